"""Daily refits against least squares from scratch, and the forecasting study at the paper's size."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from arch.bootstrap import MCS
from threadpoolctl import threadpool_limits

import hfdask
from benchmarks.harness import Row, median_seconds, peak_megabytes
from hfdask.estimators.forecast import MODELS, model_confidence_set, rolling_forecast
from hfdask.estimators.forecast.history import History
from hfdask.market import Grid, Market
from hfdask.pipeline.cluster.local import local_client

DAYS, WINDOW, STOCKS = 5541, 1000, 16
MAIN_MODELS = ["HAR", "SHAR", "SCHAR", "SCHAR-r"]


def run(quick: bool) -> Iterable[Row]:
    with threadpool_limits(1):
        yield from (refits(model, DAYS) for model in ("HAR", "SCHAR"))
        yield confidence_set(DAYS - WINDOW)
    yield from study(1200, portfolios=20) if quick else study(DAYS, portfolios=500)


def refits(model: str, days: int) -> Row:
    """The whole of ``rolling_forecast`` against a loop that is handed its regressors ready made."""
    columns = MODELS[model].columns
    measures = pd.DataFrame(np.random.default_rng(0).lognormal(size=(days, len(columns))), columns=columns)
    history = History.of_variance(measures, MODELS[model])
    X, y, origins = history.design(MODELS[model]), history.target(1), range(21 + WINDOW, days)

    def from_scratch() -> list[float]:
        return [X[t] @ np.linalg.lstsq(X[t - WINDOW : t], y[t - WINDOW : t])[0] for t in origins]

    ours = median_seconds(lambda: rolling_forecast(measures, model, window=WINDOW), repeats=9)
    ratio = median_seconds(from_scratch, warm=False) / ours
    return Row(f"{model} refit, window {WINDOW}", 1e6 * ours / len(origins), "µs", ratio, "as fast as lstsq")


def confidence_set(days: int) -> Row:
    losses = np.random.default_rng(0).gamma(2, size=(days, len(MAIN_MODELS)))
    ours = median_seconds(lambda: model_confidence_set(losses), repeats=9)
    theirs = median_seconds(lambda: MCS(losses, 0.1, bootstrap="circular", seed=0).compute(), warm=False)
    return Row(f"model confidence set, {days} days", 1e3 * ours, "ms", theirs / ours, "as fast as arch")


def study(days: int, portfolios: int) -> Iterator[Row]:
    """From stored price grids to written tables: portfolios, OLS and WLS forecasts, losses and tests."""
    forecast = {"window": WINDOW, "models": MAIN_MODELS, "tickers": False, "pairs": 0}
    with tempfile.TemporaryDirectory() as scratch:
        prices = Path(scratch, "prices.parquet")
        fifteen_minute_prices(days).to_parquet(prices)
        design = hfdask.Study(
            data={"paths": [prices]},
            out=Path(scratch, "out"),
            forecast=forecast | {"portfolios": portfolios, "sizes": [10]},
        )
        hfdask.run(design, workers=2, only="measures", progress=False)
        with local_client(2) as client:
            started, idle = time.perf_counter(), sum(client.run(time.process_time).values())
            results = hfdask.run(design, client=client, only="forecast", progress=False)
            seconds = time.perf_counter() - started
            busy = sum(client.run(time.process_time).values()) - idle
            peaks = client.run(peak_megabytes)
        yield Row(f"{portfolios} portfolios, {days} days, four models, two fits, two workers", seconds, "s")
        yield Row("processor time of both workers", busy, "s")
        yield Row("forecasts written", results.tables["forecasts"] / 1e6, "million")
        yield Row("peak memory of a worker", max(peaks.values()), "MB")


def fifteen_minute_prices(days: int) -> pd.DataFrame:
    """Stocks with a common factor and persistent volatility, in New York hours from 1993."""
    sessions = list(Market.of("XNYS").sessions(8400, 8400 + 2 * days).values())[:days]
    times = [Grid(session, 900 * 10**9).times for session in sessions]
    random = np.random.default_rng(0)
    daily = np.exp(pd.Series(random.normal(0, 3, days)).ewm(alpha=0.03).mean().to_numpy())
    volatility = 0.002 * np.repeat(daily, [len(day) for day in times])[:, None]
    shocks = random.normal(size=(len(volatility), STOCKS)) + random.normal(size=volatility.shape)
    prices = pd.DataFrame(100 * np.exp(np.cumsum(volatility * shocks, axis=0))).add_prefix("S")
    return prices.assign(timestamp=pd.to_datetime(np.concatenate(times), utc=True))
