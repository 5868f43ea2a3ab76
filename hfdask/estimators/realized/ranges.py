"""Measures built on high-low ranges."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.checks import as_count, as_prices, same_length
from hfdask.estimators.realized.day import range_measures
from hfdask.estimators.realized.grid_kernels import RETURN_WEIGHT
from hfdask.estimators.realized.walk import CONTINUOUS


def rrv(prices: ArrayLike, *, steps: int = 10) -> float:
    """Realized range variance, Σs²/γ_m (Christensen and Podolskij, 2007), from evenly spaced prices.

    s is the log high-low range of an interval of m = ``steps`` price changes, and γ_m the mean squared
    range of an m-step standard Gaussian walk on [0, 1]. A last shorter interval has its own m.

    >>> round(rrv([100, 101, 99, 100, 102], steps=2), 6)
    0.001052
    """
    return _range_measures(prices, steps)[0]


def fhllv(prices: ArrayLike, *, steps: int = 10) -> float:
    """First-high-low-last variance, Σ(s²/2 − (2 ln 2 − 1) r²) / (γ_m/2 − (2 ln 2 − 1)).

    s and γ_m are as in ``rrv``, and r is the interval's return. This is equation (3) of Liao and Anderson
    with a divisor that makes it unbiased when a range is seen at only m + 1 points.

    >>> round(fhllv([100, 101, 99, 100, 102], steps=2), 6)
    0.001153
    """
    return _range_measures(prices, steps)[1]


def _range_measures(prices: ArrayLike, steps: int) -> tuple[float, float]:
    path = np.log(as_prices(prices, at_least=2))
    edges = np.append(np.arange(0, len(path) - 1, as_count(steps, "steps", 1)), len(path) - 1)
    return range_measures(path, edges, np.empty(0))


def parkinson(high: ArrayLike, low: ArrayLike) -> Any:
    """Each bar's variance from its range, (ln high − ln low)² / (4 ln 2) (Parkinson, 1980).

    The result is a Series if ``high`` is one. Its sum over a day's bars is that day's rrv.

    >>> parkinson([102.0, 101.0], [99.0, 100.5]).round(6)
    array([3.21e-04, 9.00e-06])
    """
    return _labelled(_log_range(high, low) ** 2 / CONTINUOUS, high)


def garman_klass(open: ArrayLike, high: ArrayLike, low: ArrayLike, close: ArrayLike) -> Any:
    """Each bar's variance, (ln high/low)²/2 − (2 ln 2 − 1)(ln close/open)² (Garman and Klass, 1980).

    The result is a Series if ``high`` is one. Its sum over a day's bars is that day's fhllv.

    >>> garman_klass([100.0], [102.0], [99.0], [101.0]).round(6)
    array([0.000407])
    """
    first, last, span = as_prices(open, "open"), as_prices(close, "close"), _log_range(high, low)
    same_length(open=open, high=high, close=close)
    outside = (np.maximum(first, last) > np.asarray(high)) | (np.minimum(first, last) < np.asarray(low))
    _refuse(outside, "an open or a close outside the range from low to high")
    return _labelled(span**2 / 2 - RETURN_WEIGHT * np.log(last / first) ** 2, high)


def _log_range(high: ArrayLike, low: ArrayLike) -> Floats:
    top, bottom = as_prices(high, "high"), as_prices(low, "low")
    same_length(high=high, low=low)
    _refuse(top < bottom, "a high below the low")
    return np.log(top / bottom)


def _refuse(bad: np.ndarray, fault: str) -> None:
    if bad.any():
        raise InputError(
            f"{bad.sum()} bar(s) have {fault}, the first at position {bad.argmax()}. "
            "Check the order of the arguments, or remove those bars."
        )


def _labelled(values: Floats, like: ArrayLike) -> Any:
    return pd.Series(values, index=like.index) if isinstance(like, pd.Series) else values
