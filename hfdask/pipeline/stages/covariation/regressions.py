"""Each day's realized regressions on several tickers at once, on request."""

from collections.abc import Iterator

import numpy as np

from hfdask.arrays import Floats
from hfdask.estimators.covariation.bootstrap import COLUMNS
from hfdask.estimators.covariation.inputs import is_constant
from hfdask.estimators.covariation.jackknife import regression_bounds
from hfdask.estimators.covariation.several_betas import SPARE_RETURNS, are_usable, regression_intervals
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks, require_grids
from hfdask.pipeline.blocks.pair_rows import CONSTANT, TOO_FEW, Rows, RowWriter, check_tickers
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Task
from hfdask.pipeline.stages.covariation.flags import jump_flags
from hfdask.pipeline.stages.covariation.matching import matched_returns
from hfdask.pipeline.stages.covariation.rows import ABSENT, Bootstrap, DailyDesign
from hfdask.pipeline.stages.jumps import jump_patterns
from hfdask.tables.covariation import REALIZED_REGRESSIONS

TICKER_DAYS_A_TASK = 4000

DEPENDENT = "a regressor is constant, or a combination of the others"
EXACT_FIT = "the regressors fit the series exactly"


def plan_regressions(context: Context) -> Iterator[Task]:
    regressors = tuple(dict.fromkeys(context.study.covariation.regressors))
    if not regressors:
        return
    require_grids(context)
    tickers = context.sample.grid_tickers
    check_tickers("covariation.regressors", regressors, context.sample.tickers)
    if not set(tickers) - set(regressors):
        raise Skip("every ticker with intraday prices is among covariation.regressors")
    max_days = TICKER_DAYS_A_TASK // len(tickers)
    for block in day_blocks(context, max_days=max_days, patterns=jump_patterns(context)):
        yield Task(regress, block=block, regressors=regressors, design=DailyDesign.of(context))


def regress(out: Output, block: GridBlock, regressors: tuple[str, ...], design: DailyDesign) -> None:
    writer, k = RowWriter(out, REALIZED_REGRESSIONS), len(regressors)
    for panel in block.panels(ages=True):
        others = [row for row, ticker in enumerate(panel.tickers) if ticker not in regressors]
        present = [panel.tickers.index(ticker) for ticker in regressors if ticker in panel.tickers]
        returns, p = panel.returns(design.interval), design.jump_test.largest(panel, block.pattern)
        smallest = np.fmin.reduce(p[present], initial=np.nan)
        bounds = None
        if design.bootstrap.calibrated and len(present) == k:
            groups = np.array([[row, *present] for row in others], np.int64).reshape(-1, k + 1)
            matched, pattern = matched_returns(panel, design.interval, block.pattern, groups)
            bounds = regression_bounds(matched[:, 0], matched[:, 1:], pattern, design.bootstrap.level)
        writer.add(
            {
                "date": np.full(len(others) * k, panel.day),
                "ticker": [panel.tickers[row] for row in others for _ in regressors],
                "regressor": regressors * len(others),
                **regression_rows(panel.day, returns[others], returns[present], k, design.bootstrap, bounds),
                "jump": jump_flags(p[others], smallest, design.jump_test, k, series=k + 1),
            }
        )
    writer.close()


def regression_rows(
    day: int, y: Floats, x: Floats, regressors: int, bootstrap: Bootstrap, bounds: Floats | None
) -> Rows:
    """A row for each series of ``y`` and regressor; null unless ``x`` has all the regressors."""
    n = y.shape[1]
    found = np.full((len(y), regressors, len(COLUMNS)), np.nan)
    causes: Rows = {ABSENT: len(x) < regressors, TOO_FEW: n < regressors + SPARE_RETURNS}
    causes[DEPENDENT] = any(causes.values()) or not are_usable(x)
    if not causes[DEPENDENT]:
        found = regression_intervals(y, x, bootstrap.counts(day, n), bootstrap.level)
    causes |= {CONSTANT: is_constant(y), EXACT_FIT: np.isnan(found[..., COLUMNS.index("se")]).all(axis=1)}
    rows = bootstrap.columns(found, causes, bounds)
    del rows["fisher_lo"], rows["fisher_hi"]
    return {**rows, "n": np.full(len(y) * regressors, n)}
