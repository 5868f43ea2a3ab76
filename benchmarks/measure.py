"""The measure stage with every measure on, against a smaller job in Polars and pandas, and bare decoding.

Each contender reads the same Parquet file on one core of a fresh Dask worker. The stage's time is that of
its tasks in a real run, from reading to writing; its peak memory includes the run's other stages.
"""

import statistics
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

import hfdask
from benchmarks import measure_baselines as baselines
from benchmarks.harness import Row, median_seconds, peak_megabytes, shared_folder
from benchmarks.measure_data import lean_days, simulated_days, write_trades
from hfdask.pipeline.local import local_client
from hfdask.store.folder import Folder
from hfdask.store.record import read_record

# Each with the least share of ticker-days on which its rv and bv must equal ours.
BASELINES = {
    "Polars, exact outlier rule": (baselines.polars_screened, 1.0),
    "Polars, rolling approximation": (baselines.polars_rolling, 0.5),
    "pandas, exact outlier rule": (baselines.pandas_screened, 1.0),
    "decoding alone": (baselines.decode, 0.0),
}


@dataclass
class Trial:
    """What one contender took and gave."""

    seconds: float
    megabytes: float
    daily: pd.DataFrame


def run(quick: bool) -> Iterable[Row]:
    repeats = 1 if quick else 3
    yield from compare("Liquid days", simulated_days(1 if quick else 20, 5, 200_000), repeats)
    if quick:
        return
    yield from compare("Thin days", simulated_days(20, 250, 500), repeats)
    lean = shared_folder() / "data/lean/tick"
    if lean.is_dir():
        yield from compare("Real trades", lean_days(lean), repeats)
    else:
        print("  Real trades are skipped: set HFDASK_SHARED to the folder that holds data/lean.")


def compare(label: str, days: Iterable[pa.Table], repeats: int) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "trades.parquet"
        millions = write_trades(days, path) / 1e6
        ours = time_stage(path, repeats)
        trials = {name: time_baseline(query, path, repeats) for name, (query, _) in BASELINES.items()}
    for name, (_, share) in BASELINES.items():
        if share and (equal := share_equal(ours.daily, trials[name].daily)) < share:
            raise RuntimeError(f"{label}: {name} agrees with hfdask on only {equal:.2%} of ticker-days.")
    polars = min(trial.seconds for name, trial in trials.items() if name.startswith("Polars"))
    rate, against = millions / ours.seconds, "as fast as the faster Polars query"
    yield Row(f"{label}: measure stage", rate, "M ticks/s", polars / ours.seconds, against)
    yield Row("  the same", len(ours.daily) / ours.seconds, "ticker-days/s")
    yield Row("  peak memory", ours.megabytes, "MB")
    for name, trial in trials.items():
        yield Row(
            f"  {name}", millions / trial.seconds, "M ticks/s", ours.seconds / trial.seconds, "our rate"
        )
        yield Row("    peak memory", trial.megabytes, "MB")


def share_equal(ours: pd.DataFrame, theirs: pd.DataFrame) -> float:
    columns = ["rv", "bv"]
    return np.isclose(theirs[columns], ours[columns], rtol=1e-10, atol=0).all(axis=1).mean()


def time_stage(path: Path, repeats: int) -> Trial:
    """The median of some runs into new folders, after one that loads the kernels."""
    seconds = []
    with local_client(1) as client:
        for attempt in range(repeats + 1):
            study = hfdask.Study().with_settings({"data.paths": path, "out": path.parent / f"out-{attempt}"})
            results = hfdask.run(study, client=client, only=["measures"], progress=False)
            seconds.append(read_record(Folder(results.out, {})).stages["measure"].seconds)
        daily = results.table("measures").sort_values(["date", "ticker"])
        return Trial(statistics.median(seconds[1:]), client.submit(peak_megabytes).result(), daily)


def time_baseline(query: Callable[[Path], Any], path: Path, repeats: int) -> Trial:
    with local_client(1) as client:
        daily = client.submit(query, path).result()
        seconds = client.submit(median_seconds, partial(query, path), repeats, warm=False).result()
        return Trial(seconds, client.submit(peak_megabytes).result(), daily)
