"""Least squares against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from hfdask.errors import InputError
from hfdask.estimators.regression import jackknife_ols, ols


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(200), rng.normal(size=(200, 2))])
    return X @ [1, 2, -1] + np.abs(X[:, 1]) * np.convolve(rng.normal(size=202), [1, 1, 1], "valid"), X


@pytest.mark.parametrize("lags", [0, 1, 7])
@pytest.mark.parametrize("first_column", [0, 1], ids=["intercept", "no intercept"])
def test_matches_statsmodels(sample, lags, first_column):
    y, X = sample[0], sample[1][:, first_column:]
    robust = {"cov_type": "HAC", "cov_kwds": {"maxlags": lags, "use_correction": True}}
    expected = sm.OLS(y, X).fit(**robust if lags else {"cov_type": "HC1"})
    fit = ols(y, X, lags=lags)
    np.testing.assert_allclose(fit.coef, expected.params, rtol=1e-10)
    np.testing.assert_allclose(fit.cov, expected.cov_params(), rtol=1e-10)
    np.testing.assert_allclose(fit.pvalues, expected.pvalues, rtol=1e-8)
    np.testing.assert_allclose(fit.residuals, expected.resid, atol=1e-12)
    assert (fit.r2, fit.nobs) == (pytest.approx(expected.rsquared), 200)


def test_units_of_a_regressor_do_not_matter(sample):
    y, X = sample
    units = np.array([1, 1e-14, 1e9])
    np.testing.assert_allclose(ols(y, X * units).se * units, ols(y, X).se, rtol=1e-10)


def test_unusable_designs_are_refused(sample):
    y, X = sample
    for column in (np.zeros(200), np.full(200, 3.0), X[:, 1] - X[:, 2]):
        with pytest.raises(InputError, match="collinear"):
            ols(y, np.column_stack([X, column]))
    with pytest.raises(InputError, match="more rows than terms"):
        ols(y[:3], X[:3])


def test_jackknife_errors_match_statsmodels(sample):
    expected, fit = sm.OLS(*sample).fit(cov_type="HC3", use_t=True), jackknife_ols(*sample)
    np.testing.assert_allclose(fit.cov, expected.cov_params(), rtol=1e-10)
    np.testing.assert_allclose(fit.pvalues, expected.pvalues, rtol=1e-8)


@pytest.mark.parametrize(("horizon", "degrees"), [(1, 13), (10, 5)])
def test_with_a_horizon_errors_come_from_the_slowest_cosines(sample, horizon, degrees):
    influence = sm.OLS(*sample).fit().get_influence()
    scores = np.linalg.pinv(sample[1]) * influence.resid_press
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(200) + 0.5, np.arange(1, degrees + 1)) / 200)
    fit = jackknife_ols(*sample, horizon=horizon)
    np.testing.assert_allclose(fit.se**2, np.mean((scores @ cosines) ** 2, axis=1))
    assert fit.degrees == degrees
