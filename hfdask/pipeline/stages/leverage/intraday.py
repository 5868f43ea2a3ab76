"""The Wang-Mykland statistic for every ticker-day, and its summary for every ticker."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from hfdask.estimators.leverage.wang_mykland import FEWEST_BLOCKS, covariation, too_few_blocks
from hfdask.pipeline.blocks.grid_blocks import GridBlock, day_blocks, require_grids
from hfdask.pipeline.blocks.panels import Panel
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Skip, Span, Stage, Task
from hfdask.store.parts import Part, read_parts
from hfdask.study.base import duration, nanoseconds
from hfdask.tables.leverage import WANG_MYKLAND, WANG_MYKLAND_SUMMARY

# Whether each statistic takes logarithms, and whether it takes out the blocks' means.
_FORMS = {"l1": (False, False), "l2": (False, True), "l1_log": (True, False), "l2_log": (True, True)}
_TICKER_DAYS_A_SUMMARY = 1_000_000


def plan_days(context: Context) -> Iterator[Task]:
    require_grids(context)
    interval = context.interval("leverage")
    size = context.study.leverage.block or max(2, round(30 * math.sqrt(nanoseconds("1min") / interval)))
    if all(-(-session.length // interval) < FEWEST_BLOCKS * size for session in context.sessions.values()):
        raise Skip(f"{too_few_blocks(size)} at {duration(interval)}")
    context.resolve("leverage.block", size)
    for block in day_blocks(context):
        yield Task(estimate_days, block=block, interval=interval, size=size)


def estimate_days(out: Output, block: GridBlock, interval: int, size: int) -> None:
    days = [_day(panel, interval, size) for panel in block.panels()]
    out.write(
        WANG_MYKLAND, {name: np.concatenate([day[name] for day in days]) for name in WANG_MYKLAND.names}
    )


def _day(panel: Panel, interval: int, size: int) -> dict[str, np.ndarray]:
    """One day's rows of the ``wang_mykland`` table."""
    returns = panel.returns(interval)
    count, blocks = len(returns), returns.shape[1] // size
    if blocks < FEWEST_BLOCKS:
        returns = np.full_like(returns, np.nan)
    fits = {
        name: covariation(returns, size, log=log, demean=demean) for name, (log, demean) in _FORMS.items()
    }
    statistics = {name: estimate / se for name, (estimate, se) in fits.items()}
    reason = too_few_blocks(size) if blocks < FEWEST_BLOCKS else "the price does not move in some block"
    return statistics | {
        "date": np.full(count, panel.day),
        "ticker": np.array(panel.tickers, object),
        "blocks": np.full(count, blocks),
        "estimate": fits["l1"][0],
        "se": fits["l1"][1],
        "p": 2 * special.ndtr(-np.abs(statistics["l1"])),
        "reason": np.array([reason if bad else None for bad in np.isnan(sum(statistics.values()))], object),
    }


def plan_summary(context: Context) -> Iterator[Task]:
    parts, days = context.parts(WANG_MYKLAND), context.sample.grid_tickers
    for run in pack(list(days.values()), _TICKER_DAYS_A_SUMMARY):
        tickers = list(days)[run]
        yield Task(summarise, parts=parts.select(tickers=tickers), tickers=tickers).over(
            Span.of(tickers=tickers)
        )


def summarise(out: Output, parts: list[Part], tickers: list[str]) -> None:
    days = read_parts(parts, ["ticker", *_FORMS], tickers=tickers).to_pandas()
    rows = days.melt("ticker", var_name="statistic").set_index(["ticker", "statistic"])["value"]
    summary = rows.groupby(level=[0, 1]).agg(days="count", min="min", mean="mean", max="max", se="sem")
    for percent in (5, 1):
        two_sided, negative = (
            rows.abs() >= -special.ndtri(percent / 200),
            rows <= special.ndtri(percent / 100),
        )
        summary[f"two_sided_{percent}"] = two_sided.groupby(level=[0, 1]).sum()
        summary[f"negative_{percent}"] = negative.groupby(level=[0, 1]).sum()
    summary.loc[summary["days"] < 2, "reason"] = pd.Series(
        "it is defined on fewer than two days", summary.index
    )
    out.write(WANG_MYKLAND_SUMMARY, summary.reset_index())


STAGES = (
    Stage("wang_mykland", "leverage", plan_days, needs=("measures",), writes=(WANG_MYKLAND,)),
    Stage("wang_mykland_summary", "leverage", plan_summary, needs=("wang_mykland",)),
)
