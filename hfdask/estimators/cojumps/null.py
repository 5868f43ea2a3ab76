"""The null distribution of the co-jump statistics, by simulating a Gaussian panel.

Up to a factor, an interval's term is v(portfolio) − Σ v(stock/d). The *joint covariance* is that of the
portfolio, which comes first, and of the scaled stocks. Two things keep the simulation cheap. The stocks'
term is of order 1/d, so in a large panel ``MOST_STOCKS`` of them stand in for all. And the tail comes from
the portfolio, so what is independent of it is drawn once for several draws of the portfolio.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hfdask.arrays import Floats, Ints
from hfdask.estimators.cojumps.kernels import portfolio_terms, subtract_squares
from hfdask.estimators.cojumps.statistic import TESTS, local_variance, studentized, with_fhll

MOST_STOCKS = 32
FEWEST_IN_TAIL = 20  # draws beyond a critical value
_BATCH = 512
_REUSES = 16


@dataclass(frozen=True)
class Null:
    """Simulated values of z, ascending, with a row for each of ``TESTS``."""

    draws: Floats

    def critical(self, alpha: ArrayLike) -> Floats:
        """For each test, the value that z exceeds exactly when its p is at most ``alpha``."""
        count = self.draws.shape[1]
        beyond = np.floor(np.multiply(alpha, count + 1)).astype(np.int64)
        return self.draws[:, count - beyond]

    def pvalues(self, z: Floats) -> Floats:
        """(1 + draws ≥ z)/(1 + draws), for a row of z per test."""
        count = self.draws.shape[1]
        below = np.array([np.searchsorted(draws, row) for draws, row in zip(self.draws, z, strict=True)])
        return np.where(np.isnan(z), np.nan, (1 + count - below) / (1 + count))


def joint_from_returns(returns: Floats) -> Floats:
    """The joint covariance, about zero, of returns with a row per stock."""
    rows, scales = _stand_ins((returns**2).sum(axis=1))
    series = np.vstack([returns.mean(axis=0), returns[rows] * scales[:, None]])
    return series @ series.T / returns.shape[1]


def joint_from_covariance(covariance: Floats) -> Floats:
    """The joint covariance for the stocks' covariance matrix."""
    stocks = len(covariance)
    rows, scales = _stand_ins(np.diag(covariance))
    weights = np.zeros((len(rows) + 1, stocks))
    weights[0] = 1 / stocks
    weights[np.arange(1, len(weights)), rows] = scales
    return weights @ covariance @ weights.T


def _stand_ins(variances: Floats) -> tuple[Ints, Floats]:
    """The stocks that are simulated, and their scales: all of a small panel, each at 1/d.

    A large panel is cut, in order of variance, into groups of about equal total variance, so that a wild
    stock is alone in its group. Each group's first stock is scaled to carry the group's variance.
    """
    stocks = len(variances)
    if stocks <= MOST_STOCKS:
        return np.arange(stocks), np.full(stocks, 1 / stocks)
    order = np.argsort(-variances, kind="stable")
    ranked, group = variances[order], np.arange(MOST_STOCKS)
    starts = np.searchsorted(ranked.cumsum(), ranked.sum() * group / MOST_STOCKS, side="left")
    starts = np.maximum.accumulate(starts - group) + group
    carried = np.add.reduceat(ranked, starts) / np.maximum(ranked[starts], np.finfo(float).tiny)
    return order[starts], np.sqrt(carried) / stocks


def simulate_null(
    joint: Floats, steps: Ints, draws: int, rng: np.random.Generator, *, calibrated: bool = False
) -> Null:
    """At least ``draws`` values of each statistic, over days whose intervals have these numbers of steps."""
    days = math.ceil(draws / len(steps))
    terms = [
        _terms(joint, int(length), days * count, rng).reshape(3, days, count)
        for length, count in zip(*np.unique(steps, return_counts=True), strict=True)
    ]
    joined = np.concatenate(terms, axis=2)
    z = studentized(with_fhll(joined[:2] / (local_variance(joined[2]) if calibrated else 1)))
    z = z.reshape(len(TESTS), -1)
    z.sort()
    return Null(z)


def moving_steps(steps: Ints, moving: float) -> Ints:
    """The steps to simulate where prices move in that share of them: a thin stock's range has fewer."""
    return np.minimum(steps, np.maximum(np.rint(steps * moving).astype(np.int64), 2))


def _terms(joint: Floats, steps: int, count: int, rng: np.random.Generator) -> Floats:
    """v(portfolio) − Σ v(stock/d) in ``count`` intervals, for r² and s²; and the portfolio's bipower mean."""
    batches = _batches(joint, steps, rng)
    return np.hstack([next(batches) for _ in range(math.ceil(count / _BATCH))])[:, :count]


def _batches(joint: Floats, steps: int, rng: np.random.Generator) -> Iterator[Floats]:
    variance = max(joint[0, 0], 0.0)
    loadings = joint[0, 1:] / math.sqrt(variance) if variance else np.zeros(len(joint) - 1)
    root = _matrix_root(joint[1:, 1:] - np.outer(loadings, loadings))
    while True:
        own = np.tensordot(root, _walks(rng, len(root), steps), axes=1)
        for common in _walks(rng, _REUSES, steps):
            terms = np.empty((3, _BATCH))
            portfolio_terms(common, variance, terms)
            subtract_squares(common, loadings, own, terms[:2])
            yield terms


def _walks(rng: np.random.Generator, series: int, steps: int) -> Floats:
    walks = rng.standard_normal((series, steps, _BATCH))
    for step in range(1, steps):
        walks[:, step] += walks[:, step - 1]
    return walks


def _matrix_root(covariance: Floats) -> Floats:
    """The symmetric root, which exists for a singular matrix and is the same whatever signs LAPACK picks."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
