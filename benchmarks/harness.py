"""What every benchmark shares. A benchmark is a module with ``run(quick) -> Iterable[Row]``."""

import os
import re
import resource
import statistics
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One measured figure, and its ratio to a baseline from the same run where it has one."""

    name: str
    value: float
    unit: str
    ratio: float | None = None
    against: str = ""  # reads after the ratio: "as fast as a NumPy loop"


def median_seconds(work: Callable[[], object], repeats: int = 3, warm: bool = True) -> float:
    """The median wall time of ``work``, after one untimed call if ``warm``."""
    if warm:
        work()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def take_turns(works: Sequence[Callable[[], T]], repeats: int) -> list[list[T]]:
    """What each work gave at each of its turns. Turns even out a machine's changing speed."""
    turns = [[work() for work in works] for _ in range(repeats)]
    return [list(results) for results in zip(*turns, strict=True)]


def peak_megabytes(pid: int | None = None) -> float:
    """This process's peak memory so far, or another's. Off Linux, only another's present memory is known."""
    if sys.platform == "linux":  # where ru_maxrss starts from the parent's
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid or 'self'}/status").read_text())
        return int(peak[1]) * 1024 / 1e6 if peak else 0.0  # a process that has ended has none
    if pid:
        return psutil.Process(pid).memory_info().rss / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def shared_folder() -> Path:
    """Where real market data are looked for."""
    return Path(os.environ.get("HFDASK_SHARED", Path(__file__).parents[2] / "shared"))
