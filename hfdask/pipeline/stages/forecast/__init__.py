"""Portfolios, rolling forecasts and their losses, and the dynamics of pairs' semicovariances."""

from hfdask.pipeline.engine.stage import Stage
from hfdask.pipeline.stages.forecast import members, pairs, portfolios, series, summary
from hfdask.pipeline.stages.forecast.implied import WEIGHT_SUMS
from hfdask.tables.forecast import (
    FORECAST_COEFFICIENTS,
    FORECAST_LOSSES,
    FORECAST_OUTLOOK,
    FORECASTS,
    PORTFOLIO_WEIGHTS,
    PORTFOLIOS,
    VECTOR_HAR_PAIRS,
)

STAGES = (
    Stage("forecast_inputs", None, members.plan_inputs, writes=()),
    Stage(
        "portfolio_weights",
        None,
        members.plan_weights,
        needs=("forecast_inputs", "measures"),
        writes=(PORTFOLIO_WEIGHTS,),
        expect=members.expect_portfolios,
    ),
    Stage(
        "portfolios",
        "semicov",
        portfolios.plan_portfolios,
        needs=("portfolio_weights", "screen"),
        writes=(PORTFOLIOS,),
    ),
    Stage(
        "forecasts",
        "forecast",
        series.plan_forecasts,
        needs=("forecast_inputs", "measures_table"),
        after=("portfolios",),
        review=summary.review,
        writes=(FORECASTS, FORECAST_LOSSES, FORECAST_OUTLOOK, FORECAST_COEFFICIENTS, WEIGHT_SUMS),
        expect=series.expect_group,
    ),
    Stage("forecast_summary", "forecast", summary.plan_summary, needs=("forecasts",)),
    Stage("random_pairs", None, pairs.plan_draw, needs=("measures",), writes=(), expect=pairs.expect_pairs),
    Stage("pair_days", None, pairs.plan_days, needs=("random_pairs",), writes=(pairs.PAIR_DAYS,)),
    Stage(
        "vector_har_pairs",
        None,
        pairs.plan_fits,
        needs=("pair_days",),
        writes=(VECTOR_HAR_PAIRS, pairs.PAIR_ACF),
    ),
    Stage("vector_har", "forecast", pairs.plan_averages, needs=("vector_har_pairs",)),
)
