"""The outlier filter: a print is far from the median of its neighbours, in mean absolute deviations."""

import numpy as np
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.estimators.checks import Floats
from hfdask.estimators.cleaning.median import median_in_place

SIDE = 25  # neighbours on either side
WINDOW = 2 * SIDE
FEWEST_NEIGHBOURS = 10  # with fewer, nothing tells a bad print from a move
STEP_SAMPLE = 4096  # the most price changes that the typical step is taken from
TIE = 1 + 1e-6  # prices on a grid often land on the bound itself; rounding must not decide those


def outlier_mask(price: Floats, multiple: float) -> NDArray[np.bool_]:
    """Which of one day's prices are outliers."""
    mask = np.zeros(len(price), np.bool_)
    if len(price) > FEWEST_NEIGHBOURS:
        scratch = np.empty(max(len(price), WINDOW))
        floor = typical_step(price, scratch) / 2
        if floor > 0:
            _mark_suspects(price, float(multiple), floor, mask)
            _confirm_suspects(price, float(multiple), floor, mask, scratch)
    return mask


def typical_step(price: Floats, scratch: Floats) -> float:
    """The median size of the non-zero price changes, or of an even sample of them; zero for a flat day."""
    count = _nonzero_steps(price, scratch)
    if count == 0:
        return 0.0
    steps = np.sort(scratch[: count : 1 + count // STEP_SAMPLE])
    return float(steps[len(steps) // 2])


@kernel
def _nonzero_steps(price: Floats, steps: Floats) -> int:
    count = 0
    for i in range(len(price) - 1):
        step = abs(price[i + 1] - price[i])
        steps[np.uint64(count)] = step
        count += step > 0
    return count


@kernel
def _mark_suspects(price: Floats, multiple: float, floor: float, mask: NDArray[np.bool_]) -> None:
    """Mark the prices that two running sums cannot clear, and those at the day's ends.

    With m the neighbours' median and d their mean absolute deviation, |mean − m| ≤ d. So a price within
    (multiple − 1) max(d, floor) of the mean is no outlier. And d is at least half the mean absolute
    difference between the left and right neighbours, paired in order.
    """
    for i in range(len(price)):
        mask[i] = True
    total = spread = 0.0  # of the window with its centre; of the paired differences
    # Views from each place in the window spare numba's test for negative indexes.
    before, centre, last, marks = price[SIDE - 1 :], price[SIDE:], price[WINDOW:], mask[SIDE:]
    left = np.inf  # the price that has just left the window
    for first in range(len(last)):
        if left > total / 2:  # a huge print would leave its rounding behind
            total, spread = centre[first], 0.0
            for j in range(first, first + SIDE):
                total += price[j] + centre[j + 1]
                spread += abs(centre[j + 1] - price[j])
        else:
            total += last[first] - left
            spread += abs(last[first] - before[first]) - abs(centre[first] - left)
        distance = abs((WINDOW + 1) * centre[first] - total)
        marks[first] = not distance <= (multiple - 1) * max(spread, WINDOW * floor)
        left = price[first]


@kernel
def _confirm_suspects(
    price: Floats, multiple: float, floor: float, mask: NDArray[np.bool_], window: Floats
) -> None:
    """Apply the rule itself to each marked price, and unmark those that pass."""
    n = len(price)
    count = min(WINDOW, n - 1)
    for i in range(n):
        if not mask[i]:
            continue
        first = max(0, min(i - SIDE, n - 1 - count))
        for j in range(count):
            window[j] = price[first + j + (first + j >= i)]
        median = median_in_place(window, count)
        deviation = 0.0
        for j in range(count):
            deviation += abs(window[j] - median)
        far = abs(price[i] - median) > TIE * multiple * max(deviation / count, floor)
        mask[i] = far and not _holds_to_an_end(price, i, median)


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
