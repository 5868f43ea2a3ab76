"""Join the measure stage's rows across days, into a year's ``measures`` and ``quality`` sorted by ticker."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hfdask.estimators import realized
from hfdask.market import day_number, day_to_date
from hfdask.pipeline.blocks.arrange import DAILY_KINDS
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Span, Stage, Task
from hfdask.pipeline.stages.actions.splits import adjusted, by_night
from hfdask.pipeline.stages.measure.data_warnings import find_warnings, review_warnings
from hfdask.pipeline.stages.measure.measure import DAILY_ROWS
from hfdask.sources.batch import Kind
from hfdask.store.catalogue import Segments
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables.actions import ADJUSTMENTS
from hfdask.tables.core import MEASURES, QUALITY

# The rows of ``measures`` before the daily jump test, which ``daily_jumps`` adds.
JOINED_MEASURES = replace(MEASURES, name="joined_measures", internal=True)

TASK_ROWS = 100_000

# Daily files may be from any market, so they are held against the calendar only after a longer gap than this.
LONG_WEEKEND = 5
LONGEST_HOLIDAY = 21

_WIDEST_LIMIT = 0.37  # in log return: a price limit of 30%, as in Korea
_DAILY = ("daily", "measures")


def plan_collate(context: Context) -> Iterator[Task]:
    segments = context.catalogue
    inputs = {"parts": context.parts(DAILY_ROWS), "adjustments": context.parts(ADJUSTMENTS)}
    window = context.study.measures.correction_days
    for year in range(day_to_date(segments.day[0]).year, day_to_date(segments.day[-1]).year + 1):
        first, last = (day_number(datetime.date(year, *day)) for day in ((1, 1), (12, 31)))
        since = first - LONGEST_HOLIDAY - 2 * window
        codes = np.unique(segments.ticker[slice(*np.searchsorted(segments.day, [first, last + 1]))])
        tickers = [segments.names["ticker"][code] for code in codes]
        sessions = (
            list(context.market.sessions(since, last)) if _needs_calendar(segments, since, last) else None
        )
        near = {name: parts.select(start=since, end=last) for name, parts in inputs.items()}
        for run in pack([last - since] * len(tickers), TASK_ROWS):
            needed = {name: parts.select(tickers=tickers[run]) for name, parts in near.items()}
            days = {
                "since": since,
                "first": first,
                "last": last,
                "final": min(last + 1, int(segments.day[-1])),
            }
            task = Task(collate, **needed, tickers=tickers[run], sessions=sessions, window=window, **days)
            yield task.over(Span.of([first, last], tickers[run]))


def _needs_calendar(segments: Segments, since: int, last: int) -> bool:
    """Building decades of a calendar for daily files takes longer than the rest of their run."""
    span = segments.take(slice(*np.searchsorted(segments.day, [since, last + 1])))
    if not np.isin(span.kind, DAILY_KINDS).all():
        return True
    order = np.argsort(span.ticker, kind="stable")
    return bool(((np.diff(span.day[order]) > LONG_WEEKEND) & (np.diff(span.ticker[order]) == 0)).any())


def collate(
    out: Output,
    parts: list[Part],
    adjustments: list[Part],
    tickers: list[str],
    sessions: list[int] | None,
    window: int,
    since: int,
    first: int,
    last: int,
    final: int,
) -> None:
    """One year, ``first`` to ``last``, of some tickers. Rows from ``since`` give the days before it.

    ``final`` is the sample's last day, if that is in this year.
    """
    stored = read_parts(parts, start=since, end=last, tickers=tickers)
    stored = stored.sort_by([("ticker", "ascending"), ("date", "ascending")])
    rows = stored.drop_columns("date").to_pandas().assign(date=day_numbers(stored))
    traded = rows[rows["status"] != "closed"]
    rows["after_gap"] = _after_gap(traded, sessions or []).reindex(rows.index, fill_value=False)
    _add_close_to_close(rows, traded, adjustments)
    if window:
        _correct(rows, window)
    year = rows[rows["date"] >= first]
    out.write(JOINED_MEASURES, year[MEASURES.names], row_group_size=8192)
    out.write(QUALITY, year[QUALITY.names], row_group_size=8192)
    out.facts.update(
        year=day_to_date(first).year, **_sample_facts(year), warnings=find_warnings(rows, first, final)
    )


def _add_close_to_close(rows: pd.DataFrame, traded: pd.DataFrame, adjustments: list[Part]) -> None:
    """Fill in ``ret_cc``. ``adjustment`` is what splits and dividends added to it."""
    by_ticker, nights = traded.groupby("ticker"), by_night(traded, adjustments)
    # An unusable day's close is believed only near its neighbours'. Otherwise it may be a placeholder.
    is_far = np.log(traded["close"] / adjusted(by_ticker["close"].shift(), nights)).abs() > _WIDEST_LIMIT
    is_far |= is_far.groupby(traded["ticker"]).shift(-1, fill_value=False)
    rows["close"] = close = traded["close"].mask(is_far & (traded["status"] != "ok"))
    previous = close.groupby(traded["ticker"]).shift()
    rolled = (by_ticker["contract"].diff().abs() > 0) & ~nights["roll"]
    close_to_close = np.log(close / adjusted(previous, nights))
    rows["ret_cc"] = rows["ret_cc"].fillna(close_to_close.mask(rolled).mask(rows["after_gap"]))
    rows["adjustment"] = np.log(previous / adjusted(previous, nights)).mask(nights["roll"])
    rows["overpaid"] = (nights["dividend"] >= previous).reindex(rows.index, fill_value=False)


def _after_gap(rows: pd.DataFrame, sessions: list[int]) -> pd.Series:
    """Whether the market traded on some day between a row and the ticker's row before it."""
    date, before = rows["date"], rows.groupby("ticker")["date"].shift()
    between = np.searchsorted(sessions, date) - np.searchsorted(sessions, before, side="right")
    excused = rows["kind"].isin(_DAILY) & (date - before <= LONG_WEEKEND)
    return ((between > 0) & ~excused) | (date - before > LONGEST_HOLIDAY)


