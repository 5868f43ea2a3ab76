"""Each statistic on its own: arrays in, results out. One subpackage per subject."""

from hfdask.estimators.outcome import HypothesisTest

__all__ = ["HypothesisTest"]
