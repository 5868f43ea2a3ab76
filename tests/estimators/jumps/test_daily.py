import numpy as np
import pytest

from hfdask.estimators.jumps import bns_test, time_of_day
from tests.estimators.jumps import plain
from tests.estimators.realized.plain import bns_z, without_stale


def rejections(days, alpha=0.01, **options):
    return np.array([bns_test(returns, **options).pvalue for returns in days]) < alpha


def test_both_statistics_equal_their_formulas_and_leave_the_input_alone():
    returns = np.round(np.random.default_rng(0).normal(0, 0.001, 78), 3)
    before = returns.copy()
    robust = bns_test(returns, stale=True)
    assert robust.statistic == pytest.approx(bns_z(without_stale(before)))
    assert robust.nobs == np.count_nonzero(before)
    assert bns_test(returns).statistic == pytest.approx(bns_z(before))


@pytest.mark.parametrize("n", [78, 390])
def test_size_is_nominal_on_a_flat_day(n):
    assert plain.near(rejections(np.random.default_rng(0).normal(size=(4000, n))), 0.01)


def test_a_u_shaped_day_raises_the_size_and_its_pattern_restores_it():
    days = plain.panel(np.random.default_rng(0), 4000, 1, plain.u_shape(78))[:, 0]
    assert 0.02 < rejections(days).mean() < 0.04
    assert plain.near(rejections(days, pattern=time_of_day(days)), 0.01)


def test_power_against_a_jump_of_eight_standard_deviations():
    rng = np.random.default_rng(0)
    days = rng.normal(size=(4000, 78))
    days[np.arange(4000), rng.integers(0, 78, 4000)] += 8
    assert rejections(days).mean() > 0.75


@pytest.mark.parametrize(("share", "fooled"), [(0.1, 0.2), (0.3, 0.85)])
def test_stale_prices_fool_only_the_plain_statistic(share, fooled):
    rng = np.random.default_rng(0)
    paths = np.cumsum(rng.normal(size=(3000, 391)), axis=1)
    last_fresh = np.maximum.accumulate(np.arange(391) * (rng.random(paths.shape) >= share), axis=1)
    days = np.diff(np.take_along_axis(paths, last_fresh, axis=1))
    assert rejections(days).mean() > fooled
    assert plain.near(rejections(days, stale=True), 0.01)


@pytest.mark.parametrize(
    ("returns", "stale", "reason"),
    [
        ([0.1, 0.2], False, "fewer than 3 returns"),
        ([0.1, 0, 0.2, 0], False, "bipower variation is zero"),
        ([0.0] * 10, True, "fewer than 3 non-zero returns"),
    ],
)
def test_an_undefined_test_says_why(returns, stale, reason):
    result = bns_test(returns, stale=stale)
    assert np.isnan(result.pvalue)
    assert reason in result.reason
