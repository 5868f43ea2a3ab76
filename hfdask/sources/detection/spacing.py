"""What the timestamps of a sample show: row order, spacing, and which end of a bar they mark."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from hfdask.arrays import Floats, Ints, Mask
from hfdask.market import DAY, Market
from hfdask.sources.reading.sequence import ticker_codes
from hfdask.sources.timestamps.parse import HOUR, MINUTE, SECOND


def runs_backwards(steps: Ints) -> bool:
    """Whether the steps from row to row show a file to run newest first."""
    return bool(np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0))


@dataclass(frozen=True)
class Steps:
    """The steps between each ticker's timestamps, in the order of time."""

    times: Ints
    lengths: Ints
    newest_first: bool
    _order: Ints  # sorts the rows by ticker and time
    _same: Mask  # which neighbours in that order share a ticker

    @classmethod
    def of(cls, rows: pa.Table) -> "Steps":
        codes, times = ticker_codes(rows), rows["time"].to_numpy()
        by_ticker, order = np.argsort(codes, kind="stable"), np.lexsort((times, codes))
        same = np.diff(codes[by_ticker]) == 0
        return cls(
            times, np.diff(times[order])[same], runs_backwards(np.diff(times[by_ticker])[same]), order, same
        )

    @cached_property
    def gaps(self) -> Ints:
        """The steps that are not ties."""
        return self.lengths[self.lengths > 0]

    @cached_property
    def has_ties(self) -> bool:
        """Whether more than a few timestamps repeat."""
        return bool(np.sum(self.lengths == 0) > 0.05 * len(self.lengths))

    @cached_property
    def daily(self) -> bool:
        """Whether rows are a day or more apart, and at much the same time of day."""
        if len(self.gaps) < 2 or self.gaps.min() <= 12 * HOUR:
            return False
        return bool(np.mean((self.gaps + HOUR) % DAY <= 2 * HOUR) > 0.8)

    @cached_property
    def spacing(self) -> int:
        """The length that the steps within a day are multiples of, allowing for a few odd ones."""
        gaps = self.gaps[self.gaps <= 12 * HOUR]
        lengths, counts = np.unique(gaps, return_counts=True)
        if len(gaps) < 10 and counts.max(initial=0) < max(2, len(gaps)) and not np.any(self.times % MINUTE):
            # A few bars of a thin stock are taken to be no longer than their timestamps allow.
            return int(np.gcd.reduce(self.times, initial=5 * MINUTE))
        usual = int(lengths[counts.argmax()]) if len(gaps) else 0
        return usual if usual and self.fits(usual) else int(np.gcd.reduce(lengths))

    def fits(self, spacing: int) -> bool:
        """Whether the steps within a day could be those of bars of this length, some of them missing."""
        gaps = self.gaps[self.gaps <= 12 * HOUR]
        return bool(not len(gaps) or np.mean(gaps % spacing == 0) >= (0.6 if spacing >= HOUR else 0.95))

    @cached_property
    def off_clock(self) -> bool:
        """Whether timestamps repeat, or fall between the marks of any clock that bars would follow."""
        return self.has_ties or not self.fits(10 * SECOND)

    def is_even(self, spacing: int) -> bool:
        """Whether these are prices sampled on a clock, ten seconds or more apart."""
        if len(self.lengths) < 3 or spacing < 10 * SECOND or spacing % SECOND:
            return False
        return bool(not self.has_ties and np.mean(self.lengths == spacing) > 0.3)

    def differs(self, values: pa.ChunkedArray) -> Mask:
        """Whether a column changes over each step."""
        return np.abs(self._changes(values)) > 0

    def accumulates(self, sizes: pa.ChunkedArray) -> bool:
        """Whether volume rises through the day and hardly ever falls."""
        changes = self._changes(sizes)[(self.lengths > 0) & (self.lengths < 4 * HOUR)]
        rises, falls = np.sum(changes > 0), np.sum(changes < 0)
        return bool(rises >= max(6, len(changes) / 10) and falls <= rises / 20)

    def _changes(self, values: pa.ChunkedArray) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(np.diff(values.to_numpy()[self._order])[self._same])


def bar_stamp_evidence(rows: pa.Table, spacing: int, market: Market) -> dict[str, int]:
    """How many opens and closes show bars to be stamped at their start, at their end, or neither."""
    times = rows["time"].to_numpy()
    if not len(times):
        return {}
    if spacing >= MINUTE and np.mean(times % MINUTE >= 59 * SECOND) > 0.9:
        return {"end": len(times)}
    sizes = rows["size"].to_numpy() if "size" in rows.column_names else np.zeros(len(times))
    timestamps, at = np.unique(times, return_inverse=True)
    volume = dict(zip(timestamps.tolist(), np.bincount(at, np.nan_to_num(sizes)).tolist(), strict=True))
    opens, closes = _edges(times, market)
    before, on, after = (
        np.array([volume.get(time, np.nan) for time in (opens + step * spacing).tolist()])
        for step in (-1, 0, 1)
    )
    has_before, has_open, has_next = (~np.isnan(bar) for bar in (before, on, after))
    has_last, has_close, has_late = (np.isin(closes + step * spacing, times) for step in (-1, 0, 1))
    for_start = np.sum(has_open & ~has_before & has_last & ~has_close)
    for_end = np.sum(has_next & ~has_open & has_close & ~has_late)
    # With bars outside trading hours, the open shows as a leap in volume.
    for_start += np.sum((on > 5 * before) & (after < 2 * on))
    for_end += np.sum((after > 5 * on) & (on < 5 * before))
    return {"start": for_start, "end": for_end, "": has_next.sum() - for_start - for_end}


def _edges(times: Ints, market: Market) -> tuple[Ints, Ints]:
    """The opens and closes around some times. A market that never closes has none."""
    days = market.days(times)
    sessions = market.sessions(int(days.min()), int(days.max())).values()
    opens, closes = np.array([pair for day in sessions for pair in day.stretches], np.int64).reshape(-1, 2).T
    real = closes - opens < 23 * HOUR + 30 * MINUTE
    return opens[real], closes[real]
