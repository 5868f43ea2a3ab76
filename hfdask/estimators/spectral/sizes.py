"""The size of a price jump at a known place: the pre-average estimator (7) and the spectral one (12)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from hfdask.arrays import Floats
from hfdask.estimators.spectral.spectrum import Spectrum, noise_loading


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    se: float


class Span(NamedTuple):
    """The returns from ``start`` up to ``stop``."""

    start: int
    stop: int


def preaverage_variance(tick_variance: float | Floats, noise: float, window: int) -> float | Floats:
    """The exact variance of a pre-average step under a random walk plus white noise."""
    return tick_variance * (2 * window**2 + 1) / (3 * window) + 2 * noise / window


def best_window(tick_variance: float, noise: float) -> int:
    """The window that minimises ``preaverage_variance``."""
    below = max(1, int(math.sqrt(0.5 + 3 * noise / tick_variance)))
    return min(below, below + 1, key=lambda window: float(preaverage_variance(tick_variance, noise, window)))


def preaverage_size(day: Spectrum, position: int, variance: float, window: int) -> Estimate:
    """The Lee-Mykland estimate of a jump in one return, where the spot variance is ``variance``."""
    after = day.levels[position + 1 : position + 1 + window].mean()
    before = day.levels[position + 1 - window : position + 1].mean()
    error = preaverage_variance(variance / len(day.returns), day.short_run_noise, window)
    return Estimate(float(after - before), math.sqrt(error))


def spectral_reach(day: Spectrum, variance: float) -> int:
    """The returns on each side of a spectral window: half a bin, or more where the noise calls for it."""
    return max(day.width // 2, 2 * best_window(variance / len(day.returns), day.short_run_noise))


def spectral_size(
    day: Spectrum, jump: Span, variance: float, room: Span, reach: int | None = None
) -> Estimate:
    """The spectral estimate of a jump in the returns ``jump``, which are collapsed into one.

    The window reaches as far to each side as ``room`` allows, and all its odd frequencies are used.
    """
    reach = spectral_reach(day, variance) if reach is None else reach
    half = min(reach, jump.start - room.start, room.stop - jump.stop)
    total = day.returns[jump.start : jump.stop].sum()
    before, after = day.returns[jump.start - half : jump.start], day.returns[jump.stop : jump.stop + half]
    tick_variance, noise = variance / len(day.returns), day.short_run_noise
    collapsed_variance = (jump.stop - jump.start - 1) * tick_variance
    if half < 2:
        return Estimate(float(total), math.sqrt(collapsed_variance + tick_variance + 2 * noise))
    window = np.concatenate([before, [total], after])
    odd = np.arange(1, len(window), 2)
    sums = fft.dst(window)[odd - 1] / 2  # Σ r sin(jπu), in which a jump at the centre counts ±1
    sums[1::2] *= -1
    precision = 2 / len(window) / (tick_variance + noise * noise_loading(odd, len(window)))
    return Estimate(
        float(precision @ sums / precision.sum()), math.sqrt(1 / precision.sum() + collapsed_variance)
    )
