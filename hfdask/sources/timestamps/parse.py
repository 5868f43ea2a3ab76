"""Date and time columns as int64 nanoseconds."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Ints, Mask
from hfdask.market.session import DAY, day_number
from hfdask.sources.cells import exact, present, texts
from hfdask.sources.errors import FIX, BadValue, quoted
from hfdask.sources.layout import TimestampFormat
from hfdask.sources.timestamps.clock_kernel import BAD_CLOCK, NO_CLOCK, split_clocks
from hfdask.sources.timestamps.dates import read_date, read_words
from hfdask.study.data import split_zone

NAT = np.iinfo(np.int64).min
SECOND, MINUTE, HOUR = 10**9, 60 * 10**9, 3600 * 10**9
UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
FRACTION_DIGITS = {"hhmm": -2, "hhmmss": 0, "hhmmss3": 3, "hhmmss6": 6, "hhmmss9": 9}
DAY_NUMBERS_OF_1970 = {"spreadsheet": 25_569, "matlab": 719_529, "sas": 3653, "r": 0}
CLOCK_STYLES = ("clock", "day_fraction", *UNITS, *FRACTION_DIGITS)
ISO_TYPES = {"iso": pa.timestamp("ns"), "iso_marked": pa.timestamp("ns", "UTC")}
# Clocks written without colons, and how to put them in.
BARE_CLOCKS = (
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[ T_-](\d\d)(\d\d)(\d\d)[ .]?(\d*)", r"\1 \2:\3:\4.\5"),
    (r"^(\d{8}|\d{4}-\d\d-\d\d)[ T_-](\d\d)(\d\d)($|[Z+ -])", r"\1 \2:\3\4"),
    (r"(\S[ T])(\d\d?)[.h-](\d\d)[.m-](\d\d)", r"\1\2:\3:\4"),
)
_LATEST_DAY = 47_482  # 2100-01-01
_PLACEHOLDER = re.compile(r"(0000|0001|9999)\D|0+$")
_REMEDY = f"If the file is sound, set data.date_format, data.time_format or data.columns. Otherwise: {FIX}"


class Reading(NamedTuple):
    """Clock readings, ``NAT`` where missing, and their offsets from UTC, ``NAT`` where not stated."""

    wall: Ints
    offset: Ints | int = NAT


def read_timestamps(columns: dict[int, pa.Array], timestamp: TimestampFormat) -> Reading:
    """Put each row's timestamp together from its columns."""
    cells = {role: columns[position] for role, position in timestamp.columns.items()}
    parts = {
        role: (parse_dates if role == "date" else parse)(cells[role], style, timestamp)
        for role, style in timestamp.styles.items()
    }
    offset = next((parts[role].offset for role in ("time", "date") if role in parts), NAT)
    terms = [parts["time"].wall] if "time" in parts else []
    for role, unit in (("hour", HOUR), ("minute", MINUTE), ("second", SECOND), ("millisecond", 10**6)):
        if role in cells:
            terms.append(_count(cells[role], unit))
    if "date" in parts:
        dates = parts["date"].wall
        terms.append(_unless_missing(dates // DAY * DAY, dates) if terms else dates)
    elif "year" in cells:
        year, month, day = (exact(cells[role]) for role in ("year", "month", "day"))
        terms.append(_civil(year[0], month[0], day[0], year[2] & month[2] & day[2]))
    elif timestamp.day is not None:
        terms.append(np.full(len(terms[0]), timestamp.day * DAY))
    wall = terms[0]
    for term in terms[1:]:
        wall = _unless_missing(wall + term, wall, term)
    return Reading(wall, NAT if timestamp.ignore_marks else offset)


def _unless_missing(times: Ints, *terms: Ints) -> Ints:
    for term in terms:
        if term.min(initial=0) == NAT:
            times = np.where(term == NAT, NAT, times)
    return times


def parse_dates(column: pa.Array, style: str, timestamp: TimestampFormat) -> Reading:
    """``parse``, reading a number only once for all the rows in a row that repeat it."""
    if not pa.types.is_integer(column.type) or column.null_count or not len(column):
        return parse(column, style, timestamp)
    values = column.to_numpy()
    starts = np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
    try:
        wall, offset = parse(column.take(starts), style, timestamp)
    except BadValue as error:
        raise BadValue(int(starts[error.row]), error.cause, error.remedy) from None
    return Reading(np.repeat(wall, np.diff(starts, append=len(values))), offset)


def parse(column: pa.Array, style: str, timestamp: TimestampFormat) -> Reading:
    """One column of dates, times of day or both.

    Styles: ``native`` (an Arrow time type), ``iso``, ``iso_marked``, ``text`` and ``bare_text`` (with a
    date), ``clock`` (without), ``epoch``, ``packed`` (YYYYMMDD and any further digits), ``spreadsheet``,
    ``matlab``, ``sas_time`` and ``day_fraction``, and the values of ``data.time_format``.
    """
    if pa.types.is_temporal(column.type):
        return _native(column, local=style == "native_local")
    if style in ISO_TYPES:
        try:
            return _native(column.cast(ISO_TYPES[style]))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            pass
    if style in (*ISO_TYPES, "text", "bare_text", "clock"):
        return _written(column, style, timestamp)
    whole, billionths, known = exact(column)
    if style == "epoch":
        return Reading(_epoch(whole, billionths, known), 0)
    if style == "sas_time":  # seconds since 1960 on the local clock; Stata counts milliseconds
        times = _epoch(whole, billionths, known)
        return Reading(np.where(times == NAT, NAT, times - DAY_NUMBERS_OF_1970["sas"] * DAY))
    if style == "packed":
        return Reading(_packed_timestamp(whole, billionths, known & (whole > 0)))
    if style in UNITS:
        return Reading(_count(column, UNITS[style]))
    if style in FRACTION_DIGITS:
        clocks = _packed_clock(whole, FRACTION_DIGITS[style]) + billionths
        return Reading(clocks if known.all() else np.where(known, clocks, NAT))
    days = whole - DAY_NUMBERS_OF_1970.get(style, 0)
    milliseconds = (billionths * 864 + 5000) // 10_000  # all that a day number holds
    return Reading(np.where(known & (np.abs(days) < _LATEST_DAY), days * DAY + milliseconds * 10**6, NAT))


def _native(column: pa.Array, local: bool = False) -> Reading:
    kind = column.type
    unit = DAY if pa.types.is_date32(kind) else UNITS[getattr(kind, "unit", "ms")]
    counts = column.view(pa.int32() if kind.bit_width == 32 else pa.int64()).cast(pa.int64())
    values = (counts.fill_null(NAT) if counts.null_count else counts).to_numpy()
    if unit > 1:
        bound = _LATEST_DAY * DAY // unit
        sound = not len(values) or -bound < values.min() <= values.max() < bound
        values = (
            values * unit if sound else np.where((-bound < values) & (values < bound), values * unit, NAT)
        )
    if not getattr(kind, "tz", None):
        return Reading(values)
    if not local:
        return Reading(values, 0)
    wall = _native(pc.local_timestamp(column)).wall
    return Reading(wall, wall - values)


def _written(column: pa.Array, style: str, timestamp: TimestampFormat) -> Reading:
    if pa.types.is_dictionary(column.type) and len(column) and not column.null_count:
        try:
            wall, offset = _written(column.dictionary, style, timestamp)
            codes = column.indices.to_numpy()
            return Reading(wall[codes], offset if isinstance(offset, int) else offset[codes])
        except BadValue:
            pass  # read again row by row, to name the row
    text = texts(column)
    clocks, rests = take_apart(text, style)
    codes, known = rests.indices.to_numpy(), present(text)
    zone = split_zone(timestamp.zone)[0]
    words = [read_words(rest, zone) for rest in rests.dictionary.to_pylist()]
    days = np.array([_day(word.date, style, timestamp.order) for word in words], np.int64).reshape(-1, 2)[
        codes
    ]
    bad = known & ((days[:, 1] == 0) | (clocks == BAD_CLOCK) | ((clocks == NO_CLOCK) & (style == "clock")))
    clocks = np.maximum(clocks, 0)
    if any(word.afternoon is not None for word in words):
        half = np.array([-1 if word.afternoon is None else word.afternoon for word in words])[codes]
        clocks = np.where((half < 0) | (clocks >= 13 * HOUR), clocks, clocks % (12 * HOUR) + half * 12 * HOUR)
    if bad.any():
        row = int(bad.argmax())
        kind = "a time of day" if style == "clock" else f"a date in the order {timestamp.order}, or a time"
        raise BadValue(row, f"{quoted(text[row])} is not {kind}", _REMEDY)
    wall = np.where(known & (days[:, 0] != NAT), days[:, 0] + clocks, NAT)
    if all(word.offset is None for word in words):
        return Reading(wall)
    return Reading(wall, np.array([NAT if w.offset is None else w.offset * SECOND for w in words])[codes])


def take_apart(text: pa.Array, style: str) -> tuple[Ints, pa.DictionaryArray]:
    """Each timestamp's time of day, and the rest of it."""
    text = text.fill_null("")
    if style == "bare_text":
        for pattern, replacement in BARE_CLOCKS:
            text = pc.replace_substring_regex(text, pattern, replacement)
    clocks, rests = split_clocks(text)
    return clocks, rests.dictionary_encode()


def _day(text: str, style: str, order: str) -> tuple[int, bool]:
    """The midnight of a written date, and whether it could be read."""
    if style == "clock":
        return 0, not text or text.startswith(("0 days", "0d", "1899-12-3", "1900-01-01"))
    date = read_date(text, order)
    if date is None:
        return NAT, bool(_PLACEHOLDER.match(text))
    return (day_number(date) * DAY if 1700 < date.year < 2100 else NAT), True


def _epoch(whole: Ints, billionths: Ints | int, known: Mask) -> Ints:
    """Each unit covers 1973 to 2100 in a range of its own, so the size of a number tells its unit."""
    if not len(whole):
        return whole
    bounds, units = np.array([10**11, 10**14, 10**17]), np.array(list(UNITS.values()))
    low, high = np.searchsorted(bounds, [whole.min(), whole.max()], side="right")
    unit = units[low] if low == high else units[np.searchsorted(bounds, whole, side="right")]
    known = known & (np.abs(whole) < _LATEST_DAY * DAY // unit)
    if low != high:  # in a mix of units, a time before 1990 is a damaged number
        known &= whole * unit > 7305 * DAY
    times = whole * unit + billionths * unit // SECOND
    return times if known.all() else np.where(known, times, NAT)


def _count(column: pa.Array, unit: int) -> Ints:
    whole, billionths, known = exact(column)
    _require((whole >= 0) & (whole <= 2 * DAY // unit), whole, "a time of day")
    fraction = billionths * (unit // SECOND) if unit >= SECOND else billionths * unit // SECOND
    return np.where(known, whole * unit + fraction, NAT)


def is_packed_clock(values: Ints, digits: int) -> Mask:
    """Which numbers can be HHMMSS followed by ``digits`` decimals, or HHMM for -2."""
    clock = values * 100 if digits < 0 else values // 10**digits
    short = clock.astype(np.int32)  # whose division is several times faster than the remainder of an int64
    hhmm = short // 100
    return (values >= 0) & (clock <= 240_000) & (hhmm - hhmm // 100 * 100 < 60) & (short - hhmm * 100 < 60)


def _packed_clock(values: Ints, digits: int) -> Ints:
    _require(is_packed_clock(values, digits), values, "a time of day in packed digits")
    # Read as plain seconds, the digits count 40 too many in each minute, and 2,400 more in each hour.
    plain = values if digits == 9 else values * 10 ** (9 - digits)
    hhmm = (plain // (100 * SECOND)).astype(np.int32)
    return np.asarray(plain - (40 * hhmm + 2400 * (hhmm // 100)) * np.int64(SECOND))


def _packed_timestamp(whole: Ints, billionths: Ints | int, known: Mask) -> Ints:
    extra = max(len(str(whole.max(initial=0))) - 8, 0)
    date, clock = np.divmod(whole, 10**extra)
    midnight = _civil(date // 10_000, date // 100 % 100, date % 100, known)
    if not extra:
        return midnight
    clock = _packed_clock(clock * 10 ** max(6 - extra, 0), max(extra - 6, 0)) + billionths
    return np.where(midnight == NAT, NAT, midnight + clock)


def _civil(year: Ints, month: Ints, day: Ints, known: Mask) -> Ints:
    months = ((np.clip(year, 1700, 2100) - 1970) * 12 + np.clip(month, 1, 12) - 1).astype("datetime64[M]")
    starts = months, months + np.timedelta64(1, "M")
    first, following = (start.astype("datetime64[D]").astype(np.int64) for start in starts)
    sound = (year > 999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    _require(sound | ~known, year * 10_000 + month * 100 + day, "a date as year, month and day")
    return np.where(known & (year > 1700) & (year < 2100), (first + day - 1) * DAY, NAT)


def _require(sound: Mask, values: Ints, meaning: str) -> None:
    if not sound.all():
        row = int(sound.argmin())
        raise BadValue(row, f"{values[row]} is not {meaning}", _REMEDY)
