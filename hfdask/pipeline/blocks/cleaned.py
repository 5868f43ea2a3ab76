"""Ticker-days after cleaning, whether their rows are ticks, bars or evenly spaced prices."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from hfdask.accelerate import read_only
from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.coverage import coverage_of_days
from hfdask.estimators.cleaning.day import HOURS, MERGED, PRICE, QUOTE, clean_days, in_trading_time, one_day
from hfdask.estimators.cleaning.plausible import ABSURD, MIXED, days_of_unlike_ties, judge_days
from hfdask.market import Session
from hfdask.pipeline.blocks.batches import RawBatch
from hfdask.pipeline.blocks.ticks import RawDay
from hfdask.sources.batch import Kind
from hfdask.study.core import CleanSettings

TICK_KINDS = (Kind.TRADES, Kind.QUOTES)
MIN_CHANGES = 10
MIN_COVERAGE = 0.5

_NONE = np.empty(0)


class Bars(NamedTuple):
    """The kept bars: the number of each one's day, its start from that day's open, and its own extremes."""

    day: Ints
    start: Ints
    high: Floats
    low: Floats


@dataclass(slots=True)
class CleanDay:
    """Prices in time order: for bars, the first open and the closes."""

    session: Session
    ticker: str
    time: Ints
    price: Floats
    size: Floats
    status: str

    def in_trading_time(self) -> tuple[Ints, Floats]:
        """Time since the open without breaks, and log prices spliced so that no return spans one."""
        stretches = np.array(self.session.stretches, np.int64)
        return in_trading_time(self.time, self.price, *one_day(self.time), stretches)


@dataclass(slots=True)
class CleanBatch:
    """The same for a batch. ``removed`` has a row per day and a column per cleaning rule."""

    time: Ints
    price: Floats
    size: Floats
    bounds: Ints
    removed: Ints
    kept: Ints
    bars: Bars | None = None
    status: np.ndarray = field(init=False)
    longest_gap: Floats = field(init=False)


def clean(raw: RawDay, session: Session, settings: CleanSettings) -> CleanDay:
    """``clean_batch`` for one ticker-day, with its sizes if they were read."""
    day = clean_batch(RawBatch.of([replace(raw, session=session)], list(raw.rows)), settings, sizes=True)
    return CleanDay(session, raw.ticker, day.time, day.price, day.size, day.status[0])


def clean_batch(raw: RawBatch, settings: CleanSettings, sizes: bool = False) -> CleanBatch:
    """Apply the cleaning rules, and judge whether enough is left of each day."""
    rows, stretches = raw.rows, raw.stretches
    if raw.kind == Kind.BARS:
        batch = _clean_bars(raw, stretches)
    else:
        multiple = float(settings.outlier_multiple) if settings.outliers and raw.kind in TICK_KINDS else 0.0
        columns = rows["time"], rows["price"], rows.get("size", _NONE) if sizes else _NONE, rows["reject"]
        (time, price, size, removed), bounds = clean_days(
            *columns, raw.bounds, raw.opens, stretches, multiple
        )
        batch = CleanBatch(time, price, size, bounds, removed, bounds[1:] - bounds[:-1])
    changes, covered, gaps = coverage_of_days(batch.time, batch.price, batch.bounds, raw.opens, stretches)
    batch.status, batch.longest_gap = (
        _status(raw, batch, changes, covered),
        np.where(batch.kept, gaps, np.nan),
    )
    return batch


def _status(raw: RawBatch, batch: CleanBatch, changes: Floats, covered: Floats) -> np.ndarray:
    """Of a day's faults, the last one here gives its status."""
    # Hourly bars can never change ten times in a day.
    needed = min(MIN_CHANGES, max(2, raw.session.length // raw.spacing // 2)) if raw.spacing else MIN_CHANGES
    verdicts, merged = judge_days(batch.price, batch.bounds), batch.removed[:, MERGED].nonzero()[0]
    rows = read_only(raw.rows["time"]), read_only(raw.rows["price"])
    status = np.full(len(changes), "ok", object)
    status[covered < MIN_COVERAGE] = "partial"
    status[changes < needed] = "thin"
    status[changes == 0] = "flat"
    status[verdicts == ABSURD] = "absurd"
    for number in np.flatnonzero((batch.removed[:, PRICE] > 0) & (batch.kept > 0)).tolist():
        status[number] = "absurd" if _crosses_zero(raw, batch, number) else status[number]
    status[verdicts == MIXED] = "mixed"
    status[days_of_unlike_ties(*rows, raw.bounds, raw.kind not in TICK_KINDS, merged)] = "mixed"
    for number, day in enumerate(raw.gathered):
        status[number] = "mixed" if day.contract is None else status[number]
    status[batch.kept == 0] = "empty"
    return status


def _crosses_zero(raw: RawBatch, batch: CleanBatch, number: int) -> bool:
    """Whether a day's negative prices go on from its others, unlike a placeholder or a wrong sign."""
    own = slice(*raw.bounds[number : number + 2])
    time, price = raw.rows["time"][own] - raw.opens[number], raw.rows["price"][own]
    negative = price[(price < 0) & (time >= 0) & (time <= raw.stretches[-1, 1])]
    kept = batch.price[slice(*batch.bounds[number : number + 2])]
    return bool(len(negative) and 2 * (kept.min() - negative.max()) < kept.max() - negative.max())


def _clean_bars(raw: RawBatch, stretches: Ints) -> CleanBatch:
    """A bar counts if any of it is in trading hours. Its close stands at its end.

    Only the first bar of a stretch gives its open, at its start: any other was traded at some later time.
    """
    rows, days = raw.rows, len(raw.opens)
    day = np.repeat(np.arange(days), np.diff(raw.bounds))
    start, close = rows["time"] - raw.opens[day], rows["price"]
    stretch = np.minimum(np.searchsorted(stretches[:, 1], start, side="right"), len(stretches) - 1)
    opens, closes = stretches[:, 0][stretch], stretches[:, 1][stretch]
    rule = rows["reject"].astype(np.int64)
    rule[~(np.isfinite(close) & (close > 0)) & (rule != QUOTE)] = PRICE
    rule[(start >= closes) | (start + raw.spacing <= opens)] = HOURS
    kept = np.flatnonzero(rule == 0)
    # Of two bars at one time, the later stands.
    rule[kept[:-1][(np.diff(start[kept]) == 0) & (np.diff(day[kept]) == 0)]] = MERGED
    kept = np.flatnonzero(rule == 0)
    removed = np.bincount(day * (QUOTE + 1) + rule, minlength=days * (QUOTE + 1)).reshape(days, -1)
    counts, removed[:, 0] = removed[:, 0].copy(), 0
    first, high, low = (_positive(rows.get(name, close)[kept]) for name in ("open", "high", "low"))
    first = first if "open" in rows else np.full(len(kept), np.nan)
    begins, last, day = np.maximum(start, opens)[kept], close[kept], day[kept]
    ends = np.minimum(start + raw.spacing, closes)[kept]
    np.minimum(ends[:-1], begins[1:], out=ends[:-1], where=np.diff(day) == 0)
    leads = np.flatnonzero(
        (np.diff(day * len(stretches) + stretch[kept], prepend=-1) != 0) & np.isfinite(first)
    )
    owners = np.insert(day, leads, day[leads])
    time, price = (
        np.insert(ends, leads, begins[leads]) + raw.opens[owners],
        np.insert(last, leads, first[leads]),
    )
    bars = Bars(day, begins, np.fmax(high, np.fmax(first, last)), np.fmin(low, np.fmin(first, last)))
    bounds = owners.searchsorted(np.arange(days + 1))
    return CleanBatch(time, price, _NONE, bounds, removed, counts, bars if "high" in rows else None)


def _positive(prices: Floats) -> Floats:
    return np.where(np.isfinite(prices) & (prices > 0), prices, np.nan)
