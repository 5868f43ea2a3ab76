"""Plan each stage when those before it have ended, run what is missing, and record how far each got."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field

from hfdask.errors import HfdaskError
from hfdask.pipeline.context import Context, Remarks
from hfdask.pipeline.dispatch import Dispatcher, Ended
from hfdask.pipeline.progress import Progress
from hfdask.pipeline.stage import Skip, Stage, Task
from hfdask.store.manifest import Receipt
from hfdask.store.record import RunRecord, StageRecord

_ENDED = ("done", "skipped", "not asked")


@dataclass
class Plan:
    """A stage's receipts in the order of its plan (None until done), and the tasks still to hand out."""

    stage: Stage
    receipts: dict[str, Receipt | None] = field(default_factory=dict)
    todo: deque[tuple[str, Task]] = field(default_factory=deque)


def plan_stage(stage: Stage, context: Context) -> Plan:
    """Match what a stage must do against what is stored."""
    plan, stored = Plan(stage), context.manifest.receipts(stage.name)
    for item in stage.plan(context):
        if isinstance(item, Receipt):
            plan.receipts[item.key] = item
        elif (key := item.key(stage)) not in plan.receipts:
            # A plan that covers units has already said which receipts stand.
            plan.receipts[key] = None if len(item.units) else stored.get(key)
            if plan.receipts[key] is None:
                plan.todo.append((key, item))
    return plan


class Execution:
    """One pass over the stages. ``connect`` is called only if there is work; without it, this only plans."""

    def __init__(
        self,
        stages: Sequence[Stage],
        asked: Collection[str],
        context: Context,
        record: RunRecord,
        progress: Progress,
        connect: Callable[[], Dispatcher] | None,
        checkpoint: Callable[[], None],
    ) -> None:
        self._asked, self._context, self._record = asked, context, record
        self._progress, self._connect, self._checkpoint = progress, connect, checkpoint
        self._states = record.stages = {stage.name: StageRecord(analysis=stage.analysis) for stage in stages}
        context.remarks = {stage.name: Remarks() for stage in stages}
        self._unplanned = list(stages)
        self._plans: dict[str, Plan] = {}
        self._dispatcher: Dispatcher | None = None

    def run(self) -> Dispatcher | None:
        """Gives the dispatcher that it used, if it needed one."""
        try:
            self._start_ready_stages()
            while self._dispatcher and self._dispatcher.busy:
                self._collect(self._dispatcher.next_ended())
                self._record.task_span = round(time.monotonic() - self._dispatcher.started, 2)
                self._submit()
                self._start_ready_stages()
        finally:
            if self._dispatcher:
                self._dispatcher.cancel()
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

    def _start_ready_stages(self) -> None:
        for stage in list(self._unplanned):
            if all(self._states[name].state in _ENDED for name in (*stage.needs, *stage.after)):
                self._unplanned.remove(stage)
                with self._within(stage) as state:
                    self._start(stage, state)
                self._submit()

    def _start(self, stage: Stage, state: StageRecord) -> None:
        manifest = self._context.manifest
        try:
            plan = self._plan(stage)
        except Skip as reason:
            state.state, state.reason = "skipped", str(reason)
            if self._connect and stage.name in self._asked:
                manifest.keep_only(stage.name, ())
            return
        if plan is None:
            state.state, self._context.remarks[stage.name] = "not asked", Remarks()
            return
        state.tasks, state.todo = len(plan.receipts), len(plan.todo)
        state.extent = self._context.extents.get(stage.name, "")
        if self._connect:
            manifest.keep_only(stage.name, {key for key, receipt in plan.receipts.items() if receipt})
        if not plan.todo:
            self._finish(plan, state)
        elif self._connect:
            state.state, self._plans[stage.name] = "running", plan
            self._dispatcher = self._dispatcher or self._connect()
            self._progress.start(stage.name, state.todo)
            self._checkpoint()

    def _plan(self, stage: Stage) -> Plan | None:
        """None for a stage that was not asked for and is out of date; what it has stored is left alone."""
        if any(self._states[name].state == "not asked" for name in (*stage.needs, *stage.after)):
            return None
        for name in stage.needs:
            if self._states[name].state == "skipped":
                raise Skip(self._states[name].reason)
        if stage.name in self._asked:
            return plan_stage(stage, self._context)
        try:
            plan = plan_stage(stage, self._context)
        except HfdaskError:
            return None
        current = not plan.todo and len(plan.receipts) == self._context.manifest.count(stage.name)
        return plan if current else None

    def _submit(self) -> None:
        for plan in self._plans.values():
            if self._dispatcher and (count := min(len(plan.todo), self._dispatcher.room)):
                tasks = [plan.todo.popleft() for _ in range(count)]
                self._dispatcher.submit(self._context.folder, plan.stage, tasks)

    def _collect(self, ended: Ended) -> None:
        name = ended.stage.name
        with self._within(ended.stage) as state:
            content, seconds = ended.outcome()
            self._plans[name].receipts[ended.key] = Receipt.from_json(content, self._context.folder)
            state.computed += 1
            state.todo -= 1
            state.seconds += seconds
            self._progress.advance(name)
            if state.todo == 0:
                self._finish(self._plans.pop(name), state)

    def _finish(self, plan: Plan, state: StageRecord) -> None:
        context = self._context
        receipts = context.finished[plan.stage.name] = list(filter(None, plan.receipts.values()))
        for receipt in receipts:
            context.remarks[plan.stage.name].notes += receipt.notes
            context.remarks[plan.stage.name].warnings += receipt.warnings
            for part in receipt.parts:
                rows = state.tables if part.name.startswith("tables/") else state.internal
                rows[part.table] = rows.get(part.table, 0) + part.rows
        if plan.stage.review:
            plan.stage.review(context)
        state.state = "done"
