"""The table of events: the screen's cut-off is found once, and then applied a year at a time."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hfdask.estimators.dle import screen
from hfdask.estimators.spectral.spectrum import MIN_CHANGES
from hfdask.estimators.spectral.whole_day import vol_jumps
from hfdask.market import day_to_date
from hfdask.market.calendar import regular_hours
from hfdask.pipeline.context import Context
from hfdask.pipeline.dle.market import MARKET_JUMPS, market_flags
from hfdask.pipeline.measure import RAW_EVENTS
from hfdask.pipeline.stage import Output, Skip, Task
from hfdask.pipeline.wording import counted
from hfdask.store.parts import Part, read_parts, select
from hfdask.study.base import nanoseconds
from hfdask.tables.base import TICKER, VARIANCE, Column, Table
from hfdask.tables.core import MEASURES, QUALITY
from hfdask.tables.dle import DLE_EVENTS

FIRM_YEARS = Table(
    "firm_years",
    "Sums over a year's days with a spectral variance.",
    (TICKER, Column("year", "int", "The calendar year.")),
    (
        Column("days", "int", "The number of days."),
        Column("iv", "float", "The sum of spectral_iv."),
        Column("trades", "int", "The sum of n_ticks."),
    ),
    internal=True,
)

_PARTS_AT_ONCE = 256
_VARIANCES = [column.name for column in DLE_EVENTS.values if column.unit == VARIANCE]


@dataclass(frozen=True)
class Year:
    """The parts of some tables that hold a calendar year's rows: a task's input."""

    year: int
    parts: dict[str, list[Part]]

    @classmethod
    def of(cls, year: int, parts: dict[str, list[Part]]) -> "Year":
        start, end = datetime.date(year, 1, 1), datetime.date(year, 12, 31)
        return cls(year, {name: select(found, start=start, end=end) for name, found in parts.items()})

    def read(self, table: Table, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """The year's rows in the order of the table's keys, which ``columns`` must include."""
        parts, start, end = (
            self.parts[table.name],
            datetime.date(self.year, 1, 1),
            datetime.date(self.year, 12, 31),
        )
        rows = read_parts(parts, columns, start=start, end=end) if parts else table.schema.empty_table()
        return rows.sort_by([(key.name, "ascending") for key in table.keys]).to_pandas(date_as_object=False)


def plan_screen(context: Context) -> Iterator[Task]:
    settings, sample = context.study.dle, context.sample
    tick_days = sample.kinds.get("trades", 0) + sample.kinds.get("quotes", 0)
    analysed = sample.columns.get("noise_var", 0)
    needed = f"{settings.min_trades:,} cleaned ticks (dle.min_trades) with {MIN_CHANGES} price changes"
    if not sample.days:
        raise Skip("no day is usable")
    if not tick_days:
        raise Skip("it needs trades or quotes, and the data have none")
    if not analysed:
        raise Skip(f"no ticker-day has {needed}")
    if analysed < tick_days:
        left_out = f"{tick_days - analysed:,} of {counted(tick_days, 'ticker-day')}"
        context.note(f"The DLE analysis leaves out {left_out}: a day needs {needed}.")
    parts = [part for part in context.parts(RAW_EVENTS) if part.rows]
    yield Task(
        find_cutoff,
        parts=parts,
        min_jump=settings.min_jump,
        time_scale=settings.time_scale,
        alpha=settings.screen_alpha,
    )


def find_cutoff(out: Output, parts: list[Part], min_jump: float, time_scale: str, alpha: float) -> None:
    """The largest p-value that survives the screen, across all firms' reported events; −1 if none does."""
    batches = (read_parts(parts[i : i + _PARTS_AT_ONCE]) for i in range(0, len(parts), _PARTS_AT_ONCE))
    found = [
        vol_jumps(rows, time_scale)["vol_jump_p"][np.abs(rows["price_jump"].to_numpy()) > min_jump]
        for rows in batches
    ]
    pvalues = np.concatenate([np.empty(0), *found])
    out.facts["cutoff"] = float(pvalues[screen(pvalues, alpha=alpha)].max(initial=-1))


def plan_events(context: Context) -> Iterator[Task]:
    settings = context.study.dle
    parts = {table.name: context.parts(table) for table in (RAW_EVENTS, MARKET_JUMPS, MEASURES, QUALITY)}
    parts[RAW_EVENTS.name] = [part for part in parts[RAW_EVENTS.name] if part.rows]
    for year in sorted({day_to_date(day).year for day in context.sample.grid_days}):
        yield Task(
            label_events,
            year=Year.of(year, parts),
            day_scales=_day_scales(context, year),
            min_jump=settings.min_jump,
            time_scale=settings.time_scale,
            cutoff=context.facts("dle_screen")[0]["cutoff"],
            index=context.sample.index,
            interval=context.interval("measures"),
            window=nanoseconds(settings.market_window) if settings.market_window else None,
        )


def _day_scales(context: Context, year: int) -> dict[str, float]:
    """A regular day's length over that of each of a year's days on which the two differ."""
    market, scales = context.market, {}
    for day, session in context.sessions.items():
        if session.date.year == year:
            regular = sum(close - start for start, close in market.hours or regular_hours(market, day))
            if regular != session.length:
                scales[session.date.isoformat()] = regular / session.length
    return scales


def label_events(
    out: Output,
    year: Year,
    day_scales: dict[str, float],
    min_jump: float,
    time_scale: str,
    cutoff: float,
    index: str | None,
    interval: int,
    window: int | None,
) -> None:
    days = year.read(MEASURES, ["date", "ticker", "spectral_iv", "noise_var"])
    index_days = days.loc[(days["ticker"] == index) & days["noise_var"].notna(), "date"]
    events = year.read(RAW_EVENTS)
    events = events.assign(**vol_jumps(events, time_scale))
    market = market_flags(events, index, index_days, year.read(MARKET_JUMPS), interval, window)
    events = events.assign(market=market, kept=events["vol_jump_p"] <= cutoff).drop(columns="jump_times")
    for date, scale in day_scales.items():
        events.loc[events["date"] == pd.Timestamp(date), _VARIANCES] *= scale
    out.write(DLE_EVENTS, events[events["price_jump"].abs() > min_jump])
    out.write(FIRM_YEARS, _firm_sums(year, days))


def _firm_sums(year: Year, days: pd.DataFrame) -> pd.DataFrame:
    ticks = year.read(QUALITY, ["date", "ticker", "n_ticks"])
    firms = days[days["spectral_iv"].notna()].merge(ticks, on=["date", "ticker"]).groupby("ticker")
    sums = firms.agg(days=("date", "size"), iv=("spectral_iv", "sum"), trades=("n_ticks", "sum"))
    return sums.reset_index().assign(year=year.year)
