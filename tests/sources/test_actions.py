"""Tables of splits and names, and the roots of contracts."""

import zipfile

import numpy as np
import pytest

from hfdask import InputError
from hfdask.sources.actions import read_renames, read_splits
from hfdask.sources.contracts import roots
from hfdask.sources.files.listing import files_at


def read(reader, tmp_path, text, name="table.csv"):
    (tmp_path / name).write_text(text)
    return reader(files_at(str(tmp_path / name), {}, "a setting"))


def listed(rows, *columns):
    return [
        " ".join(str(cell).removesuffix(" 00:00:00") for cell in row) for row in rows[[*columns]].to_numpy()
    ]


def test_ratios_may_be_fractions_and_dividends_stand_alone(tmp_path):
    text = "Symbol;Ex-Date;Ratio;Dividend\nNA;15.03.2021;1,5;\nB;16.03.2021;1:10;\n"
    text += "C;17.03.2021;3-for-2;\nC;17.03.2021;;0,25"
    assert listed(read(read_splits, tmp_path, text), "line", "ticker", "date", "ratio", "dividend") == [
        "2 NA 2021-03-15 1.5 0.0",
        "3 B 2021-03-16 0.1 0.0",
        "4 C 2021-03-17 1.5 0.0",
        "5 C 2021-03-17 1.0 0.25",
    ]


