"""From a ticker-day's venues, sides of the quote and successive contracts to one series of prices."""

import numpy as np

from hfdask.estimators.cleaning.day import QUOTE, VENUE
from hfdask.estimators.cleaning.quotes import best_quotes
from hfdask.market import Session
from hfdask.pipeline.blocks.duplicates import Rows, without
from hfdask.sources.reading.sequence import WIDE_SPREAD

_PRICES = ("price", "open", "high", "low")
_MOST_ROLLS = 5  # in a day; timestamps can be out of order for a moment as the contract changes


def best_of_venues(rows: Rows) -> Rows | None:
    """Quotes with the mid price of the best bid and ask; None unless they come from several venues."""
    if "bid" not in rows or "venue" not in rows:
        return None
    wanted = (rows["reject"] != VENUE) & ~np.isnan(rows["bid"])
    names, venues = np.unique(rows["venue"], return_inverse=True)
    if len(names) < 2 or len(np.unique(venues[wanted])) < 2:
        return None
    bid, ask = (np.where(wanted, rows[side], np.nan) for side in ("bid", "ask"))
    return _with_mids(rows, *best_quotes(rows["time"], venues, bid, ask), wanted, locked=False)


def mid_of_ticks(rows: Rows, is_bid: np.ndarray) -> Rows:
    """Bids and asks with the mid price that stands after each timestamp."""
    wanted = rows["reject"] == 0
    price = np.where(wanted, np.nan_to_num(rows["price"]), np.nan)
    sides = np.where(is_bid, price, np.nan), np.where(is_bid, np.nan, price)
    return _with_mids(rows, *best_quotes(rows["time"], np.zeros(len(price), np.int64), *sides), wanted, True)


def _with_mids(rows: Rows, bid: np.ndarray, ask: np.ndarray, wanted: np.ndarray, locked: bool) -> Rows:
    """One feed may quote a spread of zero. Across venues, a locked market shows a quote that is stale."""
    spread = np.where((bid > 0) & (ask > 0), ask - bid, np.nan)
    widest = WIDE_SPREAD * np.median(spread[spread > 0]) if (spread > 0).any() else np.inf
    sound = ((spread >= 0) if locked else (spread > 0)) & (spread <= widest)
    reject = np.where(wanted, np.where(sound, 0, QUOTE), rows["reject"]).astype(np.uint8)
    kept = {name: values for name, values in rows.items() if name != "size"}
    return kept | {"price": np.where(wanted, (bid + ask) / 2, rows["price"]), "reject": reject}


def mid_of_bars(bids: Rows, asks: Rows) -> Rows:
    """The mean of the two sides' bars, where both have one."""
    _, at_bid, at_ask = np.intersect1d(bids["time"], asks["time"], return_indices=True)
    means = {
        name: (bids[name][at_bid] + asks[name][at_ask]) / 2 for name in _PRICES if name in bids.keys() & asks
    }
    return {name: values[at_bid] for name, values in bids.items()} | means


def spliced(rows: Rows, session: Session | None) -> tuple[Rows, float | None]:
    """Rows scaled to the contract that trades at the close, so that no return spans two; and that contract.

    The contract is None if several trade side by side.
    """
    price = rows.get("price", rows["contract"])
    is_known = (price > 0) & (rows["reject"] == 0) & ~np.isnan(rows["contract"])
    known = without(rows, ~is_known)
    time, contracts = known["time"], known["contract"]
    rolls = np.flatnonzero(contracts[1:] != contracts[:-1]) + 1
    if not len(time) or len(rolls) > _MOST_ROLLS:
        return rows, None if len(rolls) else np.nan
    last = max(int(time.searchsorted(session.close)) - 1, 0) if session else len(time) - 1
    if len(rolls) and "price" in rows:
        firsts = known.get("open", known["price"])[rolls]
        leaps = np.where(firsts > 0, firsts, known["price"][rolls]) / known["price"][rolls - 1]
        levels = np.cumprod([1.0, *leaps])
        places = np.flatnonzero(is_known)[rolls]
        own = levels[places.searchsorted(np.arange(len(price)), "right")]
        scale = levels[rolls.searchsorted(last, "right")] / own
        rows = rows | {name: rows[name] * scale for name in _PRICES if name in rows}
    return rows, float(contracts[last])
