"""Plan each stage when those before it have ended, and feed the cluster a bounded window of tasks."""

import queue
import time
import uuid
from collections import deque
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hfdask.errors import HfdaskError
from hfdask.pipeline.context import Context
from hfdask.pipeline.progress import Progress
from hfdask.pipeline.stage import Skip, Stage, Task, perform
from hfdask.store.manifest import Receipt
from hfdask.store.record import RunRecord, StageRecord

if TYPE_CHECKING:
    from distributed import Client, Future

# Tasks on the scheduler at once: enough to keep a large or adaptive cluster busy, and no more.
WINDOW = 2000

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
        key = item.key if isinstance(item, Receipt) else item.key(stage)
        if key in plan.receipts:
            continue
        plan.receipts[key] = stored.get(key) if not isinstance(item, Task) or not len(item.units) else None
        if isinstance(item, Task) and plan.receipts[key] is None:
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
        connect: "Callable[[], Client] | None",
        checkpoint: Callable[[], None],
    ) -> None:
        self.stages, self.asked, self.context, self.record = stages, asked, context, record
        self.progress, self.connect, self.checkpoint = progress, connect, checkpoint
        record.stages = {stage.name: StageRecord(analysis=stage.analysis) for stage in stages}
        self._plans: list[Plan] = []
        self._running: dict[Future, tuple[Plan, str]] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._client: Client | None = None
        self._connected = 0.0

    def run(self) -> None:
        try:
            while True:
                self._start_ready_stages()
                if not self._running:
                    return
                self._collect(self._next_ended())
        finally:
            for future in self._running:
                future.release()

    def _start_ready_stages(self) -> None:
        states = self.record.stages
        for stage in self.stages:
            ready = all(states[name].state in _ENDED for name in (*stage.needs, *stage.after))
            if ready and states[stage.name].state == "waiting" and states[stage.name].tasks is None:
                self._start(stage)
                self._submit()
        self._submit()

    def _start(self, stage: Stage) -> None:
        state = self.record.stages[stage.name]
        try:
            plan = self._plan(stage)
        except Skip as reason:
            state.state, state.reason = "skipped", str(reason)
            if self.connect and stage.name in self.asked:
                self.context.manifest.keep_only(stage.name, ())
            return
        except HfdaskError as error:
            state.state, state.reason = "failed", str(error)
            raise
        if plan is None:
            state.state = "not asked"
            return
        state.tasks, state.todo = len(plan.receipts), len(plan.todo)
        state.extent = self.context.extents.get(stage.name, "")
        if self.connect:
            self.context.manifest.keep_only(stage.name, [key for key, done in plan.receipts.items() if done])
        if not plan.todo:
            self._finish(plan)
        elif self.connect:
            state.state = "running"
            self._plans.append(plan)
            if self._client is None:
                self._client = self.connect()
                self._connected = time.monotonic()
            self.progress.start(stage.name, state.todo)
            self.checkpoint()

    def _plan(self, stage: Stage) -> Plan | None:
        """None for a stage that was not asked for and is out of date; what it has stored is left alone."""
        states = self.record.stages
        if any(states[name].state == "not asked" for name in (*stage.needs, *stage.after)):
            return None
        for name in stage.needs:
            if states[name].state == "skipped":
                raise Skip(states[name].reason)
        if stage.name in self.asked:
            return plan_stage(stage, self.context)
        if not self.context.manifest.count(stage.name) and not self._follows_stored_work(stage):
            return None
        with self.context.tentatively() as keep:
            try:
                plan = plan_stage(stage, self.context)
            except (HfdaskError, Skip):
                return None
            if plan.todo:
                return None
            keep()
        return plan

    def _follows_stored_work(self, stage: Stage) -> bool:
        """Whether a stage with no receipts may simply have had nothing to do, in an analysis that was run."""
        related = [
            s.name for s in self.stages if s.analysis == stage.analysis or stage.name in (*s.needs, *s.after)
        ]
        return any(self.context.manifest.count(name) for name in related)

    def _submit(self) -> None:
        from distributed import span

        for plan in self._plans:
            if self._client is None or not plan.todo or len(self._running) >= WINDOW:
                continue
            name = plan.stage.name
            batch = [plan.todo.popleft() for _ in range(min(len(plan.todo), WINDOW - len(self._running)))]
            with span("hfdask", plan.stage.analysis or "shared", name):
                futures = self._client.map(
                    _perform_parcel,
                    [_Parcel((self.context.folder, name, key, task)) for key, task in batch],
                    key=[f"{name}-{uuid.uuid4().hex}" for _ in batch],
                )
            for future, (key, _) in zip(futures, batch, strict=True):
                self._running[future] = plan, key
                future.add_done_callback(self._ended.put)

    def _next_ended(self) -> "Future":
        assert self._client is not None
        while True:
            try:
                return self._ended.get(timeout=1)
            except queue.Empty:
                if self._client.status != "running":
                    raise HfdaskError(_LOST_SCHEDULER) from None
                self.progress.waiting(self._client)

    def _collect(self, future: "Future") -> None:
        plan, key = self._running.pop(future)
        state = self.record.stages[plan.stage.name]
        try:
            content, seconds = _result(future, plan.stage.name)
        except Exception as error:
            state.state, state.reason = "failed", str(error)
            raise
        finally:
            future.release()
        plan.receipts[key] = Receipt.from_json(content, self.context.folder)
        state.computed, state.todo, state.seconds = (
            state.computed + 1,
            state.todo - 1,
            state.seconds + seconds,
        )
        self.record.task_span = round(time.monotonic() - self._connected, 2)
        self.progress.advance(plan.stage.name)
        if state.todo == 0:
            self._plans.remove(plan)
            self._finish(plan)

    def _finish(self, plan: Plan) -> None:
        context, state = self.context, self.record.stages[plan.stage.name]
        receipts = context.finished[plan.stage.name] = [
            receipt for receipt in plan.receipts.values() if receipt
        ]
        for receipt in receipts:
            context.notes.update(dict.fromkeys(receipt.notes))
            context.warnings.update(dict.fromkeys(receipt.warnings))
            for part in receipt.parts:
                rows = state.tables if part.name.startswith("tables/") else state.internal
                rows[part.table] = rows.get(part.table, 0) + part.rows
        if plan.stage.review:
            try:
                plan.stage.review(context)
            except HfdaskError as error:
                state.state, state.reason = "failed", str(error)
                raise
        state.state = "done"


class _Parcel:
    """Keeps Dask from searching a task's inputs for keys and futures, and from logging them."""

    def __init__(self, contents: tuple[Any, ...]) -> None:
        self.contents = contents


def _perform_parcel(parcel: _Parcel) -> tuple[bytes, float]:
    return perform(*parcel.contents)


_LOST_SCHEDULER = (
    "The connection to the Dask scheduler was lost. Start it and run the same command again; "
    "finished work is kept."
)


def _result(future: "Future", stage: str) -> tuple[bytes, float]:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        raise HfdaskError(
            f"Workers kept dying on a task of stage {stage}, most likely out of memory. Give each worker "
            "more memory and run the same command again; finished work is kept."
        ) from None
    except Exception:
        if future.status != "error":
            raise HfdaskError(_LOST_SCHEDULER) from None
        raise
