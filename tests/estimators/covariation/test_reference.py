"""Against the R package highfrequency, on its own sample data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hfdask.estimators import covariation


@pytest.fixture
def trades(shared):
    rows = pd.read_csv(shared / "reference/multi_trades.csv.gz")
    return {name: own.set_index("time_us")["price"] for name, own in rows.groupby("symbol")}


def matrices_by_their_names(returns):
    """highfrequency's bipower variation has no factor n/(n − 1), in its thresholds too."""
    parts = covariation.semicovariance_matrices(returns)
    bipower = covariation.bipower_covariance(returns) * (len(returns) - 1) / len(returns)
    beta = covariation.intervals(returns["STOCK"], returns["MARKET"], draws=0).loc["beta", "estimate"]
    return {
        "rCov": covariation.realized_covariance(returns),
        "rBPCov": bipower,
        "rThresholdCov": covariation.threshold_covariance(returns, variances=np.diag(bipower)),
        "rSemiCov_positive": parts.pos,
        "rSemiCov_negative": parts.neg,
        "rSemiCov_mixed": parts.mixed,
        "rSemiCov_concordant": parts.pos + parts.neg,
        "rBeta": pd.DataFrame(beta, ["STOCK"], ["MARKET"]),
    }


def test_bivariate_measures(shared):
    prices = pd.read_csv(shared / "reference/one_minute.csv.gz", index_col="date")[["stock", "market"]]
    reference = pd.read_csv(shared / "reference/bivariate.csv.gz")
    assert len(reference) == 968
    for (minutes, date), rows in reference.groupby(["minutes", "date"]):
        returns = np.log(prices.loc[date].iloc[::minutes]).diff().iloc[1:].rename(columns=str.upper)
        ours = matrices_by_their_names(returns)
        found = [ours[row.measure].loc[row.row, row.col] for row in rows.itertuples()]
        assert_allclose(found, rows["value"], rtol=1e-10)


def test_refresh_times(shared, trades):
    reference = pd.read_csv(shared / "reference/refresh_times.csv.gz", index_col="time_us")
    found = covariation.refresh_prices(trades).rename(columns=str.lower)
    assert_array_equal(found.index, reference.index)
    assert_allclose(found, reference[found.columns], rtol=1e-14)


def test_hayashi_yoshida(trades):
    found = covariation.hayashi_yoshida(trades)
    pairs = [found.loc["ETF", "AAA"], found.loc["ETF", "BBB"], found.loc["AAA", "BBB"]]
    assert_allclose(pairs, [2.9194e-4, 2.4416e-4, 2.9971e-4], atol=0.5e-8, rtol=0)
