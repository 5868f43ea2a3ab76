"""How long a newcomer waits: for help, for the demo with nothing compiled, and for a small real sample."""

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.commands import hfdask
from benchmarks.harness import Row, median_seconds, shared_folder


def run(quick: bool) -> Iterator[Row]:
    def python(*arguments: str) -> float:
        return median_seconds(
            lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        )

    helped = python("-m", "hfdask", "--help")
    yield Row("hfdask --help", helped, "s", helped / python("-c", "pass"), "as long as starting Python")
    if quick:
        return
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        cache = {"HFDASK_CACHE": str(folder / "cache")}
        cold, warm, again = (hfdask("demo", "--out", folder / out, **cache).seconds for out in "abb")
        yield Row("demo, compiling every kernel", cold, "s", cold / warm, "as long as with kernels cached")
        yield Row("demo, kernels cached", warm, "s")
        yield Row("demo, run again", again, "s")
        lean = shared_folder() / "data" / "lean" / "tick"
        if lean.is_dir():
            runs = [
                hfdask("run", "--data", lean, "--out", folder / out, "--set", "market.index=SPY")
                for out in "cde"
            ]
            yield Row(
                "1.7 million real trades, to the report", statistics.median(r.seconds for r in runs), "s"
            )
