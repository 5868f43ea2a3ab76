"""The quote that each trade met, and whether the buyer or the seller began it."""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hfdask.accelerate import kernel
from hfdask.arrays import Floats, Ints, Mask
from hfdask.errors import InputError, suggestion
from hfdask.estimators.checks import as_floats, as_prices, same_length
from hfdask.estimators.liquidity.book import Quotes, for_kernel

Rule = Literal["lee_ready", "emo", "tick"]
Signs = NDArray[np.int8]

SAME_PRICE = 1e-11  # of a price: less than half of any tick, and more than a float's rounding


def trade_signs(
    prices: ArrayLike,
    bids: ArrayLike | None = None,
    asks: ArrayLike | None = None,
    *,
    rule: Rule = "lee_ready",
) -> Signs:
    r"""Infer whether the buyer or the seller began each trade.

    The tick test gives the sign of the last price change. Lee and Ready use it only at the mid,

    .. math:: D_i = \operatorname{sign}(P_i - M_i) \quad \text{if } P_i \ne M_i,

    and Ellis, Michaely and O'Hara wherever the price is neither the ask nor the bid.

    Parameters
    ----------
    prices : array_like
        The trades' prices in time order.
    bids, asks : array_like, optional
        The best quote before each trade. Where it is missing, locked or crossed, the tick test decides.
    rule : {"lee_ready", "emo", "tick"}, default "lee_ready"
        The rule.

    Returns
    -------
    ndarray
        1 for a buy, -1 for a sale, and 0 where the tick test has no price change to go by yet.

    References
    ----------
    Lee and Ready (1991), "Inferring trade direction from intraday data".
    Ellis, Michaely and O'Hara (2000), "The accuracy of trade classification rules: evidence from Nasdaq".

    Examples
    --------
    >>> trade_signs([10.04, 10.02, 10.03], bids=[10.00] * 3, asks=[10.04] * 3).tolist()
    [1, -1, 1]
    """
    if rule not in get_args(Rule):
        raise InputError(f"rule cannot be {rule!r}. {suggestion(str(rule), get_args(Rule))}")
    if (bids is None) != (asks is None):
        raise InputError("Pass both bids and asks, or neither.")
    price = as_prices(prices)
    if bids is None or asks is None:
        return signs_of(price, price, price, "tick")
    bid, ask = as_floats(bids, "bids", missing=True), as_floats(asks, "asks", missing=True)
    same_length(prices=prices, bids=bids, asks=asks)
    return signs_of(price, bid, ask, rule)


def signs_of(price: Floats, bid: Floats, ask: Floats, rule: Rule) -> Signs:
    """``trade_signs`` without its checks."""
    return _signs(*for_kernel(price, bid, ask, rule == "lee_ready", rule == "emo"))


@kernel
def _signs(price: Floats, bid: Floats, ask: Floats, by_mid: bool, by_sides: bool) -> Signs:
    signs, tick, before = np.empty(len(price), np.int8), 0, price[0] if len(price) else 0.0
    for i in range(len(price)):
        now, near, sign = price[i], SAME_PRICE * price[i], 0
        change = int(now > before) - int(now < before)
        tick, before = change + tick * int(change == 0), now
        if 0 < bid[i] < ask[i]:
            above = now - (bid[i] + ask[i]) / 2
            sign += by_mid * (int(above > near) - int(above < -near))
            sign += by_sides * (int(abs(now - ask[i]) <= near) - int(abs(now - bid[i]) <= near))
        signs[i] = sign + tick * int(sign == 0)
    return signs


def are_inside(price: Floats, bid: Floats | float, ask: Floats | float) -> Mask:
    """Which trades are at or within their quotes. None is if its quote is NaN."""
    return np.asarray(np.maximum(price - ask, bid - price) <= SAME_PRICE * price)


def quotes_before(quotes: Quotes, time: Ints, widest: float, shift: int = 0) -> tuple[Floats, Floats]:
    """The last bid and ask strictly before each ``time + shift``; NaN unless that quote is sound."""
    return _quotes_before(*for_kernel(*quotes[:3], time, shift, widest))


@kernel
def _quotes_before(
    quote_time: Ints, bid: Floats, ask: Floats, time: Ints, shift: int, widest: float
) -> tuple[Floats, Floats]:
    bids, asks = np.empty(len(time)), np.empty(len(time))
    seen, count, one, stride = np.uint64(0), np.uint64(len(quote_time)), np.uint64(1), np.uint64(8)
    for i in range(len(time)):
        limit = time[i] + shift
        while seen + stride <= count and quote_time[seen + stride - one] < limit:
            seen += stride
        # Counting the next few spares a branch that cannot be predicted.
        earlier = np.uint64(0)
        for k in range(seen, min(seen + stride, count)):
            earlier += np.uint64(quote_time[k] < limit)
        seen += earlier
        low, high = (bid[seen - one], ask[seen - one]) if seen else (0.0, 0.0)
        sound = (low > 0) & (high > low) & (high - low <= widest)
        bids[i], asks[i] = low if sound else np.nan, high if sound else np.nan
    return bids, asks
