"""From one series' daily measures to its rows in the forecast tables."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.arrays import Ints
from hfdask.errors import InputError
from hfdask.estimators.checks import Inference
from hfdask.estimators.forecast.comparison import fewest_to_test, score
from hfdask.estimators.forecast.full_sample import fit_history
from hfdask.estimators.forecast.heavy import COEFFICIENTS, fit_heavy
from hfdask.estimators.forecast.history import History
from hfdask.estimators.forecast.interval import forecast_interval
from hfdask.estimators.forecast.models import BENCHMARK, Heavy, Model
from hfdask.estimators.forecast.rolling import Path, forecast_path, window_rows
from hfdask.market.session import days_a_year
from hfdask.pipeline.engine.stage import Output
from hfdask.pipeline.stages.forecast.implied import WeightSums
from hfdask.pipeline.stages.forecast.names import TICKERS
from hfdask.store.parts import conform
from hfdask.tables import Table
from hfdask.tables.forecast import FORECAST_COEFFICIENTS, FORECAST_LOSSES, FORECAST_OUTLOOK, FORECASTS

Row = dict[str, Any]

# Forecasts held in memory before they are written: about 40 MB.
_ROWS_PER_PART = 500_000


@dataclass(frozen=True)
class Design:
    """All that a series' forecasts depend on besides its measures. ``sessions`` are day numbers."""

    models: list[Model]
    fits: tuple[str, ...]
    horizons: tuple[int, ...]
    window: int | Literal["auto"]
    expanding: bool
    overlapping: bool
    max_gap: int
    level: float
    alpha: float
    draws: int
    seed: int
    sessions: Ints
    calendar: str
    inference: Inference

    def columns(self, offered: Collection[str]) -> list[str]:
        """Those of the offered columns that some model reads."""
        return sorted({column for model in self.models for column in model.columns if column in offered})

    def sessions_of(self, days: Ints) -> Ints:
        """The days on which a series with these ``days`` trades. Daily files may be from any market."""
        if days_a_year(days, self.calendar) == 365:
            return np.arange(self.sessions[0], self.sessions[-1] + 1)
        return self.sessions[np.isin(self.sessions % 7, days % 7)]


class Forecaster:
    """Gathers a task's rows series by series, and writes them."""

    def __init__(self, out: Output, design: Design) -> None:
        self.out, self.design = out, design
        self.forecasts: list[pa.Table] = []
        self.losses: list[Row] = []
        self.outlook: list[Row] = []
        self.coefficients: list[Row] = []
        self.implied = WeightSums()
        self.variances: Counter[str] = Counter()
        self.not_positive: Counter[str] = Counter()

    def add(self, series: str, group: str, days: pd.DataFrame, variance: str) -> None:
        """Run every model that the series has the columns for."""
        design = self.design
        columns = {str(name): days[name].to_numpy(np.float64) for name in days}
        observed = np.isfinite(columns["rv"]) & (columns["rv"] > 0)
        history = History(
            columns, days.index, observed, overlapping=design.overlapping, max_gap=design.max_gap
        )
        models = [model for model in design.models if model.name == BENCHMARK or not history.lacks(model)]
        shared = {"group": group, "variance": variance, "window": window_rows(design.window, len(history))}
        for horizon in design.horizons:
            first = len(self.losses)
            for fit in design.fits:
                self._add_case(history, models, {"series": series, "fit": fit, "horizon": horizon}, shared)
            _mark_best(self.outlook[first:], self.losses[first:])
        if group != TICKERS:
            self.implied.add(group, history, models)
        self.variances[variance] += 1
        self.not_positive += Counter({variance: int(np.sum(columns["rv"] <= 0))})
        if sum(map(len, self.forecasts)) >= _ROWS_PER_PART:
            self._write_forecasts()

    def finish(self) -> None:
        """Write what is left, and leave counts of series for the review."""
        self._write_forecasts()
        write_rows(self.out, FORECAST_LOSSES, self.losses)
        write_rows(self.out, FORECAST_OUTLOOK, self.outlook)
        write_rows(self.out, FORECAST_COEFFICIENTS, self.coefficients)
        self.implied.write(self.out)
        unforecast = {row["series"] for row in self.losses} - {
            row["series"] for row in self.outlook if "origin" in row
        }
        self.out.facts.update(
            models=Counter(row["model"] for row in self.losses),
            variances=self.variances,
            not_positive=self.not_positive,
            too_short=sorted(unforecast),
        )

    def _add_case(self, history: History, models: list[Model], case: Row, shared: Row) -> None:
        """Compare the models under one fit and horizon."""
        design, fit, horizon = self.design, case["fit"], case["horizon"]
        paths, failures = {}, {}
        actual = history.target(horizon)
        for model in models:
            self.coefficients += _coefficients(
                history, model, actual, case | {"model": model.name}, design.inference
            )
            try:
                paths[model.name] = forecast_path(
                    history, model, window=design.window, horizon=horizon, fit=fit, expanding=design.expanding
                )
            except InputError as error:
                failures[model.name] = str(error)
        by_day = {name: path.by_day(len(history)) for name, path in paths.items()}
        options: Row = {"alpha": design.alpha, "draws": design.draws, "seed": design.seed}
        scores = score(
            actual, by_day, benchmark=BENCHMARK, horizon=horizon, inference=design.inference, **options
        )
        for model in models:
            row = case | shared | {"model": model.name}
            if model.name in failures:
                self.losses.append(row | {"n": 0, "reason": failures[model.name]})
                self.outlook.append(row | {"reason": failures[model.name]})
            else:
                self._add_path(history, paths[model.name], row, scores[model.name])

    def _add_path(self, history: History, path: Path, row: Row, losses: Row) -> None:
        rows = _forecast_rows(history, path, row, self.design.sessions_of(history.day_numbers))
        self.forecasts.append(rows)
        last = rows.slice(len(rows) - 1).to_pylist()[0]
        if np.isnan(path.forecast).all():
            losses["reason"] = last["reason"]
        self.losses.append(row | losses | {"n_filtered": int(path.filtered.sum())})
        if path.origins[-1] < len(history) - 1:
            last = {"origin": history.index[-1].date(), "reason": "too few days since a long gap"}
        self.outlook.append(
            row | last | ({} if last["reason"] else _volatility(history, path, row["horizon"], self.design))
        )

    def _write_forecasts(self) -> None:
        if self.forecasts:
            self.out.write(FORECASTS, pa.concat_tables(self.forecasts))
        self.forecasts = []


