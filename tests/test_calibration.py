"""A small version of flows/calibration.py, and the findings on a market in which there is nothing to find."""

import importlib
from pathlib import Path

import pandas as pd
import pytest

import hfdask
from hfdask.report import findings
from hfdask.simulate import HardMarket

ANALYSES = ["jumps", "cojumps", "semicov", "covariation"]
MARKET = HardMarket(tickers=6, days=120, stale=0.3, outage=45, filled=True)


@pytest.fixture(scope="module")
def flows():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[1] / "flows")
        yield {name: importlib.import_module(f"calibration{name}") for name in ("", "_checks", "_jumps")}


@pytest.fixture(scope="module")
def hard(tmp_path_factory):
    return MARKET.write(tmp_path_factory.mktemp("hard")).parent


def run(hard, client, inference):
    settings = {
        "inference": inference,
        "out": hard / inference,
        "cojumps.draws": 200_000,
        "covariation.draws": 0,
    }
    study = hfdask.Study.from_file(hard / "study.toml").with_settings(settings)
    return hfdask.run(study, client=client, only=ANALYSES, progress=False, report=False)


def out_of_bounds(flows, hard, results):
    declared = flows["_checks"]
    checks = [check for check in flows["_jumps"].CHECKS if check.kind == "size"]
    totals = [declared.sums(check.outcomes(results, declared.Truth.read(hard))) for check in checks]
    rates = declared.estimate(pd.DataFrame(totals)).itertuples()
    return {
        check.name for check, row in zip(checks, rates, strict=True) if not check.passes(row.rate, row.error)
    }


def test_sizes_hold_with_stale_prices_and_outages_and_nothing_is_found(flows, hard, client):
    results = run(hard, client, "calibrated")
    assert out_of_bounds(flows, hard, results) == set()
    said = " ".join(findings(results))
    for words in ("No jumps were found", "No co-jumps were found", "no co-jumps and no common drift"):
        assert words in said
    assert "clearest" not in said
    assert not (hard / "calibrated/report.html").exists()


def test_the_published_tests_miss_those_bounds(flows, hard, client):
    missed = out_of_bounds(flows, hard, run(hard, client, "paper"))
    assert {
        "`measures.jump_p`",
        "`jumps.p`",
        "`cojumps.p`, return",
        "`semicov.jcsd_p_pos`",
        "`covariation.jump`",
    } <= missed


def test_the_job_finds_the_jumps_and_resumes(flows, client, tmp_path):
    job = flows[""]
    checks = [check for check in job.CHECKS if (check.analysis, check.kind) == ("jumps", "power")]
    runs = job.plan(checks, ["plain"], [HardMarket(tickers=6, days=80)], "calibrated")
    counts = pd.DataFrame(job.collect(client, runs, tmp_path))
    rates = job.rates(counts, checks)
    assert rates["passes"].tolist() == [True, True]
    assert f"| `jumps.p` | power | 78 | {100 * rates['rate'].iloc[1]:.0f} ± " in job.markdown(rates, checks)
    assert pd.DataFrame(job.collect(None, runs, tmp_path)).equals(counts)


def test_the_standard_error_allows_for_trials_that_go_together(flows):
    declared = flows["_checks"]
    outcomes = pd.Series([True, False, False, False] * 25)
    alone, tenfold = (declared.sums(trials) for trials in (outcomes, outcomes.repeat(10)))
    errors = declared.estimate(pd.DataFrame([alone, tenfold]))["error"]
    assert errors.tolist() == pytest.approx([(0.25 * 0.75 / 100) ** 0.5] * 2)


@pytest.mark.parametrize(("trials", "passes"), [(20, True), (500, False)])
def test_intervals_that_all_cover_fail_only_if_they_are_many(flows, trials, passes):
    """At 95%, all of 20 cover more than a third of the time, and all of 500 never do."""
    declared = flows["_checks"]
    totals = [declared.sums(pd.Series([outcome] * trials)) for outcome in (True, False)]
    every, none = declared.estimate(pd.DataFrame(totals)).itertuples()
    assert every.error == none.error > 0
    check = declared.Check("an interval", "coverage", 0.95, "measures", (), None)
    assert check.passes(every.rate, every.error) == passes
