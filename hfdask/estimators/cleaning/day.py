"""Clean and sample ticker-days. Nothing here checks its input: the pipeline calls it for every day.

Times are ascending int64 nanoseconds. ``stretches`` has a row (open, close) for each stretch of trading.
Several days lie end to end: ``bounds`` has each one's first row and then the total, or ``days`` a row
(first, stop) for each. Their stretches and grid are the same, counted from each day's entry in ``opens``.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel, read_only
from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.median import median_in_place
from hfdask.estimators.cleaning.outliers import outliers_of_days

# Why a row is removed: its index in ``Cleaned.removed``, and its code in ``reject``.
HOURS, PRICE, VENUE, CORRECTED, CONDITION, MERGED, OUTLIER, QUOTE = range(1, 9)

# A row opens a timestamp, changes the price within one, or is removed. Any other is marked 0.
_OPENS, _DIFFERS, _INVALID = 1, 2, 4
_Codes = NDArray[np.uint8]
_Columns = tuple[Ints, Floats, Floats]

_STRIDE = 16  # ticks skipped at once on the way to a grid point
_FEW_TICKS = 4  # between two grid points, which are all looked at
_LOG_BITS = 10  # the logs of 2¹⁰ recent prices are kept


class Cleaned(NamedTuple):
    """The ticks that are kept, and the number of rows that each rule removed."""

    time: Ints
    price: Floats
    size: Floats
    removed: Ints


def one_day(values: np.ndarray) -> tuple[Ints, Ints]:
    """``days`` and ``opens`` for one day whose times are not counted from its open."""
    return np.array([[0, len(values)]]), np.zeros(1, np.int64)


def clean_day(
    time: Ints,
    price: Floats,
    size: Floats,
    reject: NDArray[np.uint8],
    stretches: Ints,
    outlier_multiple: float,
) -> Cleaned:
    """``clean_days`` for one day."""
    (bounds,), opens = one_day(time)
    kept, _ = clean_days(time, price, size, reject, bounds, opens, stretches, outlier_multiple)
    return kept._replace(removed=kept.removed[0])


def clean_days(
    time: Ints,
    price: Floats,
    size: Floats,
    reject: NDArray[np.uint8],
    bounds: Ints,
    opens: Ints,
    stretches: Ints,
    outlier_multiple: float,
) -> tuple[Cleaned, Ints]:
    """Apply every cleaning rule in order, leaving the inputs as they are. Gives the new bounds too.

    ``reject`` is 0, or the first rule that the caller found the row to fail. ``size`` may be empty.
    An ``outlier_multiple`` of 0 turns the outlier filter off. ``removed`` has a row for each day.
    """
    kept = np.empty(len(time), np.int64), np.empty(len(time)), np.zeros(len(size))
    removed = np.zeros((len(opens), QUOTE + 1), np.int64)
    rows = read_only(time), read_only(price), read_only(size), read_only(reject)
    bounds = _merge_days(*rows, bounds, opens, stretches, *kept, removed)
    if outlier_multiple and len(outliers := outliers_of_days(kept[1], bounds, float(outlier_multiple))):
        for column in kept:
            _close_up(column[: bounds[-1]].view(np.int64), outliers)
        earlier = outliers.searchsorted(bounds)
        removed[:, OUTLIER], bounds = earlier[1:] - earlier[:-1], bounds - earlier
    return Cleaned(kept[0][: bounds[-1]], kept[1][: bounds[-1]], kept[2][: bounds[-1]], removed), bounds


@kernel
def _merge_days(
    time: Ints,
    price: Floats,
    size: Floats,
    reject: NDArray[np.uint8],
    bounds: Ints,
    opens: Ints,
    stretches: Ints,
    kept_time: Ints,
    kept_price: Floats,
    kept_size: Floats,
    removed: Ints,
) -> Ints:
    """Keep a tick for each timestamp of the valid rows: their median price and summed size."""
    kept_bounds = np.empty(len(bounds), np.int64)
    unlike, scratch = np.empty(len(time), np.int64), np.empty(len(time))
    all_marks = np.empty(len(time), np.uint8)
    count = kept_bounds[0] = 0
    for day in range(len(opens)):
        stop, counts = bounds[day], removed[day]
        counts[HOURS] = bounds[day + 1] - stop
        for stretch in range(len(stretches)):
            start, close = opens[day] + stretches[stretch, 0], opens[day] + stretches[stretch, 1]
            first, stop = rows_within(time, stop, bounds[day + 1], start, close)
            counts[HOURS] -= stop - first
            rows, marks = (time[first:stop], price[first:stop], size[first:stop]), all_marks[first:stop]
            kept = kept_time[count:], kept_price[count:], kept_size[count:]
            valid = _mark(rows[0], rows[1], reject[first:stop], marks, counts)
            ticks, to_revisit = _keep_last(rows, marks, kept, unlike)
            _take_medians(rows[1], marks, unlike[:to_revisit], kept[1], scratch)
            counts[MERGED] += valid - ticks
            count += ticks
        kept_bounds[day + 1] = count
    return kept_bounds


@kernel(inner=True)
def _mark(time: Ints, price: Floats, reject: _Codes, marks: _Codes, removed: Ints) -> int:
    """Say how each row stands to the valid one before it, and count the others. Gives the number valid."""
    valid = 0
    for i in range(len(time)):
        valid += (price[i] > 0) & (price[i] < np.inf) & (reject[i] == 0)
    if valid == len(time) > 0:  # this loop vectorises
        marks[0], next_time, next_price, next_marks = _OPENS, time[1:], price[1:], marks[1:]
        for i in range(len(next_time)):
            next_marks[i] = _OPENS if next_time[i] != time[i] else _DIFFERS * (next_price[i] != price[i])
        return valid
    last = -1
    for i in range(len(time)):
        priced = 0 < price[i] < np.inf
        if priced and not reject[i]:
            opens = (last < 0) | (time[i] != time[last])
            marks[i], last = _OPENS * opens + _DIFFERS * (price[i] != price[last]) * (1 - opens), i
        else:
            marks[i] = _INVALID
            removed[reject[i] if priced or reject[i] == QUOTE else PRICE] += 1
    return valid


@kernel(inner=True)
def _keep_last(rows: _Columns, marks: _Codes, kept: _Columns, unlike: Ints) -> tuple[int, int]:
    """Give the numbers of ticks, and of entries in ``unlike``: rows that change a timestamp's price.

    Real timestamps repeat too irregularly for a processor to predict a branch. So every row overwrites its
    timestamp's tick, and only those whose prices differ are visited again. An entry is tick · 2³² + row.
    """
    (time, price, size), (kept_time, kept_price, kept_size) = rows, kept
    tick, found = -1, 0
    for i in range(len(time)):
        mark = marks[i]
        if mark >= _DIFFERS:
            if mark == _INVALID:
                continue
            unlike[found] = tick << 32 | i
            found += 1
        tick += mark & _OPENS
        at = np.uint64(tick)  # unsigned indexes spare numba's test for negatives
        kept_time[at], kept_price[at] = time[i], price[i]
        if len(size):
            kept_size[at] += size[i]
    return tick + 1, found


@kernel(inner=True)
def _take_medians(price: Floats, marks: _Codes, unlike: Ints, kept_price: Floats, scratch: Floats) -> None:
    """Give each tick in ``unlike`` the median of its timestamp's valid prices."""
    row = 0
    for entry in unlike:
        if entry & 0xFFFFFFFF < row:
            continue
        row = entry & 0xFFFFFFFF
        while marks[row] != _OPENS:
            row -= 1
        scratch[0], count, row = price[row], 1, row + 1
        while row < len(marks) and marks[row] != _OPENS:
            scratch[count] = price[row]
            count += marks[row] != _INVALID
            row += 1
        kept_price[entry >> 32] = median_in_place(scratch, count)


