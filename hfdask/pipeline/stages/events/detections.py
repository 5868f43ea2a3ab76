"""The tasks that label each analysis's detections, and count them at events and on other days."""

from collections.abc import Callable, Iterator

import pandas as pd

from hfdask.market import Session
from hfdask.pipeline.blocks.series import BUILT_IN_MEASURES
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.events.windows import Detections, Windows, joined
from hfdask.pipeline.stages.measure.collate import JOINED_MEASURES
from hfdask.store.parts import Part
from hfdask.store.symbols import read_days
from hfdask.tables.base import Table
from hfdask.tables.cojumps import COJUMP_DAYS, COJUMPS
from hfdask.tables.core import JUMPS
from hfdask.tables.covariation import SEMICOV_TOP_DAYS
from hfdask.tables.dle import DLE_EVENTS
from hfdask.tables.events import EVENT_LABELS, EVENT_RATES, EVENTS

_MARKET = ""  # as a ticker


def _has_work(context: Context, table: Table) -> bool:
    return bool(context.nodes.get(EVENTS.name) and context.nodes.get(table.name))


def _task(
    context: Context, function: Callable[..., None], table: Table, tested: Table, interval: int
) -> Task:
    parts = {"events": EVENTS, "parts": table, "tested": tested}
    return Task(
        function,
        **{name: context.parts(table) for name, table in parts.items()},
        sessions=list(context.sessions.values()),
        interval=interval,
        seed=context.study.seed,
    )


def plan_jumps(context: Context) -> Iterator[Task]:
    if _has_work(context, JUMPS):
        yield _task(context, match_tickers, JUMPS, BUILT_IN_MEASURES, context.interval("measures"))


def plan_dle(context: Context) -> Iterator[Task]:
    if _has_work(context, DLE_EVENTS):
        yield _task(context, match_tickers, DLE_EVENTS, JOINED_MEASURES, 0)


def plan_cojumps(context: Context) -> Iterator[Task]:
    if _has_work(context, COJUMPS):
        yield _task(context, match_cojumps, COJUMPS, COJUMP_DAYS, context.interval("cojumps"))


def plan_top_days(context: Context) -> Iterator[Task]:
    if _has_work(context, SEMICOV_TOP_DAYS):
        yield Task(match_top_days, events=context.parts(EVENTS), parts=context.parts(SEMICOV_TOP_DAYS))


def match_tickers(
    out: Output,
    events: list[Part],
    parts: list[Part],
    tested: list[Part],
    sessions: list[Session],
    interval: int,
    seed: int,
) -> None:
    """For ``jumps``, or for ``dle_events``, which are instants."""
    table, windows = parts[0].table, Windows(read_days(events), sessions, interval)
    rows = read_days(parts, columns=["date", "time", "ticker", "gap"])
    _write(
        out,
        table,
        windows.labelled(rows),
        windows.rates(table, Detections(rows, map(_tested, tested), windows), seed),
    )


def _tested(part: Part) -> pd.DataFrame:
    """The ticker-days with prices enough to look for jumps: on the grid, or in the ticks."""
    statistic = "jump_z" if part.table == BUILT_IN_MEASURES.name else "noise_var"
    return read_days([part], columns=["date", "ticker", statistic]).dropna()


def match_cojumps(
    out: Output,
    events: list[Part],
    parts: list[Part],
    tested: list[Part],
    sessions: list[Session],
    interval: int,
    seed: int,
) -> None:
    windows = Windows(_market_wide(events), sessions, interval)
    rows = read_days(parts, columns=["date", "time", "test", "reject"]).assign(ticker=_MARKET)
    days = read_days(tested, columns=["date", "test", "max_z"]).dropna().assign(ticker=_MARKET)
    rates = []
    for test, own in days.groupby("test"):
        found = Detections(rows[rows["reject"] & (rows["test"] == test)], [own], windows)
        rates += windows.rates(f"{COJUMPS.name}_{test}", found, seed)
    labels = windows.labelled(rows[["date", "time", "ticker"]].drop_duplicates())
    _write(out, COJUMPS.name, labels.drop(columns="ticker"), rates)


def match_top_days(out: Output, events: list[Part], parts: list[Part]) -> None:
    rows = _market_wide(events)
    rows = rows[rows["date"].isin(read_days(parts, columns=["date"])["date"])]
    _write(out, SEMICOV_TOP_DAYS.name, joined(rows, ["date"]), [])


def _market_wide(events: list[Part]) -> pd.DataFrame:
    """One firm's news does not explain what all the stocks did."""
    rows = read_days(events)
    return rows[rows["ticker"].isna()]


def _write(out: Output, table: str, labels: pd.DataFrame, rates: list[dict[str, object]]) -> None:
    out.write(EVENT_LABELS, labels.assign(table=table))
    out.write(EVENT_RATES, pd.DataFrame(rates))
