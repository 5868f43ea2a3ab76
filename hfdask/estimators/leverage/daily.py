"""Daily series as the leverage tests take them: aligned, with unusable days marked, and their history."""

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from hfdask.arrays import Floats
from hfdask.errors import InputError, suggestion
from hfdask.estimators.checks import as_count, as_floats, same_length

Condition = Literal["last", "ewma", "har"]
WEEK, MONTH = 5, 22
# A month of days for the first regressors, and a month of rows for the first fit.
HAR_HISTORY = 2 * MONTH


def daily_series(volatility: ArrayLike, returns: ArrayLike) -> tuple[Floats, Floats]:
    """Both series as floats. A volatility that is zero or negative has no logarithm, and becomes NaN."""
    variances = as_floats(volatility, "volatility", missing=True)
    changes = as_floats(returns, "returns", missing=True)
    same_length(volatility=volatility, returns=returns)
    for name, series in (("volatility", volatility), ("returns", returns)):
        index = getattr(series, "index", None)
        if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not index.is_monotonic_increasing:
            raise InputError(f"{name} is not in order of date. Sort it with sort_index() first.")
    if np.mean(variances < 0) > 0.25:
        raise InputError(
            "volatility is negative on over a quarter of the days. Pass variances first and returns "
            "second, and take no logarithms."
        )
    return np.where(variances > 0, variances, np.nan), changes


def as_counts(values: int | Iterable[int], name: str, least: int, most: int | None = None) -> list[int]:
    """One or more whole numbers within the bounds, without repeats."""
    listed = values if isinstance(values, Iterable) else [values]
    return list(dict.fromkeys(as_count(value, name, least, most) for value in listed))


def lagged(values: Floats, lag: int) -> Floats:
    """Each day's value of ``lag`` days before; NaN where there is none."""
    shifted = np.full(values.shape, np.nan)
    shifted[lag:] = values[:-lag]
    return shifted


def conditioning(volatility: Floats, condition: Condition, span: int) -> Floats:
    """What is known of each day's variance on the day before. Averages pass over missing days."""
    if condition not in get_args(Condition):
        raise InputError(f"There is no condition {condition!r}. {suggestion(condition, get_args(Condition))}")
    as_count(span, "span", 1)
    seen = ~np.isnan(volatility)
    known = volatility.copy()
    if condition == "ewma":
        known[seen] = _trailing(volatility[seen], 2 / (span + 1) * (1 - 2 / (span + 1)) ** np.arange(span))
    elif condition == "har":
        known[seen] = _real_time_forecasts(volatility[seen])
    return lagged(known, 1)


def har_terms(variances: Floats) -> Floats:
    """Columns of one, the day's variance, and its means over the week and the month that end that day."""
    means = [_trailing(variances, np.full(days, 1 / days)) for days in (WEEK, MONTH)]
    return np.column_stack([np.ones(len(variances)), variances, *means])


def _trailing(values: Floats, weights: Floats) -> Floats:
    """Σ weights[i] · values[t − i]; NaN until there are enough values."""
    sums = np.full(len(values), np.nan)
    if len(values) >= len(weights):
        sums[len(weights) - 1 :] = sliding_window_view(values, len(weights)) @ weights[::-1]
    return sums


def _real_time_forecasts(variances: Floats) -> Floats:
    """Each day's HAR forecast of the next, fitted on an expanding window of at least a month of rows.

    A forecast below the window's smallest variance is raised to it, so that it has a logarithm.
    """
    forecasts = np.full(len(variances), np.nan)
    if len(variances) < HAR_HISTORY:
        return forecasts
    unit = np.median(variances[:MONTH])
    terms, targets = har_terms(variances / unit)[MONTH - 1 :], variances[MONTH:] / unit
    products = np.cumsum(terms[:-1, :, None] * terms[:-1, None, :], axis=0)
    moments = np.cumsum(terms[:-1] * targets[:, None], axis=0)
    fitted = np.einsum("ti,tij,tj->t", terms[1:], np.linalg.pinv(products, hermitian=True), moments)
    forecasts[HAR_HISTORY - 1 :] = unit * np.maximum(fitted, np.minimum.accumulate(targets))[MONTH - 1 :]
    return forecasts
