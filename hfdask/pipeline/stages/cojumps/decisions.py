"""Compare a calendar year's co-jump statistics with nulls simulated from that year's covariance."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from statistics import median_low
from typing import Any

import numpy as np
import pandas as pd

from hfdask.arrays import Floats
from hfdask.estimators.cojumps.null import FEWEST_IN_TAIL, MOST_STOCKS, Null, moving_steps, simulate_null
from hfdask.estimators.cojumps.statistic import MIN_INTERVALS, TESTS
from hfdask.pipeline.blocks.grid_blocks import years
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Span, Task
from hfdask.pipeline.stages.cojumps.statistics import DAY_STATISTICS
from hfdask.pipeline.wording import counted
from hfdask.seeds import stream
from hfdask.store.parts import Part, read_parts
from hfdask.tables.cojumps import COJUMP_DAYS, COJUMPS

SIZE_RATIO = 1.5  # panels within this ratio of each other in size may share a null
_STANDARD_SIZES = {"critical_5": 0.05, "critical_1": 0.01, "critical_0_1": 0.001}

Day = Any  # a row of DAY_STATISTICS, as a named tuple


def plan(context: Context) -> Iterator[Task]:
    settings, parts = context.study.cojumps, context.parts(DAY_STATISTICS)
    draws = max(settings.draws, math.ceil(FEWEST_IN_TAIL / settings.alpha))
    if draws != settings.draws:
        context.resolve("cojumps.draws", draws)
    calibrated = context.study.inference == "calibrated"
    for days in years(context):
        yield Task(
            decide_year,
            parts=parts.select(start=days[0], end=days[-1]),
            alpha=settings.alpha,
            draws=draws,
            seed=context.study.seed,
            calibrated=calibrated,
        ).over(Span.of(days))


def review(context: Context) -> None:
    for reason, days in context.counts("cojumps", "untested").items():
        context.note(f"There is no co-jump test on {counted(days, 'day')}: {reason}.")


def decide_year(
    out: Output, parts: list[Part], alpha: float, draws: int, seed: int, calibrated: bool
) -> None:
    days = list(read_parts(parts).sort_by("date").to_pandas().itertuples())
    tested = [day for day in days if np.isfinite(day.z).any()]
    untested = [day for day in days if not np.isfinite(day.z).any()]
    intervals, summaries = [], [row for day in untested for row in _summaries(day)]
    for group, null in _nulls(tested, draws, seed, calibrated):
        intervals.append(_interval_rows(group, null, alpha))
        summaries += [row for day in group for row in _summaries(day, null, alpha)]
    out.write(COJUMPS, pd.concat(intervals).sort_values(["time", "test"]) if intervals else {})
    out.write(COJUMP_DAYS, pd.DataFrame(summaries).sort_values(["date", "test"]))
    out.facts["untested"] = Counter(_reason(day, "return") for day in untested)


def _nulls(days: list[Day], draws: int, seed: int, calibrated: bool) -> Iterator[tuple[list[Day], Null]]:
    """A null for each group of days with the same intervals and a similar number of stocks."""
    most = max((day.stocks for day in days), default=0)
    for size, similar in _grouped(days, lambda day: int(math.log(most / day.stocks, SIZE_RATIO))).items():
        joint, moving = _typical_covariance(similar), median_low(day.moving for day in similar)
        for steps, group in _grouped(similar, lambda day: tuple(day.null_steps.tolist())).items():
            rng = stream(seed, "cojumps", group[0].date.year, size, steps)
            yield (
                group,
                simulate_null(
                    joint, moving_steps(np.array(steps), moving), draws, rng, calibrated=calibrated
                ),
            )


def _grouped(days: list[Day], key: Callable[[Day], Hashable]) -> dict[Hashable, list[Day]]:
    groups = defaultdict(list)
    for day in days:
        groups[key(day)].append(day)
    return groups


def _typical_covariance(days: list[Day]) -> Floats:
    """The mean joint covariance of the days whose panel is simulated at the median size."""
    side = min(median_low(day.stocks for day in days), MOST_STOCKS) + 1
    return np.mean([day.joint for day in days if len(day.joint) == side**2], axis=0).reshape(side, side)


def _interval_rows(days: list[Day], null: Null, alpha: float) -> pd.DataFrame:
    z = np.hstack([day.z.reshape(len(TESTS), -1) for day in days])
    shared = {
        name: np.concatenate([np.broadcast_to(getattr(day, name), len(day.time)) for day in days])
        for name in ("time", "date", "ret", "stocks")
    }
    frames = [
        pd.DataFrame(
            {**shared, "test": test, "z": row, "p": p, "critical": critical, "reject": row > critical}
        )
        for test, row, p, critical in zip(TESTS, z, null.pvalues(z), null.critical(alpha), strict=True)
    ]
    return pd.concat(frames).dropna(subset="z")


def _summaries(day: Day, null: Null | None = None, alpha: float = math.nan) -> Iterator[dict[str, Any]]:
    for number, (test, z) in enumerate(zip(TESTS, np.split(day.z, len(TESTS)), strict=True)):
        row = {"date": day.date, "test": test, "stocks": day.stocks, "intervals": len(day.steps)}
        if null is None or np.isnan(z).all():
            yield row | {"reason": _reason(day, test)}
        else:
            sizes = {"critical": alpha, **_STANDARD_SIZES}
            row |= zip(sizes, null.critical(list(sizes.values()))[number], strict=True)
            yield row | {"rejections": (z > row["critical"]).sum(), "max_z": z.max()}


def _reason(day: Day, test: str) -> str:
    if day.stocks < 2:
        return "fewer than two stocks are usable"
    if len(day.steps) < MIN_INTERVALS:
        return f"the day has fewer than {MIN_INTERVALS} intervals"
    if test != "return" and day.steps.max() < 2:
        return "ranges need two or more base steps in an interval"
    return "no two stocks move in the same interval"
