"""The same trades, saved as people and programs save them, read the same."""

import bz2
import gzip
import io
import lzma

import pandas as pd
import pyarrow as pa
import pytest

from hfdask.errors import InputError
from tests.sources.plain import NEW_YORK, assert_same, epoch, layout_of, load, trades, write
from tests.sources.writers import since_midnight, zipped

ROWS = trades(tickers=("AAA", "BBB"), days=("2024-01-12", "2024-01-16"), unit="s").eval(
    "price = price + 1000"
)
ROWS["price"] = ROWS["price"].round(2)
CLEAN = ROWS.to_csv(index=False)
HEADER, BODY = CLEAN.split("\n", 1)


def grouped(thousands, decimal, separator):
    marks = str.maketrans({",": thousands, ".": decimal})
    cells = {name: ROWS[name].map("{:,.2f}".format).str.translate(marks) for name in ("price", "size")}
    return ROWS.assign(**cells).to_csv(index=False, sep=separator)


def workbook():
    content = io.BytesIO()
    ROWS.to_excel(content, index=False, startrow=2)
    return content.getvalue()


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Latin-1": f"Código,Data Hora,Preço,Quantidade\n{BODY}".encode("latin-1"),
    "GBK": f"代码,时间,成交价,成交量\n{BODY}".encode("gbk"),
    "Shift JIS": f"コード,日時,価格,出来高\n{BODY}".encode("cp932"),
    "Cyrillic": f"Тикер,Время,Цена,Объем\n{BODY}".encode("cp1251"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "aligned": ROWS.to_string(index=False).replace("time", "date time"),
    "spaces after commas": CLEAN.replace(",", ", "),
    "all quoted": ROWS.to_csv(index=False, quoting=1),
    "decimal commas": ROWS.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": ROWS.to_csv(index=False, decimal=","),
    "thousands with commas": grouped(",", ".", ","),
    "thousands with points": grouped(".", ",", ";"),
    "thousands with spaces": grouped("\u00a0", ",", ";"),
    "thousands with apostrophes": grouped("'", ".", ";"),
    "currency signs": ROWS.assign(price="$" + ROWS["price"].astype(str)).to_csv(index=False),
    "a title": f"Trades of 2024, all venues\nExported,2024-02-01 10:00,,\n\n{CLEAN}",
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "a row of units": f"{HEADER}\n,local,USD,shares\n{BODY}",
    "blank rows": CLEAN.replace("\nBBB", "\n\n,,,\n  \nBBB"),
    "comments": "# made by a script\n" + CLEAN.replace("\nBBB", "\n# next\nBBB", 2),
    "files joined": CLEAN.replace("\nBBB", f"\n{HEADER}\nBBB", 1),
    "capitals": f"{HEADER.upper()}\n{BODY}",
    "brackets and units": f"<Symbol>,Date/Time,Price (USD),Size [shares]\n{BODY}",
    "trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "some trailing separators": CLEAN.replace("\nBBB", ",,\nBBB", 3),
    "a pandas index": ROWS.to_csv(),
    "two trailing separators": HEADER + "\n" + BODY.replace("\n", ",\n").replace("\n", ",\n"),
    "row names from R": ROWS.to_csv(index_label=False),
    "line breaks in cells": ROWS.assign(remark="two\nlines").to_csv(index=False),
    "no header": BODY,
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip twice": gzip.compress(gzip.compress(CLEAN.encode())),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "Parquet with an index": ROWS.set_index("time").to_parquet(),
    "Parquet of strings": ROWS.astype(str).to_parquet(),
    "Parquet in gzip": gzip.compress(ROWS.to_parquet()),
}


@pytest.mark.parametrize("name", SAVED)
def test_ways_of_saving(tmp_path, name):
    found = load(write(tmp_path / "ticks.csv", SAVED[name]))
    assert_same(found, ROWS)
    assert found.attrs["unplaced"] == {}


def test_workbook(tmp_path):
    pytest.importorskip("openpyxl")
    assert_same(load(write(tmp_path / "ticks.xlsx", workbook())), ROWS)


@pytest.mark.parametrize("footer", ["Downloaded from a site on 01-20-2024", "Total,,,4000", "(240 rows)"])
def test_a_footer_is_counted(tmp_path, footer):
    found = load(write(tmp_path / "ticks.csv", f"{CLEAN}\n{footer}\n"))
    assert_same(found, ROWS)
    assert found.attrs["unplaced"] == {"not_a_price": 1}


def test_each_file_of_an_archive_is_read(tmp_path):
    members = {
        f"all/{name}.csv": rows.drop(columns="ticker").to_csv(index=False)
        for name, rows in ROWS.groupby("ticker")
    }
    assert_same(load(zipped(tmp_path / "all.zip", members | {"README.md": "Hello"})), ROWS)


