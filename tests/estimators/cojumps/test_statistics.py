import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.errors import InputError
from hfdask.estimators.cojumps import cojump_statistics, detect_cojumps
from tests.estimators.cojumps import plain


def day(seed=0, stocks=5, steps=120):
    return plain.panel(np.random.default_rng(seed), plain.equicorrelated(stocks), steps)[0]


@given(seed=st.integers(0, 999), stocks=st.integers(2, 40), steps=st.integers(60, 130), m=st.integers(2, 12))
def test_statistics_equal_the_papers_formulas(seed, stocks, steps, m):
    logs = day(seed, stocks, steps)
    np.testing.assert_allclose(
        cojump_statistics(np.exp(logs), steps=m).T, plain.statistics(logs, m), atol=1e-9
    )


def test_the_return_statistic_is_the_mean_cross_product():
    logs = day()
    z = cojump_statistics(np.exp(logs), steps=10)["return"]
    np.testing.assert_allclose(z, plain.mean_cross_product_z(logs, 10), atol=1e-10)


@given(seed=st.integers(0, 999), scale=st.floats(0.01, 50), sign=st.sampled_from([-1, 1]))
def test_price_levels_scale_direction_and_order_of_stocks_do_not_matter(seed, scale, sign):
    logs = day(seed)
    other = np.exp(sign * scale * logs[:, ::-1]) * [1, 20, 300, 0.4, 5]
    expected = cojump_statistics(np.exp(logs), steps=6)
    pd.testing.assert_frame_equal(cojump_statistics(other, steps=6), expected, atol=1e-7)


@pytest.mark.parametrize("shape", [(120,), (120, 5)])
def test_the_pattern_undoes_a_time_of_day_effect(shape):
    logs, pattern = day(), np.random.default_rng(1).uniform(0.2, 5, shape)
    returns = np.diff(logs, axis=0) * np.sqrt(pattern.reshape(120, -1))
    prices = np.exp(np.vstack([logs[:1], returns.cumsum(axis=0)]))
    np.testing.assert_allclose(
        cojump_statistics(prices, steps=8, pattern=pattern).T, plain.statistics(logs, 8)
    )


def test_a_common_jump_is_found_at_its_time_and_one_stocks_jump_is_not():
    logs = day(stocks=20, steps=480)
    logs[125:] += 0.02
    logs[333:, 4] += 0.03
    prices = pd.DataFrame(np.exp(logs), index=pd.date_range("2024-01-02 09:30", periods=481, freq="30s"))
    tests = detect_cojumps(prices, steps=10, draws=50_000)
    found = tests[tests["reject"]].reset_index()
    assert list(found["test"]) == ["return", "range", "fhll"]
    assert set(found["time"]) == {pd.Timestamp("2024-01-02 10:35")}


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_rejections_agree_with_p_values(alpha):
    tests = detect_cojumps(np.exp(day(steps=600)), steps=2, alpha=alpha, draws=400)
    assert tests["reject"].any()
    assert tests["reject"].equals(tests["p"] <= alpha)


def test_with_one_step_only_the_return_test_is_defined():
    prices = np.exp(day())
    assert cojump_statistics(prices, steps=1).notna().sum().to_dict() == {
        "return": 120,
        "range": 0,
        "fhll": 0,
    }
    assert set(detect_cojumps(prices, steps=1, draws=20_000).reset_index()["test"]) == {"return"}


@pytest.mark.parametrize("sign", [1, -1])
def test_identical_or_mirrored_stocks_are_tested(sign):
    logs = day()[:, :1] * [1, sign]
    assert detect_cojumps(np.exp(logs), steps=6, draws=20_000)["p"].between(0, 1).sum() == 60


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda p: p[:, :1], {}, "two or more stocks"),
        (lambda p: p[:, 0], {}, "2 dimension"),
        (lambda p: p[:30], {}, "at least 5 are needed"),
        (np.log, {}, "price levels"),
        (lambda p: np.where(p == p[7, 1], np.nan, p), {}, "missing"),
        (np.ones_like, {}, "must move"),
        (lambda p: 50 * p[:, :2] ** [1, 0], {}, "must move"),
        (np.copy, {"steps": 0}, "steps must be"),
        (np.copy, {"steps": "5min"}, "steps must be"),
        (np.copy, {"pattern": np.ones(12)}, "a factor for each return"),
        (np.copy, {"pattern": np.zeros(120)}, "relative variances"),
        (np.copy, {"alpha": 5}, "between 0 and 1"),
        (np.copy, {"draws": 999}, "too few for alpha"),
    ],
)
def test_bad_input_is_a_clear_error(change, options, message):
    with pytest.raises(InputError, match=message):
        detect_cojumps(change(np.exp(day())), **{"steps": 10} | options)
