import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from hfdask.store.grids import grid_columns, matrices, stored_rows

LIMITS = [0, 127, 128, -128, -129, 2**15 - 1, 2**15, -(2**15), -(2**15) - 1, 2**31 - 1]


@given(
    st.lists(st.tuples(st.sampled_from([1, 128, 129, 300]), st.sampled_from(LIMITS)), min_size=1, max_size=6)
)
def test_rows_of_any_widths_come_back_whole(rows):
    rng = np.random.default_rng(0)
    prices = np.array([rng.permutation(np.resize(rng.lognormal(size=distinct), 300)) for distinct, _ in rows])
    ages = np.array([np.linspace(0, oldest, 300) for _, oldest in rows]).astype(np.int32)
    stored = pa.table(grid_columns(prices, ages))
    found = matrices(list(stored_rows(stored)), 300)
    np.testing.assert_array_equal(found[0], prices)
    np.testing.assert_array_equal(found[1], ages)
    last, no_ages = matrices(list(stored_rows(stored.drop_columns("ages")[-1:])), 300)
    assert (last.tolist(), no_ages) == (prices[-1:].tolist(), None)
    sizes = [(len(row["prices"]), len(row["codes"])) for row in stored.to_pylist()]
    assert sizes == [(8 * distinct, 300 if distinct <= 128 else 600) for distinct, _ in rows]
