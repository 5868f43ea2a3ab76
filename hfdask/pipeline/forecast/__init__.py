"""Portfolios, rolling forecasts and their losses, and the dynamics of pairs' semicovariances."""

from hfdask.pipeline.forecast import members, pairs, portfolios, series, summary
from hfdask.pipeline.stage import Stage

STAGES = (
    Stage("forecast_inputs", None, members.plan_inputs),
    Stage("random_portfolios", None, members.plan_random, needs=("measures",)),
    Stage(
        "portfolios",
        "semicov",
        portfolios.plan_portfolios,
        needs=("measures", "forecast_inputs", "random_portfolios"),
    ),
    Stage("ticker_forecasts", "forecast", series.plan_tickers, needs=("measures", "forecast_inputs")),
    Stage("portfolio_forecasts", "forecast", series.plan_portfolios, needs=("portfolios",)),
    Stage(
        "forecast_summary",
        "forecast",
        summary.plan_summary,
        after=summary.ROLLING_STAGES,
        review=summary.review,
    ),
    Stage("random_pairs", None, pairs.plan_draw, needs=("measures",)),
    Stage("pair_days", None, pairs.plan_days, needs=("random_pairs",)),
    Stage("pair_fits", None, pairs.plan_fits, needs=("pair_days",)),
    Stage("vector_har", "forecast", pairs.plan_averages, needs=("pair_fits",)),
)
