"""Tables of semicovariances and covariation."""

from hfdask.tables.base import Table

TABLES: tuple[Table, ...] = ()
