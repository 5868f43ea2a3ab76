"""Tests for jumps in one asset's evenly spaced log returns."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.errors import InputError
from hfdask.estimators.checks import Floats, as_floats
from hfdask.estimators.jumps.intraday import intraday_z, max_z_pvalue
from hfdask.estimators.jumps.pattern import fit_pattern, pattern_terms
from hfdask.estimators.outcome import HypothesisTest
from hfdask.estimators.realized.day import ratio_test, return_measures
from hfdask.estimators.realized.grid_kernels import BV, RV, drop_stale


def bns_test(returns: ArrayLike, *, stale: bool = False, pattern: ArrayLike | None = None) -> HypothesisTest:
    """The one-sided ratio test of Barndorff-Nielsen and Shephard (2006) for a jump in one day's returns.

    z = √n (1 − bv/rv) / √(θ max(1, tq/bv²)), with θ = π²/4 + π − 5. Stale prices make it reject too often.
    With ``stale`` it takes the non-zero returns, each divided by the root of the intervals it spans.
    A strong time-of-day pattern raises its size too; given a ``pattern`` f, it takes r/√f.

    >>> returns = np.random.default_rng(0).normal(0, 0.001, 78)
    >>> returns[30] += 0.012
    >>> bns_test(returns).pvalue < 0.001
    True
    """
    name = "Ratio jump test" + (", robust to stale prices" if stale else "")
    null = "the day has no jump"
    values = as_floats(returns, "returns")
    values = values / np.sqrt(_as_pattern(pattern, len(values)))
    if stale:
        values = values[: drop_stale(values)]
    n, measures = len(values), return_measures(values)
    z, p = ratio_test(n, measures)
    if math.isnan(z):
        too_few = f"there are fewer than 3 {'non-zero ' if stale else ''}returns"
        reason = too_few if n < 3 else "bipower variation is zero: no two successive returns are non-zero"
        return HypothesisTest.undefined(name, null, n, reason)
    return HypothesisTest(name, null, z, p, n, {"jump_share": 1 - measures[BV] / measures[RV]})


def intraday_test(returns: ArrayLike, *, pattern: ArrayLike | None = None) -> pd.DataFrame:
    """Test each of one day's returns for a jump, after Lee and Mykland (2008): columns ret, z and p.

    z = r / √(f · BV/n), where f is the ``pattern`` from ``time_of_day`` (default: flat) and BV is taken
    from r/√f. p is the chance that a jump-free day's largest |z| is larger, so keeping the rows with
    p ≤ α flags a jump-free day with chance α. z and p are NaN if BV is zero.

    >>> returns = np.random.default_rng(0).normal(0, 0.001, 78)
    >>> returns[30] += 0.012
    >>> intraday_test(returns).query("p <= 0.01").index.tolist()
    [30]
    """
    values = as_floats(returns, "returns", at_least=3)
    z = intraday_z(values, _as_pattern(pattern, len(values)))
    columns = {"ret": values, "z": z, "p": max_z_pvalue(np.abs(z), len(z))}
    return pd.DataFrame(columns, index=returns.index if isinstance(returns, pd.Series) else None)


def time_of_day(returns: ArrayLike) -> Floats:
    """Each interval's variance relative to the day's mean, from returns with a row per day.

    It is the mean over days of min(r²/(BV/n), 16), smoothed as much as the number of days calls for,
    corrected for the cap and scaled to mean 1. Days whose BV is zero are left out.

    >>> sd = np.r_[2.0, np.ones(77)]
    >>> pattern = time_of_day(sd * np.random.default_rng(0).normal(0, 0.001, (1000, 78)))
    >>> pattern[:3].round()
    array([4., 1., 1.])
    """
    terms = pattern_terms(as_floats(returns, "returns", ndim=2))
    usable = terms[np.isfinite(terms).all(axis=1)]
    if not usable.size:
        raise InputError("No row of returns has two successive non-zero returns. Pass a row per day.")
    sums = usable.sum(axis=0, keepdims=True)
    return fit_pattern(sums, np.full(sums.shape, float(len(usable))), len(usable))[0]


def _as_pattern(pattern: ArrayLike | None, n: int) -> Floats:
    factors = np.ones(n) if pattern is None else as_floats(pattern, "pattern")
    if len(factors) != n or (factors <= 0).any():
        raise InputError(
            f"pattern must hold one positive variance factor for each of the {n} returns, "
            f"but it has {len(factors)}, the least being {factors.min():.3g}."
        )
    return factors
