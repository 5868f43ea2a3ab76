"""Spreadsheets with a block of columns for each security."""

import io

import pandas as pd
import pytest

from hfdask.errors import InputError
from tests.sources.plain import assert_rv, assert_same, bars_of, load, walk, write

SERIES = {"AAA": walk(100, 3000, seed=1), "LOW": walk(60, 4000, seed=2), "7203": walk(20, 150, seed=3)}
PRICES = pd.concat([rows[["time", "price"]].assign(ticker=name) for name, rows in SERIES.items()])


def sheet(*above, columns=("time", "price"), gap=0, series=SERIES):
    """Blocks side by side, under rows that each block fills in with its ticker."""
    blocks = [
        rows[list(columns)].astype(object).reindex(columns=[*columns, *[""] * gap])
        for rows in series.values()
    ]
    tops = [",".join((row + "," * gap).format(name) for name in series) + "\n" for row in above]
    return "".join(tops) + pd.concat(blocks, axis=1).to_csv(index=False, header=False)


SHEETS = {
    "a time for each series": sheet("Date,{}"),
    "the ticker in both names": sheet("{0}_time,{0}_price"),
    "the ticker in brackets": sheet("Time ({0}),Last Price ({0})", gap=1),
    "titles": sheet("{},", "Timestamp,Close", gap=1),
    "titles with a label": sheet("Security,{}", "Currency,USD", ",", "Dates,PX_LAST", gap=2),
    "titles alone": sheet("{},", gap=1),
    "through pandas": pd.read_csv(io.StringIO(sheet("Date,{}")), dtype=str).to_csv(),
    "a ticker column in each": sheet(
        "symbol,time,price",
        columns=("ticker", "time", "price"),
        series={name: rows.assign(ticker=name) for name, rows in SERIES.items()},
    ),
}


@pytest.mark.parametrize("name", SHEETS)
def test_every_block_is_read_under_its_own_name(tmp_path, name):
    assert_same(load(write(tmp_path / "book.csv", SHEETS[name])), PRICES)


def test_a_security_without_rows_and_a_closing_column_of_remarks(tmp_path):
    lines = sheet("{},", "Dates,Price", gap=1, series={"NONE": SERIES["AAA"][:0], **SERIES}).splitlines()
    assert_same(load(write(tmp_path / "book.csv", "".join(f"{line},checked\n" for line in lines))), PRICES)


def test_blocks_in_a_workbook_and_in_parquet(tmp_path):
    short = {name: rows[:40].assign(time=rows["time"].dt.floor("s")) for name, rows in SERIES.items()}
    expected = pd.concat([rows[["time", "price"]].assign(ticker=name) for name, rows in short.items()])
    table = pd.concat([rows[["time", "price"]].add_prefix(f"{n} ") for n, rows in short.items()], axis=1)
    table.to_excel(tmp_path / "book.xlsx", index=False)
    assert_same(load(tmp_path / "book.xlsx"), expected)
    assert_same(load(write(tmp_path / "book.parquet", table)), expected)


def test_blocks_of_bars_that_share_their_times(measure):
    series = {name: SERIES[name] for name in ("AAA", "LOW")}
    table = pd.concat([bars_of(rows).set_index("time") for rows in series.values()], axis=1)
    assert_rv(measure({"book.csv": ",AAA,,,,,LOW,,,,\n" + table.to_csv()}), series)


@pytest.mark.parametrize(
    ("header", "cause"),
    [("time,price,time,price", "whose each block"), ("time,price,time,size,price", "not alike")],
)
def test_blocks_that_cannot_be_told_apart_are_refused_unless_one_is_picked(tmp_path, header, cause):
    rows = SERIES["7203"]
    table = rows[header.split(",")]
    table.iloc[:, -1] += 1
    path = write(tmp_path / "AAA.csv", table.to_csv(index=False))
    with pytest.raises(InputError, match=rf"AAA\.csv.*{cause}.*data\.columns"):
        load(path)
    assert_same(load(path, columns={"time": 1, "price": 2}), rows[["time", "price"]])


def test_a_second_time_in_a_row_makes_no_block(tmp_path):
    rows = SERIES["7203"]
    names = {"trade_time": "time", "trade_price": "price", "quote_time": "time", "quote_price": "price"}
    table = pd.DataFrame({name: rows[column] for name, column in names.items()})
    assert set(load(write(tmp_path / "AAA.csv", table))["ticker"]) == {"AAA"}


@pytest.mark.parametrize("names", [("Close", "Close (adj)"), ("Price (USD)", "Price (EUR)")])
def test_names_that_differ_in_a_remark_make_no_block(tmp_path, names):
    rows = SERIES["7203"][["time", "price"]]
    table = rows[["time"]].assign(**{names[0]: rows["price"], names[1]: rows["price"] / 2})
    assert_same(load(write(tmp_path / "AAA.csv", table)), rows)
