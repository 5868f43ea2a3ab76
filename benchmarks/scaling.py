"""From Parquet to the report: a billion ticks on one worker and on two, and ten times the days."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.commands import Usage, hfdask, record, simulated
from benchmarks.harness import Row, take_turns


def run(quick: bool) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as temporary:
        folder, repeats = Path(temporary), 1 if quick else 3
        tickers, days, ticks = (3, 4, 500) if quick else (20, 300, 5_000)
        short, long = (simulated(folder / str(count), tickers, count, ticks) for count in (days, 10 * days))
        (tenth, _), (whole, _) = _in_turn([(short, 2), (long, 2)], repeats)
        large = long if quick else simulated(folder / "large", 100, 500, 20_000)
        (one, alone), (two, done) = _in_turn([(large, 1), (large, 2)], repeats)

    name, against = f"{tickers} tickers, {10 * days:,} days", "that of a tenth of the days"
    yield Row(name, whole.seconds, "s", whole.seconds / tenth.seconds, against)
    yield Row("  peak memory of a worker", whole.worker_mb, "MB", whole.worker_mb / tenth.worker_mb, against)
    yield Row("  of the client", whole.client_mb, "MB", whole.client_mb / tenth.client_mb, against)
    name = f"{done['sample']['rows']['rows_read']:,} ticks"
    yield Row(f"{name}, one worker", one.seconds, "s")
    yield Row(f"{name}, two workers", two.seconds, "s", one.seconds / two.seconds, "as fast as one")
    tasks = _task_seconds(done)
    yield Row("  time within tasks", tasks, "s", tasks / _task_seconds(alone), "that on one worker")
    yield Row("  peak memory of a worker", two.worker_mb, "MB")
    yield Row("  of the client", two.client_mb, "MB")
    yield from _where_the_time_goes(done, two.seconds)


def _in_turn(jobs: list[tuple[Path, int]], repeats: int) -> list[tuple[Usage, dict]]:
    """For each study and number of workers, the run of median length."""
    taken = take_turns([partial(_timed, *job) for job in jobs], repeats)
    return [sorted(runs, key=lambda run: run[0].seconds)[repeats // 2] for runs in taken]


def _timed(study: Path, workers: int) -> tuple[Usage, dict]:
    os.sync()  # so that no earlier write is flushed on this run's time
    _read_through(study.parent)
    out = study.with_name("out")
    usage, done = hfdask("run", study, "--out", out, "--workers", workers), record(out)
    shutil.rmtree(out)
    return usage, done


def _read_through(folder: Path) -> None:
    """Bring the input into the page cache, so that no run finds less of it there than its rival did."""
    for path in folder.rglob("*.parquet"):
        path.read_bytes()


def _task_seconds(done: dict) -> float:
    return sum(stage["seconds"] for stage in done["stages"].values())


def _where_the_time_goes(done: dict, seconds: float) -> Iterator[Row]:
    """Shares of two workers' wall time. Scheduling is any wait between the first task and the last."""
    busy = Counter()
    for name, stage in done["stages"].items():
        busy[name if name in ("ingest", "measure") else stage["analysis"] or "shared"] += stage["seconds"] / 2
    for name, spent in busy.most_common():
        yield Row(f"  share of the time: {name}", 100 * spent / seconds, "%")
    yield Row(
        "  share of the time: scheduling and idle", 100 * (done["task_span"] - busy.total()) / seconds, "%"
    )
    yield Row("  share of the time: start-up and the report", 100 * (1 - done["task_span"] / seconds), "%")
