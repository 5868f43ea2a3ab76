"""Which pairs and which returns the semicovariances take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.market import Grid
from hfdask.pipeline.blocks.grid_blocks import require_grids
from hfdask.pipeline.blocks.pair_rows import check_tickers
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import mix, short_fingerprint
from hfdask.pipeline.engine.stage import Skip
from hfdask.study.base import nanoseconds

MOST_TICKERS_FOR_ALL = 50
RANDOM_PAIRS = 500


@dataclass(frozen=True)
class Sampling:
    """Returns every ``interval``, less those that begin within ``skip`` of the open."""

    interval: int
    skip: int

    def kept(self, grid: Grid) -> slice:
        """The columns of a panel's returns that count."""
        starts = grid.interval_starts(self.interval)
        return slice(int(np.searchsorted(starts, grid.session.open + self.skip)), None)

    def returns(self, panel: Panel) -> Floats:
        return np.ascontiguousarray(panel.returns(self.interval)[:, self.kept(panel.grid)])


@dataclass(frozen=True)
class PairChoice:
    """The ``listed`` pairs, sorted; or if None, all pairs of tickers but ``without``."""

    listed: list[tuple[str, str]] | None
    without: str | None = None

    def among(self, tickers: Sequence[str]) -> Ints:
        """The positions, of shape (pairs, 2), of the pairs that a day's sorted tickers can form."""
        rows = {ticker: row for row, ticker in enumerate(tickers) if ticker != self.without}
        if self.listed is None:
            return np.array(list(rows.values()), np.int64)[np.column_stack(np.triu_indices(len(rows), 1))]
        found = [(rows[a], rows[b]) for a, b in self.listed if a in rows and b in rows]
        return np.array(found, np.int64).reshape(-1, 2)


def choose_sampling(context: Context) -> Sampling:
    """The settings' sampling, unless it leaves no day a return."""
    require_grids(context)
    sampling = Sampling(context.interval("semicov"), nanoseconds(context.study.semicov.skip_open))
    grids = (Grid(session, context.base) for session in context.sessions.values())
    if all(grid.interval_starts(sampling.interval)[sampling.kept(grid)].size == 0 for grid in grids):
        raise Skip(f"semicov.skip_open = {context.study.semicov.skip_open} leaves no return in a day")
    return sampling


def choose_pairs(context: Context) -> PairChoice:
    """The pairs that ``semicov.pairs`` stands for in this sample."""
    wanted, sample = context.study.semicov.pairs, context.sample
    if isinstance(wanted, tuple):
        require_grids(context)
        check_tickers("semicov.pairs", (name for pair in wanted for name in pair), sample.grid_tickers)
        return PairChoice(sorted({(min(pair), max(pair)) for pair in wanted}))
    require_grids(context, tickers=2)
    members = sample.members
    if wanted == "auto":
        wanted = "all" if len(members) <= MOST_TICKERS_FOR_ALL else RANDOM_PAIRS
        context.resolve("semicov.pairs", wanted)
        if wanted != "all":
            context.note(f'semicov takes {wanted} random pairs; set semicov.pairs = "all" for every pair.')
    if isinstance(wanted, int) and wanted < math.comb(len(members), 2):
        return PairChoice(draw_pairs(members, wanted, context.study.seed))
    return PairChoice(None, sample.index)


def draw_pairs(tickers: Sequence[str], count: int, seed: int) -> list[tuple[str, str]]:
    """The pairs of sorted tickers whose names hash lowest: random, yet stable when a ticker is added."""
    hashes = np.array([short_fingerprint(seed, "semicov pairs", ticker) for ticker in tickers], np.uint64)
    ranks, cells = np.empty(0, np.uint64), np.empty(0, np.int64)
    for a in range(len(tickers) - 1):
        ranks = np.append(ranks, mix(hashes[a], hashes[a + 1 :]))
        cells = np.append(cells, a * len(tickers) + np.arange(a + 1, len(tickers)))
        if len(ranks) > count:
            lowest = np.argpartition(ranks, count)[:count]
            ranks, cells = ranks[lowest], cells[lowest]
    return [(tickers[cell // len(tickers)], tickers[cell % len(tickers)]) for cell in sorted(cells.tolist())]
