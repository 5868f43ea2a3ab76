"""The two papers' scripts print their tables from a run, and their Monte Carlos run on a cluster."""

import re
import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hfdask
from tests.conftest import ROOT


@pytest.fixture
def flow(request, monkeypatch):
    """A script's names. As from the command line, workers cannot import them."""
    monkeypatch.syspath_prepend(ROOT / "flows")
    return SimpleNamespace(**runpy.run_path(str(ROOT / "flows" / f"{request.param}.py")))


semicovariances = pytest.mark.parametrize("flow", ["semicovariances"], indirect=True)
bootstrap = pytest.mark.parametrize("flow", ["bootstrap"], indirect=True)


def test_the_study_files_hold_the_papers_designs():
    assert hfdask.Study.from_file(ROOT / "configs/semicovariances.toml").forecast.window == 1000
    assert hfdask.Study.from_file(ROOT / "configs/bootstrap.toml").covariation.rolling_days == 66


@semicovariances
def test_the_semicovariance_study_lists_the_planted_cojump(flow, results, capsys):
    flow.show(results)
    assert re.search(r"jcsd +2023 +1 +2023-12-13 +pos +1 ", capsys.readouterr().out)


@semicovariances
def test_the_papers_days_are_shown_where_the_sample_has_them(flow):
    days = pd.DataFrame({"dcsd_neg": [0.5, 0.7]}, pd.to_datetime(["2013-02-22", "2013-02-25"]))
    assert flow.published_days(days).loc["dcsd"].tolist() == ["2013-02-25", "neg", 0.7, 0.83]


@semicovariances
def test_the_semicovariance_monte_carlo_finds_every_cojump(flow, client, capsys):
    flow.replicate(client, 10, 0)
    assert re.search(r"one co-jump of \+0.5 sd +pos +100 +0 +100", capsys.readouterr().out)


@bootstrap
def test_the_bootstrap_study_gives_whole_sample_betas(flow, results, capsys):
    flow.show(results)
    returns = results.table("measures").pivot(index="date", columns="ticker", values="ret_cc")
    y, x = returns[["B", "IDX"]].dropna().to_numpy().T
    assert re.search(rf"\nB +IDX +{(x @ y) / (x @ x):.3g} ", capsys.readouterr().out)


@bootstrap
def test_the_bootstrap_monte_carlo_counts_each_interval_on_its_own_side(flow, client, capsys):
    counts = flow.covered(12, 200, seed=0)
    published = np.array([row[0] for row in flow.PUBLISHED.values()])
    assert (abs(counts / 2 - published) < 4 * np.sqrt(published * (100 - published) / 200)).all()
    flow.replicate(client, 2, 0)
    assert len(re.findall(r"\) / \d\d\.\d", capsys.readouterr().out)) == 24 * 5
