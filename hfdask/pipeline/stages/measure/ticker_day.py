"""Everything that is computed from a ticker-day's rows, a batch of days at a time, gathered into tables."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.coverage import HOLE
from hfdask.estimators.cleaning.day import in_trading_time, sample_days
from hfdask.estimators.realized.declared import DECLARED, Measure
from hfdask.estimators.spectral.day import EVENT, SpectralDay, analyse_day
from hfdask.market import Grid, Session
from hfdask.pipeline.blocks.batches import RawBatch
from hfdask.pipeline.blocks.cleaned import MIN_CHANGES, TICK_KINDS, Bars, CleanBatch, clean_batch
from hfdask.pipeline.blocks.ticks import RawDay, TickBlock
from hfdask.sources.batch import Kind
from hfdask.store.grids import grid_columns
from hfdask.study.core import CleanSettings
from hfdask.tables.core import MEASURES

_PRICES = ("open", "high", "low", "close")
_DECLARED = [column.name for measure in DECLARED for column in measure.columns]
_FIRST = (*_PRICES, *_DECLARED, "spectral_iv", "noise_var", "longest_gap")
VALUES = (*_FIRST, *(column.name for column in MEASURES.values if column.name not in _FIRST))
_AT = {name: position for position, name in enumerate(VALUES)}
_ON_GRID, _ON_TICKS = (
    [
        (m, slice(_AT[m.columns[0].name], _AT[m.columns[-1].name] + 1))
        for m in DECLARED
        if m.needs_ticks == ticks
    ]
    for ticks in (False, True)
)
_NEEDS_RETURNS = any("returns" in measure.arguments for measure in DECLARED)

# In the order of the cleaning rules' numbers, from 1.
_RULES = ("hours", "price", "venue", "corrected", "condition", "merged", "outlier", "quote")
COUNTS = (
    "rows_read",
    "removed_other_kind",
    "removed_duplicate",
    "n_ticks",
    *(f"removed_{r}" for r in _RULES),
    "removed_conflict",
)
_COUNT = {name: position for position, name in enumerate(COUNTS)}

_CLOSES_APART = 0.005  # a day's row is sometimes repeated with a slightly later price


@dataclass(frozen=True)
class Recipe:
    """The settings that the measure stage reads."""

    clean: CleanSettings
    base: int
    interval: int
    min_trades: int
    detection: dict[str, Any]


class BlockRows:
    """Fills a row of counts and of values for each ticker-day in turn, and collects grids and jump events."""

    def __init__(self, block: TickBlock, recipe: Recipe) -> None:
        segments, firsts = block.segments, block.segments.bounds()[:-1]
        self.recipe, self._sessions, self._done = recipe, block.sessions, 0
        self.days, self.kinds = segments.day[firsts], segments.kind[firsts]
        self.tickers = np.array(segments.names["ticker"], object)[segments.ticker[firsts]]
        self.status = np.empty(len(firsts), object)
        self.contracts, self.crossed = np.full(len(firsts), np.nan), np.zeros(len(firsts), bool)
        self.counts = np.zeros((len(firsts), len(COUNTS)), np.int64)
        self.counts[:, 0] = np.add.reduceat(segments.rows, firsts, dtype=np.int64)
        self.values = np.full((len(firsts), len(VALUES)), np.nan)
        self.grids: list[tuple[Ints, dict[str, pa.Array]]] = []
        self.events: list[tuple[int, str, Ints, np.ndarray]] = []
        self.jump_times: list[list[int]] = []
        self.placebos: list[tuple[str, int, Floats]] = []

    def add(self, raw: RawBatch | RawDay) -> None:
        """Take the block's next ticker-days, as ``batches`` gives them."""
        first = self._done
        self._done += len(raw.opens) if isinstance(raw, RawBatch) else 1
        for row, day in enumerate(raw.gathered if isinstance(raw, RawBatch) else [raw], first):
            self.counts[row, 1:3], self.counts[row, -1] = (day.other_kind, day.duplicates), day.overruled
            self.kinds[row], self.crossed[row] = day.kind, day.crossed_venues
            self.contracts[row] = np.nan if day.contract is None else day.contract
        if isinstance(raw, RawBatch):
            self._add_batch(raw, slice(first, self._done))
        elif raw.intraday:
            self.status[first], self.counts[first, _COUNT["removed_hours"]] = "closed", len(raw.rows["time"])
        else:
            self.status[first] = _daily_row(raw, self.counts[first], self.values[first])

    def _add_batch(self, raw: RawBatch, rows: slice) -> None:
        batch = clean_batch(raw, self.recipe.clean)
        self.counts[rows, 3], self.counts[rows, 4:-1] = batch.kept, batch.removed[:, 1:]
        self.values[rows, _AT["longest_gap"]] = batch.longest_gap
        self.status[rows] = "coarse" if raw.spacing and self.recipe.base % raw.spacing else batch.status
        self.values[rows, _AT["close"]] = _closes(raw, batch, self.status[rows])
        if len(usable := (self.status[rows] == "ok").nonzero()[0]):
            given = self._measure_grid(raw, batch, usable, rows.start + usable)
            if raw.kind in TICK_KINDS:
                self._measure_ticks(raw, batch, usable, rows.start + usable, given)

    def _measure_grid(self, raw: RawBatch, batch: CleanBatch, usable: Ints, rows: Ints) -> dict[str, Any]:
        """Measure the batch's ``usable`` days, which have these ``rows``. Gives what measures may ask for."""
        grid, interval = Grid(Session(0, raw.session.hours, 0), self.recipe.base), self.recipe.interval
        days, price, bars = batch.bounds[usable[:, None] + (0, 1)], batch.price, batch.bars
        sampled = sample_days(
            batch.time, price, days, raw.opens[usable], grid.times, grid.starts, grid.stretches
        )
        self.grids.append((rows, grid_columns(*sampled)))
        high, low, bounds = (price, price, batch.bounds)
        if bars:
            high, low, bounds = bars.high, bars.low, np.append(0, batch.kept.cumsum())
        extremes = _reduced(np.maximum, high, bounds, usable), _reduced(np.minimum, low, bounds, usable)
        self.values[rows, :4] = np.transpose([price[days[:, 0]], *extremes, price[days[:, 1] - 1]])
        ranges = (
            _bar_ranges(bars, usable, grid, interval, sampled.prices) if bars else np.empty((len(rows), 0))
        )
        given = {
            "path": grid.path(sampled.prices),
            "edges": grid.edges(interval),
            "ranges": ranges,
            "days": days,
        }
        if _NEEDS_RETURNS:
            given["returns"] = np.diff(given["path"].take(given["edges"], axis=1))
        self._fill(rows, _ON_GRID, given)
        return given

    def _measure_ticks(
        self, raw: RawBatch, batch: CleanBatch, usable: Ints, rows: Ints, given: dict[str, Any]
    ) -> None:
        days, length = given["days"], raw.session.length
        time, log_price = in_trading_time(batch.time, batch.price, days, raw.opens[usable], raw.stretches)
        self._fill(rows, _ON_TICKS, given | {"time": time, "log_price": log_price, "length": length})
        liquid = batch.kept[usable] >= self.recipe.min_trades
        for row, (first, stop) in zip(rows[liquid].tolist(), days[liquid].tolist(), strict=True):
            own = slice(first, stop)
            if found := analyse_day(time[own], log_price[own], length, **self.recipe.detection):
                self._add_spectral(row, found, batch.time[own])

    def _add_spectral(self, row: int, found: SpectralDay, time: Ints) -> None:
        day, ticker, values = int(self.days[row]), self.tickers[row], self.values[row]
        values[_AT["spectral_iv"]], values[_AT["noise_var"]] = found.spectral_iv, found.noise_var
        self.placebos.append((ticker, day, found.placebos.ravel()))
        if len(found.events):
            self.events.append((day, ticker, time[found.events["index"]], found.events))
            self.jump_times += [time[ticks].tolist() for ticks in found.jump_ticks]

    def _fill(self, rows: Ints, measures: list[tuple[Measure, slice]], given: dict[str, Any]) -> None:
        for measure, place in measures:
            out = given["out"] = np.full((len(rows), len(measure.columns)), np.nan)
            for day in [slice(None)] if measure.block else range(len(rows)):
                returned = measure.function(*(_of_day(given, name, day) for name in measure.arguments))
                if returned is not None:
                    out[day] = np.transpose(returned).reshape(out.shape) if measure.block else returned
            self.values[rows, place] = out

    def daily_columns(self) -> dict[str, Any]:
        """A row per ticker-day: the columns of ``quality`` and ``measures`` that need no other day."""
        kinds = np.array([kind.name.lower() for kind in Kind], object)[self.kinds]
        columns: dict[str, Any] = {
            "date": self.days,
            "ticker": self.tickers,
            "kind": kinds,
            "status": self.status,
        }
        columns |= dict(zip(COUNTS, self.counts.T, strict=True)) | dict(
            zip(VALUES, self.values.T, strict=True)
        )
        ret = np.log(columns["close"] / columns["open"])
        parkinson = np.log(columns["high"] / columns["low"]) ** 2 / (4 * math.log(2))
        for name, derived in (("ret", ret), ("parkinson", parkinson)):
            columns[name] = np.where(np.isnan(derived), columns[name], derived)
        return columns | {"contract": self.contracts, "crossed_venues": self.crossed}

    def grid_columns(self) -> dict[str, Any]:
        rows = np.concatenate([rows for rows, _ in self.grids])
        days, places = np.unique(self.days[rows], return_inverse=True)
        sessions = [self._sessions[day] for day in days.tolist()]
        by_day = {
            "midnight": [session.midnight for session in sessions],
            "lag": [session.lag for session in sessions],
            "hours": [[time for pair in session.stretches for time in pair] for session in sessions],
        }
        return {
            "date": self.days[rows],
            "ticker": self.tickers[rows],
            **{name: pa.array(values).take(places) for name, values in by_day.items()},
            **{name: pa.chunked_array([grid[name] for _, grid in self.grids]) for name in self.grids[0][1]},
        }

    def placebo_columns(self) -> dict[str, Any]:
        return dict(zip(("ticker", "date", "ratios"), zip(*self.placebos, strict=True), strict=True))

    def event_columns(self) -> dict[str, Any]:
        events = np.concatenate([np.empty(0, EVENT), *(found for *_, found in self.events)])
        return {
            "ticker": [ticker for _, ticker, times, _ in self.events for _ in times],
            "time": [time for *_, times, _ in self.events for time in times.tolist()],
            "date": [day for day, _, times, _ in self.events for _ in times],
            "jump_times": self.jump_times,
            **{name: events[name] for name in EVENT.names or () if name != "index"},
        }


