"""Wang and Mykland's estimate of the covariation of price and volatility within a day."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hfdask.arrays import Floats
from hfdask.estimators.checks import as_count, as_floats
from hfdask.estimators.outcome import HypothesisTest

FEWEST_BLOCKS = 3
_NAME = "Wang-Mykland leverage test"
_NULL = "price and volatility do not covary"


def wang_mykland_test(
    returns: ArrayLike, *, block: int = 30, log: bool = False, demean: bool = False
) -> HypothesisTest:
    """Test one day's quadratic covariation of log price and F(σ²) (Wang and Mykland, 2014).

    The day's ``returns`` are cut into blocks of ``block``; any left over are not used. With R_i a block's
    return, V_i its realized variance, σ²_i = V_i · n/block and D_i = F(σ²_{i+1}) − F(σ²_i),

        estimate = 2 Σ R_i D_i,    se² = 2 Σ (R_i² + V_i) D_i².

    F(x) is x, or ½ ln x if ``log``. The statistic estimate/se is L₁ of Linton, Whang and Yen (2016), or their
    L₂ if ``demean`` takes each block's mean out of V_i. Leverage makes it negative. The p-value is two-sided.

    >>> wang_mykland_test([-1, -1, -2, 0, 3, -3], block=2).details["estimate"]
    -192.0
    """
    changes = as_floats(returns, "returns")
    as_count(block, "block", 2)
    nobs = len(changes) // block * block
    if nobs < FEWEST_BLOCKS * block:
        return HypothesisTest.undefined(_NAME, _NULL, nobs, too_few_blocks(block))
    estimate, se = map(float, covariation(changes, block, log=log, demean=demean))
    if np.isnan(se):
        reason = "the variance never changes" + (", or is zero in a block" if log else "")
        return HypothesisTest.undefined(_NAME, _NULL, nobs, reason)
    pvalue = float(2 * special.ndtr(-abs(estimate / se)))
    return HypothesisTest(_NAME, _NULL, estimate / se, pvalue, nobs, {"estimate": estimate, "se": se})


def too_few_blocks(block: int) -> str:
    """The reason given for a day that is too short."""
    return f"the day has fewer than {FEWEST_BLOCKS} blocks of {block} returns"


def covariation(returns: Floats, block: int, *, log: bool, demean: bool) -> tuple[Floats, Floats]:
    """The estimate and its standard error along the last axis of ``returns``; NaN where undefined."""
    count = returns.shape[-1]
    blocks = returns[..., : count // block * block].reshape(*returns.shape[:-1], count // block, block)
    moves = blocks.sum(axis=-1)
    variances = np.sum((blocks - moves[..., None] / block if demean else blocks) ** 2, axis=-1)
    spot = variances * count / block
    changes = np.diff(0.5 * np.log(np.where(spot > 0, spot, np.nan)) if log else spot)
    estimate = 2 * np.sum(moves[..., :-1] * changes, axis=-1)
    se = np.sqrt(2 * np.sum((moves**2 + variances)[..., :-1] * changes**2, axis=-1))
    return np.where(se > 0, estimate, np.nan), np.where(se > 0, se, np.nan)
