"""Prices that are one side of the quote, as a row's type, a column's name or the path says."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.sources.batch import Kind, Side
from hfdask.sources.cells import labels
from hfdask.sources.layout import Layout
from hfdask.sources.paths import stem
from hfdask.sources.sample import Sample
from hfdask.sources.vocabulary import candidates, plain

_TRADES = ("t", "trade", "trades", "trade nb", "last")
_BIDS = ("b", "bid", "bids", "best_bid", "bid_best", "best bid", "bestbid", "quote bid nb")
_ASKS = ("a", "ask", "asks", "offer", "offers", "best_ask", "ask_best", "best ask", "bestask", "quote ask nb")
EVENT_SIDES = (
    dict.fromkeys(_TRADES, Side.TRADE) | dict.fromkeys(_BIDS, Side.BID) | dict.fromkeys(_ASKS, Side.ASK)
)
_WORD_SIDES = {word: side for word, side in EVENT_SIDES.items() if len(word) > 1 and side != Side.TRADE}

# Trades also come labelled with the side that they hit. Unlike quotes, they are often crossed.
_UNCROSSED = {"side": 0.9, "bidask": 0.9}
_USUALLY_UNCROSSED = 0.5


def with_events(layout: Layout, sample: Sample, events: tuple[str, ...]) -> Layout:
    """The layout with the types of row that it reads: trades if there are any, else bids and asks."""
    (series,) = layout.series
    if "event" not in series.columns:
        return layout
    found = {name.lower() for name in sample.labels(series.columns["event"])}
    sides = {EVENT_SIDES.get(name) for name in found} & {Side.BID, Side.ASK}
    has_quotes = "q" in found or len(sides) == 2 or any(name.startswith("quote") for name in found)
    if events or found & set(_TRADES[1:]) or ("t" in found and has_quotes):
        return layout.but(events=events or _TRADES)
    if any(name.startswith("quote") for name in found) and not sides:
        return layout.but(events=_TRADES)
    if sides and _are_quotes(sample, series.columns, found):
        note = "Rows are bids and asks, whose mid price is used where a day has no trades."
        series = series.without("venue", "condition", "id")
        return layout.but(note, kind=Kind.QUOTES, sided=True, events=tuple(EVENT_SIDES), series=(series,))
    return layout.but(series=(series.without("event"),))


def _are_quotes(sample: Sample, columns: dict[str, int], found: set[str]) -> bool:
    name, prices = plain(sample.header[columns["event"]]), sample.numbers(columns["price"])
    is_trade_id = "id" in columns and plain(sample.header[columns["id"]]) != "id"
    if prices is None or is_trade_id or not (found & _WORD_SIDES.keys() or found == {"a", "b"}):
        return False
    sides = row_sides(sample.head.columns[columns["event"]])
    quotes = pd.DataFrame({side: np.where(sides == side, prices, np.nan) for side in (Side.BID, Side.ASK)})
    tickers = labels(sample.head.columns[columns["ticker"]]).indices if "ticker" in columns else sides * 0
    both = quotes.groupby(np.asarray(tickers)).ffill().dropna()
    if both.empty:
        return name not in _UNCROSSED
    return bool((both[Side.ASK] > both[Side.BID]).mean() >= _UNCROSSED.get(name, _USUALLY_UNCROSSED))


def row_sides(events: pa.Array) -> np.ndarray:
    """The ``Side`` that each row's type names."""
    coded = labels(events, str.lower)
    sides = [EVENT_SIDES.get(name, Side.NEITHER) for name in coded.dictionary.to_pylist()]
    return np.array(sides, np.uint8)[coded.indices.to_numpy()]


def with_side(layout: Layout, sample: Sample) -> Layout:
    """The layout with the side that all its prices are on, if any. Such ticks are quotes."""
    columns = layout.series[0].columns
    if layout.kind in (Kind.QUOTES, Kind.MEASURES) or columns.keys() & {"ask_close", "event"}:
        return layout
    *folders, name = sample.path.split("/")
    has_quotes = any(candidates(sample.header, role) for role in ("bid", "ask"))
    places = [sample.header[columns["price"]]] if len(layout.series) == 1 else []
    places += [] if has_quotes else [stem(name), *(f for f in folders[:-5:-1] if f.lower() in _WORD_SIDES)]
    for text in places:
        words = re.split(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", text)
        sides = {_WORD_SIDES.get(word.lower()) for word in words if word != layout.series[0].ticker} - {None}
        if len(sides) == 1 and (side := sides.pop()):
            note = (
                f"Prices are the {side.name.lower()}: trades outrank them, and both sides give the mid price."
            )
            return layout.but(
                note, side=side, kind=Kind.QUOTES if layout.kind == Kind.TRADES else layout.kind
            )
    return layout
