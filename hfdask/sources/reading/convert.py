"""From a file's columns to a batch: one clock, typed values, and a count of what was left out."""

import collections
import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Floats, Ints, Mask
from hfdask.market.session import DAY
from hfdask.sources import limits
from hfdask.sources.batch import DAILY_KINDS, Batch, Flag, Kind
from hfdask.sources.cells import MISSING, exact, labels, numbers, texts, where_label
from hfdask.sources.chunk import CLOCK, LABEL, Wanted
from hfdask.sources.detection.roles import taq_letters
from hfdask.sources.detection.sides import aggressors, row_sides
from hfdask.sources.errors import BadValue, quoted
from hfdask.sources.layout import Layout, Series
from hfdask.sources.reading.measures import rescale
from hfdask.sources.timestamps.parse import FRACTION_DIGITS, ISO_TYPES, MINUTE, NAT, read_timestamps
from hfdask.sources.timestamps.years import mistyped_years
from hfdask.sources.timestamps.zones import on_the_calendar, to_dates, to_utc
from hfdask.sources.vendors import VENDORS
from hfdask.sources.vocabulary import LABEL_ROLES
from hfdask.study.data import CONTRACT_ROLES

_PRICES = ("price", "open", "high", "low", "bid", "ask")
_EARLIEST, _LATEST = 365 * DAY, 47_482 * DAY  # 1971 and 2100
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_UNCORRECTED = {"0", "00", "0.0", "false", "False", "FALSE", *MISSING}
# TAQ's firm quote conditions, and the monthly files' modes that are not (Holden and Jacobsen, 2014).
_FIRM = {"A", "B", "H", "O", "R", "W", *MISSING}
_MODES_NOT_FIRM = {"4", "7", "9", "11", "13", "14", "15", "19", "20", "27", "28"}
# For each column that can flag a row: the flag, and the labels that raise it.
_FLAGS: dict[str, tuple[Flag, Callable[[str], bool]]] = {
    "quote_condition": (Flag.BAD_QUOTE, lambda c: c in _MODES_NOT_FIRM if c.isdigit() else c not in _FIRM),
    "cancel": (Flag.CORRECTED, lambda code: code == "B"),
    "correction": (Flag.CORRECTED, lambda code: code not in _UNCORRECTED),
}

Cells = dict[int, pa.Array]


def wanted_columns(layout: Layout) -> Wanted:
    """The columns that a layout reads, with the types that text is parsed into."""
    wanted: Wanted = {}
    for series in layout.series:
        for role, position in series.columns.items():
            wanted[position] = LABEL if role in LABEL_ROLES else pa.int64() if role == "id" else pa.float64()
    for role, position in layout.timestamp.columns.items():
        style = layout.timestamp.styles.get(role, "packed")
        if style in ISO_TYPES:
            wanted[position] = ISO_TYPES[style]
        elif style == "clock":
            wanted[position] = CLOCK
        elif style in ("epoch", "packed", "ms", "us", "ns", *FRACTION_DIGITS) and layout.timestamp.whole:
            wanted[position] = pa.int64()
        else:
            wanted[position] = LABEL if role == "date" and len(layout.timestamp.columns) > 1 else pa.string()
    return wanted


