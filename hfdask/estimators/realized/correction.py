"""The additive correction for the bias that noise and asynchronous trading give an intraday estimator."""

from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from hfdask.estimators.checks import as_count, as_floats, same_length


def additive_correction(intraday: ArrayLike, daily: ArrayLike, *, days: int = 150) -> Any:
    """Each day's ``intraday`` estimate plus the mean of (daily − intraday) over the ``days`` days before it.

    ``daily`` is the same estimator on one interval a day, which is noisy but nearly unbiased: the squared
    open-to-close return for rv, say. It serves variances and covariances alike (Liao and Anderson, after
    Bannouh, van Dijk and Martens, 2009). Days with a NaN are left out of the mean. The result is NaN until
    half the window has values, may be negative, and is a Series if ``intraday`` is one.

    >>> additive_correction([2.0, 3.0, 2.0, 4.0], [1.0, 1.0, 1.0, 9.0], days=2)
    array([nan, 2. , 0.5, 2.5])
    """
    days = as_count(days, "days", 1)
    estimates = as_floats(intraday, "intraday", at_least=0, missing=True)
    anchors = as_floats(daily, "daily", at_least=0, missing=True)
    same_length(intraday=intraday, daily=daily)
    shortfall = pd.Series(anchors - estimates).rolling(days, min_periods=(days + 1) // 2).mean()
    corrected = estimates + shortfall.shift().to_numpy()
    if isinstance(intraday, pd.Series):
        return pd.Series(corrected, index=intraday.index, name=intraday.name)
    return corrected
