"""The return, range and first-high-low-last co-jump tests, on arrays."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.errors import InputError
from hfdask.estimators.checks import Floats, Ints, as_count, as_floats
from hfdask.estimators.cojumps.inputs import as_covariance, check_tail, day_paths
from hfdask.estimators.cojumps.null import joint_from_covariance, joint_from_returns, simulate_null
from hfdask.estimators.cojumps.statistic import MIN_INTERVALS, TESTS, statistics
from hfdask.seeds import stream


def cojump_statistics(prices: ArrayLike, *, steps: int, pattern: ArrayLike | None = None) -> pd.DataFrame:
    """The z of each co-jump test in each interval of one day (Liao and Anderson, 2011, equations 7 to 9).

    ``prices`` has a row per point of an even grid and a column for each of d stocks. An interval spans
    ``steps`` steps of the grid; a last shorter one is kept. With r an interval's log return and s its log
    range, v is r² (``return``), s² (``range``) or s²/2 − (2 ln 2 − 1) r² (``fhll``). Then
    x = d/(d − 1) · (v of the equal-weighted portfolio − Σv/d²), and z = (x − mean)/sd over the day.

    ``pattern`` is each step's relative variance, for all stocks or with a column for each. Returns are
    divided by its root. Without it, the tests reject far too often near a volatile open.

    The result has a row per interval, labelled by its last point, and a column per test. The range tests
    are NaN if ``steps`` is 1, as is any test whose x is the same in every interval.

    >>> returns = np.random.default_rng(0).normal(0, 1e-3, (481, 20))
    >>> returns[205] += 0.005
    >>> cojump_statistics(np.exp(returns.cumsum(axis=0)), steps=10).idxmax().to_dict()
    {'return': 210, 'range': 210, 'fhll': 210}
    """
    paths, edges = day_paths(prices, steps, pattern)
    return pd.DataFrame(_defined(paths, edges).T, index=_ends(prices, edges), columns=_tests())


def critical_values(
    covariance: ArrayLike,
    *,
    intervals: int,
    steps: int,
    alpha: float | Sequence[float] = (0.001, 0.01, 0.05),
    draws: int = 1_000_000,
    seed: int = 0,
) -> pd.DataFrame:
    """Critical values for ``cojump_statistics``, with a row per test and a column per size ``alpha``.

    They are quantiles of ``draws`` statistics from a Gaussian panel with this ``covariance``, of any scale,
    over days of ``intervals`` intervals of ``steps`` steps (Liao and Anderson, 2011, section 4.1).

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
    values = simulate_null(joint, np.full(intervals, steps), draws, stream(seed, "cojumps")).critical(sizes)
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
    paths, edges = day_paths(prices, steps, pattern)
    z = _defined(paths, edges)
    joint = joint_from_returns(np.diff(paths[:, edges]))
    null = simulate_null(joint, np.diff(edges), draws, stream(seed, "cojumps"))
    critical = np.broadcast_to(null.critical(alpha)[:, None], z.shape)
    columns = {"z": z, "p": null.pvalues(z), "critical": critical, "reject": z > critical}
    index = pd.MultiIndex.from_product([_ends(prices, edges), _tests()])
    return pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).dropna()


def _defined(paths: Floats, edges: Ints) -> Floats:
    z = statistics(paths, edges)
    if np.isnan(z).all():
        raise InputError("No test is defined: two or more of the stocks must move within one interval.")
    return z


def _ends(prices: Any, edges: Ints) -> pd.Index:
    return pd.Index(prices.index[edges[1:]] if isinstance(prices, pd.DataFrame) else edges[1:], name="time")


def _tests() -> pd.Index:
    return pd.Index(TESTS, name="test")
