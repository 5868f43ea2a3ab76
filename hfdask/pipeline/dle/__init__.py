"""The discontinuous leverage analysis, from the price jumps that the measure stage found in the ticks."""

from hfdask.pipeline.dle import events, firms, market, regression, volatility
from hfdask.pipeline.stage import Stage

STAGES = (
    Stage("dle_inputs", None, regression.plan_inputs),
    Stage("dle_volatility", None, volatility.plan_tests, needs=("daily_jumps",)),
    Stage("dle_screen", None, events.plan_screen, needs=("dle_volatility",)),
    Stage("dle_market", None, market.plan_market, needs=("dle_screen", "jump_pattern", "screen")),
    Stage("dle_events", "dle", events.plan_events, needs=("dle_screen",), after=("dle_market",)),
    Stage("dle", "dle", firms.plan_firms, needs=("dle_events",)),
    Stage("dle_regression", "dle", regression.plan_regression, needs=("dle",), after=("dle_inputs",)),
)
