"""The edges between tasks: a plan selects parts before they are written, and so names the tasks it needs."""

import dataclasses
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, overload

from hfdask.pipeline.engine.stage import Span, Stage, Task
from hfdask.store.manifest import Receipt
from hfdask.store.parts import Part


class Pending(Exception):
    """Raised when a plan reads a result that does not exist yet. The plan is made again later."""


@dataclass(eq=False)
class Node:
    """A stage's task, or only its receipt. One that ``waits`` was planned before its inputs were written."""

    stage: Stage
    number: int
    task: Task | None = None
    receipt: Receipt | None = None
    waits: bool = False

    @cached_property
    def span(self) -> Span:
        return self.task.span if self.task else Span()

    @cached_property
    def written(self) -> list[tuple[Part, Span]]:
        """Its parts, once it has ended, each with the days and tickers that it may hold."""
        assert self.receipt is not None
        return [(part, self.span.narrowed_to(part)) for part in self.receipt.parts]


@dataclass(frozen=True)
class Selection:
    """Some days and sorted tickers; with ``nonempty``, only parts that have rows."""

    start: int | None
    end: int | None
    tickers: list[str] | None
    nonempty: bool

    def meets(self, span: Span) -> bool:
        first, last, low, high = span
        if self.start is not None and last is not None and last < self.start:
            return False
        if self.end is not None and first is not None and first > self.end:
            return False
        if self.tickers is None or low is None or high is None:
            return True
        return bisect_left(self.tickers, low) < bisect_right(self.tickers, high)

    def holds(self, part: Part, span: Span) -> bool:
        return self.meets(span) and (part.rows > 0 or not self.nonempty)


@dataclass(frozen=True, eq=False)
class Parts(Sequence[Part]):
    """Parts of one table, of which the ``unwritten`` nodes have yet to give theirs.

    A plan may narrow them with ``select`` and put them anywhere among a task's inputs, where the task finds
    a list. To look at them it has to wait until all are written.
    """

    table: str
    written: list[tuple[Part, Span]]
    unwritten: list[Node]
    selections: tuple[Selection, ...] = ()

    def select(
        self,
        *,
        start: int | None = None,
        end: int | None = None,
        tickers: Collection[str] | None = None,
        nonempty: bool = False,
    ) -> "Parts":
        """Those that may hold rows of these days and tickers, by their own extent and their task's span."""
        chosen = Selection(start, end, None if tickers is None else sorted(tickers), nonempty)
        written = [pair for pair in self.written if chosen.holds(*pair)]
        unwritten = [node for node in self.unwritten if chosen.meets(node.span)]
        return Parts(self.table, written, unwritten, (*self.selections, chosen))

    @cached_property
    def _listed(self) -> list[Part]:
        if self.unwritten:
            raise Pending(self.unwritten[0].stage.name)
        return _in_order(part for part, _ in self.written)

    def __len__(self) -> int:
        return len(self._listed)

    def __iter__(self) -> Iterator[Part]:
        return iter(self._listed)

    @overload
    def __getitem__(self, index: int) -> Part: ...
    @overload
    def __getitem__(self, index: slice) -> list[Part]: ...
    def __getitem__(self, index: int | slice) -> Part | list[Part]:
        return self._listed[index]


@dataclass(frozen=True)
class _Awaited:
    """``Parts`` on their way to a worker. ``positions`` are among the receipts that Dask brings the task."""

    table: str
    written: list[Part]
    positions: list[int]
    selections: tuple[Selection, ...]

    def completed(self, receipts: Sequence[Receipt]) -> list[Part]:
        brought = _selected(self.table, self.selections, (receipts[at] for at in self.positions))
        return _in_order([*self.written, *brought])


def _selected(table: str, selections: Sequence[Selection], receipts: Iterable[Receipt]) -> list[Part]:
    """For receipts of tasks whose spans are known to meet the selections."""
    parts = (part for receipt in receipts for part in receipt.parts if part.table == table)
    return [
        part
        for part in parts
        if all(selection.holds(part, Span().narrowed_to(part)) for selection in selections)
    ]


def _in_order(parts: Iterable[Part]) -> list[Part]:
    """Each once, in an order that depends only on their contents."""
    distinct = {part.name: part for part in parts}.values()
    return sorted(distinct, key=lambda part: (part.first_day or 0, part.first_ticker or "", part.digest))


def link(task: Task) -> tuple[Task, list[Node]]:
    """The task as it can be sent, and the nodes whose receipts it still needs, for ``complete``."""
    positions: dict[Node, int] = {}

    def linked(parts: Parts) -> list[Part] | _Awaited:
        ended = (node.receipt for node in parts.unwritten if node.receipt)
        written = [part for part, _ in parts.written] + _selected(parts.table, parts.selections, ended)
        awaited = [positions.setdefault(node, len(positions)) for node in parts.unwritten if not node.receipt]
        return _Awaited(parts.table, written, awaited, parts.selections) if awaited else _in_order(written)

    return task.with_inputs(replaced(task.inputs, Parts, linked)), list(positions)


def complete(task: Task, receipts: Sequence[Receipt]) -> Task:
    """A linked task with every part in place, exactly as if it had been planned after them."""
    if not receipts:
        return task
    return task.with_inputs(replaced(task.inputs, _Awaited, lambda parts: parts.completed(receipts)))


def replaced(value: Any, kind: type, change: Callable[[Any], Any]) -> Any:
    """The value with each ``kind`` in its lists, tuples, dictionaries and dataclasses changed."""
    if type(value) is kind:
        return change(value)
    items: Iterable[tuple[Any, Any]]
    if type(value) is dict:
        items = value.items()
    elif type(value) in (list, tuple):
        items = enumerate(value)
    elif dataclasses.is_dataclass(value) and not isinstance(value, type | Part):
        items = ((field.name, getattr(value, field.name)) for field in dataclasses.fields(value))
    else:
        return value
    changes = {
        key: new
        for key, item in items
        if type(item) not in (str, int) and (new := replaced(item, kind, change)) is not item
    }
    return _rebuilt(value, changes) if changes else value


def _rebuilt(value: Any, changes: dict[Any, Any]) -> Any:
    if isinstance(value, dict):
        return value | changes
    if isinstance(value, list | tuple):
        return type(value)(changes.get(at, item) for at, item in enumerate(value))
    return dataclasses.replace(value, **changes)
