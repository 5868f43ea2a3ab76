"""Rolling forecasts against fresh fits, and their promise to use only the past."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hfdask.errors import InputError, SettingsError
from hfdask.estimators.forecast import MODELS, Model, rolling_forecast
from hfdask.estimators.forecast.rolling import window_rows
from tests.estimators.forecast import plain

BASE = plain.daily_measures(150)
LEVELS = ["rv", "pos", "neg", "mixed", "rs_pos", "rs_neg", "bv"]


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found[["forecast", "actual"]], expected[["forecast", "actual"]], rtol=1e-8)
    assert found["filtered"].tolist() == expected["filtered"].tolist()


def rescaled(data, factors):
    return data.assign(**data[LEVELS].mul(factors, axis=0), rq=data.rq * factors**2)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "options",
    [
        {"fit": "ols"},
        {"fit": "wls"},
        {"fit": "wls", "horizon": 5, "expanding": True},
        {"fit": "ols", "horizon": 22, "overlapping": True},
    ],
    ids=str,
)
def test_equals_a_statsmodels_loop(data, model, options):
    assert_same(
        rolling_forecast(data, model, window=60, **options), plain.rolling(data, model, 60, **options)
    )


@pytest.mark.parametrize(("model", "fit"), [("HAR", "ols"), ("SHAR", "wls"), ("HARQ", "ols")])
def test_equals_a_statsmodels_loop_through_2008(sp500, model, fit):
    crisis = sp500.loc["2004-07":"2009-03"]
    assert_same(
        rolling_forecast(crisis, model, window=1000, fit=fit), plain.rolling(crisis, model, 1000, fit=fit)
    )


@pytest.mark.parametrize("fit", ["ols", "wls"])
@pytest.mark.parametrize("model", MODELS)
def test_a_crash_leaves_no_trace(data, model, fit):
    crashed = rescaled(data, np.where(np.arange(len(data)) == 50, 1e4, 1.0))
    found = rolling_forecast(crashed, model, window=60, fit=fit)
    assert_same(found.loc[data.index[132] :], plain.rolling(data.iloc[51:], model, 60, fit=fit))
    assert found["forecast"].gt(0).all()


@pytest.mark.parametrize("horizon", [1, 5, 22])
@pytest.mark.parametrize("fit", ["ols", "wls"])
@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=8)
@given(
    origin=st.integers(85, 148),
    later=st.lists(st.sampled_from([1e-4, 0.5, 3, 1e4, 0, np.nan]), max_size=60),
    expanding=st.booleans(),
    overlapping=st.booleans(),
)
def test_later_data_change_no_earlier_forecast(model, fit, horizon, origin, later, expanding, overlapping):
    """Later days are rescaled, blanked or cut off."""
    factors = np.concatenate([np.ones(origin + 1), later])[: len(BASE)]
    options = {
        "window": 40,
        "horizon": horizon,
        "fit": fit,
        "expanding": expanding,
        "overlapping": overlapping,
    }
    before, after = (
        rolling_forecast(data, model, **options).loc[: BASE.index[origin], ["forecast", "filtered"]]
        for data in (BASE, rescaled(BASE.iloc[: len(factors)], factors))
    )
    assert before["forecast"].notna().sum() > 0
    pd.testing.assert_frame_equal(before, after, check_exact=True)


@given(st.sampled_from(list(MODELS)), st.sampled_from(["ols", "wls"]), st.floats(-8, 8))
def test_forecasts_follow_the_units_of_the_data(model, fit, power):
    found = rolling_forecast(rescaled(BASE, 10**power), model, window=60, fit=fit)["forecast"]
    np.testing.assert_allclose(
        found / 10**power, rolling_forecast(BASE, model, window=60, fit=fit)["forecast"], 1e-8
    )


def test_a_low_forecast_is_raised_and_marked(data):
    found = rolling_forecast(data, "SCHAR", window=25)
    smallest = data.rv.rolling(25).min().loc[found.index]
    assert found["filtered"].any()
    assert (found["forecast"] >= smallest).all()
    assert found["filtered"].tolist() == (found["forecast"] == smallest).tolist()


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_missing_days_are_skipped(data, blank):
    holes = data.index[[30, 31, 100, 140]]
    data.loc[holes, "rv"] = blank
    found = rolling_forecast(data, "SHAR", window=60)
    assert_same(found, plain.rolling(data.drop(holes), "SHAR", 60))
    assert found.loc[data.index[139], "target"] == data.index[141]


@pytest.mark.parametrize("dated", [True, False])
def test_a_long_gap_restarts_the_lags(data, dated):
    days = data.index if dated else pd.RangeIndex(len(data))
    rv = data.rv.set_axis(days)
    found = rolling_forecast(
        rv.drop(days[110:121]) if dated else rv.mask(days.isin(days[110:121])), window=60
    )
    assert list(found.index) == [*days[81:110], *days[142:]]
    assert np.isnan(found.loc[days[109], "actual"])

    X, y, rows = plain.regressors(data, "HAR"), plain.target(data.rv, 1), np.r_[57:109, 142:150]
    assert found.loc[days[150], "forecast"] == pytest.approx(X[150] @ np.linalg.lstsq(X[rows], y[rows])[0])
    assert days[121] in rolling_forecast(rv.drop(days[110:121]), window=60, max_gap=11).index


def test_undefined_forecasts_have_reasons(data):
    data.loc[: data.index[120], "bv"] = data.rv
    jumps = rolling_forecast(data, "HAR-CJ", window=60)
    assert jumps["reason"].iloc[:40].str.contains("collinear").all()
    assert jumps["forecast"].isna().tolist() == jumps["reason"].notna().tolist()
    assert jumps["forecast"].iloc[-1] > 0

    data.loc[data.index[150], "rq"] = np.nan
    reasons = rolling_forecast(data, "HARQ", window=60)["reason"].dropna()
    assert reasons.to_dict() == {data.index[150]: "a regressor is undefined at this origin"}


def test_a_declared_model(data):
    model = Model("mine", ["rv:0-2", "down(ret:1) * sqrt(rv:day)", "abs(ret:22-29)"])
    terms = [data.rv.rolling(3).mean(), data.ret.shift(1).clip(upper=0) * data.rv**0.5]
    X = np.column_stack([np.ones(180), *terms, data.ret.shift(22).rolling(8).mean().abs()])
    found = rolling_forecast(data, model, window=60)
    assert found.index[0] == data.index[29 + 60]
    assert found["forecast"].iloc[-1] == pytest.approx(X[-1] @ np.linalg.lstsq(X[-61:-1], data.rv[-60:])[0])


def test_arrays_and_tables_with_a_date_column_agree(data):
    expected = rolling_forecast(data, window=60)
    table = data.reset_index(drop=True).assign(date=data.index.date)
    assert_same(rolling_forecast(table, window=60), expected)
    assert rolling_forecast(data.rv.tolist(), window=60)["forecast"].tolist() == expected["forecast"].tolist()


def test_the_automatic_window():
    assert [window_rows("auto", days) for days in (120, 200, 1499, 5541)] == [100, 133, 999, 1000]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: rolling_forecast(data[:121]), "at least 122 days"),
        (lambda data: rolling_forecast(data.rv, "SHAR"), "needs the column.*rs_pos, rs_neg"),
        (lambda data: rolling_forecast(data[::-1]), "out of order"),
        (lambda data: rolling_forecast(np.log(data.rv)), "negative"),
        (lambda data: rolling_forecast(data.rv * np.nan), "0 observed days"),
        (lambda data: rolling_forecast(data, "SCHAR", window=10), "longer window"),
        (lambda data: rolling_forecast(data, horizon=0), "horizon"),
        (lambda data: rolling_forecast(data, fit="gls"), "'ols' or 'wls'"),
    ],
)
def test_bad_input(data, call, message):
    with pytest.raises(InputError, match=message):
        call(data)


@pytest.mark.parametrize(
    "terms",
    [[], ["rv"], ["rv:year"], ["rv:5-1"], ["rv:-1"], ["exp(rv:day)"], ["log(rv:day"], ["rv:day", "rv: day"]],
)
def test_bad_declarations(terms):
    with pytest.raises(SettingsError):
        Model("mine", terms)


def test_means_skip_a_missing_value_of_another_measure(data):
    data.loc[data.index[170], "neg"] = np.nan
    found = rolling_forecast(data, Model("mine", ["neg:month"]), window=60)["forecast"].iloc[-1]
    X = np.column_stack([np.ones(180), data.neg.shift(5).rolling(17, min_periods=1).mean()])
    assert found == pytest.approx(X[-1] @ np.linalg.lstsq(X[-61:-1], data.rv[-60:])[0])
