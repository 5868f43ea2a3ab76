"""What each ticker is set against: the market index, the equal-weighted portfolio or a chosen ticker."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hfdask.arrays import Floats, Ints
from hfdask.pipeline.blocks.pair_rows import Rows, check_tickers
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Skip

PORTFOLIO = "EW"
BESIDE_STOCK = "EW (portfolio)"  # where the data have the stock EW, Edwards Lifesciences


@dataclass(frozen=True)
class Matches:
    """Pairs among some tickers. ``y`` and ``x`` are rows of what ``extend`` gives."""

    names: list[tuple[str, str]]
    y: Ints
    x: Ints
    members: np.ndarray  # marks the tickers that the portfolio holds

    def extend(self, values: Floats) -> Floats:
        """A row per ticker, then the mean of the members that have a value, then NaN for an absent one."""
        held = values[self.members]
        counts = np.isfinite(held).sum(axis=0)
        mean = np.nansum(held, axis=0) / np.where(counts > 0, counts, np.nan)
        return np.vstack([values, mean, np.full(len(mean), np.nan)])

    def sizes(self) -> Ints:
        """How many stocks stand behind each pair's regressor."""
        return np.append(np.ones(len(self.members), np.int64), [self.members.sum(), 0])[self.x]

    def keys(self, day: int, repeats: int = 1) -> Rows:
        """The columns date, ticker and versus, with each pair ``repeats`` times in a row."""
        rows = np.repeat(np.arange(len(self.names)), repeats)
        ticker, versus = (pa.array([pair[side] for pair in self.names], pa.string()) for side in (0, 1))
        return {"date": np.full(len(rows), day), "ticker": ticker.take(rows), "versus": versus.take(rows)}


@dataclass(frozen=True)
class Pairing:
    """The ``listed`` pairs, or every ticker against the ``index``. A regressor of None is the portfolio."""

    index: str | None
    listed: list[tuple[str, str | None]] | None = None
    portfolio: str = PORTFOLIO

    def among(self, tickers: Sequence[str]) -> Matches:
        """The pairs whose first ticker is among these."""
        rows: dict[str | None, int] = {ticker: row for row, ticker in enumerate([*tickers, None])}
        wanted = self.listed or [(ticker, self.index) for ticker in tickers if ticker != self.index]
        pairs = [pair for pair in wanted if pair[0] in rows]
        return Matches(
            [(ticker, self.portfolio if versus is None else versus) for ticker, versus in pairs],
            np.array([rows[ticker] for ticker, _ in pairs], np.int64),
            np.array([rows.get(versus, len(rows)) for _, versus in pairs], np.int64),
            np.array([ticker != self.index for ticker in tickers], np.bool_),
        )


def choose_pairing(context: Context, usable: Collection[str]) -> Pairing:
    """The pairing that ``covariation.pairs`` stands for. Only ``usable`` tickers have the returns needed."""
    wanted, index, known = context.study.covariation.pairs, context.sample.index, context.sample.tickers
    portfolio = BESIDE_STOCK if PORTFOLIO in known else PORTFOLIO
    if isinstance(wanted, str):
        if len(usable) < 2:
            raise Skip(f"it needs 2 or more tickers, and the data have {len(usable)}")
        if index is not None and index not in usable:
            raise Skip(f"the data lack the prices that it needs for market.index, {index!r}")
        return Pairing(index, None, portfolio)
    check_tickers("covariation.pairs", (ticker for ticker, _ in wanted), known)
    check_tickers("covariation.pairs", (versus for _, versus in wanted), [*known, PORTFOLIO, BESIDE_STOCK])
    return Pairing(
        index, [(ticker, versus if versus in known else None) for ticker, versus in sorted(wanted)], portfolio
    )
