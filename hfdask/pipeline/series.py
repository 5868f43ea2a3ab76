"""Daily measures as later stages see them: blocks of tickers, each with its whole history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from hfdask.pipeline.context import Context
from hfdask.pipeline.keys import pack
from hfdask.store.parts import Part, read_parts, select
from hfdask.tables.core import MEASURES


@dataclass(frozen=True)
class SeriesBlock:
    """Some tickers' rows of ``measures``: a task's input."""

    parts: list[Part]
    tickers: list[str]

    def series(self, columns: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each ticker's days in order, indexed by date. A day that is not usable holds NaN."""
        rows = read_parts(self.parts, list(dict.fromkeys(["date", "ticker", *columns])), tickers=self.tickers)
        frame = rows.sort_by([("ticker", "ascending"), ("date", "ascending")]).to_pandas(date_as_object=False)
        for ticker, days in frame.set_index("date").groupby("ticker", sort=False):
            yield str(ticker), days.drop(columns="ticker")


def series_blocks(
    context: Context, max_days: int, tickers: Sequence[str] | None = None
) -> Iterator[SeriesBlock]:
    """Tickers (default: all) in blocks of about ``max_days`` ticker-days. Choose it for a second of work.

    The stage must need ``daily_jumps``, which completes the table.
    """
    parts, days = context.parts(MEASURES), context.sample.tickers
    names = sorted(days if tickers is None else tickers)
    for run in pack([days[name] for name in names], max_days):
        yield SeriesBlock(select(parts, tickers=names[run]), names[run])
