"""What every section of a study shares: strictness, durations and paths."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

_UNITS = {"ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
_SPELLINGS = {"sec": "s", "second": "s", "m": "min", "minute": "min", "hr": "h", "hour": "h"}


class Section(BaseModel):
    """A table of the study file. A field's ``description`` is its line in the manual."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True, defer_build=True
    )


def nanoseconds(duration: str) -> int:
    """The length of a duration such as ``"30s"`` or ``"5min"``."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*(ms|s|sec|second|m|min|minute|h|hr|hour)s?\s*", duration.lower())
    if match is None:
        raise ValueError('write a whole number and a unit, such as "30s", "5min" or "1h"')
    return int(match[1]) * _UNITS[_SPELLINGS.get(match[2], match[2])]


def duration(length: int) -> str:
    """Nanoseconds written in the largest unit that divides them."""
    unit = next((unit for unit in reversed(_UNITS) if length and length % _UNITS[unit] == 0), "s")
    return f"{length // _UNITS[unit]}{unit}"


def _canonical(text: Any) -> str:
    return duration(nanoseconds(str(text)))


def _positive(text: str) -> str:
    if not 0 < nanoseconds(text) <= 24 * _UNITS["h"]:
        raise ValueError("an interval must be longer than zero and at most 24h")
    return text


def listed(value: Any) -> Any:
    """Let a lone value stand for a list of one."""
    return value if isinstance(value, list | tuple) or value is None else [value]


def _text(value: Any) -> Any:
    return value.__fspath__() if hasattr(value, "__fspath__") else value


class IsPath:
    """Marks a setting that holds paths, which a study file gives relative to itself."""


Duration = Annotated[str, BeforeValidator(_canonical)]
Interval = Annotated[Duration, AfterValidator(_positive)]
Share = Annotated[float, Field(gt=0, lt=1)]
Location = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
OneOrMore = BeforeValidator(listed)
