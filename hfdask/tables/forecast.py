"""Tables of portfolios and forecasts."""

from hfdask.tables.base import Table

TABLES: tuple[Table, ...] = ()
