"""From files to ``quality`` and ``measures``, against plain pandas."""

import numpy as np
import pandas as pd
import pytest

import hfdask
from tests.made_up import DAYS, trades, write_days


def previous_tick(frame, day, interval):
    points = pd.date_range(f"{day} 09:30", f"{day} 16:00", freq=interval)
    return frame.set_index("time")["price"].reindex(points, method="ffill").fillna(frame["price"].iloc[0])


def test_measures_prices_and_ticks_equal_plain_pandas(run_study, tmp_path):
    results = run_study(write_days(tmp_path / "ticks"), only="measures")
    measures = results.table("measures", tickers="BBB").set_index("date")
    for day in DAYS:
        frame = trades("BBB", day)
        assert measures.loc[day, "rv"] == pytest.approx(
            (np.log(previous_tick(frame, day, "5min")).diff() ** 2).sum()
        )
        assert measures.loc[day, "high"] == frame["price"].max()
        prices = results.prices(interval="1min", start=day, end=day)["BBB"].tz_localize(None)
        assert prices.to_dict() == previous_tick(frame, day, "1min").to_dict()
        assert results.ticks("BBB", day).to_numpy().tolist() == frame[["price", "size"]].to_numpy().tolist()
    assert measures["ret_cc"].to_numpy() == pytest.approx(np.log(measures["close"]).diff(), nan_ok=True)


def test_thin_flat_partial_and_closed_days_get_a_status_and_nulls(run_study, tmp_path):
    days = {
        "ok": trades("ok", count=3000),
        "thin": trades("thin", count=8),
        "flat": trades("flat").assign(price=5.0),
        "partial": trades("partial", end="11:00"),
        "empty": trades("empty").assign(price=0.0),
        "closed": trades("closed", "2021-04-02"),
    }
    pd.concat(days.values()).to_csv(tmp_path / "ticks.csv", index=False)
    results = run_study(tmp_path / "ticks.csv")
    quality, measures = results.table("quality"), results.table("measures").set_index("ticker")
    assert quality["status"].tolist() == quality["ticker"].tolist()
    assert (quality["rows_read"] == quality.filter(like="removed_").sum(axis=1) + quality["n_ticks"]).all()
    assert measures["close"].drop("ok").dropna().to_dict() == {"flat": 5}
    assert measures.drop("ok").drop(columns=["date", "close"]).isna().all(axis=None)
    assert measures.loc["ok", ["rv", "rk", "spectral_iv"]].between(0.5e-4, 2e-4).all()
    assert any("market.extra_days" in warning for warning in results.warnings)
    reopened = run_study(tmp_path / "ticks.csv", {"market.extra_days": ["2021-04-02"]}, only="measures")
    assert reopened.table("quality", tickers="closed")["status"].item() == "ok"


def test_a_run_with_no_usable_day_skips_everything_and_says_why(run_study, tmp_path):
    trades(count=8).to_csv(tmp_path / "ticks.csv", index=False)
    results = run_study(tmp_path / "ticks.csv")
    assert results.table("quality")["status"].tolist() == ["thin"]
    assert {"jumps", "cojumps", "semicov", "covariation", "dle", "leverage", "forecast"} <= set(
        results.skipped
    )


def test_close_to_close_crosses_a_year_but_not_a_missing_day(run_study, tmp_path):
    days = ["2020-12-31", "2021-01-04", "2021-01-06"]
    frames = [trades(day=days[0]), trades(day=days[1], price=25.0), trades(day=days[2], price=25.0)]
    pd.concat(frames).to_csv(tmp_path / "ticks.csv", index=False)
    results = run_study(tmp_path / "ticks.csv", only="measures")
    overnight = np.log(frames[1]["price"].iloc[-1] / frames[0]["price"].iloc[-1])
    assert results.table("measures")["ret_cc"].tolist() == pytest.approx(
        [np.nan, overnight, np.nan], nan_ok=True
    )
    assert any("split: AAA 2021-01-04" in warning for warning in results.warnings)
    assert any("no data: AAA 2021-01-06" in warning for warning in results.warnings)


