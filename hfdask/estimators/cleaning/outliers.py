"""The outlier filter: a print is far from the median of its neighbours, in mean absolute deviations."""

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.median import median_in_place

SIDE = 25  # neighbours on either side
WINDOW = 2 * SIDE
FEWEST_NEIGHBOURS = 10  # with fewer, nothing tells a bad print from a move
STEP_SAMPLE = 4096  # the most price changes that the typical step is taken from
TIE = 1 + 1e-6  # prices on a grid often land on the bound itself; rounding must not decide those


def find_outliers(price: Floats, multiple: float) -> Ints:
    """The positions of the outliers among one day's prices."""
    floor = typical_step(price) / 2 if len(price) > FEWEST_NEIGHBOURS else 0.0
    if floor == 0:
        return np.empty(0, np.int64)
    suspect = np.ones(len(price), np.bool_)
    if len(price) > WINDOW:
        _screen_middle(price, float(multiple), floor, suspect)
        _screen_ends(price, float(multiple), floor, suspect)
    return _confirmed(price, float(multiple), floor, suspect.nonzero()[0])


def typical_step(price: Floats) -> float:
    """The median size of the non-zero price changes, or of an even sample of them; zero for a flat day."""
    steps = np.empty(len(price))
    count = _nonzero_steps(price, steps)
    if count == 0:
        return 0.0
    sample = steps[: count : 1 + count // STEP_SAMPLE].copy()
    sample.sort()
    return float(sample[len(sample) // 2])


@kernel
def _nonzero_steps(price: Floats, steps: Floats) -> int:
    count = 0
    for i in range(len(price) - 1):
        step = abs(price[i + 1] - price[i])
        steps[np.uint64(count)] = step
        count += step > 0
    return count


@kernel(inline=True)
def _is_suspect(price: float, total: float, spread: float, multiple: float, floor: float) -> bool:
    """Whether two sums fail to clear a price: its window's, and that of its neighbours' paired differences.

    With m the neighbours' median and d their mean absolute deviation, |mean − m| ≤ d. So a price within
    (multiple − 1) max(d, floor) of the mean is no outlier. And d is at least half the mean absolute
    difference between the left and right neighbours, paired in order.
    """
    return not abs((WINDOW + 1) * price - total) <= (multiple - 1) * max(spread, WINDOW * floor)


@kernel
def _screen_middle(price: Floats, multiple: float, floor: float, suspect: NDArray[np.bool_]) -> None:
    """Screen the prices that have a whole side of neighbours each way, with running sums."""
    total = spread = 0.0
    # Views from each place in the window spare numba's test for negative indexes.
    before, centre, last, marks = price[SIDE - 1 :], price[SIDE:], price[WINDOW:], suspect[SIDE:]
    left = np.inf  # the price that has just left the window
    for first in range(len(last)):
        if left > total / 2:  # a huge print would leave its rounding behind
            total, spread = _sums(price, first)
        else:
            total += last[first] - left
            spread += abs(last[first] - before[first]) - abs(centre[first] - left)
        marks[first] = _is_suspect(centre[first], total, spread, multiple, floor)
        left = price[first]


@kernel
def _screen_ends(price: Floats, multiple: float, floor: float, suspect: NDArray[np.bool_]) -> None:
    """The other prices share the day's first or last window. Each leaves its own pair out of the spread."""
    for first, offset in ((0, 0), (len(price) - WINDOW - 1, SIDE + 1)):
        total, spread = _sums(price, first)
        for j in range(first, first + SIDE):
            others = spread - abs(price[j + SIDE + 1] - price[j])
            suspect[j + offset] = _is_suspect(price[j + offset], total, others, multiple, floor)


@kernel(inline=True)
def _sums(price: Floats, first: int) -> tuple[float, float]:
    """The screen's two sums for the window that begins at ``first``."""
    total, spread = price[first + SIDE], 0.0
    for j in range(first, first + SIDE):
        total += price[j] + price[j + SIDE + 1]
        spread += abs(price[j + SIDE + 1] - price[j])
    return total, spread


@kernel
def _confirmed(price: Floats, multiple: float, floor: float, suspects: Ints) -> Ints:
    """The suspects that break the rule itself."""
    n, found = len(price), 0
    count, window = min(WINDOW, n - 1), np.empty(WINDOW)
    for i in suspects:
        first = max(0, min(i - SIDE, n - 1 - count))
        for j in range(count):
            window[j] = price[first + j + (first + j >= i)]
        median = median_in_place(window, count)
        deviation = 0.0
        for j in range(count):
            deviation += abs(window[j] - median)
        far = abs(price[i] - median) > TIE * multiple * max(deviation / count, floor)
        suspects[found] = i
        found += far and not _holds_to_an_end(price, i, median)
    return suspects[:found]


@kernel
def _holds_to_an_end(price: Floats, i: int, median: float) -> bool:
    """Whether price i is on a level that two or more prints hold up to the day's nearer end: a jump."""
    n = len(price)
    if SIDE <= i < n - SIDE:
        return False
    first, stop = (0, max(i + 1, 2)) if 2 * i < n else (min(i, n - 2), n)
    held = True
    for j in range(first, stop):
        held &= abs(price[j] - price[i]) < abs(price[j] - median)
    return held
