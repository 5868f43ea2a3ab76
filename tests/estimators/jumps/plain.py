"""Simulated days, and the intraday statistic as a formula."""

import numpy as np


def u_shape(n):
    """Variance factors that start at about five times the midday level."""
    t = (np.arange(n) + 0.5) / n
    f = 1 + 4 * np.exp(-12 * t) + np.exp(-12 * (1 - t))
    return f / f.mean()


def panel(rng, days, tickers, f):
    """Jump-free returns with a correlation of 0.36 and a variance that changes from day to day."""
    shocks = 0.6 * rng.normal(size=(days, 1, len(f))) + 0.8 * rng.normal(size=(days, tickers, len(f)))
    return shocks * np.sqrt(f) * rng.lognormal(-7, 0.4, (days, tickers, 1))


def z(r, f):
    n, size = r.shape[-1], np.abs(r / np.sqrt(f))
    bv = np.pi / 2 * n / (n - 1) * np.sum(size[..., 1:] * size[..., :-1], axis=-1, keepdims=True)
    return r / np.sqrt(f * bv / n)


def near(rejections, alpha):
    """Whether a rejection rate is within three and a half standard errors of ``alpha``."""
    return abs(np.mean(rejections) - alpha) < 3.5 * np.sqrt(alpha * (1 - alpha) / np.size(rejections))
