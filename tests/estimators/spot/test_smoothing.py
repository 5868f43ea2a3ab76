import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from hfdask import InputError
from hfdask.estimators import spot


@given(st.integers(0, 2**32), st.floats(0.5, 30), st.booleans())
def test_paths_equal_their_formulas(seed, bandwidth, one_sided):
    r = np.random.default_rng(seed).normal(0, 0.001, 40)
    lags = np.subtract.outer(np.arange(40), np.arange(40))
    weights = np.exp(-np.abs(lags) / bandwidth) * ((lags >= 0) | (not one_sided))
    found = spot.paths(r, bandwidth=bandwidth, one_sided=one_sided, multiple=None)
    assert_allclose(found["variance"], 40 * weights @ r**2 / weights.sum(axis=1), rtol=1e-9)
    assert_allclose(found["drift"], 40 * weights @ r / weights.sum(axis=1), rtol=1e-9, atol=1e-14)


def test_paths_recover_the_truth_beside_a_jump_and_within_a_gap():
    variance, drift = np.repeat([1e-4, 4e-4], 195), np.repeat([0.01, -0.02], 195)
    days = np.random.default_rng(0).normal(drift / 390, np.sqrt(variance / 390), (400, 390))
    days[:, 60] += 0.01
    days[:, 330], days[:, 320:330] = days[:, 320:331].sum(axis=1), 0
    found = np.array([spot.paths(r, bandwidth=12) for r in days])[:, [0, 60, 325, 389]]
    truth = np.column_stack([variance, drift])[[0, 60, 325, 389]]
    assert (np.abs(found.mean(axis=0) - truth) < 4 * stats.sem(found)).all()


@pytest.mark.parametrize("place", [0, 1, 2, 77])
def test_a_jump_is_removed_at_either_end_of_the_day(place):
    r = np.tile([0.001, -0.001], 39)
    r[place] = 0.03
    assert_allclose(spot.paths(r)["variance"], 78 * 0.001**2)


def test_a_one_sided_path_does_not_look_ahead():
    r = pd.Series(np.random.default_rng(0).standard_t(2, 78) / 1000, np.arange(78) + 100)
    changed = r.where(r.index < 150, 5 * r)
    one, other = (spot.paths(returns, one_sided=True).loc[:149] for returns in (r, changed))
    pd.testing.assert_frame_equal(one, other)
    assert len(one) == 50


def test_too_few_returns_give_nan_and_a_bad_bandwidth_an_error():
    assert spot.paths([0.01, 0] * 9).isna().all(axis=None)
    with pytest.raises(InputError, match="bandwidth must be positive"):
        spot.paths([0.01] * 20, bandwidth=0)
