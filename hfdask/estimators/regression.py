"""Least squares with standard errors that allow for heteroskedasticity and serial correlation."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.checks import as_floats, same_length

# Regressors of unit length count as collinear when a singular value is this far below the largest.
_COLLINEAR = 1e-10


@dataclass(frozen=True)
class OlsFit:
    """Coefficients and their robust covariance. ``r2`` is centred when the regressors span a constant."""

    coef: Floats
    cov: Floats
    r2: float
    nobs: int
    residuals: Floats
    degrees: float = math.inf  # of freedom, of the t statistics

    @property
    def se(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.diag(self.cov).clip(min=0))

    @property
    def pvalues(self) -> Floats:
        """Two-sided p-values of the null that a coefficient is zero; NaN where its error is zero."""
        return 2 * special.stdtr(self.degrees, -np.abs(self.coef) / np.where(self.se > 0, self.se, np.nan))


def ols(y: ArrayLike, X: ArrayLike, *, lags: int = 0) -> OlsFit:
    """Regress ``y`` on the columns of ``X``, which must include any intercept.

    The covariance is n/(n − k) (X′X)⁻¹ S (X′X)⁻¹, where S sums the autocovariances of x·e with Bartlett
    weights 1 − j/(lags + 1) (Newey and West, 1987). With ``lags=0`` these are White's HC1 errors.

    >>> fit = ols([1.0, 3.0, 4.0, 8.0], [[1, 0], [1, 1], [1, 2], [1, 3]])
    >>> fit.coef.round(2).tolist(), round(fit.r2, 3)
    ([0.7, 2.2], 0.931)
    """
    if lags < 0:
        raise InputError(f"lags must be zero or more, not {lags}.")
    fit, scores, _ = _least_squares(y, X)
    return replace(fit, cov=long_run_sum(scores, lags) * fit.nobs / fit.degrees, degrees=math.inf)


def jackknife_ols(y: ArrayLike, X: ArrayLike, *, horizon: int | None = None) -> OlsFit:
    """``ols`` for short samples and heavy tails: HC3 errors (MacKinnon and White, 1985), and Student's t.

    Each residual is divided by one less its row's leverage. With a ``horizon``, the days over which
    targets overlap, the errors also allow for serial correlation, by ``cosine_sum``.

    >>> jackknife_ols([1.0, 3.0, 4.0, 8.0], [[1, 0], [1, 1], [1, 2], [1, 3]]).se.round(2).tolist()
    [0.86, 0.78]
    """
    fit, scores, leverage = _least_squares(y, X)
    # A row that alone decides a coefficient has no residual, and says nothing of the error.
    scores /= np.where(leverage < 1 - _COLLINEAR, 1 - leverage, np.inf)[:, None]
    if horizon is None:
        return replace(fit, cov=scores.T @ scores)
    cov, degrees = cosine_sum(scores, horizon)
    return replace(fit, cov=cov, degrees=degrees)


def cosine_sum(scores: Floats, horizon: int) -> tuple[Floats, int]:
    """The covariance of the sum of the rows, from their ν slowest cosines, and ν, its degrees of freedom.

    ν is 0.4 n^(2/3) (Lazarus, Lewis, Stock and Watson, 2018), and at most n/4h if rows overlap by h days.
    """
    nobs = len(scores)
    degrees = max(int(min(0.4 * nobs ** (2 / 3), nobs / (4 * horizon))), 1)
    waves = fft.dct(scores, norm="ortho", axis=0)[1 : degrees + 1]
    return waves.T @ waves * nobs / degrees, degrees


def _least_squares(y: ArrayLike, X: ArrayLike) -> tuple[OlsFit, Floats, Floats]:
    """The fit, still without a covariance; each row's (X′X)⁻¹x·e; and each row's leverage."""
    target, design = as_floats(y, "y"), as_floats(X, "X", ndim=2)
    same_length(y=y, X=X)
    nobs, terms = design.shape
    if not 0 < terms < nobs:
        raise InputError(f"A regression on {terms} term(s) needs more rows than terms, but has {nobs}.")
    basis, to_coef = _orthonormal(design)
    projection = basis.T @ target
    residuals = target - basis @ projection
    r2, unknown = _r2(target, residuals, basis), np.full((terms, terms), np.nan)
    fit = OlsFit(to_coef @ projection, unknown, r2, nobs, residuals, nobs - terms)
    return fit, (basis * residuals[:, None]) @ to_coef.T, np.vecdot(basis, basis)


def long_run_sum(scores: Floats, lags: int) -> Floats:
    """Σ_t Σ_s k(t − s) u_t u_s′ over the rows u of ``scores``, with Bartlett weights k."""
    total = scores.T @ scores
    for lag in range(1, min(lags, len(scores) - 1) + 1):
        product = scores[lag:].T @ scores[:-lag]
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return total


def newey_west_lags(nobs: int) -> int:
    """The rule of thumb ⌊4 (n/100)^(2/9)⌋ of Newey and West (1994)."""
    return int(4 * (nobs / 100) ** (2 / 9))


def _orthonormal(design: Floats) -> tuple[Floats, Floats]:
    """An orthonormal basis of the columns, and the matrix that turns its coordinates into coefficients."""
    lengths = np.sqrt(np.einsum("ij,ij->j", design, design))
    lengths[lengths == 0] = 1
    basis, singular, rotation = np.linalg.svd(design / lengths, full_matrices=False)
    if singular[-1] <= _COLLINEAR * singular[0]:
        raise InputError(
            "The regressors are collinear: one is all zero, or a combination of the others. Leave it out."
        )
    return basis, rotation.T / singular / lengths[:, None]


def _r2(target: Floats, residuals: Floats, basis: Floats) -> float:
    spans_constant = np.abs(basis @ (np.ones(len(basis)) @ basis) - 1).max() < 1e-7
    if spans_constant and np.ptp(target) == 0:
        return np.nan
    total = np.sum((target - target.mean() if spans_constant else target) ** 2)
    return float(1 - residuals @ residuals / total) if total > 0 else np.nan
