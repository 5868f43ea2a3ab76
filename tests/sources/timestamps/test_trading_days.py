"""Evening rows under the calendar's date or the trading day's."""

import numpy as np
import pandas as pd
import pytest

from hfdask import sources
from hfdask.errors import InputError
from hfdask.market import Market, day_number
from hfdask.study.core import MarketSettings
from hfdask.study.data import DataSettings
from tests.sources.plain import write

DAY_HOURS = [["09:00", "11:30"], ["13:30", "15:00"]]
MARKETS = {
    "short": MarketSettings(calendar="XSHG", hours=[["21:00", "23:00"], *DAY_HOURS]),
    "long": MarketSettings(calendar="XSHG", hours=[["21:00", "02:30"], *DAY_HOURS]),
    "cme": MarketSettings(calendar="CMES"),
}


def ticks(name, first="2024-03-14", last="2024-03-19", rows=40):
    """Trades in order, with both dates, and their true times."""
    market, random = Market.from_settings(MARKETS[name]), np.random.default_rng(0)
    sessions = market.sessions(*(day_number(pd.Timestamp(day).date()) for day in (first, last))).values()
    pairs = [
        (session.date, time)
        for session in sessions
        for start, close in session.stretches
        for time in np.sort(random.integers(start // 10**9, close // 10**9, rows)) * 10**9
    ]
    days, times = zip(*pairs, strict=True)
    local = pd.to_datetime(times, utc=True).tz_convert(market.timezone)
    columns = {"TradingDay": pd.to_datetime(days).strftime("%Y%m%d"), "ActionDay": local.strftime("%Y%m%d")}
    price = 3700 + random.integers(-2, 3, len(times)).cumsum()
    return pd.DataFrame(columns | {"UpdateTime": local.strftime("%X"), "LastPrice": price}), list(times)


def times_in(path, name, **settings):
    data, market = DataSettings(paths=[path], **settings), Market.from_settings(MARKETS[name])
    (file,) = sources.discover(data).files
    layout = sources.Layout.model_validate_json(sources.detect(file, data, market).model_dump_json())
    return sorted(
        time for batch in sources.read(file, layout, data) for time in batch.rows["time"].to_pylist()
    )


SHAPES = {
    "both dates": lambda rows: rows,
    "trading day": lambda rows: rows.drop(columns="ActionDay"),
    "action day repeats it": lambda rows: rows.assign(ActionDay=rows["TradingDay"]),
    "trading day as date": lambda rows: rows.drop(columns="ActionDay").rename(columns={"TradingDay": "date"}),
    "newest first": lambda rows: rows.drop(columns="ActionDay")[::-1],
    "calendar date": lambda rows: rows.drop(columns="TradingDay"),
    "calendar date, shuffled": lambda rows: rows.drop(columns="TradingDay").sample(frac=1, random_state=0),
}


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("days", [("2024-03-14", "2024-03-19"), ("2024-03-18",) * 2, ("2024-03-19",) * 2])
def test_rows_are_placed_on_the_evening_on_which_they_traded(tmp_path, name, shape, days):
    rows, times = ticks(name, *days)
    assert times_in(write(tmp_path / "RB.csv", SHAPES[shape](rows)), name) == times


def test_a_night_longer_than_the_sample_with_its_date_in_the_path(tmp_path):
    rows, times = ticks("short", "2024-03-18", "2024-03-18", 15_000)
    assert times_in(write(tmp_path / "RB_20240318.csv", rows[["UpdateTime", "LastPrice"]]), "short") == times


def test_one_timestamp_made_of_the_trading_day(tmp_path):
    rows, times = ticks("long")
    joined = pd.DataFrame({"time": rows["TradingDay"] + " " + rows["UpdateTime"], "price": rows["LastPrice"]})
    assert times_in(write(tmp_path / "RB.csv", joined), "long") == times


def test_a_file_of_one_night(tmp_path):
    rows, times = ticks("short", "2024-03-18", "2024-03-18")
    assert times_in(write(tmp_path / "RB.csv", rows[:40].drop(columns="ActionDay")), "short") == times[:40]


def test_rows_sorted_by_the_clock_need_another_sign(tmp_path):
    def by_clock(rows):
        return write(
            tmp_path / "RB.csv", rows.drop(columns="ActionDay").sort_values(["TradingDay", "UpdateTime"])
        )

    rows, times = ticks("long")  # Monday's small hours show it
    assert times_in(by_clock(rows), "long") == times
    rows, times = ticks("short")
    with pytest.raises(InputError, match=r"RB\.csv: .*which evening.*data\.columns"):
        times_in(by_clock(rows), "short")
    path = by_clock(rows.assign(TradingDay=rows["ActionDay"]))
    assert times_in(path, "short", columns={"date": "TradingDay"}) == times