def _closes(raw: RawBatch, batch: CleanBatch, status: np.ndarray) -> Floats:
    """The last prices of days that moved too little to be measured, yet were priced until late.

    A day locked at a price limit is one, and its loss belongs in the close-to-close returns.
    """
    closes = np.full(len(status), np.nan)
    days = np.flatnonzero((status != "ok") & (batch.kept >= MIN_CHANGES))
    if len(days):
        days = days[np.isin(status[days], ("flat", "thin", "partial"))]
        last = batch.bounds[days + 1] - 1
        is_late = batch.time[last] - raw.opens[days] >= raw.stretches[-1, 1] - HOLE * raw.session.length
        closes[days[is_late]] = batch.price[last[is_late]]
    return closes


def _of_day(given: dict[str, Any], name: str, day: int | slice) -> Any:
    """What a measure is given for one of a batch's usable days, or for all."""
    if isinstance(day, slice) or name in ("edges", "length"):
        return given[name]
    return given[name][slice(*given["days"][day]) if name in ("time", "log_price") else day]


def _reduced(function: np.ufunc, values: Floats, bounds: Ints, usable: Ints) -> Floats:
    """The reduction of each usable day's values. The other days may have none."""
    starts = bounds[:-1][bounds[:-1] < len(values)]
    return function.reduceat(values, starts)[usable]


