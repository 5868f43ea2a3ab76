"""Each day's covariance, beta and correlation with their intervals, and the covariances without jumps."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hfdask.arrays import Floats
from hfdask.estimators.covariation.jackknife import pair_bounds
from hfdask.estimators.covariation.matrices import bipower_covariations, bipower_variations, without_jumps
from hfdask.estimators.covariation.pair_intervals import FEWEST_RETURNS, MEASURES
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks
from hfdask.pipeline.blocks.pair_rows import NO_THRESHOLD, TOO_FEW, Rows, RowWriter, first_reason
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.covariation.flags import jump_flags
from hfdask.pipeline.stages.covariation.matching import matched_returns
from hfdask.pipeline.stages.covariation.pairing import Matches, Pairing, choose_pairing
from hfdask.pipeline.stages.covariation.rows import ABSENT, DailyDesign, interval_rows
from hfdask.pipeline.stages.jumps import jump_patterns
from hfdask.pipeline.stages.measure.screen import Screen
from hfdask.tables.covariation import COVARIATION, ROBUST_COVARIANCES

PAIR_DAYS_A_TASK = 15_000
THRESHOLD_MULTIPLE = 3.0


def plan_daily(context: Context) -> Iterator[Task]:
    pairing = choose_pairing(context, context.sample.grid_tickers)
    max_days = PAIR_DAYS_A_TASK // len(pairing.listed or context.sample.grid_tickers)
    screen = Screen.of(context)
    for block in day_blocks(context, max_days=max_days, patterns=jump_patterns(context)):
        yield Task(
            daily_intervals, block=block, pairing=pairing, screen=screen, design=DailyDesign.of(context)
        )


def daily_intervals(
    out: Output, block: GridBlock, pairing: Pairing, screen: Screen, design: DailyDesign
) -> None:
    intervals, robust = RowWriter(out, COVARIATION), RowWriter(out, ROBUST_COVARIANCES)
    for panel in block.panels(ages=True):
        matches = replace(pairing.among(panel.tickers), members=screen.passes(panel))
        returns = matches.extend(panel.returns(design.interval))
        y, x = returns[matches.y], returns[matches.x]
        p = design.jump_test.largest(panel, block.pattern, matches.extend)
        bounds = None
        if design.bootstrap.calibrated:
            pairs = np.column_stack([matches.y, matches.x])
            matched, pattern = matched_returns(panel, design.interval, block.pattern, pairs, matches)
            bounds = pair_bounds(matched[:, 0], matched[:, 1], pattern, design.bootstrap.level)
        intervals.add(
            {
                **matches.keys(panel.day, len(MEASURES)),
                **interval_rows(panel.day, y, x, FEWEST_RETURNS, design.bootstrap, bounds),
                "n_tickers": np.repeat(matches.sizes(), len(MEASURES)),
                "jump": jump_flags(p[matches.y], p[matches.x], design.jump_test, len(MEASURES)),
            }
        )
        robust.add({**matches.keys(panel.day), **robust_rows(returns, matches)})
    intervals.close()
    robust.close()


def robust_rows(returns: Floats, matches: Matches) -> Rows:
    """The values of one day's rows of ``robust_covariances``."""
    y, x, n = returns[matches.y], returns[matches.x], returns.shape[1]
    rows = {"realized": np.vecdot(y, x), "n": np.isfinite(x).sum(axis=1)}
    causes = {ABSENT: np.isnan(rows["realized"]), TOO_FEW: n < FEWEST_RETURNS}
    if n >= FEWEST_RETURNS:
        calm = without_jumps(returns, THRESHOLD_MULTIPLE)
        calm[bipower_variations(returns) == 0] = np.nan
        rows |= {
            "bipower": bipower_covariations(y, x),
            "threshold": np.vecdot(calm[matches.y], calm[matches.x]),
        }
        causes[NO_THRESHOLD] = np.isnan(rows["threshold"])
    return {**rows, "reason": first_reason(causes, len(y))}
