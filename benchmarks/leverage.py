"""The strong leverage test on the paper's sample size, against a search of every pair of thresholds."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import Row, median_seconds
from hfdask.estimators.leverage import strong_leverage_table
from hfdask.simulate import gjr_days

DAYS = 4283
SUBSAMPLES = (500, 1000, 2000)


def brute_force(x: NDArray[np.float64], y: NDArray[np.float64], up: NDArray[np.bool_]) -> float:
    """One subsample in NumPy at its best: the kernel matrix, then cumulative sums over all thresholds."""
    scaled = x / (1.06 * x.std(ddof=1) * len(x) ** -0.2)
    closeness = np.exp(-0.5 * (scaled[:, None] - scaled) ** 2)
    weights = closeness @ up / closeness.sum(axis=1) - up
    order = np.argsort(x)
    sums = np.cumsum((y[order] <= y[:, None]) * weights[order], axis=1)
    return max(sums.max(), 0) / np.sqrt(len(x))


def run(quick: bool) -> Iterable[Row]:
    days = gjr_days(DAYS, gamma_up=0.02, gamma_down=0.08, noise=1 / 78)
    logs, up = np.log(days["measured"].to_numpy()), days["ret"].to_numpy() >= 0
    repeats = 1 if quick else 5
    # Every window of one length costs the same, so one is timed and counted as often as there are windows.
    slow = sum(
        (DAYS - b) * median_seconds(partial(brute_force, logs[:b], logs[1 : b + 1], up[:b]), 3 * repeats)
        for b in SUBSAMPLES
    )
    test = partial(strong_leverage_table, days["measured"], days["ret"], lags=[1], subsamples=SUBSAMPLES)
    fast = median_seconds(test, repeats)
    name = f"Strong leverage test, {DAYS:,} days, subsamples of 500, 1,000 and 2,000"
    yield Row(name, fast, "s", slow / fast, "as fast as brute force in NumPy")
    if not quick:
        yield Row("The same, bias-corrected", median_seconds(partial(test, error_variance=2 / 78), 1), "s")
