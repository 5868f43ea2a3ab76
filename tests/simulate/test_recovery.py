"""A full run on the simulated market finds what was planted."""

import pandas as pd
import pytest
from scipy import stats


def truth(market, name):
    table = pd.read_parquet(market / "truth" / f"{name}.parquet")
    return table.assign(date=pd.to_datetime(table["date"]))


@pytest.fixture(scope="module")
def cojumps(market, market_results):
    tests, jumps = market_results.table("cojumps"), truth(market, "jumps")
    ends = jumps["time"].dt.ceil("5min").dt.as_unit("ns")
    return tests.assign(
        common=tests["time"].isin(ends[jumps["common"]]), own=tests["time"].isin(ends[~jumps["common"]])
    )


def test_planted_cojumps_are_found(market, cojumps):
    planted = truth(market, "jumps").query("common")["time"].nunique()
    found = cojumps.query("common and reject").groupby("test").size()
    assert planted > 15
    assert len(found) == 3
    assert (found >= 0.9 * planted).all()


@pytest.mark.parametrize("level", [0.001, 0.05, 0.5])
def test_cojump_pvalues_are_uniform_on_days_without_a_jump(market, cojumps, level):
    """Each count is binomial, and may reach as far into its tails as three normal errors do."""
    calm = cojumps[~cojumps["date"].isin(truth(market, "jumps")["date"])]
    for test, p in calm.groupby("test")["p"]:
        fewest, most = stats.binom.interval(0.9973, len(p), level)
        assert fewest <= (p <= level).sum() <= most, test
    assert calm["test"].nunique() == 3


@pytest.mark.parametrize("measure", ["rv", "rk", "tsrv", "pav", "spectral_iv"])
def test_integrated_variance_is_recovered_on_days_without_a_jump(market, market_results, measure):
    days = market_results.table("measures").merge(truth(market, "variance")).query("jump_variation == 0")
    ratio = (days[measure] / days["integrated_variance"]).dropna()
    assert len(ratio) > 0.95 * len(days)
    assert ratio.mean() == pytest.approx(1, abs=0.03)


def test_the_spectral_estimator_leaves_the_jumps_out(market, market_results):
    days = market_results.table("measures").merge(truth(market, "variance")).query("jump_variation > 0")
    assert (days["rv"] / days["integrated_variance"]).median() > 2
    assert (days["spectral_iv"] / days["integrated_variance"]).median() == pytest.approx(1, abs=0.1)


def test_cleaning_removes_the_bad_prints_and_little_else(market, market_results):
    removed = market_results.table("quality").set_index(["date", "ticker"])["removed_outlier"]
    bad = truth(market, "bad_prints").set_index(["date", "ticker"]).index
    assert (removed[bad] >= 1).mean() > 0.95
    assert removed.drop(bad).sum() < len(bad)
