"""Stata's .dta files, through pandas."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.arrays import Floats
from hfdask.sources.errors import PassOver, Unreadable
from hfdask.sources.files.containers import values
from hfdask.sources.files.file import SourceFile
from hfdask.sources.files.seeking import seekable
from hfdask.sources.files.streams import Opened
from hfdask.sources.vocabulary import meanings

_CELLS = 2**20  # read at a time
# The months that began after a leap second, which %tC counts and %tc does not.
_LEAPS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 "
    "1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 "
    "2017-01"
)
_PERIODS = ("%tw", "%tm", "%tq", "%th", "%ty")


def tables(file: SourceFile, source: Opened) -> Iterator[pa.Table]:
    """Runs of rows. pandas gives the numbers as stored, since it converts only some kinds of time."""
    stream = seekable(source.stream)
    options: dict[str, Any] = {"convert_dates": False, "convert_categoricals": False, "compression": None}
    with values.as_damage(), pd.read_stata(stream, iterator=True, **options) as reader:
        names = list(reader.variable_labels())
        # pandas has no public view of the formats, of which labels go with which column, or of the length.
        formats, label_names, rows = reader._fmtlist, reader._lbllist, reader._nobs
        step, labels = max(1, _CELLS // len(names)), None
        for _ in range(0, rows, step):
            with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
                frame = reader.read(step)
                labels = labels or reader.value_labels()  # only after the long strings have been read
            columns = zip(names, formats, label_names, strict=True)
            yield pa.table({n: _column(frame[n], form, labels.get(label, {})) for n, form, label in columns})


def _column(column: pd.Series, form: str, labels: dict[int, str]) -> pa.Array:
    form, name = form.replace("%-", "%"), str(column.name)
    if not pd.api.types.is_numeric_dtype(column):
        return pa.array(column, pa.string())
    numbers = column.to_numpy(np.float64)
    if form.startswith(("%td", "%d")):
        return values.dates(numbers - values.SECONDS_1960_TO_1970 // values.DAY_SECONDS)
    if form.startswith(("%tc", "%tC")):
        # A time of day in a float is off by 4 ms at most, but a timestamp by a minute.
        if column.dtype == np.float32 and (np.abs(numbers) > 2 * values.DAY_SECONDS * 1000).any():
            raise Unreadable(
                f"{name!r} is stored as a float, which rounds its times to about two minutes. "
                "Generate it again in Stata as a double."
            )
        return values.since_1960(_without_leaps(numbers / 1000) if form[2] == "C" else numbers / 1000)
    if form.startswith((*_PERIODS, "%tb")) and meanings(name).keys() & {"date", "time"}:
        raise PassOver(f"a table whose dates have the format {form}, and not %td or %tc")
    return values.labelled(name, column.to_numpy(), labels)


def _without_leaps(seconds: Floats) -> Floats:
    months = np.array(_LEAPS.split(), "datetime64[s]").astype(np.int64) + values.SECONDS_1960_TO_1970
    return seconds - np.searchsorted(months + np.arange(len(months)), seconds, side="right")
