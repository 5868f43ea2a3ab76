"""What the stamps of a sample show: row order, spacing, and which end of a bar they mark."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.market import DAY, Market
from hfdask.market.session import Ints
from hfdask.sources.sequence import ticker_codes
from hfdask.sources.stamps import HOUR, SECOND

MINUTE = 60 * SECOND


@dataclass(frozen=True)
class Rhythm:
    """The steps between each ticker's stamps: in the file's order, and in the order of time."""

    written: Ints
    steps: Ints
    order: Ints  # sorts the rows by ticker and time
    same: np.ndarray  # which neighbours in that order share a ticker

    @classmethod
    def of(cls, rows: pa.Table) -> "Rhythm":
        codes, times = ticker_codes(rows), rows["time"].to_numpy()
        by_ticker = np.argsort(codes, kind="stable")
        same = np.diff(codes[by_ticker]) == 0
        order = np.lexsort((times, codes))
        return cls(np.diff(times[by_ticker])[same], np.diff(times[order])[same], order, same)

    @property
    def gaps(self) -> Ints:
        """The steps that are not ties."""
        return self.steps[self.steps > 0]

    @property
    def newest_first(self) -> bool:
        return bool(np.sum(self.written < 0) > 4 * np.sum(self.written > 0))

    @property
    def daily(self) -> bool:
        """Whether rows are a day or more apart, and at much the same time of day."""
        off = (self.gaps + HOUR) % DAY
        return bool(len(off) > 1 and self.gaps.min() > 12 * HOUR and np.mean(off <= 2 * HOUR) > 0.8)

    @property
    def spacing(self) -> int:
        """The length that the steps within a day are multiples of, allowing for a few odd ones."""
        gaps = self.gaps[self.gaps <= 12 * HOUR]
        if not len(gaps):
            return 0
        lengths, counts = np.unique(gaps, return_counts=True)
        usual = int(lengths[counts.argmax()])
        is_regular = np.mean(gaps % usual == 0) >= (0.6 if usual >= HOUR else 0.95)
        return usual if is_regular else int(np.gcd.reduce(lengths))

    def changes(self, values: pa.ChunkedArray) -> np.ndarray:
        """How a column changes over each step."""
        return np.asarray(np.diff(values.to_numpy()[self.order])[self.same])


def is_running_total(rhythm: Rhythm, sizes: pa.ChunkedArray) -> bool:
    """Whether volume rises through the day and hardly ever falls."""
    changes = rhythm.changes(sizes)[(rhythm.steps > 0) & (rhythm.steps < 4 * HOUR)]
    rises, falls = np.sum(changes > 0), np.sum(changes < 0)
    return bool(rises >= 4 and falls <= rises / 20 and rises >= len(changes) / 10)


def find_bar_stamp(rows: pa.Table, spacing: int, market: Market) -> tuple[Literal["start", "end"], str]:
    """Which end of a bar its stamp marks, and the evidence. Taking the start can never look ahead."""
    times = rows["time"].to_numpy()
    if spacing >= MINUTE and np.mean(times % MINUTE >= 59 * SECOND) > 0.9:
        return "end", "they fall on the last second of a minute"
    sizes = rows["size"].to_numpy() if "size" in rows.column_names else np.zeros(len(times))
    volume = pd.Series(sizes).groupby(times).sum()
    days = market.days(times)
    stretches = [
        pair for s in market.sessions(int(days.min()), int(days.max())).values() for pair in s.stretches
    ]
    opens, closes = np.array(stretches, np.int64).reshape(-1, 2).T
    if np.isin(opens, closes).any():  # a market that never closes has no edges to go by
        opens = closes = opens[:0]

    def at(points: Ints) -> np.ndarray:
        return np.asarray(volume.reindex(points))

    before, on, after = at(opens - spacing), at(opens), at(opens + spacing)
    has_open, has_next, has_close = ~np.isnan(on), ~np.isnan(after), ~np.isnan(at(closes))
    for_start = np.sum(has_open & np.isnan(before) & ~has_close & ~np.isnan(at(closes - spacing)))
    for_end = np.sum(~has_open & has_next & has_close & np.isnan(at(closes + spacing)))
    # With bars outside trading hours, the open shows as a leap in volume.
    for_start += np.sum((on > 5 * before) & (after < 2 * on))
    for_end += np.sum((after > 5 * on) & (on < 5 * before))
    if for_end > 2 * for_start and for_end >= has_next.sum() / 4:
        return "end", "trading begins one bar after the open"
    if for_start > for_end:
        return "start", "trading begins with the bar stamped at the open"
    return "start", "nothing shows otherwise, and it cannot look ahead"
