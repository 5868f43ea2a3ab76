"""How a table is declared."""

from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa

from hfdask.columns import RETURN as RETURN
from hfdask.columns import VARIANCE as VARIANCE
from hfdask.columns import Column, ColumnType

ARROW_TYPES: dict[ColumnType, pa.DataType] = {
    "date": pa.date32(),
    "time": pa.timestamp("ns", "UTC"),
    "text": pa.string(),
    "int": pa.int64(),
    "float": pa.float64(),
    "bool": pa.bool_(),
    "bytes": pa.binary(),
    "ints": pa.list_(pa.int64()),
    "floats": pa.list_(pa.float64()),
}


@dataclass(frozen=True)
class Table:
    """A result table. The ``keys`` identify a row and come first. An internal one is kept in the store."""

    name: str
    meaning: str = field(compare=False)
    keys: tuple[Column, ...]
    values: tuple[Column, ...]
    internal: bool = False

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.keys + self.values

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema([(column.name, ARROW_TYPES[column.type]) for column in self.columns])


DATE = Column("date", "date", "The trading day.")
TICKER = Column("ticker", "text", "The ticker, as the files spell it or as `symbols` renames it.")
