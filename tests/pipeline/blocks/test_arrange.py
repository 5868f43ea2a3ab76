"""Ordering a file's rows and hashing its ticker-days, against pandas."""

import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.market import Market
from hfdask.pipeline.blocks import arrange
from hfdask.sources.batch import Kind
from hfdask.study.data import DataSettings

ZONE = "America/New_York"
ORDERS = {
    "shuffled": [],
    "by time": ["time"],
    "by day": ["day", "ticker", "time"],
    "by ticker": ["ticker", "time"],
}


def made_up(count, seed, order):
    """Stamps on the hour, so that some tie and some are at midnight, across a change of the clocks."""
    rng = np.random.default_rng(seed)
    timestamps = pd.Timestamp("2021-03-13", tz=ZONE) + pd.to_timedelta(rng.integers(0, 12, count) * 6, "h")
    frame = pd.DataFrame(
        {
            "ticker": rng.choice(["A", "B", "C"], count),
            "time": timestamps.as_unit("ns").asi8,
            "price": rng.random(count),
            "day": timestamps.tz_localize(None).to_numpy("datetime64[D]").astype(int),
        }
    )
    return frame.sort_values(ORDERS[order], kind="stable")


def arranged(frame, batch=1000, **settings):
    rows = pa.table(
        {
            "ticker": pa.array(frame["ticker"]).dictionary_encode(),
            "time": frame["time"],
            "price": frame["price"],
        }
    )
    rows = pa.Table.from_batches(rows.to_batches(batch))
    return arrange.arrange(rows, Kind.TRADES, DataSettings(**settings), Market.of("XNYS"))


def by_run(result, values):
    return dict(zip(zip(result.days.tolist(), result.tickers.to_pylist(), strict=True), values, strict=True))


@given(
    count=st.integers(1, 80), seed=st.integers(0, 999), order=st.sampled_from(list(ORDERS)), cut=st.booleans()
)
def test_each_ticker_day_is_one_run_in_time_order(count, seed, order, cut):
    frame = made_up(count, seed, order)
    start = datetime.date(2021, 3, 14)
    result = arranged(frame, 7, **({"tickers": ["A", "C"], "start": start} if cut else {}))
    if cut:
        frame = frame[(frame["ticker"] != "B") & (frame["day"] >= np.datetime64(start).astype(int))]
    if frame.empty:
        assert result is None
        return
    groups = frame.sort_values("time", kind="stable").groupby(["day", "ticker"])["price"]
    runs = [run.tolist() for run in np.split(result.rows["price"].to_numpy(), result.bounds[1:-1])]
    assert len(runs) == groups.ngroups
    assert by_run(result, runs) == groups.agg(list).to_dict()
    assert result.moved == (result.rows["price"].to_pylist() != frame["price"].tolist())


@pytest.mark.parametrize("at_once", [1, 5, 64])
@pytest.mark.parametrize("order", ORDERS)
def test_a_hash_depends_on_a_ticker_days_rows_and_nothing_else(order, at_once, monkeypatch):
    def hashes(frame, batch):
        result = arranged(frame, batch)
        return by_run(result, result.hashes().tolist())

    expected = hashes(made_up(200, 0, "by day"), 1000)
    monkeypatch.setattr(arrange, "_HASHED_ROWS", at_once)
    frame = made_up(200, 0, order)
    assert hashes(frame, 23) == expected

    frame.loc[77, "price"] += 1e-9
    changed = [key for key, value in hashes(frame, 23).items() if value != expected[key]]
    assert changed == [tuple(frame.loc[77, ["day", "ticker"]])]
    # Among equal timestamps the order decides signs and quotes.
    assert not set(hashes(made_up(200, 0, order)[::-1], 23).values()) & set(expected.values())


@pytest.mark.parametrize("in_time_order", [True, False])
def test_dealing_rows_out_gives_what_sorting_does(in_time_order, monkeypatch):
    random = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-16").value + random.integers(300, size=2000) * 10**12
    rows = pa.table(
        {
            "ticker": pa.array(random.choice(list("ABCD"), 2000)),
            "time": np.sort(times) if in_time_order else times,
            "price": np.where(random.random(2000) < 0.1, np.inf, random.random(2000)),
            "venue": pa.array(random.choice(list("NPQ"), 2000)),
        }
    )
    parts = [
        pa.table(
            {
                n: c.dictionary_encode() if c.type == pa.string() else c
                for n, c in zip(part.schema.names, part.columns, strict=True)
            }
        )
        for part in rows.to_batches(300)
    ]
    arguments = pa.concat_tables(parts), Kind.TRADES, DataSettings(tickers=list("ABD")), Market.of("XNYS")
    expected = arrange.arrange(*arguments)
    monkeypatch.setattr(arrange, "_DEALT_ROWS", 0)
    found = arrange.arrange(*arguments)
    assert found.rows.to_pylist() == expected.rows.to_pylist()
    assert found.tickers.equals(expected.tickers)
    assert np.array_equal([*found.days, *found.bounds], [*expected.days, *expected.bounds])
