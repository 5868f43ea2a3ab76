"""The measures that a run computes only if ``measures.extra`` lists them. Each is one declaration."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.columns import Column, variance
from hfdask.estimators import jumps, realized
from hfdask.estimators.jumps import preaveraged
from hfdask.estimators.outcome import HypothesisTest
from hfdask.estimators.realized import noise, sampling
from hfdask.estimators.realized.sampling import Clock
from hfdask.estimators.realized.variance import chi_square_interval, effective_count, truncated
from hfdask.estimators.spot import bursts, smoothing

QUARTICITY, NOISE = "variance squared", "squared log price"
FEWEST_RETURNS = 10


class Undefined(Exception):
    """Raised by a measure that a ticker-day cannot carry. The message is the reason that users see."""


class WithRows(NamedTuple):
    """A measure's values, and its rows of the table that has its name. Times are since the open."""

    values: Sequence[float]
    rows: dict[str, np.ndarray]


@dataclass(frozen=True)
class Extra:
    """A function of one ticker-day, and its columns of ``measures``."""

    function: Callable[..., Any]
    columns: tuple[Column, ...]
    bars: bool

    @property
    def arguments(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.function).parameters)


EXTRA: dict[str, Extra] = {}


def extra(*columns: Column, bars: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Declare a measure under its function's name. It returns the values of ``columns``.

    It asks for data and settings by its parameters' names, which docs/architecture.md lists.
    Without ``bars`` it gets only trades and quotes.
    """

    def declare(function: Callable[..., Any]) -> Callable[..., Any]:
        EXTRA[function.__name__] = Extra(function, columns, bars)
        return function

    return declare


def _need(values: np.ndarray, least: int, noun: str) -> None:
    if len(values) < least:
        raise Undefined(f"there are fewer than {least} {noun}")


def _outcome(test: HypothesisTest) -> tuple[float, float]:
    if test.reason:
        raise Undefined(test.reason)
    return test.statistic, test.pvalue


@extra(variance("rv_subsampled", "The mean of rv over every offset of its grid within the base grid."))
def rv_subsampled(path: Floats, edges: Ints) -> float:
    return sampling.subsampled(path, int(np.diff(edges).max()))


@extra(variance("rv_truncated", "rv without the returns beyond about three standard deviations."))
def rv_truncated(returns: Floats, adjusted: Floats, spans: Floats) -> float:
    _need(fresh := returns[spans > 0], FEWEST_RETURNS, "returns with a new price")
    if math.isnan(value := truncated(fresh, adjusted[spans > 0])):
        raise Undefined("no two successive returns are non-zero")
    return value


@extra(Column("qq", "float", "Quad-power quarticity.", QUARTICITY))
def qq(returns: Floats) -> float:
    _need(returns, 4, "returns")
    return realized.qq(returns)


@extra(Column("medrq", "float", "Median realized quarticity.", QUARTICITY))
def medrq(returns: Floats) -> float:
    _need(returns, 3, "returns")
    return realized.medrq(returns)


@extra(Column("minrq", "float", "Minimum realized quarticity.", QUARTICITY))
def minrq(returns: Floats) -> float:
    _need(returns, 2, "returns")
    return realized.minrq(returns)


@extra(
    variance("rv_lo", "The lower end of an interval at `measures.level` for the day's variance, with jumps."),
    variance("rv_hi", "Its upper end."),
)
def rv_interval(
    returns: Floats, path: Floats, edges: Ints, spans: Floats, calibrated: bool, level: float
) -> tuple[float, float]:
    _need(returns[returns != 0], FEWEST_RETURNS, "non-zero returns")
    if not calibrated:
        return realized.rv_interval(returns, level=level)
    rv = float(returns @ returns)
    low, high = chi_square_interval(rv, min(effective_count(spans), 3 * effective_count(returns**2)), level)
    bias = _noise_in_rv(returns, path, edges)
    return max(low - bias, 0), max(high - bias, rv)


def _noise_in_rv(returns: Floats, path: Floats, edges: Ints) -> float:
    """Each price change adds the same noise, so the base grid's excess variance shows how much rv has."""
    fine = np.diff(path)
    few, many = np.count_nonzero(returns), np.count_nonzero(fine)
    excess = float(fine @ fine) - rv_subsampled(path, edges)
    return max(excess, 0) * few / (many - few) if many >= 2 * few else 0


def _rv_at(log_price: Floats, accrued: Floats, edges: Ints) -> float:
    """rv from as many returns as the grid has, each with an equal share of the running total ``accrued``."""
    returns = np.diff(log_price[sampling.equal_activity(accrued, len(edges) - 1)])
    return float(returns @ returns)


@extra(variance("rv_tick_time", "rv from n returns with equally many ticks in each."), bars=False)
def rv_tick_time(log_price: Floats, edges: Ints) -> float:
    return _rv_at(log_price, np.arange(float(len(log_price))), edges)


@extra(variance("rv_volume_time", "rv from n returns with equal volume in each."), bars=False)
def rv_volume_time(log_price: Floats, sizes: Floats, edges: Ints) -> float:
    volumes = np.where(sizes[1:] > 0, sizes[1:], 0)
    if not volumes.any():
        raise Undefined("the trades have no sizes")
    return _rv_at(log_price, np.append(0.0, np.cumsum(volumes)), edges)


@extra(variance("rv_business_time", "rv from n returns with equal shares of the time-of-day pattern."))
def rv_business_time(time: Ints, log_price: Floats, clock: Clock, edges: Ints) -> float:
    return _rv_at(log_price, clock(time), edges)


@extra(
    Column("remedi_0", "float", "The variance of microstructure noise, by ReMeDI; can be negative.", NOISE),
    Column("remedi_1", "float", "Its autocovariance at one tick.", NOISE),
    Column("remedi_2", "float", "Its autocovariance at two ticks.", NOISE),
    Column("remedi_k", "int", "The length of the increments, chosen from the day's ticks.", "ticks"),
    bars=False,
)
def remedi(log_price: Floats) -> tuple[float, ...]:
    _need(log_price, noise.FEWEST_TICKS, "ticks")
    k = noise.choose_k(log_price)
    return *noise.autocovariances(log_price, 2, k), k


@extra(
    Column("aj_z", "float", "The jump statistic of Aït-Sahalia and Jacod, which a jump makes large."),
    Column("aj_p", "float", "Its one-sided p-value. It does not hold its size with noise, and is weak."),
)
def aj_test(adjusted: Floats, spans: Floats, calibrated: bool) -> tuple[float, float]:
    return _outcome(jumps.aj_test(adjusted[spans > 0], inference="calibrated" if calibrated else "paper"))


@extra(
    Column("jo_z", "float", "The swap variance statistic of Jiang and Oomen, which has the jump's sign."),
    Column("jo_p", "float", "Its two-sided p-value."),
)
def jo_test(adjusted: Floats, spans: Floats, calibrated: bool) -> tuple[float, float]:
    return _outcome(jumps.jo_test(adjusted[spans > 0], inference="calibrated" if calibrated else "paper"))


@extra(
    Column("lm_z", "float", "The largest change in the mean price of a block of ticks, standardised."),
    Column("lm_p", "float", "Its p-value in the noise-robust jump test of Lee and Mykland."),
    bars=False,
)
def lm_test(time: Ints, log_price: Floats, clock: Clock, calibrated: bool) -> tuple[float, float]:
    if calibrated:
        return _outcome(preaveraged.calibrated(time, log_price, clock))
    return _outcome(preaveraged.as_published(log_price))


@extra(
    Column("burst_t", "float", "The day's most extreme drift burst statistic, with the move's sign."),
    Column("burst_p", "float", "The chance of one as large in a day with no burst of drift or volatility."),
)
def drift_bursts(time: Ints, log_price: Floats, clock: Clock, calibrated: bool, alpha: float) -> WithRows:
    path = bursts.burst_path(time, log_price, clock if calibrated else None)
    return WithRows(_outcome(path.test()), path.events(alpha))


@extra()
def spot(returns: Floats, bounds: Ints) -> WithRows:
    _need(returns[returns != 0], smoothing.FEWEST_RETURNS, "non-zero returns")
    columns = smoothing.spot_columns(returns, np.diff(bounds), smoothing.BANDWIDTH)
    return WithRows((), {"time": bounds[1:], **columns})
