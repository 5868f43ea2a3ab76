"""The models written out as in the papers, fitted by statsmodels, and daily measures to try them on."""

import itertools

import numpy as np
import pandas as pd
import statsmodels.api as sm


def daily_measures(days, seed=0, stocks=4, n=26):
    """An equal-weighted portfolio of stocks with a common factor and persistent volatility."""
    rng = np.random.default_rng(seed)
    log_volatility = pd.Series(rng.normal(0, 2, days)).ewm(alpha=0.05).mean().to_numpy()
    shocks = rng.normal(size=(days, stocks, n)) + rng.normal(size=(days, 1, n))
    returns = 0.002 * np.exp(log_volatility)[:, None, None] * shocks
    return pd.DataFrame(
        [portfolio_day(day, np.full(stocks, 1 / stocks)) for day in returns],
        pd.bdate_range("2010-01-04", periods=days),
    )


def portfolio_day(returns, weights):
    """w′Pw, w′Nw and w′Mw from the semicovariance matrices, and the measures of the portfolio's returns."""
    up, down, own = returns.clip(min=0), returns.clip(max=0), weights @ returns
    n = len(own)
    return {
        "rv": weights @ returns @ returns.T @ weights,
        "pos": weights @ up @ up.T @ weights,
        "neg": weights @ down @ down.T @ weights,
        "mixed": weights @ (up @ down.T + down @ up.T) @ weights,
        "rs_pos": np.sum(own[own > 0] ** 2),
        "rs_neg": np.sum(own[own < 0] ** 2),
        "bv": np.pi / 2 * n / (n - 1) * np.sum(np.abs(own[1:] * own[:-1])),
        "rq": n / 3 * np.sum(own**4),
        "ret": own.sum(),
    }


def lags(x, overlapping=False):
    if overlapping:
        return [x, x.rolling(5).apply(np.mean, raw=True), x.rolling(22).apply(np.mean, raw=True)]
    return [x, sum(x.shift(lag) for lag in range(1, 5)) / 4, sum(x.shift(lag) for lag in range(5, 22)) / 17]


def regressors(data, model, overlapping=False):
    jump = (data.rv - data.bv).clip(lower=0)
    columns = {"jump": jump, "continuous": data.rv - jump, **data[["rv", "pos", "neg", "mixed"]]}
    of = {name: lags(values, overlapping) for name, values in columns.items()}
    terms = {
        "HAR": of["rv"],
        "SHAR": [data.rs_pos, data.rs_neg, *of["rv"][1:]],
        "SCHAR": of["pos"] + of["neg"] + of["mixed"],
        "SCHAR-r": [*of["neg"], of["mixed"][2]],
        "HARQ": [*of["rv"], data.rv * np.sqrt(data.rq)],
        "HAR-CJ": of["continuous"] + of["jump"],
        "log-HAR": [np.log(lag) for lag in of["rv"]],
    }
    return np.column_stack([np.ones(len(data)), *terms[model]])


def target(rv, horizon):
    return (sum(rv.shift(-ahead) for ahead in range(1, horizon + 1)) / horizon).to_numpy()


def confidence_set(losses, block, draws, seed=0):
    """The range test's p-values, from resamples that are built day by day and studentised one by one."""
    n, count = len(losses), len(losses) // block
    every_block = (np.arange(n)[:, None] + np.arange(block)) % n
    resamples = every_block[np.random.default_rng(seed).integers(n, size=(draws, count))]
    t, null = {}, {}
    for i, j in itertools.permutations(range(losses.shape[1]), 2):
        d = losses[:, i] - losses[:, j]
        error = np.sqrt(d[every_block].mean(axis=1).var() * block / n)
        t[i, j] = d.mean() / error
        means = d[resamples].mean(axis=2)
        null[i, j] = (means.mean(axis=1) - d.mean()) / np.sqrt(means.var(axis=1) / count).clip(min=error / 2)
    pvalues, largest = np.ones(losses.shape[1]), 0
    while t:
        worst, other = max(t, key=t.get)
        largest = max(largest, np.mean(np.max([null[pair] for pair in t], axis=0) >= t[worst, other]))
        pvalues[worst] = largest
        t = {pair: value for pair, value in t.items() if worst not in pair}
    return pvalues


def row_weights(data, model, fit):
    weighted = fit == "wls" and model != "log-HAR"
    return (
        (sum(data.rv.shift(lag) for lag in range(5)) / 5).to_numpy() ** -2 if weighted else np.ones(len(data))
    )


def rolling(data, model, window, horizon=1, fit="ols", expanding=False, overlapping=False):
    """A fresh fit at every origin."""
    X, y = regressors(data, model, overlapping), target(data.rv, horizon)
    weights, rows = row_weights(data, model, fit), {}
    for origin in range(20 + window + horizon, len(data)):
        stop = origin - horizon + 1
        known = slice(21 if expanding else stop - window, stop)
        design = X.copy()
        if model == "HARQ":
            design[:, 4] -= data.rv * np.sqrt(data.rq)[known].mean()
        design /= np.abs(design[known]).mean(axis=0)
        fitted = sm.WLS(
            np.log(y[known]) if model == "log-HAR" else y[known], design[known], weights[known]
        ).fit()
        raw = design[origin] @ fitted.params
        raw = np.exp(raw + fitted.scale / 2) if model == "log-HAR" else raw
        rows[data.index[origin]] = max(raw, y[known].min()), y[origin], raw < y[known].min()
    return pd.DataFrame(rows.values(), list(rows), ["forecast", "actual", "filtered"])
