"""Spreads, depth and volume around each jump and co-jump, against the same time on other days."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hfdask.arrays import Floats, Ints, Mask
from hfdask.market import Session
from hfdask.pipeline.blocks.grid_blocks import ticker_year_blocks
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Stage, Task
from hfdask.pipeline.stages.liquidity.daily import BY_INTERVAL, FOLLOWED, INTERVALS
from hfdask.pipeline.stages.liquidity.ticker_day import intervals_of
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.study.base import nanoseconds
from hfdask.tables.cojumps import COJUMPS
from hfdask.tables.core import JUMPS
from hfdask.tables.liquidity import LIQUIDITY_EVENTS

NEAR_DAYS = 10  # of the ticker's, on each side
MIN_DAYS = 2  # in all


@dataclass(frozen=True)
class Design:
    """The block's sessions, the length of an interval, and how many are followed each way."""

    sessions: dict[int, Session]
    interval: int
    lags: int


def plan_events(context: Context) -> Iterator[Task]:
    if not context.nodes["liquidity"]:
        return
    if len(context.sessions) <= MIN_DAYS:
        raise Skip(f"it needs {MIN_DAYS + 1} or more days, and the data have {len(context.sessions)}")
    interval = context.interval("measures")
    lags = -(-nanoseconds(context.study.liquidity.window) // interval)
    for block in ticker_year_blocks(context):
        first, last = block.first_day, block.last_day
        sessions = {day: session for day, session in context.sessions.items() if first <= day <= last}
        intervals, jumps, cojumps = (
            context.parts(table).select(start=first, end=last, tickers=block.tickers)
            for table in (INTERVALS, JUMPS, COJUMPS)
        )
        parts = {"parts": intervals, "jumps": jumps, "cojumps": cojumps}
        task = Task(follow_events, **parts, tickers=block.tickers, design=Design(sessions, interval, lags))
        yield task.over(block.span)


def follow_events(
    out: Output, parts: list[Part], jumps: list[Part], cojumps: list[Part], tickers: list[str], design: Design
) -> None:
    clock = _Clock(design)
    own = dict(list(_read(jumps, ["time", "ret"], design, tickers).groupby("ticker")))
    common = _read(cojumps, ["time", "reject"], design).query("reject == True")
    frames = [
        _around(clock, days, events).assign(event=event, ticker=ticker)
        for ticker, days in _read(parts, BY_INTERVAL, design, tickers).groupby("ticker")
        for event, events in (("jump", own.get(ticker)), ("cojump", common))
        if events is not None and len(events)
    ]
    out.write(LIQUIDITY_EVENTS, pd.concat(frames) if frames else {})


def _read(
    parts: list[Part], columns: Sequence[str], design: Design, tickers: list[str] | None = None
) -> pd.DataFrame:
    """Rows of the block's sessions in order, with dates and times as integers."""
    names = ["date", *["ticker"] * (tickers is not None), *columns]
    if not parts:
        return pd.DataFrame(columns=names)
    rows = read_parts(parts, names, start=min(design.sessions), end=max(design.sessions), tickers=tickers)
    frame = rows.to_pandas().assign(date=day_numbers(rows))
    if "time" in names:
        frame["time"] = rows["time"].cast("int64").to_numpy()
    return frame[frame["date"].isin(list(design.sessions))].sort_values("date", kind="stable")


class _Clock:
    """All the block's intervals in order, each with its day and a column for its local time."""

    def __init__(self, design: Design) -> None:
        self.lags = np.arange(-design.lags, design.lags + 1)
        intervals = {day: intervals_of(session, design.interval) for day, session in design.sessions.items()}
        self.ends = np.concatenate([ends for _, ends in intervals.values()])
        self.day = np.repeat(list(intervals), [own.shape[1] for own in intervals.values()])
        local = [design.sessions[day].clock(starts) for day, (starts, _) in intervals.items()]
        times, self.column = np.unique(np.concatenate(local), return_inverse=True)
        self.width = len(times)

    def matrix(self, days: Ints, values: Sequence[Floats]) -> Floats:
        """A row for each day and a column for each local time; NaN where a day has no value."""
        matrix = np.full((len(days), self.width), np.nan)
        for row, (first, own) in enumerate(zip(self.day.searchsorted(days), values, strict=True)):
            matrix[row, self.column[first : first + len(own)]] = own
        return matrix


def _around(clock: _Clock, rows: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """One ticker's rows of the table. The lags of an event stay within its day."""
    days = rows["date"].to_numpy()
    centres = _centres(clock, rows, events[events["date"].isin(days)])
    centre, lag = np.repeat(centres, len(clock.lags)), np.tile(clock.lags, len(centres))
    same_day = np.pad(clock.day, len(clock.lags))[centre + lag + len(clock.lags)] == clock.day[centre]
    centre, lag = centre[same_day], lag[same_day]
    row, column = days.searchsorted(clock.day[centre]), clock.column[centre + lag]
    near = row[:, None] + np.delete(np.arange(-NEAR_DAYS, NEAR_DAYS + 1), NEAR_DAYS) + NEAR_DAYS
    found = {"time": clock.ends[centre], "lag": lag, "date": clock.day[centre]}
    matrices = {name: clock.matrix(days, list(rows[name])) for name in FOLLOWED}
    alike = _traded_alike(matrices["volume"], row, near, clock.column[centre])
    for name, matrix in matrices.items():
        others = np.where(alike, _padded(matrix)[near, column[:, None]], np.nan)
        counts = np.isfinite(others).sum(axis=1)
        found[name], found[f"{name}_days"] = matrix[row, column], counts
        found[f"usual_{name}"] = np.nansum(others, axis=1) / np.where(counts >= MIN_DAYS, counts, np.nan)
    return pd.DataFrame(found)


def _centres(clock: _Clock, rows: pd.DataFrame, events: pd.DataFrame) -> Ints:
    """The events' intervals. A jump of which the mid made under half is a bounce across a wide spread."""
    days, centres = rows["date"].to_numpy(), clock.ends.searchsorted(events["time"].to_numpy())
    if "ret" in events:
        mids = clock.matrix(days, list(rows["mid_ret"]))
        shares = mids[days.searchsorted(clock.day[centres]), clock.column[centres]] / events["ret"].to_numpy()
        centres = centres[~(shares < 0.5)]
    return np.unique(centres)


def _padded(matrix: Floats) -> Floats:
    return np.pad(matrix, ((NEAR_DAYS, NEAR_DAYS), (0, 0)), constant_values=np.nan)


def _traded_alike(volume: Floats, row: Ints, near: Ints, column: Ints) -> Mask:
    """Which near days had trades in the event's interval, and in the one before, if and only if its own had.

    A jump shows only once there is a trade. Against all days, volume would seem high wherever trading pauses.
    """
    is_idle, alike = _padded(volume) == 0, np.ones(near.shape, bool)
    for place in (column, np.maximum(column - 1, 0)):
        alike &= is_idle[near, place[:, None]] == is_idle[row + NEAR_DAYS, place][:, None]
    return alike


STAGES = (
    Stage(
        "liquidity_events",
        "liquidity",
        plan_events,
        needs=("liquidity",),
        after=("jumps", "cojumps"),
        writes=(LIQUIDITY_EVENTS,),
    ),
)
