"""The one step that decides how a file is read."""

import dataclasses
import re
from typing import Any

import numpy as np
import pyarrow as pa

from hfdask.errors import InputError, suggestion
from hfdask.market import Market
from hfdask.sources.batch import Kind
from hfdask.sources.cells import is_text
from hfdask.sources.dialect import decimal_mark
from hfdask.sources.faults import PassOver, Unreadable
from hfdask.sources.find_series import find_series, unknown_columns
from hfdask.sources.find_stamp import find_stamp, states_zone
from hfdask.sources.layout import Layout, Series, StampFormat
from hfdask.sources.listing import SourceFile
from hfdask.sources.paths import ticker_in
from hfdask.sources.roles import narrow, trade_events
from hfdask.sources.sample import Sample, take_sample
from hfdask.sources.settle import settle
from hfdask.sources.stamps import NAT, read_stamps
from hfdask.sources.vendors import recognise
from hfdask.sources.vendors.base import Preset
from hfdask.sources.vocabulary import candidates, meanings, plain
from hfdask.study.data import DataSettings


def detect(file: SourceFile, data: DataSettings, market: Market) -> Layout:
    """Decide how to read a file, from its top. Raises ``PassOver`` if it is not market data."""
    try:
        return _detect(take_sample(file, data.storage_options, data.encoding), data, market)
    except Unreadable as error:
        raise InputError(f"{file.url}: {error}") from None
    except pa.ArrowException as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{file.url}: a column cannot be used ({cause}). Set data.columns.") from None


def _detect(sample: Sample, data: DataSettings, market: Market) -> Layout:
    if not len(sample.head):
        raise PassOver("a header with no rows")
    sample, notes = with_decimal_mark(sample, data.decimal)
    vendor, preset = recognise(sample, data.format)
    if preset.header:
        sample = dataclasses.replace(sample, header=preset.header)
    chosen = _chosen(sample, preset, data, market)
    found = find_stamp(sample, chosen, preset, data, market)
    if found is None:
        raise _without_times(sample)
    stamp, stamp_notes = found
    with sample.head.naming_faults(sample.file.url):
        wall, offset = read_stamps(sample.head.columns, stamp)
    series, series_notes = find_series(sample, chosen, stamp.columns)
    given = {role for role, position in chosen.items() if position is not None}
    narrowed = [narrow(sample, one.columns, given) for one in series]
    kind = narrowed[0][0]
    if any(other != kind for other, _ in narrowed):
        raise Unreadable("its tickers do not all have the same fields. Save them as separate files.")
    series = [
        Series(ticker=one.ticker, columns=used) for one, (_, used) in zip(series, narrowed, strict=True)
    ]
    events = _events(sample, series[0], preset)
    if not events:
        series[0].columns.pop("event", None)
    if series[0].ticker is None:
        series[0] = _with_ticker(sample, series[0], preset, data, wall, notes)
    draft = Layout(
        format=vendor,
        kind=kind,
        container=sample.container,
        header=sample.header,
        stamp=stamp.model_copy(update={"whole": _is_whole(sample, stamp)}),
        series=tuple(series),
        dialect=sample.dialect,
        zone_marked=bool(np.any(offset != NAT)) or states_zone(sample, stamp, preset),
        price_scale=preset.price_scale,
        events=events,
        one_sided=preset.one_sided and kind == Kind.QUOTES,
        notes=(*stamp_notes, *series_notes, *notes),
    )
    return settle(draft, sample, preset, data, market)


def with_decimal_mark(sample: Sample, setting: str | None) -> tuple[Sample, list[str]]:
    """The sample with its decimal mark, and a note if the numbers left that open."""
    if sample.dialect is None:
        return sample, []
    mark, proven = setting, True
    if mark is None:
        cells = [
            cell for position in range(min(len(sample.header), 30)) for cell in sample.cells(position, 100)
        ]
        figures = filter(re.compile(r"\D{0,3}\d[\d.,' \u00a0\u202f]*\D?").fullmatch, cells)
        mark, proven = decimal_mark(
            (cell for cell in figures if not _DOTTED_DATE.search(cell)), sample.dialect.separator
        )
    note = f'Numbers such as 1,234 or 1.234 are read with "{mark}" as the decimal mark. data.decimal overrides this.'
    changed = dataclasses.replace(sample, dialect=sample.dialect.model_copy(update={"decimal": mark}))
    return changed, [] if proven else [note]


