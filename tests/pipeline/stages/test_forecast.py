"""Portfolios and forecasts as part of a run, against the same figures worked out from the prices."""

import numpy as np
import pandas as pd
import pytest

import hfdask
from hfdask.estimators.forecast import (
    MODELS,
    Model,
    autocorrelations,
    compare_forecasts,
    fit_model,
    forecast_interval,
    implied_weights,
    rolling_forecast,
    vector_har,
)
from tests.estimators.forecast import plain
from tests.estimators.forecast.prices import DAYS, STOCKS, day_returns, simulated_prices

PRICES = simulated_prices()
OWN_MODEL = Model("LHAR", ["rv:day", "rv:week", "down(ret:day)"])
SETTINGS = {
    "market.index": "SPY",
    "forecast.window": 60,
    "forecast.horizons": [1, 5],
    "forecast.models": [*MODELS, OWN_MODEL],
    "forecast.sizes": [2, 3, 9],
    "forecast.portfolios": 3,
}
WEIGHTS = f"""portfolio,date,ticker,weight
long-short,,AAA,1.5
long-short,,BBB,-0.5
rebalanced,{DAYS[10].date()},AAA,1
rebalanced,{DAYS[40].date()},BBB,0.25
rebalanced,{DAYS[40].date()},CCC,0.75
hedged,,SPY,-1
hedged,{DAYS[20].date()},EW,1
mistyped,,AAB,1
"""


def run(client, folder, prices, settings):
    prices.to_csv(folder / "prices.csv")
    (folder / "weights.csv").write_text(WEIGHTS)
    paths = {"data.paths": folder / "prices.csv", "forecast.weights": folder / "weights.csv"}
    study = hfdask.Study(out=folder / "out").with_settings(SETTINGS | paths | settings)
    return hfdask.run(study, client=client, only="forecast", progress=False)


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    return run(client, tmp_path_factory.mktemp("forecast"), PRICES, {})


def case(results, table, series, model, fit="ols", horizon=1):
    rows = results.table(table, tickers=series)
    return rows[(rows["model"] == model) & (rows["fit"] == fit) & (rows["horizon"] == horizon)]


def assert_holds(results, portfolio, day, weights, overnight=False):
    returns = day_returns(PRICES, DAYS[day], overnight)[list(weights)].to_numpy().T
    expected = pd.Series(plain.portfolio_day(returns, np.array(list(weights.values()))))
    expected = expected.drop(["bv", "rq"] if overnight else [])
    found = results.table("portfolios", tickers=portfolio).set_index("date").loc[DAYS[day]]
    np.testing.assert_allclose(found[expected.index].astype(float), expected, rtol=1e-9, atol=1e-18)
    assert found["n_tickers"] == len(weights)


def test_equal_weights_cover_the_days_stocks_without_the_index(results):
    assert_holds(results, "EW", 5, dict.fromkeys(STOCKS, 1 / 4))
    assert_holds(results, "EW", 100, dict.fromkeys(["AAA", "BBB", "EW"], 1 / 3))


def test_short_positions_and_dated_weights(results):
    assert_holds(results, "long-short", 0, {"AAA": 1.5, "BBB": -0.5})
    assert_holds(results, "rebalanced", 39, {"AAA": 1})
    assert_holds(results, "rebalanced", 40, {"BBB": 0.25, "CCC": 0.75})
    assert_holds(results, "hedged", 19, {"SPY": -1})
    assert_holds(results, "hedged", 20, {"SPY": -1, "EW": 1})
    rebalanced = results.table("portfolios", tickers="rebalanced").set_index("date")
    assert rebalanced.index[0] == DAYS[10]
    assert rebalanced.loc[rebalanced["rv"].isna(), "reason"].to_dict() == {
        DAYS[100]: "no usable prices for CCC"
    }


def test_an_unknown_ticker_is_named(results):
    assert any("weights.csv" in text and "'AAB'" in text for text in results.warnings)
    assert set(results.table("portfolios", tickers="mistyped")["reason"]) == {"no usable prices for AAB"}
    assert results.table("forecast_losses", tickers="mistyped")["reason"].str.contains("Too short").all()


def test_random_portfolios(results):
    weights = results.table("portfolio_weights").query("portfolio.str.startswith('random')")
    assert weights.groupby("portfolio").size().tolist() == [2, 2, 2, 3, 3, 3]
    assert set(weights["ticker"]) <= set(STOCKS)
    for name, rows in weights.groupby("portfolio"):
        assert_holds(results, name, 7, dict.fromkeys(rows["ticker"], 1 / len(rows)))
    assert any("0 of the 3 random portfolios of 9 stocks" in text for text in results.warnings)


