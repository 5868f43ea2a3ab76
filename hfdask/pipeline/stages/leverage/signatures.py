"""The data of signature plots: each block adds up its days, and one task takes the means."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from hfdask.arrays import Floats
from hfdask.estimators.leverage.signature import THETAS, pav_by_theta
from hfdask.estimators.realized.day import FINE_STEP, SECOND, sample_evenly, to_preaverage
from hfdask.pipeline.blocks.cleaned import CleanDay
from hfdask.pipeline.blocks.grid_blocks import GridBlock, ticker_year_blocks
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.blocks.ticker_days import CleanTicks, tick_day_blocks
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Stage, Task
from hfdask.store.parts import Part, read_parts
from hfdask.study.base import duration
from hfdask.tables.base import TICKER, Column, Table
from hfdask.tables.leverage import PAV_SIGNATURE, SIGNATURE

_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600)


def _sums_table(name: str) -> Table:
    columns = (
        Column("sums", "floats", "The sum at each point of the signature."),
        Column("days", "floats", "The number of days in each sum."),
    )
    return Table(
        name, "A ticker's daily variances, added up over one block.", (TICKER,), columns, internal=True
    )


RV_SUMS, PAV_SUMS = _sums_table("signature_sums"), _sums_table("pav_signature_sums")


def _write_sums(out: Output, table: Table, days: Iterable[tuple[str, Sequence[float] | Floats]]) -> None:
    by_ticker: dict[str, list[Sequence[float] | Floats]] = {}
    for ticker, values in days:
        by_ticker.setdefault(ticker, []).append(values)
    if by_ticker:
        sums = [np.nansum(values, axis=0) for values in map(np.array, by_ticker.values())]
        counts = [np.isfinite(values).sum(axis=0) for values in map(np.array, by_ticker.values())]
        out.write(table, {"ticker": list(by_ticker), "sums": sums, "days": counts})


def _means(parts: list[Part], axis: str, points: Sequence[float], measure: str) -> pd.DataFrame:
    """A row for each ticker and point of the signature that has a day."""
    totals: dict[str, Floats] = {}
    for part in parts:
        for row in read_parts([part]).to_pylist():
            totals[row["ticker"]] = totals.get(row["ticker"], 0) + np.array([row["sums"], row["days"]])
    rows = [
        (ticker, point, int(days), total / days)
        for ticker in sorted(totals)
        for point, (total, days) in zip(points, totals[ticker].T, strict=True)
        if days
    ]
    return pd.DataFrame(rows, columns=["ticker", axis, "days", measure])


def _intervals(context: Context) -> list[int]:
    """The first few multiples of the grid's step, and the round intervals that it divides."""
    base = context.base
    round_ones = {seconds * SECOND for seconds in _SECONDS if seconds * SECOND % base == 0}
    return sorted(round_ones | {base, 2 * base, 3 * base, 4 * base})


def plan_rv_sums(context: Context) -> Iterator[Task]:
    for block in ticker_year_blocks(context):
        yield Task(add_up_rv, block=block, intervals=_intervals(context))


def add_up_rv(out: Output, block: GridBlock, intervals: list[int]) -> None:
    days = (zip(panel.tickers, _rv(panel, intervals), strict=True) for panel in block.panels())
    _write_sums(out, RV_SUMS, (row for day in days for row in day))


def _rv(panel: Panel, intervals: list[int]) -> Floats:
    returns = (panel.returns(interval) for interval in intervals)
    return np.column_stack([np.einsum("ij,ij->i", sampled, sampled) for sampled in returns])


def plan_rv(context: Context) -> Iterator[Task]:
    yield Task(average_rv, parts=context.parts(RV_SUMS), intervals=_intervals(context))


def average_rv(out: Output, parts: list[Part], intervals: list[int]) -> None:
    rows = _means(parts, "seconds", intervals, "rv")
    out.write(
        SIGNATURE, rows.assign(interval=rows["seconds"].map(duration), seconds=rows["seconds"] / SECOND)
    )


def plan_pav_sums(context: Context) -> Iterator[Task]:
    if context.study.leverage.pav_signature and {"trades", "quotes"} & set(context.sample.kinds):
        yield from (Task(add_up_tick_pav, block=block) for block in tick_day_blocks(context))
    elif context.sample.grid_days and FINE_STEP % context.base == 0:
        yield from (Task(add_up_grid_pav, block=block) for block in ticker_year_blocks(context))
    elif context.study.leverage.pav_signature:
        raise Skip("it needs trades or quotes, or prices five seconds apart")


def add_up_tick_pav(out: Output, block: CleanTicks) -> None:
    _write_sums(out, PAV_SUMS, ((day.ticker, _tick_pav(day)) for day in block.cleaned()))


def _tick_pav(day: CleanDay) -> list[float]:
    time, log_price = day.in_trading_time()
    fine = sample_evenly(time, log_price, day.session.length, FINE_STEP)
    return pav_by_theta(to_preaverage(log_price, fine), THETAS)


def add_up_grid_pav(out: Output, block: GridBlock) -> None:
    days = (
        (ticker, pav_by_theta(path, THETAS))
        for panel in block.panels()
        for ticker, path in zip(panel.tickers, panel.path.take(panel.grid.edges(FINE_STEP), 1), strict=True)
    )
    _write_sums(out, PAV_SUMS, days)


def plan_pav(context: Context) -> Iterator[Task]:
    if parts := context.parts(PAV_SUMS):
        yield Task(average_pav, parts=parts)


def average_pav(out: Output, parts: list[Part]) -> None:
    out.write(PAV_SIGNATURE, _means(parts, "theta", THETAS, "pav"))


STAGES = (
    Stage("signature_sums", None, plan_rv_sums, needs=("measures",), writes=(RV_SUMS,)),
    Stage("signature", "measures", plan_rv, needs=("signature_sums",)),
    Stage("pav_signature_sums", None, plan_pav_sums, needs=("measures",), writes=(PAV_SUMS,)),
    Stage("pav_signature", "leverage", plan_pav, needs=("pav_signature_sums",)),
)
