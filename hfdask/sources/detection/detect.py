"""Decides how a file is read: on its own at first, and again if its family answers otherwise."""

import dataclasses
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Ints
from hfdask.errors import InputError, suggestion
from hfdask.market import DAY, Market
from hfdask.sources.detection.blocks import with_blocks_stacked
from hfdask.sources.detection.evidence import Evidence
from hfdask.sources.detection.find_series import find_series, unknown_columns
from hfdask.sources.detection.find_timestamp import find_timestamp, states_zone
from hfdask.sources.detection.refine_layout import refine_layout
from hfdask.sources.detection.roles import narrow
from hfdask.sources.detection.sample import Sample, take_sample
from hfdask.sources.detection.sides import with_events, with_quotes, with_side
from hfdask.sources.detection.spacing import runs_backwards
from hfdask.sources.errors import NoPrices, PassOver, Unreadable
from hfdask.sources.families.choices import Answers, Choices
from hfdask.sources.families.family import Detected
from hfdask.sources.files.containers import holds_other_tables
from hfdask.sources.files.dialect import decimal_mark, is_timestamp
from hfdask.sources.files.encoding import CODE_PAGES
from hfdask.sources.files.listing import SourceFile
from hfdask.sources.files.paths import PERIOD, ticker_in
from hfdask.sources.files.streams import inflated_size
from hfdask.sources.files.text import BLOCK_BYTES
from hfdask.sources.layout import Chosen, Layout, Series
from hfdask.sources.timestamps.parse import NAT, read_timestamps
from hfdask.sources.vendors import recognise
from hfdask.sources.vocabulary import PRICE_ROLES, candidates, meanings, plain
from hfdask.study.data import DataSettings

_BLOCKS = "Each block of columns is read as a ticker of its own."
_PRICE_WORD = re.compile("price|px")
_DESCRIBES_SECURITIES = re.compile(
    r"name|description|cusip|isin|sector|industry|type|listed|listing|ipo|lot|shares|currency|country|status"
)


def detect(file: SourceFile, data: DataSettings, market: Market, family: Answers | None = None) -> Layout:
    """Decide how to read a file, from its top and its family's answers, or raise ``PassOver``."""
    return _detect(file, data, market, Choices(family or {}), Detected(file.url))


def detect_provisionally(
    file: SourceFile, data: DataSettings, market: Market
) -> tuple[Detected, Layout | None]:
    """What a file shows on its own. An error waits for ``detect``, since the family may remove its cause."""
    choices = Choices(provisional=True)
    found = Detected(file.url, evidence=choices.evidence, made=choices.made)
    try:
        layout = _detect(file, data, market, choices, found)
    except (InputError, PassOver):
        return found, None
    if layout.dialect and not layout.sequential and file.size > BLOCK_BYTES:
        found.blocks = inflated_size(file) // BLOCK_BYTES
    return found, layout


def _detect(
    file: SourceFile, data: DataSettings, market: Market, choices: Choices, found: Detected
) -> Layout:
    try:
        sample = dataclasses.replace(take_sample(file, data.storage_options, data.encoding), choices=choices)
        _pass_over_reference(sample, data)
        sample, notes = _with_decimal_mark(_with_blocks(sample, data), data.decimal)
        if sample.dialect and sample.dialect.encoding in CODE_PAGES and not data.encoding:
            notes.append(f"Text that is not UTF-8 is read as {sample.dialect.encoding} (data.encoding).")
        vendor, preset = recognise(sample, data.format)
        sample = dataclasses.replace(sample, header=preset.header or sample.header)
        found.shape = _shape(vendor, sample)
        layout, rows = _layout(vendor, Evidence(sample, preset, data, market))
        _describe(found, layout, rows)
        found.adjusted = "adjusted" in layout.series[0].columns
        return layout.but(*notes)
    except Unreadable as error:
        if isinstance(error, NoPrices) and holds_other_tables(sample.container, file):
            raise PassOver(str(error).rstrip(".")) from None
        raise InputError(f"{file.url}: {error}") from None
    except pa.ArrowException as error:
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"{file.url}: a column cannot be used ({cause}). Set data.columns.") from None


