"""From clock readings to UTC, and back."""

import numpy as np
import pandas as pd

from hfdask.arrays import Ints
from hfdask.market.session import DAY
from hfdask.sources.layout import TradingDays
from hfdask.sources.timestamps.parse import HOUR, NAT, SECOND, Reading
from hfdask.study.data import split_zone

_QUARTER = HOUR // 4  # clocks change on the quarter hour


def to_utc(reading: Reading, zone: str, tickers: Ints | None = None, newest_first: bool = False) -> Ints:
    """UTC times, ``NAT`` where a reading is missing or was skipped by a clock change.

    The hour that a change repeats is taken as the first, until a ticker's readings step back into it.
    """
    wall, offset = reading
    if isinstance(offset, int) and offset == 0:
        return wall
    known = wall != NAT
    if not known.all():
        times = np.full(len(wall), NAT)
        part = Reading(wall[known], offset if isinstance(offset, int) else offset[known])
        times[known] = to_utc(part, zone, None if tickers is None else tickers[known], newest_first)
        return times
    if np.all(offset != NAT):
        return wall - offset
    step = -1 if newest_first else 1
    local = _localize(wall[::step], zone, None if tickers is None else tickers[::step])[::step]
    return local if isinstance(offset, int) else np.where(offset == NAT, local, wall - offset)


def on_the_calendar(reading: Reading, days: TradingDays) -> Reading:
    """Clock readings with each evening moved to the date on which it traded."""
    known = reading.wall != NAT
    if not known.any():
        return reading
    dates, clock = np.divmod(reading.wall[known], DAY)
    clock = np.where(clock >= days.evening, clock - DAY, clock)
    dates = np.where(clock < days.morning, days.market.eves(dates) + 1, dates)
    wall = reading.wall.copy()
    wall[known] = dates * DAY + clock
    return Reading(wall, reading.offset)


def to_wall(times: Ints, zone: str) -> Ints:
    """What the clock of a zone reads at each UTC time."""
    name, ahead = split_zone(zone)
    local = pd.DatetimeIndex(times.view("datetime64[ns]"), tz="UTC").tz_convert(name).tz_localize(None)
    return np.asarray(local.asi8 + ahead * SECOND)


def to_dates(reading: Reading, zone: str) -> Ints:
    """The UTC midnight of each daily row's date: as written, or in ``zone`` for a time of day in UTC."""
    wall, offset = reading
    moved = (wall != NAT) & (offset == 0) & (wall % DAY != 0) & (wall % DAY < DAY - SECOND)
    if moved.any():
        wall = np.where(moved, to_wall(wall, zone), wall)
    return np.where(wall == NAT, NAT, wall - wall % DAY)


def _localize(wall: Ints, zone: str, tickers: Ints | None) -> Ints:
    name, ahead = split_zone(zone)
    wall = wall - ahead * SECOND if ahead else wall
    if name == "UTC" or not len(wall):
        return wall
    # Offsets are looked up once for each quarter hour, not for each row.
    first, last = int(wall.min()) // _QUARTER, int(wall.max()) // _QUARTER
    sparse = last - first > len(wall)
    points = wall if sparse else np.arange(first, last + 1) * _QUARTER
    early, late = (_offsets(points, name, summer) for summer in (True, False))
    if early[0] != NAT and (early == early[0]).all() and (late == early[0]).all():
        return np.asarray(wall - early[0])
    index = np.arange(len(wall)) if sparse else wall // _QUARTER - first
    offset = early[index]
    twice = np.flatnonzero((early != late)[index])
    if len(twice):
        keys = [wall[twice] // DAY] + ([] if tickers is None else [tickers[twice]])
        reached = pd.Series(wall[twice]).groupby(keys).cummax().to_numpy()
        again = twice[pd.Series(reached - wall[twice] > _QUARTER).groupby(keys).cummax().to_numpy()]
        offset[again] = late[index[again]]
    return np.where(offset == NAT, NAT, wall - offset)


def _offsets(wall: Ints, name: str, summer: bool) -> Ints:
    index = pd.DatetimeIndex(wall.view("datetime64[ns]"))
    times = index.tz_localize(name, ambiguous=np.full(len(wall), summer), nonexistent="NaT").asi8
    return np.where(times == NAT, NAT, wall - times)
