"""JSON with one object on each line. Nested objects become columns."""

import codecs
import collections
import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from hfdask.sources import limits
from hfdask.sources.chunk import whole
from hfdask.sources.errors import FIX, PassOver, Unreadable, input_error, quoted
from hfdask.sources.files.file import SourceFile
from hfdask.sources.files.streams import Opened
from hfdask.sources.files.text import as_utf8
from hfdask.sources.layout import Dialect
from hfdask.sources.vocabulary import meanings

MAGIC = rb'(\xef\xbb\xbf)?\s*\{\s*"[^\n]*\}\s*\n\s*\{\s*"'
NAME = re.compile(r"\.(jsonl?|ndjson)(\.(gz|zst|bz2|xz|lz4))?$", re.IGNORECASE)

_BLOCK_BYTES = 2**22  # the first block's keys are the file's columns
_EXACT = 2**53  # a float holds every whole number below this
_RECORD = re.compile(rb"\{.*\}\s*")
_NOT_LINES = "JSON that does not have one record on each line"

Path = tuple[str, ...]
Columns = dict[Path, pa.Array]


def tables(file: SourceFile, source: Opened) -> Iterator[pa.Table]:
    """Runs of rows. A key that a line lacks is a missing value."""
    names: dict[Path, str] = {}
    line = 1
    for block in _blocks(source):
        columns = _quickly(block) or _exactly(block, file, line)
        rows = len(next(iter(columns.values()), ()))
        names = names or _names(list(columns))
        for path in columns.keys() - names.keys():
            if len(path[-1]) > 1 and meanings(path[-1]) and columns[path].null_count < rows:
                cause = f"the key {'.'.join(path)!r} is not in the first {_BLOCK_BYTES >> 20} MB"
                raise input_error(file.url, f"after line {line}", cause, "Add it to the first line, as null.")
        yield pa.table(
            [columns.get(path, pa.nulls(rows, pa.string())) for path in names], list(names.values())
        )
        line += block.count(b"\n")


def _blocks(source: Opened) -> Iterator[bytes]:
    """Runs of whole lines. A document, such as a file of metadata, is passed over."""
    is_utf16 = source.magic.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    stream = as_utf8(source.stream, Dialect(encoding="utf-16" if is_utf16 else "utf-8"))
    block = _next_block(stream)
    top = re.split(rb"\n\s*", block.strip(), maxsplit=2)[:2]
    is_lone = len(top) < 2
    is_document = top[0].startswith(b"[") or top[0].strip() == b"{" or not any(map(_RECORD.fullmatch, top))
    if is_document or (is_lone and not re.search(r"(?i)\.(jsonl|ndjson)", source.path)):
        raise PassOver(_NOT_LINES)
    while block:
        yield block
        block = _next_block(stream)


def _next_block(stream: Any) -> bytes:
    """Whole lines, in which comments are left blank."""
    block, rest = stream.read(_BLOCK_BYTES), stream.readline(limits.LINE_BYTES)
    if len(rest) == limits.LINE_BYTES and b"\n" in block:
        raise Unreadable(f"a line is longer than the limit of {limits.LINE_BYTES >> 20} MB. {FIX}")
    return re.sub(rb"\n(?:#|//|```)[^\n]*", b"\n", b"\n" + (block + rest).removeprefix(codecs.BOM_UTF8))[1:]


def _quickly(block: bytes) -> Columns | None:
    """Columns as Arrow parses them, unless it cannot, or would have rounded a whole number."""
    options = pa.json.ReadOptions(use_threads=False, block_size=len(block) + 1)
    try:
        table = pa.json.read_json(pa.py_buffer(block), options)
        schema = pa.schema(map(_without_timestamps, table.schema))
        if schema != table.schema:
            table = pa.json.read_json(pa.py_buffer(block), options, pa.json.ParseOptions(schema))
        table.validate(full=True)
    except pa.ArrowException:
        return None
    columns: Columns = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        columns |= _flattened((name,), whole(column))
    floats = (column for column in columns.values() if pa.types.is_floating(column.type))
    return None if any((pc.max(pc.abs(column)).as_py() or 0) >= _EXACT for column in floats) else columns


def _without_timestamps(field: pa.Field) -> pa.Field:
    """Arrow takes some strings for timestamps, and then forgets whether they named a zone."""
    if pa.types.is_struct(field.type):
        return field.with_type(pa.struct(map(_without_timestamps, field.type)))
    return field.with_type(pa.string()) if pa.types.is_timestamp(field.type) else field


def _flattened(path: Path, column: pa.Array) -> Columns:
    if pa.types.is_struct(column.type):
        parts = zip(column.type, column.flatten(), strict=True)
        return {
            key: leaf for field, part in parts for key, leaf in _flattened((*path, field.name), part).items()
        }
    if pa.types.is_list(column.type) and pa.types.is_nested(column.type.value_type):
        return {path: pa.nulls(len(column), pa.string())}
    return {path: column.cast(pa.string()) if pa.types.is_null(column.type) else column}


def _exactly(block: bytes, file: SourceFile, first_line: int) -> Columns:
    """Columns of text, with each number as it is written."""
    rows = []
    for number, line in enumerate(block.split(b"\n"), first_line):
        if line.strip():
            try:
                record = json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
                rows.append(dict(_leaves((), dict(record.items()))))
            except (ValueError, AttributeError, RecursionError):
                cause = f"{quoted(line.decode(errors='replace').strip())} is not a whole JSON object"
                raise input_error(file.url, f"line {number}", cause) from None
    paths = dict.fromkeys(path for row in rows for path in row)
    limits.check_columns(len(paths))
    return {path: pa.array([row.get(path) for row in rows], pa.string()) for path in paths}


def _leaves(path: Path, value: Any) -> Iterator[tuple[Path, str | None]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _leaves((*path, key), inner)
    elif isinstance(value, list):
        yield path, ",".join(value) if all(isinstance(item, str) for item in value) else None
    else:
        yield path, str(value).lower() if isinstance(value, bool) else value


def _names(paths: list[Path]) -> dict[Path, str]:
    """A nested key goes by its own name, unless another shares that or the outer key says what it is.

    >>> list(_names([("data", "price"), ("bid", "size"), ("IBM", "close"), ("KO", "close")]).values())
    ['price', 'bid.size', 'IBM.close', 'KO.close']
    """
    counts = collections.Counter(path[-1] for path in paths)
    names = {}
    for path in paths:
        is_side = len(path) > 1 and meanings(path[-2]).keys() & {"bid", "ask"}
        names[path] = ".".join(path[-2:]) if is_side or counts[path[-1]] > 1 else path[-1]
    return names
