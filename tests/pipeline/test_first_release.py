"""An output folder of the first release still opens, and a run brings it up to date.

first_release.tar.xz holds a study file, and what that release's ``hfdask run study.toml`` wrote for the
file of ``write_trades``: the tick store, the receipts and the tables, without report.html.
"""

import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hfdask
from hfdask.cli import main
from hfdask.report import findings
from hfdask.tables import TABLES
from tests.made_up import DAYS, assert_same_tables, trades


def write_trades(path):
    """Three tickers, which all rise by 2% at 14:02 on the second day."""
    rows = pd.concat([trades(ticker, day, 1600) for ticker in "ABC" for day in DAYS[:3]])
    rows["price"] *= np.where(rows["time"].between(f"{DAYS[1]} 14:02", f"{DAYS[1]} 16:00"), 1.02, 1)
    rows.round({"price": 3}).to_csv(path, index=False)
    return path


@pytest.fixture
def old(tmp_path):
    with tarfile.open(Path(__file__).with_name("first_release.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    return hfdask.open_results(tmp_path / "out")


def test_its_tables_have_every_column_and_the_new_ones_are_null(old):
    for name, rows in old.tables.items():
        assert old.table(name).shape == (rows, len(TABLES[name].names))
    assert old.table("measures")[["jump_z", "jump_p"]].isna().all(axis=None)
    assert old.table("measures")["bns_p"].notna().all()
    assert old.lazy("jumps").compute(scheduler="sync")["gap"].isna().tolist() == [True] * old.tables["jumps"]
    assert old.prices(interval="5min").shape == (3 * 79, 3)
    assert len(old.ticks("A", DAYS[0])) > 1500


def test_it_can_be_shown_and_reported(old, capsys):
    assert any("The intraday test finds a jump" in text for text in findings(old))
    assert not main(["show", old.out, "jumps"])
    assert DAYS[1] in capsys.readouterr().out
    assert not main(["report", old.out])
    assert "The largest jumps" in (Path(old.out) / "report.html").read_text(encoding="utf-8")


def test_a_run_completes_it_and_the_papers_tests_keep_their_results(old, client, tmp_path):
    kept = ("measures", "jumps", "time_of_day", "cojumps", "cojump_days", "semicov", "semicov_top_days")
    before = {name: old.table(name).dropna(axis=1, how="all") for name in kept}
    write_trades(tmp_path / "trades.csv")
    study = hfdask.Study.from_file(tmp_path / "study.toml").with_settings({"inference": "paper"})
    resumed, fresh = (
        hfdask.run(study.with_settings(changes), client=client, progress=False, report=False)
        for changes in ({}, {"out": tmp_path / "fresh"})
    )
    assert resumed.out == old.out
    assert_same_tables(resumed, fresh)
    for name, table in before.items():
        pd.testing.assert_frame_equal(resumed.table(name)[table.columns], table, rtol=1e-9, obj=name)
    assert resumed.table("measures")["jump_p"].equals(before["measures"]["bns_p"])
