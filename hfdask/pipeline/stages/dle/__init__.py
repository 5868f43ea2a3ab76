"""The discontinuous leverage analysis, from the price jumps that the measure stage found in the ticks."""

from hfdask.pipeline.engine.stage import Stage
from hfdask.pipeline.stages.dle import events, firms, market, regression, volatility
from hfdask.tables.dle import DLE, DLE_EVENTS, DLE_MEAN_SIZES, DLE_SIZES, DLE_SUMMARY, DLE_TAIL

STAGES = (
    Stage("dle_inputs", None, regression.plan_inputs, writes=()),
    Stage(
        "dle_volatility",
        None,
        volatility.plan_tests,
        needs=("daily_jumps",),
        writes=(volatility.TESTED_EVENTS,),
    ),
    Stage(
        "dle_screen",
        None,
        events.plan_screen,
        needs=("dle_volatility",),
        writes=(),
        expect=lambda context, task: {"cutoff": 1.0},
    ),
    Stage(
        "dle_market",
        None,
        market.plan_market,
        needs=("dle_screen", "jump_pattern", "screen"),
        writes=(market.MARKET_JUMPS,),
    ),
    Stage(
        "dle_events",
        "dle",
        events.plan_events,
        needs=("dle_screen",),
        after=("dle_market",),
        writes=(DLE_EVENTS, events.FIRM_YEARS),
    ),
    Stage(
        "dle",
        "dle",
        firms.plan_firms,
        needs=("dle_events",),
        writes=(DLE, DLE_SIZES, DLE_MEAN_SIZES, DLE_SUMMARY, DLE_TAIL),
        expect=lambda context, task: {"firms": len(context.sample.members)},
    ),
    Stage("dle_regression", "dle", regression.plan_regression, needs=("dle",), after=("dle_inputs",)),
)
