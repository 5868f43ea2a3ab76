"""Kernels for the noise-robust measures. Each takes log prices, and costs the same at any bandwidth."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints

SECOND = 10**9
FINE_STEP = 5 * SECOND  # of the grid for pre-averaging and for the bandwidth's pilot variance
PILOT_STEP = 1200 * SECOND
SLOW_STEP = 120 * SECOND  # at which noise is about independent
THETA = 0.6
FEWEST_TICKS = 5  # averaging two prices at each end must leave two returns

_RUN = 24  # points that a tick fills at once
_BLOCK = 512  # ticks worked on at once, so that they stay in the fastest cache


@kernel
def sample_days(time: Ints, log_price: Floats, days: Ints, fine: Floats, lags: Ints) -> None:
    """Fill in each day's five-second prices and slow lag. ``days`` has a row (first, stop) for each."""
    step = int(np.int64(FINE_STEP))  # for a constant, numba would compile ``sample_evenly`` a second time
    for day in range(len(days)):
        own = time[days[day, 0] : days[day, 1]]
        sample_evenly(own, log_price[days[day, 0] :], step, fine[day])
        lags[day] = slow_lag(own)


@kernel
def measure_days(
    log_price: Floats, days: Ints, fine: Floats, lags: Ints, sums: tuple[Floats, ...], out: Floats
) -> None:
    """Fill in each day's rk, tsrv and pav.

    ``sums`` are the squared differences of ``fine`` at the pilot lag and at 1, then those of the ticks at the
    slow lag and at 1.
    """
    at_pilot, fine_rv, at_slow, tick_rv = sums
    for day in range(len(days)):
        own = log_price[days[day, 0] : days[day, 1]]
        if len(own) < FEWEST_TICKS:
            out[day, 0] = out[day, 1] = out[day, 2] = np.nan
            continue
        out[day, 0] = realized_kernel(
            own, bandwidth(own, lags[day], at_pilot[day] / pilot_lag(fine.shape[1]))
        )
        out[day, 1] = two_scales(len(own), max(lags[day], 2), 1, at_slow[day], tick_rv[day])
        prices, rv = (fine[day], fine_rv[day]) if fills_grid(len(own), fine.shape[1]) else (own, tick_rv[day])
        out[day, 2] = preaveraged_variance(prices, THETA, rv)


