"""The co-jump tests and range covariances of a run."""

from hfdask.pipeline.engine.stage import Stage
from hfdask.pipeline.stages.cojumps import covariances, decisions, statistics
from hfdask.pipeline.stages.pattern import pattern_stage

STAGES = (
    pattern_stage("cojump_pattern", statistics.pattern_interval),
    Stage(
        "cojump_statistics",
        None,
        statistics.plan,
        needs=("cojump_pattern", "screen"),
        writes=(statistics.DAY_STATISTICS,),
    ),
    Stage("cojumps", "cojumps", decisions.plan, needs=("cojump_statistics",), review=decisions.review),
    Stage(
        "pair_ranges", None, covariances.plan_ranges, needs=("measures",), writes=(covariances.PAIR_RANGES,)
    ),
    Stage("range_covariances", "cojumps", covariances.plan_corrections, needs=("pair_ranges",)),
)