def convert(columns: Cells, layout: Layout) -> Batch:
    """The rows of some columns, in the order given. Quotes keep their ``bid`` and ``ask``."""
    first = layout.series[0]
    tickers = row_tickers(columns, first, layout) if first.ticker is None else None
    codes = None if tickers is None else tickers.indices.to_numpy()
    times = _times(columns, layout, codes)
    errors = _unplaced(columns, layout, times, tickers)
    mistyped = mistyped_years(times, codes, errors["bad_time"]) if layout.check_years else None
    examples = () if mistyped is None else tuple(times[mistyped][:1].tolist())
    if mistyped is not None:
        errors["bad_time"] = mistyped if errors["bad_time"] is None else mistyped | errors["bad_time"]
    blank = None if errors["bad_time"] is None else _blank_rows(columns)
    times = _shifted(times, layout) if layout.bar_stamp else times
    names = pa.array([series.ticker or "" for series in layout.series], pa.string())
    unplaced: collections.Counter[str] = collections.Counter()
    tables = []
    for code, series in enumerate(layout.series):
        values = _values(columns, series, layout)
        if series.ticker is not None:
            tickers = pa.DictionaryArray.from_arrays(np.full(len(times), code, np.int32), names, safe=False)
        if layout.separate and "contract" in values:
            tickers = _with_suffixes(tickers, values.pop("contract"), whole_names=True)
        if len(layout.series) > 1:
            errors["not_a_price"] = np.isnan(next(values[r] for r in ("rv", "price", "bid") if r in values))
        tables.append(
            _without(pa.table({"ticker": tickers, "time": times, **values}), errors, blank, unplaced)
        )
    rows = pa.concat_tables(tables, promote_options="default").combine_chunks()
    return Batch(rows, dict(+unplaced), examples)


def _unplaced(
    columns: Cells, layout: Layout, times: Ints, tickers: pa.Array | None
) -> dict[str, Mask | None]:
    """For each reason, the rows that cannot be placed, or None if there is none."""
    errors = {"bad_time": _bad_times(times, layout)}
    if tickers is not None and "" in tickers.dictionary.to_pylist():
        errors["no_ticker"] = where_label(tickers, lambda name: not name)
    if layout.events:
        events = labels(columns[layout.series[0].columns["event"]], str.lower)
        errors["not_a_price"] = where_label(events, lambda event: event not in layout.events)
    return errors


def _without(
    rows: pa.Table, errors: dict[str, Any], blank: Mask | None, unplaced: collections.Counter[str]
) -> pa.Table:
    """Drop rows, counting each under the first of its errors. A blank row is not a row."""
    gone = blank
    for reason, bad in errors.items():
        if bad is not None:
            unplaced[reason] += int(np.count_nonzero(bad if gone is None else bad & ~gone))
            gone = bad if gone is None else gone | bad
    return rows.filter(~gone) if gone is not None and gone.any() else rows


def _blank_rows(columns: Cells) -> Mask:
    empty = [
        np.asarray(texts(column).is_null())
        for column in columns.values()
        if not pa.types.is_nested(column.type)
    ]
    return np.asarray(np.logical_and.reduce(empty))


def _times(columns: Cells, layout: Layout, tickers: Ints | None) -> Ints:
    reading = read_timestamps(columns, layout.timestamp)
    if layout.kind in DAILY_KINDS:
        return to_dates(reading, layout.timestamp.zone)
    if layout.trading_days:
        reading = on_the_calendar(reading, layout.trading_days)
    return to_utc(reading, layout.timestamp.zone, tickers, layout.newest_first)


def _bad_times(times: Ints, layout: Layout) -> Mask | None:
    """Timestamps that are missing, or the placeholder of a clock that was never set."""
    if not len(times) or _EARLIEST <= times.min() <= times.max() < _LATEST:
        return None
    if layout.kind in DAILY_KINDS:
        return (times == NAT) | (times == 0) | (times >= _LATEST)
    return (times < _EARLIEST) | (times >= _LATEST)


def _shifted(times: Ints, layout: Layout) -> Ints:
    if layout.bar_stamp == "end" and layout.spacing % MINUTE == 0:
        times = times + -times % MINUTE  # a bar may be stamped with its last instant, such as 09:30:59.999
    return times + layout.shift


def row_tickers(columns: Cells, series: Series, layout: Layout) -> pa.DictionaryArray:
    """Each row's ticker as results spell it, before any contract joins it."""
    tickers = labels(columns[series.columns["ticker"]], VENDORS[layout.format].ticker)
    if "suffix" in series.columns:
        tickers = _with_suffixes(tickers, labels(columns[series.columns["suffix"]]))
    if layout.renamed:
        tickers = labels(tickers, lambda name: layout.renamed.get(name, name))
    garbled = where_label(tickers, lambda name: len(name) > limits.TICKER_LENGTH or _CONTROL.search(name))
    if garbled.any():
        row = int(garbled.argmax())
        cause = f"has control characters or is past the limit of {limits.TICKER_LENGTH} characters"
        raise BadValue(row, f"the ticker {quoted(tickers[row].as_py())} {cause}")
    return tickers


