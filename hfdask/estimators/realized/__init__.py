"""Realized measures of one asset on one day."""

from hfdask.estimators.realized.correction import additive_correction

__all__ = ["additive_correction"]
