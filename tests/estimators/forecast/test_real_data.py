"""Whole runs on real files: intraday prices, ready measures and daily bars."""

import runpy

import numpy as np
import pandas as pd

from hfdask.estimators.forecast import rolling_forecast
from tests.conftest import ROOT

MAIN_MODELS = ["HAR", "SHAR", "SCHAR", "SCHAR-r"]
FLOWS = ROOT / "flows"


def test_200_days_of_the_dow_give_schar_forecasts(run_study, shared):
    results = run_study(shared / "data/dow", only="forecast")
    schar = results.table("forecasts", tickers="EW").query("model == 'SCHAR' and fit == 'ols'")
    assert len(schar) == 200 - 21 - 133
    assert (schar["forecast"] > 0).all()
    assert schar["target"].iloc[-1] == pd.Timestamp("2007-04-03")


def test_weighted_fits_survive_march_2020_in_brazil(run_study, shared):
    settings = {"market.calendar": "BVMF", "forecast.window": 250}
    losses = run_study(shared / "data/b3", settings, only="forecast").table("forecast_losses", tickers="EW")
    weighted = losses.query("fit == 'wls'").set_index("model").loc[MAIN_MODELS]
    assert (weighted["n"] > 340).all()
    assert (weighted["qlike"] < 0.3).all()


def test_ready_measures(run_study, shared, sp500):
    results = run_study(shared / "data/daily/SP500RM.csv.gz", only="forecast")
    estimates = results.table("forecast_coefficients").query("fit == 'ols'").set_index(["model", "term"])
    har = estimates.loc["HAR"].loc[["rv:day", "rv:week", "rv:month"]]
    assert har["coef"].round(4).tolist() == [0.3339, 0.4262, 0.1440]
    assert set(har["n"]) == {4074}
    assert set(estimates.index.unique("model")) == {"HAR", "SHAR", "HARQ", "HAR-CJ", "log-HAR"}
    found = results.table("forecasts").query("model == 'SHAR' and fit == 'ols'")
    expected = rolling_forecast(sp500, "SHAR")
    np.testing.assert_allclose(
        found["forecast"] / found["actual"], expected["forecast"] / expected["actual"], 1e-8
    )


def test_daily_bars_are_forecast_from_their_range(run_study, shared):
    results = run_study(shared / "data/daily/ibm.us.txt", {"data.start": "2010-01-01"}, only="forecast")
    losses = results.table("forecast_losses")
    assert set(losses["model"]) == {"HAR", "log-HAR"}
    assert set(losses["variance"]) == {"parkinson"}
    assert results.table("forecast_outlook")["volatility"].between(0.05, 0.3).all()


def test_the_flow_prints_the_papers_tables(run_study, shared, monkeypatch, capsys):
    settings = {"forecast.sizes": [2, 5], "forecast.portfolios": 5, "forecast.tickers": False}
    results = run_study(shared / "data/dow", settings, only="forecast")
    monkeypatch.syspath_prepend(FLOWS)
    runpy.run_path(FLOWS / "semicov_forecasts.py")["show"](results)
    printed = capsys.readouterr().out
    assert all(title in printed for title in ["Table II.", "Table III.", "Figure 4", "Figure 5", "Figure 6"])
    assert "Not in these results" not in printed
    estimate = results.table("vector_har").query("equation == 'pos' and term == 'neg:day'").iloc[0]
    assert f"{estimate['coef']:.3f} ({estimate['significant']:.2f})" in printed
