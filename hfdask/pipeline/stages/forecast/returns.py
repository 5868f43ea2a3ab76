"""Each day's returns as portfolios and pairs see them: the whole day, and the night before if asked for."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hfdask.arrays import Floats
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Span


@dataclass(frozen=True)
class DayReturns:
    """A row of ``returns`` for each of ``tickers``. With overnight returns, they are the first column."""

    day: int
    tickers: list[str]
    returns: Floats
    panel: Panel

    def of(self, tickers: Sequence[str]) -> Floats:
        """The returns of these tickers; NaN for one that has none."""
        absent = np.full((1, self.returns.shape[1]), np.nan)
        rows = {ticker: row for row, ticker in enumerate(self.tickers)}
        return np.concatenate([self.returns, absent])[[rows.get(ticker, -1) for ticker in tickers]]


@dataclass(frozen=True)
class ReturnBlock:
    """Some days' returns: a task's input. ``eves`` pairs each day with the calendar's session before it."""

    grids: GridBlock
    interval: int
    eves: list[tuple[int, int]] | None

    @property
    def span(self) -> Span:
        return self.grids.span

    @property
    def overnight(self) -> bool:
        return self.eves is not None

    def days(self, tickers: Collection[str] | None = None) -> Iterator[DayReturns]:
        eves = dict(self.eves or ())
        for panel in self.grids.panels(tickers):
            names, returns = panel.tickers, panel.returns(self.interval)
            if self.overnight:
                night = _overnight(panel, eves.get(panel.day))
                known = ~np.isnan(night)
                names, returns = (
                    list(itertools.compress(names, known)),
                    np.column_stack([night, returns])[known],
                )
            yield DayReturns(panel.day, names, returns, panel)


def _overnight(panel: Panel, eve: int | None) -> Floats:
    if panel.previous is None or panel.previous.day != eve:
        return np.full(len(panel.tickers), np.nan)
    closes = dict(zip(panel.previous.tickers, panel.previous.prices[:, -1], strict=True))
    return np.log(panel.prices[:, 0] / [closes.get(ticker, np.nan) for ticker in panel.tickers])


def return_blocks(context: Context, series: int) -> Iterator[ReturnBlock]:
    """The sample in blocks of days that give at most about 500,000 rows for so many series."""
    overnight, interval = context.study.forecast.overnight, context.interval("forecast")
    for block in day_blocks(context, max_days=min(366, 500_000 // series), previous=overnight):
        eves = None
        if block.earlier is not None:
            sessions = context.market.sessions(block.earlier, block.last_day)
            eves = [(day, eve) for eve, day in itertools.pairwise(sessions)]
        yield ReturnBlock(block, interval, eves)
