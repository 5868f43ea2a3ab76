"""Squared returns and squared ranges, from which all three tests and all three covariances follow."""

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints


@kernel
def interval_squares(paths: Floats, edges: Ints, out: Floats) -> None:
    """Fill ``out`` (2, series, intervals) with r² and s² for each row of log prices."""
    for row in range(len(paths)):
        for j in range(len(edges) - 1):
            first = high = low = paths[row, edges[j]]
            for point in range(edges[j] + 1, edges[j + 1] + 1):
                high, low = max(high, paths[row, point]), min(low, paths[row, point])
            out[0, row, j] = (paths[row, edges[j + 1]] - first) ** 2
            out[1, row, j] = (high - low) ** 2


@kernel
def portfolio_terms(walks: Floats, variance: float, out: Floats) -> None:
    """Fill ``out`` (3, draws) with each standard walk's r² and s² at this variance, and its bipower mean.

    In that mean the last step precedes the first. Walks lie as in ``subtract_squares``.
    """
    steps, draws = walks.shape
    high, low, level, products = np.zeros(draws), np.zeros(draws), np.zeros(draws), np.zeros(draws)
    last = np.abs(walks[-1] - walks[-2]) if steps > 1 else np.abs(walks[0])
    for step in range(steps):
        for i in range(draws):
            size, level[i] = abs(walks[step, i] - level[i]), walks[step, i]
            high[i], low[i] = max(high[i], level[i]), min(low[i], level[i])
            products[i] += size * last[i]
            last[i] = size
    for i in range(draws):
        out[0, i], out[1, i] = variance * level[i] ** 2, variance * (high[i] - low[i]) ** 2
        out[2, i] = products[i] / steps


@kernel
def subtract_squares(common: Floats, loadings: Floats, own: Floats, out: Floats) -> None:
    """Take from ``out`` (2, draws) the r² and s² of each walk ``loadings[k] * common + own[k]``.

    Walks start from an implied zero. Draws lie along the last axis, so that the inner loops vectorise.
    """
    steps, draws = common.shape
    high, low = np.empty(draws), np.empty(draws)
    for k in range(len(loadings)):
        loading = loadings[k]
        for i in range(draws):
            high[i] = low[i] = 0.0
        for step in range(steps):
            for i in range(draws):
                level = loading * common[step, i] + own[k, step, i]
                high[i] = level if level > high[i] else high[i]
                low[i] = level if level < low[i] else low[i]
        for i in range(draws):
            out[0, i] -= (loading * common[steps - 1, i] + own[k, steps - 1, i]) ** 2
            out[1, i] -= (high[i] - low[i]) ** 2
