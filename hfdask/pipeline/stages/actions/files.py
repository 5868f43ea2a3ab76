"""Read ``data.splits`` and ``data.renames``, once for each version of the files and at the start of a run."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hfdask import sources
from hfdask.errors import InputError
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import Unkeyed
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.sources.actions import read_renames, read_splits
from hfdask.sources.errors import input_error
from hfdask.sources.files.listing import files_at
from hfdask.store.folder import without_secrets
from hfdask.tables.base import DATE, TICKER, Column, Table

_PLACE = (Column("path", "text", "The file."), Column("line", "int", "The line."))
_FIRM = Column("firm", "text", "The vendor's permanent identifier; empty in the user's own table.")

SPLIT_ROWS = Table(
    "split_rows",
    "The rows of `data.splits`.",
    _PLACE,
    (
        _FIRM,
        TICKER,
        DATE,
        *(Column(name, "float", "As in `adjustments`.") for name in ("ratio", "dividend")),
        Column(
            "code", "text", "The vendor's kind of distribution, which tells two equal ones from a repeat."
        ),
    ),
    internal=True,
)

NAME_RANGES = Table(
    "name_ranges",
    "The rows of `data.renames`.",
    _PLACE,
    (
        _FIRM,
        TICKER,
        Column("with_class", "text", "The ticker with its share class."),
        Column("name", "text", "The series that the user chose."),
        *(Column(name, "date", "A limit, which is inside the range.") for name in ("start", "end")),
    ),
    internal=True,
)


def plan_files(context: Context) -> Iterator[Task]:
    data = context.study.data
    for setting, path, function in (
        ("splits", data.splits, store_splits),
        ("renames", data.renames, store_renames),
    ):
        if path:
            files = files_at(path, data.storage_options, f"data.{setting}")
            yield Task(function, files=files, options=Unkeyed(data.storage_options))


def store_splits(out: Output, files: list[sources.SourceFile], options: Unkeyed[dict[str, Any]]) -> None:
    rows = read_splits(files, options.value)
    out.write(SPLIT_ROWS, rows.assign(path=rows["path"].map(without_secrets)))


def store_renames(out: Output, files: list[sources.SourceFile], options: Unkeyed[dict[str, Any]]) -> None:
    rows = read_renames(files, options.value)
    out.write(NAME_RANGES, rows.assign(path=rows["path"].map(without_secrets)))


def row_error(row: pd.Series, cause: str, remedy: str) -> InputError:
    """The error for a row of either table."""
    return input_error(row["path"], f"line {row['line']}", cause, remedy)
