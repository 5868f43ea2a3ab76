"""One ticker-day's trades beside its best quotes, and everything that is measured from the two."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.plausible import PLAUSIBLE, judge_days
from hfdask.estimators.liquidity import clocks, edge_spread, holes, roll_spread, spreads
from hfdask.estimators.liquidity.book import MOSTLY_CROSSED, Quotes, widest_spread
from hfdask.estimators.liquidity.from_prices import bars_of
from hfdask.estimators.liquidity.signs import Rule, are_inside
from hfdask.market import Grid, Session
from hfdask.pipeline.blocks.cleaned import CleanDay, clean
from hfdask.pipeline.blocks.duplicates import Rows, without
from hfdask.pipeline.blocks.one_price import spliced
from hfdask.pipeline.blocks.quotes import Best
from hfdask.pipeline.blocks.ticks import RawDay, TickBlock
from hfdask.sources.batch import Kind
from hfdask.study.base import nanoseconds
from hfdask.study.core import CleanSettings
from hfdask.study.liquidity import LiquiditySettings

_SECOND = 10**9
_BAR = 60 * _SECOND  # for the spread estimator that takes bars
_MIN_PRICES = 10  # for an estimate from prices alone
_BOUNCE = 0.9  # the share of trades within their quotes that shows one instrument
_FROM_BOTH = ("effective_spread", "realized_spread", "price_impact", "kyle_lambda", "imbalance")
_NONE = np.empty(0)
_NO_QUOTES = Quotes(np.empty(0, np.int64), _NONE, _NONE, _NONE, _NONE)


@dataclass(frozen=True)
class Matching:
    """The settings by which trades meet quotes and get their signs."""

    horizon: int
    lag: int
    signs: str

    @classmethod
    def of(cls, settings: LiquiditySettings) -> "Matching":
        return cls(nanoseconds(settings.horizon), round(settings.lag * _SECOND), settings.signs)

    @property
    def rule(self) -> Rule:
        return "emo" if self.signs == "emo" else "tick" if self.signs == "tick" else "lee_ready"


@dataclass
class QuotedDay:
    """``raw`` has the day's trades, bars or prices, and is None if it has only quotes."""

    session: Session
    ticker: str
    raw: RawDay | None
    best: Best | None
    matching: Matching

    @property
    def has_trades(self) -> bool:
        return self.raw is not None and self.raw.kind == Kind.TRADES

    @cached_property
    def quotes(self) -> Quotes:
        """The best quotes, on the trades' clock."""
        quotes = self.best.quotes if self.best else _NO_QUOTES
        return quotes._replace(time=quotes.time + self.matching.lag) if self.matching.lag else quotes

    @cached_property
    def widest(self) -> float:
        inside = slice(*self.quotes.time.searchsorted([self.session.open, self.session.close]))
        return widest_spread(self.quotes.bid[inside], self.quotes.ask[inside])

    @cached_property
    def standing(self) -> Quotes:
        """The best quotes, less those before a hole."""
        time, price = (self.trades.time, self.trades.price) if self.has_trades else (_NO_QUOTES.time, _NONE)
        places = holes.before_holes(self.quotes, time, price, self.session.open, self.session.close)
        return holes.withdrawn(self.quotes, places)

    @cached_property
    def rows(self) -> Rows:
        """The rows that pass the rules which look at one row alone. A bar stands at its end."""
        if self.raw is None:
            return {"time": _NO_QUOTES.time, "price": _NONE}
        rows, length = self.raw.rows, self.raw.spacing * (self.raw.kind == Kind.BARS)
        kept = np.zeros(len(rows["time"]), bool)
        for start, close in self.session.stretches:
            kept[slice(*rows["time"].searchsorted([start - max(length - 1, 0), close + (not length)]))] = True
        kept &= (rows["reject"] == 0) & (rows["price"] > 0) & (rows["price"] < np.inf)
        rows = rows if kept.all() else without(rows, ~kept)
        return rows | {"time": rows["time"] + 1} if length else rows

    @cached_property
    def trades(self) -> spreads.Trades:
        rows = self.rows
        size = rows.get("size", np.zeros(len(rows["time"])))
        given = rows.get("aggressor", _NONE) if self.matching.signs == "auto" else _NONE
        known = np.where((size > 0) & (size < np.inf), size, 0.0)
        return spreads.Trades(rows["time"], rows["price"], known, np.nan_to_num(given).astype(np.int8))

    @cached_property
    def rolls(self) -> Ints:
        """For each change of contract within the day, the times of the trades on either side."""
        at = np.flatnonzero(np.abs(np.diff(self.rows.get("contract", _NONE))) > 0)
        return np.column_stack([self.rows["time"][at], self.rows["time"][at + 1]])

    @cached_property
    def matched(self) -> spreads.Matched:
        ends = [(self.session.open, last) for last, _ in self.rolls]
        stretches, matching = np.array([*self.session.stretches, *ends], np.int64), self.matching
        return spreads.match(
            self.trades, self.standing, self.widest, stretches, matching.horizon, matching.rule
        )

    @property
    def signed_by(self) -> str:
        if 2 * np.count_nonzero(self.trades.aggressor) > len(self.trades.time):
            return "vendor"
        return self.matching.rule if self.best else "tick"


