"""The log ratio of the variance after a moment to that before it, at jumps and at placebo times alike.

A gap is a long time without a price change, such as an outage or prices that a vendor filled forward.
Gaps and the returns that end them are cut out before any ratio is taken.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hfdask.arrays import Floats, Ints, Mask
from hfdask.estimators.spectral import kernels
from hfdask.estimators.spectral.sizes import Span
from hfdask.estimators.spectral.spectrum import (
    MIN_CHANGES,
    Spectrum,
    Tuning,
    fit_spectrum,
    full_power,
    noise_loading,
)
from hfdask.estimators.spectral.variances import BinVariances

PLACEBO_TIMES = np.arange(1, 39) / 39  # shares of the day: every ten minutes of six and a half hours
RATIOS = ("log_ratio", "clock_log_ratio", "log_ratio_se")
AT_JUMPS = ("gap", "gap_sd", "time_of_day", "distance", *RATIOS)

LONG_TIME = 0.005  # of the day: two minutes of six and a half hours
_SPIKE = 16  # a squared return so many times its bin's mean is no bounce between bid and ask
_MARGIN = 20  # a bin's returns over this are left out next to a jump, whose move may not be over
_LONG_WAITS = 10  # a gap also lasts this many times the mean wait for a price change
_PRODUCTS = 500_000  # a day's frequencies times its returns, up to which frequencies are added


@dataclass(frozen=True)
class VarianceRatios:
    """A day with the returns at the positions ``gaps`` cut out of ``bins``. Times are nanoseconds."""

    whole: Spectrum
    time: Ints
    length: int
    gaps: Ints
    bins: BinVariances
    jumps: Sequence[Span]

    @classmethod
    def of(cls, day: Spectrum, jumps: Sequence[Span], time: Ints, length: int) -> "VarianceRatios":
        limit = length * max(LONG_TIME, _LONG_WAITS / len(day.returns))
        gaps, trading, tuning = kernels.long_waits(time, day.ticks, limit), time, _finer(day)
        if len(gaps) and len(day.returns) - len(gaps) >= MIN_CHANGES:
            cut = fit_spectrum(np.delete(day.returns, gaps), np.delete(day.ticks, gaps), tuning)
            lost = np.zeros(len(time), np.int64)
            lost[day.ticks[gaps]] = _waits(day, time, gaps)
            trading = time - lost.cumsum()
        else:
            gaps, cut = (
                gaps[:0],
                day if tuning is day.tuning else fit_spectrum(day.returns, day.ticks, tuning),
            )
        ends = (_bins(cut, gaps, np.array([span.start, span.stop - 1])) for span in jumps)
        jump_bins = [k for first, last in ends for k in range(first, last + 1)]
        return cls(day, time, length, gaps, BinVariances(cut, jump_bins, trading, length), jumps)

    def at_placebo_times(self) -> Floats:
        """A row for each of ``RATIOS``, at the edge of a bin nearest to each time.

        They are NaN at a time in a gap, or with a jump among its bins.
        """
        day = self.bins.day
        next_ticks = self.time.searchsorted((PLACEBO_TIMES * self.length).astype(np.int64))
        positions = self.whole.ticks.searchsorted(next_ticks)
        edges = _bins(day, self.gaps, positions + day.width // 2)
        ratios = self._across(day.variance, self.bins.durations, self._usable, edges)
        if len(self.gaps):
            ratios[:, np.isin(positions, self.gaps)] = np.nan
        for k in self.bins.jump_bins:
            ratios[:, (edges - day.side <= k) & (k < edges + day.side)] = np.nan
        return ratios

    def at_jumps(self, jumps: Sequence[Span]) -> tuple[float, ...]:
        """``AT_JUMPS`` for the jumps of one event. It has no ratios if one of them ends a gap.

        ``gap`` is the length in seconds of the gaps that they end, or else the wait for their largest return.
        ``gap_sd`` is the price's standard deviation over that time. ``distance`` is that between the two
        sides, relative to a placebo's.
        """
        positions = np.concatenate([np.arange(*span) for span in jumps])
        waits = _waits(self.whole, self.time, positions)
        ends_gap = np.isin(positions, self.gaps)
        wait = waits[ends_gap].sum() or waits[np.abs(self.whole.returns[positions]).argmax()]
        first, last = _bins(self.bins.day, self.gaps, positions[[0, -1]]).tolist()
        day, margin = self.bins.day, self.bins.day.width // _MARGIN
        start, stop = _without(self.gaps, positions[[0, -1]]) + np.array([-margin, 1 + margin])
        ratios = [math.nan] * 3 if ends_gap.any() else self._around(start, stop)
        time_of_day = self.time[self.whole.ticks[positions[[0, -1]]]].mean() / self.length
        distance = 1 + (stop - start) / (day.width * (2 * day.side + 1) / 3)
        return wait / 1e9, math.sqrt(self._peak_rate(first, last) * wait), time_of_day, distance, *ratios

    @cached_property
    def _usable(self) -> Mask:
        day = self.bins.day
        return self.bins.usable & self._is_smooth(day.returns, day.edges, day.pilot)

    @cached_property
    def _dispersion(self) -> float:
        day = self.bins.day
        return kernels.dispersion(day.variance, self._usable, day.floor, day.noise_power)

    def _is_smooth(self, returns: Floats, edges: Ints, pilot: Floats) -> Mask:
        """A jump too small for the detector can still swell its bin's variance, so such bins are left out."""
        return kernels.is_smooth(returns, edges, pilot / self.bins.day.bins / 2, _SPIKE)

    def _around(self, start: int, stop: int) -> Floats:
        """``RATIOS`` from new bins that end at ``start`` and begin at ``stop``."""
        day, time = self.bins.day, self.bins.time
        steps = day.width * np.arange(day.side)
        wanted = np.append(start - day.width - steps[::-1], stop + steps)
        starts = wanted.clip(0, len(day.returns) - day.width)
        pilot = day.pilot[day.edges[1:-1].searchsorted(starts + day.width // 2, "right")]
        power = full_power(day.returns, starts, day.width, day.basis)
        variance = kernels.weighted_excess(power, day.noise_power, pilot)
        ticks = np.append(0, day.ticks)
        durations = time[ticks[starts + day.width]] - time[ticks[starts]]
        returns = day.returns[starts[:, None] + np.arange(day.width)].ravel()
        edges = day.width * np.arange(len(starts) + 1)
        usable = (starts == wanted) & (variance <= day.threshold_at(pilot))
        usable &= self._is_smooth(returns, edges, pilot)
        for first, last in (_without(self.gaps, np.array(span)) for span in self.jumps):
            usable &= (starts >= last) | (starts + day.width <= first)
        return self._across(variance, durations, usable, np.array([day.side]))[:, 0]

    def _across(self, variance: Floats, durations: Ints, usable: Mask, edges: Ints) -> Floats:
        day, ratios = self.bins.day, np.empty((len(RATIOS), len(edges)))
        kernels.log_ratios(
            variance, durations, usable, edges, day.side, self._dispersion, day.floor, day.noise_power, ratios
        )
        return ratios

    def _peak_rate(self, first: int, last: int) -> float:
        """The highest variance per nanosecond in and next to some bins."""
        near, day = slice(max(first - 1, 0), last + 2), self.bins.day
        return float((day.pilot[near] / np.maximum(self.bins.durations[near], 1)).max() / day.bins)


def _finer(day: Spectrum) -> Tuning:
    """The day's tuning with more frequencies, as far as their noise is below the variance.

    A small day's ratios are imprecise with the paper's few. A large one's gain little, and would be slow.
    """
    count = len(day.returns)
    most = min(_PRODUCTS // count, day.width - 1)
    if day.tuning.frequencies or most <= len(day.basis):
        return day.tuning
    noise_power = day.noise * count * noise_loading(np.arange(1, most + 1), day.width)
    frequencies = int(noise_power.searchsorted(day.level))
    return replace(day.tuning, frequencies=frequencies) if frequencies > len(day.basis) else day.tuning


def _waits(day: Spectrum, time: Ints, positions: Ints) -> Ints:
    """The time from the price change before each of these returns."""
    return time[day.ticks[positions]] - time[np.where(positions > 0, day.ticks[positions - 1], 0)]


def _without(gaps: Ints, positions: Ints) -> Ints:
    """Positions of the whole day, in the day without its gaps."""
    return positions - gaps.searchsorted(positions)


def _bins(cut: Spectrum, gaps: Ints, positions: Ints) -> Ints:
    """The bins of the day without its gaps in which positions of the whole day fall."""
    return cut.edges[1:-1].searchsorted(_without(gaps, positions), "right")
