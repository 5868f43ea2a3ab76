"""The lines with which a run ends."""

import shutil
import sys
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from hfdask.results import Results
    from hfdask.store.record import RunRecord


def printable(text: object) -> str:
    """Users' text without the control characters that would steer a terminal."""
    return "".join(char if char.isprintable() or char == "\n" else repr(char)[1:-1] for char in str(text))


def print_list(title: str, items: Iterable[str], file: TextIO | None = None) -> None:
    """A heading and its items, wrapped to the terminal; nothing if there are none."""
    width = min(shutil.get_terminal_size((110, 24)).columns, 110)
    wrapper = textwrap.TextWrapper(width, "  - ", "    ", break_long_words=False, break_on_hyphens=False)
    lines = [wrapper.fill(printable(item)) for item in items]
    if lines:
        print(f"\n{title}", *lines, sep="\n", file=file, flush=True)


def print_skipped(record: "RunRecord") -> None:
    """One line for each reason, as in the report."""
    from hfdask.pipeline.skipped import skipped_by_reason

    print_list("Skipped", (f"{names}: {reason}." for names, reason in skipped_by_reason(record)))


def print_summary(results: "Results") -> None:
    """What was found, what was skipped and why, and where the results are."""
    from hfdask.report import findings

    print_list("Findings", findings(results))
    print_list("Notes", results.notes, sys.stderr)
    print_list("Warnings", results.warnings, sys.stderr)
    print_skipped(results._record)
    stages = results._record.stages.values()
    computed, tasks = sum(stage.computed for stage in stages), sum(stage.tasks or 0 for stage in stages)
    print(f"\nComputed {computed:,} of {tasks:,} tasks in {results._record.seconds:.0f} s.")
    print(f"Tables: {printable(results.out)}/tables")
    print(f"Report: {printable(results.out)}/report.html")
