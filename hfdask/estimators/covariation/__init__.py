"""How assets move together: semicovariances and their tests, intervals for beta, and covariance matrices."""

from hfdask.estimators.covariation.semicov import (
    Semicovariances,
    portfolio_semicovariances,
    semicovariance_matrices,
    semicovariances,
)

__all__ = ["Semicovariances", "portfolio_semicovariances", "semicovariance_matrices", "semicovariances"]
