"""An interval for the next outcome, from the errors of past forecasts."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hfdask.errors import InputError
from hfdask.estimators.checks import as_floats, check_share, same_length

RECENT_ERRORS = 1000


def forecast_interval(actual: ArrayLike, forecast: ArrayLike, *, level: float = 0.9) -> tuple[float, float]:
    """The bounds that hold the outcome of the last forecast with probability ``level``.

    They are the last forecast times the k-th smallest and the k-th largest of the ratios actual/forecast
    of the n ≤ 1,000 latest earlier forecasts that have an outcome, with k = ⌊(n + 1)(1 − level)/2⌋.
    Coverage is at least ``level`` if those ratios and the next are exchangeable.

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
    rank = math.floor(round((len(ratios) + 1) * (1 - level) / 2, 9))
    if rank < 1:
        raise InputError(
            f"An interval at level {level:g} needs {math.ceil(round(2 / (1 - level), 9)) - 1} past errors, "
            f"and there are {len(ratios)}. Supply more days, or use a shorter window or a lower level."
        )
    return float(forecasts[-1] * ratios[rank - 1]), float(forecasts[-1] * ratios[-rank])
