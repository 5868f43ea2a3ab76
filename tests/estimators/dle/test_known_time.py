"""Tests for price and volatility jumps at a given time."""

import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from hfdask.estimators.spectral import Tuning, price_jump_test, volatility_jump_test
from hfdask.simulate import dle_day
from tests.estimators.dle import plain


def test_estimates_equal_the_plain_versions():
    prices = dle_day(ticks=3000, noise=3e-4, price_jump=0.004, jump_at=0.51).prices
    returns, tick = np.diff(np.log(prices)), 1531
    day = plain.Day(returns)
    before, after = day.zeta[7:10].mean(), day.zeta[11:14].mean()
    noise = max(day.noise, -returns[1:] @ returns[:-1] / 3000)

    volatility = volatility_jump_test(prices, at=tick).details
    assert (volatility["var_before"], volatility["var_after"]) == pytest.approx((before, after), rel=1e-8)
    gaussian = sum(2 / (3 * np.sum((side + day.noise * day.c) ** -2)) for side in (before, after))
    assert 0.999 < volatility["se"] ** 2 / gaussian < 2

    jump, variance = plain.spectral_jump(returns, tick - 1, 75, (before + after) / 2, noise)
    assert price_jump_test(prices, at=tick).details == pytest.approx({"jump": jump, "se": variance**0.5})
    averaged = price_jump_test(prices, at=tick, method="lee_mykland", window=7)
    assert averaged.details["jump"] == pytest.approx(plain.lee_mykland(np.log(prices), tick, 7))


def test_the_spectral_estimator_is_the_more_efficient_and_both_have_the_right_size():
    days = [dle_day(ticks=5000, variance=1e-4 * 5000 / 23_400, seed=seed).prices for seed in range(600)]
    spreads = {}
    for method in ("spectral", "lee_mykland"):
        tests = [price_jump_test(prices, at=2500, method=method) for prices in days]
        assert np.std([test.statistic for test in tests]) == pytest.approx(1, abs=0.09)
        spreads[method] = np.std([test.details["jump"] for test in tests])
    assert spreads["spectral"] / spreads["lee_mykland"] == pytest.approx(0.93, abs=0.04)


def test_the_test_does_not_overreject_when_noise_hides_the_local_variance():
    days = (dle_day(ticks=1200, variance=1.3e-5, noise=0.005, seed=seed) for seed in range(600))
    tests = [price_jump_test(day.prices, at=600) for day in days]
    # The test is conservative here. On 6,000 other days (seeds from 10,000) it rejects 3.35%, and the
    # squared statistic has a mean of 0.84 and a standard deviation of 1.31. Both samples' errors count.
    three_errors = 3 * np.sqrt(1 / 600 + 1 / 6000)
    rate = np.mean([test.pvalue < 0.05 for test in tests])
    assert 0.0335 - three_errors * np.sqrt(0.0335 * (1 - 0.0335)) < rate <= 0.05
    assert np.mean([test.statistic**2 for test in tests]) == pytest.approx(0.84, abs=three_errors * 1.31)


@pytest.mark.parametrize(
    "design",
    [{}, {"arrivals": "business", "u_shape": True, "noise": 0, "price": 40, "tick_size": 0.01}],
    ids=["white noise", "trades"],
)
def test_the_volatility_test_has_the_right_size_despite_a_price_jump(design):
    days = (dle_day(ticks=6000, price_jump=0.01, seed=seed, **design) for seed in range(500))
    statistics = [
        volatility_jump_test(day.prices, times=day.times, at=day.jump_time).statistic for day in days
    ]
    assert np.sqrt(np.mean(np.square(statistics))) == pytest.approx(1, abs=0.1)


def test_the_volatility_test_finds_the_papers_jump():
    days = (dle_day(variance_ratio=2.37, seed=seed) for seed in range(30))
    tuning = Tuning(bins=100, frequencies=30, side=8)
    tests = [
        volatility_jump_test(day.prices, times=day.times, at=day.jump_time, tuning=tuning) for day in days
    ]
    assert np.mean([test.statistic > 1.96 for test in tests]) > 0.95


def test_a_time_may_be_a_position_a_stamp_or_text():
    day = dle_day(price_jump=0.003, jump_at=0.5)
    timestamps = pd.Timestamp("2024-03-01 09:30", tz="America/New_York") + pd.to_timedelta(day.times)
    series = pd.Series(day.prices, timestamps)
    expected = price_jump_test(day.prices, at=11_701).details
    assert expected["jump"] == pytest.approx(0.003, abs=5e-4)
    for at in (timestamps[11_701], "2024-03-01 12:45:00.5", "2024-03-01 17:45:01+00:00"):
        assert price_jump_test(series, at=at).details == expected
    with pytest.raises(InputError, match="ticks run from"):
        price_jump_test(series, at="2024-03-02 12:00")
    with pytest.raises(InputError, match="must be a time like"):
        price_jump_test(series, at=11_701)


@pytest.mark.parametrize("method", ["spectral", "lee_mykland"])
@pytest.mark.parametrize("tick", [1, 2, 4, 1999, 2000])
def test_the_window_shrinks_at_the_ends_of_the_day(method, tick):
    prices = dle_day(ticks=2000).prices
    prices[tick:] *= np.exp(0.01)
    assert price_jump_test(prices, at=tick, method=method).details["jump"] == pytest.approx(0.01, abs=1e-3)


def test_a_test_that_does_not_apply_says_why():
    assert "no usable bin" in volatility_jump_test(dle_day(ticks=2000).prices, at=10).reason
    for test in (price_jump_test, volatility_jump_test):
        assert "need 100 changes" in test(dle_day(ticks=50).prices, at=25).reason
