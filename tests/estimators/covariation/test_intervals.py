import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hfdask.errors import InputError
from hfdask.estimators.covariation import intervals, realized_regression, rolling_intervals
from hfdask.estimators.covariation.bootstrap import COLUMNS, bounds, resample_counts
from hfdask.estimators.covariation.pair_intervals import intervals_of_pairs
from hfdask.seeds import stream
from hfdask.simulate import covariation_returns
from tests.estimators.covariation import plain

BOOTSTRAP = [name for name in COLUMNS if name.startswith("boot")]
COMPARED = ["estimate", "se", *BOOTSTRAP]

# Table 2 of Dovonon, Gonçalves and Meddahi: cov, beta and corr by asym, Fisher, symmetric and equal-tailed.
PUBLISHED = {
    12: [[84.0, np.nan, 90.6, 89.2], [85.2, np.nan, 93.5, 90.7], [81.5, 85.9, 93.8, 94.6]],
    48: [[90.4, np.nan, 93.0, 92.4], [91.4, np.nan, 94.1, 93.0], [90.2, 91.6, 94.0, 94.4]],
    288: [[93.9, np.nan, 94.8, 94.4], [94.0, np.nan, 94.7, 94.5], [93.9, 94.1, 94.7, 94.7]],
}


def market_model(n, noise=1.0, seed=0):
    x, own = 0.002 * np.random.default_rng(seed).standard_t(6, (2, n))
    return 1.3 * x + noise * own, x


def picks(n, draws, seed=0):
    return stream(seed, "intervals").integers(n, size=(draws, n))


@pytest.mark.parametrize(
    ("n", "noise", "level", "draws"),
    [(26, 1, 0.95, 999), (12, 3, 0.9, 200), (78, 0.01, 0.99, 499), (700, 1, 0.5, 400)],
)
def test_intervals_equal_plain_resampling(n, noise, level, draws):
    y, x = market_model(n, noise)
    found = intervals(y, x, level=level, draws=draws, seed=5)
    assert_allclose(found[COMPARED], plain.intervals(y, x, picks(n, draws, 5), level), rtol=1e-9)


def test_asymptotic_and_fisher_intervals_need_no_bootstrap():
    found = intervals(*market_model(26), level=0.9, draws=0)
    z = stats.norm.ppf([0.05, 0.95])
    assert_allclose(found[["asym_lo", "asym_hi"]], found[["estimate"]].values + found[["se"]].values * z)
    rho, se = found.loc["corr", ["estimate", "se"]]
    assert_allclose(
        found.loc["corr", ["fisher_lo", "fisher_hi"]], np.tanh(np.arctanh(rho) + z * se / (1 - rho**2))
    )
    assert found[BOOTSTRAP].isna().all(axis=None)
    assert found.loc[["cov", "beta"], "fisher_lo"].isna().all()


@given(
    arrays(
        np.float64, st.integers(39, 200), elements=st.floats(-1e6, 1e6) | st.sampled_from([-1.0, 0.0, 1.0])
    ),
    st.sampled_from([0.5, 0.8, 0.95]),
)
def test_sorting_only_the_tails_gives_the_exact_quantiles(t, level):
    with_gaps = np.insert(t, [0, 20, len(t)], np.nan)
    found = bounds(np.zeros(1), np.ones(1), with_gaps[None], level)[0, -6:]
    assert_array_equal(found, plain.percentile_t(0.0, 1.0, t, level))


@given(st.integers(0, 10_000), st.integers(8, 60), st.sampled_from([1e-4, 3.0, 1e4]))
def test_intervals_scale_with_the_returns(seed, n, scale):
    y, x = market_model(n, seed=seed)
    found = intervals(y, x, draws=99)
    assert_allclose(
        intervals(scale * y, 2 * x, draws=99), found.mul([2 * scale, scale / 2, 1], axis=0), rtol=1e-6
    )
    assert (found["boot_eq_lo"] <= found["boot_one_lo"]).all()
    assert (found["boot_one_hi"] <= found["boot_eq_hi"]).all()


@pytest.mark.parametrize(("n", "known_gap"), [(12, 2.3), (48, 0.8), (288, 0.8)])
def test_coverage_is_that_of_the_paper(n, known_gap):
    """``known_gap`` is how far, in points, a plain NumPy trial of this design lay from the paper."""
    returns, truth = covariation_returns(4000, n=n)
    cov, first, second = truth[:, 0, 1], truth[:, 0, 0], truth[:, 1, 1]
    true = np.column_stack([cov, cov / second, cov / np.sqrt(first * second)])[..., None]
    found = np.concatenate(
        [
            intervals_of_pairs(days[:, 0], days[:, 1], resample_counts(n, 999, stream(0, batch)), 0.95)
            for batch, days in enumerate(np.split(returns, 40))
        ]
    )
    coverage = 100 * ((found[..., 2:10:2] <= true) & (true <= found[..., 3:10:2])).mean(axis=0)
    published = np.array(PUBLISHED[n])
    error = np.sqrt(published * (100 - published) / len(returns))
    assert np.nanmax(abs(coverage - published) - 2 * error) <= known_gap


def test_a_series_with_two_price_changes_has_a_standard_error_but_no_bootstrap():
    y, x = market_model(26)
    y[2:] = 0
    found = intervals(y, x)
    assert found["se"].notna().all()
    assert found[BOOTSTRAP].isna().all(axis=None)


def test_series_that_never_move_together_have_no_standard_error():
    y, x = market_model(26)
    y[::2], x[1::2] = 0, 0
    found = intervals(y, x)
    assert (found["estimate"] == 0).all()
    assert found.drop(columns="estimate").isna().all(axis=None)


def test_each_rolling_window_is_a_call_of_intervals():
    y, x = (pd.Series(values, pd.bdate_range("2020-01-01", periods=200)) for values in market_model(200))
    y.iloc[:66] = 0.0
    found = rolling_intervals(y, x, step=22)
    assert found.loc["beta"].index.equals(y.index[65::22])
    assert found.xs(y.index[65], level="end").isna().all(axis=None)
    assert_allclose(found.xs(y.index[153], level="end"), intervals(y[88:154], x[88:154]))


@pytest.mark.parametrize("n", [26, 400])
def test_several_regressors_equal_plain_resampling(n):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 3)) * [0.001, 0.01, 0.002] + 0.001 * rng.normal(size=(n, 1))
    y = x @ [1.0, -0.2, 0.0] + 0.002 * rng.standard_t(5, n)
    found = realized_regression(y, x, level=0.9, draws=299)
    assert_allclose(found[COMPARED], plain.regression(y, x, picks(n, 299), 0.9), rtol=1e-9)


def test_one_regressor_gives_the_beta_of_intervals():
    y, x = market_model(48)
    found = realized_regression(y, pd.DataFrame({"market": x})).loc["market"]
    assert_allclose(found, intervals(y, x).loc["beta", found.index])


def test_a_regression_refuses_what_it_cannot_identify():
    y, x = market_model(48)
    with pytest.raises(InputError, match="combination of the others"):
        realized_regression(y, np.column_stack([x, 2 * x]))
    with pytest.raises(InputError, match="identical to a combination"):
        realized_regression(y - x, np.column_stack([x, y]))


@pytest.mark.parametrize("option", [{"level": 95}, {"draws": 38}, {"draws": -1}, {"window": 4}, {"step": 0}])
def test_a_wrong_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        rolling_intervals(*market_model(100), **option)
