"""Price grids as later stages see them: blocks of days, each day a panel of tickers."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hfdask.estimators.jumps.gaps import integrate, price_places
from hfdask.market import Grid, Session, day_to_date
from hfdask.pipeline.context import Context
from hfdask.pipeline.keys import pack
from hfdask.pipeline.stage import Skip, Span
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables.base import DATE, TICKER, Column, Table

if TYPE_CHECKING:
    from hfdask.pipeline.pattern import YearPattern

Floats = NDArray[np.float64]

AGE = np.dtype("<i4")  # stored as bytes, which read several times faster than a Parquet list

GRIDS = Table(
    "grids",
    "The cleaned prices of each usable ticker-day on the base grid.",
    (DATE, TICKER),
    (
        Column("midnight", "int", "The session's local midnight.", "UTC nanoseconds"),
        Column("lag", "int", "How much earlier than usual a night session traded.", "nanoseconds"),
        Column("hours", "ints", "The open and close of each stretch of trading.", "UTC nanoseconds"),
        Column("prices", "floats", "The price at each point of the grid."),
        Column("ages", "bytes", "The time since that price was set; negative before the first.", "seconds"),
    ),
    internal=True,
)

# Grid points that one task holds at a time: about 50 MB.
MAX_POINTS = 6_000_000


@dataclass
class Panel:
    """One day's usable tickers, sorted, with a row of ``prices`` each at ``grid.times``.

    ``ages``, which are read only on request, are the seconds since each of those prices was set.
    """

    grid: Grid
    tickers: list[str]
    prices: Floats
    previous: "Panel | None" = None
    ages: NDArray[np.int32] | None = None

    @property
    def day(self) -> int:
        return self.grid.session.day

    @cached_property
    def path(self) -> Floats:
        """Log prices on the base grid with breaks spliced out: (tickers, steps + 1)."""
        return self.grid.path(self.prices)

    def returns(self, interval: int) -> Floats:
        """Log returns at a multiple of the base step: (tickers, n). See ``grid.interval_ends`` for times."""
        edges = self.grid.edges(interval)
        spliced = len(self.grid.stretches) > 1 or "path" in self.__dict__
        logs = self.path.take(edges, axis=1) if spliced else np.log(self.prices.take(edges, axis=1))
        return logs[:, 1:] - logs[:, :-1]

    def return_times(self, interval: int) -> Floats:
        """When each return's two prices were set, in intervals from the open: (2, tickers, n)."""
        assert self.ages is not None, "read the panel with ages=True"
        return price_places(self.ages, self.grid.times, self.grid.interval_points(interval))

    def spans(self, interval: int, pattern: Floats) -> Floats:
        """The sum of ``pattern`` over the time between each return's two prices; 0 without a new one."""
        return integrate(pattern, *self.return_times(interval))

    def only(self, kept: NDArray[np.bool_]) -> "Panel":
        """The panel of the tickers that ``kept`` marks."""
        if kept.all():
            return self
        tickers, ages = list(itertools.compress(self.tickers, kept)), self.ages
        return Panel(
            self.grid, tickers, self.prices[kept], self.previous, None if ages is None else ages[kept]
        )

    def without(self, ticker: str | None) -> "Panel":
        """The panel less one ticker, such as the market index."""
        return self.only(np.array([name != ticker for name in self.tickers], np.bool_))


@dataclass(frozen=True)
class GridBlock:
    """Some days' grids: a task's input. With ``earlier``, each panel has the one before it in the sample."""

    parts: Sequence[Part]
    base: int
    first_day: int
    last_day: int
    tickers: list[str] | None = None
    earlier: int | None = None
    pattern: "YearPattern | None" = None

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


def read_panels(
    parts: Sequence[Part],
    base: int,
    start: int | None,
    end: int | None,
    tickers: Collection[str] | None,
    *,
    ages: bool = False,
) -> Iterator[Panel]:
    """The stored grids of some days and tickers, a day at a time."""
    if not parts:
        return
    columns = [name for name in GRIDS.names if ages or name != "ages"]
    rows = read_parts(parts, columns, start=start, end=end, tickers=tickers)
    order = pc.sort_indices(rows, [("date", "ascending"), ("ticker", "ascending")]).to_numpy()
    days, names = day_numbers(rows), rows["ticker"].to_pylist()
    prices, seconds = _lists(rows["prices"]), rows["ages"].to_pylist() if ages else []
    for day, group in itertools.groupby(order.tolist(), key=lambda row: int(days[row])):
        members = list(group)
        hours, midnight = rows["hours"][members[0]].as_py(), rows["midnight"][members[0]].as_py()
        lag = rows["lag"][members[0]].as_py() or 0  # null in older folders
        grid = Grid(Session(day, tuple(zip(hours[::2], hours[1::2], strict=True)), midnight, lag), base)
        panel = Panel(grid, [names[i] for i in members], np.array([prices[i] for i in members]))
        panel.ages = _matrix([seconds[i] for i in members]) if ages else None
        yield panel


def _matrix(ages: list[bytes]) -> NDArray[np.int32]:
    return np.frombuffer(bytearray().join(ages), AGE).reshape(len(ages), -1)


def _lists(column: pa.ChunkedArray) -> list[np.ndarray]:
    rows = []
    for chunk in column.chunks:
        values = chunk.values.to_numpy()
        rows += [values[a:b] for a, b in itertools.pairwise(chunk.offsets.to_numpy().tolist())]
    return rows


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
    patterns: "dict[int, YearPattern] | None" = None,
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
