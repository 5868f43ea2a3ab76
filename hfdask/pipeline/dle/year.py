"""A calendar year's rows of some tables."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from hfdask.market import day_to_date
from hfdask.pipeline.context import Context
from hfdask.store.parts import Part, read_parts, select
from hfdask.tables.base import Table


@dataclass(frozen=True)
class Year:
    """The parts of some tables that hold a calendar year's rows: a task's input."""

    year: int
    parts: dict[str, list[Part]]

    @classmethod
    def each(cls, context: Context, *tables: Table) -> Iterator["Year"]:
        """The years of the sample, each with its parts of these tables."""
        parts = {table.name: [part for part in context.parts(table) if part.rows] for table in tables}
        for year in sorted({day_to_date(day).year for day in context.sample.grid_days}):
            start, end = datetime.date(year, 1, 1), datetime.date(year, 12, 31)
            yield cls(year, {name: select(found, start=start, end=end) for name, found in parts.items()})

    def read(
        self, table: Table, columns: Sequence[str] | None = None, tickers: Collection[str] | None = None
    ) -> pd.DataFrame:
        """The year's rows in the order of the table's keys, which ``columns`` must include."""
        start, end = datetime.date(self.year, 1, 1), datetime.date(self.year, 12, 31)
        rows = table.schema.empty_table()
        if parts := self.parts[table.name]:
            rows = read_parts(parts, columns, start=start, end=end, tickers=tickers)
        return rows.sort_by([(key.name, "ascending") for key in table.keys]).to_pandas(date_as_object=False)
