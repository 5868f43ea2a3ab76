"""``Results.map_ticks`` and ``Results.map_days``."""

import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hfdask
from tests.made_up import DAYS, trades, write_days


@pytest.fixture(scope="module")
def results(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mapped")
    data = write_days(folder / "data", ["AAA", "BBB"])
    trades("CCC", DAYS[2]).to_csv(data / "late.csv", index=False)
    trades("THIN", DAYS[0], 3).to_csv(data / "thin.csv", index=False)
    study = hfdask.Study(data={"paths": data}, clean={"outliers": False}, out=folder / "out")
    return hfdask.run(study, client=client, only="measures", progress=False, report=False)


def volume(ticks):
    return {"volume": ticks["size"].sum(), "hour": ticks.index[0].hour}


def test_ticks_are_mapped_on_a_worker_that_lacks_the_functions_module(results, client, monkeypatch):
    monkeypatch.setattr("hfdask.pipeline.blocks.ticker_days.TASK_TICKS", 1)
    lazy = results.map_ticks(volume)
    assert isinstance(lazy, dask.dataframe.DataFrame)
    assert lazy.npartitions == len(DAYS)
    found = client.compute(lazy).result()
    days = sorted([(day, ticker) for day in DAYS for ticker in ("AAA", "BBB")] + [(DAYS[2], "CCC")])
    expected = [[pd.Timestamp(day), ticker, trades(ticker, day)["size"].sum(), 9] for day, ticker in days]
    assert list(found.columns) == ["date", "ticker", "volume", "hour"]
    assert found.to_numpy().tolist() == expected
    assert found.dtypes.equals(lazy.dtypes)
    assert len(found.merge(results.table("measures"))) == len(days)


def test_a_frame_gives_several_rows_and_keeps_its_index(results):
    lazy = results.map_ticks(lambda ticks: ticks.head(2), tickers="BBB", start=DAYS[1], end=DAYS[2])
    found, expected = lazy.compute(scheduler="sync"), pd.concat(trades("BBB", day)[:2] for day in DAYS[1:3])
    assert found["price"].tolist() == expected["price"].tolist()
    assert found["time"].dt.tz_localize(None).tolist() == expected["time"].tolist()


def test_days_are_mapped_with_a_column_per_ticker(results, client, monkeypatch):
    monkeypatch.setattr("hfdask.pipeline.mapped.MAX_POINTS", 1)
    meta = dict.fromkeys(["AAA", "BBB", "CCC"], float)
    lazy = results.map_days(
        lambda p: (np.log(p).diff() ** 2).sum(), interval="5min", start=DAYS[1], meta=meta
    )
    found = client.compute(lazy).result().set_index("date")
    expected = results.table("measures", start=DAYS[1]).pivot(index="date", columns="ticker", values="rv")
    assert lazy.npartitions > 1
    assert found.index.equals(expected.index)
    assert_allclose(found, expected)


def test_nothing_runs_until_it_is_computed_and_none_gives_no_row(results):
    calls = []

    def first_only(prices):
        calls.append(prices)
        return {"n": len(prices)} if len(calls) == 1 else None

    lazy = results.map_days(first_only, tickers="AAA", meta={"n": int})
    assert calls == []
    assert lazy.compute(scheduler="sync")["n"].tolist() == [781]
    pd.testing.assert_frame_equal(calls[1], results.prices(tickers="AAA", start=DAYS[1], end=DAYS[1]))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: {"x": 1 / (3 - p.shape[1])}, f"failed for {DAYS[2]}: ZeroDivisionError"),
        (lambda p: p.iloc[0], f"unexpected column 'CCC' for {DAYS[2]}. Pass meta"),
        (lambda p: {"x": 1 if p.shape[1] == 2 else 1.5}, "'x' .* does not always fit its type"),
        (lambda p: 1.0, "Return a dict"),
        (lambda p: {"date": 1}, "second column 'date'"),
        (lambda p: None, "gives no rows"),
        ("mean", "must be a function"),
    ],
)
def test_errors_say_where_and_what_to_do(results, function, message):
    with pytest.raises(hfdask.HfdaskError, match=message):
        results.map_days(function).compute(scheduler="sync")


def test_an_error_on_ticks_names_the_ticker_and_an_empty_selection_is_refused(results):
    with pytest.raises(hfdask.HfdaskError, match=f"failed for BBB on {DAYS[0]}: KeyError"):
        results.map_ticks(lambda ticks: ticks["bid"], tickers="BBB")
    for method in (results.map_ticks, results.map_days):
        with pytest.raises(hfdask.InputError, match="those tickers and days"):
            method(volume, start="2022-01-01")
