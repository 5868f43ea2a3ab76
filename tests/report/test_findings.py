"""The sentences say what the tables hold."""

import subprocess
import sys

import numpy as np

from hfdask.cli.summary import print_summary
from hfdask.report import findings
from tests.made_up import DAYS


def sentence(results, words):
    (found,) = [text for text in findings(results) if words in text]
    return found


def test_detections_are_set_against_chance(market_results):
    tested = (market_results.table("quality")["status"] == "ok").sum()
    days = len(market_results.table("jumps").drop_duplicates(["ticker", "date"]))
    said = sentence(market_results, "intraday test")
    assert f"{days:,} of {tested:,} ticker-days" in said
    assert f"about {0.01 * tested:.0f}." in said

    tests = market_results.table("cojumps").groupby("test")["reject"]
    said = sentence(market_results, "co-jump tests")
    assert f"Of {tests.size()['return']:,} intervals" in said
    assert f"{tests.sum()['range']} (range)" in said
    assert f"about {0.001 * tests.size()['return']:.0f} each" in said


def test_volatility_is_annualised(market_results):
    means = np.sqrt(252 * market_results.table("measures").groupby("ticker")["rv"].mean())
    said = sentence(market_results, "Annualised volatility")
    assert f"{means.median():.1%} for the median ticker" in said
    assert f"{means.max():.1%} ({means.idxmax()})" in said


def test_shares_of_pairs_are_those_of_the_pairs_table(market_results):
    pairs = market_results.table("semicov").dropna(subset=["jcsd_p_pos", "dcsd_t"])
    said = sentence(market_results, "semicovariances")
    assert f"Of {len(pairs):,} pair-days" in said
    assert f"co-jumps up in {(pairs['jcsd_p_pos'] <= 0.05).mean():.0%}" in said


def test_the_next_forecast_comes_with_its_interval(market_results):
    best = market_results.table("forecast_outlook", tickers="EW").query("best").iloc[0]
    said = sentence(market_results, "next forecast")
    assert f"{np.sqrt(252 * best['forecast']):.1%} annualised volatility on {best['target']:%Y-%m-%d}" in said
    assert f"90% interval {best['volatility_lo']:.1%} to {best['volatility_hi']:.1%}" in said


def test_a_planted_cojump_is_named_in_local_time(odd_results):
    assert f"ended at 14:05 on {DAYS[1]}, when the average stock moved +" in sentence(odd_results, "clearest")


def test_a_run_ends_with_its_findings(odd_results, capsys):
    print_summary(odd_results)
    printed = capsys.readouterr().out
    assert printed.split()[0] == "Findings"
    assert all(" ".join(text.split()) in " ".join(printed.split()) for text in findings(odd_results))


def test_findings_need_no_matplotlib_and_charts_no_pyplot(market_results):
    script = (
        "import sys, hfdask, hfdask.report; results = hfdask.open_results(sys.argv[1]);"
        "assert hfdask.report.findings(results) and results.charts and 'matplotlib' not in sys.modules;"
        "import matplotlib; before = matplotlib.rcParams.copy();"
        "assert '<svg' in results.chart('volatility')._repr_svg_();"
        "assert 'matplotlib.pyplot' not in sys.modules;"
        "assert matplotlib.rcParams['font.size'] == before['font.size']"
    )
    subprocess.run([sys.executable, "-c", script, market_results.out], check=True)
