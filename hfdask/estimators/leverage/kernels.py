"""The exact maximum of the strong leverage process on every window of a series.

A window of b days costs O(b log b). Its kernel sums and its two sort orders are updated from the window
before, and the maximum over quadrants is read from a tree of maximal prefix sums.
"""

import math

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints


def window_maxima(
    x: Floats, y: Floats, up: Floats, length: int, bandwidth: float, extra: Floats | None = None
) -> Floats:
    """max over (y, c) of Σ 1(y_t ≤ y) 1(x_t ≤ c)(π̂(x_t) − up_t), on each run of ``length`` days.

    ``x`` and ``y`` may go on past the days with fixed points that join every window's sum. ``extra`` has
    their weights, a row per window.
    """
    if extra is None:
        extra = np.empty((len(up) - length + 1, 0))
    first = np.r_[:length, len(up) : len(x)]
    by_x, by_y = first[np.argsort(x[first])], first[np.argsort(y[first])]
    tree = np.empty((2 << (len(first) - 1).bit_length(), 2))
    maxima = np.empty(len(extra))
    sums = np.zeros((3, len(x)))
    _sweep(x / bandwidth, x, y, up, extra, by_x, by_y, sums, np.empty(len(x), np.int64), tree, maxima)
    return maxima


@kernel
def _sweep(
    scaled: Floats,
    x: Floats,
    y: Floats,
    up: Floats,
    extra: Floats,
    by_x: Ints,
    by_y: Ints,
    sums: Floats,
    leaves: Ints,
    tree: Floats,
    maxima: Floats,
) -> None:
    days = len(up)
    length = days - len(maxima) + 1
    near, near_up, weights = sums[0], sums[1], sums[2]
    for last in range(days):
        first = last - length + 1
        _pair_up(scaled, up, last, max(first, 0), last, 1.0, near, near_up)
        near[last] += 1.0
        near_up[last] += up[last]
        if first < 0:
            continue
        if first > 0:
            _pair_up(scaled, up, first - 1, first, last, -1.0, near, near_up)
            _replace(by_x, x, first - 1, last)
            _replace(by_y, y, first - 1, last)
        for day in range(first, last + 1):
            weights[day] = near_up[day] / near[day] - up[day]
        for point in range(extra.shape[1]):
            weights[days + point] = extra[first, point]
        _number_leaves(by_x, x, len(tree) // 2, leaves)
        maxima[first] = _largest_quadrant(by_y, y, leaves, weights, tree)


@kernel
def _pair_up(
    scaled: Floats, up: Floats, day: int, start: int, stop: int, sign: float, near: Floats, near_up: Floats
) -> None:
    """Add to the kernel sums, or take from them, the pairs of one day with the days from start to stop."""
    total = total_up = 0.0
    for other in range(start, stop):
        distance = scaled[other] - scaled[day]
        closeness = sign * math.exp(-0.5 * distance * distance)
        near[other] += closeness
        near_up[other] += closeness * up[day]
        total += closeness
        total_up += closeness * up[other]
    near[day] += total
    near_up[day] += total_up


@kernel
def _replace(order: Ints, values: Floats, leaving: int, entering: int) -> None:
    """Swap one point for another in a list that is kept sorted by value."""
    at = 0
    while order[at] != leaving:
        at += 1
    while at > 0 and values[order[at - 1]] > values[entering]:
        order[at] = order[at - 1]
        at -= 1
    while at + 1 < len(order) and values[order[at + 1]] < values[entering]:
        order[at] = order[at + 1]
        at += 1
    order[at] = entering


@kernel
def _number_leaves(by_x: Ints, x: Floats, leaf: int, leaves: Ints) -> None:
    """Give the points consecutive leaves in order of x. Ties share one, so no prefix can part them."""
    previous = x[by_x[0]]
    for point in by_x:
        leaf += x[point] != previous
        previous = x[point]
        leaves[point] = leaf


@kernel
def _largest_quadrant(by_y: Ints, y: Floats, leaves: Ints, weights: Floats, tree: Floats) -> float:
    """Add the points in order of y. A node holds the sum of its leaves, and their largest prefix sum."""
    for node in range(len(tree)):
        tree[node, 0] = tree[node, 1] = 0.0
    largest, previous = 0.0, -math.inf
    for point in by_y:
        if y[point] != previous and tree[1, 1] > largest:
            largest = tree[1, 1]
        previous = y[point]
        if weights[point] != 0.0:
            _add(tree, leaves[point], weights[point])
    return max(largest, tree[1, 1])


@kernel(inline=True)
def _add(tree: Floats, leaf: int, weight: float) -> None:
    # Unsigned indices spare numba's test for negative ones, in the loop that takes most of the time.
    one = np.uint64(1)
    node = np.uint64(leaf)
    tree[node, 0] += weight
    tree[node, 1] = tree[node, 0]
    while node > one:
        node >>= one
        left = node << one
        right = left + one
        within, beyond = tree[left, 1], tree[left, 0] + tree[right, 1]
        tree[node, 0] = tree[left, 0] + tree[right, 0]
        tree[node, 1] = within if within > beyond else beyond
