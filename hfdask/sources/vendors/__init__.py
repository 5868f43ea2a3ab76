"""Vendors' formats. A new one is a module with a ``Vendor``, listed here and in ``data.format``."""

from hfdask.sources.faults import Unreadable
from hfdask.sources.sample import Sample
from hfdask.sources.vendors import binance, databento, forex, lean, lobster, polygon, taq, tardis
from hfdask.sources.vendors.base import Preset, Vendor

VENDORS = {
    vendor.name: vendor
    for vendor in (
        taq.DAILY_TAQ,
        taq.WRDS,
        lobster.LOBSTER,
        lean.LEAN,
        binance.BINANCE,
        databento.DATABENTO,
        tardis.TARDIS,
        polygon.POLYGON,
        forex.DUKASCOPY,
        forex.HISTDATA,
        forex.METATRADER,
        Vendor("generic", lambda sample, insisted: Preset()),
    )
}


def recognise(sample: Sample, name: str) -> tuple[str, Preset]:
    """The format of a file, and what that format says about it."""
    for vendor in VENDORS.values() if name == "auto" else [VENDORS[name]]:
        if preset := vendor.recognise(sample, name != "auto"):
            return vendor.name, preset
    raise Unreadable(
        f'data.format is "{name}", but its columns are {sample.listed()}. Leave data.format out, '
        "or leave this file out of data.paths."
    )
