"""A part: one Parquet file of one table, written by one task."""

import datetime
import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hfdask.market import day_number
from hfdask.store.folder import Folder
from hfdask.store.format import FORMAT, PARQUET_KEY, check_format
from hfdask.tables import TABLES, Table

Columns: TypeAlias = Mapping[str, Any] | pd.DataFrame | pa.Table
Day = int | datetime.date | None


@dataclass(frozen=True, slots=True)
class Part:
    """Where a part is and what it spans. A task that takes one is keyed by its ``digest`` alone."""

    folder: Folder = field(repr=False)
    name: str
    table: str
    rows: int
    size: int
    digest: str
    first_day: int | None = None
    last_day: int | None = None
    first_ticker: str | None = None
    last_ticker: str | None = None

    def overlaps(self, start: Day = None, end: Day = None, tickers: Collection[str] | None = None) -> bool:
        """Whether the part may hold rows of these days and tickers."""
        return _overlaps(
            self.first_day, self.last_day, self.first_ticker, self.last_ticker, start, end, tickers
        )


def _day(day: int | datetime.date) -> int:
    return day_number(day) if isinstance(day, datetime.date) else int(day)


def _overlaps(first: Day, last: Day, low: Any, high: Any, start: Day, end: Day, tickers: Any) -> bool:
    if start is not None and last is not None and _day(last) < _day(start):
        return False
    if end is not None and first is not None and _day(first) > _day(end):
        return False
    return tickers is None or low is None or any(low <= ticker <= high for ticker in tickers)


def select(
    parts: Iterable[Part], *, start: Day = None, end: Day = None, tickers: Collection[str] | None = None
) -> list[Part]:
    """The parts that may hold rows of these days and tickers."""
    return [part for part in parts if part.overlaps(start, end, tickers)]


def ticker_column(names: Sequence[str]) -> str | None:
    """The column by which a table's rows are picked for a ticker."""
    return next((name for name in ("ticker", "series", "portfolio") if name in names), None)


def conform(table: Table, columns: Columns) -> pa.Table:
    """Columns in the declared order and types. NaN becomes null, as does a value column left out."""
    given = columns.column_names if isinstance(columns, pa.Table) else list(columns)
    unknown = set(given) - set(table.names)
    if unknown:
        raise KeyError(f"table {table.name} does not declare {sorted(unknown)}")
    rows = len(columns[given[0]]) if given else 0
    schema = table.schema
    arrays = [
        _typed(columns[item.name], item.type) if item.name in given else pa.nulls(rows, item.type)
        for item in schema
    ]
    return pa.Table.from_arrays(arrays, schema=schema)


def _typed(values: Any, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, from_pandas=True) if len(values) else pa.array([], kind)
    if kind == pa.date32() and pa.types.is_integer(values.type):
        values = values.cast(pa.int32())
    return values if values.type == kind else values.cast(kind)


def encode(rows: pa.Table, **options: Any) -> pa.Buffer:
    """A Parquet file's bytes, stamped with the format version."""
    text = [item.name for item in rows.schema if item.type in (pa.string(), pa.date32())]
    options = {"compression": "zstd", "use_dictionary": text, "row_group_size": 65_536, **options}
    sink = pa.BufferOutputStream()
    pq.write_table(rows.replace_schema_metadata({PARQUET_KEY: str(FORMAT)}), sink, **options)
    return sink.getvalue()


def write_part(folder: Folder, name: str, table: str, rows: pa.Table, **options: Any) -> Part:
    """Publish rows as one Parquet file. ``options`` go to pyarrow's writer."""
    content = memoryview(encode(rows, **options))
    folder.write(name, content)
    digest = hashlib.sha256(content).hexdigest()[:32]
    first, last = _extent(rows, "date")
    first_day, last_day = (None, None) if first is None else (day_number(first), day_number(last))
    low, high = _extent(rows, ticker_column(rows.column_names))
    return Part(folder, name, table, len(rows), len(content), digest, first_day, last_day, low, high)


def _extent(rows: pa.Table, column: str | None) -> tuple[Any, Any]:
    if column not in rows.column_names:
        return None, None
    extent = pc.min_max(rows[column]).as_py()
    return extent["min"], extent["max"]


def open_parquet(file: Any, where: str, **options: Any) -> pq.ParquetFile:
    """Open a stored Parquet file, unless a newer release wrote it."""
    parquet = pq.ParquetFile(file, **options)
    check_format(int((parquet.schema_arrow.metadata or {}).get(PARQUET_KEY, FORMAT)), where)
    return parquet


def read_parts(
    parts: Sequence[Part],
    columns: Sequence[str] | None = None,
    *,
    start: Day = None,
    end: Day = None,
    tickers: Collection[str] | None = None,
) -> pa.Table:
    """Rows of one table's parts, of which there must be one or more. Sort them if their order matters."""
    wanted = select(parts, start=start, end=end, tickers=tickers) or parts[:1]
    return pa.concat_tables([_read_part(part, columns, start, end, tickers) for part in wanted])


def _read_part(part: Part, columns: Sequence[str] | None, start: Day, end: Day, tickers: Any) -> pa.Table:
    with part.folder.open(part.name) as file:
        parquet = open_parquet(file, part.folder.where(part.name))
        names = parquet.schema_arrow.names
        by_ticker = ticker_column(names) if tickers is not None else None
        by_date = "date" if "date" in names and (start is not None or end is not None) else None
        groups = [
            i
            for i in range(parquet.num_row_groups)
            if _overlaps(*_bounds(parquet, i, by_date), *_bounds(parquet, i, by_ticker), start, end, tickers)
        ]
        shown = list(names if columns is None else columns)
        needed = list(dict.fromkeys([*shown, *filter(None, (by_date, by_ticker))]))
        rows = parquet.read_row_groups(groups, columns=needed, use_threads=False)
    keep = np.ones(len(rows), bool)
    if by_date:
        days = day_numbers(rows)
        keep &= (start is None or days >= _day(start)) & (end is None or days <= _day(end))
    if by_ticker:
        keep &= pc.is_in(rows[by_ticker], pa.array(list(tickers), pa.string())).to_numpy()
    for name in (name for name in shown if name not in names):  # declared since an earlier release wrote it
        kind = TABLES[part.table].schema.field(name).type if part.table in TABLES else pa.null()
        rows = rows.append_column(name, pa.nulls(len(rows), kind))
    return (rows if keep.all() else rows.filter(keep)).select(shown).replace_schema_metadata()


def _bounds(parquet: pq.ParquetFile, group: int, column: str | None) -> tuple[Any, Any]:
    if column is None:
        return None, None
    statistics = (
        parquet.metadata.row_group(group).column(parquet.schema_arrow.get_field_index(column)).statistics
    )
    return (statistics.min, statistics.max) if statistics and statistics.has_min_max else (None, None)


def day_numbers(rows: pa.Table, column: str = "date") -> np.ndarray:
    """A date column as days since 1970."""
    return rows[column].cast(pa.int32()).to_numpy()
