"""Clean and sample one ticker-day. Nothing here checks its input: the pipeline calls it for every day.

Times are ascending int64 nanoseconds. ``stretches`` has a row (open, close) for each stretch of trading.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel, read_only
from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.outliers import find_outliers
from hfdask.estimators.cleaning.timestamps import merge_stamps

# Why a row is removed: its index in ``Cleaned.removed``, and its code in ``reject``.
HOURS, PRICE, VENUE, CORRECTED, CONDITION, MERGED, OUTLIER, QUOTE = range(1, 9)

HOLE = 0.2  # a gap longer than this share of the day is missing data, not slow trading
# One price that is repeated for so long, and so often, is taken to have been filled forward.
FILLED_TIME, FILLED_REPEATS = 600 * 10**9, 5
_STRIDE = 16  # ticks skipped at once on the way to a grid point


class Cleaned(NamedTuple):
    """The ticks that are kept, and the number of rows that each rule removed."""

    time: Ints
    price: Floats
    size: Floats
    removed: Ints


def clean_day(
    time: Ints,
    price: Floats,
    size: Floats,
    reject: NDArray[np.uint8],
    stretches: Ints,
    outlier_multiple: float,
) -> Cleaned:
    """Apply every cleaning rule in order, leaving the inputs as they are.

    ``reject`` is 0, or the first rule that the caller found the row to fail. ``size`` may be empty.
    An ``outlier_multiple`` of 0 turns the outlier filter off.
    """
    removed = np.zeros(QUOTE + 1, np.int64)
    rows = read_only(time), read_only(price), read_only(size)
    valid = _valid_rows(*rows, read_only(reject), stretches, removed)
    kept = merge_stamps(*valid)
    count = len(kept[0])
    removed[MERGED] = len(valid[0]) - count
    if outlier_multiple and len(outliers := find_outliers(kept[1], outlier_multiple)):
        removed[OUTLIER], count = len(outliers), count - len(outliers)
        for column in kept:
            _close_up(column.view(np.int64), outliers)
    return Cleaned(kept[0][:count], kept[1][:count], kept[2][:count], removed)


def _valid_rows(
    time: Ints, price: Floats, size: Floats, reject: NDArray[np.uint8], stretches: Ints, removed: Ints
) -> tuple[Ints, Floats, Floats]:
    """The rows that pass the rules which look at one row alone. They are copied only if they lie apart."""
    first, stop = _one_valid_run(time, price, reject, stretches)
    if first >= 0:
        removed[HOURS] = len(time) - (stop - first)
        return time[first:stop], price[first:stop], size[first:stop]
    copies = np.empty_like(time), np.empty_like(price), np.empty_like(size)
    count = _copy_valid(time, price, size, reject, stretches, *copies, removed)
    return read_only(copies[0][:count]), read_only(copies[1][:count]), read_only(copies[2][:count])


@kernel
def _one_valid_run(time: Ints, price: Floats, reject: NDArray[np.uint8], stretches: Ints) -> tuple[int, int]:
    """The range of rows within hours, if there is one stretch and all its rows are valid; or else −1s."""
    if len(stretches) != 1:
        return -1, -1
    first, stop = _rows_within(time, 0, stretches[0, 0], stretches[0, 1])
    valid = 0
    for i in range(np.uint64(first), np.uint64(stop)):
        valid += (price[i] > 0) & (price[i] < np.inf) & (reject[i] == 0)
    return (first, stop) if valid == stop - first else (-1, -1)


@kernel
def _copy_valid(
    time: Ints,
    price: Floats,
    size: Floats,
    reject: NDArray[np.uint8],
    stretches: Ints,
    kept_time: Ints,
    kept_price: Floats,
    kept_size: Floats,
    removed: Ints,
) -> int:
    """Copy the rows that pass the rules which look at one row alone; return their number."""
    count = stop = 0
    removed[HOURS] = len(time)
    for stretch in range(len(stretches)):
        first, stop = _rows_within(time, stop, stretches[stretch, 0], stretches[stretch, 1])
        removed[HOURS] -= stop - first
        for row in range(first, stop):
            i, kept = np.uint64(row), np.uint64(count)  # unsigned indexes spare numba's test for negatives
            priced = 0 < price[i] < np.inf
            if priced and not reject[i]:
                kept_time[kept], kept_price[kept] = time[i], price[i]
                if len(size):
                    kept_size[kept] = size[i]
                count += 1
            else:
                removed[reject[i] if priced or reject[i] == QUOTE else PRICE] += 1
    return count


@kernel(inline=True)
def _rows_within(time: Ints, first: int, start: int, close: int) -> tuple[int, int]:
    """The range of rows from ``first`` on whose times lie in [start, close]."""
    while first < len(time) and time[first] < start:
        first += 1
    stop, beyond = first, len(time)
    while stop < beyond:
        middle = (stop + beyond) // 2
        stop, beyond = (middle + 1, beyond) if time[middle] <= close else (stop, middle)
    return first, stop


@kernel
def _close_up(values: Ints, gone: Ints) -> None:
    """Move the other values to the front, over those at the ascending positions ``gone``."""
    for k in range(len(gone)):
        stop = gone[k + 1] if k + 1 < len(gone) else len(values)
        source, target = values[gone[k] + 1 : stop], values[gone[k] - k :]
        for i in range(len(source)):
            target[i] = source[i]


class Sampled(NamedTuple):
    """The price at each grid point, and the whole seconds since it was set."""

    prices: Floats
    ages: NDArray[np.int32]


def sample_day(time: Ints, price: Floats, grid: Ints, grid_starts: Ints, stretches: Ints) -> Floats:
    """The prices of ``sample_with_ages``."""
    return sample_with_ages(time, price, grid, grid_starts, stretches).prices


def sample_with_ages(time: Ints, price: Floats, grid: Ints, grid_starts: Ints, stretches: Ints) -> Sampled:
    """The last price at or before each grid point, and its age; all NaN if there is no tick.

    ``grid_starts`` has the index of each stretch's first point, then the total. Points before a stretch's
    first trade take that trade's price, at a negative age, and a stretch without a trade is flat.
    A tick that repeats the price before it does not renew the age, so prices that a vendor filled forward
    are as old as if it had left them out.
    """
    sampled = Sampled(np.full(len(grid), np.nan), np.zeros(len(grid), np.int32))
    if len(time):
        _previous_tick(time, price, grid, grid_starts, stretches, *sampled)
    return sampled


@kernel
def _previous_tick(
    time: Ints,
    price: Floats,
    grid: Ints,
    grid_starts: Ints,
    stretches: Ints,
    sampled: Floats,
    ages: NDArray[np.int32],
) -> None:
    tick, last = 0, len(time) - 1
    for stretch in range(len(stretches)):
        while tick < last and time[tick] < stretches[stretch, 0] and time[tick + 1] <= stretches[stretch, 1]:
            tick += 1
        setter = tick  # the first tick of the run of equal prices that holds ``tick``
        for point in range(grid_starts[stretch], grid_starts[stretch + 1]):
            before = tick
            while tick + _STRIDE <= last and time[tick + _STRIDE] <= grid[point]:
                tick += _STRIDE
            while tick < last and time[tick + 1] <= grid[point]:
                tick += 1
            first = tick
            while first > before and price[first - 1] == price[tick]:
                first -= 1
            setter = first if first > before else setter
            sampled[point], ages[point] = price[tick], (grid[point] - time[setter]) // 10**9


def coverage(time: Ints, price: Floats, stretches: Ints) -> tuple[int, float, float]:
    """The number of price changes, the share of the day covered, and the longest gap in seconds.

    All are in trading time, so a break is neither a gap nor a change. Covered is the time from the first
    tick to the last, less any gap longer than a fifth of the day. Prices that were filled forward count
    as missing. The ticks must be within trading hours.
    """
    if _longest_flat(time, price) >= FILLED_TIME:
        kept = ~_filled(time, price, stretches)
        time, price = time[kept], price[kept]
    return _coverage(time, price, stretches)


@kernel
def _longest_flat(time: Ints, price: Floats) -> int:
    """The longest time from a price's first tick to its last repeat."""
    longest = since = 0
    for i in range(len(time)):
        since = since if i and price[i] == price[i - 1] else time[i]
        longest = max(longest, time[i] - since)
    return longest


