"""A calendar year's rows of some tables."""

import datetime
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from hfdask.market import day_number, day_to_date
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Span
from hfdask.store.parts import Part, read_parts
from hfdask.tables.base import Table


@dataclass(frozen=True)
class Year:
    """The parts of some tables that hold a calendar year's rows: a task's input."""

    year: int
    parts: dict[str, Sequence[Part]]

    @classmethod
    def each(cls, context: Context, *tables: Table) -> Iterator["Year"]:
        """The years of the sample, each with its parts of these tables."""
        parts = {table.name: context.parts(table).select(nonempty=True) for table in tables}
        for year in sorted({day_to_date(day).year for day in context.sample.grid_days}):
            first, last, *_ = cls(year, {}).span
            yield cls(year, {name: found.select(start=first, end=last) for name, found in parts.items()})

    @property
    def span(self) -> Span:
        return Span.of([day_number(datetime.date(self.year, *day)) for day in ((1, 1), (12, 31))])

    def read(
        self, table: Table, columns: Sequence[str] | None = None, tickers: Collection[str] | None = None
    ) -> pd.DataFrame:
        """The year's rows in the order of the table's keys, which ``columns`` must include."""
        start, end = datetime.date(self.year, 1, 1), datetime.date(self.year, 12, 31)
        rows = table.schema.empty_table()
        if parts := self.parts[table.name]:
            rows = read_parts(parts, columns, start=start, end=end, tickers=tickers)
        return rows.sort_by([(key.name, "ascending") for key in table.keys]).to_pandas(date_as_object=False)
