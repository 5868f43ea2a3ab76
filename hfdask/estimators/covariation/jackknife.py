"""The calibrated intervals, which allow for few returns of unequal variance.

Their degrees of freedom ν count the returns that carry the day's variance. It is the smaller of what the
time-of-day pattern f implies, (Σf)²/Σf², and what the sample shows, 8/Σm², where m is a return's share of the
regressor's sum of squares plus its share of the residuals'. Both are n for n equal normal returns.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.checks import as_floats

_SIDES = np.array([-1.0, 1.0])


def as_pattern(pattern: ArrayLike | None, n: int) -> Floats:
    """A user's relative variances of n returns; equal ones by default."""
    factors = np.ones(n) if pattern is None else as_floats(pattern, "pattern")
    if len(factors) != n or (factors <= 0).any():
        raise InputError(f"pattern must hold a positive variance for each of the {n} returns.")
    return factors


def pair_bounds(y: Floats, x: Floats, pattern: Floats, level: float) -> Floats:
    """The ends of the intervals for cov, beta and corr: (pairs, 3, 2), from a row of returns per pair.

    Beta and atanh ρ take the jackknife's error and Student's t with ν/2 degrees of freedom. The covariance
    is the difference of two variances, each with its χ² interval.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.stack([x * x, x * y, y * y])
        xx, xy, yy = sums = terms.sum(axis=-1, keepdims=True)
        rest_xx, rest_xy, rest_yy = sums - terms
        beta, scale = xy / xx, np.sqrt(xx * yy)
        degrees = _degrees(terms[0] / xx, y - beta * x, pattern)
        steps = special.stdtrit(degrees / 2, (1 + level) / 2) * _SIDES
        fisher = np.arctanh(rest_xy / np.sqrt(rest_xx * rest_yy))
        bounds = [
            _covariance_bounds((scale + xy) / 2, (scale - xy) / 2, degrees, level),
            beta + steps * _jackknife_error(rest_xy / rest_xx),
            np.tanh(np.arctanh(xy / scale) + steps * _jackknife_error(fisher)),
        ]
    found = np.stack(bounds, axis=1)
    return np.where(np.isfinite(found), found, np.nan)


def regression_bounds(y: Floats, x: Floats, pattern: Floats, level: float) -> Floats:
    """Beta's interval for several regressors: (series, regressors, 2), with x of (series, regressors, n)."""
    influence = np.linalg.pinv(x).swapaxes(1, 2)
    betas = influence @ y[..., None]
    residuals, leverage = y - (betas * x).sum(axis=1), (influence * x).sum(axis=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        errors = _jackknife_error(influence * (residuals / (1 - leverage))[:, None])
        shares = influence**2 / np.vecdot(influence, influence)[..., None]
        degrees = _degrees(shares, residuals[:, None], pattern[..., None, :])
        found = betas + special.stdtrit(degrees / 2, (1 + level) / 2) * _SIDES * errors
    return np.where(np.isfinite(found), found, np.nan)


def _degrees(shares: Floats, residuals: Floats, pattern: Floats) -> Floats:
    both = shares + residuals**2 / np.vecdot(residuals, residuals)[..., None]
    expected = pattern.sum(axis=-1) ** 2 / np.vecdot(pattern, pattern)
    return np.minimum(expected, 8 / np.vecdot(both, both))[..., None]


def _jackknife_error(left_out: Floats) -> Floats:
    """From the estimates without each return in turn."""
    return np.sqrt((left_out.shape[-1] - 1) * left_out.var(axis=-1, keepdims=True))


def _covariance_bounds(plus: Floats, minus: Floats, degrees: Floats, level: float) -> Floats:
    down = 1 - degrees / special.chdtri(degrees, (1 - level) / 2)
    up = degrees / special.chdtri(degrees, (1 + level) / 2) - 1
    return plus - minus + np.hstack([-np.hypot(plus * down, minus * up), np.hypot(plus * up, minus * down)])
