"""Tables of the strong leverage test, its comparisons, and signature plots."""

from hfdask.tables.base import DATE, TICKER, VARIANCE, Column, Table

_VOLATILITY = Column("volatility", "text", "The column of `measures` that stands for volatility.")
_REASON = Column("reason", "text", "Why figures of this row are null.")
_DAYS = Column("days", "int", "Days in the mean.")

STRONG_LEVERAGE = Table(
    "strong_leverage",
    "The test of Linton, Whang and Yen. Its null is that leverage holds: a small p is evidence against it.",
    (
        TICKER,
        _VOLATILITY,
        Column("lag", "int", "The lag of the return.", "days"),
        Column("subsample", "int", "The length of the subsamples behind p and the critical values.", "days"),
    ),
    (
        Column("n", "int", "Days in the test."),
        Column("statistic", "float", "The largest departure from the null; zero or more."),
        Column("p", "float", "The share of subsamples whose statistic is at least as large."),
        Column("critical_10", "float", "The critical value at 10%."),
        Column("critical_5", "float", "The critical value at 5%."),
        Column("critical_1", "float", "The critical value at 1%."),
        Column("removed", "int", "Days lost to a missing day or a volatility that is not positive."),
        Column("condition", "text", "What is held fixed: `last`, `ewma` or `har`."),
        Column("bias_corrected", "bool", "Whether the statistic is corrected for measurement error."),
        _REASON,
    ),
)

_HAR_TERMS = {
    "intercept": "The intercept.",
    "day": "The coefficient of the day before's volatility.",
    "week": "The coefficient of its mean over 5 days.",
    "month": "The coefficient of its mean over 22 days.",
    "gamma_up": "γ₊, the coefficient of the size of a rise.",
    "gamma_down": "γ₋, the coefficient of the size of a fall.",
}

LEVERAGE_HAR = Table(
    "leverage_har",
    "A HAR regression with signed returns. Its null is γ₋ ≤ γ₊: a small p is evidence for leverage. "
    "Calibrated, it is in log volatility, with returns divided by the root of volatility.",
    (TICKER, _VOLATILITY, Column("returns", "text", "How a return's size enters: `squared` or `absolute`.")),
    (
        Column("n", "int", "Rows in the regression."),
        Column("estimate", "float", "γ₋ − γ₊, which is positive under leverage."),
        Column("se", "float", "Its standard error: HC3, or the paper's Newey-West."),
        Column("t", "float", "The estimate over its standard error."),
        Column("p", "float", "The one-sided p-value."),
        *(
            Column(name, "float", meaning)
            for term, about in _HAR_TERMS.items()
            for name, meaning in ((term, about), (f"{term}_se", "Its standard error."))
        ),
        Column("r2", "float", "The regression's R²."),
        Column("newey_west", "int", "Lags in the standard errors."),
        _REASON,
    ),
)

_CORRECTED = Column(
    "bias_corrected", "bool", "Whether smoothing and sampling error are allowed for; `rv` only."
)

LEVERAGE_CORRELATION = Table(
    "leverage_correlation",
    "The instantaneous correlation of price and variance, by the method of Aït-Sahalia, Fan and Li.",
    (TICKER, _VOLATILITY, _CORRECTED),
    (
        Column("n", "int", "Days used."),
        Column("estimate", "float", "The correlation extrapolated to horizon zero; negative under leverage."),
        Column("se", "float", "Its standard error, by a wild bootstrap."),
        Column("first", "int", "The first horizon of the line that is extrapolated.", "days"),
        Column("last", "int", "Its last horizon.", "days"),
        Column("r2", "float", "The line's R²."),
        _REASON,
    ),
)

LEVERAGE_CURVE = Table(
    "leverage_curve",
    "The correlations behind `leverage_correlation`, at each horizon that has one.",
    (TICKER, _VOLATILITY, _CORRECTED, Column("horizon", "int", "The span of the changes.", "days")),
    (Column("corr", "float", "The correlation of the changes in log price and in volatility."),),
)

WANG_MYKLAND = Table(
    "wang_mykland",
    "Each day's covariation of log price and variance, at `leverage.interval`. Negative under leverage.",
    (DATE, TICKER),
    (
        Column("blocks", "int", "Whole blocks of `leverage.block` returns in the day."),
        Column("estimate", "float", "The covariation.", "log return × variance"),
        Column("se", "float", "Its standard error.", "log return × variance"),
        Column("l1", "float", "The estimate over its standard error."),
        Column("p", "float", "Its two-sided p-value."),
        Column("l2", "float", "l1 with each block's mean return taken out of its variance."),
        Column("l1_log", "float", "l1 with log volatility in place of variance."),
        Column("l2_log", "float", "l2, likewise."),
        _REASON,
    ),
)

WANG_MYKLAND_SUMMARY = Table(
    "wang_mykland_summary",
    "A ticker's daily Wang-Mykland statistics, summed up.",
    (TICKER, Column("statistic", "text", "`l1`, `l2`, `l1_log` or `l2_log`.")),
    (
        Column("days", "int", "Days on which it is defined."),
        Column("min", "float", "The smallest."),
        Column("mean", "float", "The mean."),
        Column("max", "float", "The largest."),
        Column("se", "float", "The standard error of the mean, taking days as uncorrelated."),
        Column("two_sided_5", "int", "Days that differ from zero at 5%."),
        Column("two_sided_1", "int", "The same at 1%."),
        Column("negative_5", "int", "Days below zero at 5%, one-sided."),
        Column("negative_1", "int", "The same at 1%."),
        _REASON,
    ),
)

SIGNATURE = Table(
    "signature",
    "The volatility signature: mean realized variance at each sampling interval that the stored grid allows.",
    (TICKER, Column("seconds", "float", "The sampling interval.", "seconds")),
    (
        Column("interval", "text", "The same, as a setting would give it."),
        _DAYS,
        Column("rv", "float", "Mean realized variance.", VARIANCE),
    ),
)

PAV_SIGNATURE = Table(
    "pav_signature",
    "Mean pre-averaged variance of five-second returns at each θ. See `leverage.pav_signature`.",
    (TICKER, Column("theta", "float", "The window's length over the square root of the returns in a day.")),
    (_DAYS, Column("pav", "float", "Mean pre-averaged variance.", VARIANCE)),
)

TABLES = (
    STRONG_LEVERAGE,
    LEVERAGE_HAR,
    LEVERAGE_CORRELATION,
    LEVERAGE_CURVE,
    WANG_MYKLAND,
    WANG_MYKLAND_SUMMARY,
    SIGNATURE,
    PAV_SIGNATURE,
)
