"""The best bid and ask across venues, after Holden and Jacobsen (2014)."""

import numpy as np

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints


@kernel
def best_quotes(time: Ints, venue: Ints, bid: Floats, ask: Floats) -> tuple[Floats, Floats]:
    """The highest bid and lowest ask that stand after each row's timestamp, or zero where none does.

    Venues are numbered from zero. In a row, NaN leaves its venue's side as it was, and zero withdraws it.
    """
    bids, asks = np.zeros(venue.max() + 1), np.zeros(venue.max() + 1)
    best_bid, best_ask = np.empty(len(time)), np.empty(len(time))
    first = 0
    for i in range(len(time)):
        if not np.isnan(bid[i]):
            bids[venue[i]] = bid[i]
        if not np.isnan(ask[i]):
            asks[venue[i]] = ask[i]
        if i + 1 == len(time) or time[i + 1] != time[i]:
            lowest = 0.0
            for offer in asks:
                if offer > 0 and (lowest == 0 or offer < lowest):
                    lowest = offer
            best_bid[first : i + 1], best_ask[first : i + 1] = bids.max(), lowest
            first = i + 1
    return best_bid, best_ask
