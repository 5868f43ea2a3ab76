"""Getting a Dask client: a local cluster, a running scheduler, or batch jobs."""

import contextlib
import logging
import multiprocessing.resource_tracker
import signal
import socket
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import dask
from distributed import Client, LocalCluster, performance_report
from distributed.deploy.utils import CPU_COUNT
from distributed.system import MEMORY_LIMIT

from hfdask.errors import HfdaskError, SettingsError
from hfdask.pipeline.context import Context
from hfdask.pipeline.progress import Progress
from hfdask.pipeline.workers import prepare_workers
from hfdask.store.folder import without_secrets

LOOPBACK = "127.0.0.1"
DASHBOARD_PORT = 8787
WORKER_BYTES = 10**9

_LOCAL_CONFIG = {
    # A kernel being compiled holds the interpreter for seconds, which is no fault.
    "distributed.admin.tick.limit": "10min",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    # Tasks keep nothing in Dask's memory, so there is nothing to spill and no cause to pause.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    "distributed.worker.profile.enabled": False,
}


@dataclass(frozen=True)
class ClusterChoice:
    """Where tasks run: on ``client``, a ``scheduler``, jobs from a ``cluster`` file, or else local workers."""

    client: Client | None = None
    scheduler: str | None = None
    cluster: Path | None = None
    workers: int | None = None
    tls: tuple[str, str, str | None] | None = None  # the authority's file, the certificate, its key
    wait: float = 600.0
    performance_report: Path | None = None

    @contextlib.contextmanager
    def connect(self, context: Context, progress: Progress) -> Iterator[Client]:
        """A client whose workers have been checked. What this starts, it stops."""
        with contextlib.ExitStack() as stack:
            client = self.client or stack.enter_context(self._open())
            if client.dashboard_link:
                progress.say(f"Dashboard: {client.dashboard_link}")
            own = not (self.client or self.scheduler or self.cluster)
            stack.enter_context(prepare_workers(client, context, progress, self.wait, check=not own))
            if self.performance_report:
                stack.enter_context(client.as_current())
                stack.enter_context(performance_report(str(self.performance_report)))
            yield client

    def _open(self) -> contextlib.AbstractContextManager[Client]:
        if self.scheduler:
            return self._join(self.scheduler)
        if self.cluster:
            from hfdask.pipeline.jobs import job_client

            return job_client(self.cluster)
        return local_client(self.workers, profile=self.performance_report is not None)

    @contextlib.contextmanager
    def _join(self, address: str) -> Iterator[Client]:
        from distributed.security import Security

        security = None
        if self.tls:
            authority, certificate, key = self.tls
            for path in filter(None, self.tls):
                if not Path(path).is_file():
                    raise SettingsError(f"{path}: there is no such TLS file. Check the path.")
            files = {"tls_ca_file": authority, "tls_client_cert": certificate, "tls_client_key": key}
            security = Security(require_encryption=True, **files)
        try:
            client = Client(address, security=security, timeout=min(self.wait, 30), set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise HfdaskError(
                f"No Dask scheduler answered at {without_secrets(address)} ({error.__cause__ or error}). Check the "
                "address; one that uses TLS needs tls:// and --tls-ca-file, --tls-cert and --tls-key."
            ) from None
        try:
            yield client
        finally:
            with contextlib.suppress(OSError, TimeoutError):
                client.close(timeout=2)


@contextlib.contextmanager
def local_client(workers: int | None = None, profile: bool = False) -> Iterator[Client]:
    """Single-threaded worker processes, one a core as memory allows. Everything listens on loopback only."""
    count = workers or max(1, min(CPU_COUNT, MEMORY_LIMIT // WORKER_BYTES))
    config = _LOCAL_CONFIG | {"distributed.worker.profile.enabled": profile}
    with dask.config.set(config), _main_hidden(), contextlib.ExitStack() as stack:
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=count,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                dashboard_address=f"{LOOPBACK}:{_dashboard_port()}",
                worker_dashboard_address=f"{LOOPBACK}:0",
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        try:
            yield client
        except BaseException:
            # A worker would otherwise finish its task before leaving.
            for nanny in cluster.workers.values():
                nanny.auto_restart = False
                if nanny.process and nanny.process.process:
                    nanny.status = type(nanny.status).closing_gracefully
                    nanny.process.process._process.kill()
            raise


def _dashboard_port() -> int:
    """Dask's usual port if it is free, or else any."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, DASHBOARD_PORT))
        except OSError:
            return 0
    return DASHBOARD_PORT


@contextlib.contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new processes from running the user's script again, so that it needs no ``__main__`` guard."""
    main = vars(sys.modules["__main__"])
    hidden = {name: main[name] for name in ("__spec__", "__file__") if name in main}
    main.update(dict.fromkeys(hidden))
    try:
        yield
    finally:
        main.update(hidden)


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Threads and processes started in here never see Ctrl-C: this one does, and stops them in order."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # it lifts the block when it starts
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)
