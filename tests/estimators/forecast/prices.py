"""Fifteen-minute prices of four stocks, one of them named EW, and an index. CCC misses a day."""

import numpy as np
import pandas as pd

STOCKS = ["AAA", "BBB", "CCC", "EW"]
HOLIDAYS = pd.to_datetime(["2021-04-02", "2021-05-31", "2021-07-05"])
DAYS = pd.bdate_range("2021-03-01", "2021-09-03").drop(HOLIDAYS)


def simulated_prices(seed=0):
    rng = np.random.default_rng(seed)
    clock = pd.timedelta_range("09:30:00", "16:00:00", freq="15min")
    times = pd.DatetimeIndex([day + time for day in DAYS for time in clock], name="timestamp")
    volatility = 0.002 * np.exp(pd.Series(rng.normal(0, 2, len(DAYS))).ewm(alpha=0.1).mean().to_numpy())
    shocks = rng.normal(size=(len(times), 5)) + rng.normal(size=(len(times), 1))
    returns = np.repeat(volatility, len(clock))[:, None] * shocks
    prices = pd.DataFrame(50 * np.exp(returns.cumsum(axis=0)), times, [*STOCKS, "SPY"])
    return prices.assign(CCC=prices["CCC"].mask(times.normalize() == DAYS[100]))


def day_returns(prices, day, overnight=False):
    start = prices.index.searchsorted(day)
    return np.log(prices.iloc[start - overnight : start + 27]).diff().iloc[1:]
