"""Spot variance and drift, as means of a day's returns under an exponential kernel."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hfdask.accelerate import kernel
from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.checks import as_floats
from hfdask.estimators.realized.grid_kernels import MEDRV_SCALE

FEWEST_RETURNS = 10
BANDWIDTH = 20 * 60 * 10**9  # of a run's paths, in nanoseconds
MULTIPLE = 5.0


def paths(
    returns: ArrayLike, *, bandwidth: float = 4, one_sided: bool = False, multiple: float | None = MULTIPLE
) -> pd.DataFrame:
    r"""Spot variance and drift in each interval of one day.

    .. math:: \sigma_i^2 = n \frac{\sum_j K_{ij} r_j^2}{\sum_j K_{ij} w_j}, \qquad
        \mu_i = n \frac{\sum_j K_{ij} r_j}{\sum_j K_{ij} w_j}, \qquad K_{ij} = e^{-|i - j|/h}

    The sums are over the non-zero returns that are no jumps. :math:`w_j` counts the intervals since the
    non-zero return before, so a gap in the prices is no calm spell.

    Parameters
    ----------
    returns : array_like
        One day's n evenly spaced log returns, at an interval long enough for noise not to matter.
    bandwidth : float
        h, in intervals.
    one_sided : bool
        Use no later return, as one would in real time. The first two are then never jumps.
    multiple : float or None
        A return is a jump beyond so many local standard deviations, which come from the same kernel mean of
        medrv's terms. None keeps every return.

    Returns
    -------
    DataFrame
        ``variance`` and ``drift``, both per day, with the index of ``returns`` if that is a Series. They are
        NaN if under ten returns are non-zero.

    References
    ----------
    Kristensen (2010), Nonparametric filtering of the realized spot volatility: a kernel-based approach.

    Examples
    --------
    >>> sd = np.repeat([0.01, 0.02], 5000) / 100
    >>> found = paths(sd * np.random.default_rng(0).standard_normal(10_000), bandwidth=300)
    >>> (found["variance"] ** 0.5).iloc[[2000, 8000]].round(2).tolist()
    [0.01, 0.02]
    """
    values = as_floats(returns, "returns")
    for name, value in (("bandwidth", bandwidth), ("multiple", 1 if multiple is None else multiple)):
        if not value > 0:
            raise InputError(f"{name} must be positive, not {value}.")
    columns = spot_columns(values, np.ones(len(values)), bandwidth, one_sided, multiple)
    return pd.DataFrame(columns, index=returns.index if isinstance(returns, pd.Series) else None)


def spot_columns(
    returns: Floats,
    lengths: np.ndarray,
    bandwidth: float,
    one_sided: bool = False,
    multiple: float | None = MULTIPLE,
) -> dict[str, Floats]:
    """The columns of ``paths``, for intervals of these ``lengths``, in the unit of ``bandwidth``."""
    moves = np.flatnonzero(returns)
    if len(moves) < FEWEST_RETURNS:
        return {name: np.full(len(returns), np.nan) for name in ("variance", "drift")}
    decay, sizes = math.exp(-lengths.max() / bandwidth), returns[moves]
    spans = np.diff(np.cumsum(lengths / lengths.sum())[moves], prepend=0)

    def mean(terms: Floats, weights: Floats) -> Floats:
        spread = np.zeros((2, len(returns)))
        spread[:, moves] = terms, weights
        total, weight = (_smoothed(row, decay, one_sided) for row in spread)
        return total / np.where(weight > 0, weight, np.nan)

    if multiple is not None:
        squares = sizes**2 / spans
        local = mean(MEDRV_SCALE * _medians_of_three(squares, one_sided), np.ones(len(moves)))[moves]
        kept = ~(squares > multiple**2 * local)
        sizes, spans = sizes * kept, spans * kept
    return {"variance": mean(sizes**2, spans), "drift": mean(sizes, spans)}


def _medians_of_three(values: Floats, one_sided: bool) -> Floats:
    """Of each value and the two before it. The first two take the third's, or one-sided their own values."""
    medians = np.sort([values[2:], values[1:-1], values[:-2]], axis=0)[1]
    return np.append(values[:2] if one_sided else medians[[0, 0]], medians)


def _smoothed(values: Floats, decay: float, one_sided: bool) -> Floats:
    earlier = _decayed(values, decay)
    return earlier if one_sided else earlier + _decayed(values[::-1].copy(), decay)[::-1] - values


@kernel
def _decayed(values: Floats, decay: float) -> Floats:
    """Σ decay^(i − j) values[j] over j ≤ i, for each i."""
    sums, total = np.empty(len(values)), 0.0
    for i in range(len(values)):
        total = decay * total + values[i]
        sums[i] = total
    return sums
