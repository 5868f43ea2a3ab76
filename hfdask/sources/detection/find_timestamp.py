"""Which columns give a row's time, and how they are written."""

import re
import zoneinfo
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hfdask.market import DAY, Market, day_number
from hfdask.sources.cells import exact
from hfdask.sources.detection.find_order import date_from_path, find_order
from hfdask.sources.detection.numeric_times import clock_style, number_style
from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import Unreadable, quoted
from hfdask.sources.files.dialect import is_timestamp
from hfdask.sources.layout import Chosen, TimestampFormat
from hfdask.sources.timestamps.dates import CLOCK, ZONE_NAME, read_date, read_words
from hfdask.sources.timestamps.parse import BARE_CLOCKS, CLOCK_STYLES
from hfdask.sources.vendors.base import Preset
from hfdask.sources.vocabulary import candidates, loose_candidates, zone_in
from hfdask.study.data import TIMESTAMP_ROLES, DataSettings

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(Z|[+-]\d\d(?::?\d\d)?)?)?")
_CLOCK = re.compile(
    r"(0 days |0D|1899-12-3\d |1900-01-01 )?\d\d?:\d\d?(:\d\d?([.,:]\d+)?)?\s*([A-Za-z. ]*|[+-][\d:]+)"
)
_DECIMAL = re.compile(r"\d+[.,].*")
_TIME_OF_DAY = re.compile(r"(?<![\d+-])(?!0?0:00(:00(\.0+)?)?($|[^:.\d])|12:00(:00)? ?AM)(?<!:)\d\d?:\d\d")


@dataclass(frozen=True)
class _Column:
    position: int
    style: str  # "count" for a time of day as a number, until its unit is decided
    dated: bool
    timed: bool


def find_timestamp(
    sample: Sample, chosen: Chosen, preset: Preset, data: DataSettings, market: Market
) -> tuple[TimestampFormat, list[str]] | None:
    """The format of a file's timestamps and what was inferred about it, or None if no column holds any."""
    notes: list[str] = []
    found = _choose(sample, chosen, data)
    if (
        preset.time_style
        and "time" in found
        and sample.first(found["time"].position).replace(".", "").isdigit()
    ):
        found["time"] = _Column(found["time"].position, preset.time_style, dated=False, timed=True)
    columns = {role: column.position for role, column in found.items()} | _parts(sample, chosen, found)
    if not columns:
        return None
    styles = {role: column.style for role, column in found.items()}
    if styles.get("time") == "count":
        styles["time"] = clock_style(sample, columns["time"], market)
    order, day = "ymd", None
    dated = next((column for column in found.values() if column.dated), None)
    if dated and dated.style in ("text", "bare_text"):
        order = find_order(sample, dated.position, dated.style, data.date_format or preset.date_format, notes)
    elif not dated and "year" not in columns:
        day = day_number(date_from_path(sample, data, columns))
        notes.append("The date is taken from the path.")
    stated = _stated_zone(sample, [column.position for column in found.values()]) or preset.zone
    zone = (stated if stated and not data.ignore_zone else data.timezone) or market.timezone
    written = [position for role, position in columns.items() if styles.get(role) != "native"]
    whole = not any(any(map(_DECIMAL.fullmatch, sample.cells(position))) for position in written)
    timestamp = TimestampFormat(
        columns=columns,
        styles=styles,
        order=order,
        zone=zone,
        whole=whole,
        ignore_marks=data.ignore_zone or preset.local_epochs,
        day=day,
    )
    return timestamp, notes


def states_zone(sample: Sample, timestamp: TimestampFormat, preset: Preset) -> bool:
    """Whether the zone comes from the vendor, a column's name or a name in the timestamps."""
    return not timestamp.ignore_marks and bool(
        preset.zone or _stated_zone(sample, list(timestamp.columns.values()))
    )


def _stated_zone(sample: Sample, positions: list[int]) -> str | None:
    for position in positions:
        if zone := zone_in(sample.header[position]):
            return zone
        if match := ZONE_NAME.search(sample.first_text(position)):
            name = "America/New_York" if match[0] == "ET" else match[0]
            if name not in zoneinfo.available_timezones():
                raise Unreadable(f"its timestamps name an unknown zone, {name!r}. Rewrite them.")
            return name
    return None


def _choose(sample: Sample, chosen: Chosen, data: DataSettings) -> dict[str, _Column]:
    """The ``time`` and ``date`` columns: one whole timestamp, else a date and a time of day, else either."""
    given = {}
    for role in ("time", "date"):
        if (position := chosen.get(role)) is not None:
            column = _classify(sample, position, role, data)
            if column is None:
                example = quoted(sample.first(position))
                raise Unreadable(
                    f"column {position + 1} holds {example}, which is no {role}. Check data.columns."
                )
            given[role] = column
    if len(given) == 2 and not given["time"].dated:
        return given
    options = [*given.values(), *_options(sample, chosen, data)]
    clock = given.get("time") or next((column for column in options if not column.dated), None)
    whole = next((column for column in options if column.dated and column.timed), None)
    date = next((column for column in options if column.dated), None)
    if clock and clock.dated:
        return {"time": clock}
    if whole and not given.get("time") and given.get("date") in (None, whole):
        return {"time": whole}
    if "time" in chosen and chosen["time"] is None:
        clock = None
    return {role: column for role, column in (("date", date), ("time", clock)) if column}