def _correct(rows: pd.DataFrame, window: int) -> None:
    """Shift each intraday estimator by its trailing mean gap to the same estimator on the whole day."""
    priced = rows.dropna(subset=["open", "high", "low", "close", "rrv"])
    bars = (
        realized.garman_klass(priced["open"], priced["high"], priced["low"], priced["close"])
        if len(priced)
        else np.nan
    )
    whole_day = pd.DataFrame({"rv": rows["ret"] ** 2, "rrv": rows["parkinson"], "fhllv": bars})
    for name, daily in whole_day.items():
        usable = rows[rows[name].notna() & daily.notna()]
        for _, days in usable.groupby("ticker"):
            corrected = realized.additive_correction(
                days[name].to_numpy(), daily[days.index].to_numpy(), days=window
            )
            rows.loc[days.index, f"{name}_corrected"] = corrected


def _sample_facts(year: pd.DataFrame) -> dict[str, dict]:
    usable = year[year["status"] == "ok"]
    gridded = usable[~usable["kind"].isin(_DAILY)]
    counts = {
        "tickers": usable["ticker"].value_counts(),
        "days": usable["date"].value_counts(),
        "grid_tickers": gridded["ticker"].value_counts(),
        "grid_days": gridded["date"].value_counts(),
        "kinds": usable["kind"].value_counts(),
        "columns": usable[MEASURES.names[2:]].count(),
        "statuses": year["status"].value_counts(),
        "rows": year.filter(regex="^(rows_read|removed_|n_ticks)").sum(),
    }
    return {name: {str(key): int(n) for key, n in series.items()} for name, series in counts.items()}


def expect_usable(context: Context, task: Task) -> dict[str, Any]:
    """A task's facts if every ticker-day in the catalogue is usable, but for intraday ones on a holiday."""
    first, last, tickers = (task.inputs[name] for name in ("first", "last", "tickers"))
    segments, names = context.catalogue, context.catalogue.names["ticker"]
    segments = segments.take(slice(*np.searchsorted(segments.day, [first, last + 1])))
    segments = segments.take(np.flatnonzero(np.isin(names, tickers)[segments.ticker]))
    days = segments.take(segments.bounds()[:-1])
    traded = np.isin(days.kind, DAILY_KINDS) | np.isin(days.day, task.inputs["sessions"] or [])
    year = pd.DataFrame(1, range(len(days)), MEASURES.names[2:], np.int8).assign(
        date=days.day,
        ticker=np.array(names, object)[days.ticker],
        kind=np.array([kind.name.lower() for kind in Kind])[days.kind],
        status=np.where(traded, "ok", "closed"),
    )
    return {"year": day_to_date(first).year, **_sample_facts(year)}


STAGES = (
    Stage(
        "measures",
        "measures",
        plan_collate,
        needs=("measure",),
        review=review_warnings,
        writes=(JOINED_MEASURES, QUALITY),
        expect=expect_usable,
    ),
)
