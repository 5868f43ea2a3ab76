"""Plan each stage as early as it can be, run what is missing, and record how far each got."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence

from hfdask.errors import HfdaskError
from hfdask.pipeline.engine.dispatch import Dispatcher, Ended
from hfdask.pipeline.engine.graph import Node, Pending
from hfdask.pipeline.engine.planning import Remarks, RunState, expected_receipt, plan_stage
from hfdask.pipeline.engine.progress import Progress
from hfdask.pipeline.engine.stage import Skip, Stage
from hfdask.store.manifest import Receipt
from hfdask.store.record import RunRecord, StageRecord, digest_of

_ENDED = ("done", "skipped", "not asked")


class Execution:
    """One pass over the stages. ``connect`` is called only if there is work; without it, this only plans."""

    def __init__(
        self,
        stages: Sequence[Stage],
        asked: Collection[str],
        context: RunState,
        record: RunRecord,
        progress: Progress,
        connect: Callable[[], Dispatcher] | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self._asked, self._context, self._record = asked, context, record
        self._progress, self._connect, self._checkpoint = progress, connect, checkpoint
        self._stages = {stage.name: stage for stage in stages}
        self._states = record.stages = {stage.name: StageRecord(analysis=stage.analysis) for stage in stages}
        context.remarks = {stage.name: Remarks() for stage in stages}
        self._ancestors, self._priorities = _ancestors(stages), _priorities(stages)
        self._unsent: dict[str, deque[Node]] = {}
        self._dispatcher: Dispatcher | None = None
        if connect:
            context.count_threads = lambda: self._connected().threads

    def run(self) -> Dispatcher | None:
        """Gives the dispatcher that it used, if it needed one."""
        try:
            self._advance()
            while self._dispatcher and self._dispatcher.busy:
                left = self._collect(self._dispatcher.next_ended())
                self._record.task_span = round(time.monotonic() - self._dispatcher.started, 2)
                self._submit()
                if not left:
                    self._advance()
        finally:
            if self._dispatcher:
                self._dispatcher.cancel()
        return self._dispatcher

    def _connected(self) -> Dispatcher:
        assert self._connect is not None
        self._dispatcher = self._dispatcher or self._connect()
        return self._dispatcher

    @contextlib.contextmanager
    def _within(self, stage: Stage) -> Iterator[StageRecord]:
        """Put remarks, and any failure, down to a stage."""
        state, self._context.stage = self._states[stage.name], stage.name
        try:
            yield state
        except Exception as error:
            state.state, state.reason = "failed", str(error)
            raise

    def _advance(self) -> None:
        """Plan and finish every stage that can be. One pass will do, as each follows those it needs."""
        for stage in self._stages.values():
            with self._within(stage) as state:
                if state.state == "waiting" and self._can_plan(stage):
                    self._start(stage, state)
                if state.state == "running" and not state.todo and self._ancestors_ended(stage):
                    self._finish(stage, state)
            self._submit()

    def _ancestors_ended(self, stage: Stage) -> bool:
        return all(self._states[name].state in _ENDED for name in self._ancestors[stage.name])

    def _can_plan(self, stage: Stage) -> bool:
        """Whether a stage that was not asked for is up to date shows only once its inputs exist."""
        if self._ancestors_ended(stage):
            return True
        return stage.name in self._asked and not any(map(self._is_barrier, self._ancestors[stage.name]))

    def _is_barrier(self, name: str) -> bool:
        state = self._states[name]
        return state.state == "waiting" or (state.todo > 0 and self._stages[name].writes is None)

    def _start(self, stage: Stage, state: StageRecord) -> None:
        try:
            nodes = self._plan(stage)
        except Pending:
            self._context.remarks[stage.name] = Remarks()
        except Skip as reason:
            state.state, state.reason = "skipped", str(reason)
            if self._connect and stage.name in self._asked:
                self._context.manifest.keep_only(stage.name, ())
        else:
            if nodes is None:
                state.state, self._context.remarks[stage.name] = "not asked", Remarks()
            else:
                self._take_on(stage, state, nodes)

    def _plan(self, stage: Stage) -> list[Node] | None:
        """None for a stage that was not asked for and is out of date; what it has stored is left alone."""
        if any(self._states[name].state == "not asked" for name in (*stage.needs, *stage.after)):
            return None
        for name in stage.needs:
            if self._states[name].state == "skipped":
                raise Skip(self._states[name].reason)
        if stage.name in self._asked:
            return plan_stage(stage, self._context)
        try:
            nodes = plan_stage(stage, self._context)
        except HfdaskError:
            return None
        stored = all(node.receipt for node in nodes)
        return nodes if stored and len(nodes) == self._context.manifest.count(stage.name) else None

    def _take_on(self, stage: Stage, state: StageRecord, nodes: list[Node]) -> None:
        context, todo = self._context, [node for node in nodes if node.receipt is None]
        context.nodes[stage.name] = nodes
        state.state, state.tasks, state.todo = "running", len(nodes), len(todo)
        state.reason = stage.if_idle if not nodes and stage.name in self._asked else None
        state.extent = context.extents.get(stage.name, "")
        if not self._connect:
            self._expect(stage, todo)
        elif todo:
            kept = {node.receipt.key for node in nodes if node.receipt}
            if not any(node.waits for node in todo):  # one that waits may yet find its receipt stored
                context.manifest.keep_only(stage.name, kept)
            state.unchecked = context.manifest.count(stage.name) - len(kept)
            self._unsent[stage.name] = deque(todo)
            self._connected()
            self._progress.start(stage.name, len(todo), waiting=all(node.waits for node in todo))
            self._checkpoint()

    def _expect(self, stage: Stage, todo: list[Node]) -> None:
        """In a dry run, let later stages be planned from what the tasks are expected to leave."""
        for node in todo:
            if node.task and stage.writes is not None:
                node.receipt = expected_receipt(stage, node.number, node.task, self._context)

    def _submit(self) -> None:
        """A stage has a higher priority than those that read it, so no task goes out before its inputs."""
        for name in sorted(self._unsent, key=lambda name: -self._priorities[name]):
            assert self._dispatcher is not None
            nodes = self._unsent[name]
            for _ in range(self._dispatcher.submit(self._context.folder, nodes, self._priorities[name])):
                nodes.popleft()
            if nodes:
                return
            del self._unsent[name]

    def _collect(self, ended: Ended) -> int:
        """Gives the number of tasks that its stage has left."""
        node = ended.node
        with self._within(node.stage) as state:
            outcome = ended.outcome()
            node.receipt = Receipt.from_json(outcome.receipt, self._context.folder)
            _check_declared(node, node.receipt)
            state.computed += outcome.computed
            state.todo -= 1
            state.seconds += outcome.seconds
            self._progress.advance(node.stage.name)
        return state.todo

    def _finish(self, stage: Stage, state: StageRecord) -> None:
        context = self._context
        receipts = context.receipts(stage.name)
        context.finished.add(stage.name)
        state.tasks, state.unchecked = len(receipts), 0
        state.digest = digest_of(receipt.key for receipt in receipts)
        if self._connect:
            context.manifest.keep_only(stage.name, {receipt.key for receipt in receipts})
        for receipt in receipts:
            context.remarks[stage.name].notes += receipt.notes
            context.remarks[stage.name].warnings += receipt.warnings
            for part in receipt.parts:
                rows = state.tables if part.name.startswith("tables/") else state.internal
                rows[part.table] = rows.get(part.table, 0) + part.rows
        if stage.review:
            stage.review(context)
        state.state = "done"


def _ancestors(stages: Sequence[Stage]) -> dict[str, set[str]]:
    """The stages that each one comes after, directly or not."""
    found: dict[str, set[str]] = {}
    for stage in stages:
        earlier = {*stage.needs, *stage.after}
        found[stage.name] = earlier.union(*(found[name] for name in earlier))
    return found


def _priorities(stages: Sequence[Stage]) -> dict[str, int]:
    """The length of the longest chain of stages that follows each one."""
    lengths = {stage.name: 0 for stage in stages}
    for stage in reversed(stages):
        for name in (*stage.needs, *stage.after):
            lengths[name] = max(lengths[name], lengths[stage.name] + 1)
    return lengths


def _check_declared(node: Node, receipt: Receipt) -> None:
    """Edges are drawn from ``writes`` and spans, so a part outside them would be missed by later tasks."""
    if node.stage.writes is not None:
        for part in receipt.parts:
            if not (node.stage.may_write(part.table) and node.span.contains(part)):
                raise RuntimeError(f"{part.name} is outside its stage's `writes` or its task's {node.span}")
