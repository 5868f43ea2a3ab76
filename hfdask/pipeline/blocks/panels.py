"""Price grids as later stages see them: blocks of days, each day a panel of tickers."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.arrays import Floats
from hfdask.estimators.jumps.gaps import integrate, price_places
from hfdask.market import Grid, Session
from hfdask.store.grids import GRIDS, matrices, stored_rows
from hfdask.store.parts import Part, day_numbers, read_parts, select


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


def read_panels(
    parts: Sequence[Part],
    base: int,
    start: int | None,
    end: int | None,
    tickers: Collection[str] | None,
    *,
    ages: bool = False,
) -> Iterator[Panel]:
    """The stored grids of some days and tickers, a day at a time. A part is held only during its days."""
    columns = [name for name in GRIDS.names if ages or name != "ages"]
    wanted = sorted(
        select(parts, start=start, end=end, tickers=tickers), key=lambda part: part.first_day or 0
    )
    sessions: dict[int, Session] = {}
    waiting: dict[int, list[list[Any]]] = defaultdict(list)
    for part, following in itertools.zip_longest(wanted, wanted[1:]):
        rows = read_parts([part], columns, start=start, end=end, tickers=tickers)
        days = day_numbers(rows)
        sessions |= _sessions(rows, days)
        for day, *row in zip(days.tolist(), rows["ticker"].to_pylist(), stored_rows(rows), strict=True):
            waiting[day].append(row)
        for day in sorted(day for day in waiting if following is None or day < (following.first_day or 0)):
            names, stored = zip(*sorted(waiting.pop(day), key=itemgetter(0)), strict=True)
            grid = Grid(sessions.pop(day), base)
            prices, seconds = matrices(stored, len(grid.times))
            yield Panel(grid, list(names), prices, ages=seconds)


def _sessions(rows: pa.Table, days: np.ndarray) -> dict[int, Session]:
    """``lag`` is null in older folders."""
    distinct, firsts = np.unique(days, return_index=True)
    columns = (rows[name].take(firsts).to_pylist() for name in ("hours", "midnight", "lag"))
    return {
        day: Session(day, tuple(zip(hours[::2], hours[1::2], strict=True)), midnight, lag or 0)
        for day, hours, midnight, lag in zip(distinct.tolist(), *columns, strict=True)
    }
