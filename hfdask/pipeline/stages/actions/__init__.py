"""Between ingest and measure: which series each ticker-day belongs to, and what corrects its night.

New names and front contracts relabel the catalogue, so every later stage sees series. Splits, dividends and
rolls become rows of ``adjustments``, which are read where days are joined.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Stage, Task
from hfdask.pipeline.stages.actions import files, front, renames, splits
from hfdask.store.catalogue import Segments
from hfdask.store.symbols import read_days, renamed
from hfdask.tables.actions import ADJUSTMENTS, SYMBOLS
from hfdask.tables.base import Table


def plan_symbols(context: Context) -> Iterator[Task]:
    """Leaves ``context.catalogue`` under the series' names."""
    data = context.study.data
    if not (data.splits or data.renames or data.contracts == "front"):
        return
    days, adjustments = _ticker_days(context.catalogue), []
    firms: renames.Firms = {}
    if data.contracts == "front":
        days = front.with_fronts(context, days)
    if data.renames:
        days, firms = renames.with_names(context, days, read_days(context.parts(files.NAME_RANGES)))
    symbols = _runs(days)
    if data.contracts == "front":
        adjustments.append(front.rolls(context, days))
    if data.splits:
        rows = splits.matched(context, read_days(context.parts(files.SPLIT_ROWS)), symbols, firms)
        adjustments.append(splits.to_apply(context, rows, days))
    if data.renames or data.contracts == "front":
        context.catalogue = renamed(context.catalogue, symbols)
        yield Task(write_table, table=SYMBOLS, rows=symbols)
    if adjustments:
        yield Task(write_table, table=ADJUSTMENTS, rows=pd.concat(adjustments, ignore_index=True))


def _ticker_days(segments: Segments) -> pd.DataFrame:
    """In order of day: each one's symbol, its series so far, its first file and its number of rows."""
    firsts = segments.bounds()[:-1]
    symbols = pd.Categorical.from_codes(segments.ticker[firsts], segments.names["ticker"])
    return pd.DataFrame(
        {
            "date": segments.day[firsts],
            "symbol": symbols,
            "ticker": symbols,
            "source": pd.Categorical.from_codes(segments.source[firsts], segments.names["source"]),
            "rows": np.add.reduceat(segments.rows, firsts, dtype=np.int64),
        }
    )


def _runs(days: pd.DataFrame) -> pd.DataFrame:
    """The ``symbols`` table."""
    days = days.sort_values("symbol", kind="stable")
    changes = [np.diff(days[name].cat.codes, prepend=-2) != 0 for name in ("symbol", "ticker")]
    firsts = np.flatnonzero(changes[0] | changes[1])
    runs = days.iloc[firsts][["symbol", "ticker", "date"]].astype({"symbol": object, "ticker": object})
    return (
        runs.rename(columns={"date": "start"})
        .assign(
            end=np.maximum.reduceat(days["date"].to_numpy(), firsts),
            rows=np.add.reduceat(days["rows"].to_numpy(), firsts),
        )
        .reset_index(drop=True)
    )


def write_table(out: Output, table: Table, rows: pd.DataFrame) -> None:
    out.write(table, rows)


STAGES = (
    Stage("action_files", None, files.plan_files),
    Stage("contract_volumes", None, front.plan_volumes, needs=("ingest",)),
    Stage(
        "symbols",
        "measures",
        plan_symbols,
        needs=("ingest", "action_files", "contract_volumes"),
        writes=(SYMBOLS, ADJUSTMENTS),
    ),
)
