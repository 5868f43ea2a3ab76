"""One day's co-jump statistics, from log price paths with a row per stock."""

from typing import NamedTuple

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.estimators.cojumps.kernels import interval_squares
from hfdask.estimators.jumps.gaps import bipower_means, gap_scales
from hfdask.estimators.realized.grid_kernels import RETURN_WEIGHT

TESTS = ("return", "range", "fhll")
MIN_INTERVALS = 5
NEIGHBOURS = 12  # intervals on each side that give the local variance
LOCAL_WEIGHT = 0.75  # of their mean, against the day's
LONE_RANGE = 3.0  # standard deviations: the most that one stock counts for, unless another moves as far
_ROUNDING = 1e-9  # a spread this small beside the portfolio's variance is what cancellation leaves of zero


def squares(paths: Floats, edges: Ints) -> Floats:
    """r² and s² in each interval: (2, series, intervals)."""
    out = np.empty((2, len(paths), len(edges) - 1))
    interval_squares(np.ascontiguousarray(paths), edges, out)
    return out


def with_fhll(both: Floats) -> Floats:
    """Append s²/2 − (2 ln 2 − 1) r² to r² and s², which lie along the first axis."""
    return np.stack([both[0], both[1], both[1] / 2 - RETURN_WEIGHT * both[0]])


def flattened(paths: Floats, pattern: Floats) -> Floats:
    """The paths, from zero, with each step divided by the root of its variance factor."""
    flat = np.zeros(paths.shape)
    np.cumsum(np.diff(paths) / np.sqrt(pattern), axis=1, out=flat[:, 1:])
    return flat


def studentized(terms: Floats) -> Floats:
    """(x − mean)/sd along the last axis."""
    centred = terms - terms.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return centred / np.sqrt((centred**2).sum(axis=-1, keepdims=True) / (terms.shape[-1] - 1))


class Day(NamedTuple):
    """The intervals that are tested, joined up: log prices, edges, and the intervals' numbers in the day.

    ``fresh``, for the calibrated tests only, counts the stocks with a new price in each interval.
    """

    paths: Floats
    edges: Ints
    intervals: Ints
    fresh: Ints | None = None

    @property
    def moving(self) -> float:
        """The share of base steps in which a price moves. The paper's tests take it to be all."""
        return 1.0 if self.fresh is None else float((np.diff(self.paths) != 0).mean())


def whole_day(paths: Floats, edges: Ints) -> Day:
    """Every interval as it is, for the paper's tests."""
    return Day(paths, edges, np.arange(len(edges) - 1))


def calibrated_day(paths: Floats, edges: Ints, spans: Floats, pattern: Floats) -> Day:
    """The intervals in which two stocks, and half the usual number, have a new price.

    ``spans`` and ``pattern`` have a column per interval. A stock's moves are scaled down in an interval that
    ends a gap, and in one where it moves far and alone.
    """
    fresh, steps = (spans > 0).sum(axis=0), np.diff(edges)
    kept = fresh >= max(2, np.median(fresh) / 2)
    scales = gap_scales(spans, pattern)
    scales *= _lone_scales(np.sqrt(squares(paths, edges)) * scales)
    moves = (np.diff(paths) * scales.repeat(steps, axis=1))[:, kept.repeat(steps)]
    joined = np.zeros((len(paths), moves.shape[1] + 1))
    np.cumsum(moves, axis=1, out=joined[:, 1:])
    return Day(joined, np.append(0, steps[kept].cumsum()), np.flatnonzero(kept), fresh[kept])


def _lone_scales(sizes: Floats) -> Floats:
    """From absolute returns and ranges, the factors that keep one stock's jump from passing for a co-jump."""
    ranges = np.nan_to_num(sizes[1] / np.sqrt(bipower_means(sizes[0], sizes[0] > 0)[0]))
    most = np.maximum(np.partition(ranges, -2, axis=0)[-2], LONE_RANGE)
    return most / np.maximum(ranges, most)


def local_variance(bipowers: Floats) -> Floats:
    """Along the last axis: the mean over each interval's neighbours, drawn towards the day's mean."""
    count = bipowers.shape[-1]
    sums = np.concatenate([np.zeros_like(bipowers[..., :1]), bipowers.cumsum(axis=-1)], axis=-1)
    first, stop = (np.clip(np.arange(count) + shift, 0, count) for shift in (-NEIGHBOURS, NEIGHBOURS + 1))
    near = (sums[..., stop] - sums[..., first] - bipowers) / (stop - first - 1)
    return LOCAL_WEIGHT * near + (1 - LOCAL_WEIGHT) * sums[..., -1:] / count


def _bipowers(portfolio: Floats, edges: Ints) -> Floats:
    """The mean product of successive absolute returns in each interval, whose last precedes its first."""
    sizes, before = np.abs(np.diff(portfolio)), np.arange(edges[-1]) - 1
    before[edges[:-1]] = edges[1:] - 1
    return np.add.reduceat(sizes * sizes[before], edges[:-1]) / np.diff(edges)


def statistics(day: Day) -> Floats:
    """z for each of ``TESTS`` and each interval; a row of NaN for a test that is undefined on this day."""
    paths, edges = day.paths, day.edges
    portfolio = squares(paths.mean(axis=0, keepdims=True), edges)[:, 0]
    # The paper's factor d/(d − 1) cancels in z.
    terms = with_fhll(portfolio - squares(paths, edges).sum(axis=1) / len(paths) ** 2)
    undefined = terms.std(axis=1) <= _ROUNDING * portfolio[1].mean()
    if day.fresh is not None:
        variances = local_variance(_bipowers(paths.mean(axis=0), edges))
        # The largest eigenvalue of x, as a quadratic form in k returns with a correlation of a third.
        terms /= (day.fresh - 1) * (day.fresh + 2) * np.where(variances > 0, variances, np.nan)
    z = studentized(terms)
    z[undefined] = np.nan
    if np.diff(edges).max() < 2:
        z[1:] = np.nan
    return z
