"""One day's trading hours as plain integers, and the price grid laid over them."""

import datetime
import functools
import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hfdask.arrays import Ints

DAY = 86_400 * 10**9
_EPOCH = datetime.date(1970, 1, 1)


def day_number(date: datetime.date) -> int:
    """Days since 1970-01-01."""
    return date.toordinal() - _EPOCH.toordinal()


def day_to_date(day: int) -> datetime.date:
    """The inverse of ``day_number``."""
    return _EPOCH + datetime.timedelta(days=int(day))


def days_a_year(days: Ints, calendar: str) -> int:
    """What annualises a series with these days: 365 if it trades all week, as its daily file may show."""
    all_week = len(days) >= 14 and np.bincount(days % 7, minlength=7).min() > len(days) / 10
    return 365 if all_week or calendar == "24/7" else 252


@dataclass(frozen=True)
class Session:
    """A trading day: the (open, close) of each stretch of trading, both ends inside.

    ``midnight`` is set so that ``time - midnight`` is the local clock time as it stood at the open.
    A night session before a weekend or a holiday trades ``lag`` earlier than it would on the eve of its day;
    ``midnight`` is then set by the day session.
    """

    day: int
    stretches: tuple[tuple[int, int], ...]
    midnight: int
    lag: int = 0

    @property
    def date(self) -> datetime.date:
        return day_to_date(self.day)

    @property
    def open(self) -> int:
        return self.stretches[0][0]

    @property
    def close(self) -> int:
        return self.stretches[-1][1]

    @property
    def length(self) -> int:
        """Trading time in nanoseconds, without breaks."""
        return sum(close - start for start, close in self.stretches)

    def at(self, elapsed: Ints) -> Ints:
        """The times that lie so much trading time after the open. One on a break is the close before it."""
        opens, closes = np.array(self.stretches).T
        ends = np.cumsum(closes - opens)
        return elapsed + (closes - ends)[np.searchsorted(ends[:-1], elapsed)]

    @property
    def hours(self) -> tuple[tuple[int, int], ...]:
        """The stretches, counted from the open."""
        opened = self.open
        return tuple((start - opened, close - opened) for start, close in self.stretches)

    def clock(self, times: Ints) -> Ints:
        """Times of this session from its midnight, alike on every day. The evening before is negative."""
        return times - self.midnight + np.where(times + self.lag < self.close, self.lag, 0)


class Grid:
    """Open, open + step, ..., close for each stretch of a session; a last shorter interval is kept.

    ``times`` lists the points of all stretches, and ``starts`` the index of each stretch's first point,
    then the total. The *path* is the log price on these points with the breaks spliced out: a later
    stretch's first point merges with the close before it, so no return spans a break.
    """

    def __init__(self, session: Session, step: int) -> None:
        self.session = session
        self.step = step
        self.stretches: Ints = np.array(session.stretches, dtype=np.int64)
        self._hours = session.hours
        since_open, starts, self._ends = _points(self._hours, step)
        self.times: Ints = since_open + session.open
        self.starts: Ints = starts.copy()

    @property
    def steps(self) -> int:
        """The number of base returns."""
        return len(self._ends)

    def path(self, prices: NDArray[np.float64]) -> NDArray[np.float64]:
        """The log price path, of ``steps + 1`` points, from prices at ``times`` along the last axis."""
        logs = np.log(prices)
        for start in self.starts[-2:0:-1]:
            later = logs[..., start:] - logs[..., start : start + 1] + logs[..., start - 1 : start]
            logs = np.concatenate([logs[..., :start], later[..., 1:]], axis=-1)
        return logs

    def points(self, interval: int) -> Ints:
        """The indexes into ``times`` of the grid at ``interval``, a multiple of the step."""
        stride = interval // self.step
        runs = [np.append(np.arange(a, b - 1, stride), b - 1) for a, b in itertools.pairwise(self.starts)]
        return np.concatenate(runs)

    def edges(self, interval: int) -> Ints:
        """The indexes into the path that sample it every ``interval``, a multiple of the step."""
        return _intervals(self._hours, self.step, interval)[0].copy()

    def interval_points(self, interval: int) -> Ints:
        """The indexes into ``times`` at which the sampled intervals begin, and those at which they end."""
        return _intervals(self._hours, self.step, interval)[1].copy()

    def interval_starts(self, interval: int) -> Ints:
        """When each sampled interval begins."""
        return self.times[self.interval_points(interval)[0]]

    def interval_ends(self, interval: int) -> Ints:
        """When each sampled interval ends."""
        return self.times[self.interval_points(interval)[1]]

    def slots(self, interval: int) -> Ints:
        """A number for each interval's local clock time, alike on every day that trades at that time."""
        return self.session.clock(self.interval_starts(interval)) // interval


# Most days have the same hours, and every stage lays a grid over every day.


@functools.lru_cache(maxsize=32)
def _points(hours: tuple[tuple[int, int], ...], step: int) -> tuple[Ints, Ints, Ints]:
    """A grid's times from the open, its ``starts``, and the points at which a base return ends."""
    pieces = [np.append(np.arange(start, close, step), close) for start, close in hours]
    starts = np.cumsum([0, *map(len, pieces)])
    return np.concatenate(pieces), starts, np.delete(np.arange(starts[-1]), starts[:-1])


@functools.lru_cache(maxsize=128)
def _intervals(hours: tuple[tuple[int, int], ...], step: int, interval: int) -> tuple[Ints, Ints]:
    """A grid's ``edges`` and ``interval_points``."""
    _, starts, ends = _points(hours, step)
    bounds = starts - np.arange(len(starts))
    inner = [np.arange(a, b, interval // step) for a, b in itertools.pairwise(bounds)]
    edges = np.append(np.concatenate(inner), len(ends))
    return edges, np.array([ends[edges[:-1]] - 1, ends[edges[1:] - 1]])
