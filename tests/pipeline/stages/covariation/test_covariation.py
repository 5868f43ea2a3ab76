import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hfdask
from hfdask.estimators import covariation
from hfdask.estimators.covariation.bootstrap import COLUMNS
from hfdask.market import day_number
from hfdask.seeds import stream
from tests.estimators.covariation import plain

COMPARED = ["estimate", "se", *COLUMNS[6:]]
MEASURES = ["cov", "beta", "corr"]


def on(results, table, date, ticker):
    return results.table(table, tickers=ticker, start=date, end=date)


def picks(date, n):
    return stream(0, "intervals", day_number(pd.Timestamp(date).date()), n).integers(n, size=(999, n))


def assert_intervals(rows, date, y, x):
    expected = plain.intervals(y.to_numpy(), x.to_numpy(), picks(date, len(y)), 0.95)
    assert_allclose(rows.set_index("measure").loc[MEASURES, COMPARED], expected, rtol=1e-8)
    assert (rows["n"] == len(y)).all()


@pytest.mark.parametrize("date", ["2023-11-24", "2024-01-03"])
def test_daily_intervals_equal_plain_resampling(results, returns_on, date):
    returns = returns_on(date, 15)
    assert_intervals(on(results, "covariation", date, "B"), date, returns["B"], returns["IDX"])


def test_robust_covariances_equal_the_estimators(results, returns_on):
    pair = returns_on("2023-12-13", 15)[["A", "IDX"]]
    estimators = (
        covariation.realized_covariance,
        covariation.bipower_covariance,
        covariation.threshold_covariance,
    )
    row = on(results, "robust_covariances", "2023-12-13", "A")
    assert_allclose(
        row[["realized", "bipower", "threshold"]], [[estimate(pair).iloc[0, 1] for estimate in estimators]]
    )


def test_regressions_equal_plain_resampling(results, returns_on):
    returns = returns_on("2024-01-03", 15)
    rows = on(results, "realized_regressions", "2024-01-03", "LATE").set_index("regressor").loc[["IDX", "B"]]
    expected = plain.regression(
        returns["LATE"].values, returns[["IDX", "B"]].values, picks("2024-01-03", 26), 0.95
    )
    assert_allclose(rows[COMPARED], expected, rtol=1e-8)


def test_rolling_windows_end_with_each_month_and_take_the_days_that_both_have(results, prices):
    rows = results.table("rolling_covariation")
    assert list(rows["date"].unique()) == [pd.Timestamp("2023-12-29"), pd.Timestamp("2024-01-12")]
    window = (
        np.log(prices.groupby(prices.index.date).last())
        .diff()
        .loc[: pd.Timestamp("2023-12-29").date()]
        .tail(20)
    )
    both = window[["B", "IDX"]].dropna()
    assert len(both) == 16
    assert_intervals(
        on(results, "rolling_covariation", "2023-12-29", "B"), "2023-12-29", both["B"], both["IDX"]
    )
    assert set(on(results, "rolling_covariation", "2023-12-29", "LATE")["reason"]) == {"too few returns"}


def test_the_flag_agrees_with_the_jumps_table(results):
    jumped = set(results.table("jumps")[["date", "ticker"]].itertuples(index=False, name=None))
    rows = results.table("covariation")
    expected = [(row.date, row.ticker) in jumped or (row.date, "IDX") in jumped for row in rows.itertuples()]
    assert rows["jump"].tolist() == expected
    assert rows.loc[rows["date"] == "2023-12-13", "jump"].all()


@pytest.mark.parametrize(
    ("table", "column", "dates"),
    [
        ("covariation", "boot_sym_lo", ["2023-12-08"]),
        ("robust_covariances", "threshold", ["2023-12-08"]),
        ("realized_regressions", "boot_sym_lo", ["2023-12-06", "2023-12-08"]),
    ],
)
def test_a_day_without_a_regressor_is_null_with_that_reason(results, table, column, dates):
    rows = results.table(table)
    assert rows[column].isna().equals(rows["date"].isin(pd.to_datetime(dates)))
    assert rows["reason"].notna().equals(rows[column].isna())
    assert set(rows["reason"].dropna()) == {"a regressor has no usable prices"}


def test_without_an_index_the_market_is_the_days_equal_weighted_portfolio(run_study, prices_file, returns_on):
    found = run_study(prices_file, only=["covariation"])
    returns = returns_on("2023-12-06", 15)
    rows = on(found, "covariation", "2023-12-06", "EW")  # a stock that shares the portfolio's name
    assert_intervals(rows, "2023-12-06", returns["EW"], returns.mean(axis=1))
    assert set(zip(rows["versus"], rows["n_tickers"], strict=True)) == {("EW (portfolio)", 4)}
    assert "66 days" in found.skipped["covariation: rolling_covariation"]
    assert not {"realized_regressions", "tick_covariances"} & set(found.tables)


def test_the_stock_ew_and_the_portfolio_are_two_regressors(run_study, prices_file, returns_on):
    pairs = [["A", "EW"], ["A", "EW (portfolio)"]]
    found = run_study(prices_file, {"covariation.pairs": pairs}, only=["covariation"])
    returns, rows = returns_on("2023-12-06", 15), on(found, "covariation", "2023-12-06", "A")
    for versus, market in {"EW": returns["EW"], "EW (portfolio)": returns.mean(axis=1)}.items():
        assert_intervals(rows[rows["versus"] == versus], "2023-12-06", returns["A"], market)


