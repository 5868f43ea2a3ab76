"""How well stamps fit a market's hours, and the search for a zone or calendar that fits better."""

from dataclasses import dataclass

import numpy as np

from hfdask.market import DAY, Market
from hfdask.market.calendar import regular_hours
from hfdask.market.session import Ints
from hfdask.sources.cells import Floats, Mask
from hfdask.sources.stamps import HOUR, NAT, Reading
from hfdask.sources.zones import to_utc, to_wall

_SLOT = HOUR // 4
_SLOTS = DAY // _SLOT
_ZONES = (
    *("UTC", "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "UTC-5"),
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York+7", "Europe/Moscow"),
    *("America/Sao_Paulo", "Asia/Dubai", "Asia/Kolkata", "Asia/Shanghai", "Asia/Tokyo", "Australia/Sydney"),
    *("UTC+1", "UTC+2", "UTC-4", "UTC-6"),
)
_ROUND_THE_CLOCK = ("24/5", "CMES", "24/7")
_SHORTLIST = 6  # calendars whose holidays are worked out, which is slow


@dataclass(frozen=True)
class Stamps:
    """Times, and weights that add up to one."""

    times: Ints
    weights: Floats

    @property
    def show_hours(self) -> bool:
        """Whether there are enough for an empty quarter hour to mean something."""
        return len(self.times) >= 300

    def read_in(self, zone: str) -> "Stamps":
        """These clock readings as UTC times."""
        times = to_utc(Reading(self.times), zone)
        return Stamps(times[times != NAT], self.weights[times != NAT])


@dataclass(frozen=True)
class Fit:
    """Shares of the data inside trading hours and on closed days, and of those hours that have data."""

    inside: float
    closed: float
    covered: float
    hours_active: float

    @classmethod
    def of(cls, stamps: Stamps, market: Market) -> "Fit":
        days = market.days(stamps.times)
        sessions = market.sessions(int(days.min()), int(days.max()))
        is_open = np.isin(days, list(sessions))
        active = _active_slots(to_wall(stamps.times, market.timezone), stamps.weights)
        covered = 0.0
        if is_open.any():
            session = sessions[int(np.sort(days[is_open])[is_open.sum() // 2])]
            hours = [
                (start - session.midnight, close - session.midnight) for start, close in session.stretches
            ]
            covered = _covered(active, hours)
        inside = stamps.weights[market.inside(stamps.times)].sum()
        return cls(min(float(inside), 1), float(stamps.weights[~is_open].sum()), covered, active.sum() / 4)

    @property
    def score(self) -> float:
        """Data on closed days count heavily: a market's own calendar has none."""
        return (self.inside - 3 * self.closed) * self.covered**0.5


def _active_slots(wall: Ints, weights: Floats) -> Mask:
    """The quarter hours of the day that hold more than a trace of the data."""
    return np.asarray(np.bincount(wall % DAY // _SLOT, weights, _SLOTS) > 1e-3)


def _covered(active: Mask, hours: list[tuple[int, int]]) -> float:
    """The share of the hours with data. Bars of up to an hour leave single slots empty, and no more."""
    slots = np.concatenate([np.arange(start // _SLOT, -(-close // _SLOT)) for start, close in hours])
    reach = 3 if not (active & np.roll(active, 1)).any() else 0
    spread = np.logical_or.reduce([np.roll(active, shift) for shift in range(reach + 1)])
    return float(spread[slots % _SLOTS].mean())


def fitting_zone(wall: Stamps, market: Market, fit: Fit, only_local: bool) -> str | None:
    """The zone in which these clock readings lie within trading hours, if that is clearly better."""
    if fit.inside + fit.closed >= 0.97:
        return None
    zones = dict.fromkeys([market.timezone] if only_local else [market.timezone, *_ZONES])
    fits = {zone: Fit.of(stamps, market) for zone in zones if len((stamps := wall.read_in(zone)).times)}
    good = [
        zone
        for zone, other in fits.items()
        if other.inside >= max(0.85, fit.inside + 0.03)
        and other.closed < 0.005
        and (other.covered >= 0.9 or fit.inside < 0.5)
    ]
    best = max((fits[zone].inside for zone in good), default=0)
    return next((zone for zone in good if fits[zone].inside >= best - 0.005), None)


def fitting_calendars(stamps: Stamps, market: Market, fit: Fit, follows_market: bool) -> tuple[str, ...]:
    """Up to three calendars that fit better. ``follows_market``: stamps are local to whichever is chosen."""
    wall = Stamps(to_wall(stamps.times, market.timezone), stamps.weights)

    def judged(name: str) -> Fit:
        other = Market.of(name)
        return Fit.of(wall.read_in(other.timezone) if follows_market else stamps, other)

    shortlist = _by_regular_hours(stamps, wall if follows_market else None, max(fit.score + 0.02, 0.75))
    fits = {name: judged(name) for name in shortlist if name != market.calendar}
    best = max((other.score for other in fits.values()), default=0)
    good = [name for name in fits if fits[name].score >= max(best - 0.01, fit.score + 0.02, 0.75)]
    if good or fit.inside >= 0.5 or 6 <= fit.hours_active < 18:
        return tuple(sorted(good, key=lambda name: -fits[name].score)[:3])
    return tuple(name for name in _ROUND_THE_CLOCK if name != market.calendar and judged(name).inside >= 0.98)


def _by_regular_hours(stamps: Stamps, wall: Stamps | None, least: float) -> list[str]:
    """The calendars whose ordinary day fits best, without regard to holidays."""
    import exchange_calendars  # slow to import, and seldom needed

    day, scores = int(np.median(stamps.times)) // DAY, {}
    for name in exchange_calendars.get_calendar_names(include_aliases=False):
        other = Market.of(name)
        hours = list(regular_hours(other, day))
        clock = wall.times if wall else to_wall(stamps.times, other.timezone)
        inside = np.logical_or.reduce([(clock - start) % DAY <= close - start for start, close in hours])
        covered = _covered(_active_slots(clock, stamps.weights), hours)
        scores[name] = stamps.weights[inside].sum() * covered**0.5
    ranked = sorted(scores, key=lambda name: (-round(scores[name], 2), name not in _ROUND_THE_CLOCK))
    return [name for name in ranked if scores[name] >= least][:_SHORTLIST]
