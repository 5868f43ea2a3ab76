"""Ingest against a bare read of the same file, on one core; and peak memory as a file grows tenfold."""

import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from benchmarks.harness import Row, peak_megabytes, take_turns
from hfdask import sources
from hfdask.market import DAY, Market
from hfdask.pipeline.engine.stage import Output
from hfdask.pipeline.stages.ingest.ingest import ingest
from hfdask.sources.families.decisions import Decision
from hfdask.store.folder import Folder
from hfdask.store.manifest import Receipt
from hfdask.study.data import DataSettings

FIRST_OPEN = np.datetime64("2024-01-02T09:30", "ns").astype(np.int64)
TICKERS = pa.array([f"T{number:02}" for number in range(20)])


def trades(rows: int, day: int = 0) -> pa.Table:
    """A day of trades in time order, so that ingest has to sort them by ticker."""
    random = np.random.default_rng(day)
    codes = random.integers(len(TICKERS), size=rows)
    times = FIRST_OPEN + day * DAY + np.sort(random.integers(23_400 * 10**6, size=rows)) * 1000
    walk = np.cumsum(random.normal(0, 0.01 / rows**0.5, rows))
    return pa.table(
        {
            "time": pa.array(times, pa.timestamp("ns")).cast(pa.timestamp("us")),
            "ticker": TICKERS.take(codes),
            "price": np.round((20 + 10 * codes) * np.exp(walk), 2),
            "size": 100 * random.geometric(0.3, rows),
        }
    )


def as_taq(table: pa.Table) -> pa.Table:
    """The same trades as WRDS writes them, sorted by ticker."""
    table = table.sort_by("ticker")
    timestamps, rows = table["time"].cast(pa.string()), len(table)
    return pa.table(
        {
            "DATE": pc.replace_substring(pc.utf8_slice_codeunits(timestamps, 0, 10), "-", ""),
            "TIME_M": pc.utf8_ltrim(pc.utf8_slice_codeunits(timestamps, 11), "0"),
            "EX": pa.repeat("N", rows),
            "SYM_ROOT": table["ticker"],
            "SYM_SUFFIX": pa.repeat("", rows),
            "TR_SCOND": pa.repeat("@", rows),
            "SIZE": table["size"],
            "PRICE": table["price"],
            "TR_CORR": pa.repeat("00", rows),
        }
    )


def write_csv(path: Path, days: Iterable[pa.Table]) -> Path:
    with path.open("wb") as file:
        for number, day in enumerate(days):
            csv.write_csv(day, file, csv.WriteOptions(include_header=number == 0, quoting_style="none"))
    return path


def ingest_file(path: Path) -> None:
    """All that a worker does for a file: detect, parse, sort, hash, and write the store and catalogue."""
    data = DataSettings(paths=[path])
    (file,) = sources.discover(data).files
    with tempfile.TemporaryDirectory() as out:
        for piece in range(file.pieces):
            output = Output(Folder(out), Receipt("ingest", f"{piece:032}"))
            ingest(output, [(file, piece, Decision())], [], data, Market.of("XNYS"), timestamps=2000)


def cpu_seconds(work: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    work(path)
    return time.process_time() - start


def speed(name: str, path: Path, rows: int, read: Callable[[Path], object], against: str) -> Row:
    taken = take_turns([partial(cpu_seconds, work, path) for work in (ingest_file, read)], 5)
    ours, bare = np.median(taken, axis=1)
    return Row(name, rows / ours / 1e6, "M rows/s", ours / bare, f"as long as {against}")


def _ingest_and_weigh(path: Path) -> float:
    pa.set_cpu_count(1)
    ingest_file(path)
    return peak_megabytes()


def peak_for(path: Path) -> float:
    """The peak resident memory of a new process that ingests a file."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_ingest_and_weigh, [path])


def run(quick: bool) -> Iterable[Row]:
    rows, days = (10_000, 2) if quick else (1_000_000, 3)

    def read_csv(path: Path) -> pa.Table:
        return csv.read_csv(path, csv.ReadOptions(use_threads=False))

    with tempfile.TemporaryDirectory() as name:
        folder, total = Path(name), rows * days
        plain = write_csv(folder / "plain.csv", (trades(rows, day) for day in range(days)))
        yield speed("plain CSV, tickers interleaved", plain, total, read_csv, "pyarrow.csv")
        taq = write_csv(folder / "taq.csv", (as_taq(trades(rows, day)) for day in range(days)))
        yield speed("WRDS TAQ CSV", taq, total, read_csv, "pyarrow.csv")
        parquet = folder / "sorted.parquet"
        pq.write_table(pa.concat_tables(trades(rows, day).sort_by("ticker") for day in range(days)), parquet)
        yield speed(
            "sorted Parquet, catalogued in place",
            parquet,
            total,
            lambda path: pq.read_table(path, use_threads=False),
            "pyarrow.parquet",
        )
        # A name that does not end in .csv keeps a file in one task, as compression does.
        small = write_csv(folder / "small.ticks", (trades(rows, day) for day in range(2 * days)))
        peak = peak_for(small)
        yield Row(f"peak memory, {small.stat().st_size / 1e6:,.0f} MB in one task", peak, "MB")
        small.unlink()
        large = write_csv(folder / "large.ticks", (trades(rows, day) for day in range(20 * days)))
        larger = peak_for(large)
        name = f"peak memory, {large.stat().st_size / 1e6:,.0f} MB in one task"
        yield Row(name, larger, "MB", larger / peak, "as much as for a tenth of the rows")
