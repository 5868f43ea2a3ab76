"""From text to every measure on one core, against five-minute rv alone in Polars and DuckDB.

Contenders take turns, and are timed by processor time. A run's is that of the client, the scheduler and one
worker, less that of a run on a hundred rows.
"""

import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from distributed import Client

from benchmarks.harness import Row, take_turns
from benchmarks.ingest import data
from benchmarks.ingest.baselines import duckdb_rv, polars_rv
from benchmarks.ingest.runs import Measured, measure, peak_worker
from hfdask.pipeline.cluster.local import local_client

Query = Callable[[str, Path], np.ndarray]
BASELINES: dict[str, Query] = {"Polars": polars_rv, "DuckDB": duckdb_rv}
LIQUID, MARKET, CHOSEN = 40, 3000, 30  # tickers


def run(quick: bool) -> Iterable[Row]:
    rows, repeats = (20_000, 1) if quick else (20_000_000, 5)
    with tempfile.TemporaryDirectory() as name, local_client(1) as client:
        folder, day = Path(name), data.trades(rows, LIQUID)
        text = data.as_text(data.as_wrds(day))
        wrds, packed = (data.write_text(folder / name, [text]) for name in ("wrds.csv", "wrds.csv.gz"))
        tiny = data.write_text(folder / "tiny.csv", [data.as_text(data.as_wrds(day[:100]))])
        race = Race(client, tiny, rows, repeats)
        measure(client, wrds)  # which loads the kernels
        yield from race.against_queries("WRDS TAQ CSV", "wrds", wrds, packed)
        yield from race.against_queries("Daily TAQ", "daily_taq", data.write_daily_taq(folder, day))
        iso = data.write_text(folder / "iso.csv", [data.as_text(data.as_iso(day))])
        yield from race.against_queries("ISO timestamps, tickers interleaved", "iso", iso)
        tickers = 3 * CHOSEN if quick else MARKET
        data.write_text(wrds, [data.as_text(data.as_wrds(data.trades(rows, tickers)))])
        yield race.choosing(wrds, data.names(tickers)[:: tickers // CHOSEN], tickers)
        yield Row("peak worker", peak_worker(client), "MB")


class Race:
    """Contenders on files of so many rows."""

    def __init__(self, client: Client, tiny: Path, rows: int, repeats: int) -> None:
        self._client, self._tiny, self._millions, self._repeats = client, tiny, rows / 1e6, repeats

    def against_queries(self, label: str, kind: str, path: Path, packed: Path | None = None) -> Iterator[Row]:
        queries = [partial(_timed, query, kind, path) for query in BASELINES.values()]
        runs = [partial(self._net, file) for file in (path, packed) if file]
        *theirs, ours = (results := self._medians([*queries, *runs]))[: len(queries) + 1]
        yield Row(f"{label}: hfdask", self._millions / ours.seconds, "M rows/s")
        for name, other in zip(BASELINES, theirs, strict=True):
            if np.median(np.abs(other.rv / ours.rv - 1)) > 1e-6:
                raise RuntimeError(f"{label}: {name} and hfdask disagree about rv.")
            ratio = other.seconds / ours.seconds
            yield Row(f"  {name}", self._millions / other.seconds, "M rows/s", ratio, "as long as hfdask")
        if packed:
            seconds = results[-1].seconds
            yield Row(
                "  hfdask from gzip", self._millions / seconds, "M rows/s", ours.seconds / seconds, "its rate"
            )

    def choosing(self, path: Path, chosen: list[str], tickers: int) -> Row:
        some, every = self._medians([partial(self._net, path, tickers=chosen), partial(self._net, path)])
        name = f"{len(chosen)} tickers of {tickers:,} from WRDS TAQ CSV"
        return Row(name, some.seconds, "s", some.seconds / every.seconds, "as long as all")

    def _net(self, path: Path, **settings: Any) -> Measured:
        whole, start_up = measure(self._client, path, **settings), measure(self._client, self._tiny)
        return Measured(max(whole.seconds - start_up.seconds, 1e-3), whole.rv)

    def _medians(self, contenders: list[Callable[[], Measured]]) -> list[Measured]:
        taken = take_turns(contenders, self._repeats)
        return [Measured(np.median([turn.seconds for turn in turns]), turns[0].rv) for turns in taken]


def _timed(query: Query, kind: str, path: Path) -> Measured:
    started, rv = time.process_time(), query(kind, path)
    return Measured(time.process_time() - started, rv)
