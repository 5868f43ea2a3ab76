"""The statistics as the papers write them: loops, no shared sums and no algebraic shortcuts."""

import math

import numpy as np


def positive(x):
    return np.maximum(x, 0)


def negative(x):
    return np.minimum(x, 0)


def signed_product(x, y):
    return positive(x) * positive(y) - negative(x) * negative(y)


def semicovariances(a, b):
    mixed = positive(a) @ negative(b) + negative(a) @ positive(b)
    return a @ b, positive(a) @ positive(b), negative(a) @ negative(b), mixed


def psi(rho):
    return (rho * np.arccos(-rho) + np.sqrt(1 - rho**2)) / (2 * np.pi)


def big_psi(rho):
    return (3 * rho * np.sqrt(1 - rho**2) + (1 + 2 * rho**2) * np.arccos(-rho)) / (2 * np.pi)


def bipower(r):
    return np.pi / 2 * len(r) / (len(r) - 1) * sum(abs(r[i] * r[i - 1]) for i in range(1, len(r)))


def thresholds(returns, variances=None, pattern=1.0, multiple=3):
    """For returns of shape (n, 2)."""
    variances = [bipower(r) for r in returns.T] if variances is None else variances
    return multiple * np.sqrt(np.asarray(variances) * pattern) * len(returns) ** -0.49


def _split(returns, limits):
    beyond = np.abs(returns) > limits
    jumps = beyond.any(axis=1)
    return beyond, jumps, np.where(jumps[:, None], 0, returns)


def jcsd(returns, limits, window, draws, rng):
    """Algorithm 1: the statistic, then the p-values for positive and for negative co-jumps."""
    beyond, jumps, calm = _split(returns, limits)
    statistic, null = 0.0, np.zeros(draws)
    for i in np.flatnonzero(jumps):
        before, after = calm[max(i - window, 0) : i], calm[i + 1 : i + 1 + window]
        before, after = (before if len(before) >= 5 else after), (after if len(after) >= 5 else before)
        kappa = rng.random(draws)
        xi_before, xi_after = (
            np.linalg.cholesky(side.T @ side / len(side)) @ rng.standard_normal((2, draws))
            for side in (before, after)
        )
        x = np.where(beyond[i], returns[i], 0)
        null += signed_product(*(x[:, None] + np.sqrt(kappa) * xi_before + np.sqrt(1 - kappa) * xi_after))
        null -= signed_product(*x)
        statistic += signed_product(*returns[i])
    return statistic, (1 + sum(null >= statistic)) / (draws + 1), (1 + sum(null <= statistic)) / (draws + 1)


def dcsd(returns, limits, window):
    """Algorithm 2: the statistic and its t ratio."""
    calm, n = _split(returns, limits)[2], len(returns)
    terms = []
    for start in range(n - window + 1):
        c = calm[start : start + window].T @ calm[start : start + window] * n / window
        scale = c[0, 0] * c[1, 1]
        terms.append(scale * big_psi(np.clip(c[0, 1] / np.sqrt(scale), -1, 1)) if scale else 0.0)
    statistic = signed_product(*calm.T).sum()
    return statistic, np.sqrt(n) * statistic / np.sqrt(2 * np.mean(terms))


def scores(y, x):
    """The estimate, the scores and the variance's divisor, for cov, beta and corr."""
    beta, reverse = (x @ y) / (x @ x), (x @ y) / (y @ y)
    both = (x @ x) * (y @ y)
    return [
        (x @ y, x * y, 1.0),
        (beta, x * (y - beta * x), (x @ x) ** 2),
        ((x @ y) / np.sqrt(both), (x * (y - beta * x) + y * (x - reverse * y)) / 2, both),
    ]


def percentile_t(estimate, se, t, level):
    """The symmetric, equal-tailed and one-sided bounds."""

    def quantile(values, share):
        return np.sort(values)[math.ceil(round((len(values) + 1) * share, 8)) - 1]

    bounds = [estimate - quantile(abs(t), level) * se, estimate + quantile(abs(t), level) * se]
    for share in ((1 + level) / 2, level):
        bounds += [estimate - quantile(t, share) * se, estimate + quantile(-t, share) * se]
    return bounds


def intervals(y, x, picks, level):
    """For cov, beta and corr: the estimate, its standard error and the six bootstrap bounds."""
    resamples = [scores(y[rows], x[rows]) for rows in picks]
    table = []
    for m, (estimate, u, divisor) in enumerate(scores(y, x)):
        se = np.sqrt((u @ u - u[1:] @ u[:-1]) / divisor)
        t = [
            (again - estimate) / np.sqrt((v @ v - (again**2 / len(y) if m == 0 else 0)) / scale)
            for again, v, scale in (resample[m] for resample in resamples)
        ]
        table.append([estimate, se, *percentile_t(estimate, se, np.array(t), level)])
    return np.array(table)


def _sandwich(y, x, lagged):
    beta = np.linalg.lstsq(x, y)[0]
    u = x * (y - x @ beta)[:, None]
    meat = u.T @ u - lagged * (u[1:].T @ u[:-1] + u[:-1].T @ u[1:]) / 2
    bread = np.linalg.inv(x.T @ x)
    return beta, np.sqrt(np.diag(bread @ meat @ bread))


def regression(y, x, picks, level):
    """The columns of ``intervals``, a row per regressor."""
    beta, se = _sandwich(y, x, lagged=True)
    t = np.array([(again - beta) / error for again, error in (_sandwich(y[r], x[r], False) for r in picks)])
    return np.array(
        [[b, s, *percentile_t(b, s, own, level)] for b, s, own in zip(beta, se, t.T, strict=True)]
    )


def refresh_times(times):
    found = [max(own[0] for own in times)]
    while all(own[-1] > found[-1] for own in times):
        found.append(max(min(t for t in own if t > found[-1]) for own in times))
    return found


def hayashi_yoshida(a, b):
    """From two Series of prices by time."""
    spans_a, spans_b = (list(zip(s.index, s.index[1:], np.diff(np.log(s)), strict=False)) for s in (a, b))
    return sum(r * q for s, t, r in spans_a for u, v, q in spans_b if max(s, u) < min(t, v))


def parzen(x):
    return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3


def realized_kernel(logs, bandwidth):
    """From log prices at refresh times, a column per asset."""
    r = np.diff([logs[:2].mean(axis=0), *logs[2:-2], logs[-2:].mean(axis=0)], axis=0)
    total = r.T @ r
    for h in range(1, min(bandwidth, len(r) - 1) + 1):
        gamma = r[h:].T @ r[:-h]
        total += parzen(h / (bandwidth + 1)) * (gamma + gamma.T)
    return total
