"""The user's own measures, each in tasks of its own, and the ``measures`` table that they complete."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hfdask.arrays import Floats
from hfdask.estimators.cleaning.day import sample_with_ages
from hfdask.market import Grid
from hfdask.pipeline.blocks.cleaned import CleanDay
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks
from hfdask.pipeline.blocks.series import BUILT_IN_MEASURES
from hfdask.pipeline.blocks.ticker_days import CleanTicks, TickerDays, clean_blocks
from hfdask.pipeline.context import Context
from hfdask.pipeline.custom_functions import CustomMeasure
from hfdask.pipeline.engine.stage import Output, Stage, Task
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables.base import DATE, TICKER, Column, Table
from hfdask.tables.core import MEASURES, measures_with

CUSTOM_VALUES = Table(
    "custom_values",
    "The values of the user's own measures, one measure in each part.",
    (DATE, TICKER, Column("measure", "text", "The function's name.")),
    (Column("value", "float", "What it returned."),),
    internal=True,
)

_TICKER_DAYS_A_TASK = 10_000


def plan_custom(context: Context) -> Iterator[Task]:
    if not (context.custom_measures and context.sample.grid_days):
        return
    interval, days = context.interval("measures"), _TICKER_DAYS_A_TASK // len(context.sample.grid_tickers)
    ticks: list[CleanTicks] = []
    for measure in context.custom_measures:
        if measure.arguments == ("returns",):
            for grids in day_blocks(context, max_days=days):
                yield Task(from_returns, block=grids, measure=measure, interval=interval)
            continue
        ticks = ticks or _tick_blocks(context)
        steps = (context.base, interval) if "returns" in measure.arguments else None
        yield from (Task(from_ticks, block=block, measure=measure, steps=steps) for block in ticks)


def _tick_blocks(context: Context) -> list[CleanTicks]:
    """The ticker-days that the measure stage lays on the grid."""
    units = TickerDays(context)
    fitting = units.intraday & (context.base % np.maximum(units.spacing, 1) == 0)
    return list(clean_blocks(units, np.flatnonzero(fitting)))


def from_returns(out: Output, block: GridBlock, measure: CustomMeasure, interval: int) -> None:
    rows = [
        (panel.day, ticker, measure.of(ticker, panel.day, {"returns": returns}))
        for panel in block.panels()
        for ticker, returns in zip(panel.tickers, panel.returns(interval), strict=True)
    ]
    _write(out, measure.name, rows)


def from_ticks(out: Output, block: CleanTicks, measure: CustomMeasure, steps: tuple[int, int] | None) -> None:
    """``steps`` are the grid's and the returns', if the function asks for returns as well."""
    rows, needs_sizes = [], "sizes" in measure.arguments
    for day in block.cleaned(sizes=needs_sizes):
        if needs_sizes and not len(day.size):
            continue
        given = {"times": day.time, "prices": day.price, "sizes": day.size}
        given |= {"returns": _returns(day, *steps)} if steps else {}
        rows.append((day.session.day, day.ticker, measure.of(day.ticker, day.session.day, given)))
    _write(out, measure.name, rows)


def _returns(day: CleanDay, base: int, interval: int) -> Floats:
    grid = Grid(day.session, base)
    prices = sample_with_ages(day.time, day.price, grid.times, grid.starts, grid.stretches).prices
    return np.diff(grid.path(prices)[grid.edges(interval)])


def _write(out: Output, name: str, rows: list[tuple[int, str, float]]) -> None:
    if defined := sorted(row for row in rows if not math.isnan(row[2])):
        days, tickers, values = zip(*defined, strict=True)
        out.write(
            CUSTOM_VALUES, {"date": days, "ticker": tickers, "measure": [name] * len(days), "value": values}
        )
    out.facts["columns"] = {name: len(defined)}


def review_custom(context: Context) -> None:
    counts = context.counts("custom_measures", "columns")
    for measure in context.custom_measures:
        if not counts[measure.name]:
            lacking = "trades with sizes" if "sizes" in measure.arguments else "intraday prices"
            context.warn(
                f"The custom measure {measure.name} is null on every day. Either the data have no usable "
                f"{lacking}, or the function never returned a finite number."
            )


def plan_table(context: Context) -> Iterator[Task]:
    names, values = context.study.measures.custom_names, context.parts(CUSTOM_VALUES)
    built_in = context.parts(BUILT_IN_MEASURES)
    for task in context.tasks("daily_jumps"):
        first, last, ticker, _ = task.span
        own = built_in.select(start=first, end=last, tickers=[ticker or ""])
        yield Task(complete, parts=own, values=values.select(start=first, end=last), names=names).over(
            task.span
        )


def complete(out: Output, parts: Sequence[Part], values: Sequence[Part], names: list[str]) -> None:
    """A year of some tickers' built-in measures, which is one part, with a column for each of the user's."""
    (part,) = parts
    rows = read_parts([part])
    tickers = rows["ticker"].to_pylist()
    place = {key: row for row, key in enumerate(zip(day_numbers(rows).tolist(), tickers, strict=True))}
    columns = {name: np.full(len(rows), np.nan) for name in names}
    if values and tickers:
        found = read_parts(values, start=part.first_day, end=part.last_day, tickers=set(tickers))
        labels = (found[name].to_pylist() for name in ("ticker", "measure", "value"))
        for day, ticker, name, value in zip(day_numbers(found).tolist(), *labels, strict=True):
            columns[name][place[day, ticker]] = value
    built_in = dict(zip(rows.column_names, rows.columns, strict=True))
    out.write(measures_with(names), built_in | columns, row_group_size=8192)


STAGES = (
    Stage(
        "custom_measures",
        "measures",
        plan_custom,
        needs=("measures",),
        review=review_custom,
        writes=(CUSTOM_VALUES,),
        expect=lambda context, task: {"columns": {task.inputs["measure"].name: 1}},
    ),
    Stage(
        "measures_table", "measures", plan_table, needs=("daily_jumps", "custom_measures"), writes=(MEASURES,)
    ),
)
