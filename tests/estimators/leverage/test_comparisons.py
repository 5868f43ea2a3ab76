"""HAR with signed returns, Wang-Mykland and Aït-Sahalia-Fan-Li: against plain versions, and under Heston."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from hfdask.errors import InputError
from hfdask.estimators.leverage import har_leverage_test, leverage_correlation, wang_mykland_test
from hfdask.estimators.leverage.wang_mykland import covariation
from hfdask.simulate import heston_days
from tests.estimators.leverage import plain


def daily_measures(path):
    returns = np.diff(np.log(path.prices[:, ::5]))
    return pd.DataFrame(
        {
            "rv": np.sum(returns**2, axis=1),
            "rq": 78 / 3 * np.sum(returns**4, axis=1),
            "ret": returns.sum(axis=1),
            "close": path.prices[:, -1],
        }
    )


@pytest.fixture(scope="module")
def days():
    return daily_measures(heston_days(600, rho=-0.8))


@pytest.mark.parametrize("power", [1, 2])
def test_har_equals_statsmodels(days, power):
    rv, ret = days["rv"].to_numpy(), days["ret"].to_numpy()
    size = np.abs(ret) ** power
    design = [
        [*plain.har_row(rv[:t]), size[t - 1] * (ret[t - 1] >= 0), size[t - 1] * (ret[t - 1] < 0)]
        for t in range(22, len(rv))
    ]
    fit = sm.OLS(rv[22:], design).fit(cov_type="HAC", cov_kwds={"maxlags": 18, "use_correction": True})
    t = fit.t_test([0, 0, 0, 0, -1, 1]).tvalue.item()

    test = har_leverage_test(rv, ret, absolute=power == 1, newey_west=18)

    assert (test.statistic, test.pvalue) == pytest.approx((t, stats.norm.sf(t)), rel=1e-7)
    terms = ["intercept", "day", "week", "month", "gamma_up", "gamma_down"]
    assert [test.details[term] for term in terms] == pytest.approx(fit.params, rel=1e-7)
    assert [test.details[f"{term}_se"] for term in terms] == pytest.approx(fit.bse, rel=1e-7)


def test_har_loses_two_rows_to_a_missing_day_and_says_when_it_is_undefined(days):
    assert har_leverage_test(days["rv"].mask(days.index == 300), days["ret"]).nobs == 600 - 22 - 2
    assert "only 18 days" in har_leverage_test(days["rv"][:40], days["ret"][:40]).reason
    assert "collinear" in har_leverage_test(days["rv"], days["ret"].abs()).reason


@given(st.integers(0, 1000), st.integers(90, 400), st.integers(2, 30), st.booleans(), st.booleans())
def test_wang_mykland_equals_the_formula(seed, n, block, log, demean):
    returns = np.random.default_rng(seed).normal(0, 1e-3, n)
    transform = (lambda x: np.log(x) / 2) if log else (lambda x: x)
    test = wang_mykland_test(returns, block=block, log=log, demean=demean)
    expected = plain.wang_mykland(returns, block, transform, demean)
    assert (test.details["estimate"], test.statistic) == pytest.approx(expected, rel=1e-8, abs=0)
    assert wang_mykland_test(-returns, block=block, log=log, demean=demean).statistic == -test.statistic


def test_wang_mykland_says_when_it_is_undefined():
    stale = np.r_[np.zeros(30), np.random.default_rng(0).normal(size=90)]
    assert "fewer than 3 blocks of 30" in wang_mykland_test(np.ones(78)).reason
    assert "never changes" in wang_mykland_test(np.zeros(390)).reason
    assert "zero in a block" in wang_mykland_test(stale, log=True).reason
    assert wang_mykland_test(stale).reason is None


def test_wang_mykland_recovers_the_true_covariation():
    """d<ln p, v> = ρ κ v dt in yearly units, and the last of 13 blocks has no successor."""
    path = heston_days(20_000, rho=-0.8, vol_of_vol=1.0, noise=0)
    estimates, _ = covariation(np.diff(np.log(path.prices)), 30, log=False, demean=False)
    truth = -0.8 * path.variance.mean() / 252 * 12 / 13
    assert estimates.mean() == pytest.approx(truth, abs=3 * stats.sem(estimates))
    assert 3 * stats.sem(estimates) < abs(truth) / 3


@pytest.mark.parametrize("corrected", [False, True])
def test_limit_correlation_equals_the_papers_procedure(days, corrected):
    correction = {"quarticity": days["rq"].to_numpy(), "n": 78} if corrected else {}
    rv, close = days["rv"].to_numpy(), days["close"].to_numpy()
    result = leverage_correlation(rv, close, max_horizon=100, **correction)
    expected = plain.limit_correlation(rv, close, 100, **correction)
    assert (result.estimate, result.first, result.last) == pytest.approx(expected, rel=1e-8)


def test_limit_correlation_favours_neither_sign(days):
    mirrored = leverage_correlation(days["rv"], 1 / days["close"])
    assert mirrored.estimate == pytest.approx(-leverage_correlation(days["rv"], days["close"]).estimate)


def test_limit_correlation_of_the_sp500_is_near_the_published_one(sp500):
    """The paper has −0.36 from one-minute realized variance."""
    assert leverage_correlation(sp500["parkinson"], sp500["close"]).estimate == pytest.approx(-0.36, abs=0.05)


def test_limit_correlation_says_when_it_is_undefined(days):
    rv, close = days["rv"], days["close"]
    assert "at least 66" in leverage_correlation(rv[:65], close[:65]).reason
    assert leverage_correlation(rv[:66], close[:66]).reason is None
    assert "never changes" in leverage_correlation(rv, 0 * close + 5).reason
    assert "less than its error" in leverage_correlation(rv, close, quarticity=1e3 * days["rq"], n=78).reason
    with pytest.raises(InputError, match="both quarticity and n"):
        leverage_correlation(rv, close, quarticity=days["rq"])
    with pytest.raises(InputError, match="price levels"):
        leverage_correlation(rv, days["ret"])


@pytest.mark.parametrize(("rho", "bias", "sd"), [(-0.8, -0.023, 0.073), (0, 0, 0.45), (0.8, 0.035, 0.069)])
def test_each_comparison_follows_the_sign_of_rho_under_heston(rho, bias, sd):
    """γ₋ − γ₊ is positive under leverage, so its sign is turned."""
    rows = []
    for seed in range(25):
        path = heston_days(1000, rho=rho, seed=seed)
        days = daily_measures(path)
        estimate, se = covariation(np.diff(np.log(path.prices)), 30, log=False, demean=False)
        limit = leverage_correlation(days["rv"], days["close"], quarticity=days["rq"], n=78)
        rows.append(
            [-har_leverage_test(days["rv"], days["ret"]).statistic, np.mean(estimate / se), limit.estimate]
        )
    t = np.mean(rows, axis=0) / stats.sem(rows)
    assert (np.sign(t) * (np.abs(t) > 3)).tolist() == [np.sign(rho)] * 3
    # On 1,000 days the limit correlation overstates a strong ρ by 3 to 4%. Its bias and standard deviation
    # are those of 200 other paths (seeds from 1,000), so both samples' errors count.
    assert np.mean(rows, axis=0)[2] == pytest.approx(rho + bias, abs=3 * sd * np.sqrt(1 / 25 + 1 / 200))


def test_the_correction_undoes_the_shrinkage_from_sampling_error():
    """Realized variance from 13 returns is so noisy that the plain correlation is far too small."""
    path = heston_days(20_000, rho=-0.8, n=13, noise=0)
    returns, close = np.diff(np.log(path.prices)), path.prices[:, -1]
    rv, rq = np.sum(returns**2, axis=1), 13 / 3 * np.sum(returns**4, axis=1)

    def correlation(days, variance, quarticity):
        fit = leverage_correlation(
            variance[days], close[days], quarticity=quarticity[days], n=13, max_horizon=60
        )
        return fit.curve.loc[20:].mean()

    # Ten stretches of eight years are nearly independent, as variance forgets its past within months.
    truth, shrunk, corrected = np.transpose(
        [
            [correlation(days, *series) for series in [(path.variance, 0 * rq), (rv, 0 * rq), (rv, rq)]]
            for days in np.split(np.arange(20_000), 10)
        ]
    )
    bound = stats.t.isf(stats.norm.sf(3), 9) * stats.sem(corrected - truth)
    assert abs(np.mean(corrected - truth)) < bound < np.mean(shrunk - truth) / 3


def test_calibrated_har_is_a_log_regression_with_hc3_errors():
    days = daily_measures(heston_days(300, rho=-0.5))
    rv, z = days["rv"], days["ret"] / np.sqrt(days["rv"])
    means = {span: np.log(rv.rolling(span).mean()) for span in (1, 5, 22)}
    design = sm.add_constant(pd.DataFrame(means | {"size": z.abs(), "z": z})).shift()
    expected = sm.OLS(np.log(rv), design, missing="drop").fit(cov_type="HC3", use_t=True)
    found = har_leverage_test(rv, days["ret"], absolute=True, inference="calibrated")
    assert found.statistic == pytest.approx(-expected.tvalues["z"])
    assert found.pvalue == pytest.approx(stats.t.cdf(expected.tvalues["z"], expected.df_resid))
    with pytest.raises(InputError, match="newey_west applies"):
        har_leverage_test(rv, days["ret"], newey_west=5, inference="calibrated")


def test_the_correlations_error_is_its_spread_over_samples():
    """The spread of 100 estimates is known to 7%, so 25% is three and a half of its errors."""
    fits = []
    for shocks in np.random.default_rng(0).normal(size=(100, 2, 400)):
        variance = np.exp(signal.lfilter([0.15], [1, -0.9], shocks[0]))
        fits.append(leverage_correlation(variance, np.exp(np.cumsum(0.01 * np.sqrt(variance) * shocks[1]))))
    spread = np.std([fit.estimate for fit in fits])
    assert np.mean([fit.se for fit in fits]) == pytest.approx(spread, rel=0.25)
