"""Critical values, size and power."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.cojumps import cojump_statistics, critical_values
from hfdask.estimators.cojumps.null import joint_from_covariance, joint_from_returns, simulate_null
from tests.estimators.cojumps import plain

# Liao and Anderson (2011), Table 3: rows return, range, fhll; columns 0.1%, 1%, 5%.
TABLE_3 = {
    16: [[3.608, 3.215, 2.235], [3.480, 2.996, 2.064], [3.334, 2.804, 1.960]],
    24: [[4.296, 3.546, 2.205], [4.096, 3.274, 2.066], [3.852, 3.025, 1.980]],
    48: [[5.350, 3.838, 2.134], [5.041, 3.563, 2.042], [4.611, 3.285, 1.988]],
}


@pytest.fixture(scope="module")
def critical():
    return critical_values(plain.equicorrelated(20), intervals=48, steps=10)[0.001].to_numpy()


@pytest.mark.parametrize("intervals", TABLE_3)
def test_critical_values_match_the_published_table(intervals):
    values = critical_values(plain.equicorrelated(20), intervals=intervals, steps=480 // intervals)
    assert (np.abs(values.to_numpy() - TABLE_3[intervals]) <= [0.05, 0.02, 0.01]).all()


def wild_stock():
    scales = np.append(40, np.ones(59))
    return plain.equicorrelated(60, 0.1) * np.outer(scales, scales)


def two_sectors():
    return np.kron(np.eye(2), plain.equicorrelated(25, 0.5))


@pytest.mark.parametrize(
    "covariance",
    [plain.equicorrelated(2, -0.5), plain.equicorrelated(3), np.eye(100), wild_stock(), two_sectors()],
    ids=["opposed pair", "three", "no correlation", "wild stock", "two sectors"],
)
def test_the_fast_null_gives_a_fully_simulated_panel_its_size(covariance):
    """The day has 20 intervals of three steps, and a last one of a single step."""
    rng = np.random.default_rng(0)
    z = np.hstack([plain.statistics(plain.panel(rng, covariance, 61, 500), 3) for _ in range(8)])
    null = simulate_null(joint_from_covariance(covariance), np.append(np.full(20, 3), 1), 400_000, rng)
    for alpha in (0.001, 0.01, 0.05):
        size = (z > null.critical(alpha)[:, None, None]).mean(axis=(1, 2))
        np.testing.assert_allclose(size, alpha, atol=4 * np.sqrt(alpha * (1 - alpha) / z[0].size))


@given(seed=st.integers(0, 999), stocks=st.integers(2, 90), spread=st.floats(0, 3), still=st.floats(0, 0.9))
def test_stand_ins_carry_the_whole_panels_variance(seed, stocks, spread, still):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(stocks, 30)) * rng.lognormal(0, spread, (stocks, 1))
    returns[: int(still * stocks)] = 0
    joint = joint_from_returns(returns)
    assert np.trace(joint[1:, 1:]) == pytest.approx((returns**2).mean() / stocks)
    np.testing.assert_allclose(
        joint, joint_from_covariance(returns @ returns.T / 30), atol=1e-9 * joint.max()
    )


def power(critical, size, points, days):
    """The share of days on which moving every stock at these points flags the interval (200, 210]."""
    rng, flagged = np.random.default_rng(1), []
    for _ in range(days):
        logs = plain.panel(rng, plain.equicorrelated(20), 480)[0]
        logs[points] += size
        flagged.append(cojump_statistics(np.exp(logs), steps=10).to_numpy()[20] > critical)
    return np.mean(flagged, axis=0)


@pytest.mark.parametrize(("size", "expected"), [(0.005, [0.20, 0.35, 0.41]), (0.0075, [0.64, 0.94, 0.86])])
def test_fhll_leads_for_small_jumps_and_the_range_test_for_larger_ones(critical, size, expected):
    """Power for a jump at the interval's third step, within four standard errors."""
    rates = power(critical, size, slice(203, None), days=4000)
    np.testing.assert_allclose(rates, expected, atol=0.03)
    assert list(np.argsort(rates)) == list(np.argsort(expected))


def test_a_spike_that_reverts_fools_only_the_range_tests(critical):
    rates = power(critical, 0.01, 205, days=500)
    assert rates[0] < 0.01
    assert rates[2] > 0.95


def test_the_seed_fixes_the_values_and_the_scale_does_not_matter():
    def values(scale, seed):
        return critical_values(scale * plain.equicorrelated(4), intervals=9, steps=3, draws=20_000, seed=seed)

    np.testing.assert_allclose(values(1, 0), values(1e6, 0), rtol=1e-6)
    assert not np.allclose(values(1, 0), values(1, 1), rtol=1e-6)


@pytest.mark.parametrize(
    ("covariance", "options", "message"),
    [
        (np.ones((3, 2)), {}, "symmetric"),
        ([[1, 2], [2, 1]], {}, "positive semidefinite"),
        ([[1, 0], [0, 0]], {}, "two or more"),
        (np.eye(2), {"intervals": 3}, "intervals must be"),
        (np.eye(2), {"alpha": [0.01, 1e-7]}, "too few"),
    ],
)
def test_bad_input_is_a_clear_error(covariance, options, message):
    with pytest.raises(InputError, match=message):
        critical_values(covariance, **{"intervals": 10, "steps": 2} | options)