def _bar_ranges(bars: Bars, usable: Ints, grid: Grid, interval: int, prices: Floats) -> Floats:
    """Each interval's log range over its bars and its first and last price, so never below its return."""
    times = grid.times[grid.interval_points(interval)]
    starts, ends = (prices.take(points, axis=1) for points in grid.times.searchsorted(times))
    high, low = np.maximum(starts, ends), np.minimum(starts, ends)
    wanted = np.isin(bars.day, usable)
    intervals = times[0].searchsorted(bars.start[wanted], side="right") - 1
    owners = usable.searchsorted(bars.day[wanted]) * high.shape[1] + intervals
    np.maximum.at(high.ravel(), owners, bars.high[wanted])
    np.minimum.at(low.ravel(), owners, bars.low[wanted])
    return np.log(high / low)


def _daily_row(raw: RawDay, counts: Ints, values: Floats) -> str:
    """Take a daily bar or a row of ready measures as it is. Of several that agree, the last stands."""
    counts[_COUNT["removed_merged"]] = len(raw.rows["time"]) - 1
    closes = raw.rows.get("price", ())
    if len(closes) > 1 and np.fmax.reduce(closes) > (1 + _CLOSES_APART) * np.fmin.reduce(closes) > 0:
        counts[_COUNT["n_ticks"]] = 1
        return "mixed"
    for name, column in raw.rows.items():
        name = "close" if name == "price" else name
        value = float(column[-1])
        if name in _AT and math.isfinite(value) and (value > 0 or name not in _PRICES):
            values[_AT[name]] = value
    if values[_AT["high"]] < values[_AT["low"]]:
        values[_AT["high"]] = values[_AT["low"]] = np.nan
    usable = not np.isnan(values[_AT["close"] :]).all()
    counts[_COUNT["n_ticks" if usable else "removed_price"]] = 1
    if not usable:
        values[:] = np.nan
    return "ok" if usable else "empty"
