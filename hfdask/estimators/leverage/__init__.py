"""The strong leverage test, the estimates it is compared with, and signature plots' data."""

from hfdask.estimators.leverage.correlation import LeverageCorrelation, leverage_correlation
from hfdask.estimators.leverage.har import har_leverage_test
from hfdask.estimators.leverage.signature import pav_signature, rv_signature
from hfdask.estimators.leverage.strong import strong_leverage_table, strong_leverage_test
from hfdask.estimators.leverage.wang_mykland import wang_mykland_test

__all__ = [
    "LeverageCorrelation",
    "har_leverage_test",
    "leverage_correlation",
    "pav_signature",
    "rv_signature",
    "strong_leverage_table",
    "strong_leverage_test",
    "wang_mykland_test",
]
