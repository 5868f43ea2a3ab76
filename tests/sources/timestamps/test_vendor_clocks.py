"""Clocks that a file does not state, or states wrongly."""

import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from tests.sources.plain import NEW_YORK, assert_same, bars, layout_of, load, trades, warned, write

DAY = bars(first="00:00", last="23:55")
BROKER = DAY.assign(time=DAY["time"] + pd.Timedelta(hours=7))
DOTTED = BROKER.assign(time=BROKER["time"].dt.strftime("%Y.%m.%d %H:%M"))
METATRADER = {
    "GBPJPYM5.csv": DOTTED.assign(real=0).to_csv(index=False, header=False).encode("utf-16"),
    "GBPJPY_5.csv": DOTTED.to_csv(index=False, header=False, sep=";"),
    "GBPJPY.csv": DOTTED.rename(columns=str.title),
    "GBPJPY_M5.csv": BROKER.rename(columns={"volume": "tick_volume"}).assign(spread=3, real_volume=0),
    "GBPJPY.parquet": BROKER.rename(columns={"volume": "tick_volume"}).assign(
        spread=3, time=BROKER["time"].astype("int64") // 10**9
    ),
}


@pytest.mark.parametrize("name", METATRADER)
def test_every_metatrader_form_asks_for_the_brokers_zone(tmp_path, name):
    path = write(tmp_path / name, METATRADER[name])
    with pytest.raises(InputError, match=r"broker's time.*data\.timezone"):
        load(path)
    expected = DAY[["time"]].assign(ticker="GBPJPY", price=DAY["close"])
    assert_same(load(path, timezone=f"{NEW_YORK}+7"), expected)


def histdata(sunday, zone):
    """A week of hourly bars, on the clock of a zone."""
    time = pd.date_range(f"{sunday} 17:00", periods=5 * 288, freq="5min", tz=NEW_YORK).tz_convert(zone)
    timestamps = time.tz_localize(None) - pd.Timedelta(hours=0 if zone == NEW_YORK else 5)
    return "".join(f"{timestamp:%Y%m%d %H%M%S};1.1;1.2;1.0;1.1;0\n" for timestamp in timestamps)


@pytest.mark.parametrize(
    ("zone", "read_in"), [("UTC", "UTC-5"), (NEW_YORK, NEW_YORK), ("Europe/London", "Europe/London-5")]
)
def test_the_weeks_open_and_close_decide_histdatas_clock(tmp_path, zone, read_in):
    weeks = "".join(histdata(sunday, zone) for sunday in ("2023-01-08", "2023-03-19", "2023-07-09"))
    assert layout_of(write(tmp_path / "DAT_ASCII_EURUSD_M1_2023.csv", weeks)).timestamp.zone == read_in


DAILY = pd.DataFrame({"date": pd.bdate_range("2021-01-04", periods=600), "close": 100 + np.arange(600) % 7})


@pytest.mark.parametrize(("row", "year"), [(0, 2012), (300, 2021), (300, 2202), (599, 2032), (599, 2022)])
@pytest.mark.parametrize("order", [1, -1])
def test_a_mistyped_year_is_left_out(tmp_path, row, year, order):
    dates = DAILY["date"].dt.strftime("%Y-%m-%d")
    dates[row] = f"{year}{dates[row][4:]}"
    found = load(write(tmp_path / "AAA.csv", DAILY.assign(date=dates)[::order]))
    assert found["time"].tolist() == DAILY["date"].drop(row).tolist()
    assert found.attrs["unplaced"] == {"bad_time": 1}


def test_days_that_are_truly_years_apart_are_kept(tmp_path):
    rows = trades(50, tickers=["AAA", "BBB"], days=["2020-03-18", "2021-03-17", "2023-03-22", "2023-03-23"])
    assert_same(load(write(tmp_path / "t.csv", rows)), rows)
    panel = pd.concat(
        [DAILY[-30:].assign(ticker="A"), DAILY[:1].assign(ticker="B"), DAILY[-9:].assign(ticker="C")]
    )
    assert len(load(write(tmp_path / "t.csv", panel))) == 40


def test_a_file_named_with_the_wrong_year_is_named(measure):
    days = [*pd.bdate_range("2024-02-05", periods=5), pd.Timestamp("2014-02-12")]
    files = {f"AAA_{day:%Y%m%d}.csv": trades().assign(time=trades()["time"].dt.time) for day in days}
    assert warned(measure(files), "AAA_20140212.csv", "year")


@pytest.mark.parametrize(("origin", "year"), [("1960", 2024), ("1960", 2012), ("1970", 2022)])
def test_day_numbers_of_sas_stata_and_r(tmp_path, origin, year):
    days = pd.Series(pd.bdate_range(f"{year}-02-01", periods=10, unit="ns"))
    rows = pd.DataFrame({"date": (days - pd.Timestamp(origin)).dt.days, "close": 100.5})
    assert load(write(tmp_path / "AAA.csv", rows))["time"].tolist() == days.tolist()


def test_a_day_number_that_fits_both_is_asked_about(tmp_path):
    rows = trades(days=["2012-02-01"])
    path = write(tmp_path / "t.csv", rows.assign(date=19024, time=rows["time"].dt.time))
    with pytest.raises(InputError, match='"sas" for 2012-02-01 or "r" for 2022-02-01'):
        load(path)
    assert_same(load(path, time_format="sas"), rows)


def test_statas_milliseconds_since_1960(tmp_path):
    rows = trades()
    counted = rows.assign(time=(rows["time"] - pd.Timestamp("1960")) // pd.Timedelta("1ms"))
    assert_same(load(write(tmp_path / "t.csv", counted), time_format="sas"), rows)


@pytest.mark.parametrize("settings", [{}, {"data__columns": {"price": "price"}}])
def test_a_list_of_securities_is_passed_over(measure, settings):
    listed = pd.DataFrame(
        {"symbol": ["AAA", "B"], "name": "Firm", "ipo_date": "1999-11-18", "lot": [100, 10]}
    )
    inputs = measure({"listing.csv": listed, "t.csv": trades()}, **settings).table("inputs")
    assert inputs["status"].tolist() == ["passed_over", "read"]
