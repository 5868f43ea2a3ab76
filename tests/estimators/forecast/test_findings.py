"""What the report says of the model confidence set."""

import numpy as np
import pandas as pd
import pytest

from hfdask.report import findings


@pytest.mark.parametrize(
    ("days", "known", "ending"),
    [
        (140, 1, "may be chance: it has too few forecasts for the model confidence set."),
        (400, 0.8, "may be chance: it has too few forecasts for the model confidence set."),
        (400, 1, "and HAR falls out of the 90% model confidence set."),
    ],
)
def test_a_verdict_needs_a_set_that_the_best_rival_took_part_in(run_study, tmp_path, days, known, ending):
    """Today's bv all but gives away tomorrow's rv, on the share of days that it is known."""
    rng = np.random.default_rng(0)
    rv = 1e-4 * rng.gamma(5, 0.2, days + 1)
    bv = np.where(rng.random(days) < known, rv[1:] * rng.uniform(0.9, 1.1, days), np.nan)
    rows = {"date": pd.bdate_range("2015-01-05", periods=days), "ticker": "A", "rv": rv[:-1], "bv": bv}
    pd.DataFrame(rows).to_csv(tmp_path / "days.csv", index=False)
    settings = {"forecast.window": 60, "forecast.models": [{"name": "seer", "terms": ["bv:day"]}]}
    results = run_study(tmp_path / "days.csv", settings, only="forecast")
    (said,) = [text for text in findings(results) if "seer had a QLIKE loss" in text]
    assert said.endswith(ending)
