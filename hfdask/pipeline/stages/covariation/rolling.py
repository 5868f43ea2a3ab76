"""Covariance, beta and correlation of daily returns, on a window that ends with each month."""

import itertools
from collections.abc import Iterator

import numpy as np
import pyarrow.compute as pc

from hfdask.arrays import Floats
from hfdask.estimators.covariation.pair_intervals import MEASURES
from hfdask.market import day_to_date
from hfdask.pipeline.blocks.pair_rows import Rows, RowWriter
from hfdask.pipeline.blocks.series import BUILT_IN_MEASURES
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Span, Task
from hfdask.pipeline.stages.covariation.flags import jump_flags, ratio_pvalues
from hfdask.pipeline.stages.covariation.pairing import Pairing, choose_pairing
from hfdask.pipeline.stages.covariation.rows import Bootstrap, interval_rows
from hfdask.pipeline.stages.jumps import JumpTest
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables.covariation import ROLLING_COVARIATION


def plan_rolling(context: Context) -> Iterator[Task]:
    """A task for each year's month ends."""
    sample, length = context.sample, context.study.covariation.rolling_days
    pairing, days = choose_pairing(context, sample.tickers), list(sample.days)
    if len(days) < length:
        raise Skip(f"a window has {length} days (covariation.rolling_days), and the data have {len(days)}")
    if not sample.columns.get("ret_cc"):
        raise Skip("the data give no close-to-close returns")
    month_ends = {day_to_date(day).replace(day=1): at + 1 for at, day in enumerate(days) if at + 1 >= length}
    for _, months in itertools.groupby(month_ends, key=lambda month: month.year):
        windows = np.array([days[month_ends[month] - length : month_ends[month]] for month in months])
        yield Task(
            rolling_intervals,
            parts=context.parts(BUILT_IN_MEASURES).select(start=windows.min(), end=windows.max()),
            windows=windows,
            pairing=pairing,
            bootstrap=Bootstrap.of(context),
            test=JumpTest.of(context),
        ).over(Span.of(windows[:, -1]))


def rolling_intervals(
    out: Output,
    parts: list[Part],
    windows: np.ndarray,
    pairing: Pairing,
    bootstrap: Bootstrap,
    test: JumpTest,
) -> None:
    days = np.unique(windows)
    tickers, returns = daily_returns(parts, days)
    writer = RowWriter(out, ROLLING_COVARIATION)
    for window in windows:
        inside = returns[:, np.searchsorted(days, window)]
        listed = np.flatnonzero(np.isfinite(inside).any(axis=1))
        names = [tickers[row] for row in listed]
        writer.add(window_rows(int(window[-1]), names, inside[listed], pairing, bootstrap, test))
    writer.close()


def daily_returns(parts: list[Part], days: np.ndarray) -> tuple[list[str], Floats]:
    """The sorted tickers, and a row of close-to-close returns for each; NaN on the days it lacks one."""
    rows = read_parts(parts, ["date", "ticker", "ret_cc"], start=days[0], end=days[-1]).drop_null()
    rows = rows.filter(np.isin(day_numbers(rows), days))
    tickers = rows["ticker"].unique().sort()
    returns = np.full((len(tickers), len(days)), np.nan)
    cells = pc.index_in(rows["ticker"], tickers).to_numpy(), np.searchsorted(days, day_numbers(rows))
    returns[cells] = rows["ret_cc"].to_numpy()
    return tickers.to_pylist(), returns


def window_rows(
    day: int, tickers: list[str], returns: Floats, pairing: Pairing, bootstrap: Bootstrap, test: JumpTest
) -> Rows:
    """One window's rows of ``rolling_covariation``."""
    matches = pairing.among(tickers)
    series = matches.extend(returns)
    p = ratio_pvalues(series, test)
    half = -(-series.shape[1] // 2)
    return {
        **matches.keys(day, len(MEASURES)),
        **interval_rows(day, series[matches.y], series[matches.x], half, bootstrap),
        "jump": jump_flags(p[matches.y], p[matches.x], test, len(MEASURES)),
    }
