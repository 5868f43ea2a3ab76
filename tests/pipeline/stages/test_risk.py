"""The risk analysis as part of a run, against the same figures worked out from the prices."""

import numpy as np
import pandas as pd
import pytest

import hfdask
from hfdask.estimators import risk
from hfdask.estimators.forecast import rolling_forecast
from hfdask.report import findings
from tests.estimators.forecast.prices import DAYS, STOCKS, simulated_prices

JUMPS = [f"{DAYS[day].date()} 11:00" for day in (5, 50, 90, 110)]
WEIGHTS = "portfolio,ticker,weight\nlong-short,AAA,1.5\nlong-short,BBB,-0.5\nmistyped,AAB,1\n"
SETTINGS = {"market.index": "SPY", "risk.window": 60, "risk.levels": [0.025, 0.05]}


def prices_with_jumps():
    """The index jumps by 8% and AAA by twice that; the others stay. BBB ends three days early."""
    prices = simulated_prices()
    steps = 0.08 * prices.index.isin(pd.to_datetime(JUMPS)).cumsum()
    prices = prices.assign(SPY=prices["SPY"] * np.exp(steps), AAA=prices["AAA"] * np.exp(2 * steps))
    return prices.assign(BBB=prices["BBB"].where(prices.index < DAYS[-3]))


PRICES = prices_with_jumps()
RETURNS = np.log(PRICES).groupby(PRICES.index.date).diff().dropna(how="all")
DAILY = np.log(PRICES[PRICES.index.hour == 16]).set_axis(DAYS).diff()


def run(client, folder, settings):
    study = hfdask.Study(data={"paths": folder / "prices.csv"}, out=folder / "out")
    study = study.with_settings({"forecast.weights": folder / "weights.csv"} | SETTINGS | settings)
    return hfdask.run(study, client=client, only="risk", progress=False, report=False)


def written(folder, prices):
    prices.to_csv(folder / "prices.csv")
    (folder / "weights.csv").write_text(WEIGHTS)
    return folder


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    return run(client, written(tmp_path_factory.mktemp("risk"), PRICES), {})


def test_a_day_locked_at_a_limit_is_a_loss_and_a_last_day_cut_short_is_named(client, tmp_path):
    prices, eve = PRICES[PRICES.index < DAYS[-4] + pd.Timedelta("13.5h")].copy(), PRICES.index < DAYS[120]
    prices.loc[~eve[: len(prices)], "AAA"] *= 0.9
    limit = 0.9 * PRICES["AAA"][eve].iloc[-1]
    prices.loc[prices.index.normalize() == DAYS[120], "AAA"] = limit
    prices.loc[prices.index.normalize() == DAYS[90], "BBB"] = 1.0  # a placeholder
    results = run(client, written(tmp_path, prices), {})
    assert results.table("measures", tickers="BBB", start=DAYS[90], end=DAYS[91])["ret_cc"].isna().all()
    rows = results.table("value_at_risk").query("level == 0.025")
    rows = rows[rows["target"] == DAYS[120]].set_index("series")
    true = DAILY.loc[DAYS[120], STOCKS].to_dict() | {"AAA": np.log(0.9)}
    assert rows.loc["AAA", ["ret", "exceeded"]].tolist() == [pytest.approx(np.log(0.9)), True]
    assert rows.loc["EW", "ret"] == pytest.approx(np.mean(list(true.values())))
    assert any("a download ends before the close" in warning for warning in results.warnings)


def test_each_daily_series_has_its_own_year_and_its_own_next_day(run_study, tmp_path):
    dates = {
        "COIN": pd.date_range("2023-01-01", "2023-09-15"),
        "AAA": pd.bdate_range("2023-01-02", "2023-09-15"),
    }
    for ticker, days in dates.items():
        rv = 1e-4 * np.random.default_rng(0).lognormal(0, 0.3, len(days))
        close = 100 * np.exp(np.cumsum(np.random.default_rng(1).normal(0, 0.01, len(days))))
        rows = pd.DataFrame({"date": days, "ticker": ticker, "rv": rv, "close": close})
        rows.to_csv(tmp_path / f"{ticker}.csv", index=False)
    paths = [tmp_path / f"{ticker}.csv" for ticker in dates]
    results = run_study(paths, {"forecast.horizons": [1]}, only=["forecast", "risk"])
    rows = results.table("forecast_outlook").query("best").set_index("series").loc[list(dates)]
    np.testing.assert_allclose(rows["volatility"] ** 2 / rows["forecast"], [365, 252])
    assert rows["target"].dt.day_name().tolist() == ["Saturday", "Monday"]
    means = np.sqrt(results.table("measures").groupby("ticker")["rv"].mean() * [252, 365])
    assert any(f"{means['AAA']:.1%} for AAA and {means['COIN']:.1%} for COIN" in f for f in findings(results))
    assert any("holds from 1 to 2 tickers" in warning for warning in results.warnings)


