"""The notation for regressors: ``rv:week``, ``log(rv:0-4)``, ``rv:day * sqrt(rq:day)``."""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hfdask.arrays import Floats
from hfdask.errors import SettingsError, suggestion

# The first and last lag in each named mean; lag 0 is the origin.
SPANS = {"day": (0, 0), "week": (1, 4), "month": (5, 21)}

FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs,
    "log": np.log,
    "sqrt": np.sqrt,
    "up": lambda values: np.maximum(values, 0),
    "down": lambda values: np.minimum(values, 0),
}

_FACTOR = re.compile(r"(?:(?P<function>\w+)\()?(?P<column>\w+):(?P<span>[\w-]+)(?(function)\))")


@dataclass(frozen=True)
class Factor:
    """A function, or none, of the mean of one column over a span of past days."""

    column: str
    span: str
    function: str | None = None

    def lags(self, overlapping: bool = False) -> tuple[int, int]:
        """The first and last lag. Overlapping means of a week or a month start at the origin."""
        if self.span in SPANS:
            first, last = SPANS[self.span]
            return 0 if overlapping else first, last
        numbers = [int(number) for number in self.span.split("-")]
        return numbers[0], numbers[-1]


@functools.cache
def parse(term: str) -> tuple[Factor, ...]:
    """The factors whose product is the regressor."""
    return tuple(_factor(text, term) for text in "".join(term.split()).split("*"))


def _factor(text: str, term: str) -> Factor:
    match = _FACTOR.fullmatch(text)
    if match is None:
        raise SettingsError(
            f"Cannot read the regressor {term!r}. Write a column and a span, as in 'rv:week', "
            "'log(rv:0-4)' or 'rv:day * sqrt(rq:day)'."
        )
    factor = Factor(**match.groupdict())
    if factor.function is not None and factor.function not in FUNCTIONS:
        raise SettingsError(
            f"The regressor {term!r} has an unknown function. {suggestion(factor.function, FUNCTIONS)}"
        )
    readable = factor.span in SPANS or re.fullmatch(r"\d{1,4}(-\d{1,4})?", factor.span)
    if not readable or factor.lags()[0] > factor.lags()[1]:
        raise SettingsError(
            f"The regressor {term!r} has an unknown span. Write day, week, month, one lag such as 1, "
            "or a rising range of lags such as 22-65."
        )
    return factor
