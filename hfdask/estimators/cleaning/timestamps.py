"""Merge the rows that share a time stamp.

Real timestamps repeat too irregularly for a processor to predict a branch. So every row overwrites its
timestamp's tick, and only the timestamps whose prices differ are visited again.
"""

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.median import median_in_place


def merge_stamps(time: Ints, price: Floats, size: Floats) -> tuple[Ints, Floats, Floats]:
    """New arrays with a tick for each stamp: its rows' median price and, unless empty, their summed size."""
    opens, differs = np.ones(len(time), np.bool_), np.zeros(len(time), np.bool_)
    _compare_neighbours(time, price, opens, differs)
    count = np.count_nonzero(opens)
    timestamps, prices, sizes = (
        np.empty(count, np.int64),
        np.empty(count),
        np.zeros(count if len(size) else 0),
    )
    _keep_last(time, price, opens, timestamps, prices)
    _take_medians(price, opens, differs.nonzero()[0], prices)
    if len(size):
        _add_up(size, opens, sizes)
    return timestamps, prices, sizes


@kernel
def _compare_neighbours(
    time: Ints, price: Floats, opens: NDArray[np.bool_], differs: NDArray[np.bool_]
) -> None:
    """Mark the rows that open a stamp, and those that change the price within one."""
    for i in range(len(time) - 1):
        opens[i + 1] = time[i + 1] != time[i]
        differs[i + 1] = (time[i + 1] == time[i]) & (price[i + 1] != price[i])


@kernel
def _keep_last(time: Ints, price: Floats, opens: NDArray[np.bool_], timestamps: Ints, prices: Floats) -> None:
    tick = -1
    for i in range(len(time)):
        tick += opens[i]
        # Unsigned indexes spare numba's test for negatives.
        timestamps[np.uint64(tick)], prices[np.uint64(tick)] = time[i], price[i]


@kernel
def _take_medians(price: Floats, opens: NDArray[np.bool_], changes: Ints, prices: Floats) -> None:
    """Give the tick of each row in ``changes`` the median of its timestamp's prices."""
    tick, stop, scratch = -1, 0, np.empty(len(price))
    for first in changes:
        if first < stop:
            continue
        for i in range(np.uint64(stop), np.uint64(first)):
            tick += opens[i]
        stop = first + 1
        while not opens[first]:
            first -= 1
        while stop < len(opens) and not opens[stop]:
            stop += 1
        for i in range(stop - first):
            scratch[i] = price[first + i]
        prices[tick] = median_in_place(scratch, stop - first)


@kernel
def _add_up(size: Floats, opens: NDArray[np.bool_], sizes: Floats) -> None:
    tick = -1
    for i in range(len(size)):
        tick += opens[i]
        sizes[tick] += size[i]
