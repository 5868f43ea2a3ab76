from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from hfdask.errors import InputError
from hfdask.estimators import covariation
from hfdask.estimators.covariation.semicov import pair_parts, portfolio_parts
from hfdask.simulate import semicov_returns
from tests.estimators.covariation import plain

basis_points = st.integers(-300, 300).map(lambda count: count / 10_000)
tables = arrays(np.float64, st.tuples(st.integers(1, 30), st.integers(2, 5)), elements=basis_points)


@given(tables)
def test_pairs_matrices_and_the_kernel_equal_the_definition(returns):
    expected = plain.semicovariances(returns[:, 0], returns[:, -1])
    from_kernel = np.empty((1, 4))
    pair_parts(returns.T.copy(), np.array([[0, returns.shape[1] - 1]]), from_kernel)
    from_matrices = [matrix[0, -1] for matrix in astuple(covariation.semicovariance_matrices(returns))]
    from_pair = astuple(covariation.semicovariances(returns[:, 0], returns[:, -1]))
    assert_allclose([from_pair, from_matrices, from_kernel[0]], [expected] * 3, atol=1e-15)


@given(tables)
def test_concordant_matrices_are_semidefinite_and_mixed_has_no_diagonal(returns):
    found = covariation.semicovariance_matrices(returns)
    assert min(np.linalg.eigvalsh(found.pos)[0], np.linalg.eigvalsh(found.neg)[0]) > -1e-15
    assert not found.mixed.diagonal().any()
    assert_allclose(covariation.semicovariance_matrices(-returns).pos, found.neg)


@given(tables, arrays(np.float64, 5, elements=st.floats(-2, 2)))
def test_a_portfolio_is_the_quadratic_form_of_each_matrix(returns, weights):
    weights = weights[: returns.shape[1]]
    forms = [weights @ matrix @ weights for matrix in astuple(covariation.semicovariance_matrices(returns))]
    assert_allclose(astuple(covariation.portfolio_semicovariances(returns, weights)), forms, atol=1e-14)
    own = returns @ weights
    semivariances = plain.semicovariances(own, own)[1:3]
    assert_allclose(portfolio_parts(returns.T, weights[None])[0, 4:], semivariances, atol=1e-14)


@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.5])
def test_without_jumps_the_parts_tend_to_psi(rho):
    found = covariation.semicovariances(*semicov_returns(1, n=400_000, rho=rho)[0])
    limits = [plain.psi(rho), plain.psi(rho), -2 * plain.psi(-rho)]
    assert_allclose([found.pos, found.neg, found.mixed], limits, atol=0.006)


def test_names_label_the_matrices_and_match_the_weights():
    returns = pd.DataFrame(np.random.default_rng(0).normal(size=(20, 3)), columns=["A", "B", "C"])
    assert covariation.semicovariance_matrices(returns).mixed.loc["C", "A"] == pytest.approx(
        covariation.semicovariances(returns["A"], returns["C"]).mixed
    )
    by_name = covariation.portfolio_semicovariances(returns, pd.Series({"C": 0.7, "A": 0.3}))
    assert by_name == covariation.portfolio_semicovariances(returns, [0.3, 0.0, 0.7])


@pytest.mark.parametrize(
    ("weights", "message"), [([1.0], "2 columns but weights has 1"), (pd.Series({"Z": 1.0}), "names 'Z'")]
)
def test_weights_must_fit_the_columns(weights, message):
    with pytest.raises(InputError, match=message):
        covariation.portfolio_semicovariances(pd.DataFrame({"A": [0.1], "B": [0.2]}), weights)