def _filled(time: Ints, price: Floats, stretches: Ints) -> NDArray[np.bool_]:
    """Marks the repeats of each price that was filled forward."""
    stretch = np.searchsorted(stretches[:, 0], time, side="right")
    new = np.append(True, (np.diff(price) != 0) | (np.diff(stretch) != 0))
    firsts = np.flatnonzero(new)
    repeats = np.diff(firsts, append=len(time)) - 1
    filled = (repeats >= FILLED_REPEATS) & (time[firsts + repeats] - time[firsts] >= FILLED_TIME)
    return filled.repeat(repeats + 1) & ~new


@kernel
def _coverage(time: Ints, price: Floats, stretches: Ints) -> tuple[int, float, float]:
    length = 0
    for stretch in range(len(stretches)):
        length += stretches[stretch, 1] - stretches[stretch, 0]
    hole = int(HOLE * length)
    changes = covered = longest = idle = stop = 0  # idle: the trading time since the last tick
    for stretch in range(len(stretches)):
        start, close = stretches[stretch, 0], stretches[stretch, 1]
        first, stop = _rows_within(time, stop, start, close)
        if first == stop:
            idle += close - start
            continue
        idle += time[first] - start
        moves, spanned, widest = _between_ticks(time[first:stop], price[first:stop], hole)
        changes += moves
        covered += spanned + (idle if first > 0 and idle <= hole else 0)
        longest = max(longest, max(idle, widest))
        idle = close - time[stop - 1]
    return changes, covered / length, max(longest, idle) / 1e9


@kernel
def _between_ticks(time: Ints, price: Floats, hole: int) -> tuple[int, int, int]:
    """The number of price changes, the sum of the gaps no longer than ``hole``, and the longest gap."""
    changes = covered = longest = 0
    for i in range(len(time) - 1):
        gap = time[i + 1] - time[i]
        changes += price[i + 1] != price[i]
        covered += gap if gap <= hole else 0
        longest = max(longest, gap)
    return changes, covered, longest
