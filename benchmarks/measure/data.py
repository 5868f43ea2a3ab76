"""The trades that the measure stage and its baselines read."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import feather

from benchmarks.measure.baselines import LENGTH, OPEN

DAYS = pd.bdate_range("2024-07-08", periods=40)  # full trading days, all on summer time


def simulated_days(days: int, tickers: int, ticks: int) -> Iterator[pa.Table]:
    """Random walks with bid-ask bounce on a cent grid, millisecond timestamps, and a bad print in 20,000."""
    rng = np.random.default_rng(0)
    for day in DAYS[:days]:
        for ticker in range(tickers):
            clock = np.sort(rng.integers(0, LENGTH // 10**6, ticks)) * 10**6
            price = 50 * np.exp(np.cumsum(rng.normal(0, 0.01 / np.sqrt(ticks), ticks)))
            price += rng.choice([-0.005, 0.005], ticks)
            price[rng.random(ticks) < 5e-5] *= 1.05
            yield _trades(f"T{ticker:04}", day.value + OPEN + clock, price.round(2))


def lean_days(folder: Path) -> Iterator[pa.Table]:
    """QuantConnect's trades, without those that the vendor flags."""
    for path in sorted(folder.glob("*/*_trade.zip"), key=lambda path: (path.name, path.parent.name)):
        rows = pd.read_csv(path, header=None)
        rows = rows[rows[5] == 0]
        midnight = pd.Timestamp(path.name[:8], tz="America/New_York").value
        yield _trades(
            path.parent.name.upper(), midnight + rows[0].to_numpy() * 10**6, rows[1].to_numpy() / 1e4
        )


def _trades(ticker: str, time: np.ndarray, price: np.ndarray) -> pa.Table:
    return pa.table({"ticker": pa.repeat(ticker, len(price)), "time": time, "price": price})


def write_trades(days: Iterable[pa.Table], path: Path) -> int:
    """Write a Parquet file that is quick to decode, and an Arrow file beside it. Gives their rows."""
    rows = pa.concat_tables(days)
    time = rows["time"].cast(pa.timestamp("ns", "UTC")).cast(pa.timestamp("ms", "UTC"))
    rows = rows.set_column(1, "time", time)
    rows = rows.cast(pa.schema([field.with_nullable(False) for field in rows.schema]))
    encodings = {"use_dictionary": ["ticker", "price"], "column_encoding": {"time": "DELTA_BINARY_PACKED"}}
    pq.write_table(rows, path, 131_072, compression="lz4", write_statistics=False, **encodings)
    feather.write_feather(rows, path.with_suffix(".arrow"))
    return len(rows)
