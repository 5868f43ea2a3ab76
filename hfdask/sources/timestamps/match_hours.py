"""How well timestamps fit a market's hours, and the search for a zone or calendar that fits better."""

from dataclasses import dataclass

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.market import DAY, Market
from hfdask.market.calendar import regular_hours
from hfdask.sources.timestamps.parse import HOUR, MINUTE, NAT, Reading
from hfdask.sources.timestamps.zones import to_utc, to_wall

_SLOT = HOUR // 4
_SLOTS = DAY // _SLOT
_TRACE = 1e-3  # a quarter hour with no more of the data than this counts as empty
_ZONES = (
    *("UTC", "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "UTC-5"),
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York+7", "Europe/Moscow"),
    *("America/Sao_Paulo", "Asia/Dubai", "Asia/Kolkata", "Asia/Shanghai", "Asia/Tokyo", "Australia/Sydney"),
    *("UTC+1", "UTC+2", "UTC-4", "UTC-6"),
)
_ROUND_THE_CLOCK = ("24/5", "CMES", "24/7")
_SHORTLIST = 6  # calendars whose holidays are worked out, which is slow

Hours = list[tuple[int, int]]


@dataclass(frozen=True)
class Timestamps:
    """Times, and weights that add up to one."""

    times: Ints
    weights: Floats

    @property
    def show_hours(self) -> bool:
        """Whether there are enough for an empty quarter hour to mean something."""
        return len(self.times) >= 300

    def read_in(self, zone: str) -> "Timestamps":
        """These clock readings as UTC times."""
        times = to_utc(Reading(self.times), zone)
        return Timestamps(times[times != NAT], self.weights[times != NAT])


@dataclass(frozen=True)
class Fit:
    """How some timestamps lie against a market's hours."""

    inside: float  # the share of the data inside trading hours
    closed: float  # the share on closed days
    covered: float  # the share of the trading hours that have data
    opening: float  # how many times busier the first quarter hour is than the one before
    hours_active: float

    @classmethod
    def of(cls, timestamps: Timestamps, market: Market) -> "Fit":
        days = market.days(timestamps.times)
        sessions = market.sessions(int(days.min()), int(days.max()))
        is_open = np.isin(days, list(sessions))
        hours: Hours = []
        if is_open.any():
            session = sessions[int(np.sort(days[is_open])[is_open.sum() // 2])]
            hours = session.clock(np.array(session.stretches)).tolist()
        inside, closed = (
            timestamps.weights[market.inside(timestamps.times)].sum(),
            timestamps.weights[market.closed(timestamps.times)].sum(),
        )
        return cls.of_clock(
            to_wall(timestamps.times, market.timezone), timestamps.weights, hours, inside, closed
        )

    @classmethod
    def of_clock(cls, wall: Ints, weights: Floats, hours: Hours, inside: float, closed: float = 0) -> "Fit":
        """From local clock readings and an ordinary day's hours."""
        shares = np.bincount(wall % DAY // _SLOT, weights, _SLOTS)
        active = shares > max(_TRACE, 0.15 * np.median(shares[shares > _TRACE]))
        if not (active & np.roll(active, 1)).any():  # bars of up to an hour
            active = np.logical_or.reduce([np.roll(active, shift) for shift in range(4)])
        slots = [slot % _SLOTS for start, end in hours for slot in range(start // _SLOT, -(-end // _SLOT))]
        covered = float(active[slots].mean()) if slots else 0.0
        opening = shares[slots[0]] / max(shares[slots[0] - 1], _TRACE) if slots and active[slots[0]] else 0.0
        return cls(min(float(inside), 1), float(closed), covered, float(opening), int(active.sum()) / 4)

    @property
    def score(self) -> float:
        """Data on closed days count heavily against a calendar, and so does a quiet open."""
        return float((self.inside - 3 * self.closed) * self.covered**0.5 * (1 if self.opening > 0.5 else 0.9))


def fitting_zone(wall: Timestamps, market: Market, fit: Fit, only_local: bool) -> str | None:
    """The zone in which these clock readings lie within trading hours, if that is clearly better."""
    if fit.inside + fit.closed >= 0.97:
        return None
    zones = dict.fromkeys([market.timezone] if only_local else [market.timezone, *_ZONES])
    fits = {
        zone: Fit.of(timestamps, market) for zone in zones if len((timestamps := wall.read_in(zone)).times)
    }
    good = [
        zone
        for zone, other in fits.items()
        if other.inside >= max(0.85, fit.inside + 0.03)
        and other.closed < 0.005
        and (other.covered >= 0.9 or fit.inside < 0.5)
    ]
    best = max((fits[zone].inside for zone in good), default=0)
    return next((zone for zone in good if fits[zone].inside >= best - 0.005), None)


def fitting_calendars(
    timestamps: Timestamps, market: Market, fit: Fit, follows_market: bool
) -> tuple[str, ...]:
    """Up to three calendars that fit better. ``follows_market``: the clock is whichever's is chosen."""
    if fit.opening > 3 and fit.covered >= 0.9 and fit.closed < 0.005 and fit.inside > 0.8:
        return ()  # the rest is trading before the open and after the close
    wall = Timestamps(to_wall(timestamps.times, market.timezone), timestamps.weights)

    def judged(name: str) -> Fit:
        other = Market.of(name)
        return Fit.of(wall.read_in(other.timezone) if follows_market else timestamps, other)

    shortlist = _by_regular_hours(timestamps, wall if follows_market else None, max(fit.score + 0.02, 0.75))
    fits = {name: judged(name) for name in shortlist if name != market.calendar}
    fits = {
        name: other
        for name, other in fits.items()
        if other.inside >= 0.93 and (other.opening or fit.inside < 0.97)
    }
    best = max((other.score for other in fits.values()), default=0)
    good = [name for name in fits if fits[name].score >= max(best - 0.01, fit.score + 0.02, 0.75)]
    if good or fit.inside >= 0.5 or 6 <= fit.hours_active < 18:
        return tuple(sorted(good, key=lambda name: -fits[name].score)[:3])
    return tuple(name for name in _ROUND_THE_CLOCK if name != market.calendar and judged(name).inside >= 0.98)


def _by_regular_hours(timestamps: Timestamps, wall: Timestamps | None, least: float) -> list[str]:
    """The calendars whose ordinary day fits best, without regard to holidays."""
    import exchange_calendars  # slow to import, and seldom needed

    day, scores = int(np.median(timestamps.times)) // DAY, {}
    for name in exchange_calendars.get_calendar_names(include_aliases=False):
        other = Market.of(name)
        hours = list(regular_hours(other, day))
        clock = wall.times if wall else to_wall(timestamps.times, other.timezone)
        inside = np.logical_or.reduce([(clock - start) % DAY <= close - start for start, close in hours])
        scores[name] = Fit.of_clock(clock, timestamps.weights, hours, timestamps.weights[inside].sum()).score
    ranked = sorted(scores, key=lambda name: (-round(scores[name], 2), name not in _ROUND_THE_CLOCK))
    return [name for name in ranked if scores[name] >= least][:_SHORTLIST]


# The currency week runs from 17:00 on Sunday to 17:00 on Friday in New York, whatever a file's clock.
_WEEK = 7 * DAY
# From the start of 1970, a Thursday.
_CLOSE, _OPEN = DAY + 17 * HOUR, 3 * DAY + 17 * HOUR
_SLACK = 55 * MINUTE  # just under the hour that is in doubt


def zone_evidence(times: Ints, zones: tuple[str, ...]) -> dict[str, int]:
    """For each zone, how many weeks open or close on time under it. ``times`` were read in the first."""
    wall = np.sort(to_wall(times, zones[0]))
    pauses = np.flatnonzero(np.diff(wall) > DAY)
    firsts, lasts = np.append(wall[:1], wall[pauses + 1]), np.append(wall[pauses], wall[-1:])
    counts = {}
    for zone in zones:
        opens, closes = (to_wall(to_utc(Reading(ends), zone), "America/New_York") for ends in (firsts, lasts))
        counts[zone] = int(
            np.sum((opens - _OPEN) % _WEEK < _SLACK) + np.sum((_CLOSE - closes) % _WEEK < _SLACK)
        )
    return counts
