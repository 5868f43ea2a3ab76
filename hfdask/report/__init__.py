"""A run's report: its findings, its page, and the page's charts and tables one by one.

matplotlib loads only when a chart is drawn.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from hfdask.errors import SettingsError, suggestion
from hfdask.report import page
from hfdask.report.exhibits import Chart, Table
from hfdask.report.latex import latex_of
from hfdask.report.run import Run
from hfdask.report.sections import SECTIONS
from hfdask.store.record import REPORT
from hfdask.stored import StoredRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Kind = TypeVar("Kind", Chart, Table)

EXHIBITS = {exhibit.__name__: exhibit for section in SECTIONS for exhibit in section.exhibits}


def findings(results: StoredRun) -> list[str]:
    """What the run found, in a few sentences."""
    run = Run(results)
    return [sentence for section in SECTIONS for sentence in page.findings_of(section, run)]


def write_report(results: StoredRun, mapper: page.Mapper = map) -> None:
    """Write report.html. The caller holds the folder."""
    run = Run(StoredRun(results._folder, results._data_options))  # nothing read yet, so light to send
    results._folder.write(REPORT, page.render(run, mapper).encode(errors="backslashreplace"))


def is_current(results: StoredRun) -> bool:
    """Whether report.html is there, and was made from these very results."""
    return page.stamp(results).encode() in (results._folder.read(REPORT) or b"")


def available(results: StoredRun, kind: type[Kind]) -> dict[str, Kind]:
    """The charts, or the tables, that a run has the data for."""
    run = Run(results)
    return {name: made for name, exhibit in EXHIBITS.items() if isinstance(made := exhibit(run), kind)}


def chart(results: StoredRun, name: str, tickers: Sequence[str] | None) -> "Figure":
    from hfdask.report.figures import figure_of

    return figure_of(_exhibit(results, Chart, name, tickers))


def latex_table(results: StoredRun, name: str) -> str:
    return latex_of(name, _exhibit(results, Table, name, None))


def _exhibit(results: StoredRun, kind: type[Kind], name: str, tickers: Sequence[str] | None) -> Kind:
    made = EXHIBITS[name](Run(results, tickers)) if name in EXHIBITS else None
    if isinstance(made, kind):
        return made
    noun, others = kind.__name__.lower(), available(results, kind)
    if name in others:
        raise SettingsError(f"The {noun} {name} has nothing to show for the tickers {tickers}.")
    advice = suggestion(name, others) if others else f"`hfdask status {results.out}` says what is missing."
    raise SettingsError(f"The report of {results.out} has no {noun} named {name!r}. {advice}")