def test_tickers_have_a_value_at_risk_though_none_passes_the_screen(client, tmp_path):
    folder = written(tmp_path, PRICES.round(1))
    settings = {"cross_section.members": "fixed", "cross_section.max_zero_share": 0, "forecast.weights": None}
    assert set(run(client, folder, settings).table("risk_backtests")["series"]) == {
        *PRICES,
        "EW (ticker)",
    } - {"EW"}


def test_matrices_are_those_of_the_returns(results):
    expected = risk.rolling_covariance_forecast(RETURNS[STOCKS], "DRD-semi", window=60)
    rows = results.table("covariance_forecasts").query("model == 'DRD-semi'")
    assert (rows["a"] <= rows["b"]).all()
    assert rows["origin"].nunique() == len(DAYS) - 81
    cells = [expected.loc[(row.origin, row.a), row.b] for row in rows.itertuples()]
    np.testing.assert_allclose(rows["forecast"], cells, 1e-8)
    matrix = results.covariance_forecast("DRD-semi")
    pd.testing.assert_frame_equal(matrix, expected.loc[DAYS[-1]].dropna(axis=1), rtol=1e-8, atol=0)
    assert matrix.attrs["origin"] == "2021-09-03"

    losses = risk.compare_covariance_forecasts(RETURNS[STOCKS], window=60, inference="calibrated")
    numbers = losses.columns.drop("reason")
    np.testing.assert_allclose(results.table("covariance_losses")[numbers], losses[numbers], 1e-7)


def test_a_stock_that_is_out_of_the_matrix_has_a_reason(results):
    rows = results.table("minimum_variance")
    assert rows["reason"].notna().tolist() == rows["weight"].isna().tolist()
    np.testing.assert_allclose(rows.groupby(["model", "origin"])["weight"].sum(), 1)
    out = rows.query("model == 'DRD'").dropna(subset="reason")
    assert list(zip(out["origin"], out["ticker"], strict=True)) == [
        (DAYS[100], "CCC"),
        *((day, "BBB") for day in DAYS[-3:]),
    ]
    assert any("leaves out BBB" in note and "2021-08-31 has 4" in note for note in results.notes)


def test_a_matrix_that_is_not_stored_is_rebuilt(client, results, tmp_path):
    compact = run(client, written(tmp_path, PRICES), {"risk.matrices": "last"})
    assert set(compact.table("covariance_forecasts")["origin"]) == {DAYS[-1]}
    for model, origin in [("DRD", DAYS[100]), ("EWMA", DAYS[81]), ("DRD", None)]:
        rebuilt, stored = (each.covariance_forecast(model, origin=origin) for each in (compact, results))
        pd.testing.assert_frame_equal(rebuilt, stored, rtol=1e-12, atol=0)
    for origin in (DAYS[80], "2021-07-04", "2030-01-01"):
        with pytest.raises(hfdask.InputError, match="No matrix was forecast on"):
            compact.covariance_forecast(origin=origin)
    with pytest.raises(hfdask.SettingsError, match="Did you mean"):
        compact.covariance_forecast("ewma")

    few = run(client, tmp_path, {"risk.tickers": 2})
    assert list(few.covariance_forecast()) == ["AAA", "EW"]  # the two that miss no day
    assert list(run(client, tmp_path, {"risk.tickers": ["SPY", "CCC"]}).covariance_forecast()) == [
        "CCC",
        "SPY",
    ]
    with pytest.raises(hfdask.SettingsError, match=r"risk\.tickers names 'CC'"):
        run(client, tmp_path, {"risk.tickers": ["SPY", "CC"]})


