"""Bootstrap intervals for covariance, beta and correlation against vectorised NumPy resampling."""

from collections.abc import Iterable

import numpy as np
from numpy.testing import assert_allclose

from benchmarks.harness import Row, median_seconds
from hfdask.estimators.covariation.bootstrap import COLUMNS, resample_counts
from hfdask.estimators.covariation.pair_intervals import intervals_of_pairs

DRAWS = 999


def run(quick: bool) -> Iterable[Row]:
    return (one_day(n, stocks=5 if quick else 100) for n in (26, 78, 390))


def one_day(n: int, stocks: int) -> Row:
    """Every stock against the market. Both versions draw the day's resamples once."""
    random = np.random.default_rng(0)
    market = random.normal(0, 0.002, n)
    returns = market + random.normal(0, 0.002, (stocks, n))

    def ours():
        counts = resample_counts(n, DRAWS, np.random.default_rng(1))
        return intervals_of_pairs(returns, np.tile(market, (stocks, 1)), counts, 0.95)

    def resampling():
        picks = np.random.default_rng(1).integers(n, size=(DRAWS, n))
        again = market[picks]
        return np.array([numpy_intervals(stock, market, stock[picks], again) for stock in returns])

    assert_allclose(ours()[..., COLUMNS.index("boot_sym_lo") :], resampling(), rtol=1e-8)
    seconds = median_seconds(ours, repeats=15)
    ratio = median_seconds(resampling, warm=False) / seconds
    name = f"all intervals of one pair, {n} returns, {DRAWS} draws"
    return Row(name, 1e6 * seconds / stocks, "µs", ratio, "as fast as NumPy resampling")


def numpy_intervals(y: np.ndarray, x: np.ndarray, y_again: np.ndarray, x_again: np.ndarray) -> np.ndarray:
    """The symmetric, equal-tailed and one-sided bounds, a row per measure."""
    estimates, scores, divisors = measures(y[None], x[None])
    errors = np.sqrt([np.vecdot(u, u) - np.vecdot(u[:, 1:], u[:, :-1]) for u in scores]) / divisors
    again, scores, divisors = measures(y_again, x_again)
    squares = np.array([np.vecdot(u, u) for u in scores])
    squares[0] -= again[0] ** 2 / len(y)
    t = np.sort((again - estimates) * divisors / np.sqrt(squares))
    symmetric = np.sort(np.abs(t))[:, 949]
    return estimates - errors * np.column_stack([symmetric, -symmetric, t[:, [974, 24, 949, 49]]])


def measures(y: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    """For each row: the three estimates, their scores, and the divisors of their standard errors."""
    xy, xx, yy = np.vecdot(x, y), np.vecdot(x, x), np.vecdot(y, y)
    products, scale = x * y, np.sqrt(xx * yy)
    forward, backward = products - (xy / xx)[:, None] * x * x, products - (xy / yy)[:, None] * y * y
    estimates = np.array([xy, xy / xx, xy / scale])
    return estimates, [products, forward, forward + backward], np.array([np.ones_like(xx), xx, 2 * scale])
