"""Each event's test of a volatility jump: the paper's, or against its ticker's placebo times that year."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from hfdask.arrays import Floats
from hfdask.estimators.spectral.placebo import FEWEST_DAYS, Placebos, is_beyond_gap
from hfdask.estimators.spectral.ratios import PLACEBO_TIMES, RATIOS
from hfdask.estimators.spectral.spectrum import MIN_CHANGES
from hfdask.estimators.spectral.whole_day import vol_jumps
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Task
from hfdask.pipeline.stages.dle.year import Year
from hfdask.pipeline.stages.measure.measure import PLACEBOS, RAW_EVENTS
from hfdask.pipeline.wording import counted
from hfdask.tables.base import Table
from hfdask.tables.dle import DLE_EVENTS

TESTED_EVENTS = Table(
    "tested_events",
    "`dle_events` before they are set against each other, with the times of their jumps.",
    DLE_EVENTS.keys,
    (*DLE_EVENTS.values, *(column for column in RAW_EVENTS.values if column.name == "jump_times")),
    internal=True,
)

_TICKERS_AT_ONCE = 500
_POOLED_DAYS = 2000


def plan_tests(context: Context) -> Iterator[Task]:
    _require_ticks(context)
    settings, placebo_scale = context.study.dle, None
    if context.study.inference == "calibrated":
        placebo_scale = settings.time_scale if "time_scale" in settings.model_fields_set else "clock"
    for year in Year.each(context, RAW_EVENTS, PLACEBOS):
        yield Task(run_tests, year=year, time_scale=settings.time_scale, placebo_scale=placebo_scale)


def _require_ticks(context: Context) -> None:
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


def run_tests(out: Output, year: Year, time_scale: str, placebo_scale: str | None) -> None:
    events = year.read(RAW_EVENTS)
    events = events.assign(**vol_jumps(events, time_scale))
    if placebo_scale and len(events):
        events = events[is_beyond_gap(events)]
        events = events.assign(**_placebo_tests(events, year, placebo_scale))
        if (events["vol_jump_p"].isna() & events["log_ratio"].notna()).any():
            out.note(
                f"Volatility jumps of {year.year} are not tested: placebo times need {FEWEST_DAYS} "
                'ticker-days of that year. inference = "paper" needs none, but rejects too often.'
            )
    out.write(TESTED_EVENTS, events[events.columns.intersection(TESTED_EVENTS.names)])


def _placebo_tests(events: pd.DataFrame, year: Year, time_scale: str) -> pd.DataFrame:
    """``vol_jump_log`` and ``vol_jump_p``. A ticker with too few days of its own takes all tickers'."""
    tests = pd.DataFrame(np.nan, events.index, ["vol_jump_log", "vol_jump_p"])
    by_ticker, pooled = events.groupby("ticker").indices, []
    for ticker, days in _days(year, by_ticker):
        if placebos := Placebos.of(days, time_scale):
            tests.iloc[by_ticker[ticker]] = pd.DataFrame(placebos.test(events.iloc[by_ticker[ticker]]))
        else:
            pooled += by_ticker[ticker].tolist()
    if pooled and (placebos := Placebos.of(_pool(year), time_scale)):
        tests.iloc[pooled] = pd.DataFrame(placebos.test(events.iloc[pooled]))
    return tests


def _pool(year: Year) -> Floats:
    """The days of all tickers, or of an even spread of them by name."""
    owners = year.read(PLACEBOS, ["ticker", "date"])["ticker"]
    tickers = sorted(owners.unique())[:: len(owners) // _POOLED_DAYS + 1]
    return np.concatenate([days for _, days in _days(year, tickers)])


def _days(year: Year, tickers: Collection[str]) -> Iterator[tuple[str, Floats]]:
    names = sorted(tickers)
    for start in range(0, len(names), _TICKERS_AT_ONCE):
        rows = year.read(PLACEBOS, tickers=names[start : start + _TICKERS_AT_ONCE])
        for ticker, ratios in rows.groupby("ticker")["ratios"]:
            yield str(ticker), np.stack(ratios.tolist()).reshape(-1, len(RATIOS), len(PLACEBO_TIMES))