def test_a_suggested_line_needs_no_header(tmp_path):
    rows = read(read_splits, tmp_path, "AAA,2021-03-15,2:1\n")
    assert listed(rows, "line", "ticker", "date", "ratio") == ["1 AAA 2021-03-15 2.0"]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (read_splits, "ticker,date,ratio\nA,2021-03-15,2\nB,2021-03-15,0", "line 3: the ratio is zero"),
        (read_splits, "ticker,date,ratio\nA,2021-03-15,2:0", "line 2: the ratio is zero"),
        (read_splits, "ticker,date,ratio\nA,2021-03-15,two", "line 2: .*'two'"),
        (read_splits, "ticker,date,ratio\nA,2021-03-15,5%", "line 2: the ratio is a percentage"),
        (read_splits, "ticker,date,ratio\nA,2021-03-15,", "line 2: the ratio is missing"),
        (read_splits, "ticker,date,ratio\nA,,2", "line 2: the date is missing"),
        (read_splits, "ticker,date,ratio\nA,2021-03-15,2\nA,2021-03-15,2", "line 3: .* second split"),
        (read_splits, "ticker,date,dividend\nA,2021-03-15,-1", "line 2: the dividend is negative"),
        (read_splits, "ticker,date,size\nA,2021-03-15,2", "its columns are .* Name them"),
        (
            read_renames,
            "ticker,name,start,end\nA,B,,2021-03-15\nA,C,2021-03-15,",
            "line 3: .* overlap .* line 2",
        ),
        (read_renames, "ticker,name\nA,B\nX,Y\nA,C", "line 4: .* overlap .* line 2"),
        (read_renames, "ticker,name,start,end\nA,B,2021-03-16,2021-03-15", "line 2: the range ends before"),
        (read_renames, "ticker,name,upto\nA,B,2021-03-16", "'upto' holds dates"),
        (read_renames, "old,new,date\nA,B,2021-03-16", "first or the last day"),
        (read_renames, "19980102,0.9,0.5,10\n20501231,1,1,0", "line 1: .* factor file"),
        (read_splits, "19980102,aol,N\n20501231,twx,N", "line 1: a factor is not"),
    ],
)
def test_bad_rows_are_named(tmp_path, reader, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(reader, tmp_path, text)


@pytest.mark.parametrize("header", ["PERMNO,EXDT,DIVAMT,FACPR", "permno,DisExDt,DisDivAmt,DisFacPr"])
def test_crsp_counts_a_spin_off_once_and_leaves_out_a_firms_end(tmp_path, header):
    rows = "1,20200831,,3\n1,20201106,0.205,0\n2,20210802,0,-0.875\n3,20211104,5,0.05\n4,20220103,40,-1\n"
    assert listed(read(read_splits, tmp_path, f"{header}\n{rows}"), "firm", "date", "ratio", "dividend") == [
        "1 2020-08-31 4.0 0.0",
        "1 2020-11-06 1.0 0.205",
        "2 2021-08-02 0.125 0.0",
        "3 2021-11-04 1.05 0.0",
    ]


def test_leans_dates_are_the_last_of_each_factor_and_ticker(tmp_path):
    with zipfile.ZipFile(tmp_path / "factor_files_20210101.zip", "w") as archive:
        archive.writestr(
            "new.csv", "20100104,0.99,0.25,9\n20140606,0.99,0.25,80\n20140806,0.99,1,20\n20501231,1,1,0"
        )
        archive.writestr("still.csv", "20501231,1,1,0\n")
    rows = read_splits(files_at(str(tmp_path / "factor_files_20210101.zip"), {}, ""))
    assert listed(rows, "firm", "date") == ["NEW 2010-01-05", "NEW 2014-06-07", "NEW 2014-08-07"]
    np.testing.assert_allclose(rows["ratio"], [1, 4, 1 / 0.99])
    rows = read(read_renames, tmp_path, "20100104,old,Q\n20140402,old,Q\n20501231,new,Q\n", "new.1.csv")
    assert listed(rows, "firm", "ticker", "start", "end")[1:] == [
        "NEW.1 OLD 2010-01-05 2014-04-02",
        "NEW.1 NEW 2014-04-03 2050-12-31",
    ]


@pytest.mark.parametrize(
    ("root", "tickers"),
    [
        ("ES", "ESH4,ESM4,ESZ24,ESH2025,ESU4 Index"),
        ("6E", "6EH4,6EM4"),
        ("ZN", "ZNH4,ZNM4,ZN 06-24"),
        ("M2K", "M2KH4,M2KZ4"),
        ("ES", "ES_H24,ES.202403,ES_2024-03-15,ES_Mar24,ES_202312_20231215,ES.28-Mar-2024"),
        ("rb", "rb2405,rb2410.SHF"),
        ("CF", "CF405,CF409"),
        ("BTCUSDT", "BTCUSDT_240329"),
        ("BTC", "BTC-29MAR24"),
        ("NIFTY", "NIFTY24MARFUT,NIFTY24APRFUT"),
    ],
)
def test_contracts_have_a_root(root, tickers):
    assert roots(dict.fromkeys(tickers.split(","), 2024)) == dict.fromkeys(tickers.split(","), root)


def test_the_datas_year_tells_a_month_code_and_a_year_from_a_year_and_a_month():
    china = {"IF1906": "IF", "IF1909": "IF", "IH1906": "IH", "IH1909": "IH", "CU2005": "CU", "CU2006": "CU"}
    assert roots(dict.fromkeys(china, 2019)) == china
    assert roots({"CU2005": 2005, "CU2006": 2006, "CZ2005": 2005}) == dict.fromkeys(
        ["CU2005", "CU2006", "CZ2005"], "C"
    )


def test_the_ex_date_goes_before_another_date_and_an_amount_is_a_dividend(tmp_path):
    rows = read(read_splits, tmp_path, "ticker,date,ex_date,ratio,amount\nA,2021-04-01,2021-03-15,1,2\n")
    assert listed(rows, "date", "dividend") == ["2021-03-15 2.0"]


def test_shares_spreads_and_options_have_none():
    others = "ABEV3,CMIG3,CMIG4,KLBN11,BRK.B,7203.T,600105,000001.SZ,ESH4-ESM4,TX.202403/202404,ESH4 C5000"
    assert (
        roots(dict.fromkeys([*others.split(","), "SPX.20240315.5000.C", "BTC-PERPETUAL", "ES.c.0"], 2024))
        == {}
    )
