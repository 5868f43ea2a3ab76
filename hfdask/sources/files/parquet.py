"""Parquet files, some row groups at a time."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from hfdask.sources import limits
from hfdask.sources.chunk import LABEL, Chunk, Wanted
from hfdask.sources.files.listing import SourceFile
from hfdask.sources.files.streams import Opened, opened, read_whole
from hfdask.study.data import DataSettings

BATCH_ROWS = 2**20
SPAN_ROWS = 2**21
Span = tuple[int, int]


def row_group_sizes(file: SourceFile, data: DataSettings) -> list[int]:
    """The number of rows in each row group."""
    with opened(file, data.storage_options) as source, _handle(file, source) as handle:
        metadata = pq.read_metadata(handle)
    return [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]


def row_group_spans(file: SourceFile, data: DataSettings, piece: int = 0) -> list[Span]:
    """A piece's row groups as (first, stop) spans of about two million rows."""
    sizes = row_group_sizes(file, data)
    count = len(sizes)
    spans: list[Span] = []
    rows = SPAN_ROWS
    for group in range(count * piece // file.pieces, count * (piece + 1) // file.pieces):
        size = sizes[group]
        if spans and rows + size <= SPAN_ROWS:
            spans[-1], rows = (spans[-1][0], group + 1), rows + size
        else:
            spans.append((group, group + 1))
            rows = size
    return spans


def parquet_head(file: SourceFile, source: Opened, rows: int) -> tuple[tuple[str, ...], Chunk]:
    """The names and first rows of a file."""
    with _handle(file, source) as handle:
        reader = pq.ParquetFile(handle, pre_buffer=False, buffer_size=2**20)
        schema = reader.schema_arrow
        limits.check_columns(len(schema))
        batch = next(reader.iter_batches(rows, use_threads=False), None)
        columns = batch.columns if batch else [pa.array([], field.type) for field in schema]
        last = reader.metadata.num_rows <= (len(batch) if batch else 0)
    return tuple(schema.names), Chunk(dict(enumerate(columns)), functools.partial(_place, 0), last)


def parquet_chunks(
    file: SourceFile, wanted: Wanted, storage_options: dict[str, Any] | None, span: Span | None = None
) -> Iterator[Chunk]:
    """The rows of a span of row groups, or of all of them."""
    with opened(file, storage_options) as source, _handle(file, source) as handle:
        metadata = pq.read_metadata(handle)
        all_names = metadata.schema.to_arrow_schema().names
        names = {position: all_names[position] for position in wanted}
        coded = {names[position] for position, kind in wanted.items() if kind == LABEL}
        flat = [name for name in metadata.schema.names if name in coded]
        reader = pq.ParquetFile(
            handle, metadata=metadata, read_dictionary=flat, pre_buffer=False, buffer_size=2**22
        )
        first, stop = span or (0, metadata.num_row_groups)
        row = sum(metadata.row_group(group).num_rows for group in range(first))
        rows = BATCH_ROWS if len(wanted) < 16 else max(1, 4 * BATCH_ROWS // len(wanted))
        for batch in reader.iter_batches(rows, range(first, stop), list(names.values()), use_threads=False):
            columns = {position: batch[name] for position, name in names.items()}
            yield Chunk(columns, functools.partial(_place, row))
            row += len(batch)


def _place(first: int, row: int) -> str:
    return f"row {first + row + 1}"


def _handle(file: SourceFile, source: Opened) -> Any:
    """Something that pyarrow can seek in. It reads a local file itself, without Python in between."""
    if not source.plain:
        return pa.BufferReader(read_whole(source.stream))
    return contextlib.nullcontext(source.stream) if "://" in file.url else pa.OSFile(file.url)
