"""The leverage stages, from files to tables."""

import numpy as np
import pandas as pd
import pytest

import hfdask
from hfdask.estimators import leverage, realized
from hfdask.report.sections.leverage import _for_how_many
from tests.estimators.leverage import plain
from tests.estimators.leverage.files import write_daily_bars, write_prices
from tests.made_up import write_days

FIGURES = ["lag", "subsample", "n", "statistic", "p", "critical_10", "critical_5", "critical_1"]


def assert_same_figures(table, expected):
    assert table[FIGURES].to_numpy(float) == pytest.approx(expected[FIGURES].to_numpy(float), abs=1e-7)


def test_downloaded_daily_bars_need_no_settings(run_study, shared):
    results = run_study(
        shared / "data/daily/ibm.us.txt", {"data.start": "1993-01-04", "data.end": "2009-12-31"}
    )
    table = results.table("strong_leverage")
    assert set(table["volatility"]) == {"parkinson"}
    assert table[["lag", "subsample"]].to_numpy().tolist() == [
        [j, b] for j in (1, 5) for b in (500, 1000, 2000)
    ]
    assert (table["p"] > 0.05).all()
    assert "intraday" in results.skipped["jumps"]


@pytest.mark.parametrize("options", [{}, {"condition": "ewma", "span": 5}, {"condition": "har", "lags": [3]}])
def test_a_run_on_daily_bars_equals_the_estimators(run_study, tmp_path, options):
    volatility, returns = write_daily_bars(tmp_path / "bars", "ABC")
    settings = {f"leverage.{name}": value for name, value in options.items()}
    results = run_study(tmp_path / "bars", settings, only=["leverage"])
    expected = leverage.strong_leverage_table(volatility, returns, **options)
    assert_same_figures(results.table("strong_leverage"), expected)
    har = results.table("leverage_har").set_index("returns")
    assert har.loc["squared", "t"] == pytest.approx(
        leverage.har_leverage_test(volatility, returns, inference="calibrated").statistic
    )


def test_zero_volatility_is_counted_and_no_lag_spans_a_gap(run_study, tmp_path):
    def spoil(bars):
        bars.iloc[50] = bars["Close"].iloc[50]
        return bars.drop(bars.index[100:130])

    volatility, returns = write_daily_bars(tmp_path / "bars", "ABC", change=spoil)
    results = run_study(tmp_path / "bars", {"leverage.lags": 1}, only=["leverage"])

    row = results.table("strong_leverage").iloc[0]
    x, y, up = np.delete(
        plain.sample(volatility.replace(0, 1).to_numpy(), returns.to_numpy()), [0, 49, 50, 99, 100], 1
    )
    assert (row["n"], row["removed"]) == (len(x), 2 + 30 + 2)
    assert row["statistic"] == pytest.approx(plain.statistic(x, y, up, plain.bandwidth(x, len(x))))
    assert any("leaves out 34 days of ABC" in note for note in results.notes)


def test_short_series_and_long_subsamples_get_reasons_and_warnings(run_study, tmp_path):
    write_daily_bars(tmp_path / "bars", "LONG")
    write_daily_bars(tmp_path / "bars", "SHORT", days=3)
    results = run_study(tmp_path / "bars", {"leverage.subsamples": [50, 1000]}, only=["leverage"])
    for name, figure in [
        ("strong_leverage", "p"),
        ("leverage_har", "p"),
        ("leverage_correlation", "estimate"),
    ]:
        table = results.table(name)
        assert set(table["ticker"]) == {"LONG", "SHORT"}
        assert (table[figure].isna() == table["reason"].notna()).all()
    warnings = " ".join(results.warnings)
    assert "not shorter than the series of LONG" in warnings
    assert "undefined for SHORT" in warnings


def test_what_the_data_cannot_carry_is_skipped_with_a_remedy(run_study, tmp_path):
    write_daily_bars(tmp_path / "bars", "ABC")
    results = run_study(tmp_path / "bars", {"leverage.volatility": "rv"}, only=["leverage"])
    assert 'set leverage.volatility = "parkinson"' in results.skipped["leverage"]
    results = run_study(tmp_path / "bars", {"data.end": "2015-01-30"}, only=["leverage"])
    assert "the longest series has 20" in results.skipped["leverage"]


