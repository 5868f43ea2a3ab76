"""Zones, units, date orders and the advice when timestamps do not fit the market."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask import sources
from hfdask.errors import InputError
from hfdask.market import Market
from hfdask.sources.files import text
from hfdask.sources.timestamps.clock import _taken
from hfdask.study.core import MarketSettings
from hfdask.study.data import DataSettings
from tests.sources.plain import NEW_YORK, assert_same, epoch, load, trades, write

AROUND_CHANGES = ("2024-03-08", "2024-03-11", "2024-04-01", "2024-10-25", "2024-10-28", "2024-11-04")


@pytest.mark.parametrize(
    ("zone", "setting"),
    [(NEW_YORK, None), ("UTC", "UTC"), ("Europe/London", "Europe/London"), ("Etc/GMT+5", "UTC-5")],
)
def test_local_times_hold_across_both_clock_changes(tmp_path, zone, setting):
    rows = trades(5, days=AROUND_CHANGES)
    written = rows["time"].dt.tz_localize(NEW_YORK).dt.tz_convert(zone).dt.tz_localize(None)
    assert_same(load(write(tmp_path / "t.csv", rows.assign(time=written)), timezone=setting), rows)


def test_broker_time_follows_new_york(tmp_path):
    rows = trades(5, days=AROUND_CHANGES)
    path = write(tmp_path / "t.csv", rows.assign(time=rows["time"] + pd.Timedelta(hours=7)))
    assert_same(load(path, timezone="America/New_York+7"), rows)


@pytest.mark.parametrize("step", [1, -1])
def test_the_repeated_hour_is_told_apart_by_row_order(tmp_path, step):
    utc = pd.Series(pd.date_range("2024-11-03 04:00:01", "2024-11-03 08:00", freq="421s", unit="ns"))
    local = utc.dt.tz_localize("UTC").dt.tz_convert(NEW_YORK).dt.tz_localize(None)
    rows = pd.DataFrame({"time": utc, "price": 100.0 + np.arange(len(utc))})
    path = write(tmp_path / "X.csv", rows.assign(time=local)[::step])
    assert_same(load(path, "24/7", timezone=NEW_YORK), rows)


def test_epoch_units_differ_between_files_and_keep_every_digit(tmp_path):
    written = [trades(tickers=[unit.upper()], unit=unit) for unit in ("s", "ms", "us", "ns")]
    for rows in written:
        unit = rows["ticker"][0].lower()
        write(tmp_path / f"{unit}.csv", rows.assign(time=epoch(rows["time"], unit)))
    assert_same(load(tmp_path), pd.concat(written))


def test_an_epoch_of_local_time_needs_a_setting(tmp_path):
    rows = trades()
    path = write(tmp_path / "t.csv", rows.assign(time=epoch(rows["time"], "ms", "UTC")))
    assert_same(load(path, ignore_zone=True), rows)


def test_an_epoch_rounded_by_a_spreadsheet_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*lost its last digits"):
        load(write(tmp_path / "X.csv", "time,price\n1.70542E+12,5\n1.70542E+12,6\n"))


def test_packed_time(tmp_path):
    found = load(write(tmp_path / "X.csv", "date,time,price\n20240116,93003,5\n20240116,155959,6\n"))
    assert list(found["time"].astype(str)) == ["2024-01-16 09:30:03", "2024-01-16 15:59:59"]


def test_a_number_that_is_packed_or_a_count_asks(tmp_path):
    path = write(tmp_path / "X.csv", "date,time,price\n20240116,10203,5\n20240116,10210,6\n")
    with pytest.raises(InputError, match=r"data\.time_format"):
        load(path, "24/7")
    assert str(load(path, "24/7", time_format="s")["time"][0]) == "2024-01-16 02:50:03"


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_last_row_of_a_long_file_decides_the_date_order(tmp_path, monkeypatch, pattern):
    monkeypatch.setattr(text, "BLOCK_BYTES", 50_000)
    rows = pd.concat([trades(6000, days=["2020-04-03"]), trades(1, days=["2020-04-13"])])
    written = rows.assign(time=rows["time"].dt.strftime(f"{pattern} %H:%M:%S.%f"))
    assert_same(load(write(tmp_path / "t.csv", written)), rows)


def test_an_ambiguous_date_asks_for_the_setting(tmp_path):
    content = "time,price\n03/04/2020 10:00:01,5\n"
    path = write(tmp_path / "X.csv", content)
    with pytest.raises(InputError, match=r"X\.csv.*03/04/2020.*data\.date_format"):
        load(path)
    assert load(path, date_format="%d/%m/%Y")["time"][0].month == 4
    assert load(path, date_format="%m/%d/%Y")["time"][0].month == 3
    assert load(write(tmp_path / "X_2020-04-03.csv", content))["time"][0].month == 4


@pytest.mark.parametrize("timestamp", ["1970-01-01 05:30:00", "0001-01-01 00:00:00", "", "NA"])
def test_placeholder_timestamps_are_counted(tmp_path, timestamp):
    rows = trades()
    found = load(write(tmp_path / "t.csv", rows.to_csv(index=False) + f"AAA,{timestamp},5,1\n"))
    assert_same(found, rows)
    assert found.attrs["unplaced"] == {"bad_time": 1}


def timestamps(stretches, zone, days=("2024-01-12", "2024-01-16", "2024-01-17")):
    """A timestamp a minute in some local hours, as UTC nanoseconds."""
    minutes = [pd.date_range(f"{d} {a}", f"{d} {b}", freq="min", tz=zone) for d in days for a, b in stretches]
    return np.concatenate([times.as_unit("ns").asi8 for times in minutes])


def advice(times, marked=False, market=None, weights=None):
    weights = np.ones(len(times)) if weights is None else weights
    return sources.clock_advice(times, weights, marked, DataSettings(), market or Market.of("XNYS"))


def test_regular_and_extended_hours_raise_no_doubt():
    assert advice(timestamps([("09:30", "16:00")], NEW_YORK)) == sources.ClockFit(1.0)
    times = timestamps([("04:00", "20:00")], NEW_YORK)
    fit = advice(times, weights=np.where(Market.of("XNYS").inside(times), 15.0, 1.0))
    assert (fit.problem, fit.warning) == (None, None)


def test_extended_hours_without_volume_do_not_stop_a_run():
    fit = advice(timestamps([("04:00", "20:00")], NEW_YORK))
    assert fit.problem is None
    assert fit.share_inside == pytest.approx(391 / 961)


def test_utc_without_a_mark_stops_and_names_the_zone():
    assert 'data.timezone = "UTC"' in advice(timestamps([("14:30", "21:00")], NEW_YORK)).problem


def test_local_time_marked_as_utc_stops_and_names_the_setting():
    assert "data.ignore_zone" in advice(timestamps([("09:30", "16:00")], "UTC"), marked=True).problem


def test_a_fixed_offset_is_doubted_though_most_rows_are_inside():
    winter = timestamps([("09:30", "16:00")], NEW_YORK)
    summer = timestamps([("08:30", "15:00")], NEW_YORK, ["2024-07-09", "2024-07-10"])
    assert 'data.timezone = "UTC-5"' in advice(np.concatenate([winter, summer])).warning


def test_a_lunch_break_names_the_calendar():
    assert "XSHG" in advice(timestamps([("09:30", "11:29"), ("13:00", "14:59")], NEW_YORK)).calendars


def test_a_market_that_never_closes_is_named_unless_hours_are_chosen():
    times = timestamps([("00:00", "23:59")], "UTC", pd.date_range("2024-01-16", periods=7).date)
    assert 'market.calendar = "24/7"' in advice(times, marked=True).problem
    chosen = Market.from_settings(MarketSettings(hours=[["10:00", "12:00"]]))
    assert advice(times, marked=True, market=chosen).problem is None


@given(lengths=st.lists(st.integers(0, 9), min_size=1, max_size=6), step=st.integers(1, 12))
def test_timestamps_are_sampled_alike_however_the_rows_were_batched(lengths, step):
    values = np.arange(sum(lengths)) * 10
    column = pa.chunked_array(np.split(values, np.cumsum(lengths)[:-1]))
    assert _taken(column, np.arange(0, len(values), step)).tolist() == values[::step].tolist()
