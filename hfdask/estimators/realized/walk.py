"""γ_m, the mean squared range of a standard Gaussian walk of m steps on [0, 1]."""

import functools
import math

import numpy as np

from hfdask.arrays import Floats

CONTINUOUS = 4 * math.log(2)  # γ_∞ (Parkinson, 1980)
_OVERSHOOT = 1.4603545088095868 / math.sqrt(2 * math.pi)  # −ζ(1/2)/√(2π)
_ANCHORS = (16, 24, 32, 40)


@functools.cache
def mean_squared_range(steps: int) -> float:
    """γ_m to about eight digits: by quadrature for short walks, and by a series in 1/√m for long ones.

    >>> [round(mean_squared_range(m), 4) for m in (1, 10, 300)]
    [1.0, 1.8446, 2.5669]
    """
    if steps == 1:
        return 1.0
    if steps <= _ANCHORS[-1]:
        return _by_quadrature(steps)
    return _leading_terms(steps) + float(_later_powers(steps) @ _later_coefficients())


def _by_quadrature(steps: int) -> float:
    """E R² = 2 ∫ E(R − w)⁺ dw, where E(R − w)⁺ = E R − w + E(w − R)⁺, for steps of unit variance."""
    mean_range = math.sqrt(2 / math.pi) * sum(k**-0.5 for k in range(1, steps + 1))  # Spitzer's identity
    widths, weights = _nodes(40, 7 * math.sqrt(steps))
    excess = mean_range - widths + np.array([_room(width, steps) for width in widths])
    return float(2 * weights @ excess / steps)


def _room(width: float, steps: int) -> float:
    """E(width − R)⁺: the chance that the walk stays in [0, width], integrated over where it starts."""
    points, weights = _nodes(16 * math.ceil(width / 8 + 0.5), width)
    move = np.exp(-0.5 * np.subtract.outer(points, points) ** 2) * weights / math.sqrt(2 * math.pi)
    stays = np.ones(len(points))
    for _ in range(steps):
        stays = move @ stays
    return float(weights @ stays)


_legendre = functools.cache(np.polynomial.legendre.leggauss)


def _nodes(count: int, width: float) -> tuple[Floats, Floats]:
    points, weights = _legendre(count)
    return (points + 1) * width / 2, weights * width / 2


def _leading_terms(steps: int) -> float:
    """A walk misses each extreme of the Brownian path by a known mean overshoot."""
    return CONTINUOUS - 4 * _OVERSHOOT * math.sqrt(8 / (math.pi * steps))


def _later_powers(steps: int) -> Floats:
    return float(steps) ** -(1 + np.arange(len(_ANCHORS)) / 2)


@functools.cache
def _later_coefficients() -> Floats:
    remainders = [mean_squared_range(steps) - _leading_terms(steps) for steps in _ANCHORS]
    return np.linalg.solve([_later_powers(steps) for steps in _ANCHORS], remainders).astype(np.float64)
