"""The calibrated daily jump test: a ratio statistic over the intervals with a new price, and its law."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints
from hfdask.estimators.jumps.intraday import MIN_RETURNS, between_lengths
from hfdask.estimators.realized.grid_kernels import RATIO_VARIANCE, TQ_SCALE

CAP = 2.5  # standard deviations: the most that a return counts for in bv and tq
_CAPPED_MEAN = -math.expm1(-(CAP**2) / 2) * math.sqrt(2 / math.pi) + CAP * math.erfc(CAP / math.sqrt(2))

# From the statistic to its normal score, on days of so many returns; a longer day takes the last curve. Each
# is fitted to the quantiles of 40,000 Gaussian days between scores of -3 and 3, as a test does again.
SCORE_CURVES = {
    10: Polynomial(
        [0.506973612978, 2.27610567397, -0.462383915481, 0.62494703029], [-2.31190081512, 3.21939318334]
    ),
    20: Polynomial(
        [0.543278072541, 2.5046583317, -0.461106691347, 0.463402947918], [-2.41418765174, 3.41384265601]
    ),
    40: Polynomial(
        [0.495319257274, 2.7381882441, -0.458647523257, 0.281054394318], [-2.64480105025, 3.58639627979]
    ),
    80: Polynomial(
        [0.393733911741, 2.82253522179, -0.365882437567, 0.153147152017], [-2.75839835293, 3.49766476013]
    ),
    200: Polynomial(
        [0.279310529389, 2.91923693519, -0.28054335118, 0.0943736991181], [-2.91956133933, 3.4401475952]
    ),
}


def daily_z(returns: Floats, kept: np.ndarray) -> Floats:
    """The ratio statistic of each row's ``kept`` returns, as a normal score; NaN if they are too few.

    The returns must have one variance. On Gaussian days of any length the result is standard normal.
    """
    ratios, counts = capped_ratios(returns, kept)
    scores = between_lengths(_normal_scores, ratios, counts, list(SCORE_CURVES))
    return np.where(counts >= MIN_RETURNS, scores, np.nan)


def dithered(returns: Floats, kept: np.ndarray, ticks: Floats, rng: np.random.Generator) -> Floats:
    """The ``kept`` returns, once each of their prices has been moved by a uniform draw within half a tick.

    That undoes the excess of zero returns that a coarse price grid causes. The rows share their draws.
    """
    moves = np.diff(rng.random(returns.shape[1] + 1))
    return returns + kept * ticks[:, None] * moves[np.cumsum(kept, axis=1) - 1]


def tick_sizes(returns: Floats) -> Floats:
    """Each row's price step as a return: the lower quartile of its non-zero absolute returns."""
    sizes, zeros = np.sort(np.abs(returns), axis=1), (returns == 0).sum(axis=1)
    quartile = np.minimum(zeros + (returns.shape[1] - zeros) // 4, returns.shape[1] - 1)
    return sizes[np.arange(len(sizes)), quartile]


def capped_ratios(returns: Floats, kept: np.ndarray) -> tuple[Floats, Ints]:
    """√n (1 − bv/rv) / √(θ max(1, tq/bv²)) and n for each row, with the returns in bv and tq capped."""
    ratios = np.empty(len(returns))
    _capped_ratios(np.ascontiguousarray(returns), np.ascontiguousarray(kept), ratios)
    return ratios, kept.sum(axis=1)


@kernel
def _capped_ratios(returns: Floats, kept: np.ndarray, ratios: Floats) -> None:
    sizes = np.empty(returns.shape[1])
    for row in range(len(returns)):
        n, rv, products = 0, 0.0, 0.0
        for i in range(returns.shape[1]):
            if kept[row, i]:
                sizes[n] = abs(returns[row, i])
                rv += sizes[n] ** 2
                products += sizes[n] * sizes[n - 1] if n else 0.0
                n += 1
        if n < 3 or not products > 0:
            ratios[row] = np.nan
            continue
        bv, tq = _capped_powers(sizes[:n], CAP * math.sqrt(math.pi / 2 * products / (n - 1)))
        ratios[row] = math.sqrt(n) * (1 - bv / rv) / math.sqrt(RATIO_VARIANCE * max(1.0, tq / bv**2))


@kernel(inline=True)
def _capped_powers(sizes: Floats, cap: float) -> tuple[float, float]:
    """bv and tq of absolute returns, each taken as ``cap`` at most."""
    n = len(sizes)
    before = last = pairs = triples = 0.0
    for i in range(n):
        size = min(sizes[i], cap)
        pairs += size * last
        triples += (size * last * before) ** (4 / 3)
        before, last = last, size
    return pairs * n / (n - 1) / _CAPPED_MEAN**2, TQ_SCALE * triples * n * n / (n - 2)


def _normal_scores(ratios: Floats, n: int) -> Floats:
    """The fitted curve within the simulation's reach, and its tangent beyond."""
    curve = SCORE_CURVES[n]
    inside = np.clip(ratios, *curve.domain)
    return curve(inside) + curve.deriv()(inside) * (ratios - inside)