@pytest.mark.parametrize(
    ("series", "table", "name", "model"),
    [
        *(("EW", "portfolios", "EW", model) for model in MODELS.values()),
        ("rebalanced", "portfolios", "rebalanced", OWN_MODEL),
        ("EW (ticker)", "measures", "EW", MODELS["SHAR"]),
        ("CCC", "measures", "CCC", OWN_MODEL),
    ],
)
def test_tables_equal_the_estimators(results, series, table, name, model):
    measures, options = results.table(table, tickers=name), {"fit": "wls", "horizon": 5}
    expected = rolling_forecast(measures, model, window=60, **options)
    found = case(results, "forecasts", series, model.name, **options).set_index("origin")
    columns = ["forecast", "actual", "filtered"]
    pd.testing.assert_frame_equal(
        found[columns], expected[columns], check_index_type=False, rtol=1e-12, atol=0
    )
    assert found["target"].tolist()[:-5] == expected["target"].tolist()[:-5]
    fit = fit_model(measures, model, **options, inference="calibrated")
    estimates = case(results, "forecast_coefficients", series, model.name, **options).set_index("term")
    np.testing.assert_allclose(estimates.loc[fit.coef.index, ["coef", "se"]].T, [fit.coef, fit.se])


def test_losses_and_their_summary(results):
    rows = results.table("forecasts", tickers="EW").query("fit == 'wls' and horizon == 5")
    wide = rows.pivot(index="origin", columns="model", values=["forecast", "actual"])
    expected = compare_forecasts(
        wide["actual", "HAR"], wide["forecast"], horizon=5, inference="calibrated"
    ).drop(columns="reason")
    losses = results.table("forecast_losses").query("fit == 'wls' and horizon == 5")
    found = losses[losses["series"] == "EW"].set_index("model").loc[expected.index, expected.columns]
    np.testing.assert_allclose(found.astype(float), expected.astype(float))
    assert not set(losses.query("group == 'tickers'")["model"]) & {"SCHAR", "SCHAR-r"}

    ratios = losses.query("series.str.startswith('random-3') and model == 'SCHAR-r'")["qlike_ratio"]
    summary = results.table("forecast_summary").set_index(["group", "model", "fit", "horizon"])
    found = summary.loc["random-3", "SCHAR-r", "wls", 5][
        ["size", "n_series", "qlike_ratio", "qlike_ratio_q90"]
    ]
    assert found.tolist() == pytest.approx([3, 3, ratios.mean(), np.quantile(ratios, 0.9)])


def test_the_outlook_looks_past_the_weekend_and_the_holiday(results):
    assert DAYS[-1] == pd.Timestamp("2021-09-03")
    path, outlook = (case(results, table, "EW", "SCHAR-r") for table in ("forecasts", "forecast_outlook"))
    variances = [path["forecast"].iloc[-1], *forecast_interval(path["actual"], path["forecast"])]
    volatilities = outlook[["volatility", "volatility_lo", "volatility_hi"]].iloc[0]
    assert volatilities.tolist() == pytest.approx(np.sqrt(252 * np.array(variances)))
    assert outlook["target"].tolist() == [pd.Timestamp("2021-09-07")]
    assert case(results, "forecast_outlook", "EW", "HAR", horizon=5)["target"].item() == pd.Timestamp(
        "2021-09-13"
    )

    best = results.table("forecast_outlook").query("best")
    assert (best.groupby(["series", "horizon"]).size() == 1).all()
    winner = results.table("forecast_losses", tickers="EW").query("horizon == 1").nsmallest(1, "qlike")
    assert len(best.merge(winner, on=["series", "model", "fit", "horizon"])) == 1
    assert winner["in_mcs"].isna().all()


def test_implied_weights_are_averaged_over_a_group(results):
    portfolios = [results.table("portfolios", tickers=f"random-3-00{number}") for number in (1, 2, 3)]
    expected = pd.concat([implied_weights(rows) for rows in portfolios]).groupby(level=0).mean()
    found = results.table("implied_weights").query("group == 'random-3' and model == 'SCHAR-r'")
    np.testing.assert_allclose(found[["day", "week", "month"]], expected)
    np.testing.assert_allclose(found["total"], expected.sum(axis=1))