def _with_suffixes(
    roots: pa.DictionaryArray, suffixes: pa.DictionaryArray, whole_names: bool = False
) -> pa.DictionaryArray:
    """Root and suffix joined by a point, as in BRK.B. With ``whole_names``, ESH4 of ES stands alone."""
    names = roots.dictionary.to_pylist()
    endings = ["" if suffix in MISSING else f".{suffix}" for suffix in suffixes.dictionary.to_pylist()]
    if not any(endings):
        return roots
    coded = pc.add(
        pc.multiply(roots.indices.cast(pa.int64()), len(endings)), suffixes.indices
    ).dictionary_encode()
    pairs = [divmod(pair, len(endings)) for pair in coded.dictionary.to_pylist()]
    joined = [names[root] and names[root] + endings[suffix] for root, suffix in pairs]
    if whole_names:
        joined = [re.sub(r"^(\w+)\.(?=\1\w)", "", name) for name in joined]
    return labels(pa.DictionaryArray.from_arrays(coded.indices, pa.array(joined, pa.string())))


def _values(columns: Cells, series: Series, layout: Layout) -> dict[str, Any]:
    cells = {role: columns[position] for role, position in series.columns.items()}
    mark = layout.dialect.decimal if layout.dialect else "."
    values: dict[str, Any] = {
        role: numbers(column, mark) for role, column in cells.items() if role not in (*LABEL_ROLES, "id")
    }
    _adjust_prices(values, layout.price_scale)
    if layout.kind == Kind.MEASURES:
        values |= rescale(values, layout.measure_unit, layout.percent_returns)
    if "venue" in cells:
        values["venue"] = labels(cells["venue"])
    if "condition" in cells:
        values["condition"] = labels(cells["condition"], VENDORS[layout.format].condition or taq_letters)
    for role, (flag, raises) in _FLAGS.items():
        if role in cells:
            flagged = where_label(labels(cells[role]), raises)
            values["flag"] = np.where(flagged, np.uint8(flag), values.get("flag", np.uint8(Flag.NONE)))
    if layout.sided or layout.side:
        rows = len(values["price"])
        values["side"] = row_sides(cells["event"]) if layout.sided else np.full(rows, layout.side, np.uint8)
    if layout.signed_sizes and "size" in values:
        values["aggressor"] = np.sign(np.nan_to_num(values["size"])).astype(np.int8)
        values["size"] = np.abs(values["size"])
    if "aggressor" in cells:
        values["aggressor"] = aggressors(cells, layout)
    if parts := [labels(cells[role], _contract_part) for role in CONTRACT_ROLES if role in cells]:
        values["contract"] = functools.reduce(_with_suffixes, parts)
    if "id" in cells:
        ids, _, known = exact(cells["id"])
        values["id"] = pa.array(ids, mask=None if known.all() else ~known)
    return values


def _contract_part(label: str) -> str:
    """An expiry without its midnight. A future among options has a strike of 0 and the type XX."""
    return "" if label in (*MISSING, "0", "0.0", "XX") else re.sub(r"[ T]00:00:00.*|\.0$", "", label)


def _adjust_prices(values: dict[str, Floats], scale: float) -> None:
    """Average the two sides of quote bars, undo a fixed-point scale, and adjust for splits."""
    for role, ask in (("open", "ask_open"), ("high", "ask_high"), ("low", "ask_low"), ("price", "ask_close")):
        if (other := values.pop(ask, None)) is not None and role in values:
            values[role] = (values[role] + other) / 2
    prices = [role for role in _PRICES if role in values]
    if scale != 1:  # the largest integer stands for no price
        values |= {role: np.where(values[role] < 9e18, values[role] / scale, np.nan) for role in prices}
    if (adjusted := values.pop("adjusted", None)) is not None:
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = adjusted / values["price"]
            values |= {
                role: np.where(values[role] == values["price"], adjusted, values[role] * factor)
                for role in prices
            }
