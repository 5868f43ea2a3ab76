"""Tables of portfolios and forecasts."""

from hfdask.tables.base import DATE, RETURN, TICKER, VARIANCE, Column, Table

_PORTFOLIO = Column("portfolio", "text", "`EW` (equal weights), `random-SIZE-NUMBER`, or a name of your own.")
_SERIES = Column(
    "series", "text", "A ticker or a portfolio. A ticker named like a portfolio gets the suffix ` (ticker)`."
)
_MODEL = Column("model", "text", "The model.")
_FIT = Column("fit", "text", "`ols` or `wls`.")
_HORIZON = Column("horizon", "int", "The days over which the target is averaged.")
_CASE = (_SERIES, _MODEL, _FIT, _HORIZON)
_GROUP = Column("group", "text", "`tickers`, `EW`, `user` (the weights file) or `random-SIZE`.")
_ORIGIN = Column("origin", "date", "The last day that the forecast knows.")
_TARGET = Column("target", "date", "The last day of the forecast period; from the calendar if it is to come.")
_FORECAST = Column("forecast", "float", "The forecast of the mean variance over the period.", VARIANCE)
_FILTERED = Column("filtered", "bool", "Whether the forecast was raised to the window's smallest target.")
_REASON = Column("reason", "text", "Why values in this row are null.")
_TERM = Column("term", "text", "`intercept` or a regressor, such as `neg:week`.")
_ESTIMATE = (
    Column("coef", "float", "The coefficient."),
    Column("se", "float", "Its standard error: calibrated, or Newey-West's."),
    Column("p", "float", "Its two-sided p-value."),
    Column("r2", "float", "R² of the unweighted target."),
    Column("r2_adj", "float", "The same, adjusted for the number of coefficients."),
    Column("n", "int", "Regression rows."),
    _REASON,
)
_EQUATION = Column(
    "equation",
    "text",
    "`pos`, `neg`, `mixed` or `cov` on the lags of the three parts; `cov_har` is cov on its own lags.",
)
_ANNUAL = "standard deviation of log returns per year"

PORTFOLIOS = Table(
    "portfolios",
    "Each portfolio's realized variance and semicovariances, from the whole day at `forecast.interval`.",
    (DATE, _PORTFOLIO),
    (
        Column("rv", "float", "Realized variance: pos + neg + mixed.", VARIANCE),
        Column("pos", "float", "The part from pairs of positive stock returns.", VARIANCE),
        Column("neg", "float", "The part from pairs of negative stock returns.", VARIANCE),
        Column("mixed", "float", "The part from stock returns of opposite signs.", VARIANCE),
        Column("rs_pos", "float", "Realized semivariance of the portfolio's positive returns.", VARIANCE),
        Column("rs_neg", "float", "Realized semivariance of the portfolio's negative returns.", VARIANCE),
        Column("bv", "float", "Bipower variation, without the overnight return.", VARIANCE),
        Column("rq", "float", "Realized quarticity, without the overnight return.", "variance squared"),
        Column("ret", "float", "The weighted sum of the stocks' returns.", RETURN),
        Column("n_tickers", "int", "Stocks held. `EW` holds the day's usable tickers, without the index."),
        _REASON,
    ),
)

PORTFOLIO_WEIGHTS = Table(
    "portfolio_weights",
    "What the random portfolios and those of the weights file hold.",
    (_PORTFOLIO, Column("start", "date", "The first day of these holdings; null from the outset."), TICKER),
    (Column("weight", "float", "The weight; negative for a short position."),),
)

FORECASTS = Table(
    "forecasts",
    "Out-of-sample variance forecasts, from models refitted at every origin.",
    (*_CASE, _ORIGIN),
    (
        _TARGET,
        _FORECAST,
        Column("actual", "float", "The outcome; null if the data end or break off first.", VARIANCE),
        _FILTERED,
        Column("reason", "text", "Why the forecast is null."),
    ),
)

FORECAST_LOSSES = Table(
    "forecast_losses",
    "Mean losses. Ratios and tests are against HAR with the same fit, on the days that both forecast.",
    _CASE,
    (
        Column("n", "int", "Forecasts that have an outcome."),
        Column("mse", "float", "The mean squared error.", "variance squared"),
        Column("qlike", "float", "The mean of a/f − ln(a/f) − 1, for outcome a and forecast f."),
        Column("mse_ratio", "float", "mse over HAR's."),
        Column("qlike_ratio", "float", "qlike over HAR's."),
        Column("dm_t", "float", "The Diebold-Mariano statistic for QLIKE; negative if better than HAR."),
        Column("dm_p", "float", "Its two-sided p-value; null for HAR itself."),
        Column("dm_mse_t", "float", "The same statistic for squared errors."),
        Column("dm_mse_p", "float", "Its two-sided p-value."),
        Column(
            "mcs_p", "float", "The model confidence set's p-value, by QLIKE, among the models of this fit."
        ),
        Column("in_mcs", "bool", "Whether mcs_p is above `forecast.alpha`; null with too few forecasts."),
        Column("n_filtered", "int", "Forecasts that were raised to the window's smallest target."),
        Column("window", "int", "Regression rows in each fit; in the first, if the window expands."),
        Column("variance", "text", "The measure that was forecast."),
        _GROUP,
        _REASON,
        Column("mcs_hln_p", "float", "mcs_p as published, with one standard error for all resamples."),
        Column("mse_ratio_trimmed", "float", "mse_ratio without the 1% of days whose losses differ most."),
        Column("qlike_ratio_trimmed", "float", "qlike_ratio, likewise."),
    ),
)

