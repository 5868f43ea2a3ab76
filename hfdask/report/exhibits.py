"""What a report is made of: sections of charts and tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hfdask.report.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Chart:
    """``draw`` fills an empty figure that is ``height`` inches tall. The caption says how to read it."""

    title: str
    caption: str
    draw: Callable[["Figure"], None]
    height: float = 2.7


@dataclass(frozen=True)
class Table:
    """Cells as plain text. The first ``labels`` columns are words, and the others numbers."""

    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


Exhibit = Callable[[Run], Chart | Table | None]


@dataclass(frozen=True)
class Section:
    """A subject. Users know an exhibit by its function's name; it gives None if the run lacks its data.

    Sections import no matplotlib, so that the findings cost little.
    """

    key: str
    title: str
    introduction: str
    findings: Callable[[Run], list[str]]
    exhibits: tuple[Exhibit, ...]
    papers: tuple[str, ...] = ()
