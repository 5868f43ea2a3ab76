"""The calibrated tests: volatility jumps by placebo times, moves that end a gap, and a firm's DLE."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hfdask.errors import InputError
from hfdask.estimators import dle, spectral
from hfdask.estimators.spectral.day import analyse_day
from hfdask.estimators.spectral.placebo import Placebos
from hfdask.estimators.spectral.ratios import PLACEBO_TIMES
from hfdask.estimators.spectral.spectrum import fit_spectrum, price_changes
from hfdask.report import findings
from hfdask.report.sections.dle import _firms
from hfdask.simulate import HardMarket, dle_day
from tests.estimators.dle import plain

DATES = pd.bdate_range("2024-03-04", periods=14)


def trades(seed, date=DATES[0], **options):
    day = dle_day(ticks=4000, u_shape=True, arrivals="business", seed=seed, **options)
    return pd.Series(day.prices, date + pd.Timedelta("9.5h") + pd.to_timedelta(day.times))


def analyse(prices):
    time = (prices.index - prices.index[0]).as_unit("ns").asi8
    return analyse_day(time, np.log(prices.to_numpy()), time[-1], detector="bins", location="tick")


def with_outage(prices, move, *, filled):
    """Nothing trades from 10:00 to 10:45, and the price then differs by ``move``."""
    day = prices.index[0].normalize()
    lost = (prices.index > day + pd.Timedelta("10h")) & (prices.index < day + pd.Timedelta("10.75h"))
    before, after = np.flatnonzero(lost)[[0, -1]] + [-1, 1]
    prices = prices.copy()
    prices.iloc[after:] *= np.exp(move) * prices.iloc[before] / prices.iloc[after]
    return prices.mask(lost).ffill() if filled else prices[~lost]


@pytest.fixture(scope="module")
def calm_days():
    return [trades(seed, date) for seed, date in enumerate(DATES)]


def plain_ratios(prices, before, after):
    """The log ratios in tick and clock time, of bins up to one return and from another."""
    time = prices.index.as_unit("ns").asi8
    changes = price_changes(np.log(prices.to_numpy()))
    coarse = fit_spectrum(*changes)
    n, m = len(coarse.returns), coarse.width
    noise_powers = coarse.noise * plain.loadings(n, m, range(1, 1 + min(500_000 // n, m - 1)))
    frequencies = max(len(coarse.basis), np.count_nonzero(noise_powers < coarse.level))
    day = fit_spectrum(*changes, spectral.Tuning(frequencies=frequencies))
    levels = []
    sines = np.sin(np.pi * np.outer(np.arange(1, len(day.basis) + 1), (np.arange(m) + 0.5) / m))
    for starts in (before - m - m * np.arange(day.side), after + m * np.arange(day.side)):
        power = np.array([sines @ day.returns[at : at + m] for at in starts]) ** 2 * 2 * len(day.returns) / m
        pilots = day.pilot[[day.bin_of(at + m // 2) for at in starts], None]
        bins = np.average(power - day.noise_power, axis=1, weights=(pilots + day.noise_power) ** -2)
        durations = time[day.ticks[starts + m - 1]] - time[day.ticks[starts - 1]]
        tick, duration = np.average([bins, durations], axis=1, weights=np.arange(day.side, 0, -1))
        levels.append([tick, tick / duration])
    return np.log(np.divide(levels[1], levels[0]))


@pytest.mark.parametrize("noise", [2e-5, 1.5e-4, 5e-4])  # the most frequencies, fewer, and the paper's
def test_placebos_and_events_have_the_ratios_of_the_formula(noise):
    prices = trades(99, price_jump=0.02, jump_at=0.7, variance_ratio=3, noise=noise)
    changes = np.flatnonzero(np.diff(prices))
    prices = prices.iloc[: changes[3959] + 2]  # 22 bins of 180 price changes
    day = analyse(prices)
    mark = prices.index[0] + PLACEBO_TIMES[12] * (prices.index[-1] - prices.index[0])
    edge = 180 * round(np.count_nonzero(prices.index[changes[:3960] + 1] < mark) / 180)
    np.testing.assert_allclose(day.placebos[:2, 12], plain_ratios(prices, edge, edge))
    (event,) = day.events
    jump = changes.searchsorted(event["index"] - 1)
    found = event["log_ratio"], event["clock_log_ratio"]
    np.testing.assert_allclose(found, plain_ratios(prices, jump - 2 - 9, jump + 3 + 9))


def test_the_pvalue_is_a_rank_among_days_each_set_against_the_others():
    rng = np.random.default_rng(0)
    days = rng.normal(size=(12, 3, len(PLACEBO_TIMES)))
    days[:, 2] = rng.uniform(0.5, 1, days[:, 2].shape)
    days[:5, :, 7] = days[:, :, 0] = np.nan
    scores = [
        abs(days[day, 1, mark] - np.nanmean(np.delete(days[:, 1, mark], day))) / days[day, 2, mark]
        for day, mark in np.argwhere(np.isfinite(days[:, 1]))
    ]
    event = {
        "distance": 1,
        "time_of_day": PLACEBO_TIMES[6:8].mean(),
        "clock_log_ratio": 1.5,
        "log_ratio_se": 0.7,
    }
    excess = 1.5 - np.nanmean(days[:, 1, 6:8], axis=0).mean()
    pvalue = (1 + sum(score >= abs(excess) / 0.7 for score in scores)) / (1 + len(scores))
    assert Placebos.of(days, "clock").test(event) == pytest.approx(
        {"vol_jump_log": excess, "vol_jump_p": pvalue}
    )
    assert Placebos.of(days[:9], "clock") is None


def test_the_mornings_decline_is_no_volatility_jump():
    placebos = Placebos.of(np.array([analyse(trades(seed)).placebos for seed in range(150)]), "clock")

    def events(ratio, seeds):
        days = (trades(seed, price_jump=0.02, jump_at=0.2, variance_ratio=ratio) for seed in seeds)
        return np.concatenate([analyse(day).events for day in days])

    null = events(1, range(1000, 1300))
    rate = (placebos.test(null)["vol_jump_p"] <= 0.05).mean()
    assert rate < 0.065 + 2 * np.sqrt(0.05 * 0.95 / len(null))
    assert (spectral.whole_day.vol_jumps(null, "clock")["vol_jump_p"] <= 0.05).mean() > 0.2
    assert (placebos.test(events(4, range(2000, 2030)))["vol_jump_p"] <= 0.05).mean() > 0.8


def test_a_known_time_is_tested_as_an_event_there_is(calm_days):
    prices = trades(99, price_jump=0.02, jump_at=0.52, variance_ratio=4)
    event = spectral.find_events(prices, placebo_days=calm_days).squeeze()
    test = spectral.volatility_jump_test(prices, at=event["time"], placebo_days=calm_days)
    assert (test.details["jump"], test.pvalue) == pytest.approx(
        (event["vol_jump_log"], event["vol_jump_p"]), 0.01
    )
    assert abs(test.details["jump"] - np.log(4)) < 3 * test.details["se"]
    with pytest.raises(InputError, match="at least 10"):
        spectral.find_events(prices, placebo_days=calm_days[:9])
    with pytest.raises(InputError, match="indexed by their times"):
        spectral.find_events(prices, placebo_days=[day.to_numpy() for day in calm_days])
    with pytest.raises(InputError, match="Pass times"):
        spectral.volatility_jump_test(prices.to_numpy(), at=2000, placebo_days=calm_days)


@pytest.mark.parametrize("filled", [False, True])
def test_a_move_is_judged_against_the_whole_gap_and_never_tested(calm_days, filled):
    """The 45 minutes have a standard deviation of 0.4%."""
    ordinary, news = (with_outage(calm_days[0], move, filled=filled) for move in (0.0135, 0.04))
    assert len(spectral.find_events(ordinary)) == 1
    assert spectral.find_events(ordinary, placebo_days=calm_days).empty
    event = spectral.find_events(news, placebo_days=calm_days).squeeze()
    assert event["gap"] == pytest.approx(45 * 60, abs=30)
    assert event[["vol_jump_log", "vol_jump_p"]].isna().all()
    assert "in a gap" in spectral.volatility_jump_test(news, at=event["time"], placebo_days=calm_days).reason


def test_a_run_takes_a_tickers_own_days_or_else_everyones(run_study, tmp_path, calm_days, monkeypatch):
    jumpy = {name: trades(seed, DATES[-1], price_jump=0.02) for seed, name in enumerate("AB", 50)}
    days = {"A": [*calm_days[:-1], jumpy["A"]], "B": [jumpy["B"]]}
    frames = {name: pd.concat(own).rename_axis("time").rename("price") for name, own in days.items()}
    pd.concat(frames, names=["ticker"]).reset_index().to_parquet(tmp_path / "t.parquet")
    settings = {"clean.outliers": False}
    events = run_study(tmp_path / "t.parquet", settings, only=["dle"]).table("dle_events").set_index("ticker")
    for ticker, placebos in {"A": days["A"], "B": days["A"] + days["B"]}.items():
        expected = spectral.find_events(jumpy[ticker], placebo_days=placebos).drop(columns="time")
        np.testing.assert_allclose(events.loc[[ticker], expected.columns], expected)

    alone = run_study(tmp_path / "t.parquet", settings | {"data.tickers": ["B"]}, only=["dle"])
    assert alone.table("dle_events")["vol_jump_p"].isna().tolist() == [True]
    assert any("placebo times need 10" in note for note in alone.notes)


def firms(price_jumps, log_ratios):
    """Events from arrays with a row per firm."""
    tickers = np.arange(len(price_jumps)).repeat(price_jumps.shape[1])
    columns = {"price_jump": price_jumps.ravel(), "vol_jump_log": log_ratios.ravel()}
    return pd.DataFrame(columns).assign(ticker=tickers, vol_jump=1e-4, vol_jump_se=1e-4, kept=False)


@given(st.integers(0, 1000), st.floats(-3, 3))
def test_a_firms_test_is_students_on_the_products(seed, drift):
    price, vol = np.random.default_rng(seed).normal(size=(2, 60))
    events = firms(price[None], vol[None] + drift)
    tests = dle.firm_tests(events, inference="calibrated", outlier_sd=None, min_events=3).set_index("sign")
    t = stats.ttest_1samp((price - price.mean()) * (vol - vol.mean()), 0).statistic * np.sqrt(58 / 59)
    expected = [stats.pearsonr(price, vol).statistic, t, 2 * stats.t.sf(abs(t), 58)]
    assert tests.loc["all", ["corr", "t", "p"]].tolist() == pytest.approx(expected)
    falls = stats.ttest_1samp((price * (vol + drift))[price < 0], 0)
    assert tests.loc["down", ["t", "p"]].tolist() == pytest.approx([falls.statistic, falls.pvalue])


def test_variance_that_rises_with_any_large_jump_is_no_leverage():
    rng = np.random.default_rng(0)
    size = rng.lognormal(0, 0.7, (2000, 50))
    price, vol = size * rng.choice([-1, 1], size.shape), 0.5 * size + rng.normal(0, 0.4, size.shape)
    tests = dle.firm_tests(firms(price, vol), inference="calibrated").query("sign == 'all'")
    assert (tests["p"] <= 0.05).mean() < 0.065 + 2 * np.sqrt(0.05 * 0.95 / 2000)
    assert np.mean([stats.pearsonr(*firm).pvalue <= 0.05 for firm in zip(price, vol, strict=True)]) > 0.2


def test_the_regression_has_hc3_errors():
    debt, effect = np.random.default_rng(0).lognormal(size=(2, 9))
    tests = pd.DataFrame(
        {"ticker": range(9), "mean_dle": effect, "corr": effect, "sign": "all", "scope": "all"}
    )
    fit = dle.cross_section(tests, pd.DataFrame({"debt": debt}), inference="calibrated").head(2)
    expected = sm.OLS(effect, sm.add_constant(debt)).fit(cov_type="HC3", use_t=True)
    np.testing.assert_allclose(fit[["se", "p"]].T, [expected.bse, expected.pvalues])


def said(results):
    return next(text for text in findings(results) if "The ticks show" in text)


def test_the_findings_report_leverage_only_where_it_is(run_study, tmp_path):
    def run(form, settings=()):
        if not (tmp_path / form).exists():
            HardMarket(form, tickers=5, trades=(3000, 5000), falls=0.75).write(tmp_path / form)
        changes = {"market.index": "INDEX", **dict(settings)}
        return run_study(tmp_path / form / "ticks", changes, only=["dle"], out=tmp_path / f"{form}-out")

    assert "No discontinuous leverage is found" in said(run("variance_jumps"))
    paper = run("variance_jumps", {"inference": "paper"})
    assert "the paper's tests, which reject too often" in said(paper)

    results = run("leverage")
    events, tests = (
        results.table("dle_events"),
        results.table("dle").query("sign == 'all' and scope == 'all'"),
    )
    assert tests["n"].sum() + tests["outliers"].sum() == events["vol_jump_log"].count()
    assert tests["reject"].sum() >= 3
    assert f"{events['kept'].sum()} with a volatility jump" in said(results)
    assert said(results).endswith("firms, and positive for none.")
    assert "volatility jump" not in said(run("leverage", {"dle.screen_alpha": 1}))
    screened = (
        run("leverage", {"dle.screen_alpha": 0.1}).table("dle").query("sign == 'all' and scope == 'all'")
    )
    assert screened["n"].sum() + screened["outliers"].sum() == events["kept"].sum()


@pytest.mark.parametrize(
    ("pvalues", "words"),
    [
        ([0.005, 0.3, 0.5, 0.6, 0.9], "No discontinuous leverage is found: p is under 5% for 1 of 5 firms"),
        ([1e-4, 1e-4, 1e-4, 0.6, 0.9], "negative, as under leverage, for 2 of 5 firms, and positive for 1."),
    ],
)
def test_the_finding_gives_signs_and_passes_over_what_chance_gives(pvalues, words):
    tests = pd.DataFrame({"p": pvalues, "corr": [-0.5, 0.5, -0.5, 0, 0], "reject": dle.screen(pvalues)})
    assert words in _firms(tests, 0.1)
