"""Daily covariance matrices from cleaned ticks. They read every tick again, so they run only on request."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from hfdask.estimators.covariation import asynchronous
from hfdask.estimators.realized.day import FEWEST_TICKS
from hfdask.pipeline.blocks.cleaned import CleanDay
from hfdask.pipeline.blocks.pair_rows import Rows, check_tickers, first_reason, pair_keys, write_days
from hfdask.pipeline.blocks.ticker_days import CleanTicks, tick_day_blocks
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.tables.covariation import TICK_COVARIANCES

FEW_REFRESH_TIMES = f"the day's tickers share fewer than {FEWEST_TICKS} refresh times"


def plan_tick_matrices(context: Context) -> Iterator[Task]:
    wanted = context.study.covariation.ticks
    if not wanted:
        return
    tickers = wanted if isinstance(wanted, tuple) else None
    check_tickers("covariation.ticks", tickers or (), context.sample.tickers)
    for block in tick_day_blocks(context, tickers):
        yield Task(tick_matrices, block=block)


def tick_matrices(out: Output, block: CleanTicks) -> None:
    days = itertools.groupby(block.cleaned(), key=lambda ticks: ticks.session.day)
    write_days(out, TICK_COVARIANCES, itertools.starmap(matrix_rows, days))


def matrix_rows(day: int, cleaned: Iterable[CleanDay]) -> Rows:
    """One day's upper triangles, in trading time, so that no return spans a break."""
    by_ticker = {one.ticker: asynchronous.last_of_each_stamp(*one.in_trading_time()) for one in cleaned}
    tickers = sorted(by_ticker)
    assets = [by_ticker[ticker] for ticker in tickers]
    times, logs = asynchronous.synchronise(assets)
    a, b = np.triu_indices(len(tickers))
    rows = {
        **pair_keys(day, tickers, a, b),
        "hayashi_yoshida": asynchronous.overlap_matrix(assets)[a, b],
        "n_refresh": np.full(len(a), len(times)),
        "n_tickers": np.full(len(a), len(tickers)),
    }
    if len(times) >= FEWEST_TICKS:
        returns, bandwidth = np.diff(logs), asynchronous.mean_bandwidth(times, logs)
        rows["refresh"] = (returns @ returns.T)[a, b]
        rows["kernel"] = asynchronous.kernel_matrix(logs, bandwidth)[a, b]
        rows["bandwidth"] = np.full(len(a), bandwidth)
    return {**rows, "reason": first_reason({FEW_REFRESH_TIMES: len(times) < FEWEST_TICKS}, len(a))}
