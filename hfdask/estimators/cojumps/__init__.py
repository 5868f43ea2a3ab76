"""Co-jump tests for a panel of stocks, and range covariances (Liao and Anderson, 2011)."""

from hfdask.estimators.cojumps.covariances import RangeCovariances, range_covariances
from hfdask.estimators.cojumps.detect import cojump_statistics, critical_values, detect_cojumps

__all__ = ["RangeCovariances", "cojump_statistics", "critical_values", "detect_cojumps", "range_covariances"]
