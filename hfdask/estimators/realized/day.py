"""Every measure of one ticker-day. Nothing here checks its input: the pipeline calls it for every day."""

import functools
import math

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.columns import Column, variance
from hfdask.estimators.realized import grid_kernels, tick_kernels
from hfdask.estimators.realized.declared import measure
from hfdask.estimators.realized.grid_kernels import BV, RETURN_MEASURES, RV, TQ
from hfdask.estimators.realized.walk import CONTINUOUS, mean_squared_range

ZERO_SHARE = Column("zero_share", "float", "The share of returns at `measures.interval` that are zero.")
VARIATION = (
    Column("n", "int", "The number of returns at `measures.interval`."),
    variance("rv", "Realized variance."),
    variance("rs_pos", "Realized semivariance of positive returns."),
    variance("rs_neg", "Realized semivariance of negative returns."),
    variance("bv", "Bipower variation."),
    variance("medrv", "Median realized variance."),
    variance("minrv", "Minimum realized variance."),
    Column("rq", "float", "Realized quarticity.", "variance squared"),
    Column("tq", "float", "Tripower quarticity.", "variance squared"),
    Column("skew", "float", "Realized skewness."),
    Column("kurt", "float", "Realized kurtosis."),
    variance("rrv", "Realized range variance."),
    variance("fhllv", "First-high-low-last variance."),
)
RATIO_TESTS = (
    Column("bns_z", "float", "The ratio jump statistic of Barndorff-Nielsen and Shephard."),
    Column("bns_p", "float", "Its one-sided p-value."),
    Column("bns_stale_z", "float", "The same statistic, made robust to stale prices."),
    Column("bns_stale_p", "float", "Its one-sided p-value."),
)
NOISE_ROBUST = (
    variance("rk", "Realized kernel (Parzen), from ticks."),
    variance("tsrv", "Two-scales realized variance, from ticks."),
    variance("pav", "Pre-averaged variance, from ticks."),
)

SECOND = 10**9
FINE_STEP = 5 * SECOND  # of the grid for pre-averaging and for the bandwidth's pilot variance
PILOT_STEP = 1200 * SECOND
SLOW_STEP = 120 * SECOND  # at which noise is about independent
THETA = 0.6
FEWEST_TICKS = 5  # averaging two prices at each end must leave two returns


@measure(ZERO_SHARE, *VARIATION, *RATIO_TESTS)
def grid_measures(path: Floats, edges: Ints, ranges: Floats, out: Floats) -> None:
    """Fill ``out``, with NaN where a measure is undefined.

    ``path`` is the log price on the base grid, and ``edges`` indexes the points that are sampled.
    ``ranges`` is empty or, for bars, each sampled interval's own log high-low range.
    """
    sampled = path[edges]
    returns = sampled[1:] - sampled[:-1]
    n = len(returns)
    measures = return_measures(returns)
    moves = grid_kernels.drop_stale(returns)
    out[:] = (
        1 - moves / n,
        n,
        *measures,
        *range_measures(path, edges, ranges),
        *ratio_test(n, measures),
        *ratio_test(moves, return_measures(returns[:moves])),
    )


def return_measures(returns: Floats) -> list[float]:
    """The values of RETURN_MEASURES."""
    values = np.empty(len(RETURN_MEASURES))
    grid_kernels.return_measures(returns, values)
    return values.tolist()


def ratio_test(n: int, measures: list[float]) -> tuple[float, float]:
    """The daily jump statistic and its p-value, from the RETURN_MEASURES of n returns."""
    return grid_kernels.ratio_statistic(n, measures[RV], measures[BV], measures[TQ])


def range_measures(path: Floats, edges: Ints, ranges: Floats) -> tuple[float, float]:
    """rrv and fhllv, for the arguments of ``grid_measures``."""
    gammas = np.full(len(ranges), CONTINUOUS) if len(ranges) else _gammas(edges.tobytes())
    return grid_kernels.range_measures(path, edges, ranges, gammas)


