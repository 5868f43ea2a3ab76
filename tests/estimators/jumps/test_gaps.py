"""Ages, spans, and the calibrated jump tests that rest on them."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate as quadrature
from scipy import stats

from hfdask.errors import InputError
from hfdask.estimators.cleaning.coverage import coverage
from hfdask.estimators.cleaning.day import sample_with_ages
from hfdask.estimators.jumps import bns_test, intraday_test
from hfdask.estimators.jumps.daily import SCORE_CURVES, capped_ratios, daily_z
from hfdask.estimators.jumps.intraday import max_z_pvalue, max_z_pvalues
from hfdask.market import Grid, Session
from hfdask.pipeline.blocks.panels import Panel
from hfdask.seeds import stream
from tests.estimators.jumps import plain
from tests.made_up import DAYS, trades

SECOND = 10**9
WITH_LUNCH = Grid(Session(0, ((0, 100 * SECOND), (150 * SECOND, 245 * SECOND)), 0), 10 * SECOND)
END = pd.Timestamp(f"{DAYS[1]} 11:45", tz="America/New_York")  # of the outage
WHOLE_DAY = np.array([[0, 23_400 * SECOND]])


def sampled(seconds, prices, grid=WITH_LUNCH):
    return sample_with_ages(
        np.array(seconds) * SECOND, np.array(prices, float), grid.times, grid.starts, grid.stretches
    )


@given(
    st.dictionaries(st.integers(0, 100), st.integers(1, 3), min_size=1),
    st.dictionaries(st.integers(150, 245), st.integers(1, 3), min_size=1),
)
def test_a_price_is_as_old_as_its_last_change_and_spans_add_up_to_the_time_between(morning, afternoon):
    ages, spanned = [], 0
    for ticks, points in zip((morning, afternoon), np.split(WITH_LUNCH.times // SECOND, [11]), strict=True):
        times = sorted(ticks)
        changes = [
            t for t, before in zip(times, [None, *times], strict=False) if ticks[t] != ticks.get(before)
        ]
        ages += [point - max([changes[0], *(t for t in changes if t <= point)]) for point in points]
        spanned += sum(1 / (15 if t >= 230 else 20) for t in range(changes[0], changes[-1]))
    prices, found = sampled(*zip(*sorted((morning | afternoon).items()), strict=True))
    assert found.tolist() == ages
    spans = Panel(WITH_LUNCH, ["A"], prices[None], ages=found[None]).spans(20 * SECOND, np.ones((1, 10)))
    assert spans.sum() == pytest.approx(spanned)


def test_a_move_that_ends_a_gap_spans_the_pattern_of_the_whole_gap():
    prices, ages = sampled([0, 20, 70, 100, 150], [1, 2, 3, 4, 5])
    panel = Panel(WITH_LUNCH, ["A"], prices[None], ages=ages[None])
    assert panel.spans(20 * SECOND, np.arange(1.0, 11)[None])[0, :5].tolist() == [1, 0, 0, 2 + 3 + 2, 2 + 5]


@pytest.mark.parametrize(
    ("flat", "step", "gap"), [(45, 1, 46), (9, 1, 1), (4, 30, 30)], ids=["filled", "brief", "few repeats"]
)
def test_a_long_run_of_one_price_is_a_gap(flat, step, gap):
    time = np.arange(0, 391, step) * 60 * SECOND
    price = np.arange(1.0, len(time) + 1)
    price[3 : 3 + flat] = price[2]
    assert coverage(time, price, WHOLE_DAY)[2] == 60 * gap


def test_the_daily_ratio_equals_its_formula():
    returns = np.random.default_rng(0).standard_t(3, (1, 78))
    kept = np.arange(78) % 5 > 0
    r, n = np.abs(returns[0, kept]), kept.sum()
    capped = np.minimum(r, 2.5 * math.sqrt(math.pi / 2 * np.mean(r[1:] * r[:-1])))
    mean = 2 * quadrature.quad(lambda x: min(x, 2.5) * stats.norm.pdf(x), 0, 12, points=[2.5])[0]
    bv = n * np.mean(capped[1:] * capped[:-1]) / mean**2
    tq = n**2 * np.mean((capped[2:] * capped[1:-1] * capped[:-2]) ** (4 / 3)) / 0.8308609250**3
    z = math.sqrt(n) * (1 - bv / (r @ r)) / math.sqrt((math.pi**2 / 4 + math.pi - 5) * max(1, tq / bv**2))
    assert (capped < r).any()
    assert capped_ratios(returns, kept[None])[0][0] == pytest.approx(z)


@pytest.mark.parametrize("n", SCORE_CURVES)
def test_the_score_curves_are_those_of_their_simulation(n):
    days, scores = stream(0, "daily jump test", n).standard_normal((40_000, n)), np.linspace(-3, 3, 61)
    quantiles = np.quantile(capped_ratios(days, np.ones(days.shape, bool))[0], stats.norm.cdf(scores))
    fitted = np.polynomial.Polynomial.fit(quantiles, scores, 3, w=np.exp(-(scores**2) / 4))
    np.testing.assert_allclose(SCORE_CURVES[n].coef, fitted.coef, rtol=1e-9)
    np.testing.assert_allclose(SCORE_CURVES[n].domain, fitted.domain, rtol=1e-9)


@pytest.mark.parametrize(("n", "days"), [(12, 10_000), (55, 10_000), (78, 10_000), (390, 5000)])
def test_the_daily_score_is_standard_normal_on_gaussian_days_of_any_length(n, days):
    z = daily_z(np.random.default_rng(n).normal(size=(days, n)), np.ones((days, n), bool))
    for alpha in (0.01, 0.05):
        assert plain.near(z > stats.norm.isf(alpha), alpha)


@pytest.mark.parametrize("n", [11, 33, 66, 300, 2000])
def test_p_values_between_the_simulated_lengths_are_those_of_their_own(n):
    z = np.array([3.5, 4.0, 4.5])  # further out the two simulations themselves differ by a tenth
    np.testing.assert_allclose(max_z_pvalues(z, np.full(3, n)), max_z_pvalue(z, n), rtol=0.1)


def test_on_arrays_stale_prices_fool_only_the_papers_tests():
    rng, f = np.random.default_rng(1), plain.u_shape(78)
    paths = np.pad(plain.panel(rng, 600, 1, f)[:, 0].cumsum(axis=1), [(0, 0), (1, 0)])
    last_fresh = np.maximum.accumulate(np.arange(79) * (rng.random(paths.shape) > 0.3), axis=1)
    days = np.diff(np.take_along_axis(paths, last_fresh, axis=1))

    def rejections(inference):
        daily = [bns_test(day, pattern=f, inference=inference).pvalue for day in days]
        intraday = [intraday_test(day, pattern=f, inference=inference)["p"].min() for day in days]
        return np.array([daily, intraday]) <= 0.05

    assert all(plain.near(row, 0.05) for row in rejections("calibrated"))
    assert (rejections("paper").mean(axis=1) > 0.5).all()


def test_too_few_moves_give_no_test_and_a_wrong_inference_is_named():
    returns = np.tile([0.01, 0, 0, -0.02], 4)
    assert "fewer than 10 non-zero" in bns_test(returns, inference="calibrated").reason
    assert intraday_test(returns, inference="calibrated")["p"].isna().all()
    with pytest.raises(InputError, match="inference cannot be 'calibrate'"):
        bns_test(returns, inference="calibrate")


@pytest.fixture
def minutes():
    """Minute prices of four tickers that move together, and a mask of 44 minutes over which they rise."""
    common = pd.concat([trades("all", day, 4000) for day in DAYS]).set_index("time")["price"]
    own = {
        name: pd.concat([trades(name, day, 4000) for day in DAYS]).set_index("time")["price"]
        for name in "ABCD"
    }
    times = pd.DatetimeIndex(
        np.concatenate([pd.date_range(f"{day} 09:31", f"{day} 16:00", freq="min") for day in DAYS]),
        name="time",
    )
    prices = pd.DataFrame(
        {name: np.sqrt(series.asof(times) * common.asof(times)) for name, series in own.items()}
    )
    start, end = (pd.Timestamp(f"{DAYS[1]} {clock}") for clock in ("11:00", "11:45"))
    day = times.normalize() == start.normalize()
    prices.loc[day & (times >= end)] *= 1.006 * prices.loc[start] / prices.loc[end]
    return prices, (times > start) & (times < end)


def test_an_outage_is_no_jump_whether_its_prices_are_missing_or_filled(minutes, run_study, tmp_path):
    prices, outage = minutes
    prices[~outage].to_csv(tmp_path / "missing.csv")
    prices[~outage].reindex(prices.index).ffill().to_csv(tmp_path / "filled.csv")

    def run(name, inference):
        settings = {"inference": inference, "cojumps.draws": 50_000}
        return run_study(
            tmp_path / f"{name}.csv", settings, only=["jumps", "cojumps", "semicov"], out=tmp_path / name
        )

    def alarms(results):
        day = {"start": DAYS[1], "end": DAYS[1]}
        tests = [
            results.table("jumps").query("time == @END"),
            results.table("cojumps").query("time == @END and reject"),
        ]
        return [len(rows) for rows in (*tests, results.table("semicov", **day).query("jcsd_p_pos <= 0.05"))]

    published = run("filled", "paper")
    assert alarms(published) == [4, 3, 6]
    assert set(published.table("jumps").query("time == @END")["gap"]) == {45 * 60}
    missing, filled = run("missing", "calibrated"), run("filled", "calibrated")
    assert alarms(filled) == [0, 0, 0]
    assert set(filled.table("quality", start=DAYS[1], end=DAYS[1])["longest_gap"]) == {45 * 60}
    for name in ("measures", "cojumps", "semicov", "time_of_day"):
        pd.testing.assert_frame_equal(filled.table(name), missing.table(name), obj=name)


def test_a_move_too_large_for_its_gap_is_a_jump(minutes, run_study, tmp_path):
    prices, outage = minutes
    prices.loc[f"{DAYS[1]} 11:45" : f"{DAYS[1]} 16:00", "A"] *= 1.03
    prices[~outage].to_csv(tmp_path / "prices.csv")
    results = run_study(tmp_path / "prices.csv", only=["jumps"])
    assert results.table("jumps").query("time == @END")[["ticker", "gap"]].to_numpy().tolist() == [
        ["A", 45 * 60]
    ]
    assert results.table("measures", tickers="A", start=DAYS[1], end=DAYS[1])["jump_p"].item() < 0.001


def test_a_thin_stock_has_few_days_with_a_jump(shared, run_study):
    results = run_study(shared / "data/vendors/thin", only=["jumps"])
    days = results.table("measures").dropna(subset="rv")
    assert (days["bns_p"] <= 0.05).mean() > 0.5
    assert (days["jump_p"] <= 0.05).mean() <= 0.2
    assert results.table("jumps")["date"].nunique() <= 0.2 * len(days)
