"""How a column is declared, for tables and for the estimators that fill them."""

from dataclasses import dataclass, field
from typing import Literal

ColumnType = Literal["date", "time", "text", "int", "float", "bool", "floats", "ints", "bytes"]

VARIANCE = "squared log return per day"
RETURN = "log return"


@dataclass(frozen=True)
class Column:
    """A column: its meaning and unit are its line in the manual."""

    name: str
    type: ColumnType
    meaning: str = field(compare=False)
    unit: str = ""


def variance(name: str, meaning: str) -> Column:
    return Column(name, "float", meaning, VARIANCE)
