"""The return, range and first-high-low-last co-jump tests, on arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.arrays import Floats, Ints
from hfdask.errors import InputError
from hfdask.estimators.checks import Inference, as_count, as_floats, is_calibrated
from hfdask.estimators.cojumps.inputs import as_covariance, as_day, check_tail
from hfdask.estimators.cojumps.null import (
    joint_from_covariance,
    joint_from_returns,
    moving_steps,
    simulate_null,
)
from hfdask.estimators.cojumps.statistic import MIN_INTERVALS, TESTS, Day, statistics
from hfdask.seeds import stream


def cojump_statistics(
    prices: ArrayLike, *, steps: int, pattern: ArrayLike | None = None, inference: Inference = "paper"
) -> pd.DataFrame:
    """The z of each co-jump test in each interval of one day (Liao and Anderson, 2011, equations 7 to 9).

    ``prices`` has a row per point of an even grid and a column for each of d stocks. An interval spans
    ``steps`` steps of the grid; a last shorter one is kept. With r an interval's log return and s its log
    range, v is r² (``return``), s² (``range``) or s²/2 − (2 ln 2 − 1) r² (``fhll``). Then
    x = d/(d − 1) · (v of the equal-weighted portfolio − Σv/d²), and z = (x − mean)/sd over the day.

    ``pattern`` is each step's relative variance, for all stocks or with a column for each. Returns are
    divided by its root. Without it, the tests reject far too often near a volatile open.

    With ``inference="calibrated"`` x is divided by the local variance and allows for how many stocks move.
    A move that ends a run of zero returns is scaled down to one interval's, as is one stock's lone jump,
    and intervals in which few stocks move are left out.

    The result has a row per interval, labelled by its last point, and a column per test. The range tests
    are NaN if ``steps`` is 1, as is any test whose x is the same in every interval.

    >>> returns = np.random.default_rng(0).normal(0, 1e-3, (481, 20))
    >>> returns[205] += 0.005
    >>> cojump_statistics(np.exp(returns.cumsum(axis=0)), steps=10).idxmax().to_dict()
    {'return': 210, 'range': 210, 'fhll': 210}
    """
    day, ends = as_day(prices, steps, pattern, inference)
    return pd.DataFrame(_defined(day).T, index=_labels(prices, ends), columns=_tests())


def critical_values(
    covariance: ArrayLike,
    *,
    intervals: int,
    steps: int,
    alpha: float | Sequence[float] = (0.001, 0.01, 0.05),
    draws: int = 1_000_000,
    seed: int = 0,
    inference: Inference = "paper",
) -> pd.DataFrame:
    """Critical values for ``cojump_statistics``, with a row per test and a column per size ``alpha``.

    They are quantiles of ``draws`` statistics from a Gaussian panel with this ``covariance``, of any scale,
    over days of ``intervals`` intervals of ``steps`` steps (Liao and Anderson, 2011, section 4.1).
    ``inference`` must be that of the statistics. For calibrated ones, ``steps`` is the number in which a
    stock's price typically moves.

    >>> values = critical_values(0.4 + 0.6 * np.eye(20), intervals=16, steps=30, draws=200_000)
    >>> values[0.01].round(1).to_dict()
    {'return': 3.2, 'range': 3.0, 'fhll': 2.8}
    """
    sizes = as_floats(np.atleast_1d(alpha), "alpha")
    for size in sizes:
        check_tail(size, draws)
    as_count(intervals, "intervals", MIN_INTERVALS)
    as_count(steps, "steps", 1)
    joint = joint_from_covariance(as_covariance(covariance))
    rng, calibrated = stream(seed, "cojumps"), is_calibrated(inference)
    values = simulate_null(joint, np.full(intervals, steps), draws, rng, calibrated=calibrated).critical(
        sizes
    )
    if steps == 1:
        values[1:] = np.nan
    return pd.DataFrame(values, index=_tests(), columns=pd.Index(sizes, name="alpha"))


def detect_cojumps(
    prices: ArrayLike,
    *,
    steps: int,
    pattern: ArrayLike | None = None,
    alpha: float = 0.001,
    draws: int = 1_000_000,
    seed: int = 0,
    inference: Inference = "paper",
) -> pd.DataFrame:
    """Test each interval of one day for a co-jump, at size ``alpha`` (Liao and Anderson, 2011).

    z is that of ``cojump_statistics``. Its p and critical value come from ``draws`` statistics of a Gaussian
    panel with the day's covariance. The result has a row for each interval and each test that is defined,
    with columns z, p, critical and reject. For many days, simulate once with ``critical_values``.

    >>> returns = np.random.default_rng(0).normal(0, 1e-3, (481, 20))
    >>> returns[205] += 0.005
    >>> tests = detect_cojumps(np.exp(returns.cumsum(axis=0)), steps=10, draws=100_000)
    >>> tests[tests["reject"]].index.tolist()
    [(210, 'return'), (210, 'range'), (210, 'fhll')]
    """
    check_tail(alpha, draws)
    day, ends = as_day(prices, steps, pattern, inference)
    z, rng = _defined(day), stream(seed, "cojumps")
    joint = joint_from_returns(np.diff(day.paths[:, day.edges]))
    null = simulate_null(
        joint, moving_steps(np.diff(day.edges), day.moving), draws, rng, calibrated=is_calibrated(inference)
    )
    critical = np.broadcast_to(null.critical(alpha)[:, None], z.shape)
    columns = {"z": z, "p": null.pvalues(z), "critical": critical, "reject": z > critical}
    index = pd.MultiIndex.from_product([_labels(prices, ends), _tests()])
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).dropna()


def _defined(day: Day) -> Floats:
    z = statistics(day)
    if np.isnan(z).all():
        raise InputError("No test is defined: two or more of the stocks must move within one interval.")
    return z


def _labels(prices: Any, ends: Ints) -> pd.Index:
    return pd.Index(prices.index[ends] if isinstance(prices, pd.DataFrame) else ends, name="time")


def _tests() -> pd.Index:
    return pd.Index(TESTS, name="test")
