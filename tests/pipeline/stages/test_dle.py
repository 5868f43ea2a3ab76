"""The analysis as part of a run: on the simulated market, on planted jumps and on real trades."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hfdask
from hfdask.estimators import dle, spectral
from hfdask.simulate import dle_day
from hfdask.tables.dle import TABLES
from tests.conftest import ROOT

FLOW = ROOT / "flows" / "discontinuous_leverage.py"
DATES = pd.bdate_range("2023-12-26", "2024-01-03").drop(pd.Timestamp("2024-01-01"))
PAPER = {"inference": "paper"}
FIRMS = [f"F{number}" for number in range(8)]


def jump_at(ticker, day):
    """All jump at noon on days 0 to 2, but F0 an hour late on day 2. One firm in turn jumps on the others."""
    if day < 3:
        return 0.55 if (ticker, day) == ("F0", 2) else 0.4
    return 0.6 if ticker == FIRMS[day] else None


def write_ticks(path, tickers, thin=()):
    frames = []
    for number, ticker in enumerate(tickers):
        for day, date in enumerate(DATES):
            at, ticks = jump_at(ticker, day), 1000 if (ticker, day) in thin else 2000 + 100 * number
            size = -0.04 if day < 3 else 0.012
            cojump = {"jump_at": at, "price_jump": size, "variance_ratio": 3} if at else {}
            trades = dle_day(ticks=ticks, seed=100 * number + day, **cojump)
            times = date + pd.Timedelta("9.5h") + pd.to_timedelta(trades.times)
            frames.append(pd.DataFrame({"ticker": ticker, "time": times, "price": trades.prices}))
    pd.concat(frames).to_parquet(path, index=False)
    return path


@pytest.fixture(scope="module")
def ticks(tmp_path_factory):
    return write_ticks(tmp_path_factory.mktemp("dle") / "ticks.parquet", [*FIRMS, "IDX"], thin=[("IDX", 1)])


def write_steps(path, steps, hours=None):
    """Ticker-days of a trade every 3.9 s, alike but for their ``steps`` of {tick: size} and ``hours``."""
    frames = []
    for (ticker, date), sizes in steps.items():
        trades = dle_day(ticks=6000)
        for tick, size in sizes.items():
            trades.prices[tick:] *= np.exp(size)
        share = (hours or {}).get(date, 6.5) / 6.5
        times = pd.Timestamp(f"{date} 09:30") + pd.to_timedelta((trades.times * share).astype(np.int64))
        frames.append(pd.DataFrame({"ticker": ticker, "time": times, "price": trades.prices}))
    pd.concat(frames).to_parquet(path, index=False)
    return path


def market_days(results, ticker):
    events = results.table("dle_events", tickers=[ticker])
    return dict(zip(DATES.get_indexer(events["date"]).tolist(), events["market"], strict=True))


def test_the_simulated_market_fills_every_table(market_results):
    assert all(market_results.tables[table.name] for table in TABLES)
    fits = market_results.table("dle_regression").query("sign == 'all' and scope == 'all'")
    assert set(fits["term"]) == {
        "intercept",
        "mean_iv",
        "mean_trades",
        "leverage",
        "log_size",
        "book_to_market",
    }
    assert fits[["coef", "se", "p", "r2"]].notna().all(axis=None)


def assert_standard_normal(z):
    """Three standard errors: 1/√n for the mean of n such values, and 1/√(2n) for their spread."""
    z = z.dropna()
    assert z.mean() == pytest.approx(0, abs=3 / np.sqrt(len(z)))
    assert z.std() == pytest.approx(1, abs=3 / np.sqrt(2 * len(z)))


@pytest.fixture(scope="module")
def planted(market, market_results):
    """The events that were found, each with the truth about it and about its day."""
    jumps, days = (pd.read_parquet(market / f"truth/{name}.parquet") for name in ("jumps", "variance"))
    events, keys = market_results.table("dle_events"), ["ticker", "date"]
    truth = jumps.merge(days).astype({"date": events["date"].dtype})
    both = events.merge(truth, on=keys, suffixes=("", "_true"))
    assert len(both) > 0.97 * max(len(truth), len(events))
    return both.merge(market_results.table("measures")[[*keys, "close"]])


def test_planted_events_are_recovered(planted):
    assert (planted["market"] == planted["common"]).mean() > 0.99
    assert (planted["time"] - planted["time_true"]).abs().quantile(0.99) < pd.Timedelta("2min")
    assert_standard_normal((planted["price_jump"] - planted["price_jump_true"]) / planted["price_jump_se"])


def test_planted_volatility_jumps_are_recovered_in_tick_time(planted):
    """The simulator's variance is per trade, and tick time counts only the trades that change the price."""
    events = planted[~planted["date"].isin(pd.to_datetime(["2023-07-03", "2023-11-24"]))]  # half days
    before, after = events["var_before_true"], events["var_after_true"]

    def changing(variance):
        """A step in cents is nearly normal, and rounding and the bounce add 1/6 and 1/2 to its variance."""
        return 1 - (2 * np.pi * (variance * (100 * events["close"]) ** 2 / events["trades"] + 2 / 3)) ** -0.5

    early = ((after - events["integrated_variance"]) / (after - before)).clip(0, 1)
    all_day = early * changing(before) + (1 - early) * changing(after)
    true = {"before": all_day * before / changing(before), "after": all_day * after / changing(after)}
    jump = true["after"] - true["before"]
    # A side's error grows with its own estimate, which gives the plain t a mean of −0.12 towards no jump
    # and a spread of 1.08. So the error is scaled to the true variance.
    se = np.hypot(*(true[side] * events[f"var_{side}_se"] / events[f"var_{side}"] for side in true))
    assert_standard_normal(np.sign(jump) * (events["vol_jump"] - jump) / se)
    np.testing.assert_allclose(
        events["vol_jump_se"], np.hypot(events["var_before_se"], events["var_after_se"])
    )


