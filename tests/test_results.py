import pandas as pd
import pytest

import hfdask
from hfdask.tables import TABLES


def test_every_table_has_its_declared_columns_and_unique_keys(market_results):
    for name, rows in market_results.tables.items():
        table = market_results.table(name)
        keys = [column.name for column in TABLES[name].keys]
        assert list(table.columns) == TABLES[name].names
        assert len(table) == rows == len(pd.read_parquet(f"{market_results.out}/tables/{name}"))
        assert not table.duplicated(keys).any(), name


def test_filters_equal_filtering_the_whole_table(market_results):
    measures = market_results.table("measures")
    ticker, start, end = measures["ticker"].iloc[0], *measures["date"].drop_duplicates().iloc[[10, 20]]
    picked = market_results.table(
        "measures", tickers=ticker, start=str(start.date()), end=end, columns=["rv"]
    )
    expected = measures[(measures["ticker"] == ticker) & measures["date"].between(start, end)]
    assert len(picked) == 11
    pd.testing.assert_frame_equal(picked, expected[["date", "ticker", "rv"]].reset_index(drop=True))
    pairs = market_results.table("semicov")
    ticker = pairs["b"].iloc[0]
    assert (
        len(market_results.table("semicov", tickers=ticker)) == pairs[["a", "b"]].eq(ticker).to_numpy().sum()
    )


def test_lazy_gives_the_same_rows(market_results):
    lazy = market_results.lazy("measures").groupby("ticker")["rv"].mean().compute(scheduler="sync")
    assert lazy.to_dict() == pytest.approx(
        market_results.table("measures").groupby("ticker")["rv"].mean().to_dict()
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.table("mesures"), "Did you mean 'measures'"),
        (lambda results: results.table("measures", columns=["rvv"]), "Did you mean 'rv'"),
        (lambda results: results.table("measures", start="03/04/2020"), "not a date"),
        (lambda results: results.table("cojumps", tickers="A"), "no ticker column"),
        (lambda results: results.prices(interval="45s"), "not a multiple"),
        (lambda results: results.ticks("nobody", "2020-01-02"), "no ticks of 'nobody'"),
        (lambda results: hfdask.open_results(f"{results.out}/tables"), "no run.json"),
    ],
)
def test_wrong_requests_say_what_to_ask_for(market_results, call, message):
    with pytest.raises(hfdask.HfdaskError, match=message):
        call(market_results)


def test_results_list_their_tables_in_a_terminal_and_a_notebook(market_results):
    assert "measures" in repr(market_results)
    assert "<td>measures</td>" in market_results._repr_html_()
