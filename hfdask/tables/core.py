"""Tables of inputs, data quality, realized measures and jumps."""

from hfdask.columns import variance
from hfdask.estimators.realized import day
from hfdask.estimators.realized.declared import DECLARED
from hfdask.tables.base import DATE, RETURN, TICKER, Column, Table

INPUTS = Table(
    "inputs",
    "Every file that was found. Rows read equal rows stored plus rows removed; `quality` goes on from there.",
    (Column("path", "text", "The file."),),
    (
        Column("format", "text", "The format it was read as."),
        Column("kind", "text", "What its rows are: trades, quotes, bars, prices, measures or daily."),
        Column("status", "text", '`read`, `passed_over`, or `failed` under `data.on_error = "skip"`.'),
        Column("reason", "text", "Why it was passed over or failed."),
        Column("rows_read", "int", "Rows in the file; cells, for a file with a column per ticker."),
        Column("removed_bad_time", "int", "Rows with a missing or impossible stamp."),
        Column("removed_no_ticker", "int", "Rows with no ticker."),
        Column("removed_not_a_price", "int", "Rows that are no price, such as order messages."),
        Column("removed_not_wanted", "int", "Rows outside `data.tickers`, `data.start` and `data.end`."),
        Column("rows_stored", "int", "Rows that went on to cleaning."),
        Column("family", "text", "The first of the files that have its shape, and are read one way."),
        Column("path_ticker", "text", "Its ticker, where no column gives one."),
        Column("reading", "text", "What its rows are, how they are written, and which column holds what."),
        Column("evidence", "text", "Each choice that was made for it, and what in it or its family decided."),
    ),
)

QUALITY = Table(
    "quality",
    "What cleaning did to each ticker-day. Rows read equal rows removed plus ticks kept.",
    (DATE, TICKER),
    (
        Column("rows_read", "int", "Rows stored for this ticker-day."),
        Column(
            "removed_other_kind",
            "int",
            "Rows of a kind that did not give the prices, such as quotes or bars where there are trades.",
        ),
        Column("removed_duplicate", "int", "Rows repeated by an overlapping file or under one trade id."),
        Column("removed_hours", "int", "Rows outside trading hours."),
        Column("removed_price", "int", "Rows whose price is missing, zero or negative."),
        Column(
            "removed_quote",
            "int",
            "Quotes that are one-sided, crossed, very wide or not firm; across venues, also locked. Trades "
            "beyond `clean.outside_quotes`.",
        ),
        Column(
            "removed_venue",
            "int",
            "Rows from a venue not in `clean.exchanges`, or left out as mostly crossed.",
        ),
        Column("removed_corrected", "int", "Rows corrected, or flagged by the vendor."),
        Column("removed_condition", "int", "Trades with an irregular sale condition."),
        Column("removed_merged", "int", "Rows merged into another with the same stamp."),
        Column("removed_outlier", "int", "Prints far from their neighbours."),
        Column("n_ticks", "int", "Ticks or bars kept."),
        day.ZERO_SHARE,
        Column(
            "longest_gap",
            "float",
            "The longest trading time without a tick. Prices that were filled forward are no ticks.",
            "seconds",
        ),
        Column("kind", "text", "What the rows are: trades, quotes, bars, prices, measures or daily."),
        Column(
            "status",
            "text",
            "`ok`, or why the day has null statistics: `closed` (not a trading day), `empty` (no row left), "
            "`flat` (no price change), `thin` (under 10 changes), `partial` (under half covered), `coarse` "
            "(bars too long for the grid), `mixed` (prices of several instruments) or `absurd` (a variance "
            "past belief, or prices that pass through zero).",
        ),
        Column("removed_conflict", "int", "Rows overruled by another file's, as under `data.on_conflict`."),
    ),
)


# A newly declared measure goes last, so that no released column moves.
_PLACED = (day.ZERO_SHARE, *day.VARIATION, *day.NOISE_ROBUST, *day.RATIO_TESTS)


MEASURES = Table(
    "measures",
    "Daily realized measures and jump tests. A measure that the data cannot give is null.",
    (DATE, TICKER),
    (
        Column("open", "float", "The first cleaned price."),
        Column("high", "float", "The highest cleaned price."),
        Column("low", "float", "The lowest cleaned price."),
        Column(
            "close",
            "float",
            "The last cleaned price; also on a `flat`, `thin` or `partial` day with ten ticks, the "
            "last in its final fifth.",
        ),
        Column("ret", "float", "The return from open to close.", RETURN),
        Column(
            "ret_cc",
            "float",
            "The return from the previous close; null after a missing day. In daily files, a gap of up to "
            "five days is taken for a holiday.",
            RETURN,
        ),
        *day.VARIATION,
        variance("parkinson", "Parkinson's variance from the day's high and low."),
        *day.NOISE_ROBUST,
        variance("spectral_iv", "Spectral integrated variance without jumps; needs `dle.min_trades` ticks."),
        Column("noise_var", "float", "The variance of microstructure noise.", "squared log price"),
        *day.RATIO_TESTS,
        Column("jump_z", "float", 'The daily jump statistic to use. With `inference = "paper"` it is bns_z.'),
        Column("jump_p", "float", "Its one-sided p-value."),
        variance("rv_corrected", "rv with the additive correction of `measures.correction_days`."),
        variance("rrv_corrected", "rrv, likewise."),
        variance("fhllv_corrected", "fhllv, likewise."),
        *(column for measure in DECLARED for column in measure.columns if column not in _PLACED),
    ),
)


JUMPS = Table(
    "jumps",
    "Detections of the intraday jump test.",
    (TICKER, Column("time", "time", "The end of the interval.")),
    (
        DATE,
        Column("ret", "float", "The interval's return.", RETURN),
        Column("z", "float", "The return over its standard deviation without jumps."),
        Column("p", "float", "The chance that a jump-free day's largest |z| is larger."),
        Column("gap", "float", "The time from the price before the move to the interval's end.", "seconds"),
    ),
)

TIME_OF_DAY = Table(
    "time_of_day",
    "The time-of-day pattern of variance at `measures.interval`, averaged over tickers.",
    (
        Column("year", "int", "The calendar year."),
        Column("clock", "text", "The interval's local start time."),
    ),
    (
        Column("minutes", "float", "The same, from the trading day's midnight.", "minutes"),
        Column("factor", "float", "The interval's variance relative to the day's average."),
    ),
)

TABLES = (INPUTS, QUALITY, MEASURES, JUMPS, TIME_OF_DAY)
