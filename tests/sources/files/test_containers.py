"""Arrow, Stata, SAS, R and JSON lines; tar archives; workbooks of several sheets."""

import gzip
import io
import json
import lzma
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from hfdask import sources
from hfdask.errors import InputError
from hfdask.sources import limits
from hfdask.sources.files import containers, streams
from hfdask.sources.files.containers import json_lines, r, sas, stata
from hfdask.study.data import DataSettings
from tests.sources.plain import NEW_YORK, assert_same, epoch, layout_of, load, trades, write
from tests.sources.writers import zipped

FROM_R = Path(__file__).parent / "from_r"
STEPS = np.arange(1, 41)
ROWS = pd.DataFrame(
    {
        "ticker": "NA",
        "time": pd.Timestamp("2024-01-16 09:30:00.123456").as_unit("ns")
        + pd.to_timedelta(STEPS**2 * 10, "s"),
        "price": (5000 + STEPS % 7) / 100,
        "size": STEPS - 1.0,
    }
)
TWO = trades(150, tickers=["AAA", "BBB"])


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(containers, "CHUNK_ROWS", 70)
    monkeypatch.setattr(stata, "_CELLS", 400)
    monkeypatch.setattr(sas, "_BYTES", 500)
    monkeypatch.setattr(json_lines, "_BLOCK_BYTES", 3000)


def saved(writer, *arguments, **options):
    content = io.BytesIO()
    writer(content, *arguments, **options)
    return content.getvalue()


def arrow(rows, new=pa.ipc.new_file):
    table, sink = pa.Table.from_pandas(rows), io.BytesIO()
    with new(sink, table.schema) as writer:
        writer.write_table(table, max_chunksize=7)
    return sink.getvalue()


def dta(rows, formats=(), **options):
    """Columns are given a placeholder format, which is then overwritten: pandas writes only a few."""
    content = saved(rows.to_stata, write_index=False, **options)
    for old, new in formats:
        content = content.replace(old.ljust(len(new), b"\0"), new.ljust(len(old), b"\0"), 1)
    return content


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def tar(members, mode="w"):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode=mode) as archive:
        for name, member in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(member)
            archive.addfile(entry, io.BytesIO(member))
    return content.getvalue()


def workbook(sheets):
    pytest.importorskip("openpyxl")
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        for name, rows in sheets.items():
            rows.to_excel(book, sheet_name=name, index=False)
    return content.getvalue()


def csv(rows):
    return rows.to_csv(index=False).encode()


def of(ticker):
    return TWO[TWO["ticker"] == ticker].drop(columns="ticker")


def passed_over(path):
    listing = sources.discover(DataSettings(paths=[path]))
    return [url.rpartition("/")[2] for url, _ in listing.passed_over]


