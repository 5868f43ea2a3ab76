"""The calibrated co-jump tests on arrays."""

import numpy as np
import pytest

from hfdask.errors import InputError
from hfdask.estimators.cojumps import cojump_statistics, critical_values, detect_cojumps
from tests.estimators.cojumps import plain

COVARIANCE = plain.equicorrelated(6)


def test_z_is_the_papers_once_each_interval_is_divided_by_its_local_volatility():
    # Uniform steps, so that no stock moves three standard deviations alone.
    returns = (
        np.random.default_rng(0).uniform(-1e-3, 1e-3, (40, 2, 6)) * np.linspace(1, 1.1, 40)[:, None, None]
    )
    sizes = np.abs(returns.mean(axis=2))
    b = sizes[:, 0] * sizes[:, 1]
    v = [
        0.75 * np.mean([b[j] for j in range(40) if 0 < abs(j - i) <= 12]) + 0.25 * b.mean() for i in range(40)
    ]
    raw, flat = (
        np.pad(r.reshape(80, 6).cumsum(axis=0), [(1, 0), (0, 0)])
        for r in (returns, returns / np.sqrt(v)[:, None, None])
    )
    found = cojump_statistics(np.exp(raw), steps=2, inference="calibrated")
    np.testing.assert_allclose(found.T, plain.statistics(flat, 2), atol=1e-8)


def test_critical_values_give_the_size_on_simulated_panels():
    days = plain.panel(np.random.default_rng(1), COVARIANCE, 200, 500)
    z = np.vstack([cojump_statistics(np.exp(day), steps=5, inference="calibrated") for day in days])
    critical = critical_values(
        COVARIANCE, intervals=40, steps=5, alpha=0.01, draws=200_000, inference="calibrated"
    )
    np.testing.assert_allclose(
        (z > critical[0.01].to_numpy()).mean(axis=0), 0.01, atol=3.5 * np.sqrt(0.01 / len(z))
    )


@pytest.mark.parametrize(("stocks", "found"), [(1, False), (6, True)])
def test_one_stocks_jump_is_no_cojump(stocks, found):
    logs = plain.panel(np.random.default_rng(2), COVARIANCE, 390)[0]
    logs[203:, :stocks] += 0.2 / stocks
    logs[203:] += 0.002 - (logs[205] - logs[200])[stocks:].sum() / 5
    tests = {
        inference: detect_cojumps(np.exp(logs), steps=5, draws=50_000, inference=inference).loc[205, "reject"]
        for inference in ("paper", "calibrated")
    }
    assert tests["paper"]["return"]
    assert tests["calibrated"].tolist() == [found] * 3


def test_intervals_without_new_prices_are_left_out():
    logs = plain.panel(np.random.default_rng(3), COVARIANCE, 100)[0]
    logs[51:70] = logs[50]
    tested = cojump_statistics(np.exp(logs), steps=5, inference="calibrated").index
    assert set(range(5, 101, 5)) - set(tested) == {55, 60, 65}
    logs[15:] = logs[15]
    with pytest.raises(InputError, match="must move in 5 intervals"):
        cojump_statistics(np.exp(logs), steps=5, inference="calibrated")
