"""The statistics of Linton, Whang and Yen (2016), written as they read in the paper."""

import numpy as np
import statsmodels.api as sm


def gaussian(points, x, bandwidth):
    return np.exp(-0.5 * ((points[:, None] - x) / bandwidth) ** 2)


def process(x, y, up, bandwidth):
    """Σ 1(y_t ≤ y) 1(x_t ≤ c)(π̂(x_t) − up_t), with a row for each distinct y and a column for each c."""
    closeness = gaussian(x, x, bandwidth)
    fitted = closeness @ up / closeness.sum(axis=1)
    (levels, row), (bounds, column) = np.unique(y, return_inverse=True), np.unique(x, return_inverse=True)
    table = np.zeros((len(levels), len(bounds)))
    np.add.at(table, (row, column), fitted - up)
    return table.cumsum(axis=0).cumsum(axis=1)


def statistic(x, y, up, bandwidth):
    return max(process(x, y, up, bandwidth).max(), 0) / np.sqrt(len(x))


def statistic_by_loops(x, y, up, bandwidth):
    fitted = np.array([np.average(up, weights=np.exp(-0.5 * ((x - at) / bandwidth) ** 2)) for at in x])
    sums = [np.sum((y <= level) * (x <= bound) * (fitted - up)) for level in y for bound in x]
    return max(*sums, 0) / np.sqrt(len(x))


def corrected_statistic(x, y, up, bandwidth, error_variance):
    """Section 4.1 at every data point, with second differences for the derivatives in x."""
    below = 1.0 * (y[:, None] <= np.unique(y))

    def gap_and_density(points):
        closeness = gaussian(points, x, bandwidth)
        every = closeness @ below / closeness.sum(axis=1, keepdims=True)
        after_up = (closeness * up) @ below / (closeness @ up)[:, None]
        return np.column_stack([every - after_up, closeness.sum(axis=1)])

    step = bandwidth / 1000
    value = gap_and_density(x)
    second = (gap_and_density(x + step) - 2 * value + gap_and_density(x - step)) / step**2
    fitted = gaussian(x, x, bandwidth) @ up / value[:, -1]
    terms = (second[:, :-1] + value[:, :-1] * second[:, -1:] / value[:, -1:]) * fitted[:, None]
    bias = error_variance * terms.T @ (x[:, None] <= np.unique(x))
    return max((process(x, y, up, bandwidth) - bias).max(), 0) / np.sqrt(len(x))


def sample(volatility, returns, lag=1, known=None):
    """x, y and up. ``known`` gives the conditioning value from the volatilities before the day."""
    known = known or (lambda past: past[-1])
    rows = [
        (np.log(known(volatility[:t])), np.log(volatility[t]), returns[t - lag] >= 0)
        for t in range(lag, len(volatility))
    ]
    return np.array([row for row in rows if not np.isnan(row[0])]).T


def bandwidth(x, length):
    return 1.06 * x.std(ddof=1) * length**-0.2


def subsample_statistics(x, y, up, length):
    width = bandwidth(x, length)
    runs = [slice(start, start + length) for start in range(len(x) - length + 1)]
    return np.array([statistic(x[run], y[run], up[run], width) for run in runs])


def ewma(past, p):
    if len(past) < p:
        return np.nan
    return 2 / (p + 1) * sum(((p - 1) / (p + 1)) ** i * past[-1 - i] for i in range(p))


def har_row(past):
    return [1, past[-1], past[-5:].mean(), past[-22:].mean()]


def har_forecast(past):
    if len(past) < 44:
        return np.nan
    fit = sm.OLS(past[22:], [har_row(past[:t]) for t in range(22, len(past))]).fit()
    return max(fit.params @ har_row(past), past[22:].min())


def wang_mykland(returns, block, transform, demean):
    n = len(returns)
    blocks = [returns[i * block : (i + 1) * block] for i in range(n // block)]
    spot = [n / block * np.sum((part - demean * part.mean()) ** 2) for part in blocks]
    estimate = g1 = g2 = 0
    for i in range(len(blocks) - 1):
        change = transform(spot[i + 1]) - transform(spot[i])
        estimate += 2 * blocks[i].sum() * change
        g1 += 2 * np.sqrt(n) * blocks[i].sum() ** 2 * change**2
        g2 += 2 * block / np.sqrt(n) * spot[i] * change**2
    return estimate, n**0.25 * estimate / np.sqrt(g1 + g2)


def limit_correlation(rv, prices, longest, quarticity=None, n=None):
    """The estimate and its range of horizons, by the paper's rule, which presumes a negative correlation."""
    f = {}
    for k in range(1, longest + 1):
        change = rv[k:] - rv[:-k]
        f[k] = np.corrcoef(change, np.log(prices[k:] / prices[:-k]))[0, 1]
        if quarticity is not None and k >= 6:
            gamma = (1 - 4 * quarticity.mean() / (n * change.var(ddof=1))) ** -0.5
            f[k] *= gamma * 2 * np.sqrt(k**2 - k / 3) / (2 * k - 1)
    first = max(sorted(range(6, longest // 2 + 1), key=f.get)[:3])
    fits = {}
    for last in range(first + 11, longest + 1):
        horizons = np.arange(first, last + 1)
        fits[last] = sm.OLS([f[k] for k in horizons], sm.add_constant(horizons)).fit()
    last = max(fits, key=lambda last: fits[last].rsquared)
    return fits[last].params[0], first, last
