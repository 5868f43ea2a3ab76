"""Listing, splitting, errors and limits."""

import functools
import gzip
import http.server
import threading

import fsspec
import pandas as pd
import pytest

from hfdask import sources
from hfdask.errors import InputError
from hfdask.market import Market
from hfdask.sources import limits
from hfdask.sources.files import listing, text
from hfdask.study.data import DataSettings
from tests.sources.plain import assert_same, layout_of, load, trades, write
from tests.sources.writers import databento_dbn, zipped

ROWS = trades(3000, tickers=["AAA", "BBB"])
CLEAN = ROWS.to_csv(index=False)


def names(paths, **settings):
    found = sources.discover(DataSettings(paths=paths, **settings))
    return [file.url.rpartition("/")[2] for file in found.files]


def test_folders_globs_and_links_list_each_file_once(tmp_path):
    for name in ("a/1.csv", "a/deep/2.csv", "b[x]/3.csv"):
        write(tmp_path / "data" / name, "x")
    (tmp_path / "data/a/loop").symlink_to(tmp_path / "data/a")
    (tmp_path / "linked").mkdir()
    (tmp_path / "linked/b").symlink_to(tmp_path / "data/b[x]")
    assert names([tmp_path / "data", tmp_path / "data/a/1.csv"]) == ["1.csv", "2.csv", "3.csv"]
    assert names([tmp_path / "data/*/[13].csv"]) == ["1.csv", "3.csv"]
    assert names([tmp_path / "data/b[x]"]) == names([tmp_path / "linked"]) == ["3.csv"]


def test_results_are_not_data_unless_named(tmp_path):
    for name in ("1.csv", "out/run.json", "out/store/2.parquet", "out/data/3.csv"):
        write(tmp_path / name, "x")
    assert names([tmp_path]) == ["1.csv"]
    assert names([tmp_path / "out/data"]) == ["3.csv"]


def test_the_truth_behind_a_simulated_market_is_not_data(tmp_path):
    for name in (".simulated", "ticks/1.parquet", "truth/2.parquet"):
        write(tmp_path / name, "x")
    assert names([tmp_path]) == ["1.parquet"]


def test_nothing_to_read_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"Nothing was found at .*typo"):
        names([tmp_path / "typo"])
    with pytest.raises(InputError, match=r"ticks\.7z.*unpacked"):
        names([write(tmp_path / "ticks.7z", "x").parent])


def test_a_url_is_read_and_listed_afresh(tmp_path):
    memory, url = fsspec.filesystem("memory"), f"memory://{tmp_path.name}"
    memory.pipe(f"{tmp_path.name}/1.csv", CLEAN.encode())
    assert_same(load(url), ROWS)
    memory.pipe(f"{tmp_path.name}/2.parquet", ROWS.to_parquet())
    assert len(load(url)) == 2 * len(ROWS)


