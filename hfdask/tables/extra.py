"""The tables and columns that only a study with ``measures.extra`` or ``measures.custom`` has."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from hfdask.errors import SettingsError, suggestion
from hfdask.study.core import MeasuresSettings
from hfdask.tables.base import DATE, RETURN, TICKER, VARIANCE, Column, Table
from hfdask.tables.core import MEASURES

if TYPE_CHECKING:
    from hfdask.estimators.extra import Extra

REASON = Column("extra_reason", "text", "Why extra measures are null on a day whose kind of data they take.")

DRIFT_BURSTS = Table(
    "drift_bursts",
    "With `drift_bursts` in `measures.extra`: minutes in which a price ran one way, found at `jumps.alpha`.",
    (TICKER, Column("time", "time", "The last price change before the statistic's peak.")),
    (
        DATE,
        Column("start", "time", "The high before a fall, or the low before a rise, within 15 minutes."),
        Column("ret", "float", "The return from start to time.", RETURN),
        Column("t", "float", "The local drift over its standard error."),
        Column("p", "float", "The chance of a larger |t| in a day with no burst of drift or volatility."),
    ),
)

SPOT = Table(
    "spot",
    "With `spot` in `measures.extra`: kernel means of the returns at `measures.interval`, without jumps.",
    (TICKER, Column("time", "time", "The end of the interval.")),
    (
        DATE,
        Column("variance", "float", "The spot variance.", VARIANCE),
        Column("drift", "float", "The spot drift, which on most days is all noise.", f"{RETURN} per day"),
    ),
)

TABLES = (DRIFT_BURSTS, SPOT)


def extra_measures(names: Iterable[str]) -> dict[str, "Extra"]:
    """The declarations that ``measures.extra`` asks for, in their own order. They load only if it does."""
    if not (asked := set(names)):
        return {}
    from hfdask.estimators.extra import EXTRA

    for name in sorted(asked - {*EXTRA, "all"}):
        owners = [key for key, found in EXTRA.items() if name in (column.name for column in found.columns)]
        advice = f"That column comes with {owners[0]!r}." if owners else suggestion(name, [*EXTRA, "all"])
        advice = "Every run has that one." if name in MEASURES.names else advice
        raise SettingsError(f"measures.extra cannot list {name!r}. {advice}")
    return {name: found for name, found in EXTRA.items() if asked & {name, "all"}}


def added_columns(settings: MeasuresSettings) -> list[Column]:
    """The numbers that a study adds to ``measures``."""
    return _added(settings.extra, settings.custom_names)


def _added(extra: Iterable[str], custom: Iterable[str]) -> list[Column]:
    columns = [column for found in extra_measures(extra).values() for column in found.columns]
    return [*columns, *(Column(name, "float", "A custom measure.") for name in custom)]


def measures_with(extra: Iterable[str], custom: Iterable[str]) -> Table:
    """The table of a study that has these extra measures, and custom ones of these names."""
    extra = list(extra)
    return replace(MEASURES, values=(*MEASURES.values, *_added(extra, custom), *[REASON] * bool(extra)))
