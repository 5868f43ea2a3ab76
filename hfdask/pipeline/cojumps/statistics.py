"""Each day's co-jump statistics, and the covariance from which their null is later simulated."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hfdask.estimators.cojumps.null import joint_from_returns
from hfdask.estimators.cojumps.statistic import MIN_INTERVALS, flattened, statistics
from hfdask.market import Grid
from hfdask.pipeline.context import Context
from hfdask.pipeline.panels import GridBlock, Panel, day_blocks, require_grids
from hfdask.pipeline.pattern import YearPattern, patterns
from hfdask.pipeline.stage import Output, Skip, Task
from hfdask.study.base import duration
from hfdask.tables.base import DATE, Column, Table

DAY_STATISTICS = Table(
    "cojump_statistics",
    "A day's co-jump statistics before they are compared with their null.",
    (DATE,),
    (
        Column("stocks", "int", "The size of the day's panel."),
        Column("steps", "ints", "The base steps in each interval."),
        Column("time", "ints", "The end of each interval.", "UTC nanoseconds"),
        Column("ret", "floats", "The stocks' mean return in each interval."),
        Column("z", "floats", "The statistics, test after test; empty if the day is too small to test."),
        Column("joint", "floats", "The joint covariance of the portfolio and its stocks, row after row."),
    ),
    internal=True,
)


def pattern_interval(context: Context) -> int | None:
    """The base step, at which returns are adjusted. Data that cannot be tested are skipped here already."""
    require_grids(context, tickers=2)
    interval, grids = (
        context.interval("cojumps"),
        (Grid(day, context.base) for day in context.sessions.values()),
    )
    if not any(len(grid.edges(interval)) > MIN_INTERVALS for grid in grids):
        raise Skip(f"a day has fewer than {MIN_INTERVALS} intervals of {duration(interval)}")
    return context.base if context.study.cojumps.periodicity else None


def plan(context: Context) -> Iterator[Task]:
    interval = context.interval("cojumps")
    if interval == context.base:
        context.note(
            f"Only the return co-jump test is run: prices are {duration(interval)} apart, and ranges need "
            "two or more steps in cojumps.interval."
        )
    for block in day_blocks(context, patterns=patterns(context, "cojump_pattern")):
        yield Task(compute_statistics, block=block, interval=interval, index=context.sample.index)


def compute_statistics(out: Output, block: GridBlock, interval: int, index: str | None) -> None:
    days = [_day_row(panel.without(index), interval, block.pattern) for panel in block.panels()]
    out.write(DAY_STATISTICS, {name: [day[name] for day in days] for name in DAY_STATISTICS.names})


def _day_row(panel: Panel, interval: int, pattern: YearPattern | None) -> dict[str, Any]:
    edges = panel.grid.edges(interval)
    row = {
        "date": panel.day,
        "stocks": len(panel.tickers),
        "steps": np.diff(edges),
        "time": panel.grid.interval_ends(interval),
    }
    if len(panel.tickers) < 2 or len(edges) <= MIN_INTERVALS:
        return row | dict.fromkeys(["ret", "z", "joint"], np.empty(0))
    paths = flattened(panel.path, pattern.of(panel)) if pattern else panel.path
    return row | {
        "ret": panel.returns(interval).mean(axis=0),
        "z": statistics(paths, edges).ravel(),
        "joint": joint_from_returns(np.diff(paths[:, edges])).ravel(),
    }
