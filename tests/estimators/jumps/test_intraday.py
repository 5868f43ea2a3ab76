import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from hfdask.estimators.jumps import intraday_test
from hfdask.estimators.jumps.intraday import LARGEST_SIMULATED, intraday_z, max_z_pvalue
from tests.estimators.jumps import plain


def test_z_equals_its_formula_and_is_nan_on_a_flat_day():
    f = plain.u_shape(78)
    returns = plain.panel(np.random.default_rng(0), 1, 3, f)[0]
    returns[2] = 0
    z = intraday_z(returns, f)
    np.testing.assert_allclose(z[:2], plain.z(returns[:2], f))
    assert np.isnan(z[2]).all()


@pytest.mark.parametrize(
    ("n", "days"), [(3, 50_000), (13, 100_000), (78, 100_000), (390, 20_000), (1440, 5000)]
)
def test_p_values_are_uniform_on_jump_free_days(n, days):
    largest = np.abs(plain.z(np.random.default_rng(0).normal(size=(days, n)), 1)).max(axis=1)
    p = max_z_pvalue(largest, n)
    for alpha in (0.001, 0.01, 0.05):
        assert plain.near(p < alpha, alpha)
    assert np.median(p) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("n", [3, 10, 78, 390, 23_400])
def test_p_falls_from_one_without_a_floor(n):
    assert max_z_pvalue(0, n) == pytest.approx(1)
    p = max_z_pvalue(np.geomspace(4, 25, 300), n)
    assert (np.diff(p) < 0).all()
    assert 0 < p[-1] < 0.002
    assert max_z_pvalue(1e6, n) < 1e-8


def test_the_approximation_for_long_days_joins_the_simulation():
    z = np.linspace(2, 8, 13)
    simulated, approximate = (max_z_pvalue(z, LARGEST_SIMULATED + extra) for extra in (0, 1))
    np.testing.assert_allclose(approximate, simulated, rtol=0.03)


def test_p_is_nan_where_undefined():
    assert np.isnan([max_z_pvalue(np.nan, 78), max_z_pvalue(np.nan, 2000), max_z_pvalue(3, 2)]).all()


def test_a_jump_is_found_at_its_time():
    times = pd.date_range("2024-03-01 09:35", periods=78, freq="5min")
    rng, found = np.random.default_rng(0), []
    for position in range(78):
        returns = pd.Series(rng.normal(size=78), times)
        returns.iloc[position] -= 8
        row = intraday_test(returns).loc[times[position]]
        found.append(row["p"] < 0.01 and row["z"] < 0)
    assert np.mean(found) > 0.95


@pytest.mark.parametrize("pattern", [[1.0, 1.0], [1.0, 0.0, 2.0]])
def test_a_bad_pattern_is_explained(pattern):
    with pytest.raises(InputError, match="one positive variance factor for each of the 3 returns"):
        intraday_test([0.1, 0.2, 0.3], pattern=pattern)