WRITERS = {
    "feather": lambda rows: saved(rows.to_feather),
    "polars": lambda rows: saved(pytest.importorskip("polars").from_pandas(rows).write_ipc),
    "batches": lambda rows: arrow(rows.assign(time=rows["time"].dt.tz_localize(NEW_YORK))),
    "stream": lambda rows: arrow(rows.astype({"ticker": "category"}), pa.ipc.new_stream),
    "stata 10": lambda rows: dta(rows.astype({"ticker": "category"}), version=114),
    "stata 14": lambda rows: dta(rows.astype({"ticker": "category"}), version=118),
    "long strings": lambda rows: dta(rows, version=117, convert_strl=["ticker"]),
    "json": lambda rows: lines(rows.assign(time=epoch(rows["time"])).to_dict("records")),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", WRITERS)
def test_content_decides_the_container(tmp_path, kind, pack):
    assert_same(load(write(tmp_path / "ticks.bin", pack(WRITERS[kind](TWO)))), TWO)


@pytest.mark.parametrize("kind", ["feather", "stream", "stata 10", "stata 14", "json"])
def test_a_container_cut_short(tmp_path, kind):
    content = WRITERS[kind](TWO)
    with pytest.raises(InputError, match=r"ticks\.bin.*on_error"):
        load(write(tmp_path / "ticks.bin", content[: len(content) * 2 // 3 + 1]))


@pytest.mark.parametrize("name", ["IBM.feather", "IBM.dta.gz", "IBM.jsonl", "IBM.sas7bdat", "IBM.RData"])
def test_the_extension_is_no_part_of_the_ticker(tmp_path, name):
    assert set(load(write(tmp_path / name, arrow(of("AAA"))))["ticker"]) == {"IBM"}


def test_stata_date_with_a_time_of_day(tmp_path):
    day = TWO["time"].dt.normalize()
    rows = TWO.assign(date=day, time=pd.Timestamp("1960-01-01") + (TWO["time"] - day))
    content = dta(rows, [(b"%tc", b"%tcHH:MM:SS")], convert_dates={"date": "td", "time": "tc"})
    assert_same(load(write(tmp_path / "t.dta", content)), TWO)


def test_stata_times_that_count_leap_seconds(tmp_path):
    content = dta(TWO.assign(time=TWO["time"] + pd.Timedelta(27, "s")), [(b"%tc", b"%tC")])
    assert_same(load(write(tmp_path / "t.dta", content)), TWO)


def test_stata_times_in_a_float_are_refused(tmp_path):
    rows = pd.DataFrame({"time": np.float32([2.02e12, 2.021e12]), "price": [1.5, 2.5]})
    with pytest.raises(InputError, match=r"t\.dta.*'time' is stored as a float"):
        load(write(tmp_path / "t.dta", dta(rows, [(b"%9.0g", b"%tc")])))


def test_a_value_label_does_not_replace_a_size(tmp_path):
    content = dta(ROWS.assign(time=ROWS["time"].dt.floor("ms")), value_labels={"size": {0: "none"}})
    assert list(load(write(tmp_path / "t.dta", content))["size"]) == list(ROWS["size"])


@pytest.mark.parametrize(
    "name",
    [path.name for path in sorted(FROM_R.iterdir()) if not path.name.startswith(("daily", "m", "workspace"))],
)
def test_files_written_by_r(name):
    pytest.importorskip("rdata")
    found = load(FROM_R / name)
    found["time"] = found["time"].dt.round("us")
    assert_same(found, ROWS.assign(ticker=name.partition(".")[0]) if name[0].isupper() else ROWS)


@pytest.mark.parametrize("name", ["daily_xts.rds", "daily_tokyo.rds"])
def test_daily_rows_from_r_keep_their_dates(name):
    pytest.importorskip("rdata")
    assert list(load(FROM_R / name)["time"]) == list(pd.date_range("2024-01-16", periods=40))


def test_every_object_of_a_workspace_is_read_or_listed():
    pytest.importorskip("rdata")
    assert load(FROM_R / "workspace.RData")["ticker"].value_counts().to_dict() == {
        "IBM": 40,
        "KO": 40,
        "PG": 40,
    }
    assert passed_over(FROM_R / "workspace.RData") == ["square", "weights"]


def test_tables_that_were_not_listed_are_not_dropped(tmp_path):
    pytest.importorskip("rdata")
    with pytest.raises(InputError, match="holds 3 tables"):
        load(write(tmp_path / "saved.bin", (FROM_R / "workspace.RData").read_bytes()))


def test_a_missing_library_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
    monkeypatch.setattr(r, "_latest", {})
    with pytest.raises(sources.PassOver, match="pip install rdata"):
        layout_of(FROM_R / "frame.rds")


@pytest.mark.parametrize(("name", "lost"), [("taq.xpt", 100), ("taq.xpt", 160), ("taq.sas7bdat", 100)])
def test_sas_cut_short(tmp_path, name, lost):
    with pytest.raises(InputError, match="cut short"):
        load(write(tmp_path / name, lzma.decompress((FROM_R / f"{name}.xz").read_bytes())[:-lost]))


def test_a_transport_file_of_two_data_sets(tmp_path):
    content = lzma.decompress((FROM_R / "taq.xpt.xz").read_bytes())
    with pytest.raises(InputError, match="several data sets"):
        load(write(tmp_path / "two.xpt", content + content[240:]))


@pytest.mark.parametrize("odd", [None, "text", "float"])
def test_nested_json_keeps_every_nanosecond(tmp_path, odd):
    rows = trades(100, unit="ns")
    records = [
        {"head": {"timestamp": time, "symbol": "AAA"}, "price": price, "levels": [{"n": 1}]}
        for time, price in zip(epoch(rows["time"]), rows["price"], strict=True)
    ]
    if odd == "text":
        records[50]["price"] = str(records[50]["price"])
    if odd == "float":
        rows.loc[0, "time"] = rows["time"][0].floor("s")
        records[0]["head"]["timestamp"] = float(epoch(rows["time"])[0])
    assert_same(load(write(tmp_path / "t.jsonl", lines(records))), rows.drop(columns="size"))


def test_json_timestamps_keep_their_zone(tmp_path):
    rows = trades(100, unit="s")
    marked = rows["time"].dt.tz_localize(NEW_YORK).dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ")
    assert_same(load(write(tmp_path / "t.json", lines(rows.assign(time=marked).to_dict("records")))), rows)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_as_an_editor_saves_it(tmp_path, encoding):
    text = "# Trades\n" + WRITERS["json"](TWO).decode().replace("\n", "\r\n\r\n") + "// end"
    assert_same(load(write(tmp_path / "t.jsonl", text, encoding)), TWO)


def test_a_damaged_first_line_of_json_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"t\.jsonl, line 1: .* not a whole JSON object"):
        load(write(tmp_path / "t.jsonl", WRITERS["json"](TWO)[9:]))


def test_json_quotes_with_an_object_for_each_side(tmp_path):
    sides = {"bid": {"price": 10.0, "size": 1}, "ask": {"price": 10.5, "size": 2}}
    found = load(write(tmp_path / "KO.jsonl", lines({"time": time} | sides for time in epoch(ROWS["time"]))))
    assert set(zip(found["ticker"], found["price"], strict=True)) == {("KO", 10.25)}


def test_a_json_key_that_comes_late_is_not_ignored(tmp_path):
    records = TWO.assign(time=epoch(TWO["time"])).to_dict("records")
    records[-1]["correction"] = 8
    with pytest.raises(InputError, match="the key 'correction'"):
        load(write(tmp_path / "t.jsonl", lines(records)))


def test_other_content_of_these_kinds_does_not_stop_a_run(tmp_path):
    months = pd.date_range("2000-01-01", periods=2000, freq="MS")[:200]
    others = {
        "meta.json": b'{"symbol": "AAA", "date": "2024-01-16", "price": 5}\n',
        "pretty.json.gz": gzip.compress(json.dumps({"files": [1, 2], "date": "2024"}, indent=1).encode()),
        "list.json": b'[{"a": 1}, {"a": 2}]',
        "log.jsonl": lines({"time": str(time), "message": "started"} for time in ROWS["time"]),
        "firms.feather": arrow(pd.DataFrame({"a": range(5000), "b": 1.5})),
        "monthly.dta": dta(pd.DataFrame({"date": months, "price": 1.5}), convert_dates={"date": "tm"}),
        "factors.dta": dta(pd.DataFrame({"date": months, "price": 1.5}), convert_dates={"date": "td"}),
        "betas.feather": arrow(
            pd.DataFrame({"date": pd.bdate_range("2024", periods=40), "beta": ROWS["price"]})
        ),
        "model.rds": (FROM_R / "model.rds").read_bytes(),
        "code.tar.gz": tar({"setup.py": b"pass", "pixels.csv": b"x,y\n" + b"1,2\n" * 2000}, "w:gz"),
    }
    for name, content in (others | {"ticks.csv": csv(TWO)}).items():
        write(tmp_path / name, content)
    assert_same(load(tmp_path), TWO)


@pytest.mark.parametrize(("name", "mode"), [("a.tar", "w"), ("a.tgz", "w:gz"), ("a.tar.xz", "w:xz")])
def test_members_of_a_tar_are_files_of_their_own(tmp_path, name, mode):
    first, second = of("BBB")[:70], of("BBB")[70:]
    members = {
        "./AAA.csv.gz": gzip.compress(csv(of("AAA"))),
        "../BBB/1.parquet": first.to_parquet(index=False),
        "/BBB/2.zip": zipped(tmp_path / "2.zip", {"2.csv": csv(second)}).read_bytes(),
        "README.md": b"Trades.",
    }
    path = write(tmp_path / "data" / name, tar(members, mode))
    assert_same(load(path), TWO)
    assert passed_over(path) == ["README.md"]
    assert sorted(entry.name for entry in tmp_path.rglob("*")) == ["2.zip", name, "data"]


def test_a_compressed_tar_is_not_decompressed_for_each_member(tmp_path, monkeypatch):
    path = write(tmp_path / "a.tar.gz", tar({f"S{99 - i}.csv": csv(ROWS) for i in range(20)}, "w:gz"))
    passes, wrap = [], streams._DECOMPRESSORS[b"\x1f\x8b"]
    monkeypatch.setitem(streams._DECOMPRESSORS, b"\x1f\x8b", lambda stream: passes.append(1) or wrap(stream))
    assert len(load(path)) == 20 * len(ROWS)
    assert len(passes) == 2  # to list it, and to read it


@pytest.mark.parametrize("kept", [1000, 512 + -(-len(csv(ROWS)) // 512) * 512, 3000])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_tar_cut_short(tmp_path, kept, pack):
    with pytest.raises(InputError, match=r"a\.tar.*cut short"):
        load(write(tmp_path / "a.tar", pack(tar({"1.csv": csv(ROWS), "2.csv": csv(ROWS)})[:kept])))


def test_limit_on_the_expansion_of_a_tar(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 10**6)
    content = tar(
        {f"{i}.csv": b"time,price\n" + b"2024-01-16 10:00:00,5\n" * 10**4 for i in range(20)}, "w:gz"
    )
    with pytest.raises(InputError, match="more than 200 times its size"):
        load(write(tmp_path / "a.tgz", content))


NOTES = pd.DataFrame({"item": ["Source", "Saved", "Rows"], "value": ["A vendor", "2024-01-17", 300]})


@pytest.mark.parametrize("zip_it", [False, True])
def test_each_sheet_of_data_is_read(tmp_path, zip_it):
    content = workbook({"Notes": NOTES, "AAA": of("AAA"), "BBB": of("BBB")})
    path = zipped(tmp_path / "a.zip", {"a.xlsx": content}) if zip_it else write(tmp_path / "a.xlsx", content)
    assert_same(load(path), TWO)
    assert passed_over(path) == ["Notes"]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Export1": of("AAA")},
        {"Notes": NOTES, "Export1": of("AAA")},
        {"Sheet1": of("AAA")[:70], "Sheet2": of("AAA")[70:]},
    ],
)
def test_a_workbook_of_one_security_names_it(tmp_path, sheets):
    assert_same(load(write(tmp_path / "AAA.xlsx", workbook(sheets))), of("AAA").assign(ticker="AAA"))
