"""Each day's co-jump statistics, and the covariance from which their null is later simulated."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hfdask.arrays import Ints
from hfdask.estimators.cojumps.null import joint_from_returns
from hfdask.estimators.cojumps.statistic import (
    MIN_INTERVALS,
    Day,
    calibrated_day,
    flattened,
    statistics,
    whole_day,
)
from hfdask.market import Grid
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks, require_grids
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.blocks.pattern import YearPattern, factors_of
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Task
from hfdask.pipeline.stages.measure.screen import Screen
from hfdask.pipeline.stages.pattern import patterns
from hfdask.study.base import duration
from hfdask.tables.base import DATE, Column, Table

LENGTH_RATIO = 1.05  # a null has at most this many times the intervals that gaps leave of a day

DAY_STATISTICS = Table(
    "cojump_statistics",
    "A day's co-jump statistics before they are compared with their null.",
    (DATE,),
    (
        Column("stocks", "int", "The size of the day's panel."),
        Column("steps", "ints", "The base steps in each interval that is tested."),
        Column("null_steps", "ints", "The same for the day's null, ascending."),
        Column("moving", "float", "The share of those steps in which a price moves."),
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
    screen, calibrated = Screen.of(context), context.study.inference == "calibrated"
    for block in day_blocks(context, patterns=patterns(context, "cojump_pattern")):
        yield Task(compute_statistics, block=block, interval=interval, screen=screen, calibrated=calibrated)


def compute_statistics(
    out: Output, block: GridBlock, interval: int, screen: Screen, calibrated: bool
) -> None:
    panels = (panel.only(screen.passes(panel)) for panel in block.panels(ages=calibrated))
    days = [_day_row(panel, interval, block.pattern, calibrated) for panel in panels]
    out.write(DAY_STATISTICS, {name: [day[name] for day in days] for name in DAY_STATISTICS.names})


def _day_row(panel: Panel, interval: int, pattern: YearPattern | None, calibrated: bool) -> dict[str, Any]:
    edges = panel.grid.edges(interval)
    day = (
        _day(panel, interval, pattern, calibrated) if len(panel.tickers) > 1 else whole_day(panel.path, edges)
    )
    row = {
        "date": panel.day,
        "stocks": len(panel.tickers),
        "null_steps": _null_steps(np.diff(day.edges), np.diff(edges)),
        "steps": np.diff(day.edges),
        "time": panel.grid.interval_ends(interval)[day.intervals],
    }
    if len(panel.tickers) < 2 or len(day.intervals) < MIN_INTERVALS:
        return row | {"moving": np.nan} | dict.fromkeys(["ret", "z", "joint"], np.empty(0))
    return row | {
        "moving": day.moving,
        "ret": panel.returns(interval).mean(axis=0)[day.intervals],
        "z": statistics(day).ravel(),
        "joint": joint_from_returns(np.diff(day.paths[:, day.edges])).ravel(),
    }


def _day(panel: Panel, interval: int, pattern: YearPattern | None, calibrated: bool) -> Day:
    edges, factors = panel.grid.edges(interval), factors_of(panel, panel.grid.step, pattern)
    paths = flattened(panel.path, factors) if pattern else panel.path
    if not calibrated:
        return whole_day(paths, edges)
    factors = np.add.reduceat(factors, edges[:-1], axis=1)
    return calibrated_day(paths, edges, panel.spans(interval, factors), factors)


def _null_steps(tested: Ints, whole: Ints) -> Ints:
    """The longest of the day's intervals, a few more than were tested, so that days can share a null."""
    rungs = int(math.log(len(whole) / max(len(tested), 1), LENGTH_RATIO))
    return np.sort(whole)[-math.ceil(len(whole) / LENGTH_RATIO**rungs) :]
