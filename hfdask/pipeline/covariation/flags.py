"""The intervals assume that there are no jumps, so each row says whether there were."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hfdask.estimators.checks import Floats
from hfdask.estimators.jumps.intraday import intraday_z, max_z_pvalue
from hfdask.estimators.realized.day import ratio_test, return_measures
from hfdask.pipeline.context import Context
from hfdask.pipeline.covariation.pairing import Matches
from hfdask.pipeline.jumps import MIN_RETURNS
from hfdask.pipeline.panels import Panel
from hfdask.pipeline.pattern import YearPattern, patterns


@dataclass(frozen=True)
class JumpTest:
    """The intraday test, set up as for the ``jumps`` table."""

    interval: int
    alpha: float

    @classmethod
    def of(cls, context: Context) -> "JumpTest":
        return cls(context.interval("measures"), context.study.jumps.alpha)

    def pvalues(self, panel: Panel, pattern: YearPattern | None, matches: Matches | None = None) -> Floats:
        """The p-value of each ticker's largest return; with ``matches``, of the rows that they add too."""
        returns = panel.returns(self.interval)
        factors = pattern.of(panel) if pattern else np.ones_like(returns)
        if matches is not None:
            returns, factors = matches.extend(returns), matches.extend(factors)
        if returns.shape[1] < MIN_RETURNS:
            return np.full(len(returns), np.nan)
        return max_z_pvalue(np.abs(intraday_z(returns, factors)).max(axis=1), returns.shape[1])


def jump_patterns(context: Context) -> dict[int, YearPattern] | None:
    """The patterns that the intraday test allows for, if it does."""
    return patterns(context, "jump_pattern") if context.study.jumps.periodicity else None


def ratio_pvalues(returns: Floats) -> Floats:
    """The p-value of the ratio jump test on each row's finite returns."""
    rows = (row[np.isfinite(row)] for row in returns)
    return np.array(
        [ratio_test(len(row), return_measures(row))[1] if len(row) >= MIN_RETURNS else np.nan for row in rows]
    )


def jump_flags(pvalues: Floats, others: Floats | float, alpha: float, repeats: int) -> pa.Array:
    """Whether either p-value rejects, ``repeats`` times in a row; null where neither series has one."""
    smallest = np.repeat(np.fmin(pvalues, others), repeats)
    return pa.array(smallest <= alpha, mask=np.isnan(smallest))