def test_vector_har_and_autocorrelations_of_pairs(results):
    def semicovariances(a, b):
        x, y = (np.array([day_returns(PRICES, day)[name] for day in DAYS]) for name in (a, b))
        signs = {"pos": (x > 0) & (y > 0), "neg": (x < 0) & (y < 0), "mixed": x * y < 0}
        parts = pd.DataFrame({name: (x * y * where).sum(axis=1) for name, where in signs.items()}, DAYS)
        return parts.dropna()

    estimates = results.table("vector_har_pairs").query("equation == 'neg'")
    assert len(estimates.groupby(["a", "b"])) == 6
    expected = vector_har(semicovariances("AAA", "CCC"))["neg"].coef
    found = estimates.query("a == 'AAA' and b == 'CCC'").set_index("term")["coef"]
    np.testing.assert_allclose(found[expected.index], expected, rtol=1e-8)

    term = estimates.query("term == 'neg:day'")
    mean = results.table("vector_har").query("equation == 'neg' and term == 'neg:day'").iloc[0]
    assert (mean["coef"], mean["significant"]) == pytest.approx(
        (term["coef"].mean(), (term["p"] < 0.05).mean())
    )

    expected = sum(autocorrelations(semicovariances(name, name)["neg"]) for name in STOCKS) / 4
    found = results.table("autocorrelations").query("measure == 'rs_neg'")
    np.testing.assert_allclose(found[["acf", "acf_adjusted"]], expected, rtol=1e-8)


def test_later_prices_change_no_earlier_forecast(results, client, tmp_path):
    later = PRICES.index >= DAYS[111]
    changed = pd.concat([PRICES[~later], simulated_prices(seed=1)[later] ** 3])
    changed = changed[changed.index.normalize() < DAYS[125]]
    before, after = (
        found.table("forecasts")
        .set_index(["origin", "series", "model", "fit", "horizon"])["forecast"]
        .sort_index()
        for found in (results, run(client, tmp_path, changed, {"forecast.pairs": 0}))
    )
    assert before[: DAYS[110]].notna().sum() > 5000
    pd.testing.assert_series_equal(before[: DAYS[110]], after[: DAYS[110]], check_exact=True)
    assert (before[DAYS[111]] != after[DAYS[111]]).mean() > 0.9


def test_overnight_returns(client, tmp_path):
    prices = PRICES[PRICES.index.normalize() != DAYS[50]]
    results = run(client, tmp_path, prices, {"forecast.overnight": True, "forecast.portfolios": 0})
    assert_holds(results, "long-short", 3, {"AAA": 1.5, "BBB": -0.5}, overnight=True)
    assert_holds(results, "EW", 101, dict.fromkeys(["AAA", "BBB", "EW"], 1 / 3), overnight=True)
    equal = results.table("portfolios", tickers="EW")
    assert equal.loc[equal["rv"].isna(), "date"].tolist() == [DAYS[0], DAYS[51]]
    actual = case(results, "forecasts", "AAA", "HAR").set_index("target").loc[DAYS[120], "actual"]
    assert actual == pytest.approx((day_returns(PRICES, DAYS[120], overnight=True)["AAA"] ** 2).sum())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"forecast.models": ["SCHARr"]}, "Did you mean 'SCHAR-r'"),
        ({"forecast.models": [{"name": "mine", "terms": ["rs_ng:day"]}]}, "Did you mean 'rs_neg'"),
        ({"forecast.models": [{"name": "HAR", "terms": ["rv:day"]}]}, "is taken"),
        ({"forecast.models": [{"name": "mine", "term": ["rv:day"]}]}, "a declaration such as"),
        ({"forecast.variance": "close"}, "not a variance"),
    ],
)
def test_bad_settings(client, tmp_path, settings, message):
    with pytest.raises(hfdask.SettingsError, match=message):
        run(client, tmp_path, PRICES[:54], settings)


def test_a_short_sample_is_skipped_but_has_portfolios(client, tmp_path):
    results = run(client, tmp_path, PRICES[PRICES.index < DAYS[30]], {})
    assert "needs 82 days" in results.skipped["forecast"]
    assert len(results.table("portfolios", tickers="EW")) == 30


def test_a_gap_and_a_singular_window_give_nulls_with_reasons(run_study, tmp_path):
    days = plain.daily_measures(len(DAYS))[["rv"]].set_axis(DAYS).assign(bv=lambda days: days["rv"])
    rows = pd.concat([days.assign(ticker="A"), days.drop(DAYS[100:120]).assign(ticker="B")])
    rows.to_csv(tmp_path / "measures.csv", index_label="date")
    results = run_study(tmp_path / "measures.csv", {"forecast.window": 60}, only="forecast")
    singular = case(results, "forecasts", "A", "HAR-CJ")
    assert singular["forecast"].isna().all()
    assert set(singular["reason"]) == {"the regressors are collinear in this window"}
    assert "collinear" in case(results, "forecast_losses", "A", "HAR-CJ")["reason"].item()
    assert case(results, "forecasts", "B", "HAR")["origin"].max() == DAYS[99]
    outlook = case(results, "forecast_outlook", "B", "HAR").iloc[0]
    assert np.isnan(outlook["volatility"])
    assert (outlook["origin"], outlook["reason"]) == (DAYS[-1], "too few days since a long gap")
