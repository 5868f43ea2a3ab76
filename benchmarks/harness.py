"""What every benchmark shares. A benchmark is a module with ``run(quick) -> Iterable[Row]``."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass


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
