"""Find and locate a day's price jumps. A position is the index of a non-zero return."""

import itertools
import math

import numpy as np

from hfdask.estimators.checks import Floats
from hfdask.estimators.spectral import kernels
from hfdask.estimators.spectral.sizes import Span, best_window, preaverage_variance
from hfdask.estimators.spectral.spectrum import Spectrum, window_power

SCAN_ALPHA = 0.01  # the chance of a false alarm in a day that the bound of the scan aims at
SUBINTERVALS = 6
_LEAST_WINDOW = 8
_LEAST_STEP = 2.5  # in typical price changes
_COLLAPSED = 2  # returns on each side of a located jump that count as part of it


def detect(day: Spectrum, detector: str, location: str, min_jump: float) -> list[Span]:
    """The returns that hold each jump, in order. Only ``bins`` uses ``min_jump``."""
    if detector == "bins":
        found = {_largest_step(day, k): k for k in jump_bins(day, min_jump)}
    else:
        found = {position: day.bin_of(position) for position in scan(day)}
    spans = sorted(
        _around(day, position) if location == "tick" else _subinterval(day, k)
        for position, k in found.items()
        if _is_new_level(day, position)
    )
    return spans[:1] + [span for last, span in itertools.pairwise(spans) if span.start >= last.stop]


def jump_bins(day: Spectrum, min_jump: float) -> list[int]:
    """The bins whose quadratic variation, (26) and (27), is a local maximum above the threshold."""
    variation = bin_variation(day)
    large = (variation > day.threshold) & (variation > min_jump**2 * day.bins)
    return [int(k) for k in large.nonzero()[0] if variation[k] == variation[max(k - 1, 0) : k + 2].max()]


def bin_variation(day: Spectrum) -> Floats:
    """ζ̃ of (26): a jump adds its square over h wherever in the bin it falls."""
    shifted = window_power(day.returns, day.edges[:-2] + day.width // 2, day.width, day.basis, odd=True)
    power, noise_power = day.power[:, ::2], day.noise_power[::2].copy()
    variation = np.full(day.bins, -np.inf)
    for bins in slice(None, -1), slice(1, None):
        paired = kernels.weighted_excess((power[bins] + shifted) / 2, noise_power, day.pilot[bins])
        np.maximum(variation[bins], paired, out=variation[bins])
    return variation


def scan(day: Spectrum) -> list[int]:
    """Where the standardized pre-average step peaks above the bound for the day's maximum."""
    window = scan_window(day)
    steps = kernels.step_sizes(day.levels, window)
    bound = scan_bound(len(steps), window)
    variance = preaverage_variance(day.pilot / len(day.returns), day.short_run_noise, window)
    limits = bound * np.sqrt(variance)
    high = (steps > limits.min()).nonzero()[0]
    high = high[steps[high] > limits[day.edges.searchsorted(high + window - 1, "right") - 1]]
    return [
        i + window - 1
        for i in high.tolist()
        if _is_peak(steps, i, window) and steps[i] > bound * _nearby_scale(steps, i, window, day.width)
    ]


def scan_window(day: Spectrum) -> int:
    """The prices in a pre-average: √n / 15, but enough to tame fat tails and to average out the noise."""
    count = len(day.returns)
    against_noise = best_window(float(day.pilot.mean()) / count, day.short_run_noise)
    return min(max(_LEAST_WINDOW, round(math.sqrt(count) / 15), against_noise), day.width // 2)


def scan_bound(count: int, window: int) -> float:
    """The level that the largest of ``count`` standardized steps passes with chance ``SCAN_ALPHA``.

    Rice's formula gives it for normal returns. A Cornish-Fisher term adds the excess kurtosis of 3 that
    returns have when trades arrive at random, of which 0.9 / window is left in a step.
    """
    crossings = count * math.sqrt(3) / (math.pi * window)
    normal = math.sqrt(2 * math.log(crossings / SCAN_ALPHA))
    return normal + 2.7 / window * (normal**3 - 3 * normal) / 24


def _is_peak(steps: Floats, i: int, window: int) -> bool:
    start = max(i - window, 0)
    return start + steps[start : i + window + 1].argmax() == i


def _nearby_scale(steps: Floats, i: int, window: int, reach: int) -> float:
    """The steps' standard deviation around a peak. It sees bursts, like the open, that the pilot misses."""
    before = steps[max(i - window - reach, 0) : max(i - window, 0)]
    after = steps[i + window : i + window + reach]
    return math.sqrt(math.pi / 2) * (before.sum() + after.sum()) / (len(before) + len(after))


def _largest_step(day: Spectrum, k: int) -> int:
    """The position of the largest pre-average step in and next to bin k."""
    window = scan_window(day)
    start = max(day.edges[max(k - 1, 0)] - window + 1, 0)
    stop = day.edges[min(k + 2, day.bins)] + window
    return int(start + kernels.step_sizes(day.levels[start:stop], window).argmax()) + window - 1


def _is_new_level(day: Spectrum, position: int) -> bool:
    """Whether a step is more than a move of the quotes by a tick or two, and more than stray prints.

    Medians, near and further out, ignore such prints, and must confirm half of the step.
    """
    window = scan_window(day)
    reach = 3 * window
    before, after = day.levels[position::-1][:reach].copy(), day.levels[position + 1 :][:reach]
    step = after[:window].mean() - before[:window].mean()
    typical = kernels.median(np.abs(day.returns[max(position - reach, 0) : position + reach]))
    shifts = (kernels.median(after[:count]) - kernels.median(before[:count]) for count in (window, reach))
    return abs(step) > _LEAST_STEP * typical and all(shift / step > 0.5 for shift in shifts)


def _around(day: Spectrum, position: int) -> Span:
    return Span(max(position - _COLLAPSED, 0), min(position + _COLLAPSED + 1, len(day.returns)))


def _subinterval(day: Spectrum, k: int) -> Span:
    """The sixth of bin k with the largest step between its two halves, (28) and (29)."""
    cuts = np.linspace(day.edges[k], day.edges[k + 1], SUBINTERVALS + 1).astype(int).tolist()

    def step(span: Span) -> float:
        levels = day.levels[span.start : span.stop + 1]
        half = len(levels) // 2
        return abs(levels[-half:].mean() - levels[:half].mean())

    return max(itertools.starmap(Span, itertools.pairwise(cuts)), key=step)
