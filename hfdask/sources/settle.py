"""The last step of detection: read some rows with a draft layout, and settle what only values can show."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.market import DAY, Market
from hfdask.sources.batch import Kind
from hfdask.sources.cells import is_text, labels
from hfdask.sources.convert import DAILY_KINDS, convert, wanted_columns
from hfdask.sources.faults import Unreadable
from hfdask.sources.layout import Layout
from hfdask.sources.measures import find_unit
from hfdask.sources.rhythm import MINUTE, Rhythm, find_bar_stamp, is_running_total
from hfdask.sources.sample import Sample
from hfdask.sources.stamps import NAT, SECOND, read_stamps
from hfdask.sources.vendors.base import Preset
from hfdask.sources.vocabulary import meanings, plain
from hfdask.study.base import duration, nanoseconds
from hfdask.study.data import DataSettings

_MOST_ROWS = 2_000_000
_EVEN_SPACING = 10 * SECOND

Changes = dict[str, Any]


def settle(draft: Layout, sample: Sample, preset: Preset, data: DataSettings, market: Market) -> Layout:
    """The final layout."""
    if _has_dates_only(draft, sample):
        draft = _as_daily(draft)
    rows = _rows(draft, sample, lambda rows: len(Rhythm.of(rows).gaps) >= 20)
    rhythm = Rhythm.of(rows)
    if draft.kind != Kind.QUOTES and (rhythm.daily or draft.kind == Kind.MEASURES):
        draft = _as_daily(draft)
    notes = list(draft.notes)
    if "ticker" not in data.columns:
        _refuse_mixed_tickers(draft, sample, rows, rhythm)
    changes: Changes = {"newest_first": rhythm.newest_first and draft.kind not in DAILY_KINDS}
    if draft.kind in DAILY_KINDS:
        changes |= _daily(draft, rows, rhythm, data, notes)
    elif preset.needs_zone and not data.timezone:
        raise Unreadable(preset.needs_zone)
    elif draft.kind == Kind.QUOTES:
        one_side = (rows["bid"].to_numpy() > 0) != (rows["ask"].to_numpy() > 0)
        by_venue = "venue" in rows.column_names
        changes["one_sided"] = draft.one_sided or bool(not by_venue and one_side.sum() > len(rows) / 10)
    elif len(rows):
        changes |= _intraday(draft, sample, rows, rhythm, preset, data, market, notes)
    if "adjusted" in draft.series[0].columns:
        notes.append(
            'Prices are scaled to the adjusted close. data.columns = {adjusted = ""} turns this off.'
        )
    return draft.model_copy(update=changes | {"notes": tuple(notes)})


def _rows(draft: Layout, sample: Sample, enough: Any) -> pa.Table:
    """The sample's rows, or more of the file until there are ``enough``."""
    with sample.head.naming_faults(sample.file.url):
        rows = convert(sample.head.columns, draft).rows.combine_chunks()
    if sample.head.last or enough(rows):
        return rows
    tables, seen = [], 0
    with contextlib.closing(sample.scan(wanted_columns(draft))) as chunks:
        for chunk in chunks:
            with chunk.naming_faults(sample.file.url):
                tables.append(convert(chunk.columns, draft).rows)
            rows = pa.concat_tables(tables).unify_dictionaries().combine_chunks()
            if (seen := seen + len(chunk) * len(draft.series)) >= _MOST_ROWS or enough(rows):
                break
    return rows


def _has_dates_only(draft: Layout, sample: Sample) -> bool:
    """Whether every stamp is a midnight, and not just the first of a day that begins then."""
    wall = read_stamps(sample.head.columns, draft.stamp).wall
    wall = wall[wall != NAT]
    at_midnight = len(wall) > 0 and not np.any(wall % DAY)
    return at_midnight and (sample.head.last or "time" not in draft.stamp.columns or np.ptp(wall) > 0)


def _as_daily(draft: Layout) -> Layout:
    """Daily rows keep the date as written, so their stamps are not turned into UTC on the way."""
    if draft.kind == Kind.QUOTES:
        raise Unreadable(
            "its quotes have dates but no times. Name the time or a daily price in data.columns."
        )
    local = {"iso_marked": "text", "native": "native_local"}
    styles = {role: local.get(style, style) for role, style in draft.stamp.styles.items()}
    kind = Kind.MEASURES if draft.kind == Kind.MEASURES else Kind.DAILY
    return draft.model_copy(update={"kind": kind, "stamp": draft.stamp.model_copy(update={"styles": styles})})


def _daily(draft: Layout, rows: pa.Table, rhythm: Rhythm, data: DataSettings, notes: list[str]) -> Changes:
    if len(rhythm.gaps) >= 10 and np.quantile(rhythm.gaps, 0.1) > 6 * DAY:
        raise Unreadable("its rows are a week or more apart. Use daily or finer data.")
    if draft.kind != Kind.MEASURES:
        return {}
    if len(rhythm.gaps) and np.median(rhythm.gaps) < DAY / 2:
        raise Unreadable(
            'it has an rv column but several rows a day. Set data.columns = {rv = ""} to ignore it.'
        )
    values = {name: rows[name].to_numpy() for name in rows.column_names[2:]}
    name = draft.header[draft.series[0].columns["rv"]]
    unit, percent_returns, unit_notes = find_unit(values, name, data.measure_unit)
    notes += unit_notes
    return {"measure_unit": unit, "percent_returns": percent_returns}


