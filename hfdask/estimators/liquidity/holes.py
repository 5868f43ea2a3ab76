"""Holes in a day's quotes: a quote that seems to stand, because the file lacks those after it."""

import numpy as np

from hfdask.arrays import Floats, Ints
from hfdask.estimators.cleaning.coverage import HOLE
from hfdask.estimators.liquidity.book import Quotes
from hfdask.estimators.liquidity.signs import are_inside

_SHORTEST = 120 * 10**9
_MEAN_WAITS = 10  # so that quotes sampled at a fixed interval have no hole
FEWEST_TRADES, _SHARE = 3, 0.25  # outside the quote, at least


def before_holes(quotes: Quotes, time: Ints, price: Floats, start: int, close: int) -> Ints:
    """The places of the quotes that stand for long while the trades move away, or that end the data early.

    A thin stock's quote may rightly stand for hours, so within the day length alone makes no hole.
    """
    if not (count := len(quotes.time)):
        return np.empty(0, np.int64)
    within = np.diff(quotes.time.searchsorted([start, close]))[0]
    shortest = max(_SHORTEST, min(_MEAN_WAITS / (within + 1), HOLE) * (close - start))
    places = np.unique(quotes.time.searchsorted(np.arange(start, close, _SHORTEST), "right") - 1)
    places = places[(places >= 0) & (quotes.bid[places] > 0) & (quotes.ask[places] > quotes.bid[places])]
    since = np.maximum(quotes.time[places], start)
    until = np.where(places + 1 < count, quotes.time.take(places + 1, mode="clip"), close).clip(max=close)
    long = until - since > shortest
    firsts, stops = time.searchsorted([since[long], until[long]], "right")
    found = [
        place
        for place, first, stop in zip(places[long], firsts, stops, strict=True)
        if _move_away(price[first:stop], quotes.bid[place], quotes.ask[place])
    ]
    untested = len(time) - time.searchsorted(quotes.time[-1], "right") < FEWEST_TRADES
    ends_early = untested and close - quotes.time[-1] > HOLE * (close - start)
    return np.unique(np.array(found + [count - 1] * int(ends_early), np.int64))


def _move_away(price: Floats, bid: float, ask: float) -> bool:
    outside = np.count_nonzero(~are_inside(price, bid, ask))
    return bool(outside >= max(FEWEST_TRADES, _SHARE * len(price)))


def withdrawn(quotes: Quotes, places: Ints) -> Quotes:
    """The quotes, with no bid at these places."""
    if not len(places):
        return quotes
    bid = quotes.bid.copy()
    bid[places] = 0
    return quotes._replace(bid=bid)
