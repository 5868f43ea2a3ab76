"""The co-jump analysis as part of a run."""

from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest

from hfdask.estimators.cojumps import cojump_statistics, critical_values, range_covariances
from hfdask.pipeline.blocks import grid_blocks
from hfdask.pipeline.stages.cojumps import covariances
from tests.estimators.cojumps import plain

ZONE = "America/New_York"
QUICK = {"cojumps.draws": 50_000}
ESTIMATES = ["cov", "range_cov", "fhll_cov"]
TABLES = ["cojumps", "cojump_days", "range_covariances"]
# A half day, then the turn of the year.
DAYS = ["2024-12-20", "2024-12-23", "2024-12-24", "2024-12-26", "2024-12-27", "2025-01-02", "2025-01-03"]


def minute_prices(days, tickers, pattern=1.0):
    rng, frames = np.random.default_rng(0), []
    for day in days:
        times = pd.date_range(f"{day} 09:30", periods=391, freq="min", tz=ZONE, name="time")
        steps = np.diff(plain.panel(rng, plain.equicorrelated(len(tickers)), 390)[0].T) * np.sqrt(pattern)
        frames.append(
            pd.DataFrame(50 * np.exp(np.pad(steps.cumsum(axis=1), [(0, 0), (1, 0)])).T, times, tickers)
        )
    return pd.concat(frames)


def write(prices, path):
    prices.rename_axis(columns="ticker").stack().dropna().rename("price").reset_index().to_parquet(path)
    return path


@pytest.fixture
def prices():
    """D lists late, and on one day only A and the index trade."""
    prices = minute_prices(DAYS, ["A", "B", "C", "D", "IDX"])
    prices.loc["2024-12-20", "D"] = np.nan
    prices.loc["2024-12-26", ["B", "C", "D"]] = np.nan
    return prices


@pytest.fixture
def run(run_study, prices, tmp_path):
    def run(settings=None, data=None, out=None):
        settings = QUICK | {"market.index": "IDX", "cojumps.correction_days": 3} | (settings or {})
        return run_study(data or write(prices, tmp_path / "all.parquet"), settings, only=["cojumps"], out=out)

    return run


@pytest.mark.parametrize("inference", ["paper", "calibrated"])
def test_a_run_equals_the_estimators_on_each_days_own_stocks(run, inference):
    results = run({"cojumps.periodicity": False, "inference": inference})
    found = results.table("cojumps")
    for date in set(DAYS) - {"2024-12-26"}:
        stocks = results.prices(start=date, end=date).drop(columns="IDX")
        day = found[found["date"] == date]
        z = day.pivot(index="time", columns="test", values="z")
        expected = cojump_statistics(stocks, steps=5, inference=inference)
        np.testing.assert_allclose(z[expected.columns], expected, atol=1e-9)
        assert list(z.index) == list(expected.index)
        assert set(day["stocks"]) == {stocks.shape[1]}
        np.testing.assert_allclose(day["ret"][::3], np.log(stocks[::5]).diff().mean(axis=1)[1:], atol=1e-12)
    assert found["reject"].equals(found["p"] <= 0.001)


def test_each_day_records_its_panel_and_a_half_day_has_its_own_null(run):
    results = run({"cojumps.draws": 300_000})
    days = results.table("cojump_days").query("test == 'fhll'").set_index("date")
    assert list(days["stocks"]) == [3, 4, 4, 1, 4, 4, 4]
    assert list(days["intervals"]) == [78, 78, 42, 78, 78, 78, 78]
    assert days["reason"].dropna().to_dict() == {
        pd.Timestamp("2024-12-26"): "fewer than two stocks are usable"
    }
    assert days.loc["2024-12-26", ["rejections", "max_z", "critical"]].isna().all()
    assert any("no co-jump test on 1 day" in note for note in results.notes)
    for date, intervals in [("2024-12-23", 78), ("2024-12-24", 42)]:
        expected = critical_values(
            plain.equicorrelated(4), intervals=intervals, steps=5, alpha=0.01, inference="calibrated"
        )
        assert days.loc[date, "critical_1"] == pytest.approx(expected.loc["fhll", 0.01], abs=0.04)


def test_a_much_smaller_panel_has_its_own_null(run, tmp_path):
    prices = minute_prices(DAYS[:2], [*"ABCDEFGHIJ", "IDX"])
    prices.loc[DAYS[0], "C":"J"] = np.nan
    results = run({"cojumps.draws": 300_000, "inference": "paper"}, write(prices, tmp_path / "few.parquet"))
    pair, ten = results.table("cojump_days").query("test == 'return'")["critical_1"]
    assert pair < ten - 0.1