def test_the_planted_dle_is_recovered(market, market_results):
    truth = pd.read_parquet(market / "truth/dle.parquet").set_index("ticker")
    tests = market_results.table("dle").query("sign == 'all' and scope == 'all'").set_index("ticker")
    assert (tests["dle"] < 0).all()
    assert (((tests["dle"] - truth["dle"]) / tests["se"]).abs() < 3.5).all()
    assert tests["reject"].mean() > 0.75


def test_a_run_equals_the_estimators(run_study, ticks):
    settings = {"market.index": "IDX", "dle.min_events": 2, "dle.time_scale": "clock", "dle.tails": 0.02}
    results = run_study(ticks, settings | PAPER, only=["dle"])
    events = results.table("dle_events")
    alone = spectral.find_events(results.ticks("F1", DATES[0])["price"], time_scale="clock")
    first = events[events["ticker"] == "F1"].head(1).reset_index(drop=True)
    pd.testing.assert_frame_equal(first[alone.columns], alone, atol=0, check_dtype=False)
    assert events["kept"].tolist() == dle.screen(events["vol_jump_p"]).tolist()
    for table, min_jump in {"dle": 0, "dle_tail": 0.02}.items():
        tests = dle.firm_tests(events, min_events=2, min_jump=min_jump).sort_values(
            ["ticker", "sign", "scope"]
        )
        np.testing.assert_allclose(results.table(table)[["n", "dle", "p"]], tests[["n", "dle", "p"]])
    assert results.table("dle_summary")["firms"].max() == len(FIRMS)

    days = results.table("measures").merge(results.table("quality"), on=["date", "ticker"])
    means = days.groupby("ticker").agg(mean_iv=("spectral_iv", "mean"), mean_trades=("n_ticks", "mean"))
    expected = dle.cross_section(results.table("dle").query("ticker != 'IDX'"), means)
    expected = expected.sort_values(["dependent", "sign", "scope", "term"])
    np.testing.assert_allclose(results.table("dle_regression")["coef"], expected["coef"], rtol=1e-6)


