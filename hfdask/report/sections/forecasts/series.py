"""Which series the report follows, and how series and models are named."""

from typing import Any

import pandas as pd

from hfdask.report.run import Run, once
from hfdask.report.words import EQUAL_WEIGHTED


@once
def best_forecasts(run: Run) -> pd.DataFrame:
    """Each series' next forecasts by its best model, with the series that the report follows first."""
    chosen = run.chosen and _series_of(run.chosen)
    rows = run.table("forecast_outlook", tickers=chosen).dropna(subset="volatility")
    rows = rows[rows["best"].eq(True)]
    preferred = chosen or [EQUAL_WEIGHTED] * (len(run.featured) > 1) + _series_of(run.featured)
    known = set(rows["series"])
    first = next((name for name in preferred if name in known), None)
    rows = rows.assign(later=rows["series"] != first, random=rows["group"].str.startswith("random"))
    return rows.sort_values(["later", "random", "series", "horizon"])


def _series_of(tickers: list[str]) -> list[str]:
    """Among the series, the plain name EW is the portfolio's."""
    return [f"{ticker} (ticker)" if ticker == EQUAL_WEIGHTED else ticker for ticker in tickers]


def followed(run: Run) -> Any:
    """That series' row of ``forecast_outlook`` at the shortest horizon, or None."""
    return next(best_forecasts(run).itertuples(), None)


def fitted_model(row: Any) -> str:
    return f"{row.model} by {row.fit.upper()}"
