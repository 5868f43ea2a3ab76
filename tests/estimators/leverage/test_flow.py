"""The paper's script prints its tables from a run, and its Monte Carlo runs on a cluster."""

import re
import runpy

import pytest

from tests.conftest import ROOT
from tests.estimators.leverage.files import write_prices


@pytest.fixture
def flow(monkeypatch):
    """The script's names. As from the command line, workers cannot import them."""
    flows = ROOT / "flows"
    monkeypatch.syspath_prepend(flows)
    return runpy.run_path(str(flows / "strong_leverage.py"))


def test_the_study_prints_every_table(flow, run_study, tmp_path, capsys):
    write_prices(tmp_path / "prices.parquet", days=70, step=60)
    results = run_study(tmp_path / "prices.parquet", only=["leverage"])
    flow["show"](results)
    printed = capsys.readouterr().out
    assert re.findall(r"^Tables? (\d+)", printed, re.MULTILINE) == ["1", "2", "13", "14", "15", "5"]
    assert "bias-corrected" in printed
    assert printed.count(f"{results.table('strong_leverage')['statistic'][0]:.3g}") >= 2


def test_the_monte_carlo_runs_on_workers_that_lack_the_script(flow, client, capsys):
    flow["replicate"](client, 2, 0)
    printed = capsys.readouterr().out
    assert (printed.count("GJR, T = "), printed.count("Heston, T = ")) == (4, 2)
    assert "nan" not in printed
