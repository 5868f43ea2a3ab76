"""Files that hold typed columns and are read from first row to last, each kind declared once."""

import functools
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hfdask.sources import limits
from hfdask.sources.chunk import Chunk, whole
from hfdask.sources.errors import PassOver
from hfdask.sources.files.containers import arrow, json_lines, r, sas, stata
from hfdask.sources.files.containers.dbn import dbn_tables
from hfdask.sources.files.file import SourceFile
from hfdask.sources.files.streams import Opened, opened

CHUNK_ROWS = 2**17
_CHUNK_CELLS = 2**22  # so that a wide table comes in fewer rows at a time

Named = tuple[tuple[str, ...], Chunk]


@dataclass(frozen=True)
class Container:
    """A pattern for a file's first bytes, and a reader of tables with the same columns, of any length."""

    magic: bytes
    tables: Callable[[SourceFile, Opened], Iterator[pa.Table]]


CONTAINERS = {
    "dbn": Container(rb"DBN[\x00-\x1f]", dbn_tables),
    "feather": Container(rb"ARROW1\0\0|FEA1|\xff{4}..\0\0", arrow.tables),
    "stata": Container(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\0", stata.tables),
    "sas": Container(rb"\0{12}\xc2\xea\x81\x60", sas.dataset_tables),
    "xport": Container(rb"HEADER RECORD\*{7}LIB(RARY|V8)", sas.transport_tables),
    "r": Container(r.MAGIC, r.tables),
    "json": Container(json_lines.MAGIC, json_lines.tables),
}


def container_of(source: Opened) -> str | None:
    """The kind of an opened file, if it is one of these. JSON with very long lines shows only in its name."""
    kinds = (name for name, kind in CONTAINERS.items() if re.match(kind.magic, source.magic, re.DOTALL))
    return next(kinds, "json" if json_lines.NAME.search(source.path) else None)


def holds_other_tables(container: str, file: SourceFile) -> bool:
    """Whether results and reference tables are often kept like this, so that one is no reason to stop."""
    return bool(file.table) or file.offset is not None or (container in CONTAINERS and container != "dbn")


def container_head(container: str, file: SourceFile, source: Opened, rows: int) -> Named:
    """The names and first rows of a file."""
    for named in _chunks(CONTAINERS[container].tables(file, source), rows):
        return named
    raise PassOver("a header with no rows")


def container_chunks(
    container: str, file: SourceFile, storage_options: dict[str, Any] | None
) -> Generator[Named, None, None]:
    """Runs of rows, each with the names of its columns."""
    with opened(file, storage_options) as source:
        yield from _chunks(CONTAINERS[container].tables(file, source), CHUNK_ROWS)


def _chunks(tables: Iterable[pa.Table], rows: int) -> Iterator[Named]:
    """Tables joined and cut to a length. Some rows are held back, to tell which chunk is the last."""
    held: list[pa.Table] = []
    first = count = 0
    for table in filter(len, tables):
        limits.check_columns(table.num_columns)
        if held and table.schema != held[0].schema:  # JSON's types are inferred block by block
            yield _named(pa.concat_tables(held), first, last=False)
            held, first, count = [], first + count, 0
        size = min(rows, max(1, _CHUNK_CELLS // max(1, table.num_columns)))
        held.append(table)
        count += len(table)
        while count > size:
            joined = pa.concat_tables(held)
            yield _named(joined.slice(0, size), first, last=False)
            held, first, count = [joined.slice(size)], first + size, count - size
    if held:
        yield _named(pa.concat_tables(held), first, last=True)


def _named(table: pa.Table, first: int, last: bool) -> Named:
    columns = dict(enumerate(map(whole, table.columns)))
    return tuple(table.column_names), Chunk(columns, functools.partial(_place, first), last)


def _place(first: int, row: int) -> str:
    return f"row {first + row + 1}"
