"""The screen, the firms' tests, their summaries and the regression."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hfdask.errors import InputError
from hfdask.estimators import dle
from hfdask.estimators.spectral.day import analyse_day
from hfdask.estimators.spectral.whole_day import vol_jumps
from hfdask.simulate import dle_day
from tests.estimators.dle import plain


@pytest.fixture
def events():
    rng, count = np.random.default_rng(0), 2400
    price = rng.normal(0, 0.01, count)
    vol = -0.002 * price + rng.normal(0, 1e-4, count)
    columns = {
        "ticker": rng.choice([f"F{number:02}" for number in range(20)], count),
        "price_jump": price,
        "vol_jump": vol,
        "vol_jump_se": rng.uniform(5e-5, 1.5e-4, count),
        "vol_jump_rel": vol / 2e-4,
        "market": rng.choice(np.array([True, False, None]), count, p=[0.5, 0.4, 0.1]),
        "kept": rng.random(count) < 0.8,
    }
    return pd.DataFrame(columns)


@pytest.fixture
def firms():
    values = np.random.default_rng(1).normal(size=(20, 2)) * [1, 1e9]
    return pd.DataFrame(values, [f"F{number:02}" for number in range(20)], ["debt", "size"])


@given(
    st.lists(st.floats(0, 1) | st.sampled_from([0.001, 0.0123]), max_size=30), st.sampled_from([0.0537, 1])
)
def test_the_screen_equals_the_plain_version(pvalues, alpha):
    assert dle.screen([*pvalues, np.nan], alpha=alpha).tolist() == [
        *plain.benjamini_hochberg(pvalues, alpha),
        False,
    ]


@given(
    st.lists(st.integers(0, 3000), max_size=12),
    st.lists(st.integers(0, 3000), max_size=6),
    st.integers(1, 200),
)
def test_market_events_are_near_a_market_jump(own, market, window):
    times, market_times = pd.to_datetime(own, unit="m"), pd.to_datetime(market, unit="m")
    near = [any(abs(a - b) <= window for b in market) for a in own]
    assert dle.is_market(times, market_times, window=f"{window}min").tolist() == near
    assert dle.is_market(times, market_times).tolist() == [
        any(a // 1440 == b // 1440 for b in market) for a in own
    ]


def test_firm_tests_equal_the_formulas_in_every_cell(events):
    tests = dle.firm_tests(events, min_events=2, min_jump=0.002)
    assert len(tests) == 20 * 9
    for row in tests[tests["ticker"] == "F07"].itertuples():
        cell = [
            (event.price_jump, event.vol_jump, event.vol_jump_se)
            for event in events.itertuples()
            if event.ticker == "F07" and event.kept and abs(event.price_jump) > 0.002
            if row.sign in ("all", "up" if event.price_jump > 0 else "down")
            if row.scope in ("all", {True: "market", False: "idiosyncratic", None: ""}[event.market])
        ]
        x, v, se = np.transpose(cell)
        t = x @ v / np.linalg.norm(x * se)
        corr = x @ v / np.linalg.norm(x) / np.linalg.norm(v)
        expected = (
            len(x),
            x @ v,
            np.mean(x * v),
            corr,
            t,
            2 * stats.norm.sf(abs(t)),
            *stats.ttest_1samp(x * v, 0),
        )
        found = row.n, row.dle, row.mean_dle, row.corr, row.t, row.p, row.t_robust, row.p_robust
        assert found == pytest.approx(expected, rel=1e-9, abs=0)
        assert dle.dle_test(x, v, se).pvalue == pytest.approx(row.p)
    for _, cell in tests.groupby(["sign", "scope"]):
        assert cell["reject"].tolist() == plain.benjamini_hochberg(cell["p"].tolist(), 0.1)


def test_a_firm_needs_more_than_ten_events(events):
    events = events.drop(columns=["kept", "market"]).assign(ticker=["A"] * 10 + ["B"] * 11 + ["C"] * 2379)
    tests = dle.firm_tests(events).query("sign == 'all'").set_index("ticker")
    assert tests["status"].tolist() == ["few_events", "ok", "ok"]
    assert tests.loc["A", "n"] == 10
    assert tests.loc["A", ["dle", "p", "reject"]].isna().all()


@pytest.mark.parametrize("column", ["price_jump", "vol_jump"])
def test_a_jump_beyond_six_standard_deviations_is_counted_and_left_out(events, column):
    events = events.drop(columns=["kept", "market"]).assign(ticker="A")
    events.loc[0, column] = 9 * events[column].std()
    trimmed, whole = dle.firm_tests(events).iloc[0], dle.firm_tests(events, outlier_sd=None).iloc[0]
    assert (trimmed["n"], trimmed["outliers"], whole["n"], whole["outliers"]) == (2399, 1, 2400, 0)
    assert trimmed["dle"] == pytest.approx(events["price_jump"][1:] @ events["vol_jump"][1:])


def test_without_volatility_jumps_the_size_is_right_until_events_are_screened():
    design = {
        "ticks": 2000,
        "noise": 0,
        "price": 40,
        "tick_size": 0.01,
        "u_shape": True,
        "arrivals": "business",
    }
    jumps = np.random.default_rng(0).choice([-0.015, 0.015], 4400)
    days = (dle_day(price_jump=jump, seed=seed, **design) for seed, jump in enumerate(jumps))
    options = {"detector": "bins", "location": "tick"}
    found = np.concatenate(
        [analyse_day(d.times, np.log(d.prices), d.times[-1], **options).events for d in days]
    )
    events = pd.DataFrame({"price_jump": found["price_jump"], **vol_jumps(found, "tick")})

    def rejections(chosen):
        tests = dle.firm_tests(chosen.assign(ticker=np.arange(len(chosen)) // 11))
        return (tests.query("sign == 'all' and status == 'ok'")[["p", "p_robust"]] < 0.05).mean()

    assert rejections(events).between(0.03, 0.08).all()
    screened = rejections(events[events["vol_jump_p"] < 0.1])
    assert screened["p"] > 0.2 > screened["p_robust"]


def test_summaries_are_quartiles(events):
    sizes = dle.jump_sizes(events).set_index(["ticker", "sign", "scope"]).loc["F03", "down", "market"]
    cell = events.query("ticker == 'F03' and kept and price_jump < 0 and market == True")
    quartiles = np.percentile(cell[["price_jump", "vol_jump_rel"]], [25, 50, 75], axis=0).T.ravel()
    np.testing.assert_allclose(sizes, [len(cell), *quartiles])

    tests = dle.firm_tests(events, min_events=48)
    tested = tests.query("sign == 'up' and scope == 'all' and status == 'ok'")
    summary = dle.across_firms(tests).set_index(["sign", "scope"]).loc["up", "all"]
    assert 0 < summary["firms"] == len(tested) < 20
    assert summary["reject_share"] == tested["reject"].mean()
    assert summary["corr_q50"] == pytest.approx(tested["corr"].median())


def test_the_regression_equals_statsmodels(events, firms):
    tests = dle.firm_tests(events)
    fits = dle.cross_section(tests, firms[::-1])
    for (dependent, sign, scope), rows in fits.groupby(["dependent", "sign", "scope"]):
        target = tests[(tests["sign"] == sign) & (tests["scope"] == scope)].set_index("ticker")[dependent]
        fit = sm.OLS(target, sm.add_constant(firms), missing="drop").fit(cov_type="HC1", use_t=True)
        np.testing.assert_allclose(rows[["coef", "se", "p"]].T, [fit.params, fit.bse, fit.pvalues], rtol=1e-5)
        np.testing.assert_allclose(rows[["r2", "n"]].iloc[0], [fit.rsquared, fit.nobs])


def test_firms_without_characteristics_are_named_and_left_out(events, firms):
    firms.loc["F05", "debt"] = np.nan
    with pytest.warns(UserWarning, match="F00, F05"):
        fits = dle.cross_section(dle.firm_tests(events), firms[1:])
    assert fits["n"].max() == 18


def test_a_term_without_an_estimate_has_a_status(events, firms):
    tests = dle.firm_tests(events)
    fits = dle.cross_section(tests, firms.assign(twice=2 * firms["debt"] + 1, flat=0.0))
    assert set(fits.query("status == 'collinear'")["term"]) == {"twice", "flat"}
    pd.testing.assert_frame_equal(fits.dropna().reset_index(drop=True), dle.cross_section(tests, firms))
    crowded = dle.cross_section(tests[tests["ticker"] < "F03"], firms)
    assert set(crowded["status"]) == {"few_firms"}


def test_no_events_give_empty_results(events, firms):
    tests = dle.firm_tests(events[:0])
    assert tests.empty
    assert dle.jump_sizes(events[:0]).empty
    assert dle.across_firms(tests).empty
    assert dle.cross_section(tests, firms).empty
    assert dle.dle_test([0.01], [1e-4], [1e-5], min_jump=0.02).reason == "There is no event."


def test_bad_input_is_named(events, firms):
    with pytest.raises(InputError, match="lacks vol_jump_se"):
        dle.firm_tests(events.drop(columns="vol_jump_se"))
    with pytest.raises(InputError, match="market must hold True or False"):
        dle.firm_tests(events.assign(market="NYSE"))
    with pytest.raises(InputError, match="must be positive"):
        dle.dle_test([0.01], [1e-4], [0])
    with pytest.raises(InputError, match="must be numbers"):
        dle.cross_section(dle.firm_tests(events), firms.assign(sector="banks"))
    with pytest.raises(InputError, match="time zone"):
        dle.is_market(pd.to_datetime(["2024-03-01"], utc=True), pd.to_datetime(["2024-03-01"]))
