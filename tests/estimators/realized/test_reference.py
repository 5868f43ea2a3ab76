"""Against R's highfrequency 1.0.1, on its sample of one-minute prices."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hfdask.estimators import realized
from hfdask.estimators.realized.grid_kernels import ratio_statistic

# Its bipower variation has no n/(n − 1), and its quarticity has n + 1 for n.
THEIRS = {
    "rRVar": realized.rv,
    "rSVar_up": realized.rs_pos,
    "rSVar_down": realized.rs_neg,
    "rBPCov": lambda r: realized.bv(r) * (len(r) - 1) / len(r),
    "rMinRVar": realized.minrv,
    "rMedRVar": realized.medrv,
    "rQuar": lambda r: realized.rq(r) * (len(r) + 1) / len(r),
    "rTPQuar": realized.tq,
    "rSkew": realized.skew,
    "rKurt": realized.kurt,
}


def cases(shared, name, column, value):
    """The 88 reference rows of one statistic, each with the returns that it was computed from."""
    prices = pd.read_csv(shared / "reference/one_minute.csv.gz", index_col="date")
    table = pd.read_csv(shared / f"reference/{name}.csv.gz")
    rows = table[table[column] == value]
    assert len(rows) == 88
    for row in rows.itertuples():
        yield row, np.diff(np.log(prices.loc[row.date, row.series.lower()].to_numpy()[:: row.minutes]))


@pytest.mark.parametrize("measure", THEIRS)
def test_measures_match(shared, measure):
    for row, returns in cases(shared, "univariate", "measure", measure):
        assert THEIRS[measure](returns) == pytest.approx(row.value, rel=1e-10, abs=0)


def test_the_jump_statistic_matches_given_their_bipower_variation(shared):
    for row, r in cases(shared, "jump_tests", "test", "BNS_ratio_max"):
        z, p = ratio_statistic(len(r), realized.rv(r), THEIRS["rBPCov"](r), realized.tq(r))
        assert z == pytest.approx(row.z, abs=1e-10)
        assert 2 * min(p, 1 - p) == pytest.approx(row.p, abs=1e-10)
        assert p == pytest.approx(stats.norm.sf(row.z))
