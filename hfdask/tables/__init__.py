"""Every table and column, declared once. Schemas and the manual derive from these declarations."""

from hfdask.tables import cojumps, core, covariation, dle, forecast, leverage
from hfdask.tables.base import Column, Table

TABLES: dict[str, Table] = {
    table.name: table
    for module in (core, cojumps, covariation, dle, leverage, forecast)
    for table in module.TABLES
}

__all__ = ["TABLES", "Column", "Table"]
