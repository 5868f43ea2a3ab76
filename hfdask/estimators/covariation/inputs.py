"""What the estimators of this package require of their input, and the labels they hand back."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from hfdask.arrays import Floats
from hfdask.errors import InputError
from hfdask.estimators.checks import as_floats, same_length

Matrix: TypeAlias = Floats | pd.DataFrame

# A squared correlation this close to one leaves residuals that are rounding error.
COLLINEAR = 1e-12


def as_pair(*, at_least: int, **series: ArrayLike) -> Floats:
    """Two named series of returns that line up, as the rows of one array."""
    rows = [as_floats(values, name, at_least=at_least) for name, values in series.items()]
    same_length(**series)
    return np.stack(rows)


def as_distinct_pair(*, at_least: int, **series: ArrayLike) -> Floats:
    """Like ``as_pair``, for inference: each series must vary, and neither may repeat the other."""
    pair = as_pair(at_least=at_least, **series)
    for name, constant in zip(series, is_constant(pair), strict=True):
        if constant:
            raise InputError(f"{name} is constant. Pass the log returns of a price that moves.")
    a, b = pair
    if are_collinear(a @ b, a @ a, b @ b):
        names = " and ".join(series)
        raise InputError(f"{names} are identical, up to scale. Pass two different series.")
    return pair


def as_columns(returns: ArrayLike, name: str = "returns", *, at_least: int = 1) -> Floats:
    """A table with a column per asset, turned so that each asset is a row."""
    table = as_floats(returns, name, ndim=2, at_least=at_least)
    if table.shape[1] == 0:
        raise InputError(f"{name} has no columns. Pass one column of log returns per asset.")
    return np.ascontiguousarray(table.T)


def is_constant(rows: Floats) -> NDArray[np.bool_]:
    """Whether each row holds one value throughout."""
    return (rows == rows[:, :1]).all(axis=1)


def are_collinear(cross: Any, squares_a: Any, squares_b: Any) -> Any:
    """Whether one series is a multiple of the other, from Σab, Σa² and Σb²."""
    return cross**2 >= (1 - COLLINEAR) * squares_a * squares_b


def labelled_like(matrix: Floats, returns: Any) -> Matrix:
    """The matrix with the column names of ``returns`` on both axes, if that is a DataFrame."""
    if isinstance(returns, pd.DataFrame):
        return pd.DataFrame(matrix, index=returns.columns, columns=returns.columns)
    return matrix
