"""What the stages with a row per pair of tickers share. A day of 750 tickers has 280,000 such rows."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from hfdask.errors import SettingsError, suggestion
from hfdask.pipeline.engine.stage import Output
from hfdask.store.parts import conform
from hfdask.tables import Table

Rows = dict[str, Any]

TOO_FEW = "too few returns"
CONSTANT = "a series is constant"
IDENTICAL = "the series are identical, up to scale"
NO_THRESHOLD = "a series has no bipower variation, so no jump threshold"

_PART_ROWS = 250_000


class RowWriter:
    """Gathers a table's rows a day at a time, and writes a part whenever it holds enough."""

    def __init__(self, out: Output, table: Table) -> None:
        self._out = out
        self._table = table
        self._held: list[pa.Table] = []

    def add(self, rows: Rows) -> None:
        if sum(map(len, self._held)) >= _PART_ROWS:
            self.close()
        self._held.append(conform(self._table, rows))

    def close(self) -> None:
        self._out.write(self._table, pa.concat_tables(self._held) if self._held else {})
        self._held = []


def write_days(out: Output, table: Table, days: Iterable[Rows]) -> None:
    """Write each day's rows without holding all the days."""
    writer = RowWriter(out, table)
    for rows in days:
        writer.add(rows)
    writer.close()


def pair_keys(day: int, tickers: Sequence[str], a: np.ndarray, b: np.ndarray) -> Rows:
    """The columns date, a and b, from positions in ``tickers``."""
    names = pa.array(tickers, pa.string())
    return {"date": np.full(len(a), day), "a": names.take(a), "b": names.take(b)}


def first_reason(causes: Mapping[str, Any], rows: int) -> pa.Array:
    """For each row the first text whose condition, a mask or a single truth value, holds; else null."""
    masks = [np.broadcast_to(holds, rows) for holds in causes.values()]
    first = np.select(masks, list(range(len(masks))), len(masks))
    return pa.array([*causes, None], pa.string()).take(first)


def check_tickers(setting: str, named: Iterable[str], known: Collection[str]) -> None:
    """Raise if a setting names a ticker that has no usable day."""
    for ticker in named:
        if ticker not in known:
            raise SettingsError(
                f"{setting} names {ticker!r}, which has no usable day. {suggestion(ticker, known)}"
            )
