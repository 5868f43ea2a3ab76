import numpy as np
import pandas as pd
import pytest

from hfdask import simulate
from hfdask.errors import InputError
from hfdask.estimators import covariation

A, B = np.random.default_rng(0).normal(0, 0.001, (2, 100))


def regression(y, x):
    return covariation.realized_regression(y, x.to_frame() if isinstance(x, pd.Series) else x[:, None])


INFERENCE = [
    covariation.jcsd_test,
    covariation.dcsd_test,
    covariation.intervals,
    covariation.rolling_intervals,
    regression,
]


@pytest.mark.parametrize("estimate", [*INFERENCE, covariation.semicovariances])
@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (A, B[:-1], "equally long"),
        (pd.Series(A), pd.Series(B, range(1, 101)), "different indexes"),
        (A, np.append(B[1:], np.nan), "missing or infinite"),
        (A[:0], B[:0], "at least"),
    ],
)
def test_series_must_line_up_and_be_complete(estimate, a, b, message):
    with pytest.raises(InputError, match=message):
        estimate(a, b)


@pytest.mark.parametrize("estimate", INFERENCE)
@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (A * 0, B, "constant"),
        (A, B * 0 + 0.01, "constant"),
        (A, A, "identical"),
        (A, -3 * A, "identical"),
        (A[:4], B[:4], "at least"),
    ],
)
def test_inference_needs_two_distinct_series_that_vary(estimate, a, b, message):
    with pytest.raises(InputError, match=message):
        estimate(a, b)


@pytest.mark.parametrize(
    "estimate",
    [
        covariation.realized_covariance,
        covariation.bipower_covariance,
        covariation.threshold_covariance,
        covariation.semicovariance_matrices,
        covariation.portfolio_semicovariances,
    ],
)
@pytest.mark.parametrize(
    ("returns", "message"),
    [(A, "2 dimension"), (np.empty((9, 0)), "no columns"), ([[np.nan, 1], [1, 2]], "missing")],
)
def test_a_matrix_needs_a_complete_table(estimate, returns, message):
    with pytest.raises(InputError, match=message):
        estimate(returns)


def test_the_simulators_refuse_impossible_designs():
    with pytest.raises(InputError, match="rho"):
        simulate.semicov_returns(1, rho=1.5)
    with pytest.raises(InputError, match="co-jumps"):
        simulate.semicov_returns(1, n=1, cojumps=[1, 2])
    with pytest.raises(InputError, match="at least 1"):
        simulate.covariation_returns(0)
