"""The intraday jump statistic, and the law of its largest value on a jump-free day."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hfdask.arrays import Floats, Ints
from hfdask.estimators.jumps.gaps import bipower_means, per_span
from hfdask.seeds import stream

MIN_RETURNS = 10  # in a day that a run tests
LARGEST_SIMULATED = 1000  # returns a day; beyond it BV is too steady for simulation to add anything
_LENGTHS = (MIN_RETURNS, 14, 20, 28, 40, 56, 78, 130, 220, 390, LARGEST_SIMULATED)
_DAYS, _POSITIONS = 4000, 6
_LEVELS = np.geomspace(0.5, 50, 120)
_FEWEST_EFFECTIVE_DRAWS = 30
_BV_VARIANCE = math.pi**2 / 4 + math.pi - 3  # n Var(BV)/IV²


def interval_variance(returns: Floats) -> Floats:
    """BV/n of each row, as a column; NaN where BV is zero or undefined."""
    size = np.abs(returns)
    products = (size[..., 1:] * size[..., :-1]).sum(axis=-1, keepdims=True)
    return np.where(products > 0, products, np.nan) * (math.pi / 2 / max(returns.shape[-1] - 1, 1))


def intraday_z(returns: Floats, pattern: Floats) -> Floats:
    """z = r/√(f BV/n) along the last axis, with BV from the returns divided by √f; NaN where BV is zero."""
    adjusted = returns / np.sqrt(pattern)
    return adjusted / np.sqrt(interval_variance(adjusted))


def max_z_pvalue(abs_z: ArrayLike, n: int) -> Floats:
    """The chance that the largest |z| among n Gaussian returns exceeds ``abs_z``; NaN for n under 3."""
    z = np.asarray(abs_z, dtype=np.float64)
    if n < 3:
        return np.full(z.shape, np.nan)
    if n > LARGEST_SIMULATED:
        return _long_day_tail(z, n)
    log_levels, log_p = _simulated_tail(n)
    log_z = np.log(np.maximum(z, _LEVELS[0]))
    slope = (log_p[-1] - log_p[-2]) / (log_levels[-1] - log_levels[-2])
    return np.exp(np.interp(log_z, log_levels, log_p) + slope * np.maximum(log_z - log_levels[-1], 0))


def gap_z(returns: Floats, spans: Floats, pattern: Floats) -> tuple[Floats, Ints]:
    """z = r/√(w BV/n) for each row, with BV and n from the non-zero r/√w; and n, as a column."""
    adjusted = per_span(returns, spans, pattern)
    variances, counts = bipower_means(adjusted, returns != 0)
    return adjusted / np.sqrt(variances), counts


def max_z_pvalues(abs_z: Floats, counts: Ints) -> Floats:
    """``max_z_pvalue`` where each value has an n of its own; NaN for one under ``MIN_RETURNS``."""
    p = np.full(len(abs_z), np.nan)
    short, long = (counts >= MIN_RETURNS) & (counts <= LARGEST_SIMULATED), counts > LARGEST_SIMULATED
    p[short] = np.exp(
        between_lengths(lambda z, n: np.log(max_z_pvalue(z, n)), abs_z[short], counts[short], _LENGTHS)
    )
    p[long] = _long_day_tail(abs_z[long], counts[long])
    return p


def between_lengths(
    law: Callable[[Floats, int], Floats], values: Floats, counts: Ints, lengths: Sequence[int]
) -> Floats:
    """``law(value, count)``, interpolated in the log of the count, so that only ``lengths`` are simulated."""
    places = np.interp(np.log(np.maximum(counts, 1)), np.log(lengths), np.arange(len(lengths)))
    found = np.zeros(len(values))
    for place, length in enumerate(lengths):
        weights = 1 - np.abs(places - place)
        if (near := weights > 0).any():
            found[near] += weights[near] * law(values[near], length)
    return found


def _long_day_tail(z: Floats, n: int | Ints) -> Floats:
    """n independent Student t tails, allowing for what the return itself adds to BV."""
    without_itself = z * np.sqrt(1 + (math.sqrt(2 * math.pi) * z - 2) / n)
    one = 2 * special.stdtr(2 * n / _BV_VARIANCE, -without_itself)
    return -np.expm1(special.xlog1py(n, -one))


@functools.cache
def _simulated_tail(n: int) -> tuple[Floats, Floats]:
    """The logs of levels of |z| and of the chance of passing them, as far out as the simulation is sound.

    That chance is n times the chance that a given return is the day's largest and passes the level. Given
    the other returns this is a Gaussian tail, so even very small chances are estimated well.
    """
    rest, beside, rival = _other_returns(n)
    chances: list[float] = []
    for level in _LEVELS:
        scale = level**2 * math.pi / 2 / (n - 1)  # the return x passes if x² > scale (rest + x beside)
        half = scale * beside / 2
        tails = special.erfc(np.maximum(half + np.sqrt(half**2 + scale * rest), rival) / math.sqrt(2))
        if tails.sum() ** 2 <= _FEWEST_EFFECTIVE_DRAWS * np.square(tails).sum():
            break
        chances.append(n * tails.mean())
    p = np.array(chances)
    p /= 1 + p * (1 - 1 / p[0])  # the lowest level is always passed: fix that, leaving the tail alone
    return np.log(_LEVELS[: len(p)]), np.log(p)


def _other_returns(n: int) -> tuple[Floats, Floats, Floats]:
    """For returns picked from simulated days: the bipower sum without it, the sum of the absolute returns
    beside it, and the largest other absolute return."""
    rng = stream(0, "largest intraday z", n)
    days = max(_DAYS, _DAYS * 100 // max(n, 20))
    size = np.zeros((days, n + 2))
    size[:, 1:-1] = np.abs(rng.standard_normal((days, n)))
    products = np.einsum("ij,ij->i", size[:, 1:], size[:, :-1])
    second, first = np.partition(size, -2, axis=1)[:, -2:].T
    picks = np.arange(_DAYS * _POSITIONS)
    day, position = picks * days // len(picks), picks % n + 1
    own, beside = size[day, position], size[day, position - 1] + size[day, position + 1]
    rest = np.maximum(products[day] - own * beside, 0)
    return rest, beside, np.where(own == first[day], second[day], first[day])
