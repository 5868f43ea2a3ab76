"""Files that date an evening's rows by the trading day that they belong to, and not by the calendar."""

import contextlib
import itertools
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Ints
from hfdask.market import DAY, Market
from hfdask.sources.batch import DAILY_KINDS
from hfdask.sources.cells import texts
from hfdask.sources.detection.evidence import Evidence
from hfdask.sources.detection.sample import Sample
from hfdask.sources.layout import Layout, TradingDays
from hfdask.sources.timestamps.zones import to_wall
from hfdask.sources.vocabulary import plain

_NAMES = ("tradingday", "tradingdate", "businessdate", "sessiondate", "交易日")
_WEEKS = 21  # days, within which any market has an ordinary session
_CHUNKS_COMPARED = 50  # more than a day of any one contract's rows
_STRAY_ROWS = 0.02  # the share of rows that a feed may send outside its sessions
_AMBIGUOUS = (
    "its date is named as the trading day, but the order of its rows does not show on which evening they "
    "traded. If the dates are trading days, put each date's night rows before its day rows. If they are the "
    "calendar's, name their column as date in data.columns."
)


def with_trading_days(layout: Layout, evidence: Evidence) -> Layout:
    """The layout, set to move its evenings if the file's dates are trading days."""
    sample, market, zone = evidence.sample, evidence.market, layout.timestamp.zone
    is_whole = layout.timestamp.day is None and "date" not in layout.timestamp.columns  # one timestamp
    if (
        not market.evening
        or layout.zone_marked
        or layout.kind in DAILY_KINDS
        or (is_whole and not market.nights)
    ):
        return layout
    rows = evidence.rows(layout, lambda rows: len(rows) > 0)
    days = _boundaries(market, zone, rows["time"][0].as_py()) if len(rows) else None
    named = next((p for p, name in enumerate(sample.header) if plain(name) in _NAMES), None)
    date = layout.timestamp.columns.get("date", layout.timestamp.columns.get("time"))
    if days is None or (named not in (None, date) and _differ(sample, named, date, is_whole)):
        return layout
    is_named = named is not None and not is_whole and "date" not in evidence.data.columns
    order = _Order.of(
        evidence.rows(layout, lambda rows: any(_Order.of(rows, zone, days)[:-1]), rows), zone, days
    )
    is_plain = named == date and not order.evening_last  # nights alone, under no other date
    answer = sample.choices.decide(
        "evening_dates",
        order.evidence(is_named),
        "trading" if is_named and order.evenings else "calendar",
        otherwise=_AMBIGUOUS if is_named and order.evenings and not is_plain else "",
    )
    if answer == "calendar":
        return layout
    note = "Dates are taken to be trading days, so evening rows are placed on the evening before."
    return layout.but(note, trading_days=days)


def _boundaries(market: Market, zone: str, time: int) -> TradingDays | None:
    """Where evening and morning begin on a zone's clock, around some time. None if no day has an evening."""
    sessions = market.sessions(time // DAY - _WEEKS, time // DAY + _WEEKS).values()
    session = max(sessions, key=lambda session: (session.length, -abs(session.lag)), default=None)
    if session is None:
        return None
    hours = to_wall(np.ravel(session.stretches), zone) - session.day * DAY
    if hours[0] >= 0:
        return None
    morning = hours[2 * market.nights - 1 : 2 * market.nights + 1].sum() // 2 if market.nights else 0
    return TradingDays(market=market, evening=(hours[0] + DAY + hours[-1]) // 2, morning=morning)


class _Order(NamedTuple):
    """How often a ticker's rows pass between the evening and the rest of a day, and other signs."""

    evening_first: int  # within one date
    evening_last: int  # within one date
    overnight: int  # from an evening to a later date
    on_closed_dates: int  # rows of a night, such as Saturday's small hours
    after_closed_dates: int  # rows in Monday's small hours, where that night traded on Friday
    evenings: int

    @classmethod
    def of(cls, rows: pa.Table, zone: str, days: TradingDays) -> "_Order":
        if not len(rows):
            return cls(0, 0, 0, 0, 0, 0)
        tickers = rows["ticker"].combine_chunks().indices.to_numpy()
        order = np.argsort(tickers, kind="stable")
        wall, same = to_wall(rows["time"].to_numpy(), zone)[order], np.diff(tickers[order]) == 0
        if np.sign(np.diff(wall)[same]).sum() < 0:
            wall, same = wall[::-1], same[::-1]
        dates, clock = np.divmod(wall, DAY)
        evening, early = clock >= days.evening, clock < days.morning
        turns, later = np.diff(evening.astype(int)) * same, np.diff(dates)
        is_open = np.isin(dates, list(days.market.sessions(int(dates.min()), int(dates.max()))))
        mondays = early & is_open & _is_weekend(dates - 1) & (days.market.eves(dates) < dates - 1)
        signs = (
            (turns < 0) & (later == 0),
            (turns > 0) & (later == 0),
            (turns < 0) & (later > 0),
            (evening | early) & _is_weekend(dates) & ~is_open,
            mondays * (mondays.mean() > _STRAY_ROWS),
            evening,
        )
        return cls(*(int(sign.sum()) for sign in signs))

    def evidence(self, is_named: bool) -> dict[str, int]:
        """For each meaning of the date. Rows sorted by a named trading day and the clock show neither."""
        if self.on_closed_dates:
            return {"calendar": self.on_closed_dates}
        if self.after_closed_dates:
            return {"trading": self.after_closed_dates}
        if self.evening_first > 2 * self.evening_last:  # shuffled rows have as many of each
            return {"trading": self.evening_first}
        return {} if is_named and self.evening_last else {"calendar": self.evening_last + self.overnight}


def _is_weekend(dates: Ints) -> Ints:
    return np.asarray((dates + 3) % 7 >= 5)


def _differ(sample: Sample, named: int | None, date: int | None, is_whole: bool) -> bool:
    """Whether a trading day stands beside another date, which is then the calendar's."""
    if named is None or date is None or is_whole:
        return False
    with contextlib.closing(sample.scan(dict.fromkeys((named, date), pa.string()))) as chunks:
        pairs = (chunk.columns for chunk in itertools.islice(chunks, _CHUNKS_COMPARED))
        return any(pc.any(pc.not_equal(texts(pair[named]), texts(pair[date]))).as_py() for pair in pairs)