@pytest.mark.parametrize("index", [{"market.index": "IDX"}, {}], ids=["index", "equal weights"])
def test_events_are_market_wide_when_the_market_jumps(run_study, ticks, index):
    by_day = run_study(ticks, index, only=["dle"])
    assert market_days(by_day, "F0") == {0: True, 1: True, 2: True}
    assert market_days(by_day, "F4") == {0: True, 1: True, 2: True, 4: False}
    assert any("leaves out 1 of 54 ticker-days" in note for note in by_day.notes)
    assert "4 or more firms" in by_day.skipped["dle: dle_regression"]
    by_time = run_study(ticks, index | {"dle.market_window": "2min"}, only=["dle"])
    assert market_days(by_time, "F4") == {0: True, 1: True, 2: True, 4: False}
    # On day 2, F0 jumps an hour after the index. It is a ninth of the equal-weighted market, which it
    # moves by 0.44%, or seven standard deviations of five minutes.
    assert market_days(by_time, "F0") == {0: True, 1: True, 2: not index}


def test_every_jump_of_an_event_counts_in_the_market_window(run_study, tmp_path):
    jumps = {
        "IDX": {2000: -0.01, 2500: -0.02},
        "FIRST": {2000: -0.01},
        "BETWEEN": {2250: -0.01},
        "GROUPED": {2500: -0.01, 2900: -0.02},
    }
    path = write_steps(tmp_path / "t.parquet", {(name, "2024-03-04"): at for name, at in jumps.items()})
    results = run_study(path, {"market.index": "IDX", "dle.market_window": "2min"}, only=["dle"])
    events = results.table("dle_events").set_index("ticker")
    assert events["jumps"].to_dict() == {"IDX": 2, "FIRST": 1, "BETWEEN": 1, "GROUPED": 2}
    assert events["market"].to_dict() == {"IDX": True, "FIRST": True, "BETWEEN": False, "GROUPED": True}


def test_min_jump_only_chooses_among_the_events(run_study, tmp_path):
    steps = {("IDX", "2024-03-04"): {3000: -0.01}, ("A", "2024-03-04"): {3000: -0.03}}
    path, index = write_steps(tmp_path / "t.parquet", steps), {"market.index": "IDX"}
    every = run_study(path, index, only=["dle"], out=tmp_path / "every")
    large = run_study(path, index | {"dle.min_jump": 0.015}, only=["dle"])
    pd.testing.assert_frame_equal(large.table("measures"), every.table("measures"), check_exact=True)
    pd.testing.assert_frame_equal(large.table("dle_events"), every.table("dle_events", tickers=["A"]))
    assert large.table("dle_events")["market"].tolist() == [True]

    def measured():
        return {part: part.stat().st_mtime_ns for part in (tmp_path / "out/store/raw_events").iterdir()}

    before = measured()
    none = run_study(path, index | {"dle.min_jump": 0.05}, only=["dle"])
    assert "above 0.05 (dle.min_jump)" in none.skipped["dle: dle"]
    assert measured() == before != {}


def test_the_screen_counts_only_the_reported_events(run_study, tmp_path):
    steps = {("A", "2024-03-04"): {3000: -0.03}}
    steps |= {(f"SMALL{tick}", "2024-03-04"): {tick: 0.01} for tick in range(1000, 6000, 1500)}
    path = write_steps(tmp_path / "t.parquet", steps)
    pvalues = run_study(path, PAPER, only=["dle"]).table("dle_events")["vol_jump_p"]
    alpha = 1.001 * pvalues[0]  # just enough to keep A's event, if no other is counted
    assert not dle.screen(pvalues, alpha=alpha)[0]
    large = run_study(path, PAPER | {"dle.min_jump": 0.02, "dle.screen_alpha": alpha}, only=["dle"])
    assert large.table("dle_events")["kept"].tolist() == [True]


