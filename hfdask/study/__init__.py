"""Settings: typed, validated, and documented where they are declared."""

from hfdask.study.study import ANALYSES, Study

__all__ = ["ANALYSES", "Study"]
