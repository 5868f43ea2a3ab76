"""Spectral statistics, the noise and variances: against plain versions, and against known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.spectral import Tuning, find_events, kernels, spectral_variance, spot_variance
from hfdask.estimators.spectral.day import analyse_day
from hfdask.estimators.spectral.detect import bin_variation
from hfdask.estimators.spectral.spectrum import fit_spectrum, price_changes
from hfdask.simulate import dle_day
from tests.estimators.dle import plain

HOUR = 3600 * 10**9


@pytest.mark.parametrize("ticks", [1500, 2011, 3000, 7777])
@pytest.mark.parametrize("noise", [0, 3e-4])
def test_bins_equal_the_plain_version(ticks, noise):
    log_price = np.log(dle_day(ticks=ticks, noise=noise, price_jump=0.01, tick_size=0.01, seed=ticks).prices)
    returns = np.diff(log_price)
    expected, day = plain.Day(returns[returns != 0]), fit_spectrum(*price_changes(log_price))
    np.testing.assert_allclose(day.power, expected.S2, rtol=1e-7, atol=1e-16)
    assert day.noise == pytest.approx(expected.noise, rel=1e-8, abs=0)
    np.testing.assert_allclose(day.pilot, expected.pilot, rtol=1e-8)
    np.testing.assert_allclose(day.variance, expected.zeta, rtol=1e-8)
    np.testing.assert_allclose(
        bin_variation(day), [expected.variation(k) for k in range(day.bins)], rtol=1e-8
    )


@given(st.lists(st.integers(-5, 5), min_size=20, max_size=60), st.integers(1, 10))
def test_steps_equal_differences_of_means(values, window):
    levels = np.array(values, float)
    ticks = range(window, len(levels) - window + 1)
    expected = [abs(plain.lee_mykland(levels, tick, window)) for tick in ticks]
    np.testing.assert_allclose(kernels.step_sizes(levels, window), expected, atol=1e-12)


@given(st.lists(st.integers(-3, 3), min_size=1, max_size=30))
def test_median_equals_numpys(values):
    assert kernels.median(np.array(values, float)) == np.median(values)


@pytest.mark.parametrize("price_jump", [0, 0.01])
def test_variance_and_noise_are_unbiased(price_jump):
    days = [dle_day(ticks=6000, noise=2e-4, price_jump=price_jump, seed=seed) for seed in range(150)]
    fits = [spectral_variance(day.prices) for day in days]
    ratios = [fit.integrated_variance / day.integrated_variance for fit, day in zip(fits, days, strict=True)]
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)
    assert np.mean([fit.noise_variance for fit in fits]) == pytest.approx(4e-8, rel=0.05)


@given(st.floats(0.2, 5), st.sampled_from([-1, 1]), st.integers(1, 3))
def test_events_scale_with_returns_and_ignore_repeated_prices(scale, sign, repeats):
    prices = dle_day(ticks=2000, price_jump=0.02, variance_ratio=2).prices
    base, changed = find_events(prices), find_events((7 * prices ** (sign * scale)).repeat(repeats))
    assert changed["time"].tolist() == [repeats * base["time"].item()]
    assert changed["price_jump"].item() == pytest.approx(sign * scale * base["price_jump"].item())
    assert changed["vol_jump"].item() == pytest.approx(scale**2 * base["vol_jump"].item())
    assert changed["vol_jump_p"].item() == pytest.approx(base["vol_jump_p"].item())


@given(
    st.lists(st.integers(-2, 2), min_size=1, max_size=7),
    st.integers(1, 400),
    st.sampled_from(["bins", "scan"]),
)
def test_a_degenerate_day_raises_nothing(pattern, repeats, detector):
    log_price = np.tile(pattern, repeats).cumsum() * 1e-3
    time = np.arange(len(log_price))
    day = analyse_day(time, log_price, len(time), detector=detector, location="tick")
    assert (day is None) == (np.count_nonzero(np.diff(log_price)) < 100)
    assert day is None or (day.noise_var >= 0 and not day.spectral_iv <= 0 and len(day.events) == 0)


def test_clock_time_sees_a_change_in_trading_intensity_and_tick_time_does_not():
    day = dle_day(price_jump=0.01, jump_at=0.5)
    times = np.where(day.times > day.jump_time, (day.times + 3 * day.jump_time) // 4, day.times)
    tick, clock = (
        find_events(day.prices, times=times, time_scale=scale).iloc[0] for scale in ("tick", "clock")
    )
    assert tick["vol_jump_p"] > 0.01 > clock["vol_jump_p"]
    assert clock["clock_var_before"] == pytest.approx(tick["var_before"] * 5 / 8, rel=0.01)
    assert clock["clock_var_after"] == pytest.approx(tick["var_after"] * 5 / 2, rel=0.01)


def test_on_a_coarse_grid_only_clock_time_has_the_whole_volatility_jump():
    design = {
        "ticks": 6000,
        "noise": 0,
        "price": 40,
        "tick_size": 0.01,
        "price_jump": 0.02,
        "variance_ratio": 3,
    }
    events = pd.concat(find_events(dle_day(seed=seed, **design).prices) for seed in range(150)).mean()
    assert events["clock_var_after"] - events["clock_var_before"] == pytest.approx(2e-4, rel=0.05)
    assert events["var_after"] - events["var_before"] < 0.9 * 2e-4


def test_the_spot_path_covers_the_day_and_keeps_a_jump_sharp():
    days = [dle_day(price_jump=0.01, variance_ratio=3, jump_at=0.5, seed=seed) for seed in range(30)]
    paths = [spot_variance(day.prices, times=day.times) for day in days]
    path, mean = paths[0], pd.concat(paths).groupby(level=0)["var"].mean()
    assert path["start"].tolist() == [0, *path["end"][:-1]]
    assert path["end"].iloc[-1] == days[0].times[-1]
    assert path["var"].isna().equals(path["jump"])
    np.testing.assert_allclose(mean[:22], 1e-4, rtol=0.1)
    np.testing.assert_allclose(mean[24:], 3e-4, rtol=0.1)


def test_a_lunch_break_is_cut_out_with_its_return():
    day = dle_day(ticks=4000)
    afternoon = np.arange(4001) > 2000
    index = pd.Timestamp("2024-03-01 09:30", tz="Asia/Shanghai") + pd.to_timedelta(
        day.times + afternoon * HOUR
    )
    prices = pd.Series(day.prices * np.exp(0.02 * afternoon), index)
    assert find_events(prices)["time"].tolist() == [index[2001]]
    assert find_events(prices, max_gap="30min").empty
    path = spot_variance(prices, max_gap="30min")
    np.testing.assert_allclose(path["clock_var"], path["var"], rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"detector": "scna"}, "Did you mean 'scan'"),
        ({"location": "bin"}, "location cannot be"),
        ({"time_scale": "wall"}, "time_scale cannot be"),
        ({"min_jump": -1}, "min_jump"),
        ({"tuning": Tuning(bins=1000)}, "at most 166 bins"),
        ({"tuning": Tuning(side=0)}, "side must be"),
        ({"times": np.arange(5)}, "equally long"),
        ({"times": -np.arange(2001)}, "ascending"),
        ({"max_gap": "1h"}, "Pass times"),
        ({"times": np.arange(2001), "max_gap": 30}, "length of time"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        find_events(dle_day(ticks=2000).prices, **options)


def test_a_flat_day_is_refused_with_its_count():
    with pytest.raises(InputError, match="change 1 time"):
        spectral_variance([10.0] * 2000 + [10.01])
