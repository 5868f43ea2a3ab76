"""Variances from runs of bins: before and after a jump, in tick time and in clock time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hfdask.estimators.checks import Floats, Ints
from hfdask.estimators.spectral.sizes import Estimate
from hfdask.estimators.spectral.spectrum import Spectrum

UNDEFINED = Estimate(math.nan, math.nan)


@dataclass(frozen=True)
class BinVariances:
    """A day's bins once its jumps are known. ``time`` and ``length`` share a unit."""

    day: Spectrum
    jump_bins: Sequence[int]
    time: Ints
    length: int

    @cached_property
    def usable(self) -> NDArray[np.bool_]:
        """The bins that hold no jump and are not truncated as in (21)."""
        usable = self.day.variance <= self.day.threshold
        usable[list(self.jump_bins)] = False
        return usable

    @cached_property
    def edge_ticks(self) -> Ints:
        """The tick at which each bin begins, then that at which the last ends."""
        return np.append(0, self.day.ticks[self.day.edges[1:] - 1])

    @cached_property
    def durations(self) -> Ints:
        """How long each bin lasts."""
        return np.diff(self.time[self.edge_ticks])

    @cached_property
    def dispersion(self) -> float:
        """How much more neighbouring bins differ than normal returns would make them; at least 1."""
        pairs = self.usable[1:] & self.usable[:-1]
        if not pairs.any():
            return 1.0
        earlier, later = self.day.variance[:-1][pairs], self.day.variance[1:][pairs]
        expected = 2 * self._sampling_variance((earlier + later) / 2)
        return max(1.0, float(np.mean((later - earlier) ** 2 / expected)))

    def before(self, k: int) -> tuple[Estimate, Estimate]:
        """The variance over the R bins before bin k, in tick time and in clock time."""
        return self.mean(k - self.day.side, k)

    def after(self, k: int) -> tuple[Estimate, Estimate]:
        """The variance over the R bins after bin k, in tick time and in clock time."""
        return self.mean(k + 1, k + 1 + self.day.side)

    def mean(self, start: int, stop: int) -> tuple[Estimate, Estimate]:
        """The variance over the usable bins from ``start`` up to ``stop``, in tick time and in clock time."""
        start = max(start, 0)
        bins = start + self.usable[start:stop].nonzero()[0]
        if not len(bins):
            return UNDEFINED, UNDEFINED
        mean = self.day.variance[bins].mean(keepdims=True)
        se = math.sqrt(self.dispersion * self._sampling_variance(mean)[0] / len(bins))
        duration = self.durations[bins].sum()
        intensity = len(bins) / self.day.bins * (self.length / duration) if duration else math.nan
        return Estimate(mean[0], se), Estimate(mean[0] * intensity, se * intensity)

    def at_jump(self, first: int, last: int) -> float:
        """½(σ² before + σ² after) for the weights of a jump's size; the pilot where a side is missing.

        Heavy noise can hide the local variance. The whole day's is then used, and at least its own error,
        so that the diffusion cannot drop out of the size's error by chance.
        """
        before, after = self.before(first)[0], self.after(last)[0]
        mean, se = (before.value + after.value) / 2, math.hypot(before.se, after.se) / 2
        if math.isnan(mean):
            return float(self.day.pilot[first])
        if mean < 2 * se:
            mean, se = self.mean(0, self.day.bins)[0]
        return max(mean, se, self.day.floor)

    def _sampling_variance(self, variance: Floats) -> Floats:
        """The variance of one bin's ζ under normal returns, 2 / Σ_j (σ² + η²c_j)⁻², for each σ²."""
        total_power = np.maximum(variance, self.day.floor)[:, None] + self.day.noise_power
        return 2 / (1 / total_power**2).sum(axis=1)
