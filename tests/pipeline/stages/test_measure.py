"""The measures as a run computes them, where trading is broken by lunch or by missing bars."""

import numpy as np
import pandas as pd
import pytest

from tests.made_up import DAYS, assert_same_tables, trades


def test_a_move_over_lunch_enters_no_measure(run_study, tmp_path):
    morning = trades(count=3000, start="09:30", end="11:30")
    afternoon = trades(count=3000, start="13:00", end="15:00", price=morning["price"].iloc[-1])
    moved = afternoon.assign(price=afternoon["price"] * 1.05)
    both = pd.concat([morning, afternoon, morning.assign(ticker="BBB"), moved.assign(ticker="BBB")])
    both.to_csv(tmp_path / "trades.csv", index=False)

    results = run_study(tmp_path / "trades.csv", {"market.calendar": "XSHG"}, only="measures")

    level, jumped = (row for _, row in results.table("measures").iterrows())
    names = ["rv", "bv", "rrv", "fhllv", "rk", "tsrv", "pav", "bns_z"]
    assert jumped[names].tolist() == pytest.approx(level[names].tolist(), rel=1e-8)
    assert jumped["ret"] - level["ret"] == pytest.approx(np.log(1.05))
    assert level["n"] == 48
    assert results.table("quality")["n_ticks"].tolist() == [6000, 6000]


def test_a_move_over_a_missing_bar_counts_in_its_range(run_study, tmp_path):
    bars = trades(count=5000).set_index("time")["price"].resample("5min").ohlc()
    bars.loc[f"{DAYS[0]} 12:05" :] *= 1.05
    bars.drop(pd.Timestamp(f"{DAYS[0]} 12:00")).assign(ticker="AAA").to_csv(tmp_path / "bars.csv")

    row = run_study(tmp_path / "bars.csv", only="measures").table("measures").iloc[0]

    assert row["rrv"] >= row["rv"] / (4 * np.log(2))  # no range is below its interval's return
    assert row["fhllv"] > 0


def test_of_two_bar_lengths_the_shorter_is_used(run_study, tmp_path):
    prices = trades(count=20_000).set_index("time")["price"]
    (tmp_path / "data").mkdir()
    for length in ("5min", "1min"):
        prices.resample(length).ohlc().assign(ticker="AAA").to_csv(tmp_path / "data" / f"{length}.csv")

    row = run_study(tmp_path / "data", only="measures").table("quality").iloc[0]

    assert (row["n_ticks"], row["removed_other_kind"]) == (390, 78)


@pytest.mark.parametrize("missing_stamp", [False, True])
def test_parquet_read_in_place_by_row_group_equals_csv(run_study, tmp_path, monkeypatch, missing_stamp):
    rows = pd.concat(
        [trades(ticker, day) for day in DAYS[2:] for ticker in ("AAA", "BBB")], ignore_index=True
    )
    rows["time"] = rows["time"].dt.tz_localize("America/New_York").mask(missing_stamp & (rows.index == 700))
    rows.to_csv(tmp_path / "trades.csv", index=False)
    rows.to_parquet(tmp_path / "trades.parquet", row_group_size=250)
    monkeypatch.setattr("hfdask.pipeline.stages.measure.measure.TASK_TICKS", 1)  # a task per ticker-day

    from_csv, in_place = (
        run_study(tmp_path / f"trades.{kind}", only="measures", out=tmp_path / kind)
        for kind in ("csv", "parquet")
    )

    assert_same_tables(from_csv, in_place)
