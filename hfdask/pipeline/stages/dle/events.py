"""The table of events: the screen's cut-off is found once, and then applied a year at a time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hfdask.estimators.dle import screen
from hfdask.market.calendar import regular_hours
from hfdask.pipeline.blocks.series import BUILT_IN_MEASURES
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.dle.market import MARKET_JUMPS, market_flags
from hfdask.pipeline.stages.dle.volatility import TESTED_EVENTS
from hfdask.pipeline.stages.dle.year import Year
from hfdask.store.parts import Part, read_parts
from hfdask.study.base import nanoseconds
from hfdask.tables.base import TICKER, VARIANCE, Column, Table
from hfdask.tables.core import QUALITY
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

_VARIANCES = [column.name for column in DLE_EVENTS.values if column.unit == VARIANCE]


def plan_screen(context: Context) -> Iterator[Task]:
    settings = context.study.dle
    parts = context.parts(TESTED_EVENTS).select(nonempty=True)
    yield Task(find_cutoff, parts=parts, min_jump=settings.min_jump, alpha=settings.screen_alpha)


def find_cutoff(out: Output, parts: list[Part], min_jump: float, alpha: float) -> None:
    """The largest p-value that survives the screen, across all firms' reported events; −1 if none does."""
    years = (read_parts([part], ["price_jump", "vol_jump_p"]).to_pandas() for part in parts)
    found = [events.loc[events["price_jump"].abs() > min_jump, "vol_jump_p"] for events in years]
    pvalues = np.concatenate([np.empty(0), *found])
    out.facts["cutoff"] = float(pvalues[screen(pvalues, alpha=alpha)].max(initial=-1))


def plan_events(context: Context) -> Iterator[Task]:
    settings = context.study.dle
    for year in Year.each(context, TESTED_EVENTS, MARKET_JUMPS, BUILT_IN_MEASURES, QUALITY):
        yield Task(
            label_events,
            year=year,
            day_scales=_day_scales(context, year.year),
            min_jump=settings.min_jump,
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
    cutoff: float,
    index: str | None,
    interval: int,
    window: int | None,
) -> None:
    days = year.read(BUILT_IN_MEASURES, ["date", "ticker", "spectral_iv", "noise_var"])
    index_days = days.loc[(days["ticker"] == index) & days["noise_var"].notna(), "date"]
    events = year.read(TESTED_EVENTS)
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