FORECAST_OUTLOOK = Table(
    "forecast_outlook",
    "The forecast for the days after each series ends, with an interval from its past errors.",
    _CASE,
    (
        _ORIGIN,
        _TARGET,
        _FORECAST,
        Column("volatility", "float", "√(252 × forecast); 365 for a series that trades every day.", _ANNUAL),
        Column("volatility_lo", "float", "The lower bound for the period's realized volatility.", _ANNUAL),
        Column("volatility_hi", "float", "The upper bound.", _ANNUAL),
        Column("level", "float", "The interval's nominal coverage; at 22 days a short sample falls short."),
        Column("best", "bool", "Marks one row per series and horizon: the lowest past QLIKE, or else HAR."),
        _FILTERED,
        _GROUP,
        _REASON,
    ),
)

FORECAST_COEFFICIENTS = Table(
    "forecast_coefficients", "Each model fitted once on the whole sample.", (*_CASE, _TERM), _ESTIMATE
)

FORECAST_SUMMARY = Table(
    "forecast_summary",
    "`forecast_losses` over the series of each group: the loss ratios by portfolio size.",
    (_GROUP, _MODEL, _FIT, _HORIZON),
    (
        Column("size", "int", "Stocks in each portfolio of a random group."),
        Column("n_series", "int", "Series that have losses."),
        Column("mse", "float", "The mean of mse.", "variance squared"),
        Column("qlike", "float", "The mean of qlike."),
        *(
            Column(f"{loss}_ratio{suffix}", "float", f"The {statistic} of {loss}_ratio.")
            for loss in ("mse", "qlike")
            for suffix, statistic in [
                ("", "mean"),
                ("_median", "median"),
                ("_q10", "10% quantile"),
                ("_q90", "90% quantile"),
            ]
        ),
        Column("mcs_share", "float", "The share of in_mcs that is true, among the series that have one."),
    ),
)

IMPLIED_WEIGHTS = Table(
    "implied_weights",
    "Each model's one-day OLS fit rewritten as a HAR with moving weights, averaged over a group.",
    (_GROUP, _MODEL, DATE),
    (
        Column("day", "float", "The weight on the day's rv."),
        Column("week", "float", "The weight on the weekly mean."),
        Column("month", "float", "The weight on the monthly mean."),
        Column("total", "float", "Their sum, a measure of persistence."),
        Column("n_series", "int", "Portfolios in the average."),
    ),
)

VECTOR_HAR_PAIRS = Table(
    "vector_har_pairs",
    "The vector HAR of each pair's semicovariances at `forecast.interval`, on the whole sample.",
    (Column("a", "text", "The first ticker."), Column("b", "text", "The second."), _EQUATION, _TERM),
    _ESTIMATE,
)

VECTOR_HAR = Table(
    "vector_har",
    "`vector_har_pairs` averaged over the pairs.",
    (_EQUATION, _TERM),
    (
        Column("coef", "float", "The mean coefficient."),
        Column("significant", "float", "The share of pairs whose p-value is under 5%."),
        Column("r2", "float", "The mean R²."),
        Column("r2_adj", "float", "The mean adjusted R²."),
        Column("n_pairs", "int", "Pairs that could be fitted."),
    ),
)

AUTOCORRELATIONS = Table(
    "autocorrelations",
    "Autocorrelations averaged over the pairs of `vector_har_pairs`, or over their stocks.",
    (
        Column(
            "measure",
            "text",
            "`cov`, `pos`, `neg` or `mixed` of pairs; `rv`, `rs_pos` or `rs_neg` of stocks.",
        ),
        Column("lag", "int", "The lag.", "days"),
    ),
    (
        Column("acf", "float", "The sample autocorrelation."),
        Column(
            "acf_adjusted", "float", "The same, adjusted for measurement error by instrumental variables."
        ),
        Column("n_series", "int", "Pairs or stocks in the average."),
    ),
)

TABLES = (
    PORTFOLIOS,
    PORTFOLIO_WEIGHTS,
    FORECASTS,
    FORECAST_LOSSES,
    FORECAST_OUTLOOK,
    FORECAST_COEFFICIENTS,
    FORECAST_SUMMARY,
    IMPLIED_WEIGHTS,
    VECTOR_HAR,
    VECTOR_HAR_PAIRS,
    AUTOCORRELATIONS,
)