@functools.lru_cache(maxsize=32)
def _gammas(edges: bytes) -> Floats:
    steps = np.diff(np.frombuffer(edges, np.int64))
    return np.array([mean_squared_range(m) for m in steps.tolist()])


@measure(*NOISE_ROBUST)
def tick_measures(time: Ints, log_price: Floats, out: Floats, length: int) -> None:
    """Fill ``out``, with NaN where a measure is undefined.

    ``time`` is trading time in nanoseconds since the open, and ``length`` its value at the close.
    """
    if len(time) < FEWEST_TICKS:
        out[:] = np.nan
        return
    fine = sample_evenly(time, log_price, length, FINE_STEP)
    lag = slow_lag(time)
    out[0] = realized_kernel(log_price, kernel_bandwidth(log_price, lag, fine))
    out[1] = two_scales(log_price, max(lag, 2), 1)
    out[2] = preaveraged(to_preaverage(log_price, fine), THETA)


def to_preaverage(log_price: Floats, fine: Floats) -> Floats:
    """The five-second prices; or a thin day's ticks, since its grid repeats each tick's noise."""
    return fine if len(log_price) >= 2 * len(fine) else log_price


def sample_evenly(time: Ints, log_price: Floats, length: int, step: int) -> Floats:
    """Log prices every ``step`` from 0 to ``length``; a last shorter interval is kept."""
    sampled = np.empty(-(-length // step) + 1)
    tick_kernels.sample_evenly(time, log_price, step, sampled)
    return sampled


def slow_lag(time: Ints) -> int:
    """The number of ticks in about two minutes: at least one, and at most a tenth of them."""
    n = len(time) - 1
    span = max(int(time[-1] - time[0]), 1)
    return max(1, min(round(n * SLOW_STEP / span), n // 10))


def kernel_bandwidth(log_price: Floats, lag: int, fine: Floats) -> int:
    """H = 3.5134 ξ^(4/5) n^(3/5), rounded up; ξ² is the noise variance over 20-minute subsampled RV."""
    n = len(log_price) - 3
    noise = tick_kernels.subsample_noise(log_price, lag, np.zeros(lag), np.zeros(lag))
    pilot_lag = max(1, min(PILOT_STEP // FINE_STEP, len(fine) // 4))
    pilot = tick_kernels.squared_differences(fine, pilot_lag) / pilot_lag
    if pilot == 0:
        return n - 1
    return min(math.ceil(3.5134 * (noise / pilot) ** 0.4 * n**0.6), n - 1)


def realized_kernel(log_price: Floats, bandwidth: int) -> float:
    """The Parzen kernel with weights k(h/(H + 1)), after averaging the two prices at each end."""
    ends = bandwidth + 2
    padded = np.empty(len(log_price) - 4 + 2 * ends)
    padded[:ends] = (log_price[0] + log_price[1]) / 2
    padded[ends:-ends] = log_price[2:-2]
    padded[-ends:] = (log_price[-2] + log_price[-1]) / 2
    return tick_kernels.parzen_sum(padded, bandwidth + 1)


def two_scales(log_price: Floats, slow: int, fast: int) -> float:
    """Subsampled RV at the slow lag, less the noise that the fast lag shows, with the small-sample factor."""
    share = ((len(log_price) - slow) / slow) / ((len(log_price) - fast) / fast)
    slow_rv = tick_kernels.squared_differences(log_price, slow) / slow
    fast_rv = tick_kernels.squared_differences(log_price, fast) / fast
    return (slow_rv - share * fast_rv) / (1 - share)


def preaveraged(log_price: Floats, theta: float) -> float:
    """The pre-averaged variance with a window of ⌈θ√n⌉ returns."""
    k = math.ceil(theta * math.sqrt(len(log_price) - 1))
    return tick_kernels.preaveraged_variance(log_price, k, tick_kernels.squared_differences(log_price, 1))
