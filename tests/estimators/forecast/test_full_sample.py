"""Whole-sample fits, implied weights, the vector HAR and autocorrelations."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import signal

from hfdask.errors import InputError
from hfdask.estimators.forecast import MODELS, autocorrelations, fit_model, implied_weights, vector_har
from tests.estimators.forecast import plain


@pytest.mark.parametrize(
    ("model", "overlapping", "expected"),
    [
        ("HAR", False, [0.1123, 0.3339, 0.4262, 0.1440]),
        ("HAR", True, [0.1123, 0.2273, 0.4903, 0.1864]),
        ("SHAR", True, [0.0692, -0.3734, 1.1282, 0.4176, 0.1530]),
        ("HARQ", True, [-0.3602]),
    ],
)
def test_coefficients_of_the_sp500(sp500, model, overlapping, expected):
    fit = fit_model(sp500, model, overlapping=overlapping)
    assert fit.nobs == 4074
    assert fit.coef.round(4).tolist()[-len(expected) :] == expected


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("fit", "horizon"), [("ols", 1), ("wls", 5)])
def test_newey_west_errors_match_statsmodels(data, model, fit, horizon):
    data = data * 1e4
    rows = slice(21, -horizon)
    X, y = plain.regressors(data, model)[rows], plain.target(data.rv, horizon)[rows]
    if model == "HARQ":
        X[:, 4] -= X[:, 1] * np.sqrt(data.rq)[rows].mean()
    y = np.log(y) if model == "log-HAR" else y
    robust = {"maxlags": 4 + 2 * (horizon - 1), "use_correction": True}
    expected = sm.WLS(y, X, plain.row_weights(data, model, fit)[rows]).fit(cov_type="HAC", cov_kwds=robust)
    found = fit_model(data, model, fit=fit, horizon=horizon)
    np.testing.assert_allclose([found.coef, found.se], [expected.params, expected.bse], rtol=1e-8)
    assert found.r2 == pytest.approx(1 - np.mean(expected.resid**2) / y.var())
    if fit == "ols":
        assert found.r2_adj == pytest.approx(expected.rsquared_adj)
    assert MODELS[model].terms[-1] in repr(found)


def test_implied_weights_of_schar_r(data):
    coef, weights = fit_model(data, "SCHAR-r").coef, implied_weights(data, "SCHAR-r")
    rv, neg, mixed = (plain.lags(data[name]) for name in ("rv", "neg", "mixed"))
    expected = [
        coef["neg:day"] * neg[0] / rv[0],
        coef["neg:week"] * neg[1] / rv[1],
        (coef["neg:month"] * neg[2] + coef["mixed:month"] * mixed[2]) / rv[2],
    ]
    np.testing.assert_allclose(weights, np.column_stack(expected)[21:], rtol=1e-8)
    with pytest.raises(InputError, match="implies no HAR weights"):
        implied_weights(data, "log-HAR")


def test_vector_har_matches_statsmodels(data):
    data = data.assign(mixed=10 * data.mixed) * 1e4
    data = data.assign(cov=data.pos + data.neg + data.mixed)
    assert (data["cov"] < 0).any()
    parts = plain.regressors(data, "SCHAR")
    own = sm.add_constant(np.column_stack(plain.lags(data["cov"])))
    fits = vector_har(data)
    assert list(fits) == ["pos", "neg", "mixed", "cov", "cov_har"]
    for name, fit in fits.items():
        y, X = data[name.removesuffix("_har")].to_numpy(), own if name == "cov_har" else parts
        np.testing.assert_allclose(fit.coef, sm.OLS(y[22:], X[21:-1]).fit().params, rtol=1e-8)


def test_autocorrelations_see_through_measurement_error():
    rng = np.random.default_rng(0)
    latent = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=200_000))
    noisy = 5 + latent + rng.normal(size=len(latent))
    found, truth = autocorrelations(noisy, lags=20), 0.95 ** np.arange(1, 21)
    np.testing.assert_allclose(found["acf"], sm.tsa.acf(noisy, nlags=20)[1:], rtol=1e-10)
    np.testing.assert_allclose(found["acf"], truth / 2, atol=0.03)
    np.testing.assert_allclose(found["acf_adjusted"], truth, atol=0.03)


def test_short_samples_are_refused(data):
    with pytest.raises(InputError, match="Too short a history"):
        fit_model(data[:25])
    with pytest.raises(InputError, match="need 120 days"):
        autocorrelations(data.rv[:100])
