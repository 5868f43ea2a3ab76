"""The time-of-day pattern of volatility, per ticker and calendar year, at any analysis's interval."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.arrays import Floats
from hfdask.estimators.jumps.pattern import fit_pattern
from hfdask.pipeline.blocks.panels import Panel
from hfdask.store.parts import Part, read_parts
from hfdask.tables.base import TICKER, Column, Table

PATTERN_SUMS = Table(
    "pattern_sums",
    "One year's capped, standardised squared returns of a ticker, added up by clock time.",
    (TICKER,),
    (
        Column("slots", "ints", "Clock times, counted in intervals from midnight."),
        Column("sums", "floats", "The sum at each."),
        Column("counts", "floats", "The number of days at each."),
    ),
    internal=True,
)


@dataclass(frozen=True)
class FittedPattern:
    """Variance factors with a row per ticker and a column per clock slot."""

    rows: dict[str, int]
    slots: NDArray[np.int64]
    factors: Floats


@dataclass(frozen=True)
class YearPattern:
    """One year's pattern at one interval: a task's input."""

    parts: Sequence[Part]
    interval: int
    days: int

    def fitted(self) -> FittedPattern:
        return _fit(tuple(self.parts), self.days)

    def of(self, panel: Panel) -> Floats:
        """The variance of each of a day's returns relative to the day's mean: (tickers, n)."""
        fitted = self.fitted()
        rows = np.array([fitted.rows[ticker] for ticker in panel.tickers], np.int64)
        columns = np.searchsorted(fitted.slots, panel.grid.slots(self.interval))
        factors = fitted.factors.take(rows, axis=0).take(columns, axis=1) * _lengths(panel, self.interval)
        return factors / factors.mean(axis=1, keepdims=True)


def factors_of(panel: Panel, interval: int, pattern: YearPattern | None) -> Floats:
    """A day's pattern, which is flat where none was estimated: (tickers, n)."""
    return (
        pattern.of(panel) if pattern else np.ones((len(panel.tickers), len(panel.grid.edges(interval)) - 1))
    )


def _lengths(panel: Panel, interval: int) -> Floats:
    """Each interval's share of a full one: a stretch's last may be shorter."""
    return (panel.grid.interval_ends(interval) - panel.grid.interval_starts(interval)) / interval


@functools.lru_cache(maxsize=3)
def _fit(parts: tuple[Part, ...], days: int) -> FittedPattern:
    rows = read_parts(parts).sort_by("ticker")
    slots, columns = np.unique(_flat(rows["slots"]), return_inverse=True)
    owners = rows["slots"].combine_chunks().value_parent_indices().to_numpy()
    sums, counts = np.zeros((2, len(rows), len(slots)))
    sums[owners, columns], counts[owners, columns] = _flat(rows["sums"]), _flat(rows["counts"])
    tickers = {ticker: row for row, ticker in enumerate(rows["ticker"].to_pylist())}
    return FittedPattern(tickers, slots, fit_pattern(sums, counts, days, slots))


def _flat(lists: pa.ChunkedArray) -> np.ndarray:
    return lists.combine_chunks().flatten().to_numpy()
