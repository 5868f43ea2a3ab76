import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask import SettingsError
from hfdask.market import Grid, Market, day_number
from hfdask.study.core import MarketSettings

MINUTE = 60 * 10**9


def market(**settings):
    return Market.from_settings(MarketSettings(**settings))


def session(where, date):
    day = day_number(datetime.date.fromisoformat(date))
    return where.sessions(day, day).get(day)


def hours(where, date):
    stretches = session(where, date).stretches
    return [
        pd.Timestamp(t, tz="UTC").tz_convert(where.timezone).strftime("%d %H:%M")
        for p in stretches
        for t in p
    ]


@pytest.mark.parametrize("date", ["2021-03-12", "2021-03-15", "2021-03-29", "2021-11-05", "2021-11-08"])
def test_new_york_opens_at_half_past_nine_across_clock_changes(date):
    assert hours(market(), date) == [f"{date[-2:]} 09:30", f"{date[-2:]} 16:00"]
    assert Grid(session(market(), date), 30 * MINUTE).slots(30 * MINUTE).tolist() == list(range(19, 32))


def test_half_days_holidays_and_lunch_breaks():
    assert hours(market(), "2018-11-23") == ["23 09:30", "23 13:00"]
    assert session(market(), "2018-11-22") is None
    assert hours(market(calendar="xshg"), "2018-01-15") == ["15 09:30", "15 11:30", "15 13:00", "15 15:00"]


def test_own_hours_replace_the_calendars_but_a_half_day_still_ends_early():
    own = market(hours=[["09:35", "15:55"]], extra_days=["2018-11-22"])
    assert hours(own, "2018-11-21") == ["21 09:35", "21 15:55"]
    assert hours(own, "2018-11-22") == ["22 09:35", "22 15:55"]
    assert hours(own, "2018-11-23") == ["23 09:35", "23 13:00"]
    assert hours(market(extra_days="2018-11-22"), "2018-11-22") == ["22 09:30", "22 16:00"]


def test_a_day_may_start_the_evening_before():
    currencies = market(calendar="24/5", timezone="America/New_York", hours=["17:00", "17:00"])
    assert hours(currencies, "2021-03-15") == hours(market(calendar="CMES"), "2021-03-15")[:1] + ["15 17:00"]  # noqa: RUF005
    sunday_evening = pd.Timestamp("2021-03-14 17:00", tz="America/New_York").value
    monday = day_number(datetime.date(2021, 3, 15))
    assert currencies.days(np.array([sunday_evening - 1, sunday_evening])).tolist() == [monday - 1, monday]


@given(
    st.sampled_from(["XNYS", "XLON", "XTKS", "XASX", "BVMF", "CMES", "24/7"]),
    st.integers(0, 3 * 365 * 86_400),
)
def test_a_time_inside_trading_hours_belongs_to_that_session(calendar, seconds):
    where = market(calendar=calendar)
    time = np.array([pd.Timestamp("2016-01-01").value + seconds * 10**9 + 1])
    day = int(where.days(time)[0])
    near = where.sessions(day - 2, day + 2).values()
    holders = [s.day for s in near if any(start <= time[0] <= close for start, close in s.stretches)]
    assert holders == ([day] if where.inside(time)[0] else [])


@given(st.sampled_from([1, 5, 7, 30]), st.integers(1, 9))
def test_no_return_spans_a_break_and_a_short_last_interval_is_kept(step, stride):
    grid = Grid(session(market(calendar="XSHG"), "2018-01-15"), step * MINUTE)
    interval = step * stride * MINUTE
    prices = np.exp(
        grid.times / MINUTE % 10_000 / 100
    )  # the log price rises by 0.01 a minute, lunch included
    returns = np.diff(grid.path(prices)[grid.edges(interval)])
    minutes = (grid.interval_ends(interval) - grid.interval_starts(interval)) / MINUTE
    assert returns == pytest.approx(minutes / 100)
    assert minutes.sum() == 240
    assert len(minutes) == 2 * -(-120 // (step * stride))
    assert set(grid.times[grid.points(interval)]) == {
        *grid.interval_starts(interval),
        *grid.interval_ends(interval),
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"calendar": "XNYSE"}, "Did you mean 'XNYS'"),
        ({"timezone": "UTC"}, "data.timezone"),
        ({"hours": [["09:30", "14:00"], ["13:00", "16:00"]]}, "in order"),
    ],
)
def test_impossible_markets_are_refused(settings, message):
    with pytest.raises(SettingsError, match=message):
        market(**settings)
