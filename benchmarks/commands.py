"""Time whole commands as a user would run them, watching the memory of the client and of each worker."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

from hfdask.pipeline.local import local_client
from hfdask.simulate import write_market


@dataclass(frozen=True)
class Usage:
    seconds: float
    client_mb: float
    worker_mb: float


def hfdask(*arguments: object, **environment: str) -> Usage:
    """Run the command to its end. Memory is sampled every 50 ms."""
    command = [sys.executable, "-m", "hfdask", *map(str, arguments)]
    started, client, worker = time.perf_counter(), 0, 0
    with (
        tempfile.TemporaryFile() as log,
        psutil.Popen(command, stdout=log, stderr=log, env=os.environ | environment) as process,
    ):
        workers, listed = [], 0.0
        while not _ended(process, 0.05):
            with contextlib.suppress(psutil.Error):
                if time.perf_counter() - listed > 1:
                    workers, listed = process.children(recursive=True), time.perf_counter()
                client = max(client, process.memory_info().rss)
                worker = max([worker, *(child.memory_info().rss for child in workers)])
        seconds = time.perf_counter() - started
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read().decode())
    return Usage(seconds, client / 1e6, worker / 1e6)


def _ended(process: psutil.Popen, seconds: float) -> bool:
    try:
        process.wait(seconds)
    except psutil.TimeoutExpired:
        return False
    return True


def record(out: Path) -> dict:
    """A finished run's run.json."""
    return json.loads((out / "run.json").read_text())


def simulated(folder: Path, tickers: int, days: int, ticks: int) -> Path:
    """The study file of a simulated market with so many tickers, its index included."""
    with local_client() as client:
        mapper = client.get_executor(pure=False).map
        return write_market(folder, tickers=tickers - 1, days=days, ticks=ticks, mapper=mapper)
