"""The GJR and Heston simulators have the laws they claim."""

import numpy as np
import pytest

from hfdask.errors import InputError
from hfdask.simulate import gjr_days, heston_days


def test_gjr_follows_its_recursion_and_adds_the_noise_asked_for():
    days = gjr_days(20_000, gamma_up=0.02, gamma_down=0.08, noise=1 / 13)
    ret, variance, measured = days.to_numpy().T
    following = 0.035 + 0.83 * variance + np.where(ret >= 0, 0.02, 0.08) * ret**2
    assert variance[1:] == pytest.approx(following[:-1])
    assert np.var(ret / np.sqrt(variance)) == pytest.approx(1, abs=0.03)
    assert np.var(measured - variance) == pytest.approx(variance.var() / 13, rel=0.03)


def test_heston_has_its_stationary_law_and_correlation():
    path = heston_days(200_000, rho=-0.6, n=1, noise=0)
    spot, returns = 252 * path.variance, np.diff(np.log(path.prices))[:, 0]
    assert spot.mean() == pytest.approx(0.1, rel=0.04)
    assert spot.var() == pytest.approx(0.1 * 0.5**2 / (2 * 5), rel=0.1)
    assert np.corrcoef(returns[:-1], np.diff(spot))[0, 1] == pytest.approx(-0.6, abs=0.01)


def test_heston_days_join_up_and_their_realized_variance_is_the_truth():
    path = heston_days(30, n=23_400, noise=0)
    assert (path.prices[1:, 0] == path.prices[:-1, -1]).all()
    assert np.sum(np.diff(np.log(path.prices)) ** 2, axis=1) == pytest.approx(path.variance, rel=0.04)


def test_a_seed_fixes_the_path():
    assert gjr_days(50, seed=1).equals(gjr_days(50, seed=1))
    assert not gjr_days(50, seed=1).equals(gjr_days(50, seed=2))
    assert (heston_days(3, seed=1).prices == heston_days(3, seed=1).prices).all()
    assert (heston_days(3, seed=1).variance != heston_days(3, seed=2).variance).all()


@pytest.mark.parametrize(
    ("simulate", "options", "message"),
    [
        (gjr_days, {"days": 0}, "days must be a whole number"),
        (gjr_days, {"days": 9, "beta": 0.96}, "stationary"),
        (gjr_days, {"days": 9, "gamma_down": -0.1}, "gamma_down must be zero or more"),
        (heston_days, {"days": 9, "rho": 1.5}, "rho must lie"),
    ],
)
def test_impossible_parameters_are_refused(simulate, options, message):
    with pytest.raises(InputError, match=message):
        simulate(**options)
