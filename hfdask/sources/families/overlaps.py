"""Whether two files' rows for one ticker can both be true. Times ascend, and prices are positive."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hfdask.arrays import Floats, Ints, Mask
from hfdask.sources.timestamps.parse import SECOND

_ROUNDING = 1e-6  # prices this close are one price, written in single and in double precision

# Two venues share many whole seconds by chance, but hardly a millisecond.
_SHARED_SECONDS, _SHARED_INSTANTS = 0.9, 0.5
_FEW_ROWS = 10
# Two feeds of one instrument differ by about a move between their rows, in either direction.
_MOVES_APART, _ONE_SIDED, _LEAST_GAP = 4, 0.97, 5e-4


class Prices(NamedTuple):
    time: Ints
    price: Floats

    def between(self, start: int, end: int) -> "Prices":
        rows = slice(self.time.searchsorted(start), self.time.searchsorted(end, "right"))
        return Prices(self.time[rows], self.price[rows])


def priced(time: Ints, price: Floats) -> Prices:
    """The rows that have a price."""
    known = (price > 0) & (price < np.inf)
    return Prices(time[known], price[known])


def common_span(one: Prices, other: Prices) -> tuple[Prices, Prices]:
    """The rows of each from the later start to the earlier end."""
    if not len(one.time) or not len(other.time):
        return one.between(0, -1), other.between(0, -1)
    span = max(one.time[0], other.time[0]), min(one.time[-1], other.time[-1])
    return one.between(*span), other.between(*span)


def matched(one: np.ndarray, other: np.ndarray) -> Mask:
    """Which values of ``one`` are in ``other``, each of those matching once."""
    ranked = np.sort(other)
    copies = ranked.searchsorted(one, "right") - ranked.searchsorted(one)
    return np.asarray(pd.Series(one).groupby(one).cumcount().to_numpy() < copies)


def conflicts(one: Prices, other: Prices, regular: bool) -> Ints:
    """The times about which two files disagree. ``regular`` rows are bars or days, with one price each."""
    ends = [np.append(prices.time[:1], prices.time[-1:]) for prices in (one, other)]
    one, other = common_span(one, other)
    if not len(one.time) or not len(other.time) or all(map(np.array_equal, one, other)):
        return one.time[:0]
    if regular and len(times := _disagreements(one, other)):
        return times
    if not regular and _same_ticks(one, other):
        # A file may begin or end among the ticks of one timestamp.
        return np.setdiff1d(_disagreements(one, other), np.setxor1d(ends[0], ends[1]))
    inside = one.time[one.time <= other.time[-1]]
    return inside if levels_differ(one, other) else inside[:0]


def _same_ticks(one: Prices, other: Prices) -> bool:
    """Whether the timestamps show two deliveries of the same ticks, and not two venues' ticks."""
    shared, counts = int(matched(one.time, other.time).sum()), (len(one.time), len(other.time))
    if not shared:
        return False
    if np.any(one.time % SECOND):
        return shared >= _SHARED_INSTANTS * min(counts)
    return shared >= max(_SHARED_SECONDS * max(counts), _FEW_ROWS)


def _disagreements(one: Prices, other: Prices) -> Ints:
    """The timestamps at which each has a price that the other lacks."""
    time, price = np.concatenate([one.time, other.time]), np.concatenate([one.price, other.price])
    order = np.lexsort((price, time))
    time, price, owners = time[order], price[order], np.where(order < len(one.time), 1, 2)
    distinct = np.flatnonzero(
        np.append(True, (np.diff(time) != 0) | (np.diff(price) > _ROUNDING * price[1:]))
    )
    time, owners = time[distinct], np.bitwise_or.reduceat(owners, distinct)
    return np.intersect1d(time[owners == 1], time[owners == 2])


def levels_differ(one: Prices, other: Prices) -> bool:
    """Whether the prices stay further apart than two feeds of one instrument would."""
    sparse, dense = sorted((one, other), key=lambda rows: len(rows.time))
    before = dense.time.searchsorted(sparse.time, "right") - 1
    inside = (before >= 0) & (before < len(dense.time) - 1)
    if inside.sum() < _FEW_ROWS or np.count_nonzero(np.diff(dense.price)) < _FEW_ROWS / 2:
        return False
    logs, before = np.log(dense.price), before[inside]
    gaps, move = np.log(sparse.price[inside]) - logs[before], np.abs(logs[before + 1] - logs[before]).mean()
    gap = np.median(np.abs(gaps))
    one_sided = len(gaps) >= 3 * _FEW_ROWS and max(np.mean(gaps > 0), np.mean(gaps < 0)) >= _ONE_SIDED
    return bool(gap > max(_LEAST_GAP, move * (1 if one_sided else _MOVES_APART)))
