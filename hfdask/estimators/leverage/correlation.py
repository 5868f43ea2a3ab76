"""Aït-Sahalia, Fan and Li's estimate of the instantaneous correlation of price and variance."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.errors import InputError
from hfdask.estimators.checks import Floats, as_count, as_floats, same_length
from hfdask.estimators.leverage.daily import daily_series

# The constants k₀, a₀ and K of Linton, Whang and Yen (2016), appendix D.3.
_FIRST_HORIZON = 6
_SHORTEST_RANGE = 11
_LONGEST_HORIZON = 252
_FEWEST_HORIZONS = 2 * _SHORTEST_RANGE


@dataclass(frozen=True)
class LeverageCorrelation:
    """The intercept of the line through ``curve`` from horizon ``first`` to ``last``, and that line's ``r2``.

    ``curve`` is the correlation at each horizon in days. An undefined estimate is NaN, with its ``reason``.
    """

    estimate: float
    first: int | None
    last: int | None
    r2: float
    nobs: int
    curve: pd.Series = field(repr=False, compare=False)
    reason: str | None = None


def leverage_correlation(
    volatility: ArrayLike,
    prices: ArrayLike,
    *,
    quarticity: ArrayLike | None = None,
    n: ArrayLike | None = None,
    max_horizon: int | None = None,
) -> LeverageCorrelation:
    """The limit of corr(v_{t+k} − v_t, ln p_{t+k} − ln p_t) as k → 0 (Aït-Sahalia, Fan and Li, 2013).

    ``volatility`` is a daily variance and ``prices`` the same days' closes. The correlations f_k are taken
    for k up to ``max_horizon`` (252, or a third of a shorter series) and extrapolated to k = 0 along their
    straightest stretch after the peak, as in Linton, Whang and Yen (2016), appendix D.3. The result is
    not confined to [−1, 1]; one outside says that the series is too short for the method.

    For realized variance from ``n`` returns a day, its realized ``quarticity`` selects the bias correction

        f_k · 2√(k² − k/3)/(2k − 1) / √(1 − 4 mean(quarticity/n) / var(v_{t+k} − v_t)).

    >>> from hfdask.simulate import heston_days
    >>> days = heston_days(2000, rho=-0.8)
    >>> leverage_correlation(days.variance, days.prices[:, -1]).estimate < -0.5
    True
    """
    closes = as_floats(prices, "prices", missing=True)
    same_length(volatility=volatility, prices=prices)
    if (closes <= 0).any():
        raise InputError("prices has zero or negative values. Pass price levels, not logs or returns.")
    variances, logs = daily_series(volatility, np.log(closes))
    usable = ~np.isnan(variances + logs)
    noise = _noise(volatility, quarticity, n, usable)
    nobs = int(usable.sum())
    if max_horizon is None:
        max_horizon = max(min(_LONGEST_HORIZON, nobs // 3), _FEWEST_HORIZONS)
    as_count(max_horizon, "max_horizon", _FEWEST_HORIZONS)
    if nobs < 2 * max_horizon + _FEWEST_HORIZONS:
        reason = f"only {nobs} days are usable; at least {2 * max_horizon + _FEWEST_HORIZONS} are needed"
        return LeverageCorrelation(math.nan, None, None, math.nan, nobs, pd.Series(dtype=float), reason)

    horizons = pd.RangeIndex(1, max_horizon + 1, name="horizon")
    curve = pd.Series([_correlation(variances, logs, k, noise) for k in horizons], horizons, name="corr")
    if curve.loc[_FIRST_HORIZON:].isna().any():
        reason = (
            "price or volatility never changes" if noise is None else "volatility moves less than its error"
        )
        return LeverageCorrelation(math.nan, None, None, math.nan, nobs, curve, reason)
    first = _past_the_peak(curve)
    estimate, last, r2 = _straightest_line(curve.loc[first:])
    return LeverageCorrelation(estimate, first, last, r2, nobs, curve)


def _noise(
    volatility: ArrayLike, quarticity: ArrayLike | None, n: ArrayLike | None, usable: np.ndarray
) -> float | None:
    """The variance that sampling error adds to a change in realized variance."""
    if quarticity is None and n is None:
        return None
    if quarticity is None or n is None:
        raise InputError("The bias correction needs both quarticity and n, the number of returns in a day.")
    fourth = as_floats(quarticity, "quarticity", missing=True)
    counts = as_floats(np.full(len(fourth), n) if np.ndim(n) == 0 else n, "n", missing=True)
    same_length(volatility=volatility, quarticity=quarticity, n=counts)
    if (fourth < 0).any() or (counts[usable] <= 0).any():
        raise InputError("quarticity must not be negative, and n must be positive.")
    return float(4 * pd.Series(fourth[usable] / counts[usable]).mean())


def _correlation(variances: Floats, logs: Floats, horizon: int, noise: float | None) -> float:
    changes = np.stack([variances[horizon:] - variances[:-horizon], logs[horizon:] - logs[:-horizon]])
    changes = changes.compress(~np.isnan(changes[0] + changes[1]), axis=1)
    if changes.shape[1] < 3:
        return math.nan
    changes -= changes.mean(axis=1, keepdims=True)
    (of_variance, joint), (_, of_price) = changes @ changes.T / (changes.shape[1] - 1)
    signal = (of_variance - (noise or 0)) * of_price
    smoothing = 1 if noise is None else 2 * math.sqrt(horizon**2 - horizon / 3) / (2 * horizon - 1)
    return smoothing * joint / math.sqrt(signal) if signal > 0 else math.nan


def _past_the_peak(curve: pd.Series) -> int:
    """The longest of the three horizons at which the correlation is strongest.

    The paper takes the three lowest, which presumes the sign and finds leverage where there is none.
    """
    candidates = curve.loc[_FIRST_HORIZON : len(curve) // 2]
    strongest = candidates.nlargest(3) if candidates.mean() > 0 else candidates.nsmallest(3)
    return int(strongest.index.max())


def _straightest_line(curve: pd.Series) -> tuple[float, int, float]:
    """The intercept, last horizon and R² of the best fitting line that starts with the curve."""
    horizons = curve.index.to_series().astype(float)
    joint, spread = curve.expanding().cov(horizons), horizons.expanding().var()
    r2 = (joint**2 / spread / curve.expanding().var()).fillna(0)
    last = int(r2.iloc[_SHORTEST_RANGE:].idxmax())
    intercept = curve.loc[:last].mean() - joint[last] / spread[last] * horizons.loc[:last].mean()
    return float(intercept), last, float(r2[last])
