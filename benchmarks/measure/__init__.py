"""The measure stage with every measure on, against a smaller job in Polars and pandas, and bare decoding.

The contenders take turns, each on a single-threaded Dask worker. The baselines read a Parquet file.
The stage reads the same ticks from its store, and that file where it lies. Its time is that of its tasks in a
real run, from reading to writing; its peak memory includes the run's other stages.
"""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from distributed import Client

import hfdask
from benchmarks.harness import Row, peak_megabytes, shared_folder, take_turns
from benchmarks.measure import baselines
from benchmarks.measure.data import lean_days, simulated_days, write_trades
from hfdask.pipeline.cluster.local import local_client
from hfdask.store.folder import Folder
from hfdask.store.record import read_record

OURS, IN_PLACE, PANDAS = "measure stage", "the stage, on the Parquet file", "pandas, exact outlier rule"

# Each with the least share of ticker-days on which its rv and bv must equal ours.
BASELINES = {
    "Polars, exact outlier rule": (baselines.polars_screened, 1.0),
    "Polars, rolling approximation": (baselines.polars_rolling, 0.5),
    PANDAS: (baselines.pandas_screened, 1.0),
    "decoding alone": (baselines.decode, 0.0),
}


@dataclass
class Trial:
    """What one contender took and gave."""

    ticks: int
    seconds: float
    daily: pd.DataFrame

    @property
    def rate(self) -> float:
        return self.ticks / self.seconds / 1e6


def run(quick: bool) -> Iterable[Row]:
    with contextlib.ExitStack() as stack:
        clients = {name: stack.enter_context(local_client(1)) for name in (OURS, IN_PLACE, *BASELINES)}
        liquid = compare(simulated_days(1 if quick else 6, 5, 200_000), clients, 1 if quick else 3)
        yield from rows_of("Liquid days", liquid)
        for name, client in clients.items():
            yield Row(f"  peak memory: {name}", client.submit(peak_megabytes, pure=False).result(), "MB")
        if quick:
            return
        del clients[PANDAS]  # it would take a minute over the thin days
        thin = compare(simulated_days(20, 250, 500), clients, 3)
        yield from rows_of("Thin days", thin)
        ours, ratio = thin[OURS], liquid[OURS].rate / thin[OURS].rate
        yield Row("  ticker-days", len(ours.daily) / ours.seconds, "a second", ratio, "a liquid tick's time")
        lean = shared_folder() / "data/lean/tick"
        if lean.is_dir():
            yield from rows_of("Real trades", compare(lean_days(lean), clients, 5))
        else:
            print("  Real trades are skipped: set HFDASK_SHARED to the folder that holds data/lean.")


def compare(days: Iterable[pa.Table], clients: dict[str, Client], repeats: int) -> dict[str, Trial]:
    """Median times, after a turn that loads the libraries."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "trades.parquet"
        ticks = write_trades(days, path)
        runs = {OURS: partial(run_stage, ".arrow"), IN_PLACE: partial(run_stage, ".parquet")} | {
            name: partial(run_baseline, query) for name, (query, _) in BASELINES.items()
        }
        taken = take_turns(
            [partial(runs[name], path, client) for name, client in clients.items()], repeats + 1
        )
    trials = {
        name: Trial(ticks, np.median([seconds for seconds, _ in later]), daily)
        for name, ((_, daily), *later) in zip(clients, taken, strict=True)
    }
    for name in trials.keys() & BASELINES:
        share = BASELINES[name][1]
        if share and (equal := share_equal(trials[OURS].daily, trials[name].daily)) < share:
            raise RuntimeError(f"{name} agrees with hfdask on only {equal:.2%} of ticker-days.")
    return trials


def rows_of(label: str, trials: dict[str, Trial]) -> Iterator[Row]:
    ours, polars = trials[OURS].rate, max(trial.rate for name, trial in trials.items() if "Polars" in name)
    yield Row(f"{label}: {OURS}", ours, "M ticks/s", ours / polars, "as fast as the faster Polars query")
    for name in (name for name in trials if name != OURS):
        yield Row(f"  {name}", trials[name].rate, "M ticks/s", trials[name].rate / ours, "our rate")


def share_equal(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    columns = ["rv", "bv"]
    return np.isclose(theirs[columns], ours[columns], rtol=1e-10, atol=0).all(axis=1).mean()


def run_stage(suffix: str, path: Path, client: Client) -> tuple[float, pd.DataFrame]:
    """Ingest copies an Arrow file to the tick store, and only catalogues a sorted Parquet file."""
    os.sync()  # the stage waits for its own writes, and should not wait for earlier ones
    with tempfile.TemporaryDirectory() as out:
        study = hfdask.Study().with_settings({"data.paths": path.with_suffix(suffix), "out": out})
        results = hfdask.run(study, client=client, only=["measures"], progress=False, report=False)
        seconds = read_record(Folder(out, {})).stages["measure"].seconds
        return seconds, results.table("measures").sort_values(["date", "ticker"])


def run_baseline(query: Callable[[Path], Any], path: Path, client: Client) -> tuple[float, Any]:
    return client.submit(_timed, query, path, pure=False).result()


def _timed(query: Callable[[Path], Any], path: Path) -> tuple[float, Any]:
    started, daily = time.perf_counter(), query(path)
    return time.perf_counter() - started, daily
