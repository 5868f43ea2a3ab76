"""The calibrated JCSD and DCSD tests."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hfdask.estimators.covariation import dcsd_test, jcsd_test
from hfdask.estimators.covariation.differentials import CalibratedDay
from hfdask.estimators.jumps.gaps import times_of_moves
from hfdask.pipeline.stages.semicov.days import top_days
from hfdask.seeds import stream
from tests.estimators.covariation import plain


def stocks(count, seed=0):
    rng = np.random.default_rng(seed)
    return 0.0005 * (0.6 * rng.normal(size=360) + 0.8 * rng.normal(size=(count, 360)))


@pytest.mark.parametrize("multiple", [None, 2.5])
def test_both_tests_equal_their_formulas(multiple):
    returns, f = stocks(2).T, np.linspace(1.5, 0.5, 360)
    returns[100, 0] += 0.004
    v = np.array([plain.bipower(r / np.sqrt(f)) / 360 for r in returns.T])
    limits = (multiple or stats.norm.isf(0.025 / 360)) * np.sqrt(f[:, None] * v)
    options = {"pattern": f, "multiple": multiple, "inference": "calibrated"}
    jumps = jcsd_test(*returns.T, **options)
    found = jumps.statistic, jumps.details["p_pos"], jumps.details["p_neg"]
    assert found == pytest.approx(plain.jcsd(returns, limits, 45, 999, stream(0, "jcsd")))
    h = plain.signed_product(*returns[(np.abs(returns) <= limits).all(axis=1)].T)
    assert dcsd_test(*returns.T, **options).statistic == pytest.approx(h.sum() / np.sqrt(h @ h))


def left_stale(returns, share, seed):
    """The returns seen when each price is the one before with that chance."""
    prices = pd.DataFrame(returns.cumsum(axis=0))
    prices = prices.mask(np.random.default_rng(seed).random(returns.shape) < share).ffill().fillna(0)
    return np.diff(prices, axis=0, prepend=0)


@given(share=st.floats(0, 0.7), seed=st.integers(0, 1000))
def test_with_stale_prices_the_tests_run_between_refresh_times(share, seed):
    returns = stocks(2, seed).T
    returns[100, 0] += 0.05
    returns = left_stale(returns, share, seed)
    rows, first, (seen, waits, spans) = [], 0, np.zeros((3, 2))
    for i, r in enumerate(returns):
        seen, waits = seen + r, waits + 1
        spans, waits = spans + waits * (r != 0), waits * (r == 0)
        if spans.all():
            rows.append((*seen, *spans, i + 1 - first))
            seen, spans, first = np.zeros(2), np.zeros(2), i + 1
    merged, spans, lengths = np.split(np.array(rows), [2, 4], axis=1)
    options = {"multiple": 8, "inference": "calibrated"}  # only the true jump is beyond it
    calm = np.abs(merged[:, 0]) < 0.025
    h = (plain.signed_product(*merged.T) / np.sqrt(lengths[:, 0]))[calm]
    assert dcsd_test(*returns.T, **options).statistic == pytest.approx(h.sum() / np.sqrt(h @ h))
    limits = np.where(calm[:, None], np.inf, [0, np.inf])
    expected = plain.jcsd(merged / np.sqrt(spans), limits, 45, 999, stream(0, "jcsd"))[1]
    assert jcsd_test(*returns.T, **options).details["p_pos"] == pytest.approx(expected)


def test_a_cojump_after_a_gap_counts_with_its_whole_size():
    """Scaled down to one interval's, it would be lost in the noise around one stock's own jump."""
    a, b = stocks(2)
    a[100], b[100] = 0.02, -1e-5
    a[200:215], b[200:215], a[215], b[215] = 0, 0, 0.015, 0.015
    assert jcsd_test(a, b, inference="calibrated").details["p_pos"] <= 0.01


def test_a_jump_that_a_stale_stock_shows_late_is_a_cojump():
    a, b = stocks(2)
    a[200], b[200:220], b[220] = 0.01, 0, 0.007  # too small to be a jump after so long a wait
    a[220] = -1e-5
    assert jcsd_test(a, b, inference="calibrated").details["p_pos"] <= 0.05
    assert jcsd_test(a, b).details["p_pos"] > 0.05


@pytest.mark.parametrize(("traded", "together"), [(200.5, True), (201.0, False)])
def test_jumps_in_two_intervals_are_one_if_their_times_overlap(traded, together):
    returns = stocks(2)
    returns[:, 200:202] = [[0.01, -1e-5], [-1e-5, 0.01]]
    times, ones = times_of_moves(returns), np.ones(returns.shape)
    times[1, 1, 200] = times[0, 1, 201] = traded
    day = CalibratedDay.of(returns, times, times[1] - times[0], ones, 3.8)
    found = day.differentials(np.array([[0, 1]]), window=45, draws=999, rng=stream(0, "jcsd"))
    assert (found.jumps[0], found.jcsd_p_pos[0] <= 0.05) == (2 - together, together)


def test_a_pair_that_seldom_trades_together_is_not_tested():
    a, b = stocks(2)
    a[180:], b[:175] = 0, 0
    for test in (jcsd_test, dcsd_test):
        assert "too few intervals" in test(a, b, inference="calibrated").reason


def panel_pvalues(returns):
    ones = np.ones(returns.shape)
    day = CalibratedDay.of(returns, times_of_moves(returns), ones, ones, 3.8)
    return day, *day.panel_pvalues(np.arange(len(returns)))


def test_the_panels_drift_test_sums_over_all_pairs():
    day, _, p = panel_pvalues(stocks(5) + 1e-4)
    z = day.returns / day.deviations
    h = sum(plain.signed_product(a, b) for a, b in itertools.combinations(np.where(np.abs(z) > 3.8, 0, z), 2))
    lagged = sum(2 * (1 - lag / 5) * h[lag:] @ h[:-lag] for lag in range(1, 5))
    assert lagged > 0
    assert p == pytest.approx(2 * stats.norm.sf(abs(h.sum()) / np.sqrt(h @ h + lagged)))


@pytest.mark.parametrize(("jumping", "found"), [(2, False), (3, True)])
def test_the_panels_cojump_test_needs_most_stocks(jumping, found):
    returns = stocks(5)
    returns[:jumping, 100] -= 0.02
    assert (panel_pvalues(returns)[1] < 0.001) == found


def test_a_top_day_must_stand_out_among_all_days():
    days = pd.DataFrame({"date": [datetime.date(2020, 1, day) for day in range(1, 11)], "pairs": 10})
    days = days.assign(jcsd_pos=0.5, jcsd_neg=0, dcsd_pos=0, dcsd_neg=0.9, mean_jcsd=1, mean_dcsd=-1)
    days = days.assign(jcsd_p=0.006, dcsd_p=[0.004, *[0.006] * 9])
    assert top_days(days, 3, alpha=0.05)[["test", "direction", "rank"]].to_numpy().tolist() == [
        ["dcsd", "neg", 1]
    ]
