"""Whether a day's prices do what one instrument's can. Files that were misread often fail this."""

import math

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints

PLAUSIBLE, MIXED, ABSURD = range(3)

_POINTS = 400  # at least this many prices are looked at, evenly spread, and under three times as many

# A price flips between levels if it leaps often, far beyond its other moves, and goes nowhere by leaping.
_LEAPS, _OTHER_MOVES = 6, 10
_LEAP_SIZE = 6  # times the root mean square of the other moves
_LEAP_RANGES = 3  # the sum of the leaps, in the day's ranges
_LEAP_VARIANCE = 4  # squared ranges; on real stocks' bars the large moves add up to two at most
_LEAST_LEAP, _WIDE_LEAP = 1e-3, 4e-3  # the second is wider than most spreads
_WANDER = 0.1  # of a leap: levels move by themselves, while the sides of a one-cent spread do not

# A variance is absurd if it is vast, and far above the squared range, of which it is about a third as a rule.
_VARIANCE, _RETURNS = 0.2**2, 78
_RANGES = 5
_TICKS = 4  # moves no larger than this many of the smallest are a cheap stock's bounce
_MOVE = math.log(5)  # no one move is as large

# Trades of one timestamp differ by a few ticks at most, and one instrument has one bar at a time.
_TIES, _TICKS_APART, _TRADES_APART, _BARS_APART = 0.25, 8, 3e-3, 1e-3


@kernel
def judge_days(price: Floats, bounds: Ints) -> Ints:
    """``judge_prices`` for days that lie end to end; ``bounds`` has their first rows, then the total."""
    verdicts = np.empty(len(bounds) - 1, np.int64)
    for day in range(len(verdicts)):
        verdicts[day] = judge_prices(price[bounds[day] : bounds[day + 1]])
    return verdicts


@kernel(inner=True)
def judge_prices(price: Floats) -> int:
    """``MIXED`` if positive prices in time order flip between levels, ``ABSURD`` if they vary past belief."""
    sampled = price[:: max(1, (len(price) // _POINTS - 1) | 1)]  # an even step would miss every other row
    moves = np.empty(2 * len(sampled))
    count, squares, cubes, largest, tick = 0, 0.0, 0.0, 0.0, np.inf
    high = low = sampled[0] if len(sampled) else 0.0
    for i in range(1, len(sampled)):
        if sampled[i] != sampled[i - 1]:
            move = _distance(sampled[i], sampled[i - 1])
            moves[count], count = move, count + 1
            squares, cubes = squares + move**2, cubes + move**3
            largest, tick = max(largest, move), min(tick, move)
            high, low = max(high, sampled[i]), min(low, sampled[i])
    if count == 0:
        return PLAUSIBLE
    if tick > cubes / squares / 2:  # every move is a leap, as when two instruments take turns
        for i in range(2, len(sampled)):
            move = _distance(sampled[i], sampled[i - 2])
            if move > 0 and move < cubes / squares / 2:
                moves[count], count, tick = move, count + 1, min(tick, move)
    span = math.log(high / low)
    if _flips(moves[:count], cubes / squares, span):
        return MIXED
    vast = squares * min(1.0, _RETURNS / (len(sampled) - 1)) > _VARIANCE and squares > _RANGES * span**2
    coarse = squares / count <= (_TICKS * tick) ** 2
    return ABSURD if largest > _MOVE or (vast and not coarse) else PLAUSIBLE


@kernel(inner=True)
def _distance(one: float, other: float) -> float:
    """The absolute log return. For a small one this ratio is as good, and far cheaper."""
    ratio = 2 * abs(one - other) / (one + other)
    return ratio if ratio < 0.05 else abs(math.log(one / other))


@kernel(inner=True)
def _flips(moves: Floats, typical_leap: float, span: float) -> bool:
    leaps, total, squares = 0, 0.0, 0.0
    for move in moves:
        if move > typical_leap / 2:
            leaps, total = leaps + 1, total + move
        else:
            squares += move**2
    others, size = len(moves) - leaps, total / leaps
    if leaps < _LEAPS or others < _OTHER_MOVES or size < _LEAST_LEAP or total < _LEAP_RANGES * span:
        return False
    if size**2 >= _LEAP_SIZE**2 * squares / others:
        return squares >= (_WANDER * size) ** 2
    # Levels that drift together and apart leave some leaps among the other moves, but not most of those.
    small = 0
    for move in moves:
        small += move < size / _LEAP_SIZE
    return size >= _WIDE_LEAP and 2 * small > others and leaps * size**2 > _LEAP_VARIANCE * span**2


@kernel
def days_of_unlike_ties(time: Ints, price: Floats, bounds: Ints, are_bars: bool, asked: Ints) -> Ints:
    """Those of the days ``asked`` whose ties differ."""
    found, count = np.empty(len(asked), np.int64), 0
    for day in asked:
        found[count] = day
        count += _ties_differ(
            time[bounds[day] : bounds[day + 1]], price[bounds[day] : bounds[day + 1]], are_bars
        )
    return found[:count]


@kernel(inner=True)
def _ties_differ(time: Ints, price: Floats, are_bars: bool) -> bool:
    """Whether many rows repeat the last one's timestamp at a price that cannot be the same instrument's."""
    rows = range(2, len(time), max(1, len(time) // _POINTS) | 1)
    tick = np.inf
    for i in rows:
        for step in (abs(price[i] - price[i - 1]), abs(price[i] - price[i - 2])):
            tick = step if 0 < step < tick else tick
    differing = 0
    for i in rows:
        apart = _BARS_APART * price[i] if are_bars else max(_TRADES_APART * price[i], _TICKS_APART * tick)
        differing += time[i] == time[i - 1] and abs(price[i] - price[i - 1]) > apart
    return differing >= _LEAPS and differing > _TIES * len(rows)