@pytest.mark.parametrize(
    ("market", "regular", "half"), [({}, 6.5, 3.5), ({"market.hours": [("09:30", "15:00")]}, 5.5, 3.5)]
)
def test_a_half_days_variances_are_per_regular_day(run_study, tmp_path, market, regular, half):
    hours = {"2023-11-22": regular, "2023-11-24": half}
    path = write_steps(tmp_path / "t.parquet", {("A", date): {3000: -0.02} for date in hours}, hours)
    market = market | PAPER
    both = run_study(path, market, only=["dle"]).table("dle_events")
    variances = both.filter(regex="var_|^vol_jump(_se)?$")
    np.testing.assert_allclose(variances.iloc[1], variances.iloc[0] * regular / half, rtol=1e-6)
    ratios = both[["price_jump", "price_jump_se", "vol_jump_rel", "vol_jump_p"]]
    np.testing.assert_allclose(ratios.iloc[1], ratios.iloc[0], rtol=1e-6)
    alone = run_study(path, market | {"data.start": "2023-11-24"}, only=["dle"]).table("dle_events")
    np.testing.assert_array_equal(alone[variances.columns], variances[1:])


def test_mean_sizes_count_the_firms_without_events(run_study, tmp_path):
    steps = {(name, "2024-03-04"): {} for name in ("B", "C", "D", "IDX")}
    path = write_steps(tmp_path / "t.parquet", steps | {("A", "2024-03-04"): {1500: 0.01, 4500: 0.03}})
    results = run_study(path, PAPER | {"market.index": "IDX", "dle.screen_alpha": 1}, only=["dle"])
    means = results.table("dle_mean_sizes").set_index(["sign", "scope"]).loc["all", "all"]
    assert means["n"] == 0.5
    assert means["price_jump_q50"] == pytest.approx(0.02, abs=1e-3)


def test_without_a_usable_day_the_reason_says_so(run_study, tmp_path):
    times = pd.date_range("2024-03-04 09:30", "2024-03-04 16:00", freq="10s")
    pd.DataFrame({"ticker": "A", "time": times, "price": 10.0}).to_parquet(tmp_path / "flat.parquet")
    assert run_study(tmp_path / "flat.parquet", only=["dle"]).skipped["dle"] == "no day is usable"


def test_a_lone_ticker_has_no_scopes(run_study, ticks):
    results = run_study(ticks, {"data.tickers": ["F3"]}, only=["dle"])
    assert results.table("dle_events")["market"].isna().tolist() == [True] * 4
    assert set(results.table("dle")["scope"]) == {"all"}
    assert any("the most is" in note for note in results.notes)


def test_faults_in_the_characteristics_are_named(run_study, ticks, tmp_path):
    firms = pd.DataFrame({"ticker": [name.lower() for name in FIRMS[1:]], "debt": [3, 1, 4, 1, 5, 9, 2]})
    path = tmp_path / "firms.csv"
    settings = {"market.index": "IDX", "dle.min_events": 2, "dle.characteristics": path}
    firms.assign(twice=2 * firms["debt"]).to_csv(path, index=False)
    results = run_study(ticks, settings, only=["dle"])
    assert any("leaves out 1 firm" in line and line.endswith("F0.") for line in results.warnings)
    assert any("no estimate for twice" in line for line in results.warnings)
    assert results.table("dle_regression")["n"].max() == 7

    firms.assign(**{f"power{k}": firms["debt"] ** k for k in range(2, 6)}).to_csv(path, index=False)
    results = run_study(ticks, settings, only=["dle"])
    assert any("8 terms need more firms than the 7" in line for line in results.warnings)

    path.unlink()
    with pytest.raises(hfdask.HfdaskError, match=r"firms\.csv"):
        run_study(ticks, settings, only=["dle"])


def test_thin_data_are_skipped_with_the_setting_to_change(run_study, ticks):
    results = run_study(ticks, {"dle.min_trades": 5000}, only=["dle"])
    assert "5,000 cleaned ticks (dle.min_trades)" in results.skipped["dle"]


