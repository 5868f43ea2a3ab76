"""Awkward folders, consoles and settings around the data, and advice that fits the case."""

import io
import sys
import tomllib

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import hfdask
from hfdask import sources
from hfdask.cli import main
from hfdask.errors import InputError, SettingsError
from hfdask.pipeline import run
from hfdask.study.data import DataSettings
from hfdask.study.jobs import read_jobs
from tests.sources.plain import trades, write
from tests.sources.writers import daily_taq

ROWS = trades(300)


def listed(*paths):
    return [file.url.rpartition("/")[2] for file in sources.discover(DataSettings(paths=paths)).files]


@pytest.mark.parametrize("out", ["data", "data/", "link", "data/2024", "data/2024/.."])
def test_results_do_not_go_into_a_data_folder(run_study, tmp_path, out):
    write(tmp_path / "data/2024/t.csv", ROWS)
    (tmp_path / "link").symlink_to(tmp_path / "data")
    with pytest.raises(SettingsError, match=r"holds the data.*--out"):
        run_study(str(tmp_path / "data"), only=["measures"], out=f"{tmp_path}/{out}")
    assert [path.name for path in (tmp_path / "data").rglob("*")] == ["2024", "t.csv"]


def test_data_beside_earlier_results_are_read(run_study, tmp_path, monkeypatch):
    folder = write(tmp_path / "all/data/t.csv", ROWS).parent
    with monkeypatch.context() as earlier:
        earlier.setattr(run, "refuse_out_in_data", lambda *arguments: None)
        expected = run_study(str(folder), only=["measures"], out=folder).table("measures")
    for number, path in enumerate([folder, folder.parent, folder / "*"]):
        results = run_study(str(path), only=["measures"], out=tmp_path / f"out{number}")
        pd.testing.assert_frame_equal(results.table("measures"), expected)
        assert list(results.table("inputs").query("status == 'read'")["path"]) == [str(folder / "t.csv")]


def test_results_in_a_subfolder_of_the_data_stay_apart(run_study, tmp_path):
    folder = write(tmp_path / "data/t.csv", ROWS).parent
    for _ in range(2):
        results = run_study(str(folder), only=["measures"], out=folder / "results")
        write(folder / "results/exported.csv", results.table("measures"))
    assert listed(folder) == ["t.csv"]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_a_folder_with_two_colons_in_its_name(run_study, tmp_path, name):
    results = run_study(
        str(write(tmp_path / "a::b" / name, ROWS).parent), only=["measures"], out=tmp_path / "c::d"
    )
    results = hfdask.open_results(results.out)
    assert len(results.ticks("AAA", "2024-01-16")) == len(ROWS)
    assert results.lazy("measures")["rv"].count().compute(scheduler="sync") == 1


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_file_name_in_another_encoding(tmp_path):
    with pytest.raises(InputError, match=r"caf\\xe9\.csv: its name .* Rename it"):
        listed(write(tmp_path / "caf\udce9.csv", ROWS).parent)


def printed(monkeypatch, encoding, *arguments):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    assert main(list(map(str, arguments))) == 0
    console.flush()
    return console.buffer.getvalue()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_that_is_not_utf8(run_study, tmp_path, monkeypatch, encoding):
    folder = write(tmp_path / "データ/t.csv", ROWS.assign(ticker="トヨタ")).parent
    out = run_study(str(folder), only=["measures"]).out
    assert "トヨタ" in printed(monkeypatch, encoding, "show", out, "measures", "--csv").decode()
    assert rb"\u30c8\u30e8\u30bf" in printed(monkeypatch, encoding, "show", out, "measures")
    study = tomllib.loads(printed(monkeypatch, encoding, "inspect", folder).decode())
    assert study["data"]["paths"] == [str(folder)]


@pytest.mark.parametrize("part", ["a.", '"a" . ', "'a'."])
@pytest.mark.parametrize("form", ["{}b = 1", "[{}b]", "x = {{{}b = 1}}", "# it's\ny = '''\n\"'''\n{}b = 1"])
def test_a_key_of_very_many_parts_is_refused(tmp_path, part, form):
    path = write(tmp_path / "study.toml", form.format(part * 100_000))
    for read in (hfdask.Study.from_file, read_jobs):
        with pytest.raises(SettingsError, match=r"study\.toml: a key has more than 32 parts"):
            read(path)


@pytest.mark.parametrize("form", ["{}b=1", "data={{{}b = 1}}", "seed=1\n{}b = 1"])
def test_a_key_of_very_many_parts_is_refused_in_set(form):
    with pytest.raises(SettingsError, match="more than 32 parts") as error:
        hfdask.Study().with_settings([form.format("a." * 100_000)])
    assert len(str(error.value)) < 200


def test_dots_in_text_and_comments_are_no_key(tmp_path):
    name = "a." * 40 + "b"
    path = write(tmp_path / "study.toml", f"# {name}\n[market]\nindex = '{name}'")
    assert hfdask.Study.from_file(path).market.index == name


def test_the_sample_of_a_wide_file_covers_its_day():
    times = np.tile(np.arange(80), 5000)
    layout = sources.Layout.model_construct(spacing=0, cumulative=False)
    sampled, weights = sources.sample_timestamps(pa.table({"time": times}), layout, 20_000)
    assert len(set(sampled)) == len(set(sampled[::10])) == 80
    assert weights.sum() == len(times)


@pytest.mark.parametrize("first", ["04:00", "08:00"])
def test_no_other_zone_is_advised_where_the_format_fixes_it(run_study, tmp_path, first):
    early = pd.Timedelta("09:30:00") - pd.Timedelta(f"{first}:00")
    rows = trades(1000)
    rows["time"] -= early + (rows["time"] - rows["time"][0]) * (0.6 if first == "08:00" else 0)
    daily_taq(rows, tmp_path / "data", "AAA", pd.Timestamp("2024-01-16"))
    try:
        said = " ".join(run_study(str(tmp_path / "data"), only=["measures"]).warnings)
    except InputError as error:
        said = str(error)
    assert "outside" in said
    assert "data.timezone" not in said
    assert "ignore_zone" not in said


def test_trading_on_a_closed_day_between_a_night_and_its_day_is_reported(run_study, tmp_path):
    spans = [("08 21:00", "08 23:00"), ("09 09:00", "09 09:05"), ("11 09:00", "11 15:00")]
    times = np.concatenate([pd.date_range(f"2024-03-{a}", f"2024-03-{b}", freq="min") for a, b in spans])
    rows = pd.DataFrame({"time": times, "price": 50 + np.sin(np.arange(len(times))) / 50})
    settings = {"market.calendar": "XSHG", "market.hours": [["21:00", "23:00"], ["09:00", "15:00"]]}
    results = run_study(str(write(tmp_path / "data/RB.csv", rows)), settings, only=["measures", "jumps"])
    assert results.table("quality")[["n_ticks", "removed_hours"]].values.tolist() == [[121 + 361, 6]]
    assert any("such as 2024-03-09" in warning for warning in results.warnings)
