"""An interval for the next outcome, from the errors of past forecasts."""

import bisect
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hfdask.errors import InputError
from hfdask.estimators.checks import Inference, as_count, as_floats, check_share, is_calibrated, same_length

RECENT_ERRORS = 1000


def forecast_interval(
    actual: ArrayLike,
    forecast: ArrayLike,
    *,
    level: float = 0.9,
    horizon: int = 1,
    inference: Inference = "paper",
) -> tuple[float, float]:
    """The bounds that hold the outcome of the last forecast with probability ``level``.

    They are the last forecast times the k-th smallest and the k-th largest of the ratios actual/forecast
    of the n ≤ 1,000 latest earlier forecasts that have an outcome, with k = ⌊(n + 1)(1 − level)/2⌋.
    Coverage is at least ``level`` if those ratios and the next are exchangeable.

    Ratios over a ``horizon`` of h days overlap, and are worth only ν = n/h. ``inference="calibrated"`` then
    replaces (1 − level)/2 by Φ(−t √(1 + 1/ν)), with t the quantile of Student's t with ν − 1 degrees of
    freedom.

    >>> forecast_interval([*range(1, 20), np.nan], [10] * 19 + [20])
    (2.0, 38.0)
    """
    check_share(level, "level")
    outcomes = as_floats(actual, "actual", missing=True)
    forecasts = as_floats(forecast, "forecast", missing=True)
    same_length(actual=actual, forecast=forecast)
    if np.isnan(forecasts[-1]) or (forecasts <= 0).any():
        raise InputError("Forecasts must be positive, and the last one must not be missing.")
    ratios = outcomes[:-1] / forecasts[:-1]
    ratios = np.sort(ratios[~np.isnan(ratios)][-RECENT_ERRORS:])
    overlap = as_count(horizon, "horizon") if is_calibrated(inference) else 1
    rank = _rank(len(ratios), level, overlap)
    if rank < 1:
        needed = bisect.bisect_left(range(2**40), 1, key=lambda count: _rank(count, level, overlap))
        raise InputError(
            f"An interval at level {level:g} needs {needed} past errors, and there are {len(ratios)}. "
            "Supply more days, or use a shorter window or a lower level."
        )
    return float(forecasts[-1] * ratios[rank - 1]), float(forecasts[-1] * ratios[-rank])


def _rank(count: int, level: float, overlap: int) -> int:
    tail, independent = (1 - level) / 2, count / overlap
    if overlap > 1:
        if independent <= 1:
            return 0
        tail = special.ndtr(special.stdtrit(independent - 1, tail) * math.sqrt(1 + 1 / independent))
    return math.floor(round((count + 1) * tail, 9))
