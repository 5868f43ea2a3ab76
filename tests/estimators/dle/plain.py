"""The paper's formulas, written plainly. ``r`` holds a day's non-zero log returns."""

import math

import numpy as np
import statsmodels.api as sm


def tuning(n):
    return int(3 * n**0.5 / math.log(n)), int(5 * math.log(n)), math.ceil(3 * n**0.25 / math.log(n))


def statistics(r, start, width, frequencies):
    """(11) on the window of ``width`` returns from ``start``."""
    h, u = width / len(r), (np.arange(width) + 0.5) / width
    return np.array(
        [r[start : start + width] @ (math.sqrt(2 / h) * np.sin(j * np.pi * u)) for j in frequencies]
    )


def loadings(n, width, frequencies):
    """The variance of S_j when prices are white noise of unit variance, by summation by parts."""
    u = (np.arange(width) + 0.5) / width
    sines = [np.pad(math.sqrt(2 * n / width) * np.sin(j * np.pi * u), 1) for j in frequencies]
    return np.array([np.sum(np.diff(sine) ** 2) for sine in sines])


class Day:
    def __init__(self, r):
        self.r, n = r, len(r)
        self.K, J, self.R = tuning(n)
        self.width, self.j = n // self.K, np.arange(1, J + 1)
        self.starts = [k * n // self.K for k in range(self.K)]
        self.S2 = np.array([statistics(r, start, self.width, self.j) ** 2 for start in self.starts])
        self.c = loadings(n, self.width, self.j)
        self.level, self.noise = self.fit_noise()
        rough = [self.weighted(power, self.level) for power in self.S2]
        medians = [np.median(rough[max(k - self.R, 0) : k + self.R + 1]) for k in range(self.K)]
        self.pilot = np.maximum(medians, self.level / 4)
        self.zeta = np.array([self.weighted(self.S2[k], self.pilot[k]) for k in range(self.K)])

    def fit_noise(self):
        totals = self.S2.sum(axis=1)
        mean = self.S2[totals <= 3 * np.median(totals)].mean(axis=0)
        level, noise = mean.mean(), 0
        for _ in range(10):
            weights = (level + noise * self.c) ** -2
            level, noise = sm.WLS(mean, sm.add_constant(self.c), weights).fit().params
            if noise <= 0:
                return mean.mean(), 0
        return level, noise

    def weighted(self, power, variance, step=1):
        """(19) and (20), on every frequency or, with a step of 2, the odd ones."""
        noise_power = self.noise * self.c[::step]
        return np.average(power[::step] - noise_power, weights=(variance + noise_power) ** -2)

    def variation(self, k):
        """(26)."""
        starts = [self.starts[i] + self.width // 2 for i in (k - 1, k) if 0 <= i < self.K - 1]
        shifted = [statistics(self.r, start, self.width, self.j) ** 2 for start in starts]
        return max(self.weighted((self.S2[k] + other) / 2, self.pilot[k], 2) for other in shifted)


def lee_mykland(log_prices, tick, window):
    """(7), where ``tick`` is the first price after the jump."""
    return log_prices[tick : tick + window].mean() - log_prices[tick - window : tick].mean()


def spectral_jump(r, position, half, variance, noise):
    """(12) and (13), and the variance of that estimate."""
    width = 2 * half + 1
    odd, h = np.arange(1, width, 2), width / len(r)
    precision = 1 / (variance + noise * loadings(len(r), width, odd))
    signs = (-1) ** np.arange(len(odd))
    terms = signs * statistics(r, position - half, width, odd) * math.sqrt(h / 2)
    return np.average(terms, weights=precision), h / 2 / precision.sum()


def benjamini_hochberg(pvalues, alpha):
    ordered = sorted(pvalues)
    passing = [p for rank, p in enumerate(ordered, 1) if p <= alpha * rank / len(ordered)]
    return [bool(passing) and p <= passing[-1] for p in pvalues]
