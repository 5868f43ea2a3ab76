"""Clean and sample one ticker-day. Nothing here checks its input: the pipeline calls it for every day.

Times are ascending int64 nanoseconds. ``stretches`` has a row (open, close) for each stretch of trading.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.estimators.checks import Floats, Ints
from hfdask.estimators.cleaning.median import median_in_place
from hfdask.estimators.cleaning.outliers import outlier_mask

# Why a row is removed: its index in ``Cleaned.removed``, and its code in ``reject``.
HOURS, PRICE, VENUE, CORRECTED, CONDITION, MERGED, OUTLIER, QUOTE = range(1, 9)

HOLE = 0.2  # a gap longer than this share of the day is missing data, not slow trading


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
    kept = np.empty_like(time), np.empty_like(price), np.empty_like(size)
    count = _copy_valid(time, price, size, reject, stretches, *kept, removed)
    removed[MERGED] = count - (count := _merge_stamps(*kept, count))
    if outlier_multiple:
        mask = outlier_mask(kept[1][:count], outlier_multiple)
        if mask.any():
            removed[OUTLIER] = count - (count := _drop(*kept, mask))
    return Cleaned(kept[0][:count], kept[1][:count], kept[2][:count], removed)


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
    count = stretch = 0
    for i in range(len(time)):
        while stretch < len(stretches) and time[i] > stretches[stretch, 1]:
            stretch += 1
        if stretch == len(stretches) or time[i] < stretches[stretch, 0]:
            removed[HOURS] += 1
        elif not 0 < price[i] < np.inf and reject[i] != QUOTE:
            removed[PRICE] += 1
        elif reject[i]:
            removed[reject[i]] += 1
        else:
            kept_time[count], kept_price[count] = time[i], price[i]
            if len(size):
                kept_size[count] = size[i]
            count += 1
    return count


@kernel
def _merge_stamps(time: Ints, price: Floats, size: Floats, rows: int) -> int:
    """Merge equal stamps in place into their median price and summed size; return the number left."""
    count = first = 0
    while first < rows:
        stop, level, varied = first + 1, price[first], False
        volume = size[first] if len(size) else 0.0
        while stop < rows and time[stop] == time[first]:
            varied |= price[stop] != level
            if len(size):
                volume += size[stop]
            stop += 1
        if varied:
            level = median_in_place(price[first:stop], stop - first)
        time[count], price[count] = time[first], level
        if len(size):
            size[count] = volume
        count += 1
        first = stop
    return count


@kernel
def _drop(time: Ints, price: Floats, size: Floats, mask: NDArray[np.bool_]) -> int:
    """Close up the arrays in place over the marked rows; return the number left."""
    count = 0
    for i in range(len(mask)):
        if not mask[i]:
            time[count], price[count] = time[i], price[i]
            if len(size):
                size[count] = size[i]
            count += 1
    return count


def sample_day(time: Ints, price: Floats, grid: Ints, grid_starts: Ints, stretches: Ints) -> Floats:
    """The last price at or before each grid point; all NaN if there is no tick.

    ``grid_starts`` has the index of each stretch's first point, then the total. Points before a stretch's
    first trade take that trade's price, and a stretch without a trade is flat.
    """
    if not len(time):
        return np.full(len(grid), np.nan)
    sampled = np.empty(len(grid))
    _previous_tick(time, price, grid, grid_starts, stretches, sampled)
    return sampled


@kernel
def _previous_tick(
    time: Ints, price: Floats, grid: Ints, grid_starts: Ints, stretches: Ints, sampled: Floats
) -> None:
    tick, last = 0, len(time) - 1
    for stretch in range(len(stretches)):
        while tick < last and time[tick] < stretches[stretch, 0] and time[tick + 1] <= stretches[stretch, 1]:
            tick += 1
        for point in range(grid_starts[stretch], grid_starts[stretch + 1]):
            while tick < last and time[tick + 1] <= grid[point]:
                tick += 1
            sampled[point] = price[tick]


@kernel
def coverage(time: Ints, price: Floats, stretches: Ints) -> tuple[int, float, float]:
    """The number of price changes, the share of the day covered, and the longest gap in seconds.

    All are in trading time, so a break is neither a gap nor a change. Covered is the time from the first
    tick to the last, less any gap longer than a fifth of the day. The ticks must be within trading hours.
    """
    length = 0
    for stretch in range(len(stretches)):
        length += stretches[stretch, 1] - stretches[stretch, 0]
    if len(time) == 0:
        return 0, 0.0, length / 1e9
    hole = int(HOLE * length)
    changes = covered = longest = previous = stretch = 0
    origin = stretches[0, 0]  # a stamp less this is trading time
    for i in range(len(time)):
        same_stretch = i > 0
        while stretch + 1 < len(stretches) and time[i] > stretches[stretch, 1]:
            origin += stretches[stretch + 1, 0] - stretches[stretch, 1]
            stretch += 1
            same_stretch = False
        gap = time[i] - origin - previous
        previous += gap
        longest = max(longest, gap)
        if i > 0 and gap <= hole:
            covered += gap
        if same_stretch:
            changes += price[i] != price[i - 1]
    return changes, covered / length, max(longest, length - previous) / 1e9
