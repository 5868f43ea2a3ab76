"""One day's co-jump statistics, from log price paths with a row per stock."""

import numpy as np

from hfdask.estimators.checks import Floats, Ints
from hfdask.estimators.cojumps.kernels import interval_squares
from hfdask.estimators.realized.grid_kernels import RETURN_WEIGHT

TESTS = ("return", "range", "fhll")
MIN_INTERVALS = 5
_ROUNDING = 1e-9  # a spread this small beside the portfolio's variance is what cancellation leaves of zero


def squares(paths: Floats, edges: Ints) -> Floats:
    """r² and s² in each interval: (2, series, intervals)."""
    out = np.empty((2, len(paths), len(edges) - 1))
    interval_squares(np.ascontiguousarray(paths), edges, out)
    return out


def with_fhll(both: Floats) -> Floats:
    """Append s²/2 − (2 ln 2 − 1) r² to r² and s², which lie along the first axis."""
    return np.stack([both[0], both[1], both[1] / 2 - RETURN_WEIGHT * both[0]])


def flattened(paths: Floats, pattern: Floats) -> Floats:
    """The paths, from zero, with each step divided by the root of its variance factor."""
    flat = np.zeros(paths.shape)
    np.cumsum(np.diff(paths) / np.sqrt(pattern), axis=1, out=flat[:, 1:])
    return flat


def studentized(terms: Floats) -> Floats:
    """(x − mean)/sd along the last axis."""
    centred = terms - terms.mean(axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        return centred / np.sqrt((centred**2).sum(axis=-1, keepdims=True) / (terms.shape[-1] - 1))


def statistics(paths: Floats, edges: Ints) -> Floats:
    """z for each of ``TESTS`` and each interval; a row of NaN for a test that is undefined on this day."""
    portfolio = squares(paths.mean(axis=0, keepdims=True), edges)[:, 0]
    # The paper's factor d/(d − 1) cancels in z.
    terms = with_fhll(portfolio - squares(paths, edges).sum(axis=1) / len(paths) ** 2)
    z = studentized(terms)
    z[terms.std(axis=1) <= _ROUNDING * portfolio[1].mean()] = np.nan
    if np.diff(edges).max() < 2:
        z[1:] = np.nan
    return z
