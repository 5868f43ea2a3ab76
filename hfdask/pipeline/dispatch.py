"""Handing tasks to Dask, a bounded window at a time, and collecting their receipts."""

import functools
import queue
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker, span

from hfdask.errors import HfdaskError
from hfdask.pipeline.stage import Stage, Task, perform
from hfdask.pipeline.threads import single_threaded
from hfdask.pipeline.workers import check_own_versions, installed_versions
from hfdask.store.folder import Folder

# Tasks on the scheduler at once: enough to keep a large or adaptive cluster busy, and no more.
WINDOW = 2000

_RESUME = "run the same command again; finished work is kept."
_LOST_SCHEDULER = f"The connection to the Dask scheduler was lost. Start it and {_RESUME}"


@dataclass(frozen=True)
class Ended:
    """A task that has ended, well or badly."""

    stage: Stage
    key: str
    future: Future

    def outcome(self) -> tuple[bytes, float]:
        """The task's receipt and the seconds it took; or its error, raised here."""
        try:
            return self.future.result()
        except KilledWorker:
            raise HfdaskError(
                f"Workers kept dying on a task of stage {self.stage.name}, most likely out of memory, or "
                f"at their job's walltime. Give each worker more, and {_RESUME}"
            ) from None
        except Exception:
            if self.future.status != "error":
                raise HfdaskError(_LOST_SCHEDULER) from None
            raise
        finally:
            self.future.release()


class Dispatcher:
    """A client with the tasks that it is running.

    ``wait_for_workers`` returns once there is a worker. ``local`` workers are this run's own processes,
    with one thread each.
    """

    def __init__(self, client: Client, wait_for_workers: Callable[[], None], local: bool) -> None:
        self._client, self._wait_for_workers, self.local = client, wait_for_workers, local
        self._running: dict[Future, tuple[Stage, str]] = {}
        self._ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.started = time.monotonic()

    @property
    def busy(self) -> bool:
        return bool(self._running)

    @property
    def room(self) -> int:
        """How many more tasks may be submitted now."""
        return WINDOW - len(self._running)

    def submit(self, folder: Folder, stage: Stage, tasks: Sequence[tuple[str, Task]]) -> None:
        """On the dashboard, tasks take their stage's name and lie in a span of its analysis."""
        parcels = [_Parcel(installed_versions(), (folder, stage.name, key, task)) for key, task in tasks]
        with span("hfdask", stage.analysis or "shared", stage.name):
            futures = self._hand_out(stage.name, _perform_parcel, parcels)
        for future, (key, _) in zip(futures, tasks, strict=True):
            self._running[future] = stage, key
            future.add_done_callback(self._ended.put)

    def next_ended(self) -> Ended:
        """Wait for any task to end."""
        while True:
            try:
                future = self._ended.get(timeout=5)
            except queue.Empty:
                self._check_cluster()
            else:
                return Ended(*self._running.pop(future), future)

    def map(self, name: str, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Like ``map``, on the workers. What they fail at is done here, so they can only save time."""
        items = list(items)
        with span("hfdask", name):
            futures = self._hand_out(name, function, items)
        for item, future in zip(items, futures, strict=True):
            try:
                result = future.result()
            except Exception:
                result = function(item)
            yield result

    def cancel(self) -> None:
        """Let go of every task that has not ended."""
        while self._running:
            self._running.popitem()[0].release()

    def _hand_out(self, name: str, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Future]:
        keys = [f"{name}-{uuid.uuid4().hex}" for _ in items]
        # Were the calls pure, Dask would pickle their inputs twice more, to hash them.
        return self._client.map(functools.partial(_on_one_thread, function), items, key=keys, pure=False)

    def _check_cluster(self) -> None:
        if self._client.status != "running":
            raise HfdaskError(_LOST_SCHEDULER)
        try:
            self._wait_for_workers()
        except OSError:
            raise HfdaskError(_LOST_SCHEDULER) from None


class _Parcel:
    """Keeps Dask from searching a task's inputs for keys and futures, and from logging them."""

    def __init__(self, versions: dict[str, str], arguments: tuple[Any, ...]) -> None:
        self.versions, self.arguments = versions, arguments


def _on_one_thread(function: Callable[[Any], Any], item: Any) -> Any:
    with single_threaded():
        return function(item)


def _perform_parcel(parcel: _Parcel) -> tuple[bytes, float]:
    check_own_versions(parcel.versions)  # a worker may have joined after the checks
    return perform(*parcel.arguments)
