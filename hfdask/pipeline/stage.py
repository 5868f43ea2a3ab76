"""What a stage is made of: a plan that lists tasks, and tasks that write parts."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hfdask.pipeline.code import code_version
from hfdask.pipeline.keys import fingerprint
from hfdask.store.faults import persist
from hfdask.store.folder import Folder
from hfdask.store.manifest import Receipt, part_name
from hfdask.store.parts import Columns, Part, conform, write_part
from hfdask.tables import Table

if TYPE_CHECKING:
    from hfdask.pipeline.context import Context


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
        """Tell the user of a doubt about the data or a result. Equal texts are shown once."""
        self._receipt.warnings.append(text)


class Task:
    """``function(out, **inputs)`` on a worker. It is run again only if an input or its code differs."""

    def __init__(self, function: Callable[..., None], /, **inputs: Any) -> None:
        self.function = function
        self.version = code_version(function)
        self.inputs = inputs
        self.units: NDArray[np.uint64] = np.empty(0, np.uint64)

    def covering(self, units: NDArray[np.uint64]) -> "Task":
        """Key the task by the fingerprints of the files or ticker-days it covers, in place of its inputs.

        Their receipts stand while they do, so they must include the function's ``code_version``.
        """
        self.units = units
        return self

    def key(self, stage: "Stage") -> str:
        basis = self.units if len(self.units) else self.inputs
        return fingerprint(stage.name, self.version, basis)


@dataclass(frozen=True)
class Stage:
    """One step of a run.

    ``plan`` runs on the client once the stages in ``needs`` and ``after`` have ended, and gives the tasks
    (or receipts to keep). If one in ``needs`` was skipped so is this; one in ``after`` may be. ``review``
    runs on the client when every task is done. A stage with no ``analysis`` runs only when another needs
    it.
    """

    name: str
    analysis: str | None
    plan: Callable[["Context"], Iterable[Task | Receipt]]
    needs: tuple[str, ...] = ()
    after: tuple[str, ...] = ()
    review: Callable[["Context"], None] | None = None


def perform(folder: Folder, stage: str, key: str, task: Task) -> tuple[bytes, float]:
    """Run a task on a worker and publish its receipt. Gives the receipt and the seconds spent."""
    started = time.perf_counter()

    def attempt() -> bytes:
        receipt = Receipt(stage, key, units=task.units)
        task.function(Output(folder, receipt), **task.inputs)
        return receipt.publish(folder)

    return persist(attempt, f"In stage {stage}"), time.perf_counter() - started