def quoted_days(block: TickBlock, matching: Matching) -> Iterator[QuotedDay]:
    """A block's ticker-days on which the market was open. Its trades must come before its quotes."""
    for raw, best in block.with_quotes():
        if raw.session and raw.kind == Kind.QUOTES:
            yield QuotedDay(raw.session, raw.ticker, None, raw.take_best_quotes(), matching)
        elif raw.session and raw.intraday:
            yield QuotedDay(raw.session, raw.ticker, raw, best, matching)


def intervals_of(session: Session, interval: int) -> Ints:
    """The starts and the ends of the intervals in which jumps are sought."""
    grid = Grid(session, interval)
    return np.asarray(grid.times[grid.interval_points(interval)])


@dataclass
class Measured:
    """A row of ``liquidity``, the values by interval, and the day's warnings."""

    row: dict[str, Any] = field(default_factory=dict)
    by_interval: dict[str, Floats] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    better_lag: float | None = None


def measure_day(day: QuotedDay, settings: CleanSettings, interval: int) -> Measured:
    found, intervals = Measured(), intervals_of(day.session, interval)
    prices = _cleaned(day.raw, day.session, settings) if day.raw else None
    if prices and prices.status in ("mixed", "absurd") and not _is_bounce(day):
        return Measured({"reason": f"its status in quality is {prices.status}"})
    if day.best:
        _add_quotes(found, day, day.best, intervals)
    if prices:
        _add_trades(found, day, prices, intervals)
        found.row |= _from_prices(day, prices, found.row["value"])
    if day.best and day.has_trades:
        _check_clocks(found, day)
    row = found.row
    known = (row.get(name, np.nan) for name in ("effective_spread", "quoted_spread", "edge_spread"))
    row["spread"] = next((spread for spread in known if spread >= 0), np.nan)
    if np.isnan(row.get("effective_spread", np.nan)):
        missing = "no quotes" if not day.best else "no trade met a quote" if day.has_trades else "no trades"
        row.setdefault("reason", missing)
    return found


def _is_bounce(day: QuotedDay) -> bool:
    """Whether prices flip only between the sides of a wide spread, whose mid moves as one instrument's."""
    if not (day.best and day.has_trades):
        return False
    price, (bid, ask, *_) = day.trades.price, day.matched
    mids = (bid + ask)[are_inside(price, bid, ask)] / 2
    return len(mids) > _BOUNCE * len(price) and judge_days(mids, np.array([0, len(mids)]))[0] == PLAUSIBLE


def _cleaned(raw: RawDay, session: Session, settings: CleanSettings) -> CleanDay:
    if "contract" in raw.rows:
        rows, contract = spliced(raw.rows, session)
        raw = replace(raw, rows=rows, contract=contract)
    return clean(raw, session, settings)


