"""Range covariances of pairs: measured in blocks of days, then corrected along each pair's history."""

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.estimators.cojumps.covariances import pair_covariances
from hfdask.estimators.realized import additive_correction
from hfdask.market import day_to_date
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks
from hfdask.pipeline.blocks.pair_rows import pair_keys
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Skip, Span, Task
from hfdask.pipeline.stages.semicov.choice import PairChoice, choose_pairs
from hfdask.store.parts import Part, conform, day_numbers, read_parts
from hfdask.study.base import duration
from hfdask.tables.base import DATE, TICKER, VARIANCE, Column, Table
from hfdask.tables.cojumps import RANGE_COVARIANCES

ESTIMATES = ("cov", "range_cov", "fhll_cov")
_DAILY = tuple(f"{name}_daily" for name in ESTIMATES)

# The first stock is called ticker and sorts first, so that a task can read its own pairs alone.
PAIR_RANGES = Table(
    "pair_ranges",
    "Range covariances before correction, and the same with the whole day as one interval.",
    (TICKER, Column("b", "text", "The pair's second ticker."), DATE),
    tuple(Column(name, "float", "A covariance.", VARIANCE) for name in (*ESTIMATES, *_DAILY)),
    internal=True,
)

PAIR_DAYS_A_TASK = 150_000
PAIRS_A_TASK = 1000
_GROUP_ROWS = 4096


def plan_ranges(context: Context) -> Iterator[Task]:
    choice, interval = choose_pairs(context), context.interval("cojumps")
    if interval == context.base:
        raise Skip(
            f"ranges need two or more steps in cojumps.interval, and prices are {duration(interval)} apart"
        )
    max_days = max(PAIR_DAYS_A_TASK // sum(_partners(context, choice).values()), 1)
    for block in day_blocks(context, max_days=max_days):
        yield Task(measure_ranges, block=block, choice=choice, interval=interval)


def _partners(context: Context, choice: PairChoice) -> dict[str, int]:
    """The number of pairs in which each ticker comes first."""
    if choice.listed is not None:
        return Counter(first for first, _ in choice.listed)
    members = context.sample.members
    return dict(zip(members, range(len(members) - 1, 0, -1), strict=False))


def measure_ranges(out: Output, block: GridBlock, choice: PairChoice, interval: int) -> None:
    wanted = None if choice.listed is None else {ticker for pair in choice.listed for ticker in pair}
    days = [_day_rows(panel, choice, interval) for panel in block.panels(wanted)]
    rows = pa.concat_tables([conform(PAIR_RANGES, {}), *days])
    out.write(PAIR_RANGES, rows.sort_by("ticker"), row_group_size=_GROUP_ROWS)


def _day_rows(panel: Panel, choice: PairChoice, interval: int) -> pa.Table:
    pairs, edges = choice.among(panel.tickers), panel.grid.edges(interval)
    values = [
        *pair_covariances(panel.path, pairs, edges),
        *pair_covariances(panel.path, pairs, edges[[0, -1]]),
    ]
    rows = pair_keys(panel.day, panel.tickers, *pairs.T) | dict(zip(ESTIMATES + _DAILY, values, strict=True))
    rows["ticker"] = rows.pop("a")
    return conform(PAIR_RANGES, rows)


def plan_corrections(context: Context) -> Iterator[Task]:
    """A task for each year and group of pairs. It also reads the window of days before the year."""
    window, sample = context.study.cojumps.correction_days, list(context.sessions)
    parts, partners = context.parts(PAIR_RANGES), _partners(context, choose_pairs(context))
    groups = [list(partners)[run] for run in pack(list(partners.values()), PAIRS_A_TASK)]
    for _, in_year in itertools.groupby(sample, key=lambda day: day_to_date(day).year):
        own = list(in_year)
        days = sample[max(sample.index(own[0]) - window, 0) : sample.index(own[0])] + own
        needed = parts.select(start=days[0], end=days[-1])
        for firsts in groups:
            task = Task(correct_ranges, parts=needed, firsts=firsts, days=days, start=own[0], window=window)
            yield task.over(Span.of(own, firsts))


def correct_ranges(
    out: Output, parts: list[Part], firsts: list[str], days: list[int], start: int, window: int
) -> None:
    stored = read_parts(parts, start=days[0], end=days[-1], tickers=firsts)
    rows = stored.to_pandas().assign(date=day_numbers(stored)).rename(columns={"ticker": "a"})
    if window and len(rows):
        cells = rows.groupby(["a", "b"]).ngroup().to_numpy(), np.searchsorted(days, rows["date"])
        for name, daily in zip(ESTIMATES, _DAILY, strict=True):
            rows[f"{name}_corrected"] = _corrected(rows[[name, daily]], cells, window)
    own = rows[rows["date"] >= start].drop(columns=list(_DAILY))
    out.write(RANGE_COVARIANCES, own.sort_values(["date", "a", "b"]))


def _corrected(estimates: pd.DataFrame, cells: tuple[np.ndarray, np.ndarray], window: int) -> np.ndarray:
    """Correct rows of (intraday, daily) that lie at ``cells`` of (pair, day). A missing day stays a gap."""
    histories = np.full((cells[0].max() + 1, cells[1].max() + 1, 2), np.nan)
    histories[cells] = estimates
    return np.array([additive_correction(*history.T, days=window) for history in histories])[cells]
