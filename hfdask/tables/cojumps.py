"""Tables of the co-jump tests and range covariances."""

from hfdask.tables.base import Table

TABLES: tuple[Table, ...] = ()
