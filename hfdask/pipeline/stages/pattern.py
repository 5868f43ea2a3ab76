"""The stage that estimates the time-of-day pattern, once for each interval that an analysis samples at."""

from collections.abc import Callable, Iterator

import numpy as np

from hfdask.arrays import Floats
from hfdask.estimators.jumps.pattern import add_terms, gap_terms, pattern_terms
from hfdask.pipeline.blocks.grid_blocks import GridBlock, require_grids, ticker_year_blocks
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.blocks.pattern import PATTERN_SUMS, YearPattern, _lengths
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Stage, Task


def add_up_pattern(out: Output, block: GridBlock, interval: int, calibrated: bool) -> None:
    """Add up one year's terms for a block of tickers, always in the order of the days."""
    panels = list(block.panels(ages=calibrated))
    tickers = {ticker: row for row, ticker in enumerate(block.tickers or ())}
    slots = np.unique(np.concatenate([panel.grid.slots(interval) for panel in panels]))
    sums, counts = np.zeros((2, len(tickers), len(slots)))
    while panels:
        panel = panels.pop(0)
        terms = _terms(panel, interval, calibrated)
        rows = np.array([tickers[name] for name in panel.tickers])
        add_terms(terms, rows, np.searchsorted(slots, panel.grid.slots(interval)), sums, counts)
    columns = {"slots": [slots] * len(tickers), "sums": list(sums), "counts": list(counts)}
    out.write(PATTERN_SUMS, {"ticker": list(tickers), **columns})


def _terms(panel: Panel, interval: int, calibrated: bool) -> Floats:
    returns, lengths = panel.returns(interval), _lengths(panel, interval)
    if not calibrated:
        return pattern_terms(returns / np.sqrt(lengths))
    return gap_terms(returns, panel.spans(interval, np.broadcast_to(lengths, returns.shape)), lengths)


def pattern_stage(name: str, interval: Callable[[Context], int | None]) -> Stage:
    """A stage that estimates the pattern at an interval; None means that no pattern is wanted."""

    def plan(context: Context) -> Iterator[Task]:
        require_grids(context)
        step, calibrated = interval(context), context.study.inference == "calibrated"
        if step is not None:
            for block in ticker_year_blocks(context):
                yield Task(add_up_pattern, block=block, interval=step, calibrated=calibrated)

    return Stage(name, None, plan, needs=("measures",), writes=(PATTERN_SUMS,))


def patterns(context: Context, stage: str) -> dict[int, YearPattern]:
    """What a pattern stage finds, by year. Hand it to ``day_blocks``."""
    parts, years = context.parts(PATTERN_SUMS, stage), [day.date.year for day in context.sessions.values()]
    a_task_of = {task.inputs["block"].year: task for task in context.tasks(stage)}
    return {
        year: YearPattern(
            parts.select(start=task.span.first_day, end=task.span.last_day),
            task.inputs["interval"],
            years.count(year),
        )
        for year, task in a_task_of.items()
    }
