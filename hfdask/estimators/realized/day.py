"""Every measure of a ticker-day. Nothing here checks its input: the pipeline calls it for every day."""

import functools

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.columns import Column, variance
from hfdask.estimators.realized import grid_kernels, tick_kernels
from hfdask.estimators.realized.declared import measure
from hfdask.estimators.realized.grid_kernels import BV, RETURN_MEASURES, RV, TQ
from hfdask.estimators.realized.tick_kernels import FEWEST_TICKS as FEWEST_TICKS
from hfdask.estimators.realized.tick_kernels import FINE_STEP as FINE_STEP
from hfdask.estimators.realized.tick_kernels import SECOND as SECOND
from hfdask.estimators.realized.tick_kernels import THETA as THETA
from hfdask.estimators.realized.tick_kernels import pilot_lag
from hfdask.estimators.realized.tick_kernels import realized_kernel as realized_kernel
from hfdask.estimators.realized.tick_kernels import slow_lag as slow_lag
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


@measure(ZERO_SHARE, *VARIATION, *RATIO_TESTS, block=True)
def grid_measures(path: Floats, edges: Ints, ranges: Floats, out: Floats) -> None:
    """Fill a row of ``out`` for each day, with NaN where a measure is undefined.

    A row of ``path`` is the log price on the base grid, and ``edges`` indexes the points that are sampled.
    A row of ``ranges`` is empty or, for bars, each sampled interval's own log high-low range.
    """
    grid_kernels.measure_days(path, edges, ranges, _mean_squared_ranges(edges, ranges), out)


def return_measures(returns: Floats) -> list[float]:
    """The values of RETURN_MEASURES."""
    values = np.empty(len(RETURN_MEASURES))
    grid_kernels.return_measures(returns, values)
    return values.tolist()


def ratio_test(n: int, measures: list[float]) -> tuple[float, float]:
    """The daily jump statistic and its p-value, from the RETURN_MEASURES of n returns."""
    return grid_kernels.ratio_statistic(n, measures[RV], measures[BV], measures[TQ])


def range_measures(path: Floats, edges: Ints, ranges: Floats) -> tuple[float, float]:
    """rrv and fhllv, for one day's arguments of ``grid_measures``."""
    return grid_kernels.range_measures(path, edges, ranges, _mean_squared_ranges(edges, ranges))


def _mean_squared_ranges(edges: Ints, ranges: Floats) -> Floats:
    return np.full(len(edges) - 1, CONTINUOUS) if ranges.size else _gammas(edges.tobytes())


@functools.lru_cache(maxsize=32)
def _gammas(edges: bytes) -> Floats:
    steps = np.diff(np.frombuffer(edges, np.int64))
    return np.array([mean_squared_range(m) for m in steps.tolist()])


@measure(*NOISE_ROBUST, block=True)
def tick_measures(time: Ints, log_price: Floats, days: Ints, length: int, out: Floats) -> None:
    """Fill a row of ``out`` for each row (first, stop) of ``days``, with NaN where a measure is undefined.

    ``time`` is trading time in nanoseconds since the open, and ``length`` its value at the close.
    """
    fine, lags = np.empty((len(days), -(-length // FINE_STEP) + 1)), np.empty(len(days), np.int64)
    tick_kernels.sample_days(time, log_price, days, fine, lags)
    ones, rows = np.ones(len(days), np.int64), (np.arange(len(days))[:, None] + (0, 1)) * fine.shape[1]
    are_filled = tick_kernels.fills_grid(np.diff(days), fine.shape[1])
    sums = (
        tick_kernels.squared_differences(fine.ravel(), rows, ones * pilot_lag(fine.shape[1])),
        tick_kernels.squared_differences(fine.ravel(), rows * are_filled, ones),
        tick_kernels.squared_differences(log_price, days, np.maximum(lags, 2)),
        tick_kernels.squared_differences(log_price, days, ones),
    )
    tick_kernels.measure_days(log_price, days, fine, lags, sums, out)


def to_preaverage(log_price: Floats, fine: Floats) -> Floats:
    """The five-second prices; or a thin day's ticks."""
    return fine if tick_kernels.fills_grid(len(log_price), len(fine)) else log_price


def sample_evenly(time: Ints, log_price: Floats, length: int, step: int) -> Floats:
    """Log prices every ``step`` from 0 to ``length``; a last shorter interval is kept."""
    sampled = np.empty(-(-length // step) + 1)
    tick_kernels.sample_evenly(time, log_price, step, sampled)
    return sampled


def kernel_bandwidth(log_price: Floats, lag: int, fine: Floats) -> int:
    """The realized kernel's default H, from the ticks and their five-second prices."""
    pilot = pilot_lag(len(fine))
    return tick_kernels.bandwidth(log_price, lag, _squared_differences(fine, pilot) / pilot)


def two_scales(log_price: Floats, slow: int, fast: int) -> float:
    """Two-scales realized variance at these lags."""
    sums = (_squared_differences(log_price, lag) for lag in (slow, fast))
    return tick_kernels.two_scales(len(log_price), slow, fast, *sums)


def preaveraged(log_price: Floats, theta: float) -> float:
    """The pre-averaged variance with a window of ⌈θ√n⌉ returns."""
    return tick_kernels.preaveraged_variance(log_price, float(theta), _squared_differences(log_price, 1))


def _squared_differences(log_price: Floats, lag: int) -> float:
    return float(
        tick_kernels.squared_differences(log_price, np.array([[0, len(log_price)]]), np.array([lag]))[0]
    )
