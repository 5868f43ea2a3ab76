import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.cleaning import clean_trades, is_outlier
from tests.estimators.cleaning import plain


def bouncing(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.round(50 + np.cumsum(rng.normal(0, 0.002, n)) + rng.choice([-0.005, 0.005], n), 2)


@given(
    n=st.integers(1, 160),
    seed=st.integers(0, 1000),
    multiple=st.sampled_from([0.5, 1, 2, 5, 10]),
    errors=st.lists(st.sampled_from([1e-4, 0.99, 0.999, 1.001, 1.002, 1.02, 100, 1e18]), max_size=8),
)
def test_the_screened_filter_equals_the_plain_rule(n, seed, multiple, errors):
    price = bouncing(n, seed)
    price[np.random.default_rng(seed).integers(0, n, len(errors))] *= errors
    assert np.array_equal(is_outlier(price, multiple=multiple), plain.outliers(price, multiple))


@pytest.mark.parametrize("position", [0, 1, 24, 25, 150, 274, 275, 298, 299])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_bad_print_is_caught_anywhere(position, factor):
    price = bouncing(300)
    price[position] *= factor
    assert np.flatnonzero(is_outlier(price)).tolist() == [position]


@pytest.mark.parametrize("position", [2, 3, 5, 24, 150, 276, 295, 297, 298])
@pytest.mark.parametrize("jump", [-5, 0.3])
def test_a_true_jump_survives_anywhere(position, jump):
    price = bouncing(300)
    price[position:] += jump
    assert not is_outlier(price).any()


def test_a_huge_print_does_not_blind_the_filter_afterwards():
    price = bouncing(1000)
    price[100], price[700] = 1e300, 50.9
    assert np.flatnonzero(is_outlier(price)).tolist() == [100, 700]


@pytest.mark.parametrize("level", [0.35, 14.07, 168.31, 2500.13])
def test_a_print_on_the_bound_is_kept_at_any_price_level(level):
    price = np.r_[np.tile([level, level + 0.01], 20), np.full(200, level)]
    price[[100, 180]] += [0.05, 0.06]
    assert np.flatnonzero(is_outlier(np.round(price, 2))).tolist() == [180]


@pytest.mark.parametrize("multiple", [0, -1, np.nan])
def test_the_multiple_must_be_positive(multiple):
    with pytest.raises(InputError, match="multiple must be a positive number"):
        is_outlier([1.0, 2.0], multiple=multiple)


def lean_trades(path):
    rows = pd.read_csv(path, header=None)
    return clean_trades(rows[0], rows[1] / 1e4, hours=(34_200_000, 57_600_000), outlier_multiple=None).ticks


def test_real_trades_lose_under_a_thousandth_and_planted_prints_are_caught(shared):
    paths = sorted(shared.glob("data/lean/tick/*/*.zip"))
    assert len(paths) == 12
    for path in paths:
        price = lean_trades(path)["price"].to_numpy(copy=True)
        assert is_outlier(price).mean() < 0.001
        planted = np.arange(500, len(price), 1000)
        price[planted] *= np.resize([1.01, 0.99, 1.02, 0.98], len(planted))
        assert is_outlier(price)[planted].all()


def test_the_filter_equals_the_plain_rule_on_real_trades(shared):
    price = lean_trades(shared / "data/lean/tick/ibm/20131008_trade.zip")["price"].to_numpy()[:5000]
    expected = plain.outliers(price, 3)
    assert expected.sum() > 10
    assert np.array_equal(is_outlier(price, multiple=3), expected)