@pytest.mark.parametrize("detector", ["bins", "scan"])
def test_real_trades_have_no_jump_but_show_a_planted_one(run_study, shared, detector):
    results = run_study(shared / "data/lean/tick", {"dle.detector": detector}, only=["dle"])
    assert results.table("dle_events").empty
    assert "no price jump was found in the ticks of 12 ticker-days" in results.skipped["dle: dle"]
    measures = results.table("measures")
    assert (measures["spectral_iv"] / measures["rv"]).between(0.5, 2).all()
    for ticker in ("AIG", "BAC", "IBM", "SPY"):
        prices = results.ticks(ticker, "2013-10-08")["price"]
        prices[prices.index.hour >= 14] *= np.exp(0.01)
        event = spectral.find_events(prices, detector=detector).squeeze()
        assert event["time"] == prices.index[prices.index.hour >= 14][0]
        assert abs(event["price_jump"] - 0.01) < 3 * event["price_jump_se"]


def flow(client, *arguments):
    """The lines of each table that the flow prints, by its title up to a colon or a bracket."""
    command = [sys.executable, FLOW, "--scheduler", client.scheduler.address, *arguments]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return {re.split(r":| \(", table)[0]: table.splitlines()[1:] for table in printed.strip().split("\n\n")}


def figures(line):
    return [float(word) for word in line.split() if re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", word)]


def test_the_flow_prints_the_planted_cojumps(client, ticks, tmp_path):
    """Each of nine tickers falls by 4% on three days, and its variance rises from 1e-4 to 3e-4."""
    tables = flow(client, "--data", ticks, "--out", tmp_path, "--set", "dle.min_events=2")
    results = hfdask.open_results(tmp_path)
    falls = results.table("dle_events").query("price_jump < 0")

    def printed(title, column):
        row = next(line for line in tables[title] if line.split()[:2] == ["down", "all"])
        return dict(zip(tables[title][0].split(), figures(row), strict=True))[column]

    def bound(errors):
        """Three errors of a median, which are at most √(π/2) times those of a mean."""
        return 3 * np.sqrt(np.pi / 2 * np.mean(errors**2) / len(errors))

    assert len(falls) == 26  # one of the days is too thin
    rounding = 0.005
    assert printed("Table 3", "price_jump_q50") == pytest.approx(
        -4, abs=100 * bound(falls["price_jump_se"]) + rounding
    )
    ratio_se = 3 * np.hypot(*(falls[f"var_{side}_se"] / falls[f"var_{side}"] for side in ("before", "after")))
    assert printed("Table 3", "vol_jump_rel_q50") == pytest.approx(200, abs=100 * bound(ratio_se))
    assert printed("Table 4", "mean_dle_q50") == pytest.approx(
        1e7 * -0.04 * 2e-4, abs=1e7 * 0.04 * bound(falls["vol_jump_se"])
    )
    assert (printed("Table 4", "firms"), printed("Table 4", "reject_share")) == (9, 1)
    fits = results.table("dle_regression").query("sign == 'down' and scope == 'market'")
    np.testing.assert_allclose(
        [figures(line) for line in tables["Table 5"][2:]], fits[["coef", "p", "r2", "n"]], rtol=0.005
    )


def test_the_flows_monte_carlo_agrees_with_the_truth(client):
    """One replication's errors are those of the replication page: 2.2e-4 in size and √0.21 in the DLE."""
    tables, three_errors = flow(client, "--replicate", "--replications", "3"), 3 / np.sqrt(3)
    known = [figures(line.split("known time")[1]) for line in tables["One cojump a day"] if "known" in line]
    found, size_bias, _, dle_bias, _, power = np.array(known)[:3, :-1:2].T  # the paper's three designs
    assert found.tolist() == power.tolist() == [1] * 3
    np.testing.assert_allclose(size_bias, 0, atol=three_errors * 2.2e-4 / 0.002)
    np.testing.assert_allclose(dle_bias, 0, atol=three_errors * np.sqrt(0.21))
    # With q = 0.005, a jump of 3q is 14 or more of the spectral estimator's errors.
    assert [figures(line)[-2] for line in tables["Table 1"][-3:]] == [1] * 3
    # The mean of three squared errors is their variance times χ²(3)/3.
    ratios = [figures(line)[-2] for line in tables["Table 2"][-6:]] / np.array(
        [3.16, 2.94, 2.49, 10.4, 9.8, 8.1]
    )
    assert (np.abs(stats.chi2.cdf(3 * ratios**2, 3) - 0.5) < 0.5 - 0.001).all()
