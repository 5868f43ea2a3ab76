"""Portfolios, rolling forecasts and their losses, and the dynamics of pairs' semicovariances."""

from hfdask.pipeline.forecast import members, pairs, portfolios, series, summary
from hfdask.pipeline.stage import Stage

STAGES = (
    Stage("forecast_inputs", None, members.plan_inputs),
    Stage("portfolio_weights", None, members.plan_weights, needs=("forecast_inputs", "measures")),
    Stage("portfolios", "semicov", portfolios.plan_portfolios, needs=("portfolio_weights", "screen")),
    Stage(
        "forecasts",
        "forecast",
        series.plan_forecasts,
        needs=("forecast_inputs", "measures_table"),
        after=("portfolios",),
        review=summary.review,
    ),
    Stage("forecast_summary", "forecast", summary.plan_summary, needs=("forecasts",)),
    Stage("random_pairs", None, pairs.plan_draw, needs=("measures",)),
    Stage("pair_days", None, pairs.plan_days, needs=("random_pairs",)),
    Stage("vector_har_pairs", None, pairs.plan_fits, needs=("pair_days",)),
    Stage("vector_har", "forecast", pairs.plan_averages, needs=("vector_har_pairs",)),
)
