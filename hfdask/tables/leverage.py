"""Tables of the strong leverage test and its comparisons."""

from hfdask.tables.base import Table

TABLES: tuple[Table, ...] = ()
