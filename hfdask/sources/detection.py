"""The one step that decides how a file is read."""

import dataclasses
import re

import numpy as np
import pyarrow as pa

from hfdask.errors import InputError, suggestion
from hfdask.market import DAY, Market
from hfdask.market.session import Ints
from hfdask.sources.containers import holds_other_tables
from hfdask.sources.dialect import decimal_mark
from hfdask.sources.encoding import CODE_PAGES
from hfdask.sources.faults import NoPrices, PassOver, Unreadable
from hfdask.sources.find_series import find_series, unknown_columns
from hfdask.sources.find_stamp import find_stamp, states_zone
from hfdask.sources.layout import Chosen, Layout, Series
from hfdask.sources.listing import SourceFile
from hfdask.sources.paths import ticker_in
from hfdask.sources.rhythm import runs_backwards
from hfdask.sources.roles import narrow, trade_events
from hfdask.sources.sample import Sample, take_sample
from hfdask.sources.settle import Evidence, settle
from hfdask.sources.stamps import NAT, read_stamps
from hfdask.sources.vendors import recognise
from hfdask.sources.vocabulary import candidates, meanings, plain
from hfdask.study.data import DataSettings


def detect(file: SourceFile, data: DataSettings, market: Market) -> Layout:
    """Decide how to read a file, from its top. Raises ``PassOver`` if it is not market data."""
    try:
        sample, notes = _with_decimal_mark(
            take_sample(file, data.storage_options, data.encoding), data.decimal
        )
        if sample.dialect and sample.dialect.encoding in CODE_PAGES and not data.encoding:
            notes.append(f"Text that is not UTF-8 is read as {sample.dialect.encoding} (data.encoding).")
        vendor, preset = recognise(sample, data.format)
        sample = dataclasses.replace(sample, header=preset.header or sample.header)
        return _detect(vendor, Evidence(sample, preset, data, market)).but(*notes)
    except Unreadable as error:
        if isinstance(error, NoPrices) and holds_other_tables(sample.container, file):
            raise PassOver(str(error).rstrip(".")) from None
        raise InputError(f"{file.url}: {error}") from None
    except pa.ArrowException as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{file.url}: a column cannot be used ({cause}). Set data.columns.") from None


def _detect(vendor: str, evidence: Evidence) -> Layout:
    sample, preset = evidence.sample, evidence.preset
    chosen = _chosen(evidence)
    if (found := find_stamp(sample, chosen, preset, evidence.data, evidence.market)) is None:
        raise _without_times(sample)
    stamp, stamp_notes = found
    with sample.head.naming_faults(sample.file.url):
        wall, offset = read_stamps(sample.head.columns, stamp)
    wall = wall[wall != NAT]
    series, series_notes = find_series(sample, chosen, stamp.columns, runs_backwards(np.diff(wall)))
    kind, series = narrow(sample, series, {role for role, position in chosen.items() if position is not None})
    layout = Layout(
        format=vendor,
        kind=kind,
        container=sample.container,
        header=sample.header,
        stamp=stamp,
        series=tuple(series),
        dialect=sample.dialect,
        zone_marked=bool(np.any(offset != NAT)) or states_zone(sample, stamp, preset),
        price_scale=preset.price_scale,
        notes=(*stamp_notes, *series_notes),
    )
    if series[0].ticker is None:
        layout = _with_ticker(_with_events(layout, evidence), evidence, wall)
    # A long file may begin with many rows at one midnight, and still have times of day.
    is_settled = len(wall) > 0 and (sample.head.last or "time" not in stamp.columns or np.ptp(wall) > 0)
    return settle(layout, evidence, dates_only=bool(is_settled and not np.any(wall % DAY)))


def _with_decimal_mark(sample: Sample, setting: str | None) -> tuple[Sample, list[str]]:
    """The sample with its decimal mark, and a note if the numbers left that open."""
    if sample.dialect is None:
        return sample, []
    cells = (cell for position in range(min(len(sample.header), 30)) for cell in sample.cells(position)[::2])
    mark, proven = (setting, True) if setting else decimal_mark(cells, sample.dialect.separator)
    note = f'In numbers such as 1,234 or 1.234, "{mark}" is taken to be the decimal mark (data.decimal).'
    dialect = sample.dialect.model_copy(update={"decimal": mark})
    return dataclasses.replace(sample, dialect=dialect), [] if proven else [note]


def _chosen(evidence: Evidence) -> Chosen:
    """The columns that the vendor or the user names."""
    sample, chosen = evidence.sample, {}
    for role, column in (evidence.preset.columns | evidence.data.columns).items():
        chosen[role] = _position(sample.header, column) if column else None
        if chosen[role] is None and evidence.data.columns.get(role):
            _refuse_missing_column(evidence, role)
    return chosen


def _position(header: tuple[str, ...], column: str | int) -> int | None:
    if isinstance(column, str):
        if column in header:
            return header.index(column)
        if plain(column) and plain(column) in (words := list(map(plain, header))):
            return words.index(plain(column))
    return int(column) - 1 if str(column).isdecimal() and 0 < int(column) <= len(header) else None


def _refuse_missing_column(evidence: Evidence, role: str) -> None:
    sample, column = evidence.sample, evidence.data.columns[role]
    is_undated = find_stamp(sample, {}, evidence.preset, evidence.data, evidence.market) is None
    if is_undated and isinstance(other := _without_times(sample), PassOver):
        raise other
    advice = suggestion(column, sample.header) if isinstance(column, str) and sample.named else "Mend it."
    raise NoPrices(f"data.columns gives {role} = {column!r}, but the columns are {sample.listed()}. {advice}")


def _without_times(sample: Sample) -> Exception:
    """A table with a row for each firm is passed over; one that looks like ticks is a fault."""
    tickers = candidates(sample.header, "ticker")
    one_row_each = tickers and len(sample.labels(tickers[0])) == len(sample.head)
    roles = {role for name in sample.header if len(name) > 1 for role in meanings(name)}
    is_long = len(sample.head) > 1000 or not sample.head.last
    is_figures = all(re.search(r"\d", "".join(sample.cells(p))) for p in range(min(len(sample.header), 3)))
    if not one_row_each and (roles & {"time", "date", "price", "close", "bid"} or is_long or is_figures):
        return unknown_columns(sample, "the time")
    return PassOver("a table without dates or times")


def _with_events(layout: Layout, evidence: Evidence) -> Layout:
    (series,) = layout.series
    if "event" not in series.columns:
        return layout
    events = evidence.preset.events or trade_events(evidence.sample, series.columns["event"])
    return layout.but(events=events) if events else layout.but(series=(series.without("event"),))


def _with_ticker(layout: Layout, evidence: Evidence, wall: Ints) -> Layout:
    """The layout with its ticker from the path, unless a column holds it."""
    (series,), source = layout.series, evidence.data.ticker_from
    if "ticker" in series.columns and source in ("auto", "column"):
        return layout
    if source == "column":
        raise unknown_columns(evidence.sample, "the ticker")
    ticker = evidence.preset.ticker if source == "auto" else None
    if ticker is None:
        years = np.unique(wall.view("datetime64[ns]").astype("datetime64[Y]")).astype(int) + 1970
        ticker, place = ticker_in(evidence.sample.path, source, set(years.tolist()))
        layout = layout.but(f"The ticker is taken from {place} (data.ticker_from).")
    return layout.but(series=(Series(ticker=ticker, columns=series.without("ticker", "suffix").columns),))
