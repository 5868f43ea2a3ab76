"""Tables of the discontinuous leverage analysis."""

from hfdask.tables.base import DATE, RETURN, TICKER, VARIANCE, Column, Table

_DLE_UNIT = "log return × variance"
_CELL = (
    Column("sign", "text", "The price jumps that count: `all`, `up` or `down`."),
    Column("scope", "text", "The events that count: `all`, `market` or `idiosyncratic`."),
)


def _with_error(name: str, meaning: str, unit: str) -> tuple[Column, Column]:
    return Column(name, "float", meaning, unit), Column(f"{name}_se", "float", "Its standard error.", unit)


def _quartiles(name: str, of: str, unit: str = "") -> tuple[Column, ...]:
    words = {25: "lower quartile", 50: "median", 75: "upper quartile"}
    return tuple(Column(f"{name}_q{q}", "float", f"The {word} of {of}.", unit) for q, word in words.items())


DLE_EVENTS = Table(
    "dle_events",
    "Price jumps found in ticks, with the spot variance around them. Jumps close together make one event. "
    "The variances are per regular day, also on a half day, and null where the day has no usable bin on "
    "one side.",
    (TICKER, Column("time", "time", "The first tick after the event's largest jump.")),
    (
        DATE,
        Column("jumps", "int", "The number of price jumps in the event."),
        Column("gap", "float", "How long the price had stood still before the move.", "seconds"),
        *_with_error("price_jump", "Their sum.", RETURN),
        *_with_error("var_before", "The spot variance before, in tick time.", VARIANCE),
        *_with_error("var_after", "The spot variance after, in tick time.", VARIANCE),
        *_with_error("clock_var_before", "The spot variance before, in clock time.", VARIANCE),
        *_with_error("clock_var_after", "The spot variance after, in clock time.", VARIANCE),
        *_with_error("vol_jump", "The variance after less that before, in `dle.time_scale`.", VARIANCE),
        Column("vol_jump_rel", "float", "vol_jump over the variance before, if that is positive."),
        Column(
            "vol_jump_log",
            "float",
            "ln(after/before) less its usual value at that time of day: what calibrated tests take. Null "
            "if the move ends a gap, and with `inference` = `paper`.",
        ),
        Column(
            "vol_jump_p",
            "float",
            "The two-sided p-value of no volatility jump: by placebo times, or the paper's normal test.",
        ),
        Column("market", "bool", "Whether the market jumps too. Null if that day has no market prices."),
        Column("kept", "bool", "Whether the volatility jump survives the screen at `dle.screen_alpha`."),
    ),
)

_TEST = (
    Column("n", "int", "The events in the test, without outliers: all, or the paper's kept ones."),
    Column("dle", "float", "The sum of price_jump × vol_jump.", _DLE_UNIT),
    Column(
        "se",
        "float",
        "Its standard error as an estimate of these events' sum, not a test of leverage.",
        _DLE_UNIT,
    ),
    Column("mean_dle", "float", "dle per event.", _DLE_UNIT),
    Column(
        "corr",
        "float",
        "The correlation of price_jump and vol_jump_log, centred if sign is `all`. The paper's is with "
        "vol_jump, and never centred.",
    ),
    Column("t", "float", "Student's t of the products behind corr. The paper's is dle over se."),
    Column(
        "p",
        "float",
        "Its two-sided p-value. For `up` and `down` it tests whether variance moves after such jumps, "
        "which is no test of leverage.",
    ),
    Column("t_robust", "float", "Student's t of the products price_jump × vol_jump."),
    Column(
        "p_robust", "float", "Its two-sided p-value. Not calibrated: the time of day can pass for leverage."
    ),
    Column("reject", "bool", "Whether p survives Benjamini-Hochberg across tickers at `dle.alpha`."),
    Column("outliers", "int", "The events left out by `dle.outlier_sd`."),
    Column("status", "text", "`ok`, or `few_events` if n is below `dle.min_events` and the rest is null."),
)

DLE = Table("dle", "The discontinuous leverage effect of each ticker with an event.", (TICKER, *_CELL), _TEST)

DLE_TAIL = Table(
    "dle_tail",
    "The same for large price jumps alone, at each of `dle.tails`.",
    (TICKER, Column("threshold", "float", "The size that |price_jump| exceeds.", RETURN), *_CELL),
    _TEST,
)

_SIZES = (*_quartiles("price_jump", "price_jump", RETURN), *_quartiles("vol_jump_rel", "vol_jump_rel"))

DLE_SIZES = Table(
    "dle_sizes",
    "The sizes of each ticker's kept events (the paper's Table 3, panel A). A ticker that was analysed "
    "and has none has n = 0.",
    (TICKER, *_CELL),
    (Column("n", "int", "The number of kept events."), *_SIZES),
)

DLE_MEAN_SIZES = Table(
    "dle_mean_sizes",
    "The means of `dle_sizes` over firms, without the index (the paper's Table 3, panel B).",
    _CELL,
    (Column("n", "float", "The number of kept events."), *_SIZES),
)

DLE_SUMMARY = Table(
    "dle_summary",
    "The table `dle` across firms, without the index (the paper's Table 4).",
    _CELL,
    (
        Column("firms", "int", "The number of firms with enough events."),
        Column("reject_share", "float", "The share of them that reject."),
        *_quartiles("mean_dle", "their mean_dle", _DLE_UNIT),
        *_quartiles("corr", "their corr"),
    ),
)

DLE_REGRESSION = Table(
    "dle_regression",
    "Regressions across firms, without the index (the paper's Table 5).",
    (
        Column("dependent", "text", "`mean_dle` or `corr`."),
        *_CELL,
        Column(
            "term",
            "text",
            "`intercept`, `mean_iv` and `mean_trades` (means of spectral_iv and n_ticks over the days "
            "analysed), or a column of `dle.characteristics`.",
        ),
    ),
    (
        Column("coef", "float", "The least-squares coefficient."),
        Column("se", "float", "Its heteroskedasticity-robust standard error: HC3, or the paper's HC1."),
        Column("p", "float", "Its two-sided p-value, from Student's t."),
        Column("r2", "float", "The regression's R²."),
        Column("n", "int", "The number of firms."),
        Column(
            "status",
            "text",
            "`ok`, or why there is no estimate: `collinear` with the terms before it, or `few_firms` if "
            "they do not outnumber the terms.",
        ),
    ),
)

TABLES = (DLE_EVENTS, DLE, DLE_TAIL, DLE_SIZES, DLE_MEAN_SIZES, DLE_SUMMARY, DLE_REGRESSION)