def _options(sample: Sample, chosen: Chosen, data: DataSettings) -> list[_Column]:
    """Columns named as times, best first; then those half named so, or written so among the first few."""
    header = sample.header
    roles: dict[int, str] = {}
    for role in ("time", "date", "day", "hour"):
        roles |= {position: role for position in candidates(header, role) if position not in roles}
    hints = {position: role for role in ("date", "time") for position in loose_candidates(header, role)}
    options: list[_Column] = []
    for position in dict.fromkeys([*roles, *hints, *range(min(len(header), 8))]):
        role = roles.get(position) or hints.get(position, "")
        if not sample.named and position < 3:
            role = "time" if options and not options[-1].timed else "unnamed"
        column = None if position in chosen.values() else _classify(sample, position, role, data)
        # A date of another meaning, such as an expiry, never outranks a named one.
        if column and (position in roles or all(option.dated != column.dated for option in options)):
            options.append(column)
    # In a file of daily measures, a time of day is that of the first or last trade.
    return [option for option in options if option.dated] if candidates(header, "rv") else options


def _classify(sample: Sample, position: int, role: str, data: DataSettings) -> _Column | None:
    """How a column is written, if it can be a date or a time. Numbers count only under a fitting name."""
    column = sample.head.columns[position]
    if pa.types.is_temporal(column.type):
        dated = pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)
        timed = pa.types.is_timestamp(column.type) and (
            _TIME_OF_DAY.search(sample.first(position))
            or any(map(_TIME_OF_DAY.search, sample.cells(position)))
        )
        return _Column(position, "native", dated, not dated or bool(timed))
    if not role and (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        return None
    cells = sample.cells(position)
    if not cells:
        return None

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    if mostly(re.compile(r"-?\d+([.,]\d*)?([eE]\+?\d+)?").fullmatch):
        style = number_style(sample, position, role, data)
        if style is None:
            return None
        dated = style not in ("count", *CLOCK_STYLES)
        timed = not dated or (style != "text" and _has_times(sample, position, style))
        return _Column(position, style, dated, timed)
    if mostly(_CLOCK.fullmatch):
        return _Column(position, "clock", False, True)
    if not mostly(is_timestamp) or not (role or mostly(_is_date)):
        return None
    if any(mostly(re.compile(pattern).search) for pattern, _ in BARE_CLOCKS) and not mostly(
        _TIME_OF_DAY.search
    ):
        return _Column(position, "bare_text", True, True)
    iso = _ISO.fullmatch(cells[0])
    style = "text" if iso is None else "iso_marked" if iso[1] else "iso"
    return _Column(position, style, True, any(map(_TIME_OF_DAY.search, cells)))


def _is_date(cell: str) -> bool:
    rest = re.sub(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?", CLOCK, cell, count=1)
    date = read_words(rest, "UTC").date
    return bool(re.match(BARE_CLOCKS[0][0], cell)) or any(
        read_date(date, order) for order in ("ymd", "dmy", "mdy")
    )


def _has_times(sample: Sample, position: int, style: str) -> bool:
    with sample.head.naming_errors(sample.file.url):
        whole, billionths, _ = exact(sample.head.columns[position])
    if style in ("epoch", "sas_time"):
        return bool(np.any(whole % (DAY // 10**9)))
    return bool(np.any(billionths)) or (style == "packed" and whole.max() >= 10**8)


def _parts(sample: Sample, chosen: Chosen, found: dict[str, _Column]) -> dict[str, int]:
    """Columns that each hold one part of the timestamp, where ``found`` lacks that part."""
    taken = {column.position for column in found.values()}
    parts = {}
    for role in TIMESTAMP_ROLES[2:]:
        named = [
            p for p in candidates(sample.header, role) if p not in taken and sample.numbers(p) is not None
        ]
        if (position := chosen.get(role, named[0] if named else None)) is not None:
            parts[role] = position
    date, clock = {"year", "month", "day"}, {"hour", "minute"}
    wanted = date if date <= parts.keys() and not any(column.dated for column in found.values()) else set()
    if clock <= parts.keys() and not any(column.timed for column in found.values()):
        wanted |= {*clock, "second", "millisecond"}
    elif "millisecond" in parts and "time" in found and found["time"].style != "epoch":
        wanted |= set() if "." in "".join(sample.cells(found["time"].position)) else {"millisecond"}
    return {role: position for role, position in parts.items() if role in wanted}
