"""The liquidity screen, and fixed members."""

import numpy as np
import pandas as pd
import pytest

from hfdask.pipeline.blocks import grid_blocks
from hfdask.pipeline.stages.measure.screen import fixed_members
from tests.made_up import trades

DAYS = pd.bdate_range("2021-03-01", periods=10).strftime("%F")


@pytest.fixture
def run(run_study, tmp_path):
    """THIN has 25 trades a day until the last two, and B misses the third day."""
    counts = {(ticker, day): 500 for ticker in ("A", "B", "C", "THIN") for day in DAYS}
    counts |= {("THIN", day): 25 for day in DAYS[:-2]}
    del counts["B", DAYS[2]]
    pd.concat([trades(*key, count) for key, count in counts.items()]).to_parquet(tmp_path / "trades.parquet")

    def run(settings):
        settings = {"cojumps.draws": 20_000, "covariation.draws": 0, **settings}
        return run_study(tmp_path / "trades.parquet", settings, only=["cojumps", "semicov", "covariation"])

    return run


def sizes(results):
    """Each day's number of stocks in each cross-section."""
    return [
        results.table("cojump_days").query("test == 'return'")["stocks"].tolist(),
        results.table("semicov_days")["n_tickers"].tolist(),
        results.table("covariation").groupby("date")["n_tickers"].first().tolist(),
        results.table("portfolios")["n_tickers"].tolist(),
    ]


def test_illiquid_days_stay_out_and_changing_members_are_reported(run, monkeypatch):
    monkeypatch.setattr(grid_blocks, "MAX_POINTS", 10_000)
    results = run({})
    assert (results.table("quality")["status"] == "ok").all()
    assert sizes(results) == [[3, 3, 2, 3, 3, 3, 3, 3, 4, 4]] * 4
    assert any("leave out 8 ticker-days" in note and "THIN" in note for note in results.notes)
    assert any("members change on 3 of 10 days" in warning for warning in results.warnings)
    thin = results.table("semicov", tickers="THIN", end=DAYS[-3])
    assert thin["cov"].notna().all()
    assert set(thin["reason"]) == {"a ticker is not in the day's cross-section"}


@pytest.mark.parametrize("settings", [{"inference": "paper"}, {"cross_section.max_zero_share": 1}])
def test_the_screen_can_be_off(run, settings):
    assert sizes(run(settings))[0] == [4, 4, 3, 4, 4, 4, 4, 4, 4, 4]


def test_fixed_members_make_one_portfolio(run):
    results = run({"cross_section.members": "fixed"})
    assert sizes(results) == [*[[3, 3, 2, 3, 3, 3, 3, 3, 3, 3]] * 3, [3] * 10]
    assert not any("members change" in warning for warning in results.warnings)
    portfolio = results.table("portfolios")
    assert portfolio["reason"].dropna().to_dict() == {2: "no usable prices for B"}
    returns = np.log(results.prices(interval="15min", start=DAYS[-1])[["A", "B", "C"]]).diff().mean(axis=1)
    assert portfolio["rv"].iloc[-1] == pytest.approx((returns**2).sum())


def test_fixed_members_must_pass_on_the_same_days():
    every = (1 << 20) - 1
    passed = {"A": every - 0b11, "B": every - 0b1100, "C": every - 0b1, "D": every, "E": 0}
    assert fixed_members(passed, 20) == ["A", "C", "D"]
