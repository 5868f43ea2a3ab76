"""Which side of the quote a price is on, who began a trade, and the quotes in a file of trades."""

import datetime
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.market import day_number
from hfdask.sources.batch import Kind, Side
from hfdask.sources.cells import labels, where_label
from hfdask.sources.detection.headerless import moves_like_prices
from hfdask.sources.detection.sample import Sample
from hfdask.sources.files.paths import stem
from hfdask.sources.layout import Columns, Layout
from hfdask.sources.vocabulary import QUOTE_ROLES, candidates, meanings, plain

_TRADES = ("t", "trade", "trades", "trade nb", "last", "last_price")
_BIDS = ("b", "bid", "bids", "best_bid", "bid_best", "best bid", "bestbid", "quote bid nb")
_ASKS = ("a", "ask", "asks", "offer", "offers", "best_ask", "ask_best", "best ask", "bestask", "quote ask nb")
EVENT_SIDES = (
    dict.fromkeys(_TRADES, Side.TRADE) | dict.fromkeys(_BIDS, Side.BID) | dict.fromkeys(_ASKS, Side.ASK)
)
_WORD_SIDES = {word: side for word, side in EVENT_SIDES.items() if len(word) > 1 and side != Side.TRADE}
_QUOTES = ("q", "quote", "quotes")
_BOOK_ACTIONS = ("a", "c", "m", "r", "n")  # Databento's: add, cancel, modify, clear and none

# Who a cell names. As with Databento, the bid side is the buyer; "true" answers "is it the buyer?".
_BUYERS = ("buy", "buyer", "b", "bid", "1", "+1", "1.0", "true")
_SELLERS = ("sell", "seller", "s", "a", "ask", "-1", "-1.0", "false")
_PARTIES = dict.fromkeys(_BUYERS, 1) | dict.fromkeys(_SELLERS, -1)
_HIDDEN_UNSIGNED = day_number(datetime.date(2014, 7, 14))  # since then Nasdaq calls every hidden order a buy

# Trades also come labelled with the side that they hit. Unlike quotes, they are often crossed.
_TYPE_NAMES = ("type", "event")  # of a column that is believed unless half its quotes are
_UNCROSSED, _UNCROSSED_IF_TYPED = 0.9, 0.5
_ONE_INSTRUMENT = 1.02  # bids and asks lie closer than this, and stocks named A and B hardly ever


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
    if sides and "" in found and _sides_lack_sizes(sample, series.columns):
        return layout.but(events=("",))
    if sides and _are_quotes(sample, series.columns, found):
        note = "Rows are bids and asks, whose mid price is used where a day has no trades."
        series = series.without("venue", "condition", "id", "aggressor")
        return layout.but(note, kind=Kind.QUOTES, sided=True, events=tuple(EVENT_SIDES), series=(series,))
    return layout.but(series=(series.without("event"),))


def column_of_sides(sample: Sample, free: list[int]) -> int | None:
    """A column of no known name whose values are the two sides, and perhaps trades or nothing."""
    for position in free[:30]:
        if sample.first_text(position).lower() in EVENT_SIDES and not meanings(sample.header[position]):
            found = {name.lower() for name in sample.labels(position)} - {""}
            has_both = {Side.BID, Side.ASK} <= set(map(EVENT_SIDES.get, found))
            if has_both and found <= EVENT_SIDES.keys() and _at_one_level(sample, position, free):
                return position
    return None


def _at_one_level(sample: Sample, types: int, free: list[int]) -> bool:
    sides = row_sides(sample.head.columns[types])
    for numbers in filter(lambda values: values is not None, map(sample.numbers, free[:30])):
        bid, ask = (pd.Series(numbers)[sides == side].median() for side in (Side.BID, Side.ASK))
        if moves_like_prices(np.asarray(numbers)) and ask / _ONE_INSTRUMENT < bid < ask * _ONE_INSTRUMENT:
            return True
    return False


def _sides_lack_sizes(sample: Sample, columns: dict[str, int]) -> bool:
    """Whether only the rows that name no side have a size, and so are the trades."""
    sizes = sample.numbers(columns["size"]) if "size" in columns else None
    sided = row_sides(sample.head.columns[columns["event"]]) != Side.NEITHER
    return sizes is not None and bool((sizes[~sided] > 0).any() and not (sizes[sided] > 0).any())


def _are_quotes(sample: Sample, columns: dict[str, int], found: set[str]) -> bool:
    name, prices = plain(sample.header[columns["event"]]), sample.numbers(columns["price"])
    is_trade_id = "id" in columns and plain(sample.header[columns["id"]]) != "id"
    if prices is None or is_trade_id or not (found & _WORD_SIDES.keys() or found == {"a", "b"}):
        return False
    sides = row_sides(sample.head.columns[columns["event"]])
    quotes = pd.DataFrame({side: np.where(sides == side, prices, np.nan) for side in (Side.BID, Side.ASK)})
    tickers = labels(sample.head.columns[columns["ticker"]]).indices if "ticker" in columns else sides * 0
    both = quotes.groupby(np.asarray(tickers)).ffill().dropna()
    is_typed = any(word in name for word in _TYPE_NAMES)
    if both.empty:
        return is_typed
    return bool((both[Side.ASK] > both[Side.BID]).mean() >= (_UNCROSSED_IF_TYPED if is_typed else _UNCROSSED))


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


def with_quotes(layout: Layout, sample: Sample, recognised: Columns, given: set[str]) -> Layout:
    """A layout of trades, with the columns of any quotes that the file holds too.

    Those are rows of their own, or a bid and ask beside each trade. A snapshot's quote is later than its last
    trade, so such columns count only if the vendor or the user names them.
    """
    columns = layout.series[0].columns
    if layout.kind != Kind.TRADES or len(layout.series) > 1:
        return layout
    types = {name.lower() for name in sample.labels(columns["event"])} if "event" in columns else set()
    quotes = {role: recognised[role] for role in QUOTE_ROLES if role in recognised}
    names = layout.series[0].without("price", "size", "venue", "condition", "correction", "id", "aggressor")
    if {"bid", "ask"} <= quotes.keys() and ("bid" in given or types & set(_QUOTES)):
        events = _QUOTES if types & set(_QUOTES) else _BOOK_ACTIONS if types & set(_BOOK_ACTIONS) else ()
        own = names if events else names.without("event")
        if events == _BOOK_ACTIONS and "venue" in columns:  # each venue has its own book
            quotes["venue"] = columns["venue"]
        return layout.but(quote_columns=own.columns | quotes, quote_events=events)
    if {Side.BID, Side.ASK} <= set(map(EVENT_SIDES.get, types)) and layout.format == "generic":
        sides = {role: columns[role] for role in ("price", "size") if role in columns}
        return layout.but(quote_columns=names.columns | sides, quote_events=(*_BIDS, *_ASKS))
    return layout


def aggressors(cells: dict[str, pa.Array], layout: Layout) -> np.ndarray:
    """1 where the buyer began a trade, -1 where the seller did, and 0 where the vendor does not say."""
    coded = labels(cells["aggressor"], str.lower)
    flip = -1 if "maker" in plain(layout.header[layout.series[0].columns["aggressor"]]) else 1
    parties = np.array([flip * _PARTIES.get(name, 0) for name in coded.dictionary.to_pylist()], np.int8)
    signs = parties[coded.indices.to_numpy()]
    if layout.format == "lobster" and (layout.timestamp.day or 0) >= _HIDDEN_UNSIGNED:
        signs[where_label(labels(cells["event"]), lambda event: event == "5")] = 0
    return np.asarray(signs)
