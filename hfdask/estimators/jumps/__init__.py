"""Daily and intraday jump tests."""

from hfdask.estimators.jumps.detect import bns_test, intraday_test, time_of_day

__all__ = ["bns_test", "intraday_test", "time_of_day"]
