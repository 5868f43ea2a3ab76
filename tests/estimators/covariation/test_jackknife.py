"""The calibrated intervals."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from hfdask.errors import InputError
from hfdask.estimators.covariation import intervals, realized_regression, rolling_intervals
from hfdask.estimators.covariation.jackknife import pair_bounds

CALIBRATED = {"inference": "calibrated", "draws": 0}
PATTERN = 1 + 4 * np.exp(-np.arange(26) / 2.7)


def jackknife_error(statistic, *columns):
    n = len(columns[0])
    values = np.array([statistic(*(np.delete(column, i, 0) for column in columns)) for i in range(n)])
    return np.sqrt((n - 1) / n * ((values - values.mean(axis=0)) ** 2).sum(axis=0))


def plain_bounds(y, x, f, q):
    def slope(y, x):
        return x @ y / (x @ x)

    def fisher(y, x):
        return np.arctanh(x @ y / np.sqrt(x @ x * (y @ y)))

    e = y - slope(y, x) * x
    nu = min(f.sum() ** 2 / (f @ f), 8 / np.sum((x**2 / (x @ x) + e**2 / (e @ e)) ** 2))
    t, g, rho = stats.t.ppf([1 - q, q], nu / 2), np.sqrt(x @ x * (y @ y)), np.tanh(fisher(y, x))
    plus, minus = g * (1 + rho) / 2, g * (1 - rho) / 2
    d, u = 1 - nu / stats.chi2.ppf(q, nu), nu / stats.chi2.ppf(1 - q, nu) - 1
    return [
        [x @ y - np.hypot(plus * d, minus * u), x @ y + np.hypot(plus * u, minus * d)],
        slope(y, x) + t * jackknife_error(slope, y, x),
        np.tanh(fisher(y, x) + t * jackknife_error(fisher, y, x)),
    ]


@given(st.integers(0, 1000), st.floats(-3, 3))
def test_bounds_equal_the_plain_formulas(seed, beta):
    x, own = np.random.default_rng(seed).standard_t(5, (2, 26)) * np.sqrt(PATTERN) / 1000
    y, options = beta * x + own, CALIBRATED | {"pattern": PATTERN, "level": 0.9}
    found = intervals(y, x, **options)[["lo", "hi"]]
    assert_allclose(found, plain_bounds(y, x, PATTERN, 0.95), rtol=1e-7)
    assert_allclose(realized_regression(y, x[:, None], **options)[["lo", "hi"]], found.loc[["beta"]])
    rolling = rolling_intervals(y, x, window=20, step=6, **CALIBRATED).xs(25, level="end")
    assert_allclose(rolling[["lo", "hi"]], plain_bounds(y[6:], x[6:], np.ones(20), 0.975), rtol=1e-7)


def test_several_betas_take_the_jackknifes_errors():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40, 2)) + rng.normal(size=(40, 1))
    y = x @ [1, 0.5] + rng.normal(size=40)
    # A pattern with ν = 4 leaves no doubt about the degrees of freedom.
    found = realized_regression(y, x, pattern=np.append(np.ones(4), np.full(36, 1e-12)), **CALIBRATED)
    errors = jackknife_error(lambda y, x: np.linalg.lstsq(x, y)[0], y, x)
    assert_allclose(found["hi"] - found["estimate"], stats.t.ppf(0.975, 2) * errors)


def test_they_cover_on_a_u_shaped_day():
    x, own = np.random.default_rng(0).normal(size=(2, 20_000, 26)) * np.sqrt(PATTERN)
    bounds = pair_bounds(0.6 * x + 0.8 * own, x, PATTERN, 0.95)
    truth = np.array([0.6 * PATTERN.sum(), 0.6, 0.6])
    covered = ((bounds[..., 0] <= truth) & (truth <= bounds[..., 1])).mean(axis=0)
    assert ((covered > 0.935) & (covered < 0.97)).all()


def test_the_released_call_has_no_new_columns_and_bad_options_are_named():
    y, x = np.random.default_rng(0).normal(size=(2, 26))
    assert "lo" not in intervals(y, x, draws=0)
    with pytest.raises(InputError, match="each of the 26"):
        intervals(y, x, pattern=PATTERN[1:], **CALIBRATED)
    with pytest.raises(InputError, match="calibrated"):
        intervals(y, x, inference="calibrate")