def _add_quotes(found: Measured, day: QuotedDay, best: Best, intervals: Ints) -> None:
    sums, used = spreads.quote_sums(day.standing, day.widest, intervals), int(best.used.sum())
    found.row |= spreads.of_quotes(sums, day.session.length)
    found.row |= {"n_quotes": used, "removed_venue": len(best.used) - used}
    sound = np.where(sums.sound > 0, sums.sound, np.nan)
    found.by_interval |= {"quoted_spread": sums.spread / sound, "depth": sums.depth / sound}
    returns = found.by_interval["mid_ret"] = spreads.mid_returns(day.standing, day.widest, intervals)
    for last, first in day.rolls:
        returns[(intervals[0] <= first) & (last <= intervals[1])] = np.nan
    # Where quotes give the day's prices, the warnings about the data have said as much.
    if day.has_trades and best.crossed_venues:
        found.warnings.append("venues")
    if day.has_trades and found.row["crossed_share"] > MOSTLY_CROSSED:
        found.warnings.append("crossed")


def _add_trades(found: Measured, day: QuotedDay, prices: CleanDay, intervals: Ints) -> None:
    sums = spreads.trade_sums(day.trades, day.matched, intervals)
    measures = spreads.of_trades(sums)
    if sums.volume.any() and prices.status != "partial":
        found.by_interval["volume"] = sums.volume
    if not day.has_trades:
        found.row |= {name: measures[name] for name in ("volume", "value")}
        return
    found.row |= measures | {"n_trades": len(day.trades.time), "signs": day.signed_by}
    if day.best:
        found.row["kyle_lambda"] = spreads.kyle_lambda(found.by_interval["mid_ret"], sums.net_value)
    elif day.signed_by == "vendor":
        found.row["kyle_lambda"] = spreads.kyle_lambda(_price_returns(prices, intervals), sums.net_value)


def _price_returns(prices: CleanDay, intervals: Ints) -> Floats:
    """NaN for an interval with no price before it, or none in it."""
    first, last = prices.time.searchsorted(intervals, "right")
    logs = np.append(np.nan, np.log(prices.price))
    return np.where(last > first, logs[last] - logs[first], np.nan)


def _from_prices(day: QuotedDay, prices: CleanDay, value: float) -> dict[str, float]:
    if len(day.trades.time) < _MIN_PRICES or len(prices.time) < _MIN_PRICES:
        return {}
    found = {
        "amihud": abs(np.log(prices.price[-1] / prices.price[0])) / value,
        "roll_spread": roll_spread(prices.price),
    }
    if day.has_trades:
        bars = np.array(bars_of(prices.time, prices.price, _BAR))
    elif day.rows.keys() >= {"open", "high", "low"}:
        bars = np.array([day.rows[name] for name in ("open", "high", "low", "price")])
        bars = bars[:, ((bars > 0) & (bars < np.inf)).all(axis=0) & (bars[1] >= bars[2])]
    else:
        return found
    return found | ({"edge_spread": edge_spread(*bars)} if bars.shape[1] >= _MIN_PRICES else {})


def _check_clocks(found: Measured, day: QuotedDay) -> None:
    """Spreads of trades that mostly miss their quotes would look plausible, and mean nothing."""
    row, trades = found.row, day.trades
    if len(trades.time) < clocks.MIN_TRADES:
        return
    is_judged = row["n_matched"] >= clocks.MIN_TRADES
    inside = row["inside_share"] if row["n_matched"] else 0.0
    found.better_lag = clocks.better_lag(day.quotes, trades.time, trades.price, inside)
    if found.better_lag is not None or not row["n_matched"] or (is_judged and inside < clocks.MOSTLY_INSIDE):
        found.warnings.append("clock")
        unsigned = [
            name for name in _FROM_BOTH if name != "imbalance" or day.signed_by not in ("vendor", "tick")
        ]
        row |= dict.fromkeys(unsigned, np.nan) | {"reason": "the trades do not fit the quotes' times"}
    elif is_judged and day.signed_by == "vendor" and row["effective_spread"] < 0:
        found.warnings.append("signs")
        row |= dict.fromkeys(_FROM_BOTH, np.nan) | {"reason": "the vendor's signs contradict the quotes"}
    elif not day.matching.lag and not (trades.time % _SECOND).any():
        found.warnings.append("seconds")
    if day.standing is not day.quotes and "clock" not in found.warnings:
        met = np.maximum(day.quotes.time.searchsorted(trades.time) - 1, 0)
        if np.count_nonzero(day.standing.bid[met] != day.quotes.bid[met]) >= holes.FEWEST_TRADES:
            found.warnings.append("holes")
