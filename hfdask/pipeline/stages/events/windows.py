"""Events as windows of the clock: which rows fall in them, on their own day and on others."""

import functools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hfdask.arrays import Floats
from hfdask.estimators.events import EventDay, compare_rates
from hfdask.market import Session
from hfdask.seeds import stream

# Detection rates drift with liquidity, so an event is compared with days at most this far from it.
NEARBY_DAYS = 365

_CACHED_WINDOWS = 256


def joined(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The distinct labels of each key, in the order of the file, as ``event``."""
    rows = rows.sort_values("line").drop_duplicates([*keys, "label"])
    return rows.groupby(keys, as_index=False).agg(event=("label", "; ".join))


class Windows:
    """An interval goes with an event if it ends from ``low`` to before ``high``, on the market's clock.

    A move that ends a ``gap`` may have come in any interval of it, so it goes with the events of them all.
    ``day`` is a place in ``sessions``. A market-wide event has an empty ticker.
    """

    def __init__(self, events: pd.DataFrame, sessions: list[Session], interval: int) -> None:
        self.interval = interval
        self.sessions, self.days = sessions, np.array([session.day for session in sessions])
        self.opens, self.closes = np.array([s.clock(np.array([s.open, s.close])) for s in sessions]).T
        start = self.clock(events.rename(columns={"time": "announced", "start": "time"}))
        length = (events["end"] - events["start"]) / pd.Timedelta(1)
        self.events = events[["date", "line", "label"]].assign(
            day=self.days.searchsorted(events["date"]),
            ticker=events["ticker"].fillna(""),
            low=np.where(length.isna(), -np.inf, start),
            high=(start + length + interval).fillna(np.inf),
        )

    def clock(self, rows: pd.DataFrame) -> Floats:
        """Each row's ``time`` from its day's midnight."""
        times, clock = pd.DatetimeIndex(rows["time"]).as_unit("ns").asi8, np.empty(len(rows))
        for date, at in rows.groupby("date").indices.items():
            clock[at] = self.sessions[self.days.searchsorted(date)].clock(times[at])
        return clock

    def spans(self, rows: pd.DataFrame) -> tuple[Floats, Floats]:
        """The ends of the first and of the last interval that each row's move may have come in."""
        last, gap = self.clock(rows), np.nan_to_num(np.asarray(rows.get("gap", 0), float)) * 1e9
        earlier = np.maximum(gap // self.interval - 1, 0) * self.interval if self.interval else gap
        return last - earlier, last

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Those rows of ``date``, ``time`` and ``ticker`` that go with an event, with its label."""
        first, last = self.spans(rows)
        rows, is_wide = rows.assign(first=first, last=last), self.events["ticker"] == ""
        wide = rows.merge(self.events[is_wide].drop(columns="ticker"), on="date")
        pairs = pd.concat([wide, rows.merge(self.events[~is_wide], on=["date", "ticker"])])
        inside = (pairs["low"] <= pairs["last"]) & (pairs["first"] < pairs["high"])
        return joined(pairs[inside], ["date", "time", "ticker"])

    def rates(self, name: str, found: "Detections", seed: int) -> list[dict[str, Any]]:
        """Rows of ``event_rates``: for all events together, then for each label."""
        calendars: dict[str | None, _Calendar] = defaultdict(lambda: _Calendar(len(self.days)))
        events = self.events.sort_values(["day", "line"])[["label", "day", "ticker", "low", "high"]]
        for label, day, *window in events.itertuples(index=False):
            for key in (None, label):
                calendars[key].add(day, *window)
        rows = []
        for label, own in calendars.items():
            figures = compare_rates(
                self._event_days(own, calendars[None], found), stream(seed, "events", name)
            )
            rows.append({"detection": name, "label": label, **figures})
        return rows

    def _event_days(
        self, own: "_Calendar", everything: "_Calendar", found: "Detections"
    ) -> Iterator[EventDay]:
        """A day's events move to another day together. Days with events of other labels are left out."""
        for day, windows in own.by_day.items():
            near = slice(*self.days.searchsorted(self.days[day] + np.array([-NEARBY_DAYS, NEARBY_DAYS + 1])))
            tested = [window for window in windows if not np.isnan(found.rates(*window)[day])]
            if not tested:
                continue
            rates = np.array([found.rates(*window)[near] for window in tested])
            is_own = np.array([own.taken(*window)[near] for window in tested])
            is_free = ~np.array([everything.taken(*window)[near] for window in tested])
            usable = ~np.isnan(rates) & (is_own | is_free)
            kept = usable.any(axis=0)
            nearby = np.mean(rates[:, kept], axis=0, where=usable[:, kept])
            rate = rates[:, day - near.start].mean()
            yield EventDay(len(tested), rate, nearby, ~(is_own & usable).any(axis=0)[kept])


class _Calendar:
    """Some events' distinct windows, by day."""

    def __init__(self, days: int) -> None:
        self.by_day: dict[int, dict[tuple[str, float, float], None]] = defaultdict(dict)
        self._days = days
        self._by_ticker: dict[str, dict[tuple[float, float], list[int]]] = defaultdict(dict)

    def add(self, day: int, ticker: str, low: float, high: float) -> None:
        self.by_day[day][ticker, low, high] = None
        self._by_ticker[ticker].setdefault((low, high), []).append(day)

    def taken(self, ticker: str, low: float, high: float) -> NDArray[np.bool_]:
        """The days on which an event of that ticker, or of the whole market, overlaps a window."""
        taken = np.zeros(self._days, bool)
        for name in {ticker, ""}:
            for (first, last), days in self._by_ticker[name].items():
                if first < high and low < last:
                    taken[days] = True
        return taken


class Detections:
    """Rows of ``date``, ``time`` and ``ticker``, and in pieces the ticker-days that were ``tested``."""

    def __init__(self, rows: pd.DataFrame, tested: Iterable[pd.DataFrame], windows: Windows) -> None:
        self._windows, days = windows, windows.days
        self._day, (self._first, self._last) = days.searchsorted(rows["date"]), windows.spans(rows)
        self._ticker, self._by_ticker = pd.factorize(rows["ticker"])[0], rows.groupby("ticker").indices
        self._tested: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(len(days), bool))
        for piece in tested:
            places = days.searchsorted(piece["date"])
            for ticker, at in piece.groupby("ticker").indices.items():
                self._tested[ticker][places[at]] = True
        self._counts = sum(self._tested.values(), np.zeros(len(days)))
        self.rates = functools.lru_cache(_CACHED_WINDOWS)(self._rates)

    def _rates(self, ticker: str, low: float, high: float) -> Floats:
        """Each day's share of the tested tickers, or of one, with a detection in a window; else NaN."""
        at = self._by_ticker.get(ticker, np.empty(0, int)) if ticker else np.arange(len(self._day))
        at = at[(low <= self._last[at]) & (self._first[at] < high)]
        days = np.unique(self._day[at].astype(np.int64) << 32 | self._ticker[at]) >> 32
        counts = self._tested[ticker] if ticker else self._counts
        is_open = np.isinf(low) | ((self._windows.opens <= low) & (low < self._windows.closes))
        return np.bincount(days, minlength=len(counts)) / np.where(is_open & (counts > 0), counts, np.nan)