def test_range_covariances_and_their_correction_reach_over_gaps_and_years(run):
    results = run()
    table = results.table("range_covariances")
    assert list(table.groupby("date").size()) == [3, 6, 6, 6, 6, 6]
    pair = table.query("a == 'A' and b == 'C'").set_index("date")

    def estimate(date, steps):
        day = results.prices(start=date, end=date)
        return np.array(astuple(range_covariances(day["A"], day["C"], steps=steps)))

    np.testing.assert_allclose(pair[ESTIMATES], [estimate(date, 5) for date in pair.index])
    shortfall = np.mean(
        [estimate(date, 390) - estimate(date, 5) for date in ["2024-12-24", "2024-12-27"]], axis=0
    )
    corrected = pair[[f"{name}_corrected" for name in ESTIMATES]]
    np.testing.assert_allclose(corrected.loc["2025-01-02"], estimate("2025-01-02", 5) + shortfall)
    assert corrected[:2].isna().all(axis=None)


def test_listed_pairs_may_miss_a_whole_year(run, prices, tmp_path):
    prices.loc["2024", "D"] = np.nan
    table = run({"semicov.pairs": [["IDX", "D"]], "cojumps.correction_days": 0}).table("range_covariances")
    assert table[["a", "b"]].to_numpy().tolist() == [["D", "IDX"]] * 2
    assert table["cov_corrected"].isna().all()


def test_results_do_not_depend_on_block_sizes(run, tmp_path, monkeypatch):
    whole = run()
    monkeypatch.setattr(grid_blocks, "MAX_POINTS", 3000)
    monkeypatch.setattr(covariances, "PAIRS_A_TASK", 1)
    split = run(out=tmp_path / "split")
    for name in TABLES:
        pd.testing.assert_frame_equal(split.table(name), whole.table(name), check_exact=True)


def test_appending_a_day_leaves_earlier_years_alone(run, prices, tmp_path):
    (tmp_path / "data").mkdir()

    def files_after(name, days):
        write(days, tmp_path / "data" / name)
        run(data=tmp_path / "data")
        return {
            (path, path.stat().st_mtime_ns) for path in (tmp_path / "out/tables/cojumps").rglob("*.parquet")
        }

    before = files_after("old.parquet", prices.loc[:"2025-01-02"])
    after = files_after("new.parquet", prices.loc["2025-01-03":])
    assert (len(before), len(after), len(before & after)) == (2, 2, 1)


def test_with_one_step_an_interval_only_the_return_test_runs(run):
    results = run({"cojumps.interval": "1min"})
    assert set(results.table("cojumps")["test"]) == {"return"}
    assert "two or more base steps" in results.table("cojump_days").query("test == 'range'")["reason"].iloc[0]
    assert "two or more steps" in results.skipped["cojumps: range_covariances"]


def test_a_half_day_with_too_few_intervals_is_left_untested(run):
    days = run({"cojumps.interval": "1h"}).table("cojump_days", start="2024-12-23", end="2024-12-24")
    assert list(days["reason"].fillna("")) == [""] * 3 + ["the day has fewer than 5 intervals"] * 3


def test_stocks_that_never_share_a_day_give_no_test(run, prices, tmp_path):
    prices.loc[:"2024-12-23", "A"] = prices.loc["2024-12-24":, "B"] = np.nan
    results = run(data=write(prices[["A", "B", "IDX"]], tmp_path / "apart.parquet"))
    assert results.tables["cojumps"] == results.tables["range_covariances"] == 0
    assert results.table("cojump_days")["reason"].notna().all()


def test_one_stock_and_the_index_are_skipped(run, prices, tmp_path):
    results = run(data=write(prices[["A", "IDX"]], tmp_path / "one.parquet"))
    assert "2 or more tickers besides the index" in results.skipped["cojumps"]


def test_the_time_of_day_adjustment_restores_the_size_at_the_open(run, tmp_path):
    days = pd.bdate_range("2023-01-03", "2023-12-29").strftime("%F")
    shape = 0.7 + 3 * np.exp(-np.arange(390) / 20) + np.exp(-np.arange(390)[::-1] / 20)
    data = write(minute_prices(days, [*"ABCDEFGH", "IDX"], shape), tmp_path / "u.parquet")

    def rates(periodicity, inference):
        settings = {"cojumps.alpha": 0.01, "cojumps.periodicity": periodicity, "inference": inference}
        tests = run(settings, data).table("cojumps")
        opening = tests["time"].dt.tz_convert(ZONE).dt.strftime("%R") <= "09:45"
        return tests[opening].groupby("test")["reject"].mean(), tests.groupby("test")["reject"].mean()

    assert (rates(False, "paper")[0] > 0.1).all()
    for inference in ("paper", "calibrated"):
        opening, overall = rates(True, inference)
        np.testing.assert_allclose(opening, 0.01, atol=3 * np.sqrt(0.01 / 750))
        np.testing.assert_allclose(overall, 0.01, atol=3 * np.sqrt(0.01 / 19_000))
