import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hfdask.errors import InputError
from hfdask.estimators import covariation
from hfdask.estimators.covariation import hayashi_yoshida, kernel_covariance, refresh_prices
from hfdask.simulate import semicov_returns
from tests.estimators.covariation import plain

SECONDS = 23_400

timestamps = st.sets(st.integers(1, 39), max_size=25).map(lambda inner: [0, *sorted(inner), 40])


def walks(*times):
    rng = np.random.default_rng(0)
    return {i: pd.Series(np.exp(rng.normal(0, 0.01, len(own)).cumsum()), own) for i, own in enumerate(times)}


def traded_days(days, noise):
    """Daily variance 1e-4 and correlation 0.5; the assets trade in a fifth and a tenth of all seconds."""
    rng = np.random.default_rng(0)
    for returns in semicov_returns(days, n=SECONDS):
        logs = 0.01 * returns.cumsum(axis=1) + rng.normal(0, noise, returns.shape)
        prices = (pd.Series(np.exp(row), np.arange(SECONDS) * 10**9) for row in logs)
        yield {rate: own[rng.random(SECONDS) < rate] for rate, own in zip((0.2, 0.1), prices, strict=True)}


def test_bipower_and_threshold_equal_their_definitions():
    returns = semicov_returns(1, n=78, cojumps=[0.8])[0].T
    a, b = returns.T
    cross = (plain.bipower(a + b) - plain.bipower(a - b)) / 4
    assert_allclose(
        covariation.bipower_covariance(returns), [[plain.bipower(a), cross], [cross, plain.bipower(b)]]
    )
    within = (abs(returns) <= plain.thresholds(returns, multiple=2)).all(axis=1)
    assert covariation.threshold_covariance(returns, multiple=2)[0, 1] == pytest.approx(a[within] @ b[within])


def test_only_the_realized_covariance_counts_a_cojump():
    returns = semicov_returns(1, n=200_000, cojumps=[0.5])[0].T
    estimators = (
        covariation.realized_covariance,
        covariation.bipower_covariance,
        covariation.threshold_covariance,
    )
    assert_allclose([estimate(returns)[0, 1] for estimate in estimators], [0.75, 0.5, 0.5], atol=0.015)


@given(timestamps, timestamps, timestamps)
def test_refresh_prices_equal_the_definition(first, second, third):
    prices = walks(first, second, third)
    found = refresh_prices(prices)
    assert list(found.index) == plain.refresh_times([first, second, third])
    assert_allclose(found, np.column_stack([own.asof(found.index) for own in prices.values()]))


@given(timestamps, timestamps)
def test_hayashi_yoshida_equals_the_double_sum(first, second):
    prices = walks(first, second)
    expected = [[plain.hayashi_yoshida(a, b) for b in prices.values()] for a in prices.values()]
    assert_allclose(hayashi_yoshida(prices), expected, atol=1e-16)


@given(st.integers(5, 60), st.integers(0, 80))
def test_the_kernel_equals_the_sum_over_lags_and_is_semidefinite(n, bandwidth):
    prices = walks(*[range(n)] * 4)
    found = kernel_covariance(prices, bandwidth=bandwidth)
    assert_allclose(
        found, plain.realized_kernel(np.log(refresh_prices(prices).values), bandwidth), atol=1e-15
    )
    assert np.linalg.eigvalsh(found)[0] > -1e-17


def test_hayashi_yoshida_is_unbiased_where_refresh_times_lose_covariance():
    days = list(traded_days(20, noise=0))
    refreshed = [covariation.realized_covariance(np.log(refresh_prices(day)).diff()[1:]) for day in days]
    assert np.mean([hayashi_yoshida(day).iloc[0, 1] for day in days]) == pytest.approx(5e-5, rel=0.04)
    assert np.mean([matrix.iloc[0, 1] for matrix in refreshed]) < 4.5e-5


def test_the_kernel_recovers_the_matrix_from_noisy_asynchronous_ticks():
    found = np.mean([kernel_covariance(day) for day in traded_days(60, noise=2e-4)], axis=0)
    assert_allclose(found, [[1e-4, 5e-5], [5e-5, 1e-4]], atol=6e-6)


@pytest.mark.parametrize(
    "index",
    [
        pd.to_datetime([0, 1, 1, 3], unit="s"),
        pd.to_datetime([0, 1, 1, 3], unit="s", utc=True).tz_convert("Asia/Tokyo"),
        pd.to_timedelta([0, 1, 1, 3], unit="s"),
    ],
)
def test_times_keep_their_kind_and_the_last_tick_of_a_stamp_counts(index):
    found = refresh_prices({"a": pd.Series([1.0, 2.0, 3.0, 4.0], index)})
    assert list(found["a"].items()) == list(zip(index.unique(), [1.0, 3.0, 4.0], strict=True))


RISING = pd.Series([1.0, 2.0, 3.0, 4.0, 5.0, 6.0])


@pytest.mark.parametrize("estimate", [hayashi_yoshida, kernel_covariance])
@pytest.mark.parametrize(
    ("other", "message"),
    [
        (RISING.values, "pandas Series"),
        (RISING[::-1], "ascending"),
        (RISING[:1], "at least 2"),
        (RISING - 1, "price levels"),
        (RISING.where(RISING != 3), "missing"),
        (RISING * 0 + 1, "constant"),
        (RISING.set_axis(range(10, 16)), "same day and clock"),
        (RISING.set_axis(pd.date_range("2020", periods=6)), "different kinds"),
    ],
)
def test_bad_ticks_are_explained(estimate, other, message):
    with pytest.raises(InputError, match=message):
        estimate({"a": RISING, "b": other})
