"""The simulated day is what it says it is."""

import numpy as np
import pytest

from hfdask.errors import SettingsError
from hfdask.simulate import dle_day


@pytest.mark.parametrize("arrivals", ["even", "random", "business"])
def test_squared_returns_add_up_to_the_stated_variance(arrivals):
    day = dle_day(
        ticks=100_000,
        noise=0,
        price_jump=-0.01,
        variance_ratio=3,
        jump_at=0.5,
        u_shape=True,
        arrivals=arrivals,
    )
    returns, at = np.diff(np.log(day.prices)), day.times[1:] == day.jump_time
    assert returns[at] == pytest.approx([-0.01], abs=3e-4)
    assert np.sum(returns[~at] ** 2) == pytest.approx(day.integrated_variance, rel=0.025)
    before, after = (
        (day.times[1:] < day.jump_time).nonzero()[0][-8000:],
        (day.times[1:] > day.jump_time).nonzero()[0][:8000],
    )
    spot = [
        np.sum(returns[side] ** 2) / np.diff(day.times)[side].sum() * day.times[-1]
        for side in (before, after)
    ]
    assert spot[1] - spot[0] == pytest.approx(day.vol_jump, rel=0.12)


def test_business_time_has_no_u_shape_in_ticks():
    def open_over_midday(arrivals):
        returns = np.diff(np.log(dle_day(ticks=100_000, noise=0, u_shape=True, arrivals=arrivals).prices))
        return returns[:5000].var() / returns[50_000:55_000].var()

    assert open_over_midday("business") == pytest.approx(1, abs=0.15)
    assert open_over_midday("random") > 2.3


def test_trades_bounce_on_the_grid():
    cents = dle_day(variance=1e-16, noise=0, price=20.005, tick_size=0.01).prices * 100
    assert set(cents.round(9)) == {2000, 2001}


@pytest.mark.parametrize("options", [{"ticks": 0}, {"jump_at": 1}, {"arrivals": "poisson"}, {"noise": -1}])
def test_bad_settings_are_named(options):
    with pytest.raises(SettingsError, match=next(iter(options))):
        dle_day(**options)
