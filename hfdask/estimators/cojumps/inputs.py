"""Checks of what users pass to the co-jump tests and range covariances."""

from typing import Any

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.errors import InputError
from hfdask.estimators.checks import Inference, as_count, as_floats, as_prices, check_share, is_calibrated
from hfdask.estimators.cojumps.null import FEWEST_IN_TAIL
from hfdask.estimators.cojumps.statistic import MIN_INTERVALS, Day, calibrated_day, flattened, whole_day
from hfdask.estimators.jumps.gaps import spans_of_moves


def check_tail(alpha: float, draws: int) -> None:
    """Raise unless the draws are enough to place a critical value of this size."""
    check_share(alpha, "alpha")
    as_count(draws, "draws", 1)
    if alpha * draws < FEWEST_IN_TAIL:
        raise InputError(
            f"{draws:,} draws are too few for alpha = {alpha}. Use {FEWEST_IN_TAIL / alpha:,.0f} or more."
        )


def interval_edges(points: int, steps: int) -> Ints:
    """Every ``steps``-th point, and the last."""
    as_count(steps, "steps", 1)
    return np.append(np.arange(0, points - 1, steps), points - 1).astype(np.int64)


def as_day(prices: Any, steps: int, pattern: Any, inference: Inference) -> tuple[Day, Ints]:
    """The day to test, freed of the time-of-day pattern, and the last point of each of its intervals."""
    paths = np.log(as_prices(prices, ndim=2, at_least=2)).T
    if len(paths) < 2:
        raise InputError(f"prices must have a column for each of two or more stocks, but has {len(paths)}.")
    edges = interval_edges(paths.shape[1], steps)
    if len(edges) <= MIN_INTERVALS:
        raise InputError(
            f"{paths.shape[1]} prices make {len(edges) - 1} interval(s) of {steps} steps; at least "
            f"{MIN_INTERVALS} are needed. Use fewer steps, and give prices a row per time."
        )
    factors = np.ones(paths.shape[1] - 1) if pattern is None else _factors(pattern, paths)
    flat = paths if pattern is None else flattened(paths, factors)
    if not is_calibrated(inference):
        return whole_day(flat, edges), edges[1:]
    factors = np.add.reduceat(factors, edges[:-1], axis=-1)
    day = calibrated_day(flat, edges, spans_of_moves(np.diff(paths[:, edges]), factors), factors)
    if len(day.intervals) < MIN_INTERVALS:
        raise InputError(f"No test is defined: two or more stocks must move in {MIN_INTERVALS} intervals.")
    return day, edges[1:][day.intervals]


def _factors(pattern: Any, paths: Floats) -> Floats:
    factors = as_floats(pattern, "pattern", ndim=2 if np.ndim(pattern) == 2 else 1)
    stocks, returns = len(paths), paths.shape[1] - 1
    if factors.shape not in [(returns,), (returns, stocks)]:
        raise InputError(
            f"pattern must have a factor for each return, in shape ({returns},) or ({returns}, {stocks}), "
            f"but its shape is {factors.shape}."
        )
    if (factors <= 0).any():
        raise InputError("pattern has zero or negative values. Pass relative variances.")
    return factors.T


def as_covariance(values: Any) -> Floats:
    """A covariance matrix of two or more stocks that move."""
    matrix = as_floats(values, "covariance", ndim=2, at_least=2)
    tolerance = 1e-8 * np.abs(matrix).max(initial=0)
    if matrix.shape[0] != matrix.shape[1] or np.abs(matrix - matrix.T).max() > tolerance:
        raise InputError("covariance must be a symmetric matrix with a row and a column per stock.")
    if np.linalg.eigvalsh(matrix)[0] < -tolerance * len(matrix):
        raise InputError("covariance is not positive semidefinite. Estimate it from complete rows.")
    if np.count_nonzero(np.diag(matrix)) < 2:
        raise InputError("covariance must give two or more stocks a positive variance.")
    return matrix
