import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.realized import additive_correction


@given(n=st.integers(0, 40), days=st.integers(1, 12), seed=st.integers(0, 1000))
def test_the_correction_is_the_mean_shortfall_of_earlier_days(n, days, seed):
    rng = np.random.default_rng(seed)
    intraday, daily = np.where(rng.random((2, n)) < 0.15, np.nan, rng.random((2, n)))
    expected = np.full(n, np.nan)
    for t in range(n):
        earlier = [gap for gap in (daily - intraday)[max(0, t - days) : t] if not np.isnan(gap)]
        if len(earlier) >= days / 2:
            expected[t] = intraday[t] + np.mean(earlier)
    np.testing.assert_allclose(additive_correction(intraday, daily, days=days), expected, atol=1e-12)


def test_it_removes_the_bias_of_noise():
    rng = np.random.default_rng(0)
    paths = np.cumsum(rng.normal(0, 78**-0.5, (10_000, 79)), axis=1) + rng.normal(0, 0.08, (10_000, 79))
    rv = pd.Series(np.sum(np.diff(paths) ** 2, axis=1), pd.bdate_range("1990", periods=10_000))
    corrected = additive_correction(rv, (paths[:, -1] - paths[:, 0]) ** 2)
    assert rv.mean() > 1.9
    assert corrected.mean() == pytest.approx(1, abs=0.05)
    assert corrected.index.equals(rv.index)


def test_bad_input_is_explained():
    with pytest.raises(InputError, match="days must be"):
        additive_correction([1.0], [1.0], days=0)
    with pytest.raises(InputError, match="equally long"):
        additive_correction([1.0], [1.0, 2.0])