TIME = ROWS["time"]
UTC = TIME.dt.tz_localize(NEW_YORK).dt.tz_convert("UTC")
SERIAL = (TIME - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
PATTERNS = [
    *("%Y-%m-%dT%H:%M:%S", "%Y/%m/%d %H:%M:%S", "%Y.%m.%d %H:%M:%S", "%Y%m%d %H:%M:%S", "%Y%m%d-%H:%M:%S.%f"),
    *("%m/%d/%Y %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d.%m.%Y %H:%M:%S,%f", "%m/%d/%y %I:%M:%S %p"),
    *(
        "%d-%b-%Y %H:%M:%S",
        "%d%b%Y:%H:%M:%S",
        "%d%b%y:%H:%M:%S",
        "%B %d, %Y %I:%M:%S%p",
        "%a %b %d %H:%M:%S %Y",
    ),
    *("%Y%m%d%H%M%S", "%Y%m%d %H%M%S", "%Y%m%dT%H%M%S", "%Y-%m-%d %H.%M.%S", "%Y年%m月%d日 %H:%M:%S"),
    *("%Y.%m.%dD%H:%M:%S.%f", "%Y-%m-%d %H:%M:%S EST", "%Y%m%d %H:%M:%S US/Eastern", "%H:%M:%S %Y-%m-%d"),
]
TIMESTAMPS = {pattern: {"time": TIME.dt.strftime(pattern)} for pattern in PATTERNS} | {
    "Z": {"time": UTC.dt.strftime("%Y-%m-%dT%H:%M:%SZ")},
    "UTC": {"time": UTC.dt.strftime("%Y-%m-%d %H:%M:%S UTC")},
    "offset": {"time": UTC.dt.tz_convert("Asia/Kolkata")},
    "mail": {"time": UTC.dt.strftime("%a, %d %b %Y %H:%M:%S GMT")},
    "zone in the name": {"time_utc": UTC.dt.tz_localize(None)},
    "epoch with decimals": {"time": epoch(TIME, "s").astype(str) + ".000"},
    "epoch in scientific notation": {"time": epoch(TIME, "ms").map("{:.18e}".format)},
    "spreadsheet days": {"time": SERIAL},
    "spreadsheet day and fraction": {"date": SERIAL.astype(int), "time": SERIAL % 1},
    "MATLAB days": {"time": SERIAL + 693_960},
    "MATLAB day and clock": {"date": SERIAL.astype(int) + 693_960, "time": TIME.dt.time},
    "kdb+ timespan": {"date": TIME.dt.strftime("%Y.%m.%d"), "time": TIME.dt.strftime("0D%H:%M:%S.%f000")},
    "Tick History in GMT": {"Date[G]": UTC.dt.strftime("%d-%b-%Y"), "Time[G]": UTC.dt.time},
    "date and clock": {"date": TIME.dt.strftime("%d/%m/%Y"), "time": TIME.dt.strftime("%I:%M:%S %p")},
    "midnight and clock": {"date": TIME.dt.strftime("%Y-%m-%d 00:00:00"), "time": TIME.dt.time},
    "packed": {"date": TIME.dt.strftime("%Y%m%d"), "time": TIME.dt.strftime("%H%M%S").astype(int)},
    "packed with milliseconds": {"date": TIME.dt.date, "time": TIME.dt.strftime("%H%M%S000").astype(int)},
    "seconds since midnight": {"date": TIME.dt.date, "time": since_midnight(ROWS, "s")},
    "milliseconds since midnight": {"date": TIME.dt.date, "time": since_midnight(ROWS, "ms")},
    "microseconds since midnight": {"date": TIME.dt.date, "time_us": since_midnight(ROWS, "us")},
    "parts": {part: getattr(TIME.dt, part) for part in ("year", "month", "day", "hour", "minute", "second")},
    "unnamed": {"": TIME},
}


@pytest.mark.parametrize("name", TIMESTAMPS)
def test_ways_of_writing_a_timestamp(tmp_path, name):
    table = pd.concat([pd.DataFrame(TIMESTAMPS[name]), ROWS.drop(columns="time")], axis=1)
    assert_same(load(write(tmp_path / "ticks.csv", table)), ROWS)


@pytest.mark.parametrize("unit", ["s", "ms", "us"])
def test_parquet_dates_and_times_of_day(tmp_path, unit):
    clock = pa.array(TIME.dt.time).cast((pa.time64 if unit == "us" else pa.time32)(unit))
    table = ROWS.assign(date=TIME.dt.date, time=pd.arrays.ArrowExtensionArray(clock))
    assert_same(load(write(tmp_path / "ticks.parquet", table)), ROWS)


def test_a_mark_that_could_be_either_is_noted_and_can_be_set(tmp_path):
    path = write(tmp_path / "X.csv", "time;price\n2024-01-16 10:00:01;1,234\n2024-01-16 10:00:02;1,235\n")
    assert list(load(path)["price"]) == [1.234, 1.235]
    assert any("data.decimal" in note for note in layout_of(path).notes)
    assert list(load(path, decimal=".")["price"]) == [1234, 1235]


def test_a_second_decimal_mark_is_a_fault(tmp_path):
    text = CLEAN.replace(",", ";") + "AAA;2024-01-16 15:59:59;1050,5;1\n"
    with pytest.raises(InputError, match=r"line 242: '1050,5' is not a number.*data.decimal"):
        load(write(tmp_path / "ticks.csv", text))
