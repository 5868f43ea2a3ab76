"""The realized measures as the papers write them."""

import math

import numpy as np
from scipy import stats

MU = stats.norm.expect(lambda z: abs(z) ** (4 / 3), epsabs=1e-14, epsrel=1e-14, points=[0], lb=-12, ub=12)


def return_measures(r):
    n, a, rv = len(r), np.abs(r), np.sum(r**2)
    medians = np.median([a[2:], a[1:-1], a[:-2]], axis=0)
    return {
        "rv": rv,
        "rs_pos": np.sum(r[r > 0] ** 2),
        "rs_neg": np.sum(r[r < 0] ** 2),
        "bv": np.pi / 2 * n / (n - 1) * np.sum(a[1:] * a[:-1]),
        "medrv": np.pi / (6 - 4 * np.sqrt(3) + np.pi) * n / (n - 2) * np.sum(medians**2),
        "minrv": np.pi / (np.pi - 2) * n / (n - 1) * np.sum(np.minimum(a[1:], a[:-1]) ** 2),
        "rq": n / 3 * np.sum(r**4),
        "tq": n * n / (n - 2) / MU**3 * np.sum((a[2:] * a[1:-1] * a[:-2]) ** (4 / 3)),
        "skew": np.sqrt(n) * np.sum(r**3) / rv**1.5,
        "kurt": n * np.sum(r**4) / rv**2,
    }


def bns_z(r):
    m = return_measures(r)
    theta = np.pi**2 / 4 + np.pi - 5
    return np.sqrt(len(r)) * (1 - m["bv"] / m["rv"]) / np.sqrt(theta * max(1, m["tq"] / m["bv"] ** 2))


def without_stale(r):
    moved = np.flatnonzero(r)
    return r[moved] / np.sqrt(np.diff(moved, prepend=-1))


def parzen(x):
    return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * (1 - x) ** 3


def rk(x, bandwidth):
    r = np.diff([x[:2].mean(), *x[2:-2], x[-2:].mean()])
    return r @ r + 2 * sum(parzen(h / (bandwidth + 1)) * (r[h:] @ r[:-h]) for h in range(1, bandwidth + 1))


def previous_tick(seconds, x, grid):
    return x[np.maximum(np.searchsorted(seconds, grid, side="right") - 1, 0)]


def ticks_in_two_minutes(seconds):
    return round((len(seconds) - 1) * 120 / (seconds[-1] - seconds[0]))


def bandwidth(seconds, x, five_second):
    q = ticks_in_two_minutes(seconds)
    subsamples = [np.diff(x[start::q]) for start in range(q)]
    noise = np.mean([r @ r / (2 * np.count_nonzero(r)) for r in subsamples])
    sparse = np.mean([np.sum(np.diff(five_second[start::240]) ** 2) for start in range(240)])
    return math.ceil(3.5134 * (noise / sparse) ** (2 / 5) * (len(x) - 3) ** (3 / 5))


def tsrv(x, slow, fast):
    def averaged_rv(lag):
        return np.mean([np.sum(np.diff(x[start::lag]) ** 2) for start in range(lag)])

    n = len(x) - 1
    n_slow, n_fast = (n - slow + 1) / slow, (n - fast + 1) / fast
    return (averaged_rv(slow) - n_slow / n_fast * averaged_rv(fast)) / (1 - n_slow / n_fast)


def pav(x, theta=0.6):
    r = np.diff(x)
    n = len(r)
    k = math.ceil(theta * math.sqrt(n))
    g = np.array([min(j / k, 1 - j / k) for j in range(k + 1)])
    psi_1, psi_2 = k * np.sum(np.diff(g) ** 2), np.sum(g**2) / k
    averaged = np.array([g[1:k] @ r[i : i + k - 1] for i in range(n - k + 2)])
    w = psi_1 / (2 * k**2 * psi_2)
    return (n * np.sum(averaged**2) / ((n - k + 2) * k * psi_2) - w * (r @ r)) / (1 - w)
