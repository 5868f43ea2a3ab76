"""Finding, locating and sizing jumps whose time is not known."""

import numpy as np
import pandas as pd
import pytest

from hfdask.estimators.spectral import Tuning, find_events
from hfdask.simulate import dle_day

PAPER = Tuning(bins=100, frequencies=30, side=8)
DETECTORS = ["bins", "scan"]


def cojumps(size, days, **options):
    """The events of days with one cojump, with ``late``, the number of ticks from the true time."""
    simulated = (dle_day(price_jump=size, variance_ratio=2.37, seed=seed) for seed in range(days))
    found = ((day, find_events(day.prices, times=day.times, tuning=PAPER, **options)) for day in simulated)
    return pd.concat(events.assign(late=(events["time"] - day.jump_time) / 1e9) for day, events in found)


def with_steps(steps, ticks=6000):
    prices = dle_day(ticks=ticks).prices
    for tick, size in steps.items():
        prices[tick:] *= np.exp(size)
    return prices


def test_bins_recovers_a_cojump_of_half_a_percent():
    events = cojumps(-0.005, 200)
    errors = events["price_jump"] + 0.005
    assert len(events) == 200
    assert (events["late"] == 0).all()
    assert abs(errors.mean()) < 0.01 * 0.005
    assert errors.std() < 2.5e-4
    assert (errors / events["price_jump_se"]).std() == pytest.approx(1, abs=0.15)
    assert events["var_after"].mean() / events["var_before"].mean() - 1 == pytest.approx(1.37, abs=0.07)
    assert ((events["vol_jump"] - 1.37e-4) / events["vol_jump_se"]).std() == pytest.approx(1, abs=0.15)


def test_the_papers_subintervals_lose_part_of_some_jumps():
    events = cojumps(-0.005, 200, location="subinterval")
    assert len(events) == 200
    assert 0.85 < events["price_jump"].mean() / -0.005 < 0.97
    assert events["price_jump"].median() == pytest.approx(-0.005, rel=0.05)


def test_scan_finds_the_small_jumps_that_bins_misses():
    assert (cojumps(-0.002, 150, detector="scan")["late"].abs() <= 2).sum() >= 0.9 * 150
    assert len(cojumps(-0.002, 30)) == 0


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize(
    ("ticks", "price", "arrivals"), [(2000, 100, "random"), (6000, 30, "business"), (12_000, 8, "even")]
)
def test_false_alarms_are_rare_with_bounce_and_a_u_shaped_day(detector, ticks, price, arrivals):
    design = {"ticks": ticks, "price": price, "arrivals": arrivals, "tick_size": 0.01, "u_shape": True}
    days = (dle_day(noise=0, seed=seed, **design) for seed in range(250))
    assert np.mean([len(find_events(day.prices, detector=detector)) > 0 for day in days]) <= 0.02


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("prints", [1, 2, 3])
def test_stray_prints_are_no_jump(detector, prints):
    for tick in [0, 3, *range(700, 5900, 371), 6001 - prints]:
        assert find_events(with_steps({tick: 0.05, tick + prints: -0.05}), detector=detector).empty, tick


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_move_of_the_quotes_by_one_tick_is_no_jump(detector):
    cents = 300 + np.random.default_rng(0).integers(2, size=8000) + (np.arange(8000) > 5000)
    assert find_events(cents / 100, detector=detector).empty


@pytest.mark.parametrize("detector", DETECTORS)
def test_close_jumps_make_one_event_timed_at_the_largest(detector):
    events = find_events(with_steps({1100: 0.01, 1600: 0.02, 4500: -0.015}), detector=detector)
    assert events["time"].tolist() == [1600, 4500]
    assert events["jumps"].tolist() == [2, 1]
    np.testing.assert_allclose(events["price_jump"], [0.03, -0.015], atol=1.5e-3)
    np.testing.assert_allclose(events[["var_before", "var_after"]], 1e-4, rtol=0.5)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("tick", [100, 5900])
def test_a_jump_in_the_first_or_last_bin_has_no_variances(detector, tick):
    event = find_events(with_steps({tick: 0.02}), detector=detector).squeeze()
    assert event["time"] == tick
    assert event["price_jump"] == pytest.approx(0.02, abs=1e-3)
    assert event.filter(regex="var_|vol_").isna().all()


@pytest.mark.parametrize("detector", DETECTORS)
def test_min_jump_leaves_out_smaller_jumps(detector):
    prices = with_steps({1500: 0.01, 4500: -0.02})
    assert find_events(prices, detector=detector, min_jump=0.005)["time"].tolist() == [1500, 4500]
    assert find_events(prices, detector=detector, min_jump=0.015)["time"].tolist() == [4500]


@pytest.mark.parametrize("detector", DETECTORS)
def test_min_jump_changes_no_figure_of_the_events_that_it_keeps(detector):
    prices = with_steps({1500: 0.01, 4000: 0.008, 4500: 0.02})
    every, large = (find_events(prices, detector=detector, min_jump=size) for size in (0, 0.015))
    assert large["jumps"].tolist() == [2]
    pd.testing.assert_frame_equal(large, every[1:].reset_index(drop=True), check_exact=True)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("ticks", [6000, 100_000])
def test_a_jump_next_to_the_open_or_the_close_is_timed_and_sized(detector, ticks):
    for tick in [4, 5, 6, 12, ticks - 11, ticks - 5, ticks - 4, ticks - 3]:
        event = find_events(with_steps({tick: 0.02}, ticks), detector=detector).squeeze()
        assert event["time"] == tick
        assert abs(event["price_jump"] - 0.02) < 3 * event["price_jump_se"] < 0.002


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_hole_in_the_data_is_no_jump_unless_the_move_is_too_large_for_it(detector):
    times = np.arange(6001) + 3000 * (np.arange(6001) >= 3000)  # a third of the day, with an sd of 0.6%
    assert find_events(with_steps({3000: 0.01}), times=times, detector=detector).empty
    assert find_events(with_steps({3000: 0.04}), times=times, detector=detector)["time"].tolist() == [6000]


def test_a_jump_spread_over_a_few_trades_counts_whole():
    events = find_events(with_steps({3000: 0.005, 3001: 0.005, 3002: 0.005}))
    assert events["price_jump"].item() == pytest.approx(0.015, abs=1e-3)


@pytest.mark.parametrize("detector", DETECTORS)
@pytest.mark.parametrize("trades", [10, 20, 50])
def test_a_jump_spread_over_many_trades_counts_whole_and_once(detector, trades):
    def day(seed):
        done = np.clip((np.arange(23_401) - 10_000 - 13 * seed) / trades, 0, 1)
        return dle_day(seed=seed).prices * np.exp(-0.01 * done)

    events = pd.concat(find_events(day(seed), detector=detector) for seed in range(40))
    assert len(events) >= 36
    assert (events["jumps"] == 1).all()
    assert events["price_jump"].mean() == pytest.approx(-0.01, rel=0.03)
    assert ((events["price_jump"] + 0.01) / events["price_jump_se"]).std() == pytest.approx(1, abs=0.35)


def test_a_large_rise_in_variance_does_not_pass_for_more_of_the_jump():
    days = (dle_day(price_jump=-0.02, variance_ratio=10, seed=seed) for seed in range(100))
    errors = pd.concat(find_events(day.prices) for day in days)["price_jump"] + 0.02
    assert len(errors) == 100
    assert errors.abs().max() < 0.0015
