from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.cojumps import range_covariances
from hfdask.estimators.cojumps.covariances import pair_covariances
from hfdask.estimators.realized import additive_correction
from hfdask.estimators.realized.walk import mean_squared_range
from tests.estimators.cojumps import plain

PAPER = np.array([[0.04, 0.04], [0.04, 0.16]])


def estimates(days, steps):
    return np.array([astuple(range_covariances(*np.exp(logs.T), steps=steps)) for logs in days])


@given(seed=st.integers(0, 999), m=st.sampled_from([1, 2, 5, 12, 60]))
def test_covariances_equal_the_papers_formulas(seed, m):
    days = plain.panel(np.random.default_rng(seed), PAPER, 60)
    expected = plain.covariances(*days[0].T, m, mean_squared_range(m))
    np.testing.assert_allclose(estimates(days, m)[0], expected, atol=1e-12)
    assert expected[0] == pytest.approx(np.diff(days[0, ::m], axis=0).prod(axis=1).sum())


def test_many_pairs_at_once_equal_each_alone():
    logs = plain.panel(np.random.default_rng(0), plain.equicorrelated(25), 480)[0]
    pairs = np.transpose(np.triu_indices(25, 1))
    together = pair_covariances(logs.T, pairs, np.arange(0, 481, 10))
    np.testing.assert_allclose(together.T, estimates([logs[:, pair] for pair in pairs], 10), atol=1e-14)


@pytest.mark.parametrize("steps", [10, 45])
def test_all_are_unbiased_and_fhll_is_the_most_precise(steps):
    """At 45 steps the day's last interval is a short one."""
    errors = estimates(plain.panel(np.random.default_rng(0), PAPER, 100, 4000), steps) - 0.04
    rmse = np.sqrt((errors**2).mean(axis=0))
    assert (np.abs(errors.mean(axis=0)) < 3 * rmse / np.sqrt(len(errors))).all()
    assert rmse[2] < rmse[1] < rmse[0]


def test_daily_rmse_matches_the_published_table():
    errors = estimates(plain.panel(np.random.default_rng(0), PAPER, 2000, 4000), 2000) - 0.04
    np.testing.assert_allclose(np.sqrt((errors**2).mean(axis=0)), [0.0859, 0.0411, 0.0361], rtol=0.1)


def test_the_additive_correction_removes_the_bias_of_stale_prices():
    rng = np.random.default_rng(0)
    days = plain.panel(rng, PAPER, 2400, 1500)
    latest = np.maximum.accumulate(np.arange(2401)[:, None] * (rng.random(days.shape) < 1 / 5), axis=1)
    stale = np.take_along_axis(days, latest, axis=1)
    intraday, daily = estimates(stale, 10), estimates(stale, 2400)
    corrected = [np.nanmean(additive_correction(*pair)) for pair in zip(intraday.T, daily.T, strict=True)]
    assert (intraday.mean(axis=0) < 0.028).all()
    np.testing.assert_allclose(corrected, 0.04, rtol=0.15)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ([1, 2, 3], [1, 2], "equally long"),
        ([1, 2, 3], [1, np.nan, 2], "missing"),
        ([1, 2, 3], [2, 2, 2], "prices_b is constant"),
        ([1], [1], "at least 2"),
        ([0.1, -0.1], [1, 2], "price levels"),
        (pd.Series([1, 2]), pd.Series([1, 2], index=[1, 2]), "different indexes"),
    ],
)
def test_bad_input_is_a_clear_error(a, b, message):
    with pytest.raises(InputError, match=message):
        range_covariances(a, b, steps=2)
