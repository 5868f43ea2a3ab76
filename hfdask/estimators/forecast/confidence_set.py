"""The model confidence set, with a bootstrap that costs one step a block rather than one a day."""

import functools
import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from hfdask.estimators.checks import Floats, as_floats, check_share
from hfdask.estimators.forecast.history import check_count
from hfdask.seeds import stream

DRAWS = 1000


def model_confidence_set(
    losses: pd.DataFrame | ArrayLike,
    *,
    alpha: float = 0.1,
    horizon: int = 1,
    draws: int = DRAWS,
    seed: int = 0,
) -> pd.DataFrame:
    """The models that cannot be told from the best at size ``alpha`` (Hansen, Lunde and Nason, 2011).

    ``losses`` has a row a day and a column a model. The worse model of the pair with the largest
    studentised difference in mean loss is removed, until one is left. A model's ``pvalue`` is the largest
    p-value of that range statistic up to its removal. The circular block bootstrap takes blocks of √n days,
    or of twice the ``horizon`` if that is longer.

    >>> losses = np.random.default_rng(0).normal([2.0, 1.0, 3.0], 1, size=(300, 3))
    >>> model_confidence_set(losses)["included"].tolist()
    [False, True, False]
    """
    check_share(alpha, "alpha")
    check_count(horizon, "horizon")
    array = as_floats(losses, "losses", ndim=2, at_least=5 * horizon)
    pvalues = elimination_pvalues(array, horizon=horizon, draws=draws, seed=seed)
    return pd.DataFrame({"pvalue": pvalues, "included": pvalues > alpha}, getattr(losses, "columns", None))


def elimination_pvalues(losses: Floats, *, horizon: int, draws: int, seed: int) -> Floats:
    """The p-value of each column of ``losses``."""
    check_count(draws, "draws")
    days, models = losses.shape
    means = losses.mean(axis=0)
    deviations = _resampled_means(losses - means, max(math.isqrt(days), 2 * horizon), draws, seed).T
    first, second = np.triu_indices(models, 1)
    null = deviations[first] - deviations[second]
    spread = np.sqrt(np.mean(null**2, axis=1))
    # Models that differ only by rounding are tied: their difference is not blown up to a statistic.
    spread = np.maximum(spread, 1e-9 * np.abs(means).max(initial=0) + np.finfo(float).tiny)
    statistics, null = (means[first] - means[second]) / spread, np.abs(null) / spread[:, None]

    pvalues, alive, largest = np.ones(models), np.ones(models, bool), 0.0
    for _ in range(models - 1):
        pairs = np.flatnonzero(alive[first] & alive[second])
        widest = pairs[np.argmax(np.abs(statistics[pairs]))]
        if abs(statistics[widest]) < 1e-3:
            break
        largest = max(largest, np.mean(null[pairs].max(axis=0) >= abs(statistics[widest])))
        worst = first[widest] if statistics[widest] > 0 else second[widest]
        pvalues[worst], alive[worst] = largest, False
    return pvalues


def _resampled_means(values: Floats, block: int, draws: int, seed: int) -> Floats:
    """Column means of circular block resamples, from the sum of the block that starts on each day."""
    days = len(values)
    running = np.cumsum(np.concatenate([np.zeros_like(values[:1]), values, values[:block]]), axis=0)
    sums = [running[length : length + days] - running[:days] for length in (block, days % block)]
    return _block_choices(days, block, draws, seed) @ np.concatenate(sums) / days


@functools.lru_cache(maxsize=8)
def _block_choices(days: int, block: int, draws: int, seed: int) -> sparse.csr_array:
    """A row a draw, which picks whole blocks and then one that is cut to make up the sample's length."""
    starts = stream(seed, "model confidence set").integers(days, size=(draws, days // block + 1))
    starts[:, -1] += days
    row_starts = np.arange(draws + 1) * starts.shape[1]
    return sparse.csr_array((np.ones(starts.size), starts.ravel(), row_starts), shape=(draws, 2 * days))
