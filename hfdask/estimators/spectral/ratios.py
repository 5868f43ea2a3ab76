"""The log ratio of the variance after a moment to that before it, at jumps and at placebo times alike.

A gap is a long time without a price change, such as an outage or prices that a vendor filled forward.
Gaps and the returns that end them are cut out before any ratio is taken.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hfdask.arrays import Floats, Ints
from hfdask.estimators.spectral import kernels
from hfdask.estimators.spectral.sizes import Span
from hfdask.estimators.spectral.spectrum import MIN_CHANGES, Spectrum, fit_spectrum
from hfdask.estimators.spectral.variances import BinVariances

PLACEBO_TIMES = np.arange(1, 39) / 39  # shares of the day: every ten minutes of six and a half hours
RATIOS = ("log_ratio", "clock_log_ratio", "log_ratio_se")
AT_JUMPS = ("gap", "gap_sd", "time_of_day", "distance", *RATIOS)

LONG_TIME = 0.005  # of the day: two minutes of six and a half hours
_SPIKE = 16  # a squared return so many times its bin's mean is no bounce between bid and ask
_LONG_WAITS = 10  # a gap also lasts this many times the mean wait for a price change


@dataclass(frozen=True)
class VarianceRatios:
    """A day with the returns at the positions ``gaps`` cut out of ``bins``. Times are nanoseconds."""

    whole: Spectrum
    time: Ints
    length: int
    gaps: Ints
    bins: BinVariances

    @classmethod
    def of(cls, day: Spectrum, jumps: Sequence[Span], time: Ints, length: int) -> "VarianceRatios":
        limit = length * max(LONG_TIME, _LONG_WAITS / len(day.returns))
        gaps, cut, trading = kernels.long_waits(time, day.ticks, limit), day, time
        if len(gaps) and len(day.returns) - len(gaps) >= MIN_CHANGES:
            cut = fit_spectrum(np.delete(day.returns, gaps), np.delete(day.ticks, gaps), day.tuning)
            lost = np.zeros(len(time), np.int64)
            lost[day.ticks[gaps]] = _waits(day, time, gaps)
            trading = time - lost.cumsum()
        else:
            gaps = gaps[:0]
        ends = (_bins(cut, gaps, np.array([span.start, span.stop - 1])) for span in jumps)
        jump_bins = [k for first, last in ends for k in range(first, last + 1)]
        return cls(day, time, length, gaps, BinVariances(cut, jump_bins, trading, length))

    def at_placebo_times(self) -> Floats:
        """A row for each of ``RATIOS``; NaN at a time in a gap, or with a jump among its bins."""
        day = self.whole
        next_ticks = self.time.searchsorted((PLACEBO_TIMES * self.length).astype(np.int64))
        positions = day.ticks.searchsorted(next_ticks)
        at = _bins(self.bins.day, self.gaps, positions)
        ratios = self._across(at, at)
        if len(self.gaps):
            ratios[:, np.isin(positions, self.gaps)] = np.nan
        for k in self.bins.jump_bins:
            ratios[:, np.abs(at - k) <= self.bins.day.side] = np.nan
        return ratios

    def at_jumps(self, jumps: Sequence[Span]) -> tuple[float, ...]:
        """``AT_JUMPS`` for the jumps of one event. It has no ratios if one of them ends a gap.

        ``gap`` is the length in seconds of the gaps that they end, or else the wait for their largest return.
        ``gap_sd`` is the price's standard deviation over that time. ``distance`` is that between the two
        sides, relative to a single jump's.
        """
        positions = np.concatenate([np.arange(*span) for span in jumps])
        waits = _waits(self.whole, self.time, positions)
        ends_gap = np.isin(positions, self.gaps)
        wait = waits[ends_gap].sum() or waits[np.abs(self.whole.returns[positions]).argmax()]
        first, last = _bins(self.bins.day, self.gaps, positions[[0, -1]]).tolist()
        ratios = [math.nan] * 3 if ends_gap.any() else self._across(np.array([first]), np.array([last]))[:, 0]
        time_of_day = self.time[self.whole.ticks[positions[[0, -1]]]].mean() / self.length
        distance = 1 + (last - first) / (self.bins.day.side + 1)
        return wait / 1e9, math.sqrt(self._peak_rate(first, last) * wait), time_of_day, distance, *ratios

    @cached_property
    def _usable(self) -> NDArray[np.bool_]:
        """A jump too small for the detector can still swell its bin's variance, so such bins are left out."""
        day = self.bins.day
        return self.bins.usable & kernels.is_smooth(day.returns, day.edges, day.pilot / day.bins / 2, _SPIKE)

    def _across(self, firsts: Ints, lasts: Ints) -> Floats:
        bins, day = self.bins, self.bins.day
        ratios = np.empty((len(RATIOS), len(firsts)))
        by_bin = day.variance, bins.durations, self._usable
        kernels.log_ratios(*by_bin, firsts, lasts, day.side, day.floor, day.noise_power, ratios)
        return ratios

    def _peak_rate(self, first: int, last: int) -> float:
        """The highest variance per nanosecond in and next to some bins."""
        near, day = slice(max(first - 1, 0), last + 2), self.bins.day
        return float((day.pilot[near] / np.maximum(self.bins.durations[near], 1)).max() / day.bins)


def _waits(day: Spectrum, time: Ints, positions: Ints) -> Ints:
    """The time from the price change before each of these returns."""
    return time[day.ticks[positions]] - time[np.where(positions > 0, day.ticks[positions - 1], 0)]


def _bins(cut: Spectrum, gaps: Ints, positions: Ints) -> Ints:
    """The bins of the day without its gaps in which positions of the whole day fall."""
    return cut.edges[1:-1].searchsorted(positions - gaps.searchsorted(positions), "right")
