"""A far smaller job than a run's, in Polars and DuckDB: five-minute rv from text, with no cleaning.

Each reads only the columns that it needs, relies on the rows of a ticker being in time order where that
helps it, and gives the rv of each ticker-day in the order of days and tickers.
"""

from pathlib import Path

import duckdb
import numpy as np
import polars as pl

STEP = 300 * 10**9


def polars_rv(kind: str, path: Path) -> np.ndarray:
    if kind == "wrds":
        clock = pl.col("TIME_M").str.to_time("%H:%M:%S%.f").cast(pl.Int64)
        rows = pl.scan_csv(path, schema_overrides={"PRICE": pl.Float64})
        rows = rows.select(day="DATE", ticker="SYM_ROOT", price="PRICE", slot=clock // STEP)
    elif kind == "iso":
        time = pl.col("time").str.to_datetime("%Y-%m-%d %H:%M:%S%.9f", time_unit="ns", cache=False)
        rows = pl.scan_csv(path, schema_overrides={"price": pl.Float64}).with_columns(time.cast(pl.Int64))
        time = pl.col("time")
        rows = rows.select("ticker", "price", day=time // (288 * STEP), slot=time // STEP)
    else:
        hhmm = pl.col("Time") // 10**11
        rows = pl.scan_csv(
            path, separator="|", comment_prefix="END|", schema_overrides={"Trade Price": pl.Float64}
        )
        slot = hhmm // 100 * 12 + hhmm % 100 // 5
        rows = rows.select(day=0, ticker="Symbol", price="Trade Price", slot=slot)
    price = pl.col("price")
    slots = rows.group_by("day", "ticker", "slot").agg(price.last(), first=price.first()).sort("slot")
    returns = (price / price.shift().fill_null(pl.col("first").first())).log()
    daily = slots.group_by("day", "ticker").agg(rv=(returns**2).sum()).sort("day", "ticker")
    return daily.collect()["rv"].to_numpy()


_ROWS = {
    "wrds": """SELECT DATE AS day, SYM_ROOT AS ticker, PRICE AS price, TIME_M AS time,
        floor(epoch(TIME_M) / 300) AS slot
        FROM read_csv($path, types = {'TIME_M': 'TIME', 'PRICE': 'DOUBLE'})""",
    "iso": """SELECT time::DATE AS day, ticker, price, time, floor(epoch(time) / 300) AS slot
        FROM read_csv($path, types = {'price': 'DOUBLE'})""",
    "daily_taq": """SELECT 0 AS day, Symbol AS ticker, "Trade Price" AS price, Time AS time,
        Time // 10000000000000 * 12 + Time // 100000000000 % 100 // 5 AS slot
        FROM read_csv($path, types = {'Time': 'BIGINT', 'Trade Price': 'DOUBLE'}, ignore_errors = true)""",
}
_RV = """
    WITH slots AS (
        SELECT day, ticker, slot, arg_max(price, time) AS last, arg_min(price, time) AS first
        FROM ({rows}) GROUP BY ALL
    ), returns AS (
        SELECT day, ticker,
            ln(last / lag(last, 1, first) OVER (PARTITION BY day, ticker ORDER BY slot)) AS ret
        FROM slots
    )
    SELECT sum(ret * ret) AS rv FROM returns GROUP BY day, ticker ORDER BY day, ticker
"""


def duckdb_rv(kind: str, path: Path) -> np.ndarray:
    with duckdb.connect(config={"threads": 1}) as database:
        return database.execute(_RV.format(rows=_ROWS[kind]), {"path": str(path)}).fetchnumpy()["rv"]