def write_rows(out: Output, table: Table, rows: list[Row]) -> None:
    """Write the declared columns of some rows."""
    if rows:
        out.write(table, {name: [row.get(name) for row in rows] for name in table.names})


def _coefficients(
    history: History, model: Model, target: np.ndarray, keys: Row, inference: Inference
) -> list[Row]:
    try:
        if isinstance(model, Heavy):
            return [keys | row for row in _heavy_coefficients(history)]
        fit = fit_history(
            history, model, target, horizon=keys["horizon"], fit=keys["fit"], inference=inference
        )
    except InputError as error:
        return [keys | {"term": term, "reason": str(error)} for term in model.terms]
    return [keys | record for record in fit.records()]


def _heavy_coefficients(history: History) -> list[Row]:
    """The rv equation, and the return equation where most days have a close-to-close return."""
    rv, returns = history.columns["rv"], history.columns.get("ret_cc")
    has_returns = returns is not None and np.isfinite(returns).mean() > 0.5
    fits = {"rv": fit_heavy(rv)} | ({"ret": fit_heavy(rv, returns)} if has_returns else {})
    return [
        {
            "term": f"{name} ({equation})",
            "coef": fit.coef[equation][name],
            "se": fit.se[equation][name],
            "n": len(fit.variances) - 1,
            "reason": "HEAVY is no regression, and its coefficients are bounded",
        }
        for equation, fit in fits.items()
        for name in COEFFICIENTS
    ]


def _forecast_rows(history: History, path: Path, case: Row, sessions: Ints) -> pa.Table:
    days, horizon = history.day_numbers, case["horizon"]
    origins = days[path.origins]
    targets, to_come = days.take(path.origins + horizon, mode="clip"), np.isnan(path.actual)
    due = np.searchsorted(sessions, origins[to_come], side="right") + horizon - 1
    targets[to_come] = sessions.take(due, mode="clip")
    unknown = np.zeros(len(origins), bool)
    unknown[to_come] = due >= len(sessions)
    columns = {
        **{key: pa.repeat(case[key], len(origins)) for key in ("series", "model", "fit", "horizon")},
        "origin": origins,
        "target": pa.array(targets, mask=unknown),
        "forecast": path.forecast,
        "actual": path.actual,
        "filtered": path.filtered,
    }
    if any(applies.any() for applies in path.reasons.values()):
        columns["reason"] = path.reason()
    return conform(FORECASTS, columns)


def _volatility(history: History, path: Path, horizon: int, design: Design) -> Row:
    """The last forecast and its interval as annualised volatilities."""
    year = days_a_year(history.day_numbers, design.calendar)
    row: Row = {"volatility": math.sqrt(year * path.forecast[-1]), "level": design.level}
    try:
        bounds = forecast_interval(
            path.actual, path.forecast, level=design.level, horizon=horizon, inference=design.inference
        )
    except InputError as error:
        return row | {"reason": str(error)}
    low, high = np.sqrt(year * np.array(bounds))
    return row | {"volatility_lo": low, "volatility_hi": high}


def _mark_best(outlook: list[Row], losses: list[Row]) -> None:
    """Mark the forecast with the lowest past QLIKE, or the first where there are too few errors to tell.

    Losses are put on the benchmark's days, so that no model wins by having missed the hard ones.
    """
    benchmark = {row["fit"]: row.get("qlike") for row in losses if row["model"] == BENCHMARK}

    def rank(place: int) -> tuple[bool, float]:
        past = losses[place]
        tested = past["n"] >= fewest_to_test(past["horizon"]) and "qlike_ratio" in past
        loss = past["qlike_ratio"] * benchmark[past["fit"]] if tested else math.inf
        return "volatility" not in outlook[place], round(loss, 12)

    best = min(range(len(outlook)), key=rank)
    for place, row in enumerate(outlook):
        row["best"] = place == best
