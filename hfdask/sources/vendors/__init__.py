"""Vendors' formats. A new one is a module with a ``Vendor``, whose name is added to ``data.format``."""

import importlib
import pkgutil
import typing

from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import Unreadable
from hfdask.sources.vendors.base import Preset, Vendor
from hfdask.study.data import Format

_MODULES = [importlib.import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__)]
_DECLARED = {v.name: v for module in _MODULES for v in vars(module).values() if isinstance(v, Vendor)}

VENDORS = {name: _DECLARED[name] for name in typing.get_args(Format) if name != "auto"}


def recognise(sample: Sample, name: str) -> tuple[str, Preset]:
    """The format of a file, and what that format says about it."""
    for vendor in VENDORS.values() if name == "auto" else [VENDORS[name]]:
        if preset := vendor.recognise(sample, name != "auto"):
            return vendor.name, preset
    raise Unreadable(
        f'data.format is "{name}", but its columns are {sample.listed()}. Leave data.format out, '
        "or leave this file out of data.paths."
    )
