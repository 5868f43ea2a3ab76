import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.jumps import time_of_day
from hfdask.estimators.jumps.intraday import intraday_z, max_z_pvalue
from hfdask.estimators.jumps.pattern import fit_pattern, pattern_terms
from tests.estimators.jumps import plain


def fit(returns, slots=None):
    terms = pattern_terms(returns)
    return fit_pattern(np.nansum(terms, axis=0), np.isfinite(terms).sum(axis=0) * 1.0, len(returns), slots)


def day_pvalues(returns, pattern):
    return max_z_pvalue(np.abs(intraday_z(returns, pattern)).max(axis=-1), returns.shape[-1])


def test_terms_are_capped_squares_and_nan_on_a_flat_day():
    returns = np.random.default_rng(0).standard_t(2, (3, 78))
    returns[0, 5], returns[2] = 100, 0
    terms = pattern_terms(returns)
    np.testing.assert_allclose(terms[:2], np.minimum(plain.z(returns[:2], 1) ** 2, 16))
    assert np.isnan(terms[2]).all()


@given(
    days=st.integers(1, 30),
    tickers=st.integers(1, 4),
    n=st.integers(1, 40),
    zeros=st.sampled_from([0, 0.5, 0.9, 1]),
    seed=st.integers(0, 1000),
)
def test_any_data_give_a_positive_pattern_with_mean_one(days, tickers, n, zeros, seed):
    rng = np.random.default_rng(seed)
    pattern = fit(rng.standard_cauchy((days, tickers, n)) * (rng.random((days, tickers, n)) >= zeros))
    assert pattern.min() > 0
    np.testing.assert_allclose(pattern.mean(axis=1), 1)


def test_a_u_shaped_day_has_nominal_size_only_with_the_pattern():
    rng = np.random.default_rng(0)
    years = [plain.panel(rng, 250, 1, plain.u_shape(78)) for _ in range(40)]
    assert plain.near([day_pvalues(year, fit(year)) < 0.01 for year in years], 0.01)
    assert np.mean(day_pvalues(np.array(years), np.ones(78)) < 0.01) > 0.05


def test_fine_sampling_is_smoothed_but_spikes_are_kept():
    f = plain.u_shape(780)
    f[:2] *= [3, 1.5]
    f[400] *= 4
    f /= f.mean()
    ratio = (fit(plain.panel(np.random.default_rng(0), 250, 5, f)) / f).mean(axis=0)
    assert ratio.std() < 0.03  # the raw means have 0.05
    np.testing.assert_allclose(ratio[[0, 1, 400]], 1, atol=0.2)
    assert ratio[:10].mean() == pytest.approx(1, abs=0.06)


def test_a_first_return_that_is_always_zero_leaves_the_spike_beside_it():
    f = np.r_[0, plain.u_shape(389)]
    pattern = time_of_day(plain.panel(np.random.default_rng(0), 200, 1, f)[:, 0])
    assert 0 < pattern[0] < 0.1
    assert pattern[1:4].mean() == pytest.approx(f[1:4].mean(), rel=0.15)


def test_the_reopening_after_lunch_has_its_own_spike():
    f = np.tile(np.r_[4, 2, np.ones(22)], 2)
    pattern = fit(plain.panel(np.random.default_rng(0), 20, 10, f), slots=np.r_[0:24, 42:66]).mean(axis=0)
    np.testing.assert_allclose(pattern[[23, 24]], f[[23, 24]] / f.mean(), rtol=0.3)


def test_slots_that_never_traded_do_not_count():
    counts = np.array([[50.0, 50, 0, 0, 50, 50]])
    pattern = fit_pattern(counts * [1.5, 0.5, 0, 0, 1.5, 0.5], counts, 50)[0]
    assert pattern[2:4].tolist() == [1, 1]
    np.testing.assert_allclose(pattern[[0, 1, 4, 5]], [1.5, 0.5, 1.5, 0.5], atol=0.1)


def test_a_ticker_with_few_days_borrows_the_pool_and_one_with_many_keeps_its_own():
    rng, f = np.random.default_rng(0), plain.u_shape(78)
    returns = np.concatenate([plain.panel(rng, 250, 9, f), plain.panel(rng, 250, 1, np.ones(78))], axis=1)
    returns[2:, 0] = 0
    pattern = fit(returns)
    np.testing.assert_allclose(pattern[0], f, rtol=0.25)
    np.testing.assert_allclose(pattern[-1], 1, rtol=0.25)


@pytest.mark.parametrize(("tickers", "position"), [(1, 0), (1, 40), (1, 77), (20, 40)])
def test_a_jump_does_not_mask_itself_on_a_single_day(tickers, position):
    days = np.random.default_rng(0).normal(size=(60, 1, tickers, 78))
    days[..., position] += 8
    assert np.mean([day_pvalues(day, fit(day)) < 0.01 for day in days]) > 0.95


def test_flat_days_alone_are_refused():
    with pytest.raises(InputError, match="two successive non-zero returns"):
        time_of_day(np.zeros((5, 78)))
