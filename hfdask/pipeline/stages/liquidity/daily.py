"""The stage that reads trades and quotes together, and its warnings."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hfdask.pipeline.blocks.ticker_days import TASK_TICKS, TickerDays
from hfdask.pipeline.blocks.ticks import TickBlock
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.code import code_version
from hfdask.pipeline.engine.keys import pack, still_valid
from hfdask.pipeline.engine.stage import Output, Skip, Stage, Task
from hfdask.pipeline.stages.liquidity.ticker_day import Matching, measure_day, quoted_days
from hfdask.pipeline.stages.measure.data_warnings import CROSSED_VENUES, about_days
from hfdask.sources.batch import Kind
from hfdask.store.manifest import Receipt
from hfdask.study import Study
from hfdask.tables.base import DATE, TICKER, Column, Table
from hfdask.tables.liquidity import LIQUIDITY

FOLLOWED = ("quoted_spread", "depth", "volume")
BY_INTERVAL = (*FOLLOWED, "mid_ret")
INTERVALS = Table(
    "liquidity_intervals",
    "Each ticker-day's liquidity, and its mid's return, in the intervals of `measures.interval`.",
    (DATE, TICKER),
    tuple(
        Column(name, "floats", "A value for each interval; empty if the day has none.")
        for name in BY_INTERVAL
    ),
    internal=True,
)

_DAY_COST = 20_000  # what a ticker-day costs besides its rows, in rows
_EXAMPLES = 3
_SENTENCES = {
    "venues": CROSSED_VENUES,
    "crossed": "{count} had best quotes that were locked or crossed for over 30% of the day: {examples}. "
    "Liquidity is measured over the rest. Check that the quotes are complete, and of one instrument.",
    "clock": "{count} had trades that do not fit the quotes before them, as when the two are on different "
    "clocks, and null effective spreads: {examples}. {remedy}",
    "holes": "{count} had quotes that stop for a while, or for good, as trading goes on: {examples}. "
    "Liquidity is measured over the rest, and unquoted_share counts the time. Check that no file is missing.",
    "signs": "{count} had trades flagged as buys at the bid and sales at the ask, and null effective "
    'spreads: {examples}. The flag may name the waiting order; set liquidity.signs = "lee_ready".',
    "seconds": "{count} had timestamps in whole seconds, so each trade met the quote that ended the second "
    "before: {examples}. That overstates effective spreads in a fast market; liquidity.lag moves the quotes.",
}


def readers(study: Study) -> list[str]:
    """The stages of other analyses that the study's settings have read the table."""
    settings = {"screen": study.cross_section.max_spread, "dle_regression": study.dle.liquidity}
    return [stage for stage, setting in settings.items() if setting]


def plan_liquidity(context: Context) -> Iterator[Task | Receipt]:
    """Without quotes it runs on request, since it reads every row again; what is up to date stays."""
    study = context.study
    is_asked = "liquidity" in context.only or study.liquidity.without_quotes or readers(study)
    is_wanted = is_asked or (context.catalogue.kind == Kind.QUOTES).any()
    stored = context.manifest.receipts("liquidity").values()
    if not (is_wanted or stored):
        return
    ticker_days = TickerDays(context, trades_first=True)
    chosen = np.flatnonzero(ticker_days.intraday & np.isin(ticker_days.day, list(ticker_days.sessions)))
    if not len(chosen):
        raise Skip("it needs trades, quotes or intraday bars, and the data have none")
    inputs: dict[str, Any] = {
        "matching": Matching.of(study.liquidity),
        "interval": context.interval("measures"),
    }
    fingerprints = ticker_days.fingerprints(code_version(measure_liquidity), *inputs.values())
    kept, left = still_valid(fingerprints[chosen], stored)
    if left.any() and not is_wanted:
        return
    yield from kept
    todo = ticker_days.in_stored_order(chosen[left])
    for run in pack(ticker_days.rows[todo] + _DAY_COST, TASK_TICKS):
        task = Task(measure_liquidity, block=ticker_days.block(todo[run]), **inputs)
        yield task.covering(fingerprints[todo[run]]).over(ticker_days.span(todo[run]))


def measure_liquidity(out: Output, block: TickBlock, matching: Matching, interval: int) -> None:
    rows, intervals, lags = [], [], Counter[str]()
    warned: dict[str, list[tuple[int, str]]] = defaultdict(list)
    for day in quoted_days(block, matching):
        keys = {"date": day.session.day, "ticker": day.ticker}
        found = measure_day(day, block.clean, interval)
        rows.append(keys | found.row)
        if found.by_interval:
            intervals.append(keys | {name: found.by_interval.get(name, np.empty(0)) for name in BY_INTERVAL})
        for name in found.warnings:
            warned[name].append((day.session.day, day.ticker))
        if found.better_lag is not None:
            lags[f"{found.better_lag + matching.lag / 1e9:g}"] += 1
        del day  # before the next one is read
    for table, records in ((LIQUIDITY, rows), (INTERVALS, intervals)):
        if records:
            out.write(table, pd.DataFrame(records).sort_values(["date", "ticker"]), row_group_size=4096)
    out.facts["warnings"] = {name: [len(days), sorted(days)[:_EXAMPLES]] for name, days in warned.items()}
    out.facts["lags"] = dict(lags)


def review_liquidity(context: Context) -> None:
    remedy = "Check the zones of both, or set liquidity.lag to the seconds that the quotes are early."
    for lag, _ in context.counts("liquidity", "lags").most_common(1):
        remedy = f"They fit best with liquidity.lag = {lag}, which adds so many seconds to the quotes' times."
    for warning in about_days(context, "liquidity", _SENTENCES, lambda _: {"remedy": remedy}):
        context.warn(warning)


STAGES = (
    Stage(
        "liquidity",
        "liquidity",
        plan_liquidity,
        needs=("measures",),
        review=review_liquidity,
        writes=(LIQUIDITY, INTERVALS),
        if_idle="the data have no quotes; `--only liquidity` estimates spreads from prices",
    ),
)
