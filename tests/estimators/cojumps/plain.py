"""The statistics as Liao and Anderson (2011) print them, and their Monte Carlo design."""

import itertools
from math import log

import numpy as np


def panel(rng, covariance, steps, days=1):
    """Log prices of a Gaussian panel with this daily covariance: (days, steps + 1, stocks)."""
    returns = rng.standard_normal((days, steps, len(covariance))) @ np.linalg.cholesky(covariance).T
    return np.pad(returns.cumsum(axis=1) / np.sqrt(steps), [(0, 0), (1, 0), (0, 0)])


def equicorrelated(stocks, correlation=0.4, sd=0.02):
    return sd**2 * (correlation + (1 - correlation) * np.eye(stocks))


def variances(window):
    """The three estimates for log prices whose second axis from the end is time."""
    r, s = window[..., -1, :] - window[..., 0, :], np.ptp(window, axis=-2)
    return np.array([r**2, s**2, 0.5 * s**2 - (2 * log(2) - 1) * r**2])


def statistics(logs, m):
    """Equations 7 to 9: (test, [day,] interval)."""
    n = logs.shape[-1]
    terms = []
    for start in range(0, logs.shape[-2] - 1, m):
        window = logs[..., start : start + m + 1, :]
        portfolio = variances(window.mean(axis=-1, keepdims=True))[..., 0]
        terms.append(n / (n - 1) * (portfolio - variances(window).sum(axis=-1) / n**2))
    return studentize(np.stack(terms, axis=-1))


def mean_cross_product_z(logs, m):
    """The statistic of Bollerslev, Law and Tauchen (2008), from every pair's product of returns."""
    returns = np.diff(logs[::m], axis=0)
    return studentize(np.mean([a * b for a, b in itertools.combinations(returns.T, 2)], axis=0))


def studentize(x):
    return (x - x.mean(axis=-1, keepdims=True)) / x.std(axis=-1, ddof=1, keepdims=True)


def covariances(a, b, m, gamma):
    """Equations 4 to 6 with equal weights, each variance scaled to be unbiased at m steps."""
    series = np.column_stack([(a + b) / 2, a, b])
    sums = sum(variances(series[start : start + m + 1]) for start in range(0, len(a) - 1, m))
    portfolio, first, second = (sums / [[1], [gamma], [gamma / 2 - (2 * log(2) - 1)]]).T
    return (portfolio - first / 4 - second / 4) / (2 * 0.5 * 0.5)
