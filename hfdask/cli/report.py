"""``hfdask report``."""

from argparse import Namespace
from pathlib import Path

from hfdask.cli.opening import results_at
from hfdask.cli.summary import printable
from hfdask.errors import SettingsError
from hfdask.pipeline.wording import counted
from hfdask.report import available, write_report
from hfdask.report.exhibits import Chart, Table
from hfdask.report.figures import pdf_of
from hfdask.report.latex import latex_of
from hfdask.store.folder import Folder
from hfdask.store.lock import exclusive
from hfdask.store.record import REPORT


def run(args: Namespace) -> None:
    folder = results_at(args.out)._folder
    for target in filter(None, (args.figures, args.latex)):
        _make_folder(target)
    with exclusive(folder):
        # Opened again, as a run may have ended since.
        results = results_at(args.out)
        write_report(results)
        print(f"Report: {printable(folder.where(REPORT))}")
        if args.figures:
            charts = available(results, Chart)
            _save(args.figures, {f"{name}.pdf": pdf_of(chart) for name, chart in charts.items()}, "chart")
        if args.latex:
            tables = available(results, Table)
            files = {f"{name}.tex": latex_of(name, table).encode() for name, table in tables.items()}
            _save(args.latex, files, "table")


def _make_folder(target: Path) -> None:
    try:
        target.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SettingsError(f"{target} cannot be made a folder ({error.strerror}). Choose another.") from None


def _save(target: Path, files: dict[str, bytes], noun: str) -> None:
    for name, content in files.items():
        Folder(str(target)).write(name, content)
    print(f"Saved {counted(len(files), noun)} in {printable(target)}")
