"""Random portfolios."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hfdask.errors import InputError
from hfdask.estimators.forecast import random_portfolios


@given(st.integers(2, 6), st.integers(1, 60), st.integers(0, 100))
def test_portfolios_are_distinct_and_share_enough_days(size, min_days, seed):
    listed, delisted = np.random.default_rng(seed).integers(0, 60, (2, 30))
    days = np.arange(100)[:, None]
    available = ((days >= listed) & (days < 100 - delisted)) | (np.arange(30) < 6)
    drawn = random_portfolios(available, size, count=20, min_days=min_days, seed=seed)
    assert len(set(drawn)) == len(drawn)
    for members in drawn:
        assert len(set(members)) == size
        assert available[:, members].all(axis=1).sum() >= min_days


def test_stocks_are_equally_likely_and_the_seed_decides():
    available = np.ones((5, 40), bool)
    drawn = random_portfolios(available, 5, count=2000, min_days=5)
    assert stats.chisquare(np.bincount(np.ravel(drawn))).pvalue > 0.001
    assert random_portfolios(available, 5, count=3, min_days=5) == drawn[:3]
    assert random_portfolios(available, 5, count=3, min_days=5, seed=1) != drawn[:3]


def test_a_small_universe_gives_every_set():
    assert len(random_portfolios(np.ones((5, 30), bool), 2, min_days=5)) == 435
    with pytest.raises(InputError, match="Found no 31 of these 30"):
        random_portfolios(np.ones((5, 30), bool), 31, min_days=5)