def _shape(vendor: str, sample: Sample) -> str:
    """What a family shares: format, separator, the names that have a meaning, and any length in the path."""
    names = [plain(name) if meanings(name) else "" for name in sample.header[:30]]
    columns = re.sub(",,+", ",", ",".join(names)) if sample.named else len(sample.header)
    words = re.split(r"[\W_]+", "/".join(sample.path.lower().split("/")[-5:]))
    periods = [word for word in words if re.fullmatch(f"{PERIOD}|daily|hour(ly)?|minute|second", word)]
    return f"{vendor} {sample.dialect.separator if sample.dialect else ''} {columns} {periods}"


def _describe(found: Detected, layout: Layout, rows: pa.Table) -> None:
    def only(name: str) -> str:
        values = rows[name].unique().to_pylist() if name in rows.column_names else []
        return values[0] if len(values) == 1 else ""

    found.readable, found.rows_are = True, f"{layout.kind.name} {layout.spacing} {layout.side.name}"
    if len(layout.series) == 1 and len(rows) and not layout.separate:
        found.ticker, found.contract, found.first = (
            only("ticker"),
            only("contract"),
            pc.min(rows["time"]).as_py(),
        )
        found.named_by_path = layout.series[0].ticker is not None and found.ticker not in layout.header


def _pass_over_reference(sample: Sample, data: DataSettings) -> None:
    """A list of securities has a row for each, names that describe them, and no price."""
    tickers, names = candidates(sample.header, "ticker"), list(map(plain, sample.header))
    named = [data.columns[role] for role in data.columns.keys() & PRICE_ROLES]
    priced = any(meanings(name).keys() & PRICE_ROLES or _PRICE_WORD.search(name) for name in names)
    if (
        not tickers
        or priced
        or any(isinstance(n, str) and _position(sample.header, n) is not None for n in named)
    ):
        return
    if len(sample.labels(tickers[0])) == len(sample.head) and any(map(_DESCRIBES_SECURITIES.search, names)):
        raise PassOver("a list of securities, without prices")


def _with_blocks(sample: Sample, data: DataSettings) -> Sample:
    """A user who picks columns by position, or by a name that is one block's, reads those alone."""
    picked = [column for column in data.columns.values() if column]
    if any(isinstance(column, int) or sample.header.count(column) == 1 for column in picked):
        return sample
    return with_blocks_stacked(sample)


def _layout(vendor: str, evidence: Evidence) -> tuple[Layout, pa.Table]:
    sample, preset = evidence.sample, evidence.preset
    chosen = _chosen(evidence)
    if (found := find_timestamp(sample, chosen, preset, evidence.data, evidence.market)) is None:
        raise _without_times(sample)
    timestamp, timestamp_notes = found
    with sample.head.naming_errors(sample.file.url):
        wall, offset = read_timestamps(sample.head.columns, timestamp)
    wall = wall[wall != NAT]
    series, series_notes = find_series(sample, chosen, timestamp.columns, runs_backwards(np.diff(wall)))
    given = {role for role, position in chosen.items() if position is not None}
    recognised, (kind, series) = series[0].columns, narrow(sample, series, given)
    layout = Layout(
        format=vendor,
        kind=kind,
        container=sample.container,
        header=sample.header,
        timestamp=timestamp,
        series=tuple(series),
        dialect=sample.dialect,
        zone_marked=bool(np.any(offset != NAT)) or states_zone(sample, timestamp, preset),
        price_scale=preset.price_scale,
        check_years=True,
        blocks=sample.blocks,
        notes=(*timestamp_notes, *series_notes, *[_BLOCKS] * bool(sample.blocks)),
    )
    if series[0].ticker is None:
        layout = _with_ticker(with_events(layout, sample, preset.events), evidence, wall)
    if preset.warning and layout.series[0].ticker is None:
        layout = layout.but(warnings=(preset.warning,))
    # A long file may begin with many rows at one midnight, and still have times of day.
    is_clear = len(wall) > 0 and (sample.head.last or "time" not in timestamp.columns or np.ptp(wall) > 0)
    layout, rows = refine_layout(layout, evidence, dates_only=bool(is_clear and not np.any(wall % DAY)))
    return with_quotes(with_side(layout, sample), sample, recognised, given), rows


