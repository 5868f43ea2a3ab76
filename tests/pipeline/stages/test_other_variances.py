"""Tickers that are forecast by another measure than rv."""

import numpy as np
import pandas as pd
import pytest

from hfdask.estimators.forecast import rolling_forecast
from tests.estimators.forecast import plain
from tests.estimators.forecast.prices import DAYS, simulated_prices

SETTINGS = {"forecast.window": 60, "forecast.pairs": 0, "forecast.variance": "rk"}


@pytest.fixture
def days():
    days = plain.daily_measures(len(DAYS))[["rv", "bv"]].set_axis(DAYS)
    return days.assign(rk=days["rv"] * np.random.default_rng(0).lognormal(size=len(days)), ticker="A")


@pytest.fixture
def run_on(run_study, tmp_path):
    def run(days, settings=SETTINGS):
        days.to_csv(tmp_path / "days.csv", index_label="date" if "ticker" in days else None)
        return run_study(tmp_path / "days.csv", settings, only="forecast")

    return run


def assert_splits(results, ticker, variance, jump):
    """HAR-CJ's continuous part is min(rv, bv), so this bv asks for the variance less the jump."""
    parts = {"rv": variance, "bv": (variance - jump).clip(lower=0)}
    found = results.table("forecasts", tickers=ticker).query("model == 'HAR-CJ' and fit == 'ols'")
    assert found["forecast"].notna().all()
    np.testing.assert_allclose(found["forecast"], rolling_forecast(parts, "HAR-CJ", window=60)["forecast"])


def test_jumps_come_from_rv(run_on, days):
    jump = (days["rv"] - days["bv"]).clip(lower=0)
    assert (jump > days["rk"]).any()
    results = run_on(days)
    assert_splits(results, "A", days["rk"], jump)
    assert not any("zero or negative" in text for text in results.warnings)


def test_the_overnight_return_is_a_jump_too(run_on):
    settings = SETTINGS | {"forecast.variance": "medrv", "forecast.overnight": True}
    results = run_on(simulated_prices()[["AAA"]], settings)
    days = results.table("measures").set_index("date")
    night = (days["ret_cc"] - days["ret"]) ** 2
    assert_splits(results, "AAA", days["medrv"] + night, (days["rv"] - days["bv"]).clip(lower=0) + night)


def test_without_rv_there_are_no_jumps(run_on, days):
    both = pd.concat([days, days.assign(ticker="B", rv=np.nan)])
    losses = run_on(both, SETTINGS | {"forecast.models": ["HAR-CJ"]}).table("forecast_losses")
    assert losses.groupby("series")["model"].agg(set).to_dict() == {"A": {"HAR", "HAR-CJ"}, "B": {"HAR"}}


def test_days_without_a_positive_variance_are_counted(run_on, days):
    days = days.rename(columns={"rk": "tsrv"})
    days.loc[DAYS[[30, 50, 90, 100]], "tsrv"] = [-1e-6, -2e-6, -1e-7, np.nan]
    results = run_on(days, SETTINGS | {"forecast.variance": "tsrv"})
    assert any("skip 3 days" in text and "tsrv is zero or negative" in text for text in results.warnings)