class QuietFiles(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


def test_a_web_server_that_sends_only_whole_files(tmp_path):
    write(tmp_path / "small.csv", CLEAN)
    write(tmp_path / "large.csv", CLEAN * 20)
    handler = functools.partial(QuietFiles, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            assert_same(load(f"http://127.0.0.1:{server.server_port}/small.csv?token=1"), ROWS)
            with pytest.raises(InputError, match="Download it first"):
                load(f"http://127.0.0.1:{server.server_port}/large.csv")
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    "content",
    [
        "These files hold trades from 2024.\nSee the manual, page 12, for more.\n",
        "Downloaded on 2024-01-05 from 3 sources\n",
        "Notes\n\n2024-01-05 lacks 2 hours, from 10:00 to 12:00.\nPrices, as of 2024, are raw.\nAsk.\n",
        "ticker,size,beta\nAAA,12.5,1.1\nBBB,3.5,0.9\n",
        "date,ticker,weight\n2024-01-16,AAA,0.5\n2024-01-16,BBB,0.5\n",
        "Date,Dividends\n2024-01-16,0.5\n2024-04-16,0.5\n",
        "time,price,size\n",
        bytes(range(256)),
    ],
)
def test_other_content_is_passed_over(tmp_path, content):
    with pytest.raises(sources.PassOver):
        layout_of(write(tmp_path / "other.txt", content))


@pytest.mark.parametrize(
    "content", [CLEAN, CLEAN.replace("\n", "\r\n"), CLEAN.encode("utf-16"), "parquet"], ids=range(4)
)
def test_pieces_hold_each_row_once(tmp_path, monkeypatch, content):
    monkeypatch.setattr(listing, "PIECE_BYTES", 20_000)
    monkeypatch.setattr(text, "BLOCK_BYTES", 7000)
    path = write(tmp_path / "t.csv", ROWS.to_parquet(row_group_size=700) if content == "parquet" else content)
    assert sources.discover(DataSettings(paths=[path])).files[0].pieces > 3
    assert_same(load(path), ROWS)


def test_a_file_is_read_in_bounded_batches(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 10_000)
    data = DataSettings(paths=[write(tmp_path / "t.csv.gz", gzip.compress(CLEAN.encode()))])
    (file,) = sources.discover(data).files
    sizes = [
        len(batch.rows) for batch in sources.read(file, sources.detect(file, data, Market.of("XNYS")), data)
    ]
    assert sum(sizes) == len(ROWS)
    assert max(sizes) < 350


@pytest.mark.parametrize("line", [2, 30, 5000, 6001])
@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("AAA,2024-01-16 10:00:00,5x.1,1", "'5x.1' is not a number"),
        ("AAA,2024-13-16 10:00:00,5,1", "'2024-13-16 10:00:00' is not a date"),
        ("AAA,2024-01-16 10:61:00,5,1", "is not a date"),
        ("AAA,2024-01-16 10:0", "2 of 4 columns"),
        ("AAA,2024-01-16 10:00:00,5,1,7", "5 of 4 columns"),
        ('AAA,2024-01-16 10:00:00,5,"1', "unclosed quotation mark"),
        ("A\0A,2024-01-16 10:00:00,5,1", "control characters"),
    ],
)
def test_a_fault_names_file_line_and_cause(tmp_path, monkeypatch, line, row, cause):
    monkeypatch.setattr(listing, "PIECE_BYTES", 100_000)
    lines = CLEAN.splitlines()
    lines[line - 1] = row
    with pytest.raises(InputError, match=rf"t\.csv, line {line}: .*{cause}"):
        load(write(tmp_path / "t.csv", "\n".join(lines) + "\n"))


@pytest.mark.parametrize("ending", ["AAA,2024-01-16 15", "AA"])
def test_a_file_cut_in_its_last_row(tmp_path, ending):
    with pytest.raises(InputError, match=r"line 6002.*cut short"):
        load(write(tmp_path / "t.csv", CLEAN + ending))


@pytest.mark.parametrize("name", ["t.csv.gz", "t.parquet"])
def test_a_container_cut_short(tmp_path, name):
    content = gzip.compress(CLEAN.encode()) if name.endswith("gz") else ROWS.to_parquet()
    with pytest.raises(InputError, match=rf"{name}.*cut short or corrupt.*on_error"):
        load(write(tmp_path / name, content[:-2000]))


def test_an_error_page_saved_as_data(tmp_path):
    with pytest.raises(InputError, match="a web page"):
        load(write(tmp_path / "t.csv", "<!DOCTYPE html><html>404</html>"))


def test_a_file_that_vanishes_is_left_to_be_retried(tmp_path):
    data = DataSettings(paths=[write(tmp_path / "t.csv", CLEAN)])
    (file,) = sources.discover(data).files
    (tmp_path / "t.csv").unlink()
    with pytest.raises(FileNotFoundError):
        sources.detect(file, data, Market.of("XNYS"))


