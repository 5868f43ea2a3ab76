"""The intraday jump test for every ticker-day, and the time-of-day pattern that it allows for."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hfdask.estimators.jumps.intraday import intraday_z, max_z_pvalue
from hfdask.pipeline.context import Context
from hfdask.pipeline.panels import GridBlock, Panel, day_blocks
from hfdask.pipeline.pattern import YearPattern, pattern_stage, patterns
from hfdask.pipeline.stage import Output, Skip, Stage, Task
from hfdask.study.base import duration
from hfdask.tables.core import JUMPS, TIME_OF_DAY

MIN_RETURNS = 10


def plan_jumps(context: Context) -> Iterator[Task]:
    settings, interval = context.study.jumps, context.interval("measures")
    if all(session.length < MIN_RETURNS * interval for session in context.sessions.values()):
        raise Skip(f"a day has fewer than {MIN_RETURNS} returns at {duration(interval)}")
    by_year = patterns(context, "jump_pattern") if settings.periodicity else None
    for block in day_blocks(context, patterns=by_year):
        yield Task(find_jumps, block=block, interval=interval, alpha=settings.alpha)


def find_jumps(out: Output, block: GridBlock, interval: int, alpha: float) -> None:
    days = [detections(panel, interval, block.pattern, alpha) for panel in block.panels()]
    out.write(JUMPS, {name: np.concatenate([day[name] for day in days]) for name in JUMPS.names})


def detections(
    panel: Panel, interval: int, pattern: YearPattern | None, alpha: float
) -> dict[str, np.ndarray]:
    """One day's rows of the ``jumps`` table."""
    returns = panel.returns(interval)
    z = intraday_z(returns, pattern.of(panel) if pattern else np.ones_like(returns))
    # Even among MIN_RETURNS returns the largest |z| is above 1 on nearly every day.
    candidates = np.nonzero((np.abs(z) > 1) & (returns.shape[1] >= MIN_RETURNS))
    p = max_z_pvalue(np.abs(z[candidates]), max(returns.shape[1], MIN_RETURNS))
    rows, columns = (index[p <= alpha] for index in candidates)
    return {
        "ticker": np.array(panel.tickers, object)[rows],
        "time": panel.grid.interval_ends(interval)[columns],
        "date": np.full(len(rows), panel.day),
        "ret": returns[rows, columns],
        "z": z[rows, columns],
        "p": p[p <= alpha],
    }


def plan_time_of_day(context: Context) -> Iterator[Task]:
    for year, pattern in patterns(context, "jump_pattern").items():
        yield Task(average_pattern, year=year, pattern=pattern, shift=_slot_shift(context, pattern.interval))


def _slot_shift(context: Context, interval: int) -> int:
    """How far into its slot an interval usually starts: 30 minutes for hours counted from 09:30."""
    shifts = [(session.open - session.midnight) % interval for session in context.sessions.values()]
    return max(sorted(set(shifts)), key=shifts.count)


def average_pattern(out: Output, year: int, pattern: YearPattern, shift: int) -> None:
    fitted = pattern.fitted()
    starts = fitted.slots * pattern.interval + shift
    clock = pd.to_datetime(starts).strftime("%H:%M:%S" if (starts % 60_000_000_000).any() else "%H:%M")
    columns = {"clock": list(clock), "minutes": starts / 60e9, "factor": fitted.factors.mean(axis=0)}
    out.write(TIME_OF_DAY, {"year": np.full(len(starts), year), **columns})


STAGES = (
    pattern_stage("jump_pattern", lambda context: context.interval("measures")),
    Stage("time_of_day", "measures", plan_time_of_day, needs=("jump_pattern",)),
    Stage("jumps", "jumps", plan_jumps, needs=("jump_pattern",)),
)