def test_chosen_pairs_and_what_cannot_be_estimated(run_study, prices_file):
    def run(**settings):
        return run_study(
            prices_file,
            {f"covariation.{key}": value for key, value in settings.items()},
            only=["covariation"],
        )

    found = run(pairs=[["TWIN", "A"], ["LATE", "B"]], interval="1h", regressors=["A", "TWIN"], ticks=True)
    rows = found.table("covariation").query("measure == 'beta'").set_index(["ticker", "date"])
    assert rows.loc["LATE"].index.min() == pd.Timestamp("2023-12-18")
    assert rows.loc[("TWIN", "2023-11-24"), "reason"] == "too few returns"
    twin = rows.loc[("TWIN", "2023-11-27")]
    assert (twin["estimate"], twin["reason"]) == (pytest.approx(1), "the series are identical, up to scale")
    assert twin[list(COLUMNS[1:])].isna().all()
    assert found.table("realized_regressions", start="2024-01-10")["reason"].str.contains("combination").all()
    assert "trades or quotes" in found.skipped["covariation: tick_covariances"]
    with pytest.raises(hfdask.SettingsError, match=r"covariation\.pairs names 'LAET'.*Did you mean 'LATE'"):
        run(pairs=["LAET", "B"])


def test_daily_bars_give_rolling_betas_alone(run_study, tmp_path):
    dates, rng = pd.bdate_range("2021-01-04", periods=150), np.random.default_rng(0)
    market = rng.normal(0, 0.01, 150)
    market[140] = -0.15
    for ticker, returns in {"M": market, "S": 0.5 * market + rng.normal(0, 0.002, 150)}.items():
        close = 100 * np.exp(returns.cumsum())
        bars = {"date": dates, "open": close, "high": close * 1.01, "low": close * 0.99, "close": close}
        pd.DataFrame({**bars, "ticker": ticker}).to_csv(tmp_path / f"{ticker}.csv", index=False)
    found = run_study([tmp_path / "M.csv", tmp_path / "S.csv"], {"market.index": "M"}, only=["covariation"])
    betas = found.table("rolling_covariation").query("measure == 'beta'")
    assert_allclose(betas["estimate"], 0.5, atol=0.08)
    assert betas["jump"].tolist() == [False, False, False, True]
    assert [name for name in found.skipped if name.startswith("covariation")] == ["covariation: covariation"]


def test_tick_covariances_equal_the_estimators_on_the_cleaned_ticks(run_study, tmp_path):
    rng = np.random.default_rng(0)
    seconds = pd.date_range("2024-01-03 09:30", periods=23_400, freq="s", name="timestamp")
    true = pd.Series(100 * np.exp(rng.normal(0, 1e-4, len(seconds)).cumsum()), seconds, name="price")
    trades = {name: true[rng.random(len(true)) < 0.1].round(2) for name in "ABCD"}
    pd.concat(trades, names=["ticker"]).reset_index().to_csv(tmp_path / "trades.csv", index=False)
    found = run_study(tmp_path / "trades.csv", {"covariation.ticks": ["C", "A", "B"]}, only=["covariation"])
    rows = found.table("tick_covariances")
    ticks = {ticker: found.ticks(ticker, "2024-01-03")["price"] for ticker in "ABC"}
    expected = {
        "refresh": covariation.realized_covariance(np.log(covariation.refresh_prices(ticks)).diff()[1:]),
        "hayashi_yoshida": covariation.hayashi_yoshida(ticks),
        "kernel": covariation.kernel_covariance(ticks),
    }
    for name, matrix in expected.items():
        assert_allclose(rows[name], matrix.to_numpy()[np.triu_indices(3)])


def test_the_interval_to_use_is_the_calibrated_one_or_the_papers_best(run_study, prices_file, returns_on):
    settings = {"market.index": "IDX", "jumps.periodicity": False, "covariation.regressors": ["IDX", "B"]}
    settings |= {"data.start": "2024-01-03", "data.end": "2024-01-03"}
    results, returns = run_study(prices_file, settings, only="covariation"), returns_on("2024-01-03", 15)
    rows = results.table("covariation", tickers="B").set_index("measure").loc[MEASURES]
    expected = covariation.intervals(returns["B"], returns["IDX"], inference="calibrated")
    assert_allclose(rows[["lo", "hi"]], expected[["lo", "hi"]])
    rows = results.table("realized_regressions", tickers="LATE")
    expected = covariation.realized_regression(returns["LATE"], returns[["B", "IDX"]], inference="calibrated")
    assert_allclose(rows[["lo", "hi"]], expected[["lo", "hi"]])
    rows = run_study(prices_file, settings | {"inference": "paper"}, only="covariation").table("covariation")
    assert_allclose(rows[["lo", "hi"]], rows[["boot_sym_lo", "boot_sym_hi"]])


def test_the_interval_takes_both_series_at_the_time_of_the_older_price(run_study, prices, tmp_path):
    day = prices.loc["2024-01-03", ["B", "IDX"]].copy()
    day.loc[:"2024-01-03 09:33", "B"] = day.loc["2024-01-03 10:53":"2024-01-03 11:20", "B"] = np.nan
    day.reset_index().to_parquet(tmp_path / "day.parquet")
    settings = {"market.index": "IDX", "jumps.periodicity": False}
    rows = run_study(tmp_path / "day.parquet", settings, only="covariation").table("covariation")
    minutes = np.arange(0, 391, 15)
    minutes[[0, 6, 7]] = 4, 82, 82
    y, x = np.diff(np.log(day.iloc[minutes].to_numpy().T))
    pattern = np.diff(minutes) + 1e-9
    expected = covariation.intervals(y, x, inference="calibrated", pattern=pattern)
    assert_allclose(rows.set_index("measure").loc[MEASURES, ["lo", "hi"]], expected[["lo", "hi"]])
