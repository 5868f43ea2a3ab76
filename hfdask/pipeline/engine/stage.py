"""What a stage is made of: a plan that lists tasks, and tasks that write parts."""

import copy
import datetime
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hfdask.pipeline.engine.code import code_version
from hfdask.pipeline.engine.keys import fingerprint
from hfdask.store.folder import Folder
from hfdask.store.manifest import Receipt, part_name
from hfdask.store.parts import Columns, Part, conform, write_part
from hfdask.tables.base import Table

_EPOCH = datetime.date(1970, 1, 1)


class Skip(Exception):
    """Raised by a plan when the data cannot carry the stage. The message tells the user why."""


class Output:
    """A task's way to the output folder. ``facts`` are small JSON values for later plans."""

    def __init__(self, folder: Folder, receipt: Receipt) -> None:
        self.folder = folder
        self.facts = receipt.facts
        self._receipt = receipt

    def write(self, table: Table, columns: Columns, **options: Any) -> Part:
        """Write rows of a declared table as one part. NaN, and value columns left out, become null."""
        return self.write_arrow(table.name, conform(table, columns), internal=table.internal, **options)

    def write_arrow(self, table: str, rows: pa.Table, *, internal: bool = True, **options: Any) -> Part:
        """Write rows as they are. ``options`` go to pyarrow's Parquet writer."""
        receipt = self._receipt
        date = pc.min(rows["date"]).as_py() if "date" in rows.column_names else None
        name = part_name(table, internal, receipt.stage, receipt.key, len(receipt.parts), date)
        receipt.parts.append(write_part(self.folder, name, table, rows, **options))
        return receipt.parts[-1]

    def note(self, text: str) -> None:
        """Tell the user of a choice that was made for them. Equal texts are shown once."""
        self._receipt.notes.append(text)

    def warn(self, text: str) -> None:
        """Warn the user about the data or a result. Equal texts are shown once."""
        self._receipt.warnings.append(text)


class Span(NamedTuple):
    """The days and tickers within which a task writes. None sets no bound."""

    first_day: int | None = None
    last_day: int | None = None
    first_ticker: str | None = None
    last_ticker: str | None = None

    @classmethod
    def of(cls, days: Collection[int] = (), tickers: Collection[str] = ()) -> "Span":
        """From the least to the greatest of each."""
        first, last = (int(min(days)), int(max(days))) if len(days) else (None, None)
        return cls(first, last, min(tickers, default=None), max(tickers, default=None))

    def narrowed_to(self, part: Part) -> "Span":
        """A part's own extent; or this, where it has no rows or no such column."""
        days = self[:2] if part.first_day is None else (part.first_day, part.last_day)
        tickers = self[2:] if part.first_ticker is None else (part.first_ticker, part.last_ticker)
        return Span(*days, *tickers)

    def contains(self, part: Part) -> bool:
        inner: tuple[Any, ...] = self.narrowed_to(part)
        return all(
            self[at] is None or self[at] <= inner[at] <= inner[at + 1] <= self[at + 1] for at in (0, 2)
        )

    def labels(self) -> list[str]:
        """Such as ``["2021-01-04..2021-12-31", "AA..XOM"]``."""
        dates = [str(_EPOCH + datetime.timedelta(day)) for day in self[:2] if day is not None]
        return ["..".join(dict.fromkeys(ends)) for ends in (dates, list(filter(None, self[2:]))) if ends]


class Task:
    """``function(out, **inputs)`` on a worker. It is run again only if an input or its code differs.

    Its ``span`` is that of the first input that has one, such as a block.
    """

    def __init__(self, function: Callable[..., None], /, **inputs: Any) -> None:
        self.function = function
        self.version = code_version(function)
        self.inputs = inputs
        self.fingerprints: NDArray[np.uint64] = np.empty(0, np.uint64)
        spans = (getattr(value, "span", None) for value in inputs.values())
        self.span = next((span for span in spans if isinstance(span, Span)), Span())

    def over(self, span: Span) -> "Task":
        """Say which days and tickers the task writes, so that only tasks which read those wait for it."""
        self.span = span
        return self

    def with_inputs(self, inputs: dict[str, Any]) -> "Task":
        task = copy.copy(self)
        task.inputs = inputs
        return task

    def covering(self, fingerprints: NDArray[np.uint64]) -> "Task":
        """Key the task by the fingerprints of the files or ticker-days it covers, in place of its inputs.

        Their receipts stand while they do, so they must include the function's ``code_version``.
        """
        self.fingerprints = fingerprints
        return self

    def key(self, stage: str) -> str:
        basis = self.fingerprints if len(self.fingerprints) else self.inputs
        return fingerprint(stage, self.version, basis)


@dataclass(frozen=True)
class Stage:
    """One step of a run.

    ``plan`` runs on the client after the plans of the stages in ``needs`` and ``after``, and gives the tasks
    (or receipts to keep). If one in ``needs`` was skipped so is this; one in ``after`` may be. ``review``
    runs on the client when every task is done. A stage with no ``analysis`` runs only when another needs
    it.

    If ``writes`` lists every table that the tasks write, later stages are planned while they run; otherwise
    the stage is a barrier. ``expect`` gives the facts that a task is likely to leave, for a dry run.
    ``if_idle`` tells the user why a stage that was asked for has no task.
    """

    name: str
    analysis: str | None
    plan: Callable[[Any], Iterable[Task | Receipt]]
    needs: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    review: Callable[[Any], None] | None = None
    writes: tuple[Table, ...] | None = None
    expect: Callable[[Any, Task], dict[str, Any]] | None = None
    if_idle: str | None = None

    def may_write(self, table: str) -> bool:
        return any(table == declared.name for declared in self.writes or ())
