"""What all intervals share: standard errors from scores, resamples, and percentile-t bounds."""

import math

import numpy as np
from scipy.special import ndtri

from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.checks import as_count, check_share
from hfdask.estimators.covariation.interval_kernels import count_picks, critical_values

KINDS = ("asym", "fisher", "boot_sym", "boot_eq", "boot_one")
COLUMNS = ("estimate", "se", *(f"{kind}_{end}" for kind in KINDS for end in ("lo", "hi")))

# Temporary arrays hold about this many numbers, whatever the size of the problem.
CHUNK = 2**18


def check_design(level: float, draws: int) -> None:
    """Raise unless ``draws`` is zero or enough for the quantiles that ``level`` needs."""
    check_share(level, "level")
    as_count(draws, "draws", 0)
    fewest = math.ceil(max(2 / (1 - level), 1 / level) - 1 - 1e-9)
    if 0 < draws < fewest:
        raise InputError(f"draws must be at least {fewest} at level {level}, or 0 for no bootstrap.")


def standard_errors(scores: Floats) -> Floats:
    """√(Σu_i² − Σu_i u_{i+1}) along the last axis, in a form that rounding cannot make negative."""
    steps = np.diff(scores, prepend=0.0, append=0.0)
    return np.sqrt(np.vecdot(steps, steps) / 2)


def resample_counts(n: int, draws: int, rng: np.random.Generator) -> Floats:
    """How often each of n observations (a row) is taken by each resample (a column)."""
    counts = np.zeros((n, draws))
    step = max(CHUNK // n, 1)
    for start in range(0, draws, step):
        picks = rng.integers(n, size=(min(step, draws - start), n))
        part = np.zeros((n, len(picks)))
        count_picks(picks, part)
        counts[:, start : start + step] = part
    return counts


def bounds(estimates: Floats, errors: Floats, t: Floats, level: float) -> Floats:
    """A row of ``COLUMNS`` for each estimate, from its row of bootstrap t statistics.

    The Fisher interval is left NaN, as is everything but the estimate where the standard error is.
    """
    critical = np.full((len(t), 5), np.nan)
    if t.shape[1]:
        critical_values(t, level, critical)
    z = ndtri((1 + level) / 2)
    normal = np.broadcast_to([z, -z, np.nan, np.nan], (len(t), 4))
    quantiles = np.column_stack([normal, critical[:, 0], -critical[:, 0], critical[:, 1:]])
    return np.column_stack([estimates, errors, estimates[:, None] - quantiles * errors[:, None]])
