"""R's .rds and .RData files: data frames of any class, and xts and zoo series.

The rdata package parses a file into a tree of vectors and attributes. No R code is ever run.
"""

import functools
import re
import warnings
import zoneinfo
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Floats
from hfdask.sources.errors import PassOver, Unreadable
from hfdask.sources.files.containers import values
from hfdask.sources.files.dialect import is_timestamp
from hfdask.sources.files.file import SourceFile
from hfdask.sources.files.streams import Opened, read_whole
from hfdask.sources.vocabulary import loose_candidates, meanings

MAGIC = rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n)"

_ONE_TABLE = re.compile(
    rb"X\n.{12}(.{4}[-\w]+)?\0\0\x03[\x0d\x0e\x10\x13]", re.DOTALL
)  # one object with a class
_LATIN_1 = 4  # among the flags of a string
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": values.DAY_SECONDS}

Objects = dict[str, pa.Table | None]  # None for one that is not a table with times

_latest: dict[tuple[object, ...], Objects] = {}


def object_names(file: SourceFile, source: Opened) -> dict[str, bool]:
    """The objects in a file, each with whether it is a table with times. Empty if there is no choice."""
    if not re.match(MAGIC, source.magic) or _ONE_TABLE.match(source.magic):
        return {}
    return {name: table is not None for name, table in _objects(file, source).items()}


def tables(file: SourceFile, source: Opened) -> Iterator[pa.Table]:
    """The table that the file names, or else its only one."""
    objects = _objects(file, source)
    found = [table for name, table in objects.items() if table is not None and file.table in ("", name)]
    if not found:
        raise PassOver("an R file without a table of dates or times")
    if len(found) > 1:
        raise Unreadable(f"it holds {len(found)} tables. Save them with save(), in a file named .RData.")
    yield found[0]


def _objects(file: SourceFile, source: Opened) -> Objects:
    """A file is parsed whole, so the latest is kept for the next of its tables."""
    key = file.location, file.member, file.size, file.stamp
    if (objects := _latest.get(key)) is None:
        _latest.clear()
        with values.as_damage():
            objects = {name or "1": _table(node) for name, node in _flattened("", _parsed(source), set())}
        _latest[key] = objects
    return objects


def _parsed(source: Opened) -> Any:
    try:
        from rdata.parser import parse_data
    except ImportError:
        raise PassOver("an R file, and reading one needs rdata. Run: pip install rdata") from None
    extension = ".rda" if source.magic.startswith(b"RD") else ".rds"
    content = read_whole(source.stream)
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse_data(content, extension=extension).object
    except (NotImplementedError, KeyError, RecursionError):
        raise PassOver("an R file with objects that cannot be read. Save its tables with saveRDS") from None


def _kind(node: Any) -> str:
    return str(node.info.type.name) if node else "NILVALUE"


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    """The names and values of a pairlist."""
    while _kind(node) == "LIST":
        symbol = node.tag and (node.tag.referenced_object or node.tag)
        yield _text(symbol.value) or "" if symbol else "", node.value[0].referenced_object or node.value[0]
        node = node.value[1]


def _attributes(node: Any) -> dict[str, Any]:
    return dict(_pairs(node.attributes))


def _text(string: Any) -> str | None:
    encoding = "cp1252" if string.info.gp & _LATIN_1 else None
    return None if string.value is None else values.text_of(string.value, encoding)


def _texts(node: Any) -> list[str]:
    return [_text(string) or "" for string in node.value] if _kind(node) == "STR" else []


def _flattened(name: str, node: Any, seen: set[int]) -> Iterator[tuple[str, Any]]:
    """Objects by name. Those in a workspace, an environment or a plain list are objects of their own."""
    kind, attributes = _kind(node), _attributes(node)
    if kind == "LIST":
        items = list(_pairs(node))
    elif kind == "ENV" and id(node.value) not in seen:  # environments may hold each other
        seen.add(id(node.value))
        buckets = node.value.hash_table.value if _kind(node.value.hash_table) == "VEC" else []
        items = sorted((p for b in (node.value.frame, *buckets) for p in _pairs(b)), key=lambda pair: pair[0])
    elif kind == "VEC" and "class" not in attributes:
        names = _texts(attributes.get("names"))
        is_named = len(set(names) - {""}) == len(node.value)
        items = [(names[i] if is_named else f"part{i + 1}", item) for i, item in enumerate(node.value)]
    else:
        yield name, node
        return
    for inner, item in items:
        yield from _flattened(f"{name}/{inner}" if name else inner, item, seen)


def _table(node: Any) -> pa.Table | None:
    attributes = _attributes(node)
    classes = _texts(attributes.get("class"))
    if "zoo" in classes and "index" in attributes:
        columns = [("time", _index(attributes)), *_matrix(node, attributes)]
    elif "data.frame" in classes:
        named = zip(_texts(attributes.get("names")), node.value, strict=True)
        columns = [*_row_names(attributes.get("row.names")), *((n, _column(n, item)) for n, item in named)]
    elif _kind(node) in ("REAL", "INT", "STR") and "dimnames" in attributes and not classes:
        columns = [*_row_names(attributes["dimnames"].value[0]), *_matrix(node, attributes)]
    else:
        return None
    rows = next((len(column) for _, column in columns if column is not None), 0)
    kept = [(name, column) for name, column in columns if column is not None and len(column) == rows]
    table = pa.table([column for _, column in kept], names=[name for name, _ in kept])
    return table if rows and _has_times(table) else None


