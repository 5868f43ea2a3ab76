"""The names that hfdask offers. At a release, run ``python tests/released.py > tests/released.json``.

It imports only what every release has had, so that it can describe any of them.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import pkgutil
import typing

from pydantic import BaseModel

import hfdask
import hfdask.estimators
from hfdask.cli.arguments import build_parser
from hfdask.report import EXHIBITS
from hfdask.study import ANALYSES
from hfdask.study.jobs import JobSettings
from hfdask.tables import TABLES


def parameters(function):
    """As in a signature: ``a`` is required, ``b=`` is optional, and ``*c=`` can be given only by name."""
    found = inspect.signature(function).parameters.values()
    named = (item for item in found if item.kind not in (item.VAR_POSITIONAL, item.VAR_KEYWORD))
    return [
        "*" * (item.kind == item.KEYWORD_ONLY) + item.name + "=" * (item.default is not item.empty)
        for item in named
    ]


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("hfdask")]
    names = {name for base in own for name in vars(base)} | set(getattr(kind, "_fields", ()))
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def python_names():
    """Each public object, and each member of a public class, with its parameters if it is called."""
    estimators = (item.name for item in pkgutil.iter_modules(hfdask.estimators.__path__) if item.ispkg)
    packages = ["hfdask", "hfdask.simulate", "hfdask.estimators"]
    found = {}
    for package in [*packages, *(f"hfdask.estimators.{name}" for name in estimators)]:
        module = importlib.import_module(package)
        for name in getattr(module, "__all__", ()):
            item = getattr(module, name)
            is_class = inspect.isclass(item)
            called = callable(item) and not (is_class and issubclass(item, Exception | BaseModel))
            found[f"{package}.{name}"] = parameters(item) if called else []
            for member in members(item) if is_class else ():
                value = getattr(item, member, None)
                found[f"{package}.{name}.{member}"] = parameters(value) if inspect.isroutine(value) else []
    return found


def commands():
    (action,) = (item for item in build_parser()._actions if isinstance(item, argparse._SubParsersAction))
    return {
        name: [flag for item in parser._actions for flag in item.option_strings or [item.dest]]
        for name, parser in {"": build_parser(), **action.choices}.items()
    }


def choices(annotation):
    """The words that a setting lists; ``*`` if it takes any text."""
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return ["*"] if annotation is str else [w for item in typing.get_args(annotation) for w in choices(item)]


def settings(model, prefix=""):
    found = {}
    for name, field in model.model_fields.items():
        if inspect.isclass(field.annotation) and issubclass(field.annotation, BaseModel):
            found |= settings(field.annotation, f"{prefix}{name}.")
        else:
            found[prefix + name] = list(dict.fromkeys(choices(field.annotation)))
    return found


def offered():
    public = (table for table in TABLES.values() if not table.internal)
    return {
        "python": python_names(),
        "commands": commands(),
        "settings": settings(hfdask.Study) | settings(JobSettings, "cluster file: "),
        "tables": {table.name: [f"{c.name}: {c.type}" for c in table.columns] for table in public},
        "names": {"analyses": list(ANALYSES), "charts and LaTeX tables": list(EXHIBITS)},
    }


if __name__ == "__main__":
    groups = {
        group: ",\n".join(f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        for group, entries in offered().items()
    }
    print("{\n" + ",\n".join(f' "{group}": {{\n{lines}\n }}' for group, lines in groups.items()) + "\n}")
