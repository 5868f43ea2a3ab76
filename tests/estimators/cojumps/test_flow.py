import subprocess
import sys

import pandas as pd

from hfdask.simulate import write_market
from tests.conftest import ROOT

SCRIPT = ROOT / "flows" / "cojumps.py"


def flow(client, *arguments):
    command = [sys.executable, SCRIPT, "--scheduler", client.scheduler.address, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_study_lists_the_planted_cojump(client, tmp_path):
    write_market(tmp_path, tickers=4, days=15, ticks=500)
    printed = flow(
        client, "--data", tmp_path / "ticks", "--out", tmp_path / "out", "--set", "cojumps.draws=50000"
    )
    planted = pd.read_parquet(tmp_path / "truth/jumps.parquet").query("common")["time"].iloc[0]
    trades = pd.read_parquet(tmp_path / "ticks")
    traded = trades[trades["time"] >= planted].groupby("ticker")["time"].first().median()
    assert f"{traded.ceil('5min').tz_convert('America/New_York'):%Y-%m-%d %H:%M}" in printed


def test_the_replication_prints_our_figures_beside_the_published_ones(client):
    printed = flow(client, "--replicate", "--replications", "10")
    row = next(line for line in printed.splitlines() if "[3.608]" in line)
    assert abs(float(row.split()[3]) - 3.608) < 0.05
    assert "[0.0859]" in printed
