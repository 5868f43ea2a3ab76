"""The strong leverage test, its comparisons, and the data of signature plots."""

from hfdask.pipeline.stages.leverage import comparisons, intraday, signatures, strong

STAGES = (*strong.STAGES, *comparisons.STAGES, *intraday.STAGES, *signatures.STAGES)
