"""Simulated input files."""

import numpy as np
import pandas as pd

from hfdask.simulate import gjr_days, heston_days


def write_daily_bars(folder, name, days=300, change=lambda bars: bars):
    path = gjr_days(days, gamma_up=0.02, gamma_down=0.08, noise=0.1)
    close = 50 * np.exp(path["ret"].cumsum() / 100)
    spread = np.exp(np.sqrt(path["measured"]) / 100)
    bars = pd.DataFrame({"Open": close, "High": close * spread, "Low": close / spread, "Close": close})
    bars = change(bars.set_axis(pd.bdate_range("2015-01-05", periods=days, name="Date")))
    folder.mkdir(exist_ok=True)
    bars.to_csv(folder / f"{name}.csv")
    return np.log(bars["High"] / bars["Low"]) ** 2 / (4 * np.log(2)), np.log(bars["Close"]).diff()


def write_prices(file, days, step):
    """Heston prices every ``step`` seconds on full trading days of early 2021."""
    dates = pd.bdate_range("2021-02-16", periods=days + 1).drop("2021-04-02", errors="ignore")[:days]
    prices = heston_days(days, rho=-0.8, n=23_400 // step).prices
    times = dates.to_numpy()[:, None] + np.arange(34_200, 57_601, step).astype("timedelta64[s]")
    pd.DataFrame({"time": times.ravel(), "ticker": "HES", "price": prices.ravel()}).to_parquet(file)
    return prices
