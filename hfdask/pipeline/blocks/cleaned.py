"""One ticker-day after cleaning, whether its rows are ticks, bars or evenly spaced prices."""

import itertools
from dataclasses import dataclass

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.day import HOURS, MERGED, PRICE, QUOTE, clean_day, coverage
from hfdask.estimators.cleaning.plausible import ABSURD, MIXED, judge_prices, ties_differ
from hfdask.market import Session
from hfdask.pipeline.blocks.ticks import RawDay
from hfdask.sources.batch import Kind
from hfdask.study.core import CleanSettings

TICK_KINDS = (Kind.TRADES, Kind.QUOTES)
MIN_CHANGES = 10
MIN_COVERAGE = 0.5

_NONE = np.empty(0)


@dataclass(frozen=True)
class Bars:
    """The kept bars' starts, and their own extremes."""

    start: Ints
    high: Floats
    low: Floats


@dataclass(slots=True)
class CleanDay:
    """Prices in time order: for bars, the first open and the closes. ``removed`` is by cleaning rule."""

    session: Session
    ticker: str
    time: Ints
    price: Floats
    size: Floats
    removed: Ints
    kept: int
    bars: Bars | None = None
    status: str = "empty"
    longest_gap: float = np.nan

    def in_trading_time(self) -> tuple[Ints, Floats]:
        """Time since the open without breaks, and log prices spliced so that no return spans one."""
        time, log_price = self.time - self.session.open, np.log(self.price)
        for (_, pause), (resume, _) in itertools.pairwise(self.session.stretches):
            after = int(np.searchsorted(self.time, resume))
            time[after:] -= resume - pause
            if 0 < after < len(time):
                log_price[after:] -= log_price[after] - log_price[after - 1]
        return time, log_price


def clean(raw: RawDay, session: Session, settings: CleanSettings) -> CleanDay:
    """Apply the cleaning rules, and judge whether enough is left."""
    stretches = np.array(session.stretches, np.int64)
    rows = raw.rows
    if raw.kind == Kind.BARS:
        day = _clean_bars(raw, session, stretches)
    else:
        multiple = float(settings.outlier_multiple) if settings.outliers and raw.kind in TICK_KINDS else 0.0
        time, price, size, removed = clean_day(
            rows["time"], rows["price"], rows.get("size", _NONE), rows["reject"], stretches, multiple
        )
        day = CleanDay(session, raw.ticker, time, price, size, removed, len(time))
    if day.kept:
        changes, covered, day.longest_gap = coverage(day.time, day.price, stretches)
        # Hourly bars can never change ten times in a day.
        needed = min(MIN_CHANGES, max(2, session.length // raw.spacing // 2)) if raw.spacing else MIN_CHANGES
        enough = "ok" if covered >= MIN_COVERAGE else "partial"
        day.status = "flat" if changes == 0 else "thin" if changes < needed else enough
        day.status = _misread(raw, day) or day.status
    return day


def _misread(raw: RawDay, day: CleanDay) -> str | None:
    """The status of a day whose prices cannot be one instrument's."""
    are_bars = raw.kind not in TICK_KINDS
    if raw.contract is None or (
        day.removed[MERGED] and ties_differ(raw.rows["time"], raw.rows["price"], are_bars)
    ):
        return "mixed"
    return {MIXED: "mixed", ABSURD: "absurd"}.get(judge_prices(day.price))


def _clean_bars(raw: RawDay, session: Session, stretches: Ints) -> CleanDay:
    """A bar counts if any of it is in trading hours. Its close stands at its end.

    Only the first bar of a stretch gives its open, at its start: any other was traded at some later time.
    """
    rows = raw.rows
    start, close = rows["time"], rows["price"]
    stretch = np.minimum(np.searchsorted(stretches[:, 1], start, side="right"), len(stretches) - 1)
    opens, closes = stretches[stretch].T
    rule = rows["reject"].astype(np.int64)
    rule[~(np.isfinite(close) & (close > 0)) & (rule != QUOTE)] = PRICE
    rule[(start >= closes) | (start + raw.spacing <= opens)] = HOURS
    kept = np.flatnonzero(rule == 0)
    rule[kept[:-1][np.diff(start[kept]) == 0]] = MERGED  # of two bars at one time, the later stands
    kept = np.flatnonzero(rule == 0)
    first, high, low = (_positive(rows.get(name, close)[kept]) for name in ("open", "high", "low"))
    first = first if "open" in rows else np.full(len(kept), np.nan)
    begins, last = np.maximum(start, opens)[kept], close[kept]
    ends = np.minimum(start + raw.spacing, closes)[kept]
    ends[:-1] = np.minimum(ends[:-1], begins[1:])
    leads = np.diff(stretch[kept], prepend=-1) != 0
    shown = np.column_stack([np.isfinite(first) & leads, np.ones(len(kept), bool)])
    time, price = np.column_stack([begins, ends])[shown], np.column_stack([first, last])[shown]
    bars = Bars(begins, np.fmax(high, np.fmax(first, last)), np.fmin(low, np.fmin(first, last)))
    removed = np.bincount(rule[rule > 0], minlength=QUOTE + 1)
    return CleanDay(
        session, raw.ticker, time, price, _NONE, removed, len(kept), bars if "high" in rows else None
    )


def _positive(prices: Floats) -> Floats:
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)
