"""Returns between prices that are not evenly spaced. Arrays have a row per series.

A return's *span* w is the time-of-day pattern f summed over the time between its two prices. It is f where
both prices are fresh, the whole gap's f for a move that ends a gap, and 0 for an interval with no new price.
"""

import math

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints


def price_places(ages: np.ndarray, grid: Ints, bounds: Ints) -> Floats:
    """When each return's two prices were set, in intervals from the open: (2, series, n).

    ``ages`` are in seconds at the times ``grid``. ``bounds`` has a row of each interval's first point there,
    and a row of its last.
    """
    places = np.empty((2, len(ages), bounds.shape[1]))
    starts, ends = grid[bounds]
    for side, points in enumerate(bounds):
        _price_places(np.require(ages, np.int32, ["C", "W"]), grid, points, starts, ends, places[side])
    return places


@kernel
def _price_places(
    ages: np.ndarray, grid: Ints, points: Ints, starts: Ints, ends: Ints, places: Floats
) -> None:
    for row in range(len(ages)):
        j = 0  # the interval that holds the price's time, which never runs backwards
        for i in range(len(points)):
            time = grid[points[i]] - 10**9 * np.int64(ages[row, points[i]])
            while j < len(ends) - 1 and time > ends[j]:
                j += 1
            places[row, i] = j + min(max((time - starts[j]) / (ends[j] - starts[j]), 0.0), 1.0)


def integrate(pattern: Floats, starts: Floats, ends: Floats) -> Floats:
    """The sum of each row of ``pattern`` from ``starts`` to ``ends``, which count intervals from 0."""
    spans = np.empty(pattern.shape)
    pattern, starts, ends = (np.require(array, np.float64, ["C", "W"]) for array in (pattern, starts, ends))
    _integrate(pattern, starts, ends, spans)
    return spans


@kernel
def _integrate(pattern: Floats, starts: Floats, ends: Floats, spans: Floats) -> None:
    n = pattern.shape[1]
    for row in range(len(pattern)):
        for i in range(n):
            start, end, total = starts[row, i], ends[row, i], 0.0
            if end > start:
                for j in range(int(start), min(int(end) + 1, n)):
                    total += pattern[row, j] * (min(end, j + 1) - max(start, j))
            spans[row, i] = total


def times_of_moves(returns: Floats) -> Floats:
    """When each return's two prices were set, in intervals, if a zero return means no new price: (2, …)."""
    ends = np.maximum.accumulate(np.where(returns != 0, np.arange(1.0, returns.shape[1] + 1), 0), axis=1)
    return np.array([np.column_stack([np.zeros(len(ends)), ends[:, :-1]]), ends])


def spans_of_moves(returns: Floats, pattern: Floats) -> Floats:
    """The spans where the prices' times are unknown."""
    return integrate(np.broadcast_to(pattern, returns.shape), *times_of_moves(returns))


def per_span(returns: Floats, spans: Floats, pattern: Floats) -> Floats:
    """r/√max(w, f/2). The floor keeps noise between two close prices from passing for a jump."""
    return returns / np.sqrt(np.maximum(spans, pattern / 2))


def gap_scales(spans: Floats, pattern: Floats) -> Floats:
    """√(f/max(w, f)), which scales a move that ends a gap down to one interval's."""
    return np.sqrt(pattern / np.maximum(spans, pattern))


def bipower_means(returns: Floats, kept: np.ndarray) -> tuple[Floats, Ints]:
    """BV/n and n of each row's ``kept`` returns, as columns. BV/n is NaN where it is zero or undefined."""
    means, counts = np.empty(len(returns)), np.empty(len(returns), np.int64)
    _bipower_means(np.ascontiguousarray(returns), np.ascontiguousarray(kept), means, counts)
    return means[:, None], counts[:, None]


@kernel
def _bipower_means(returns: Floats, kept: np.ndarray, means: Floats, counts: Ints) -> None:
    for row in range(len(returns)):
        count, last, products = 0, 0.0, 0.0
        for i in range(returns.shape[1]):
            if kept[row, i]:
                products += last * abs(returns[row, i])
                count, last = count + 1, abs(returns[row, i])
        means[row] = math.pi / 2 * products / (count - 1) if products > 0 else np.nan
        counts[row] = count