@kernel(inner=True)
def slow_lag(time: Ints) -> int:
    """The number of ticks in about two minutes: at least one, and at most a tenth of them."""
    n = len(time) - 1
    span = max(int(time[-1] - time[0]), 1)
    return max(1, round(min(float(n) * SLOW_STEP / span, n // 10)))


@kernel(inner=True)
def pilot_lag(points: int) -> int:
    """The five-second steps in 20 minutes, or in a quarter of a short day."""
    return max(1, min(PILOT_STEP // FINE_STEP, points // 4))


@kernel(inner=True)
def fills_grid(ticks: Any, points: int) -> Any:
    """Whether a day has enough ticks for its five-second prices. Otherwise they repeat each tick's noise."""
    return ticks >= 2 * points


@kernel(inner=True)
def bandwidth(log_price: Floats, lag: int, pilot: float) -> int:
    """H = 3.5134 ξ^(4/5) n^(3/5), rounded up; ξ² is the noise variance over the ``pilot`` variance."""
    n = len(log_price) - 3
    if pilot == 0:
        return n - 1
    return math.ceil(min(3.5134 * (subsample_noise(log_price, lag) / pilot) ** 0.4 * n**0.6, n - 1))


@kernel(inner=True)
def two_scales(prices: int, slow: int, fast: int, at_slow: float, at_fast: float) -> float:
    """Subsampled RV at the slow lag, less the noise that the fast lag shows, with the small-sample factor."""
    share = ((prices - slow) / slow) / ((prices - fast) / fast)
    return (at_slow / slow - share * (at_fast / fast)) / (1 - share)


@kernel
def sample_evenly(time: Ints, log_price: Floats, step: int, sampled: Floats) -> None:
    """Fill ``sampled`` with the last price at or before 0, step, 2 step, ...; early points take the first.

    A processor cannot predict a search. So each of a few ticks writes its price over a run of points, from
    the first that sees it; and each of many writes its index there, which is then carried forward.
    Dividing as floats is exact for times under 2⁵³ ns, which is 104 days.
    """
    are_few, beyond = 4 * len(time) < len(sampled), float(len(sampled))
    latest, points = np.zeros(0 if are_few else len(sampled) + 1, np.uint32), np.empty(_BLOCK + 1, np.uint32)
    for first in range(0, len(time), _BLOCK):
        block, count = time[first : first + _BLOCK + 1], min(_BLOCK, len(time) - first)
        points[count] = beyond
        for i in range(len(block)):
            point = np.ceil(block[i] / step)
            points[i] = 0.0 if point < 0 else point if point < beyond else beyond
        if are_few:
            points[0] *= first > 0
            _fill_runs(log_price[first : first + count], points, sampled)
        else:
            for i in range(count):
                latest[points[i]] = first + i
    tick = np.uint32(0)
    for point in range(0 if are_few else len(sampled)):
        tick = latest[point] if latest[point] > tick else tick
        sampled[point] = log_price[tick]


@kernel(inner=True)
def _fill_runs(log_price: Floats, points: NDArray[np.uint32], sampled: Floats) -> None:
    """Give each tick the points from its own up to the next one's, and some more, to be written over."""
    run, size = np.uint64(_RUN), np.uint64(len(sampled))
    for i in range(len(log_price)):
        at, stop, price = np.uint64(points[i]), np.uint64(points[i + 1]), log_price[i]
        if at + run <= size:
            for k in range(_RUN):
                sampled[at + np.uint64(k)] = price
            at += run
        for point in range(at, stop):
            sampled[point] = price


@kernel(reorder=True)
def squared_differences(log_price: Floats, days: Ints, lags: Ints) -> Floats:
    """Σ (x[i + lag] − x[i])² for each day, at its own lag."""
    sums = np.empty(len(days))
    for day in range(len(days)):
        own = log_price[days[day, 0] : days[day, 1]]
        later, total = own[lags[day] :], 0.0
        for i in range(len(later)):
            change = later[i] - own[i]
            total += change * change
        sums[day] = total
    return sums


@kernel
def subsample_noise(log_price: Floats, lag: int) -> float:
    """The mean of RV/2n over the subsamples of every ``lag``-th price, n counting non-zero returns."""
    squares, moves = np.zeros(lag), np.zeros(lag)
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
def realized_kernel(log_price: Floats, bandwidth: int) -> float:
    """The Parzen kernel with weights k(h/(H + 1)), after averaging the two prices at each end."""
    ends, inner = bandwidth + 2, log_price[2 : len(log_price) - 2]
    padded = np.empty(len(inner) + 2 * ends)
    middle, tail = padded[ends:], padded[ends + len(inner) :]
    for i in range(ends):
        padded[i], tail[i] = (log_price[0] + log_price[1]) / 2, (log_price[-2] + log_price[-1]) / 2
    for i in range(len(inner)):
        middle[i] = inner[i]
    return _parzen_sum(padded, bandwidth + 1)


@kernel(inner=True)
def _parzen_sum(padded: Floats, width: int) -> float:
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
def preaveraged_variance(log_price: Floats, theta: float, rv: float) -> float:
    """The pre-averaged variance with g(x) = min(x, 1 − x) and k = ⌈θ√n⌉; NaN unless 3 ≤ k ≤ n.

    k times a pre-averaged return is the sum of ⌊k/2⌋ successive changes over ⌈k/2⌉ steps: a running sum.
    """
    n = len(log_price) - 1
    k = math.ceil(theta * math.sqrt(n))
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
