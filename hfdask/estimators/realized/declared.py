"""How a built-in measure is declared. The measure stage computes whatever is, and the table lists it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from hfdask.columns import Column

F = TypeVar("F", bound=Callable[..., Any])

FROM_GRID = {"returns", "path", "edges", "ranges"}
FROM_TICKS = {"time", "log_price", "length"}


@dataclass(frozen=True)
class Measure:
    """A function of one ticker-day, the names of its parameters, and the columns that it gives."""

    function: Callable[..., Any]
    arguments: tuple[str, ...]
    columns: tuple[Column, ...]

    @property
    def needs_ticks(self) -> bool:
        return not FROM_TICKS.isdisjoint(self.arguments)


DECLARED: list[Measure] = []


def measure(*columns: Column) -> Callable[[F], F]:
    """Declare a function's columns of ``measures``. It returns their values, or fills the array ``out``.

    It asks for data by its parameters' names, and must leave them as they are: ``returns`` at
    ``measures.interval``, or any argument of ``day.grid_measures`` and ``day.tick_measures``.
    """

    def declare(function: F) -> F:
        arguments = tuple(inspect.signature(function).parameters)
        if unknown := set(arguments) - FROM_GRID - FROM_TICKS - {"out"}:
            raise TypeError(f"{function.__name__} asks for {sorted(unknown)}, which no measure is given")
        DECLARED.append(Measure(function, arguments, columns))
        return function

    return declare
