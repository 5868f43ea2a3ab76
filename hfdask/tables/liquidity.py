"""Tables of the liquidity analysis."""

from hfdask.tables.base import DATE, TICKER, Column, Table

_OF_MID = "fraction of the mid"
_OF_PRICE = "fraction of the price"
_SIZE = "the quotes' unit of size"
_PER_VALUE = "log return per unit of value"

LIQUIDITY = Table(
    "liquidity",
    "Each ticker-day's spreads, depth and order flow. What needs trades or quotes is null without them.",
    (DATE, TICKER),
    (
        Column("spread", "float", "The spread to use: effective, else quoted, else edge_spread.", _OF_MID),
        Column("quoted_spread", "float", "The ask less the bid, weighted by time.", _OF_MID),
        Column(
            "effective_spread",
            "float",
            "Twice the signed distance of trades from the mid, weighted by their value.",
            _OF_MID,
        ),
        Column("realized_spread", "float", "The same from the mid `liquidity.horizon` later.", _OF_MID),
        Column("price_impact", "float", "Twice the signed move of the mid over that time.", _OF_MID),
        Column("depth", "float", "The mean of the sizes at the best bid and ask, weighted by time.", _SIZE),
        Column("imbalance", "float", "The volume bought less that sold, over all volume."),
        Column("volume", "float", "The sum of the trades' or bars' sizes."),
        Column("value", "float", "The sum of price times size."),
        Column(
            "kyle_lambda",
            "float",
            "The slope of returns at `measures.interval` on the net value bought. It needs quotes or the "
            "vendor's signs.",
            _PER_VALUE,
        ),
        Column("amihud", "float", "The absolute return from open to close, over value.", _PER_VALUE),
        Column("roll_spread", "float", "Roll's estimate from the cleaned prices; at least 0.", _OF_PRICE),
        Column(
            "edge_spread",
            "float",
            "Ardia, Guidotti and Kroencke's, from the bars or from one-minute bars of trades; at least 0.",
            _OF_PRICE,
        ),
        Column("signs", "text", "What gave most signs: `vendor`, `lee_ready`, `emo` or `tick`."),
        Column("n_trades", "int", "Trades that pass cleaning, before merging and the outlier filter."),
        Column(
            "n_matched", "int", "Those that met a quote with two sides, not locked, crossed or very wide."
        ),
        Column("inside_share", "float", "The share of those that were at or within their quote."),
        Column("n_quotes", "int", "The rows that the best quotes were built from, withdrawals included."),
        Column("removed_venue", "int", "Quotes of venues that were not used."),
        Column("crossed_share", "float", "The share of trading time left out as locked or crossed."),
        Column("wide_share", "float", "The share left out for a spread over 50 times the day's median."),
        Column("unquoted_share", "float", "The share left out for want of a firm bid or ask, or in a hole."),
        Column("reason", "text", "Why effective_spread is null."),
    ),
)

_FOLLOWED = {
    "quoted_spread": ("The interval's quoted spread.", _OF_MID),
    "depth": ("Its depth.", _SIZE),
    "volume": ("Its volume.", ""),
}

LIQUIDITY_EVENTS = Table(
    "liquidity_events",
    "Liquidity in the intervals around each jump, and each ticker's around each co-jump, beside the usual.",
    (
        Column("event", "text", "`jump`, or `cojump` where any of the co-jump tests rejects."),
        TICKER,
        Column("time", "time", "The end of the interval of `measures.interval` that holds the event."),
        Column("lag", "int", "Intervals after that one; negative before it."),
    ),
    (
        DATE,
        *(
            column
            for name, (meaning, unit) in _FOLLOWED.items()
            for column in (
                Column(name, "float", meaning, unit),
                Column(f"usual_{name}", "float", "Its mean at that time of day on the other days.", unit),
                Column(f"{name}_days", "int", "How many other days have it."),
            )
        ),
    ),
)

TABLES = (LIQUIDITY, LIQUIDITY_EVENTS)
