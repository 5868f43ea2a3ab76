"""From Parquet to the report: a billion ticks, one worker against two, and a tenth of the days."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import Usage, hfdask, record, simulated
from benchmarks.harness import Row


def run(quick: bool) -> Iterator[Row]:
    tickers, days, ticks = (3, 20, 500) if quick else (100, 500, 20_000)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)

        def timed(study: Path, workers: int) -> tuple[Usage, dict]:
            usage = hfdask("run", study, "--out", folder / "out", "--workers", workers)
            done = record(folder / "out")
            shutil.rmtree(folder / "out")
            return usage, done

        short = simulated(folder / "short", tickers, days // 10, ticks)
        timed(short, 2)  # compiles the kernels
        tenth, _ = timed(short, 2)
        study = simulated(folder / "long", tickers, days, ticks)
        (two, done), (one, _) = timed(study, 2), timed(study, 1)

    rows = done["sample"]["rows"]["rows_read"]
    faster = one.seconds / two.seconds
    yield Row(f"{rows:,} ticks, one worker", one.seconds, "s")
    yield Row(f"{rows:,} ticks, two workers", two.seconds, "s", faster, "as fast as one")
    yield Row("a tenth of the days", tenth.seconds, "s", two.seconds / tenth.seconds, "as long for all")
    yield Row("peak memory of a worker", two.worker_mb, "MB", two.worker_mb / tenth.worker_mb, "a tenth's")
    yield Row("peak memory of the client", two.client_mb, "MB", two.client_mb / tenth.client_mb, "a tenth's")
    yield from _where_the_time_goes(done, two.seconds)


def _where_the_time_goes(done: dict, seconds: float) -> Iterator[Row]:
    """Shares of two workers' wall time. Scheduling is any wait between the first task and the last."""
    busy = Counter()
    for name, stage in done["stages"].items():
        busy[name if name in ("ingest", "measure") else stage["analysis"] or "shared"] += stage["seconds"] / 2
    for name, spent in busy.most_common():
        yield Row(f"share of the time: {name}", 100 * spent / seconds, "%")
    yield Row(
        "share of the time: scheduling and idle", 100 * (done["task_span"] - busy.total()) / seconds, "%"
    )
    yield Row("share of the time: start-up and the report", 100 * (1 - done["task_span"] / seconds), "%")
