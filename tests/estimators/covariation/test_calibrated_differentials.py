"""The calibrated JCSD and DCSD tests."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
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


@pytest.mark.parametrize(("stale_from", "found"), [(200, True), (202, False)])
def test_a_jump_that_a_stale_stock_shows_late_is_a_cojump(stale_from, found):
    a, b = stocks(2)
    a[200], a[203], b[stale_from:203], b[203] = 0.01, -1e-5, 0, 0.01
    b[200] = 0 if found else -1e-5
    assert (jcsd_test(a, b, inference="calibrated").details["p_pos"] <= 0.05) == found
    assert jcsd_test(a, b).details["p_pos"] > 0.05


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
