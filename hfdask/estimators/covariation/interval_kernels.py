"""Kernels of the pairs bootstrap."""

import math

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints

# A resample whose variance is below this share of the sample's has none, up to rounding.
DEGENERATE = 1e-10
# The bootstrap is given up where a larger share of resamples than this has no t statistic.
MOST_DEGENERATE = 0.1


@kernel
def studentize(moments: Floats, estimates: Floats, errors: Floats, n: int, out: Floats) -> None:
    """Fill ``out`` (pairs, 3, draws) with the t statistics of cov, beta and corr; NaN where there is none.

    ``moments`` (pairs, 8, draws) holds each resample's sums of x², xe, e², x⁴, x³e, x²e², xe³ and e⁴. Using
    the sample's residual e = y − βx in place of y keeps the digits of highly correlated pairs.
    """
    for p in range(len(moments)):
        _covariance_t(moments[p], estimates[p, 0], estimates[p, 1], errors[p, 0], n, out[p, 0])
        _beta_t(moments[p], errors[p, 1], out[p, 1])
        _correlation_t(moments[p], estimates[p, 2], estimates[p, 1], errors[p, 2], out[p, 2])


@kernel
def _ratio(change: float, variance: float, error: float) -> float:
    return change / math.sqrt(variance) if variance > DEGENERATE * error * error else math.nan


@kernel
def _covariance_t(m: Floats, cov: float, beta: float, error: float, n: int, out: Floats) -> None:
    for d in range(len(out)):
        xy = beta * m[0, d] + m[1, d]
        squares = beta * beta * m[3, d] + 2 * beta * m[4, d] + m[5, d]
        out[d] = _ratio(xy - cov, squares - xy * xy / n, error)


@kernel
def _beta_t(m: Floats, error: float, out: Floats) -> None:
    for d in range(len(out)):
        per_xx = 1 / m[0, d]
        change = m[1, d] * per_xx
        squares = m[5, d] - 2 * change * m[4, d] + change * change * m[3, d]
        out[d] = _ratio(change, squares * per_xx * per_xx, error)


@kernel
def _correlation_t(m: Floats, corr: float, beta: float, error: float, out: Floats) -> None:
    for d in range(len(out)):
        xx = m[0, d]
        xy = beta * xx + m[1, d]
        yy = beta * beta * xx + 2 * beta * m[1, d] + m[2, d]
        per_both = 1 / (xx * yy) if yy > DEGENERATE * beta * beta * xx else math.nan
        slope, reverse = xy * yy * per_both, xy * xx * per_both
        # The score xy − (slope · x² + reverse · y²)/2 is a · x² + b · xe + c · e².
        a, b, c = beta - (slope + reverse * beta * beta) / 2, 1 - reverse * beta, -reverse / 2
        squares = a * a * m[3, d] + 2 * a * b * m[4, d] + (b * b + 2 * a * c) * m[5, d]
        squares += 2 * b * c * m[6, d] + c * c * m[7, d]
        out[d] = _ratio(xy * math.sqrt(per_both) - corr, squares * per_both, error)


@kernel
def critical_values(statistics: Floats, level: float, out: Floats) -> None:
    """Put five quantiles of each row of t statistics, its NaN left out, in that row of ``out``.

    They are |t| at ``level``, then t at (1 + level)/2, (1 − level)/2, ``level`` and 1 − ``level``. A row with
    too many NaN is passed over. Only the tails are sorted, which is several times faster than a full sort.
    """
    draws = statistics.shape[1]
    t, starts = np.empty(draws), np.empty(draws // 2 + 2, np.int64)
    for row in range(len(statistics)):
        count = _sort_roughly(statistics[row], t, starts)
        if count == 0 or count < (1 - MOST_DEGENERATE) * draws:
            continue
        one_tail, two_tails = _beyond(count, level), _beyond(count, (1 + level) / 2)
        _finish_sorting(t[: starts[_bucket(t[one_tail], len(starts)) + 1]])
        _finish_sorting(t[starts[_bucket(t[count - 1 - one_tail], len(starts))] : count])
        low, high = 0, count - 1
        for _ in range(one_tail):
            if -t[low] > t[high]:
                low += 1
            else:
                high -= 1
        out[row, 0] = -t[low] if -t[low] > t[high] else t[high]
        out[row, 1], out[row, 2] = t[count - 1 - two_tails], t[two_tails]
        out[row, 3], out[row, 4] = t[count - 1 - one_tail], t[one_tail]


@kernel
def _bucket(t: float, edges: int) -> int:
    """A number from 0 to ``edges`` − 2 that rises with t."""
    return int((t / (2 + abs(t)) + 1) * (edges - 2) / 2)


@kernel
def _sort_roughly(values: Floats, out: Floats, starts: Ints) -> int:
    """Copy the finite values to ``out`` in order of bucket, note where each bucket starts, and count them."""
    for bucket in range(len(starts)):
        starts[bucket] = 0
    for value in values:
        if math.isfinite(value):
            starts[_bucket(value, len(starts))] += 1
    count = 0
    for bucket in range(len(starts)):
        count += starts[bucket]
        starts[bucket] = count
    for value in values:
        if math.isfinite(value):
            bucket = _bucket(value, len(starts))
            starts[bucket] -= 1
            out[starts[bucket]] = value
    return count


@kernel
def _finish_sorting(values: Floats) -> None:
    """Insertion sort, which is quick on values that are nearly in order."""
    for i in range(1, len(values)):
        value, place = values[i], i
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value


@kernel
def _beyond(count: int, level: float) -> int:
    """How many of ``count`` draws lie above the quantile at ``level``, the ⌈(count + 1) · level⌉-th."""
    rank = math.ceil((count + 1) * level - 1e-9)
    return count - rank if rank < count else 0


@kernel
def count_picks(picks: Ints, counts: Floats) -> None:
    """Add one to ``counts[i, d]`` each time resample d, a row of ``picks``, takes observation i."""
    for d in range(len(picks)):
        for i in range(picks.shape[1]):
            counts[picks[d, i], d] += 1
