"""When the market jumps, and so which events are market-wide."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hfdask.estimators.dle.events import within
from hfdask.estimators.jumps.intraday import MIN_RETURNS
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.jumps import JumpTest, jump_patterns
from hfdask.pipeline.stages.measure.measure import RAW_EVENTS
from hfdask.pipeline.stages.measure.screen import Screen
from hfdask.tables.base import DATE, Column, Table

MARKET_JUMPS = Table(
    "market_jumps",
    "Detections of the intraday jump test in the market, on each day that it could be tested.",
    (DATE,),
    (Column("ends", "ints", "The end of each interval with a jump.", "UTC nanoseconds"),),
    internal=True,
)


def plan_market(context: Context) -> Iterator[Task]:
    index = context.sample.index
    if not any(part.rows for part in context.parts(RAW_EVENTS)):
        return
    if index is None and len(context.sample.members) < 2:
        context.note("DLE events are not split into market and idiosyncratic: set market.index for that.")
        return
    for block in day_blocks(context, patterns=jump_patterns(context)):
        yield Task(find_market_jumps, block=block, screen=Screen.of(context), test=JumpTest.of(context))


def find_market_jumps(out: Output, block: GridBlock, screen: Screen, test: JumpTest) -> None:
    """Test the index, or else the equal-weighted portfolio of two or more tickers."""
    ends = {}
    for panel in block.panels(None if screen.index is None else [screen.index], ages=True):
        market = panel if screen.index else panel.only(screen.passes(panel))
        times = panel.grid.interval_ends(test.interval)
        if (screen.index or len(market.tickers) > 1) and len(times) >= MIN_RETURNS:
            jumps = test.detect(market, block.pattern, lambda rows: rows.mean(axis=0, keepdims=True))[1]
            ends[panel.day] = times[jumps].tolist()
    out.write(MARKET_JUMPS, {"date": list(ends), "ends": list(ends.values())})


def market_flags(
    events: pd.DataFrame,
    index: str | None,
    index_days: pd.Series,
    on_grid: pd.DataFrame,
    interval: int,
    window: int | None,
) -> pd.Series:
    """Whether the market jumps on each event's day, or within ``window`` of one of its jumps.

    On ``index_days`` the index's ticks were analysed, and its own jumps are the market's. On other days
    those are the rows ``on_grid`` of ``MARKET_JUMPS``. A day with neither has missing flags.
    """
    known = events["date"].isin(index_days) | events["date"].isin(on_grid["date"])
    own = events[events["ticker"] == index]
    tested = on_grid[~on_grid["date"].isin(index_days)].explode("ends").dropna()
    if window is None:
        return (
            (events["date"].isin(own["date"]) | events["date"].isin(tested["date"]))
            .astype("boolean")
            .where(known)
        )
    jumps = events["jump_times"].explode().astype(np.int64)
    times, ends = jumps.loc[own.index].to_numpy(), tested["ends"].to_numpy(np.int64)
    starts, ends = np.append(times, ends - interval), np.append(times, ends)
    near = within(jumps.to_numpy(), starts - window, ends + window)
    return pd.Series(events.index.isin(jumps.index[near]), events.index, "boolean").where(known)
