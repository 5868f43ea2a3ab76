"""Kernels for the noise-robust measures. Each takes log prices, and costs the same at any bandwidth."""

import math

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints

_BLOCK = 512  # ticks worked on at once, so that they stay in the fastest cache


@kernel
def sample_evenly(time: Ints, log_price: Floats, step: int, sampled: Floats) -> None:
    """Fill ``sampled`` with the last price at or before 0, step, 2 step, ...; early points take the first.

    Each tick writes its index at the first point that sees it, since a processor cannot predict a search.
    Dividing as floats is exact for times under 2⁵³ ns, which is 104 days.
    """
    latest, points = np.zeros(len(sampled) + 1, np.uint32), np.empty(_BLOCK, np.uint32)
    beyond = float(len(sampled))
    for first in range(0, len(time), _BLOCK):
        block = time[first : first + _BLOCK]
        for i in range(len(block)):
            point = np.ceil(block[i] / step)
            points[i] = 0.0 if point < 0 else point if point < beyond else beyond
        for i in range(len(block)):
            latest[points[i]] = first + i
    tick = np.uint32(0)
    for point in range(len(sampled)):
        tick = latest[point] if latest[point] > tick else tick
        sampled[point] = log_price[tick]


@kernel(reorder=True)
def squared_differences(log_price: Floats, lag: int) -> float:
    """Σ (x[i + lag] − x[i])²."""
    later = log_price[lag:]
    total = 0.0
    for i in range(len(later)):
        change = later[i] - log_price[i]
        total += change * change
    return total


@kernel
def subsample_noise(log_price: Floats, lag: int, squares: Floats, moves: Floats) -> float:
    """The mean of RV/2n over the subsamples of every ``lag``-th price, n counting non-zero returns.

    ``squares`` and ``moves`` are ``lag`` zeros each, in which the subsamples' sums are kept.
    """
    for row in range((len(log_price) - 1) // lag):
        earlier, later = log_price[row * lag :], log_price[(row + 1) * lag :]
        for offset in range(min(lag, len(later))):
            change = later[offset] - earlier[offset]
            squares[offset] += change * change
            moves[offset] += 1.0 if change != 0 else 0.0
    total = 0.0
    for offset in range(lag):
        total += squares[offset] / (2 * max(moves[offset], 1.0))
    return total / lag


@kernel
def parzen_sum(padded: Floats, width: int) -> float:
    """Σ_i Σ_j k(|i − j|/width) r_i r_j, from log prices with each end repeated ``width`` more times.

    Parzen's k is a triangle convolved with itself, so the double sum is the integral of u², u being the
    returns filtered by that triangle. u is linear between half ticks, and its slope is a second difference
    of prices. So one running sum gives the result exactly, as a sum of non-negative terms. That sum has a
    loop of its own, which lets the others vectorise.
    """
    to_halfway, rises, u = np.empty(_BLOCK), np.empty(_BLOCK), np.zeros(_BLOCK + 1)
    squares, level = np.zeros(_BLOCK), 0.0  # six times the integral, summed by place in the block
    for first in range(0, len(padded) - width, _BLOCK):
        oldest, newest = padded[first:], padded[first + width :]
        early, late = oldest[width // 2 :], oldest[(width + 1) // 2 :]
        count = min(_BLOCK, len(newest))
        for i in range(count):
            to_halfway[i] = (newest[i] - early[i]) - (early[i] - oldest[i])
            rises[i] = to_halfway[i] + ((newest[i] - late[i]) - (late[i] - oldest[i]))
        u[0] = level
        for i in range(count):
            level += rises[i]
            u[i + 1] = level
        for i in range(count):
            halfway = u[i] + to_halfway[i]
            squares[i] += u[i] * u[i] + halfway * (u[i] + 2 * halfway + u[i + 1]) + u[i + 1] * u[i + 1]
    return squares.sum() / (2 * float(width) ** 3.0)


@kernel
def preaveraged_variance(log_price: Floats, k: int, rv: float) -> float:
    """The pre-averaged variance with g(x) = min(x, 1 − x) and a window of k returns; NaN unless 3 ≤ k ≤ n.

    k times a pre-averaged return is the sum of ⌊k/2⌋ successive changes over ⌈k/2⌉ steps: a running sum.
    """
    n = len(log_price) - 1
    if not 3 <= k <= n:
        return np.nan
    short, long = k // 2, (k + 1) // 2
    window = 0.0
    for i in range(short):
        window += log_price[i + long] - log_price[i]
    total = window * window
    for i in range(n - k + 1):
        window += (log_price[i + k] - log_price[i + short]) - (log_price[i + long] - log_price[i])
        total += window * window
    psi_1 = 2 * short / k
    psi_2 = short * (short * (3 * long - short) + 1) / (3 * math.pow(k, 3.0))
    noise_weight = psi_1 / (2 * k * k * psi_2)
    smoothed = n * total / (k * k) / ((n - k + 2) * k * psi_2)
    return (smoothed - noise_weight * rv) / (1 - noise_weight)