@pytest.mark.parametrize(
    ("series", "weights"),
    [("EW (ticker)", {"EW": 1}), ("long-short", {"AAA": 1.5, "BBB": -0.5}), ("EW", None)],
)
def test_quantiles_are_those_of_the_returns(results, series, weights):
    intraday, daily = (
        (frame[list(weights)] @ pd.Series(weights) if weights else frame[STOCKS].mean(axis=1)).dropna()
        for frame in (RETURNS, DAILY)
    )
    rv = (intraday**2).groupby(intraday.index.normalize()).sum()
    variances = rolling_forecast(rv, "log-HAR", window=60)["forecast"].reindex(rv.index)
    variances = variances.fillna(rv.ewm(alpha=0.06, min_periods=22).mean())
    expected = risk.value_at_risk(daily.reindex(rv.index), variances, level=0.05, window=60).dropna(
        subset="var"
    )
    rows = results.table("value_at_risk", tickers=series).query("level == 0.05")
    np.testing.assert_array_equal(rows["origin"], expected.index)
    np.testing.assert_array_equal(rows["target"][:-1], expected.index[1:])
    np.testing.assert_allclose(rows[["var", "es", "ret"]], expected[["var", "es", "ret"]], 1e-7)
    assert rows["model"].tolist() == ["EWMA"] * 41 + ["log-HAR"] * (len(rows) - 41)

    summary = results.table("risk_backtests", tickers=series).iloc[-1]
    assert (
        summary["joint_p"] == risk.christoffersen(expected["exceeded"], 0.05, inference="calibrated").pvalue
    )
    assert summary[["var", "rate"]].tolist() == pytest.approx(
        [rows["var"].iloc[-1], expected["exceeded"].mean()]
    )


def test_the_finding_and_a_series_without_returns(results):
    rows = results.table("risk_backtests").query("level == 0.025").set_index("series")
    lead = rows.loc["EW"]
    assert (
        f"portfolio after 2021-09-03 is {lead['var']:.1%}; exceeded on {lead['exceedances']:.0f} of"
        in findings(results)[-1]
    )
    assert rows.loc["mistyped", "reason"] == "it has no close-to-close returns"


def test_betas(results):
    day = RETURNS.loc[str(DAYS[7].date())]
    expected = risk.semibetas(day["BBB"], day["SPY"])
    found = results.table("semibetas", tickers="BBB", start=DAYS[7]).iloc[0]
    np.testing.assert_allclose(found[expected.index].astype(float), expected, atol=1e-12)

    jumps = results.table("jump_betas").set_index("ticker")
    assert jumps.loc["CCC", "n_days"] == len(DAYS) - 1
    assert jumps.loc["AAA", "n_jumps"] >= len(JUMPS)
    # The standard errors are about 0.02 and 0.015.
    assert jumps.loc[["AAA", "CCC"], "jump"].tolist() == pytest.approx([2, 0], abs=0.1)
    np.testing.assert_allclose(jumps["continuous"], 0.5, atol=0.05)


def test_one_stocks_jump_is_not_the_portfolios(client, tmp_path):
    results = run(client, written(tmp_path, PRICES[STOCKS]), {"market.index": None})
    jumps = results.table("jump_betas")
    assert len(jumps) == len(STOCKS)
    assert not (jumps["jump"] > 2).any()  # AAA's own would give it a beta of 4


def test_portfolios_of_daily_closes(client, tmp_path):
    closes = PRICES[PRICES.index.hour == 16].set_axis(DAYS).rename_axis("date")[["AAA", "BBB"]][:-3]
    rows = closes.melt(var_name="ticker", value_name="close", ignore_index=False)
    results = run(client, written(tmp_path, rows), {"market.index": None})
    for series, weights in {"AAA": [1, 0], "EW": [0.5, 0.5], "long-short": [1.5, -0.5]}.items():
        expected = risk.value_at_risk(np.log(closes).diff() @ weights, level=0.05, window=60)
        found = results.table("value_at_risk", tickers=series).query("level == 0.05")
        np.testing.assert_allclose(found["var"], expected["var"].dropna())


def test_stocks_that_never_trade_together_get_a_reason(client, tmp_path):
    early = PRICES.index < DAYS[66]
    prices = pd.DataFrame({"AAA": PRICES["AAA"].where(early), "CCC": PRICES["CCC"].mask(early)})
    results = run(client, written(tmp_path, prices), {"market.index": None, "risk.window": 39})
    assert results.table("covariance_losses")["reason"].str.startswith("no two tickers").all()
    with pytest.raises(hfdask.InputError, match="covariance_losses says why"):
        results.covariance_forecast()


def test_too_short_a_sample_and_bad_settings(client, tmp_path):
    results = run(client, written(tmp_path, PRICES[PRICES.index < DAYS[30]]), {})
    assert results.skipped["risk: covariance_forecasts"] == "it needs 82 days, and the data have 30"
    assert results.skipped["risk: value_at_risk"] == "it needs 41 days, and the data have 30"
    with pytest.raises(hfdask.SettingsError, match=r"such as 0\.01"):
        hfdask.Study(risk={"levels": 0.99})
