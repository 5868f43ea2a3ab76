"""Signature plots' data on prices whose variance and noise are known."""

import numpy as np
import pytest

from hfdask.errors import InputError
from hfdask.estimators import realized
from hfdask.estimators.leverage import pav_signature, rv_signature
from hfdask.simulate import heston_days


@pytest.fixture(scope="module")
def path():
    return heston_days(300, n=4680, noise=0.0005)


def test_noise_adds_twice_its_variance_for_each_return(path):
    steps = np.array([1, 6, 12, 60])
    expected = path.variance.mean() + 2 * 4680 / steps * 0.0005**2
    assert rv_signature(path.prices, steps=steps).to_numpy() == pytest.approx(expected, rel=0.03)


def test_a_last_shorter_interval_is_kept():
    assert rv_signature(np.exp([0, 1, 2, 3, 5.0]), steps=[3])[3] == pytest.approx(9 + 4)


def test_pav_is_the_mean_of_the_daily_measure_and_free_of_noise(path):
    signature = pav_signature(path.prices)
    assert signature[0.6] == pytest.approx(np.mean([realized.pav(day) for day in path.prices]))
    assert signature.loc[0.3:].to_numpy() == pytest.approx(path.variance.mean(), rel=0.03)


def test_windows_that_do_not_fit(path):
    assert pav_signature(path.prices[:, :101]).index[0] == 0.3
    with pytest.raises(InputError, match="no θ"):
        pav_signature(path.prices[:, :3])
    with pytest.raises(InputError, match="from 1 to 19"):
        rv_signature(path.prices[:, :20])