def test_daily_files_have_no_return_across_a_blank_row_or_a_long_gap(run_study, tmp_path):
    days = {
        "2001-09-07": 10.0,
        "2001-09-10": 11.0,
        "2001-09-17": 12.0,  # the exchange was closed for the week
        "2001-09-18": np.nan,
        "2001-09-19": 13.0,
        "2001-09-21": 14.0,  # perhaps a holiday of another market
        "2001-10-01": 15.0,
    }
    bars = pd.DataFrame(dict.fromkeys(["open", "high", "low", "close"], pd.Series(days)))
    bars.to_csv(tmp_path / "AAA.csv", index_label="date")
    results = run_study(tmp_path / "AAA.csv", only="measures")
    assert results.table("measures")["ret_cc"].notna().tolist() == [
        False,
        True,
        True,
        False,
        False,
        True,
        False,
    ]
    assert any("no data: AAA 2001-10-01." in warning for warning in results.warnings)


def test_the_additive_correction_uses_the_days_before(run_study, tmp_path):
    data = write_days(tmp_path / "ticks", days=["2020-12-30", "2020-12-31", "2021-01-04", "2021-01-05"])
    measures = run_study(data, {"measures.correction_days": 2}, only="measures").table(
        "measures", tickers="AAA"
    )
    expected = measures["rv"] + (measures["ret"] ** 2 - measures["rv"]).rolling(2).mean().shift()
    assert measures["rv_corrected"][2:].to_numpy() == pytest.approx(expected[2:])


@pytest.fixture
def bars(tmp_path):
    frame = trades(count=5000).set_index("time")["price"].resample("15min").ohlc()
    frame.assign(ticker="AAA").to_csv(tmp_path / "bars.csv")
    return frame


def test_bars_set_the_grid_and_move_default_intervals_up(run_study, bars, tmp_path):
    results = run_study(tmp_path / "bars.csv", only="measures")
    row = results.table("measures").iloc[0]
    prices = np.log([bars["open"].iloc[0], *bars["close"]])
    ranges = np.maximum(np.log(bars["high"]), prices[:-1]) - np.minimum(np.log(bars["low"]), prices[:-1])
    assert row["n"] == 26
    assert row["rv"] == pytest.approx((np.diff(prices) ** 2).sum())
    assert row["rrv"] == pytest.approx((ranges**2).sum() / (4 * np.log(2)))
    assert np.isnan(row["rk"])
    assert results.settings["measures"]["interval"] == results.settings["sampling"]["base"] == "15min"
    assert any("measures.interval is 15min" in note for note in results.notes)


@pytest.mark.usefixtures("bars")
@pytest.mark.parametrize("setting", ["measures.interval", "sampling.base"])
def test_an_interval_that_the_user_set_finer_than_the_bars_is_an_error(run_study, tmp_path, setting):
    with pytest.raises(hfdask.SettingsError, match=rf"{setting} = '5min' is not a multiple"):
        run_study(tmp_path / "bars.csv", {setting: "5min"}, only="measures")


def test_the_jump_table_holds_the_planted_jump_and_no_other(run_study, tmp_path):
    frame = trades(count=4000)
    frame.loc[frame["time"] > f"{DAYS[0]} 12:02", "price"] *= 1.02
    frame.to_csv(tmp_path / "ticks.csv", index=False)
    jumps = run_study(tmp_path / "ticks.csv", only="jumps").table("jumps")
    assert jumps["time"].tolist() == [pd.Timestamp(f"{DAYS[0]} 12:05", tz="America/New_York")]
    assert jumps["ret"].item() == pytest.approx(0.02, abs=0.004)


def test_real_trades_agree_with_the_vendors_minute_bars(run_study, shared, tmp_path):
    results = run_study(shared / "data/lean/tick", {"market.index": "SPY"})
    measures = results.table("measures")
    assert results.table("quality")["status"].tolist() == ["ok"] * 12
    for name in ("rk", "pav", "spectral_iv"):
        assert (measures[name] / measures["rv"]).between(0.5, 2).all()
    prices, agree = results.prices(interval="1min"), []
    for path in sorted((shared / "data/lean/minute").glob("*/*.zip")):
        vendor = pd.read_csv(path, header=None)
        ends = pd.Timestamp(path.name[:8], tz="America/New_York") + pd.to_timedelta(vendor[0] + 60_000, "ms")
        gaps = (prices[path.parent.name.upper()] - pd.Series(vendor[4].to_numpy() / 1e4, ends)).dropna()
        assert len(gaps) > 380
        agree += list(gaps.abs() <= 0.02 + 1e-9)
    assert np.mean(agree) >= 0.9