@kernel(inner=True)
def rows_within(time: Ints, first: int, beyond: int, start: int, close: int) -> tuple[int, int]:
    """Of the rows from ``first`` up to ``beyond``, the range whose times lie in [start, close]."""
    while first < beyond and time[first] < start:
        first += 1
    stop = first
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
    """``sample_days`` for one day; all NaN if there is no tick."""
    if not len(time):
        return Sampled(np.full(len(grid), np.nan), np.zeros(len(grid), np.int32))
    prices, ages = sample_days(time, price, *one_day(time), grid, grid_starts, stretches)
    return Sampled(prices[0], ages[0])


def sample_days(
    time: Ints, price: Floats, days: Ints, opens: Ints, grid: Ints, grid_starts: Ints, stretches: Ints
) -> Sampled:
    """The last price at or before each grid point, and its age, with a row per day. Each needs a tick.

    ``grid_starts`` has the index of each stretch's first point, then the total. Points before a stretch's
    first trade take that trade's price, at a negative age, and a stretch without a trade is flat.
    A tick that repeats the price before it does not renew the age, so prices that a vendor filled forward
    are as old as if it had left them out.
    """
    shape = len(days), len(grid)
    sampled = Sampled(np.empty(shape), np.empty(shape, np.int32))
    _previous_ticks(time, price, days, opens, grid, grid_starts, stretches, *sampled)
    return sampled


