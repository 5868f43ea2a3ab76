"""The intervals assume that there are no jumps, so each row says whether there were."""

import numpy as np
import pyarrow as pa
from scipy.special import ndtr

from hfdask.arrays import Floats
from hfdask.estimators.jumps.daily import daily_z
from hfdask.estimators.jumps.intraday import MIN_RETURNS
from hfdask.estimators.realized.day import ratio_test, return_measures
from hfdask.pipeline.stages.jumps import JumpTest


def ratio_pvalues(returns: Floats, test: JumpTest) -> Floats:
    """The p-value of the ratio jump test on each row's finite returns."""
    if test.calibrated:
        return ndtr(-daily_z(returns, np.isfinite(returns) & (returns != 0)))
    rows = (row[np.isfinite(row)] for row in returns)
    return np.array(
        [ratio_test(len(row), return_measures(row))[1] if len(row) >= MIN_RETURNS else np.nan for row in rows]
    )


def jump_flags(
    pvalues: Floats, others: Floats | float, test: JumpTest, repeats: int, series: int = 2
) -> pa.Array:
    """Whether either p-value rejects, ``repeats`` times in a row; null where neither series has one.

    The calibrated test shares its size among the ``series`` that stand behind a row.
    """
    smallest = np.repeat(np.fmin(pvalues, others), repeats)
    return pa.array(smallest <= test.alpha / (series if test.calibrated else 1), mask=np.isnan(smallest))
