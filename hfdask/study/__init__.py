"""Settings: typed, validated, and documented where they are declared."""

from hfdask.study.study import ANALYSES, Study, analysis_modules

__all__ = ["ANALYSES", "Study", "analysis_modules"]
