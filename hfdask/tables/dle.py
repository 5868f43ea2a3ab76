"""Tables of the discontinuous leverage analysis."""

from hfdask.tables.base import Table

TABLES: tuple[Table, ...] = ()