def _with_decimal_mark(sample: Sample, setting: str | None) -> tuple[Sample, list[str]]:
    """The sample with its decimal mark, and a note if the numbers left that open."""
    if sample.dialect is None:
        return sample, []
    numbers = [
        cell for position in range(min(len(sample.header), 30)) for cell in sample.cells(position)[::2]
    ]
    mark, proven = (setting, True) if setting else decimal_mark(numbers, sample.dialect.separator)
    if not setting and (not proven or mark == "," or any("." in number for number in numbers)):
        mark = sample.choices.decide("decimal", {mark: proven and _shows_mark(numbers)}, mark)
    note = f'In numbers such as 1,234 or 1.234, "{mark}" is taken to be the decimal mark (data.decimal).'
    dialect = sample.dialect.model_copy(update={"decimal": mark})
    return dataclasses.replace(sample, dialect=dialect), [] if proven else [note]


def _shows_mark(cells: list[str]) -> bool:
    """Whether some number has a mark that cannot be one of thousands."""
    return any(
        re.fullmatch(r"-?[\d.,]*\d[.,](\d\d?|\d{4,})", cell) and not is_timestamp(cell) for cell in cells
    )


def _chosen(evidence: Evidence) -> Chosen:
    """The columns that the vendor or the user names."""
    sample = evidence.sample
    chosen: Chosen = {"ticker": 0} if sample.blocks and sample.blocks[0].ticker else {}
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
    is_undated = find_timestamp(sample, {}, evidence.preset, evidence.data, evidence.market) is None
    if is_undated and isinstance(other := _without_times(sample), PassOver):
        raise other
    advice = suggestion(column, sample.header) if isinstance(column, str) and sample.named else "Fix it."
    raise NoPrices(f"data.columns gives {role} = {column!r}, but the columns are {sample.listed()}. {advice}")


def _without_times(sample: Sample) -> Exception:
    """A table with a row for each firm is passed over; one that looks like ticks is an error."""
    tickers = candidates(sample.header, "ticker")
    one_row_each = tickers and len(sample.labels(tickers[0])) == len(sample.head)
    roles = {role for name in sample.header if len(name) > 1 for role in meanings(name)}
    is_long = len(sample.head) > 1000 or not sample.head.last
    is_figures = all(re.search(r"\d", "".join(sample.cells(p))) for p in range(min(len(sample.header), 3)))
    if not one_row_each and (roles & {"time", "date", "price", "close", "bid"} or is_long or is_figures):
        return unknown_columns(sample, "the time")
    return PassOver("a table without dates or times")


def _with_ticker(layout: Layout, evidence: Evidence, wall: Ints) -> Layout:
    """The layout with its ticker from the path, unless a column holds it."""
    (series,), source = layout.series, evidence.data.ticker_from
    if "ticker" in series.columns and source in ("auto", "column"):
        return layout
    if source == "column":
        raise unknown_columns(evidence.sample, "the ticker")
    ticker = evidence.preset.ticker if source == "auto" else None
    if ticker is None:
        days = wall // DAY
        days = days[np.diff(days, prepend=NAT) != 0]
        years = days.astype("datetime64[D]").astype("datetime64[Y]").astype(int) + 1970
        ticker, place = ticker_in(evidence.sample.path, source, set(years.tolist()))
        layout = layout.but(f"The ticker is taken from {place} (data.ticker_from).")
    return layout.but(series=(Series(ticker=ticker, columns=series.without("ticker", "suffix").columns),))
