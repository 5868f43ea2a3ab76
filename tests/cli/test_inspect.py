"""``hfdask inspect``, and the study files for vendors."""

import tomllib

import pandas as pd
import pytest

from hfdask import Study
from hfdask.cli import main
from hfdask.sources import survey
from tests.conftest import ROOT
from tests.sources import writers
from tests.sources.plain import bars, trades, write


def inspect(capsys, *arguments):
    status = main(["inspect", *map(str, arguments)])
    return status, capsys.readouterr().out


def test_like_files_are_described_together(tmp_path, capsys):
    for day in ("2024-01-16", "2024-01-17"):
        write(tmp_path / f"{day}.csv", trades(tickers=["NA", "BBB"], days=[day]))
    write(tmp_path / "X.parquet", bars())
    write(tmp_path / "README.md", "Hello")
    status, text = inspect(capsys, tmp_path)
    assert status == 0
    for expected in (
        "2 files like",
        "generic: trades",
        "price = 'price'",
        "BBB, NA",
        "America/New_York, assumed",
        "2024-01-16 to 2024-01-17",
        "100.0% inside",
        "5min bars",
        "2024-01-16 09:30:00-05:00",
        "README.md: documentation",
    ):
        assert expected in " ".join(text.replace("#", "").split())  # however the lines were wrapped


def test_the_output_is_a_study_that_runs_with_the_fitting_zone(tmp_path, capsys, run_study):
    rows = trades(400)
    path = write(tmp_path / 'a "b"' / "t.csv", rows.assign(time=rows["time"] + pd.Timedelta(hours=5)))
    _, text = inspect(capsys, path, "--set", "market.index=AAA", "--set", "data.columns.size=4")
    study = Study.from_file(write(tmp_path / "study.toml", text))
    assert (study.data.timezone, study.market.index, study.data.columns) == ("UTC", "AAA", {"size": 4})
    results = run_study(study.data.paths, {"data.timezone": study.data.timezone}, only=["measures"])
    assert results.table("quality")["removed_hours"].sum() == 0


def test_faults_are_shown_and_secrets_are_not(tmp_path, capsys):
    write(tmp_path / "good.csv", trades())
    write(tmp_path / "bad.csv", "time,price\n03/04/2020 10:00:00,5\n")
    status, text = inspect(capsys, tmp_path, "--set", "data.storage_options.secret=hunter2")
    assert status == 1
    assert "data.date_format" in text
    assert "hunter2" not in text


def test_only_a_sample_of_many_files_is_opened(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(survey, "MOST_FILES", 4)
    for day in pd.bdate_range("2024-02-01", "2024-02-16").date:
        write(tmp_path / f"{day}.csv", trades(5, days=[day]))
    _, text = inspect(capsys, tmp_path)
    assert "12 files, 0.0 MB, of which 4 were sampled" in text
    assert "2024-02-01 to 2024-02-16" in text


@pytest.mark.parametrize(
    ("name", "calendar"),
    [
        ("b3/PETR4.csv", "BVMF"),
        ("vendors/china", "XSHG"),
        ("vendors/nse", "XBOM"),
        ("vendors/tardis", "24/7"),
    ],
)
def test_real_markets_are_recognised(shared, capsys, name, calendar):
    _, text = inspect(capsys, shared / "data" / name)
    assert tomllib.loads(text)["market"]["calendar"] == calendar


@pytest.mark.parametrize(
    ("name", "writer"),
    [("taq", writers.wrds_millisecond), ("lobster", writers.lobster), ("crypto", writers.binance_trades)],
)
def test_study_files_run_on_their_vendors_files(tmp_path, run_study, name, writer):
    rows = trades(3000)
    if name == "crypto":  # the whole UTC day
        rows["time"] = pd.date_range("2024-01-15 19:00", "2024-01-16 18:59", periods=len(rows)).floor("ms")
    path = writer(rows, tmp_path / "data", "SPY", pd.Timestamp("2024-01-16"))
    settings = tomllib.loads((ROOT / "configs" / f"{name}.toml").read_text())
    flat = {f"{s}.{key}": value for s, keys in settings.items() if s != "out" for key, value in keys.items()}
    del flat["data.paths"]
    assert list(run_study(str(path), flat, only=["measures"]).table("quality")["status"]) == ["ok"]
