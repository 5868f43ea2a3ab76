"""Time whole commands as a user would run them, watching the memory of the client and of each worker."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.harness import peak_megabytes
from hfdask.pipeline.cluster.local import local_client
from hfdask.simulate import write_market


@dataclass(frozen=True)
class Usage:
    seconds: float
    client_mb: float
    worker_mb: float


def hfdask(*arguments: object, **environment: str) -> Usage:
    """Run the command to its end."""
    command = [sys.executable, "-m", "hfdask", *map(str, arguments)]
    started, ended = time.perf_counter(), threading.Event()
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(command, stdout=log, stderr=log, env=os.environ | environment) as process,
        ThreadPoolExecutor(1) as watcher,
    ):
        peaks = watcher.submit(_peaks, process.pid, ended)
        try:
            failed = process.wait()
        finally:
            ended.set()
        seconds = time.perf_counter() - started
        if failed:
            log.seek(0)
            raise subprocess.SubprocessError(log.read().decode())
    return Usage(seconds, *peaks.result())


def _peaks(pid: int, ended: threading.Event) -> tuple[float, float]:
    """The most megabytes held by a process, and by any of its descendants.

    It looks seldom, because a run with a worker on every core has no core to spare for it.
    """
    client = worker = 0.0
    while not ended.wait(0.5):
        with contextlib.suppress(psutil.Error, OSError):
            client = max(client, peak_megabytes(pid))
            children = psutil.Process(pid).children(recursive=True)
            worker = max([worker, *(peak_megabytes(child.pid) for child in children)])
    return client, worker


def record(out: Path) -> dict:
    """A finished run's run.json."""
    return json.loads((out / "run.json").read_text())


def simulated(folder: Path, tickers: int, days: int, ticks: int) -> Path:
    """The study file of a simulated market with so many tickers, its index included."""
    with local_client() as client:
        mapper = client.get_executor(pure=False).map
        return write_market(folder, tickers=tickers - 1, days=days, ticks=ticks, mapper=mapper)
