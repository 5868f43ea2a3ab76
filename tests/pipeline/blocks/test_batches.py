"""The measure stage takes ticker-days in batches. Each must come out as if it had been alone."""

from types import SimpleNamespace
from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hfdask.estimators import realized
from hfdask.estimators.cleaning import clean_trades, previous_tick
from hfdask.estimators.realized.declared import Measure
from hfdask.market import DAY, Session
from hfdask.pipeline.blocks import batches
from hfdask.pipeline.blocks.ticks import TickBlock
from hfdask.pipeline.stages.measure import ticker_day
from hfdask.pipeline.stages.measure.ticker_day import VALUES, BlockRows, Recipe
from hfdask.sources.batch import Kind
from hfdask.store.catalogue import Segments
from hfdask.study.core import CleanSettings

MINUTE = 60 * 10**9
RECIPE = Recipe(CleanSettings(), MINUTE, 5 * MINUTE, 400, {"detector": "bins", "location": "tick"})
HOURS = {"whole": [(600, 720)], "half": [(600, 660)], "lunch": [(600, 650), (680, 742)], "closed": []}


def session_of(day, hours):
    return Session(day, tuple((day * DAY + a * MINUTE, day * DAY + b * MINUTE) for a, b in HOURS[hours]), 0)


def trades(rng, day, count):
    """With ties, bad prints, rows without a price or outside the hours, and now and then a stale spell."""
    time = day * DAY + np.sort(rng.integers(595 * 60, 745 * 60, count)) * 10**9
    price = np.round(50 * np.exp(np.cumsum(rng.normal(0, 4e-4, count))), 2)
    price[count // 3 : count // 2 if rng.random() < 0.3 else 0] = price[count // 3]
    return {"time": time, "price": price * rng.choice([1, 1.1, 0], count, p=[0.98, 0.01, 0.01])}


def bars(rng, day, count):
    rows = trades(rng, day, count)
    close = rows["price"]
    extremes = {"open": close + 0.01, "high": close + rng.random(count) / 9, "low": close - 0.02}
    return rows | extremes | {"time": rows["time"] // MINUTE * MINUTE}


def block_of(days, hours, kind=Kind.TRADES):
    """Two tickers a day, whose rows lie end to end in one chunk."""
    table = pa.concat_tables(map(pa.table, days))
    counts, number = np.array([len(day["time"]) for day in days], np.int32), np.arange(len(days))
    zeros, spacing = np.zeros(len(days), np.int32), MINUTE * (kind == Kind.BARS)
    names = {"ticker": ["A", "B"], "source": ["file"], "chunk": ["chunk"]}
    place = (zeros, zeros, counts.cumsum() - counts, counts)
    segments = Segments(names, number // 2, number % 2, *place, zeros + kind, number * 0 + spacing, zeros)

    def read(chunk, firsts, stops, unwanted):
        first, stop = firsts.min(), stops.max()
        yield from ((at, table.slice(at, min(700, stop - at))) for at in range(first, stop, 700))

    sessions = {day: session_of(day, name) for day, name in enumerate(hours) if name != "closed"}
    return TickBlock(segments, sessions, SimpleNamespace(read=read), RECIPE.clean)


def measured(block):
    rows = BlockRows(block, RECIPE)
    for raw in batches.batches(block):
        rows.add(raw)
    return pd.DataFrame(rows.daily_columns()), pa.table(rows.grid_columns()) if rows.grids else None


COUNTS = st.lists(st.sampled_from([1, 12, 60, 150, 600]), min_size=8, max_size=8)
SEEDS = st.integers(0, 10_000)


@settings(max_examples=25)
@given(COUNTS, st.lists(st.sampled_from(["whole", "half"]), min_size=4, max_size=4), SEEDS)
def test_a_batch_equals_the_public_estimators_day_by_day(counts, hours, seed):
    rng, counts = np.random.default_rng(seed), [*counts[:-1], 600]
    days = [trades(rng, number // 2, count) for number, count in enumerate(counts)]
    table, _ = measured(block_of(days, hours))
    assert table["status"].iloc[-1] in ("ok", "partial")
    for day, row in zip(days, table.itertuples(), strict=True):
        session = session_of(row.date, hours[row.date])
        cleaned = clean_trades(day["time"], day["price"], hours=session.stretches)
        assert {rule: getattr(row, f"removed_{rule}") for rule in cleaned.removed} == cleaned.removed
        if row.status == "ok":
            expected = public_measures(cleaned.ticks["price"], session)
            assert {name: getattr(row, name) for name in expected} == pytest.approx(expected, 1e-9, 1e-18)


def public_measures(prices, session):
    grid = previous_tick(prices.index, prices, np.arange(session.open, session.close + 1, MINUTE))
    returns = np.diff(np.log(grid[::5]))
    of_returns = ("rv", "rs_pos", "rs_neg", "bv", "medrv", "minrv", "rq", "tq", "skew", "kurt")
    return {name: getattr(realized, name)(returns) for name in of_returns} | {
        "n_ticks": len(prices),
        "open": prices.iloc[0],
        "high": prices.max(),
        "low": prices.min(),
        "close": prices.iloc[-1],
        "rrv": realized.rrv(grid, steps=5),
        "fhllv": realized.fhllv(grid, steps=5),
        "tsrv": realized.tsrv(prices, times=prices.index),
        "pav": realized.pav(prices),
    }


@settings(max_examples=25)
@given(COUNTS, st.lists(st.sampled_from(list(HOURS)), min_size=4, max_size=4), st.booleans(), SEEDS)
def test_no_bit_depends_on_the_batches(counts, hours, are_bars, seed):
    rng, (make, kind) = np.random.default_rng(seed), (bars, Kind.BARS) if are_bars else (trades, Kind.TRADES)
    block = block_of([make(rng, number // 2, count) for number, count in enumerate(counts)], hours, kind)
    together, grids = measured(block)
    with mock.patch.object(batches, "BATCH_ROWS", 1):
        singly, single_grids = measured(block)
    pd.testing.assert_frame_equal(together, singly, check_exact=True)
    assert grids == single_grids


@pytest.mark.parametrize("repeated", [0, 1])
def test_trade_ids_are_compared_within_a_ticker_day_only(repeated):
    day = trades(np.random.default_rng(0), 0, 150) | {"id": np.arange(150)}
    second = {name: np.append(values, values[len(values) - repeated :]) for name, values in day.items()}
    block = block_of([day, second], ["whole"])
    (batch,) = batches.batches(block)
    assert len(batch.gathered) == 2 * repeated
    assert measured(block)[0]["removed_duplicate"].tolist() == [0, repeated]


@pytest.mark.parametrize("block", [False, True])
def test_a_declared_measure_gets_each_days_own_data(block, monkeypatch):
    def of_one(returns, log_price):
        return returns @ returns, len(log_price)

    def of_many(returns, days):
        return np.vecdot(returns, returns), days[:, 1] - days[:, 0]

    function, arguments = (of_many, ("returns", "days")) if block else (of_one, ("returns", "log_price"))
    place = slice(VALUES.index("rk"), VALUES.index("tsrv") + 1)
    monkeypatch.setattr(
        ticker_day, "_ON_TICKS", [(Measure(function, arguments, ("rk", "tsrv"), block), place)]
    )
    monkeypatch.setattr(ticker_day, "_NEEDS_RETURNS", True)
    rng = np.random.default_rng(0)
    table, _ = measured(
        block_of([trades(rng, n // 2, [150, 1, 200, 300][n]) for n in range(4)], ["whole"] * 2)
    )
    usable = table.query("status == 'ok'")
    assert usable.index.tolist() == [0, 2, 3]
    np.testing.assert_allclose(usable[["rk", "tsrv"]], usable[["rv", "n_ticks"]])
