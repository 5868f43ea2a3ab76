"""The measure stage: clean, sample and measure blocks of ticker-days. No later stage needs a tick."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.errors import SettingsError, suggestion
from hfdask.estimators.spectral.day import EVENT
from hfdask.market import day_to_date
from hfdask.pipeline.blocks.batches import batches
from hfdask.pipeline.blocks.ticker_days import TASK_TICKS, TickerDays
from hfdask.pipeline.blocks.ticks import TickBlock
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.code import code_version
from hfdask.pipeline.engine.keys import pack, still_valid
from hfdask.pipeline.engine.stage import Output, Stage, Task
from hfdask.pipeline.stages.measure.ticker_day import BlockRows, Recipe
from hfdask.pipeline.wording import counted
from hfdask.store.grids import GRIDS
from hfdask.store.manifest import Receipt
from hfdask.store.parts import Columns, conform
from hfdask.study.base import duration
from hfdask.tables.base import DATE, TICKER, Column, Table
from hfdask.tables.core import MEASURES, QUALITY

DAILY_ROWS = Table(
    "daily_rows",
    "The columns of `quality` and `measures`, before days are joined.",
    (DATE, TICKER),
    (
        *QUALITY.values,
        *MEASURES.values,
        Column("contract", "float", "A number for the contract at the close."),
        Column(
            "crossed_venues", "bool", "Whether one venue stood for all, whose quotes were mostly crossed."
        ),
    ),
    internal=True,
)

RAW_EVENTS = Table(
    "raw_events",
    "Price jumps with the variances around them, as the spectral detector gives them.",
    (TICKER, Column("time", "time", "The first tick after the jump.")),
    (
        DATE,
        Column("jump_times", "ints", "The first tick after each of the event's jumps.", "UTC nanoseconds"),
        *(Column(name, "float", "See the detector.") for name in EVENT.names or () if name != "index"),
    ),
    internal=True,
)

PLACEBOS = Table(
    "placebos",
    "The variance after each placebo time over that before it, on each day with spectral estimates.",
    (TICKER, DATE),
    (Column("ratios", "floats", "Their logs in tick time, then in clock time, then their errors."),),
    internal=True,
)

# What a ticker-day costs besides its ticks, in ticks: a daily row, and each point of a grid.
_ROW_COST = 100
_POINT_COST = 3
_KEYS = ["date", "ticker"]


def plan_measure(context: Context) -> Iterator[Task | Receipt]:
    ticker_days = TickerDays(context)
    _check_study_fits(context, ticker_days)
    _fit_grid(context, ticker_days)
    _check_finest_bars(context, ticker_days)
    dle = context.study.dle
    detection = {"detector": dle.detector, "location": dle.location}
    recipe = Recipe(
        context.study.clean, context.base, context.interval("measures"), dle.min_trades, detection
    )
    fingerprints = ticker_days.fingerprints(code_version(measure), recipe)
    kept, left = still_valid(fingerprints, context.manifest.receipts("measure").values())
    yield from kept
    todo = ticker_days.in_stored_order(np.flatnonzero(left))
    context.extents["measure"] = _extent(ticker_days, todo)
    points = max((session.length for session in ticker_days.sessions.values()), default=0) // context.base
    costs = ticker_days.rows[todo] + _ROW_COST + ticker_days.intraday[todo] * max(points * _POINT_COST, 1000)
    for run in pack(costs, TASK_TICKS):
        task = Task(measure, block=ticker_days.block(todo[run]), recipe=recipe)
        yield task.covering(fingerprints[todo[run]]).over(ticker_days.span(todo[run]))


def _fit_grid(context: Context, ticker_days: TickerDays) -> None:
    """Choose the grid's step, and name the files that make it longer for other tickers' days."""
    spacings, counts = np.unique(ticker_days.spacing[ticker_days.intraday], return_counts=True)
    asked = context.base
    context.fit_base(dict(zip(spacings.tolist(), counts.tolist(), strict=True)))
    fitting = [spacing for spacing in spacings.tolist() if context.base % (spacing or 1) == 0]
    if context.base != asked and len(fitting) > 1:
        sources = np.unique(
            ticker_days.segments.source[ticker_days.bounds[:-1]][ticker_days.spacing == fitting[-1]]
        )
        sentence = (
            f"No ticker is sampled more often than every {duration(context.base)}, since prices are "
            f"{duration(fitting[-1])} apart in {{files}}. To sample the others more finely, leave these out."
        )
        context.warn(context.naming(sentence, [ticker_days.segments.names["source"][s] for s in sources]))


def _check_finest_bars(context: Context, ticker_days: TickerDays) -> None:
    """Longer bars of the same day are at most half as many, and cover at least as much time.

    Where they are nearly as many the shorter ones are incomplete, and a very few may be no longer at all.
    """
    segments, firsts, counts = ticker_days.segments, ticker_days.bounds[:-1], np.diff(ticker_days.bounds)
    finest = np.repeat(ticker_days.spacing, counts)
    longer = (segments.spacing > finest) & (finest > 0)
    if not longer.any():
        return
    used, unused, unused_time = (
        np.add.reduceat(segments.rows * weights, firsts)
        for weights in (segments.spacing == finest, longer, longer * segments.spacing)
    )
    unlike = (unused > 0.75 * used) | (unused_time < 0.25 * used * ticker_days.spacing)
    if len(sources := np.unique(segments.source[longer & np.repeat(unlike, counts)])):
        sentence = (
            "Bars in {files} went unused, since other files have shorter ones for those days, though not for "
            "the same hours. Leave out whichever are incomplete, or set data.bar_length."
        )
        context.warn(context.naming(sentence, [segments.names["source"][source] for source in sources]))


def _extent(ticker_days: TickerDays, todo: np.ndarray) -> str:
    days, tickers = len(np.unique(ticker_days.day[todo])), len(np.unique(ticker_days.ticker[todo]))
    rows = ticker_days.rows[todo].sum()
    return f"{counted(days, 'day')}, {counted(tickers, 'ticker')}, {counted(rows, 'row')}"


def _check_study_fits(context: Context, ticker_days: TickerDays) -> None:
    index, tickers = context.study.market.index, ticker_days.segments.names["ticker"]
    if index is not None and index not in tickers:
        raise SettingsError(
            f"market.index = {index!r} is not among the data's tickers. {suggestion(index, tickers)}"
        )
    first, last = context.market.known_days()
    dates = [day_to_date(day) for day in np.unique(ticker_days.day[ticker_days.intraday])]
    unknown = [date for date in dates if not first <= date <= last]
    if unknown:
        context.warn(
            f"The {context.market.calendar} calendar has no holidays for {unknown[0]}, so such days count as "
            'closed. Upgrade exchange_calendars, or set market.calendar = "24/5" with market.hours and '
            "market.timezone."
        )


def measure(out: Output, block: TickBlock, recipe: Recipe) -> None:
    rows = BlockRows(block, recipe)
    for raw in batches(block):
        rows.add(raw)
    out.write(
        DAILY_ROWS, _by_day(DAILY_ROWS, rows.daily_columns()), row_group_size=8192, write_statistics=_KEYS
    )
    out.write(RAW_EVENTS, rows.event_columns())
    if rows.placebos:
        out.write(PLACEBOS, rows.placebo_columns())
    if rows.grids:
        grids = _by_day(GRIDS, rows.grid_columns())
        out.write(GRIDS, grids, row_group_size=256, compression="none", write_statistics=_KEYS)


def _by_day(table: Table, columns: Columns) -> pa.Table:
    rows = conform(table, columns)
    order = pc.sort_indices(rows, [("date", "ascending"), ("ticker", "ascending")]).to_numpy()
    return rows if (order[1:] > order[:-1]).all() else rows.take(order)


STAGES = (
    Stage(
        "measure",
        "measures",
        plan_measure,
        needs=("symbols",),
        writes=(DAILY_ROWS, RAW_EVENTS, PLACEBOS, GRIDS),
    ),
)
