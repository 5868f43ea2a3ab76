"""Measures of one day's evenly spaced log returns r₁, …, rₙ."""

from numpy.typing import ArrayLike

from hfdask.estimators.checks import as_floats
from hfdask.estimators.realized.day import return_measures
from hfdask.estimators.realized.grid_kernels import RETURN_MEASURES


def _measure(name: str, returns: ArrayLike, at_least: int = 1) -> float:
    return return_measures(as_floats(returns, "returns", at_least=at_least))[RETURN_MEASURES.index(name)]


def rv(returns: ArrayLike) -> float:
    """Realized variance, Σr² (Andersen, Bollerslev, Diebold and Labys, 2003).

    >>> round(rv([0.01, -0.02, 0.01]), 6)
    0.0006
    """
    return _measure("rv", returns)


def rs_pos(returns: ArrayLike) -> float:
    """Positive realized semivariance, Σ max(r, 0)² (Barndorff-Nielsen, Kinnebrock and Shephard, 2010).

    >>> round(rs_pos([0.01, -0.02, 0.01]), 6)
    0.0002
    """
    return _measure("rs_pos", returns)


def rs_neg(returns: ArrayLike) -> float:
    """Negative realized semivariance, Σ min(r, 0)² (Barndorff-Nielsen, Kinnebrock and Shephard, 2010).

    >>> round(rs_neg([0.01, -0.02, 0.01]), 6)
    0.0004
    """
    return _measure("rs_neg", returns)


def bv(returns: ArrayLike) -> float:
    """Bipower variation, (π/2) · n/(n−1) · Σ|rᵢ rᵢ₋₁| (Barndorff-Nielsen and Shephard, 2004).

    >>> round(bv([0.01, -0.02, 0.01]), 6)
    0.000942
    """
    return _measure("bv", returns, 2)


def minrv(returns: ArrayLike) -> float:
    """π/(π−2) · n/(n−1) · Σ min(|rᵢ₋₁|, |rᵢ|)² (Andersen, Dobrev and Schaumburg, 2012).

    >>> round(minrv([0.01, -0.02, 0.01]), 6)
    0.000826
    """
    return _measure("minrv", returns, 2)


def medrv(returns: ArrayLike) -> float:
    """π/(6 − 4√3 + π) · n/(n−2) · Σ median(|rᵢ₋₂|, |rᵢ₋₁|, |rᵢ|)² (Andersen, Dobrev and Schaumburg, 2012).

    >>> round(medrv([0.01, -0.02, 0.01]), 6)
    0.000426
    """
    return _measure("medrv", returns, 3)


def rq(returns: ArrayLike) -> float:
    """Realized quarticity, (n/3) Σr⁴ (Barndorff-Nielsen and Shephard, 2002).

    >>> round(rq([0.1, -0.2, 0.1]), 6)
    0.0018
    """
    return _measure("rq", returns)


def tq(returns: ArrayLike) -> float:
    """Tripower quarticity, n · n/(n−2) · μ⁻³ Σ|rᵢ rᵢ₋₁ rᵢ₋₂|^(4/3), μ = E|Z|^(4/3) (Huang and Tauchen, 2005).

    >>> round(tq([0.1, -0.2, 0.1]), 6)
    0.003954
    """
    return _measure("tq", returns, 3)


def skew(returns: ArrayLike) -> float:
    """Realized skewness, √n Σr³ / rv^(3/2) (Amaya, Christoffersen, Jacobs and Vasquez, 2015); NaN if flat.

    >>> round(skew([0.01, -0.02, 0.01]), 4)
    -0.7071
    """
    return _measure("skew", returns)


def kurt(returns: ArrayLike) -> float:
    """Realized kurtosis, n Σr⁴ / rv² (Amaya, Christoffersen, Jacobs and Vasquez, 2015); NaN if flat.

    >>> round(kurt([0.01, -0.02, 0.01]), 4)
    1.5
    """
    return _measure("kurt", returns)
