"""A small unbalanced panel of one-minute prices, and a run with every option of the two analyses."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

import hfdask
from hfdask.market import Grid, Market, day_number

EVERY_OPTION = {
    "market.index": "IDX",
    "semicov.matrices": True,
    "covariation.regressors": ["IDX", "B"],
    "covariation.rolling_days": 20,
}


@pytest.fixture(scope="session")
def prices():
    """From 20 November 2023 to 12 January 2024, with a half day on 24 November.

    LATE lists on 18 December, B halts on 6 December and IDX on 8 December, only IDX trades on 9 January,
    TWIN is twice A's price, and everything jumps by 1% at 14:00 on 13 December.
    """
    span = (day_number(pd.Timestamp(date).date()) for date in ("2023-11-20", "2024-01-12"))
    times = np.concatenate(
        [Grid(day, 60 * 10**9).times for day in Market.of("XNYS").sessions(*span).values()]
    )
    index = pd.to_datetime(times, utc=True).tz_convert("America/New_York").rename("timestamp")
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(rng.normal(0, 4e-4, (len(index), 4)), index, ["A", "B", "EW", "LATE"]).assign(
        IDX=0.0
    )
    returns = returns.add(rng.normal(0, 4e-4, len(index)), axis=0)
    returns.loc["2023-12-13 14:00"] += 0.01
    table = 50 * np.exp(returns.cumsum())
    table.loc[:"2023-12-17", "LATE"] = table.loc["2023-12-06", "B"] = table.loc["2023-12-08", "IDX"] = np.nan
    table.loc["2024-01-09", table.columns != "IDX"] = np.nan
    return table.assign(TWIN=2 * table["A"])


@pytest.fixture(scope="session")
def prices_file(prices, tmp_path_factory):
    path = tmp_path_factory.mktemp("panel") / "prices.parquet"
    prices.reset_index().to_parquet(path)
    return path


@pytest.fixture(scope="session")
def results(prices_file, client, tmp_path_factory):
    places = {"data.paths": prices_file, "out": tmp_path_factory.mktemp("results")}
    study = hfdask.Study().with_settings(places | EVERY_OPTION)
    with mock.patch("hfdask.report.write_report"):
        return hfdask.run(study, client=client, only=["semicov", "covariation", "jumps"], progress=False)


@pytest.fixture(scope="session")
def returns_on(prices):
    """``returns_on(date, minutes, start)``: the log returns of the tickers that trade that day."""

    def returns(date, minutes, start="09:30"):
        day = prices.loc[date].between_time(start, "16:00").dropna(axis=1)
        return np.log(day.iloc[::minutes]).diff().iloc[1:]

    return returns
