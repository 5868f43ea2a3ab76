"""How a study names the user's own measures. Nothing here imports them."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer, PlainValidator

from hfdask.study import files
from hfdask.study.base import OneOrMore

Entry = str | Callable[..., Any]


def column_name(entry: Entry) -> str:
    """A measure's column is named after its function."""
    return entry.rpartition(":")[2] if isinstance(entry, str) else str(getattr(entry, "__name__", ""))


def _checked(entry: Any) -> Entry:
    if isinstance(entry, str):
        place, _, name = entry.rpartition(":")
        is_file = place.endswith(".py") and "://" not in place
        if name.isidentifier() and (is_file or all(map(str.isidentifier, place.split(".")))):
            return entry
    elif callable(entry):
        if not column_name(entry).isidentifier():
            raise ValueError("the function's name becomes the column's, so write it with def")
        return entry
    raise ValueError('write a local file or a module, and a function in it, as in "my_measures.py:mean_abs"')


def _as_text(entry: Entry) -> str:
    return entry if isinstance(entry, str) else f"{entry.__module__ or '__main__'}:{column_name(entry)}"


def _distinct(entries: tuple[Entry, ...]) -> tuple[Entry, ...]:
    names = [column_name(entry) for entry in entries]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two functions are named {twice[0]}, and each needs a column. Rename one")
    return entries


def anchored(entry: Entry, folder: Path) -> Entry:
    """The entry with its file, if it names one, starting from ``folder``."""
    place, _, name = entry.rpartition(":") if isinstance(entry, str) else ("", "", "")
    return f"{files.anchor(place, folder)}:{name}" if place.endswith(".py") else entry


CustomMeasures = Annotated[
    tuple[Annotated[Entry, PlainValidator(_checked), PlainSerializer(_as_text, when_used="json")], ...],
    OneOrMore,
    AfterValidator(_distinct),
]
