"""Blocks of the price grid, by days or by tickers, as plans cut them for their tasks."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from hfdask.market import day_to_date
from hfdask.pipeline.blocks.panels import Panel, read_panels
from hfdask.pipeline.blocks.pattern import YearPattern
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Skip, Span
from hfdask.store.grids import GRIDS
from hfdask.store.parts import Part

# Grid points that one task holds at a time: about 50 MB.
MAX_POINTS = 6_000_000


@dataclass(frozen=True)
class GridBlock:
    """Some days' grids: a task's input. With ``earlier``, each panel has the one before it in the sample."""

    parts: Sequence[Part]
    base: int
    first_day: int
    last_day: int
    tickers: list[str] | None = None
    earlier: int | None = None
    pattern: YearPattern | None = None

    @property
    def year(self) -> int:
        return day_to_date(self.first_day).year

    @property
    def span(self) -> Span:
        return Span.of([self.first_day, self.last_day], self.tickers or ())

    def panels(self, tickers: Collection[str] | None = None, *, ages: bool = False) -> Iterator[Panel]:
        """The days in order, for all of the block's tickers or only some."""
        start = self.first_day if self.earlier is None else self.earlier
        wanted = self.tickers if tickers is None else tickers
        previous = None
        for panel in read_panels(self.parts, self.base, start, self.last_day, wanted, ages=ages):
            if self.earlier is not None:
                panel.previous, previous = previous, Panel(panel.grid, panel.tickers, panel.prices)
            if panel.day >= self.first_day:
                yield panel


def require_grids(context: Context, tickers: int = 1) -> None:
    """Skip the stage unless the data have intraday prices for so many tickers besides the index."""
    sample = context.sample
    if not sample.grid_days:
        raise Skip("it needs intraday prices, and the data are daily" if sample.days else "no day is usable")
    if tickers > 1 and len(sample.members) < tickers:
        besides = " besides the index" if sample.index else ""
        raise Skip(f"it needs {tickers} or more tickers{besides}, and the data have {len(sample.members)}")


def _points(context: Context, day: int) -> int:
    return context.sessions[day].length // context.base + 1


def years(context: Context) -> Iterator[list[int]]:
    """The days that have a price grid, a calendar year at a time."""
    for _, days in itertools.groupby(context.sample.grid_days, key=lambda day: day_to_date(day).year):
        yield list(days)


def day_blocks(
    context: Context,
    *,
    max_days: int = 366,
    previous: bool = False,
    patterns: dict[int, YearPattern] | None = None,
) -> Iterator[GridBlock]:
    """The sample in blocks of whole days, none crossing a year's end or too large for a worker.

    Choose ``max_days`` for about a second of work. Boundaries depend on the sample alone.
    """
    require_grids(context)
    parts, counts = context.parts(GRIDS), context.sample.grid_days
    before = {day: earlier for earlier, day in itertools.pairwise([next(iter(counts)), *counts])}
    for days in years(context):
        in_year = parts.select(start=before[days[0]], end=days[-1])
        costs = [max(counts[day] * _points(context, day), MAX_POINTS // max(max_days, 1)) for day in days]
        for run in pack(costs, MAX_POINTS):
            first, last = days[run][0], days[run][-1]
            earlier = before[first] if previous else None
            needed = in_year.select(start=before[first] if previous else first, end=last)
            pattern = patterns.get(day_to_date(first).year) if patterns else None
            yield GridBlock(needed, context.base, first, last, None, earlier, pattern)


def ticker_year_blocks(context: Context) -> Iterator[GridBlock]:
    """The sample in blocks of one calendar year and as many tickers as a worker can hold."""
    require_grids(context)
    by_year: dict[int, dict[str, int]] = defaultdict(dict)
    for facts in context.facts("measures"):
        by_year[facts["year"]] |= facts["grid_tickers"]
    for year, counts in by_year.items():
        yield from ticker_blocks(context, year, counts)


def ticker_blocks(context: Context, year: int, counts: dict[str, int]) -> Iterator[GridBlock]:
    """The same for one year of some tickers. ``counts`` has each one's number of grids."""
    if not counts:
        return
    days, names = [day for day in context.sessions if day_to_date(day).year == year], sorted(counts)
    in_year = context.parts(GRIDS).select(start=days[0], end=days[-1])
    points = max(_points(context, day) for day in days)
    for run in pack([counts[name] * points for name in names], MAX_POINTS):
        yield GridBlock(in_year.select(tickers=names[run]), context.base, days[0], days[-1], names[run])