def _has_times(table: pa.Table) -> bool:
    names = tuple(table.column_names)
    return (
        any(meanings(name).keys() & {"time", "date", "day"} for name in names)
        or any(loose_candidates(names, role) for role in ("time", "date"))
        or any(pa.types.is_temporal(column.type) or is_timestamp(str(column[0])) for column in table.columns)
    )


def _row_names(node: Any) -> list[tuple[str, pa.Array]]:
    """Row names that are timestamps, as in a data frame that was made from a series."""
    is_dated = _kind(node) == "STR" and node.value and is_timestamp(_text(node.value[0]) or "")
    return [("index", _vector(node))] if is_dated else []


def _matrix(node: Any, attributes: dict[str, Any]) -> list[tuple[str, pa.Array]]:
    """The columns of a series. A single one without a name is the price."""
    cells = _vector(node)
    rows, count = map(int, attributes["dim"].value[:2]) if "dim" in attributes else (len(cells), 1)
    names = _texts(attributes["dimnames"].value[1]) if "dimnames" in attributes else []
    names = names or (["price"] if count == 1 else [f"V{i + 1}" for i in range(count)])
    return [(name, cells.slice(i * rows, rows)) for i, name in enumerate(names)]


def _index(attributes: dict[str, Any]) -> pa.Array | None:
    """zoo keeps the times as they were given. xts keeps seconds, and their class and zone beside them."""
    index = attributes["index"]
    if "xts" not in _texts(attributes["class"]):
        return _column("time", index)
    beside = attributes | _attributes(index)
    if "Date" in _texts(beside.get("tclass") or beside.get(".indexCLASS")):
        return values.dates(np.rint(_floats(index) / values.DAY_SECONDS))
    return values.timestamps(_floats(index), _zone(beside.get("tzone") or beside.get(".indexTZ")))


def _zone(node: Any) -> str:
    """A POSIXct is a moment whatever its zone, which matters only for the date of a daily row."""
    name = next(iter(_texts(node)), "")
    return name if name in _zones() else "UTC"


@functools.cache
def _zones() -> set[str]:
    return zoneinfo.available_timezones()


def _column(name: str, node: Any) -> pa.Array | None:
    """A vector as its class means it, or None for one that no role could use, such as a list."""
    attributes = _attributes(node)
    classes = set(_texts(attributes.get("class")))
    if "POSIXlt" in classes:
        return _clock_readings(node)
    if _kind(node) not in ("REAL", "INT", "LGL", "STR"):
        return None
    if "factor" in classes:
        levels = _vector(attributes["levels"])
        return levels.take(pa.array(node.value - 1))
    if classes & {"integer64", "nanotime"}:
        whole = np.asarray(node.value, np.float64).view(np.int64)
        kind = pa.timestamp("ns", "UTC") if "nanotime" in classes else pa.int64()
        return pa.array(whole, kind, mask=whole == np.iinfo(np.int64).min)
    if "Date" in classes:
        return values.dates(_floats(node))
    if "POSIXct" in classes:
        return values.timestamps(_floats(node), _zone(attributes.get("tzone")))
    if classes & {"difftime", "ITime"}:
        return values.times_of_day(_floats(node) * _SECONDS.get("".join(_texts(attributes.get("units"))), 1))
    if "haven_labelled" in classes and _kind(node) != "STR" and (labels := attributes.get("labels")):
        names = dict(zip(_floats(labels), _texts(_attributes(labels).get("names")), strict=False))
        return values.labelled(name, _floats(node), names)
    return _vector(node)


def _clock_readings(node: Any) -> pa.Array:
    """A POSIXlt holds what the clock read, in fields."""
    second, minute, hour, day, month, year = map(_floats, node.value[:6])
    months = np.nan_to_num((year - 70) * 12 + month).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    readings = values.timestamps(days * values.DAY_SECONDS + hour * 3600 + minute * 60 + second)
    zone = next(iter(_texts(_attributes(node).get("tzone"))), "")
    return (
        pc.assume_timezone(readings, zone, ambiguous="earliest", nonexistent="latest")
        if zone in _zones()
        else readings
    )


def _floats(node: Any) -> Floats:
    return np.asarray(np.ma.filled(node.value.astype(np.float64), np.nan))


def _vector(node: Any) -> pa.Array:
    if _kind(node) == "STR":
        return pa.array(list(map(_text, node.value)), pa.string())
    if _kind(node) == "REAL":
        return pa.array(_floats(node), from_pandas=True)
    return pa.array(
        np.ma.getdata(node.value).astype(node.value.dtype.newbyteorder("=")),
        mask=np.ma.getmaskarray(node.value),
    )