@pytest.mark.parametrize("start", ["", CLEAN], ids=["first", "later"])
def test_limit_on_line_length(tmp_path, start):
    with pytest.raises(InputError, match="longer than the limit of 1 MB"):
        load(write(tmp_path / "t.csv", start + "1" * 20 * limits.LINE_BYTES))


def test_limit_on_columns(tmp_path):
    with pytest.raises(InputError, match="the limit is 20,000"):
        load(write(tmp_path / "t.csv", ("1," * limits.COLUMNS + "1\n") * 2))


def test_limit_on_expansion(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION", 10**6)
    content = gzip.compress(b"time,price\n" + b"2024-01-16 10:00:00,5\n" * 10**5)
    with pytest.raises(InputError, match="more than 200 times its size"):
        load(write(tmp_path / "t.csv.gz", content))


def test_a_fingerprint_follows_the_file(tmp_path):
    path = write(tmp_path / "t.csv", pd.DataFrame({"a": [1]}))
    before = sources.fingerprint(str(path))
    assert sources.fingerprint(str(path)) == before
    assert sources.fingerprint(str(write(path, "longer than before"))) != before


@pytest.fixture
def bucket():
    """The storage options of an empty bucket on a loopback server."""
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    options = {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    fsspec.filesystem("s3", **options).mkdir("ticks-of-sources")
    yield options
    server.stop()


def test_every_container_is_read_from_a_bucket_in_pieces(bucket, tmp_path, monkeypatch):
    monkeypatch.setattr(listing, "PIECE_BYTES", 20_000)
    parts = [ROWS[start : start + 1200] for start in range(0, len(ROWS), 1200)]
    members = {f"{number}.csv": parts[number].to_csv(index=False) for number in (3, 4)}
    files = {
        "0.csv": parts[0].to_csv(index=False).encode(),
        "deep/1.csv.gz": gzip.compress(parts[1].to_csv(index=False).encode()),
        "2.parquet": parts[2].to_parquet(index=False, row_group_size=100),
        "rest.zip": zipped(tmp_path / "rest.zip", members).read_bytes(),
    }
    for name, content in files.items():
        fsspec.filesystem("s3", **bucket).pipe(f"ticks-of-sources/{name}", content)
    assert_same(load("s3://ticks-of-sources", storage_options=bucket), ROWS)
    assert len(load("s3://ticks-of-sources/*/*.gz", storage_options=bucket)) == 1200
    fsspec.filesystem("s3", **bucket).pipe("ticks-of-sources/w.csv", b"ticker,weight\nAAA,1\n")
    assert list(sources.read_weights("s3://ticks-of-sources/w.csv", bucket)["weight"]) == [1]
    dbn = databento_dbn(trades(), tmp_path, "AAA", pd.Timestamp("2024-01-16"))
    fsspec.filesystem("s3", **bucket).pipe("ticks-of-sources/t.dbn", dbn.read_bytes())
    assert_same(load("s3://ticks-of-sources/t.dbn", storage_options=bucket), trades())
    with pytest.raises(InputError, match="Nothing was found"):
        load("s3://ticks-of-sources/typo", storage_options=bucket)


def test_a_layout_that_a_catalogue_of_format_1_holds_still_reads_its_file(tmp_path):
    rows = trades()
    data = DataSettings(paths=[write(tmp_path / "t.parquet", rows)])
    stored = {"format": "generic", "kind": 0, "container": "parquet", "header": list(rows)}
    stored["stamp"] = {"columns": {"time": 1}, "styles": {"time": "native"}, "zone": "UTC"}
    stored["series"] = [{"ticker": None, "columns": {"ticker": 0, "price": 2}}]
    (batch,) = sources.read(sources.discover(data).files[0], sources.Layout.model_validate(stored), data)
    assert batch.rows["time"].to_pylist() == rows["time"].astype("int64").tolist()
