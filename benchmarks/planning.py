"""Planning a very large run on the client, from a made-up catalogue: no tick exists."""

import datetime
import json
import tempfile
import time
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from benchmarks.harness import Row, peak_megabytes
from hfdask import Study
from hfdask.market import day_number
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.graph import Node
from hfdask.pipeline.engine.planning import plan_stage
from hfdask.pipeline.engine.stage import Output
from hfdask.pipeline.stages.ingest import ingest
from hfdask.pipeline.stages.measure import collate, measure
from hfdask.store.catalogue import CATALOGUE
from hfdask.store.folder import Folder
from hfdask.store.manifest import Receipt

DAYS_IN_A_PART = 10
TICKERS_IN_A_CHUNK = 100


def run(quick: bool) -> Iterator[Row]:
    tickers, days = (30, 50) if quick else (3000, 5000)
    with tempfile.TemporaryDirectory() as out:
        context = made_up_context(out, tickers, days)
        started = time.perf_counter()
        segments = len(context.catalogue)
        reading = time.perf_counter() - started
        for stage in (*measure.STAGES, *collate.STAGES):
            context.nodes[stage.name] = plan_stage(stage, context)
        seconds = time.perf_counter() - started
    yield Row(
        f"planning {segments:,} ticker-days", seconds, "s", seconds / reading, "as long as loading them"
    )
    yield Row("tasks planned", len(context.tasks("measure") + context.tasks("measures")), "tasks")
    yield Row("peak memory", peak_megabytes(), "MB")


def made_up_context(out: str, tickers: int, days: int) -> Context:
    """A run in which ``ingest`` has just ended."""
    context = Context(Study(out=out), Folder(out))
    receipts = enumerate(_catalogue(context, tickers, days))
    context.nodes["ingest"] = [Node(ingest.STAGES[0], at, receipt=receipt) for at, receipt in receipts]
    return context


def _catalogue(context: Context, tickers: int, days: int) -> Iterator[Receipt]:
    """A file a day, in which the tickers' activity is log-normal with a mean of 20,000 trades."""
    rng = np.random.default_rng(0)
    first = day_number(datetime.date(2003, 1, 1))
    sessions = np.array(list(context.market.sessions(first, first + 2 * days))[:days])
    rows = np.ceil(20_000 * rng.lognormal(-0.5, 1, tickers)).astype(np.int64)
    chunks = np.arange(tickers) // TICKERS_IN_A_CHUNK
    ends = np.cumsum(rows)
    offsets = ends - rows - (ends - rows)[chunks * TICKERS_IN_A_CHUNK]
    for start in range(0, days, DAYS_IN_A_PART):
        block = sessions[start : start + DAYS_IN_A_PART]
        receipt = Receipt("ingest", f"{start:032x}", facts={"failed": {}})
        places = [json.dumps({"part": f"{day}.{chunk}"}) for day in block for chunk in range(chunks[-1] + 1)]
        owners = np.add.outer(np.arange(len(block)) * (chunks[-1] + 1), chunks).ravel()
        columns = {
            "date": np.repeat(block, tickers),
            "ticker": [f"T{number:04}" for number in range(tickers)] * len(block),
            "source": np.repeat([f"{day}.csv" for day in block], tickers),
            "chunk": pa.array(places).take(owners),
            "offset": np.tile(offsets, len(block)),
            "rows": np.tile(rows, len(block)),
            "kind": np.zeros(len(owners), int),
            "spacing": np.zeros(len(owners), int),
            "hash": rng.integers(0, 2**63, len(owners)),
        }
        Output(context.folder, receipt).write(CATALOGUE, columns)
        yield receipt