def _intraday(
    draft: Layout,
    sample: Sample,
    rows: pa.Table,
    rhythm: Rhythm,
    preset: Preset,
    data: DataSettings,
    market: Market,
    notes: list[str],
) -> Changes:
    """Tell trades from bars and evenly spaced prices."""
    columns = draft.series[0].columns
    stated = nanoseconds(data.bar_length) if data.bar_length else preset.spacing
    spacing = stated or _spacing(rows, rhythm)
    is_close = "close" in meanings(draft.header[columns["price"]])
    changes: Changes = {}
    if (
        "size" in columns
        and "vol" in plain(draft.header[columns["size"]])
        and is_running_total(rhythm, rows["size"])
    ):
        changes["cumulative"] = True
        notes.append("Volume is the day's running total; each row's own size is its increase.")
    if draft.kind == Kind.BARS and (stated or spacing % SECOND == 0):
        kind = Kind.BARS if "open" in columns else Kind.PRICES
    elif _is_even(rhythm, spacing) and not columns.keys() & {"condition", "id", "event"}:
        kind = Kind.PRICES
    else:
        if draft.kind == Kind.BARS:
            notes.append("The bars are not evenly spaced, so their closes are read as trades.")
        return changes | {"kind": Kind.TRADES, "series": _closes_only(draft)}
    if not spacing:
        raise Unreadable('it has too few bars to show their length. Set data.bar_length, such as "1min".')
    changes |= {"kind": kind, "spacing": spacing}
    if kind == Kind.PRICES:
        changes["series"] = _closes_only(draft)
        if data.bar_stamp == "auto" and not is_close:
            return changes
    stamp = preset.bar_stamp if data.bar_stamp == "auto" else data.bar_stamp
    if stamp is None:
        rows = _rows(
            draft, sample, lambda rows: np.ptp(rows["time"].to_numpy()) > 3 * DAY if len(rows) else False
        )
        stamp, evidence = find_bar_stamp(rows, spacing, market)
        notes.append(
            f'Stamps mark the {stamp} of each {duration(spacing)} bar: {evidence} (data.bar_stamp = "{stamp}").'
        )
    # A bar's time is its start; a lone close's is the end, when it became known.
    shift = (0 if stamp == "start" else -spacing) + (spacing if kind == Kind.PRICES else 0)
    return changes | {"bar_stamp": stamp, "shift": shift}


def _spacing(rows: pa.Table, rhythm: Rhythm) -> int:
    """The spacing. A few bars of a thin stock are taken to be no longer than their stamps allow."""
    spacing = rhythm.spacing
    if len(rhythm.gaps) >= 10 or np.sum(rhythm.gaps == spacing) >= 2:
        return spacing
    on_minutes = not np.any(rows["time"].to_numpy() % MINUTE)
    return int(np.gcd.reduce([spacing, 5 * MINUTE, *rows["time"].to_numpy()])) if on_minutes else spacing


def _is_even(rhythm: Rhythm, spacing: int) -> bool:
    steps = rhythm.steps
    is_regular = len(steps) >= 3 and np.mean(steps == 0) < 0.05 and np.mean(steps == spacing) > 0.3
    return bool(is_regular and spacing >= _EVEN_SPACING and spacing % SECOND == 0)


def _closes_only(draft: Layout) -> tuple[Any, ...]:
    ranges = ("open", "high", "low", "ask_open", "ask_high", "ask_low")
    return tuple(
        one.model_copy(update={"columns": {r: p for r, p in one.columns.items() if r not in ranges}})
        for one in draft.series
    )


def _refuse_mixed_tickers(draft: Layout, sample: Sample, rows: pa.Table, rhythm: Rhythm) -> None:
    """Stop where rows that are read as one ticker's are plainly several tickers', or lack their times."""
    lead = next(name for name in ("rv", "price", "bid") if name in rows.column_names)
    if draft.kind in (Kind.BARS, *DAILY_KINDS) and len(rhythm.steps) >= 2:
        clashes = (rhythm.steps == 0) & (np.abs(rhythm.changes(rows[lead])) > 0)
        if clashes.mean() > 0.25:
            raise Unreadable(
                f"rows with the same ticker and {'time' if draft.kind == Kind.BARS else 'date'} have different "
                f"prices, so a ticker or time column was not recognised. The columns are {sample.listed()}. "
                "Name it in data.columns."
            )
    series = draft.series[0]
    if len(draft.series) > 1 or series.ticker is None or lead == "rv":
        return
    prices = sample.numbers(series.columns[lead])
    used = {*series.columns.values(), *draft.stamp.columns.values()}
    for position, column in list(sample.head.columns.items())[:30]:
        if prices is not None and position not in used and _separates(column, prices):
            raise Unreadable(
                f"column {position + 1} ({sample.header[position]!r}) seems to tell several instruments apart. "
                f'Set data.columns = {{ticker = {position + 1}}}, or {{ticker = ""}} if it does not.'
            )


def _separates(column: pa.Array, prices: np.ndarray) -> bool:
    """Whether prices leap each time a column's label changes, and only then."""
    if not (is_text(column) or pa.types.is_integer(column.type)):
        return False
    known = prices > 0
    changed = np.diff(labels(column).indices.to_numpy()[known]) != 0
    if changed.sum() < 1 or (
        changed.all() and len(pd.unique(np.asarray(labels(column).indices))) > len(prices) / 2
    ):
        return False
    leaps = np.abs(np.diff(np.log(prices[known]))) > 0.05
    return bool(leaps[changed].mean() > 0.6 and not leaps[~changed].sum() > 0.01 * len(leaps))
