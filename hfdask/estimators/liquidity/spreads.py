"""One ticker-day's spreads, depth and order flow, after Holden and Jacobsen (2014).

Nothing here checks its input. ``intervals`` has a row of starts and one of ends, which tile the hours.
"""

from typing import NamedTuple

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints
from hfdask.estimators.liquidity.book import Quotes, for_kernel
from hfdask.estimators.liquidity.signs import SAME_PRICE, Rule, Signs, quotes_before, signs_of

MIN_INTERVALS = 10  # with a return, for Kyle's lambda


class Trades(NamedTuple):
    """Trades within the hours. A size is 0 if it is unknown; ``aggressor`` is empty if no sign is given."""

    time: Ints
    price: Floats
    size: Floats
    aggressor: Signs


class Matched(NamedTuple):
    """Each trade's quote, the mid a horizon later, and its sign. What does not stand is NaN."""

    bid: Floats
    ask: Floats
    later_mid: Floats
    sign: Signs


class QuoteSums(NamedTuple):
    """For each interval, the nanoseconds in each state, and integrals over those with a sound quote."""

    sound: Floats
    crossed: Floats
    wide: Floats
    spread: Floats
    depth: Floats


class TradeSums(NamedTuple):
    """Sums for each interval. ``met`` and ``followed`` are the weights of the sums after them."""

    volume: Floats
    value: Floats
    net_volume: Floats
    net_value: Floats
    matched: Floats  # the number of trades that met a quote
    inside: Floats  # and of those, at or within it
    met: Floats
    effective: Floats
    followed: Floats
    realized: Floats
    impact: Floats


def match(
    trades: Trades, quotes: Quotes, widest: float, stretches: Ints, horizon: int, rule: Rule
) -> Matched:
    """No later mid lies beyond the end of one of ``stretches``. The vendor's sign goes before the rule's."""
    time = trades.time
    bid, ask = quotes_before(quotes, time, widest)
    later, later_ask = quotes_before(quotes, time, widest, horizon)
    later += later_ask
    later /= 2
    for start, close in stretches:
        later[time.searchsorted(max(close - horizon + 1, start)) : time.searchsorted(close, "right")] = np.nan
    sign = signs_of(trades.price, bid, ask, rule)
    if len(trades.aggressor):
        sign = np.where(trades.aggressor != 0, trades.aggressor, sign)
    return Matched(bid, ask, later, sign)


def quote_sums(quotes: Quotes, widest: float, intervals: Ints) -> QuoteSums:
    firsts, stops = quotes.time.searchsorted(intervals, "right")
    return QuoteSums(*_quote_sums(*for_kernel(*quotes, intervals, firsts, stops, widest)))


@kernel
def _quote_sums(
    time: Ints,
    bid: Floats,
    ask: Floats,
    bid_size: Floats,
    ask_size: Floats,
    intervals: Ints,
    firsts: Ints,
    stops: Ints,
    widest: float,
) -> Floats:
    sums, one = np.zeros((5, len(firsts))), np.uint64(1)
    for k in range(len(firsts)):
        sound = crossed = wide = spread = depth = 0.0
        stop = np.uint64(stops[k])
        for i in range(np.uint64(max(firsts[k] - 1, 0)), stop):
            until = time[i + one] if i + one < stop else intervals[1, k]
            length, width = float(until - max(time[i], intervals[0, k])), ask[i] - bid[i]
            if bid[i] > 0 and 0 < width <= widest:
                sound += length
                spread += length * width / (ask[i] + bid[i])
                depth += length * (bid_size[i] + ask_size[i] if len(bid_size) else np.nan)
            elif bid[i] > 0 and ask[i] > 0:
                crossed += length * (width <= 0)
                wide += length * (width > 0)
        sums[0, k], sums[1, k], sums[2, k], sums[3, k], sums[4, k] = (
            sound,
            crossed,
            wide,
            2 * spread,
            depth / 2,
        )
    return sums


def trade_sums(trades: Trades, matched: Matched, intervals: Ints) -> TradeSums:
    """Trades are weighted by their value, or equally if none has a size. An interval includes its end."""
    stops = trades.time.searchsorted(intervals[1], "right")
    arguments = for_kernel(trades.price, trades.size, *matched, stops, bool(trades.size.any()))
    return TradeSums(*_trade_sums(*arguments))


@kernel
def _trade_sums(
    price: Floats,
    size: Floats,
    bid: Floats,
    ask: Floats,
    later: Floats,
    sign: Signs,
    stops: Ints,
    sized: bool,
) -> Floats:
    sums = np.zeros((11, len(stops)))
    for k in range(len(stops)):
        volume = value = net_volume = net_value = matched = inside = 0.0
        met = effective = followed = realized = impact = 0.0
        for i in range(np.uint64(stops[k - 1] if k else 0), np.uint64(stops[k])):
            traded, mid = price[i] * size[i], (bid[i] + ask[i]) / 2
            volume, net_volume = volume + size[i], net_volume + sign[i] * size[i]
            value, net_value = value + traded, net_value + sign[i] * traded
            if mid > 0:
                weight = traded if sized else 1.0
                factor = 2 * sign[i] * weight / mid
                matched += 1
                inside += max(price[i] - ask[i], bid[i] - price[i]) <= SAME_PRICE * mid
                met, effective = met + weight, effective + factor * (price[i] - mid)
                if later[i] > 0:
                    followed += weight
                    realized += factor * (price[i] - later[i])
                    impact += factor * (later[i] - mid)
        totals = (
            volume,
            value,
            net_volume,
            net_value,
            matched,
            inside,
            met,
            effective,
            followed,
            realized,
            impact,
        )
        for row in range(len(totals)):
            sums[row, k] = totals[row]
    return sums


def mid_returns(quotes: Quotes, widest: float, intervals: Ints) -> Floats:
    """Each interval's log return of the mid; NaN unless a sound quote stands at both its ends."""
    first, last = (np.add(*quotes_before(quotes, times, widest, 1)) for times in intervals)
    return np.asarray(np.log(last / first))


def kyle_lambda(returns: Floats, net_value: Floats) -> float:
    """The slope of the intervals' returns on their net traded value, with an intercept."""
    known = ~np.isnan(returns)
    if known.sum() < MIN_INTERVALS or np.ptp(net_value[known]) == 0:
        return np.nan
    flow = net_value[known] - net_value[known].mean()
    return float(flow @ returns[known] / (flow @ flow))


def of_quotes(sums: QuoteSums, length: int) -> dict[str, float]:
    """The day's measures that need no trade, given its trading time."""
    sound, crossed, wide, spread, depth = (values.sum() for values in sums)
    return {
        "quoted_spread": _ratio(spread, sound),
        "depth": _ratio(depth, sound),
        "crossed_share": crossed / length,
        "wide_share": wide / length,
        "unquoted_share": max(1 - (sound + crossed + wide) / length, 0),
    }


def of_trades(sums: TradeSums) -> dict[str, float]:
    """The day's measures that are weighted by trades."""
    day = TradeSums(*(values.sum() for values in sums))
    return {
        "effective_spread": _ratio(day.effective, day.met),
        "realized_spread": _ratio(day.realized, day.followed),
        "price_impact": _ratio(day.impact, day.followed),
        "imbalance": _ratio(day.net_volume, day.volume),
        "volume": float(day.volume) or np.nan,
        "value": float(day.value) or np.nan,
        "n_matched": float(day.matched),
        "inside_share": _ratio(day.inside, day.matched),
    }


def _ratio(total: Floats, weight: Floats) -> float:
    return float(total / weight) if weight > 0 else np.nan