def test_a_run_on_intraday_prices_equals_the_estimators(run_study, tmp_path):
    prices = write_prices(tmp_path / "prices.parquet", days=70, step=60)
    settings = {"leverage.bias_correction": True, "leverage.volatility": ["rv", "bv"]}
    results = run_study(tmp_path / "prices.parquet", settings, only=["leverage"])
    days, minutes = results.table("measures"), np.diff(np.log(prices))

    tests = results.table("strong_leverage").groupby("bias_corrected")
    errors = 2 * days["rq"] / (78 * days["rv"] ** 2)
    corrected = leverage.strong_leverage_table(days["rv"], days["ret_cc"], error_variance=errors)
    assert_same_figures(tests.get_group(True), corrected)
    assert_same_figures(tests.get_group(False), leverage.strong_leverage_table(days["bv"], days["ret_cc"]))

    daily, summary = (
        results.table("wang_mykland"),
        results.table("wang_mykland_summary").set_index("statistic"),
    )
    for name, options in [("l1", {}), ("l2", {"demean": True}), ("l2_log", {"demean": True, "log": True})]:
        expected = np.array([leverage.wang_mykland_test(day, **options).statistic for day in minutes])
        assert daily[name].to_numpy() == pytest.approx(expected, abs=1e-7)
        assert summary.loc[name, "mean"] == pytest.approx(expected.mean())
        assert summary.loc[name, "negative_5"] == np.sum(expected <= -1.6449)

    curve = results.table("leverage_curve").query("volatility == 'rv' and not bias_corrected")
    assert curve["corr"].to_numpy() == pytest.approx(
        leverage.leverage_correlation(days["rv"], prices[:, -1]).curve
    )

    signature = results.table("signature").set_index("interval")
    expected = leverage.rv_signature(prices, steps=[1, 5, 60]).to_numpy()
    assert signature.loc[["1min", "5min", "1h"], "rv"].to_numpy() == pytest.approx(expected)
    assert signature.loc["5min", "rv"] == pytest.approx(days["rv"].mean())
    assert not results.tables.get("pav_signature")


def test_pav_signature_from_the_grid(run_study, tmp_path):
    prices = write_prices(tmp_path / "prices.parquet", days=3, step=5)
    results = run_study(tmp_path / "prices.parquet", {"sampling.base": "5s"}, only=["leverage"])
    signature = results.table("pav_signature").set_index("theta")
    assert signature.loc[1.5, "pav"] == pytest.approx(
        np.mean([realized.pav(day, theta=1.5) for day in prices])
    )
    assert (signature["days"] == 3).all()


def test_pav_signature_from_real_ticks_agrees_with_the_measures(run_study, shared):
    results = run_study(shared / "data/lean/tick/ibm", {"leverage.pav_signature": True}, only=["leverage"])
    signature = results.table("pav_signature").set_index("theta")["pav"]
    assert signature[0.6] == pytest.approx(results.table("measures")["pav"].mean())


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lags": []}, "leverage.lags"),
        ({"subsamples": 2}, "leverage.subsamples"),
        ({"bias_correction": True, "condition": "har"}, "bias_correction is derived"),
        ({"bias_correction": True, "volatility": "parkinson"}, "bias_correction is derived"),
    ],
)
def test_bad_settings_are_refused_before_a_run(settings, message):
    with pytest.raises(hfdask.SettingsError, match=message):
        hfdask.Study(leverage=settings)


def test_an_unknown_volatility_is_refused_before_the_output_folder_is_touched(run_study, tmp_path):
    with pytest.raises(hfdask.SettingsError, match="Did you mean 'parkinson'"):
        run_study(tmp_path / "bars", {"leverage.volatility": "parkinsen"})
    assert not (tmp_path / "out").exists()


def test_a_negative_measure_is_a_removed_day_and_the_correction_says_what_it_lacks(run_study, tmp_path):
    rng = np.random.default_rng(0)
    days = pd.DataFrame({"rv": rng.lognormal(-9, 0.5, 300)}, pd.bdate_range("2015-01-05", periods=300))
    days["close"] = 50 * np.exp(np.cumsum(rng.normal(0, 0.01, 300)))
    days["rk"] = days["rv"] * np.where(np.arange(300) < 100, -1, 1)
    days.to_csv(tmp_path / "AAA.csv", index_label="date")
    settings = {"leverage.volatility": ["rv", "rk"], "leverage.bias_correction": True}
    results = run_study(tmp_path / "AAA.csv", settings, only=["leverage"])
    table = results.table("strong_leverage").query("lag == 1").groupby("volatility").first()
    assert table["statistic"].notna().all()
    assert table["n"].to_dict() == {"rk": 199, "rv": 298}  # the first lagged return is on day 3
    assert any("with rq and n" in warning for warning in results.warnings)


def test_the_pav_signature_of_a_thin_day_passes_through_its_pav(run_study, tmp_path):
    data = write_days(tmp_path / "ticks", ["AAA"], count=1000)
    results = run_study(data, {"leverage.pav_signature": True}, only=["leverage"])
    curve = results.table("pav_signature").set_index("theta")["pav"]
    assert curve[0.6] == pytest.approx(results.table("measures")["pav"].mean())


@pytest.mark.parametrize(
    ("small", "words"),
    [
        (0, "for none of 12 tickers"),
        (2, "no more often than by chance (2 of 12 tickers)"),
        (4, "for 4 of 12 tickers, as chance can if they move together"),
        (6, "for 6 of 12 tickers, where chance gives about 0.6"),
    ],
)
def test_the_findings_call_a_count_chance_where_it_is(small, words):
    assert _for_how_many(pd.Series([0.004] * small + [0.5] * (12 - small))) == words