_DOTTED_DATE = re.compile(r"\d\. ?\d\d?\. ?\d")


def _chosen(sample: Sample, preset: Preset, data: DataSettings, market: Market) -> dict[str, int | None]:
    """The columns that the vendor or the user names, with None for a role to leave out."""
    by_name = {plain(name): position for position, name in reversed(list(enumerate(sample.header)))}
    chosen = {role: by_name.get(plain(name)) if name else None for role, name in preset.columns.items()}
    for role, column in data.columns.items():
        if column == "":
            chosen[role] = None
        elif isinstance(column, str) and (column in sample.header or plain(column) in by_name):
            chosen[role] = sample.header.index(column) if column in sample.header else by_name[plain(column)]
        elif str(column).isdecimal() and 0 < int(column) <= len(sample.header):
            chosen[role] = int(column) - 1
        elif (
            not any(chosen.values())
            and find_stamp(sample, {}, preset, data, market) is None
            and not _has_prices(sample)
        ):
            raise PassOver("a table without dates or times")
        else:
            advice = suggestion(column, sample.header) if isinstance(column, str) and sample.named else ""
            raise Unreadable(
                f"data.columns gives {role} = {column!r}, but the columns are {sample.listed()}. {advice}".strip()
            )
    return chosen


def _has_prices(sample: Sample) -> bool:
    return any(candidates(sample.header, role) for role in ("price", "close", "bid"))


def _without_times(sample: Sample) -> Exception:
    """A table with a row for each firm is passed over; one that looks like ticks is a fault."""
    tickers = candidates(sample.header, "ticker")
    one_row_each = tickers and len(sample.head.columns[tickers[0]].unique()) == len(sample.head)
    has_time_name = any(meanings(name).keys() & {"time", "date"} for name in sample.header if len(name) > 1)
    is_long = len(sample.head) > 1000 or not sample.head.last
    if not one_row_each and (_has_prices(sample) or has_time_name or is_long):
        return unknown_columns(sample, "the time")
    return PassOver("a table without dates or times")


def _is_whole(sample: Sample, stamp: StampFormat) -> bool:
    """Whether the numbers that make up a stamp have no decimals."""
    numeric = [
        p for role, p in stamp.columns.items() if role not in stamp.styles or "text" not in stamp.styles[role]
    ]
    cells = [cell for p in numeric if is_text(sample.head.columns[p]) for cell in sample.cells(p)]
    return not any(re.fullmatch(r"\d+[.,].*", cell) for cell in cells)


def _events(sample: Sample, series: Series, preset: Preset) -> tuple[str, ...]:
    if "event" not in series.columns:
        return ()
    return preset.events or trade_events(sample, series.columns["event"])


def _with_ticker(
    sample: Sample, series: Series, preset: Preset, data: DataSettings, wall: Any, notes: list[str]
) -> Series:
    """The series with its ticker from the path, unless a column holds it."""
    if "ticker" in series.columns and data.ticker_from in ("auto", "column"):
        return series
    if data.ticker_from == "column":
        raise unknown_columns(sample, "the ticker")
    columns = {
        role: position for role, position in series.columns.items() if role not in ("ticker", "suffix")
    }
    if preset.ticker and data.ticker_from == "auto":
        return Series(ticker=preset.ticker, columns=columns)
    years = wall[wall != NAT].view("datetime64[ns]").astype("datetime64[Y]").astype(int) + 1970
    ticker, place = ticker_in(sample.path, data.ticker_from, set(np.unique(years).tolist()))
    if data.ticker_from == "auto":
        notes.append(f"The ticker is taken from {place}. data.ticker_from overrides this.")
    return Series(ticker=ticker, columns=columns)