@kernel
def _previous_ticks(
    time: Ints,
    price: Floats,
    days: Ints,
    opens: Ints,
    grid: Ints,
    grid_starts: Ints,
    stretches: Ints,
    sampled: Floats,
    ages: NDArray[np.int32],
) -> None:
    one, stride, few = np.uint64(1), np.uint64(_STRIDE), np.uint64(_FEW_TICKS + 1)
    for day in range(len(days)):
        tick, last = np.uint64(days[day, 0]), np.uint64(days[day, 1] - 1)
        for stretch in range(len(stretches)):
            start, close = opens[day] + stretches[stretch, 0], opens[day] + stretches[stretch, 1]
            while tick < last and time[tick] < start and time[tick + one] <= close:
                tick += one
            setter = tick  # the first tick of the run of equal prices that holds ``tick``
            for point in range(np.uint64(grid_starts[stretch]), np.uint64(grid_starts[stretch + 1])):
                before, now = tick, opens[day] + grid[point]
                if tick + few <= last and time[tick + few] > now:  # a search would mispredict its end
                    for k in range(_FEW_TICKS):
                        later = before + one + np.uint64(k)
                        is_seen = time[later] <= now
                        setter = max(
                            setter, later * np.uint64(is_seen & (price[later] != price[later - one]))
                        )
                        tick += np.uint64(is_seen)
                else:
                    while tick + stride <= last and time[tick + stride] <= now:
                        tick += stride
                    while tick < last and time[tick + one] <= now:
                        tick += one
                    first = tick
                    while first > before and price[first - one] == price[tick]:
                        first -= one
                    setter = first if first > before else setter
                sampled[day, point], ages[day, point] = price[tick], (now - time[setter]) // 10**9


def in_trading_time(
    time: Ints, price: Floats, days: Ints, opens: Ints, stretches: Ints
) -> tuple[Ints, Floats]:
    """Time since the open without breaks, and log prices spliced so that no return spans one.

    Rows that lie in none of the ``days`` are left unset.
    """
    elapsed, log_price = np.empty(len(time), np.int64), np.empty(len(price))
    _fill_logs(price, price.view(np.uint64), log_price)
    _splice(time, days, opens, stretches, elapsed, log_price)
    return elapsed, log_price


@kernel
def _fill_logs(price: Floats, bits: NDArray[np.uint64], logs: Floats) -> None:
    """Prices lie on a grid and recur, and a log takes five times as long to compute as to look up."""
    known, known_logs = np.empty(1 << _LOG_BITS), np.empty(1 << _LOG_BITS)
    for slot in range(len(known)):
        known[slot] = np.nan
    for i in range(len(price)):
        place = (bits[i] * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - _LOG_BITS)
        if known[place] != price[i]:
            known[place], known_logs[place] = price[i], math.log(price[i])
        logs[i] = known_logs[place]


@kernel
def _splice(time: Ints, days: Ints, opens: Ints, stretches: Ints, elapsed: Ints, log_price: Floats) -> None:
    for day in range(len(days)):
        first, stop = days[day, 0], days[day, 1]
        own, since, logs = time[first:stop], elapsed[first:stop], log_price[first:stop]
        opened, after = opens[day] + stretches[0, 0], 0
        for i in range(len(own)):
            since[i] = own[i] - opened
        for stretch in range(1, len(stretches)):
            while after < len(own) and own[after] < opens[day] + stretches[stretch, 0]:
                after += 1
            leap = logs[after] - logs[after - 1] if 0 < after < len(own) else 0.0
            for i in range(after, len(own)):
                since[i] -= stretches[stretch, 0] - stretches[stretch - 1, 1]
                logs[i] -= leap
