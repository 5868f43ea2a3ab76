"""Forecasts against outcomes, their losses, and the next forecast."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run, once
from hfdask.report.words import MISSING, day, number, percent, pvalue, significant, size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BENCHMARK = "HAR"
_DRAWN_DAYS = 500
_GROUPS = {"EW": "Equal-weighted", "tickers": "Tickers", "user": "Your portfolios"}
_EQUATIONS = {
    "pos": "Positive",
    "neg": "Negative",
    "mixed": "Mixed",
    "cov": "Covariance",
    "cov_har": "Covariance, HAR",
}


@once
def _outlook(run: Run) -> pd.DataFrame:
    """Each series' next forecast by its best model. The first row is the series that the report follows."""
    rows = run.table("forecast_outlook", tickers=run.chosen).query("best == True").dropna(subset="volatility")
    first = run.chosen or ["EW"] * (run.record.sample.get("tickers", 0) > 1) + run.featured
    places = rows["series"].map({name: place for place, name in enumerate(first)})
    rows = rows.assign(place=places, random=rows["group"].str.startswith("random"))
    return rows.sort_values(["place", "random", "series", "horizon"])


def _lead(run: Run) -> Any:
    return next(_outlook(run).itertuples(), None)


@once
def _losses(run: Run) -> pd.DataFrame:
    """Of the series that the report follows."""
    rows = run.table("forecast_losses", tickers=list(_outlook(run)["series"][:1])).dropna(subset="qlike")
    return _in_order(run, rows, ["horizon", "fit"])


def _in_order(run: Run, rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sorted by some keys, and then with the models as the study lists them."""
    names = [model if isinstance(model, str) else model["name"] for model in run.setting("forecast.models")]
    return rows.assign(order=rows["model"].map([_BENCHMARK, *names].index)).sort_values([*keys, "order"])


def _name(series: str) -> str:
    return "the equal-weighted portfolio" if series == "EW" else series


def _model(row: Any) -> str:
    return f"{row.model} by {row.fit.upper()}"


def findings(run: Run) -> list[str]:
    lead = _lead(run)
    if lead is None:
        return []
    when = day(lead.target) if pd.notna(lead.target) else "the next day"
    period = when if lead.horizon == 1 else f"the {lead.horizon} days after {day(lead.origin)}"
    bounds = f"{size(lead.level)} interval {lead.volatility_lo:.1%} to {lead.volatility_hi:.1%}"
    interval = bounds if pd.notna(lead.volatility_lo) else "too few past errors for an interval"
    outlook = (
        f"The forecast for {period} is {lead.volatility:.1%} annualised volatility for {_name(lead.series)} "
        f"({interval}; {_model(lead)})."
    )
    return [*_comparison(run, lead), outlook]


def _comparison(run: Run, lead: Any) -> list[str]:
    same = _losses(run).query("horizon == @lead.horizon and fit == @lead.fit")
    rivals = same[same["model"] != _BENCHMARK].dropna(subset="qlike_ratio")
    if rivals.empty:
        return []
    best = next(rivals.nsmallest(1, "qlike_ratio").itertuples())
    opening = (
        f"Over {counted(int(best.n), 'out-of-sample forecast')} of {_name(lead.series)} by {lead.fit.upper()}"
    )
    if best.qlike_ratio >= 1:
        return [f"{opening}, no model has a lower QLIKE loss than HAR."]
    among = f", the best of {len(rivals)} rivals," if len(rivals) > 1 else ""
    kept = same.loc[same["model"] == _BENCHMARK, "in_mcs"].dropna()
    verdict = ""
    if len(kept):
        level = size(1 - run.setting("forecast.alpha"))
        verdict = f"; HAR {'stays in' if kept.iloc[0] else 'falls out of'} the {level} model confidence set"
    return [
        f"{opening}, {best.model}{among} has a QLIKE loss {1 - best.qlike_ratio:.1%} below HAR's{verdict}."
    ]


def forecasts(run: Run) -> Chart | None:
    lead = _lead(run)
    if lead is None:
        return None
    rows = run.table("forecasts", tickers=[lead.series], columns=["target", "forecast", "actual"])
    rows = rows.query("horizon == @lead.horizon and fit == @lead.fit").dropna(subset=["target", "actual"])
    models = {name: own.set_index("target").tail(_DRAWN_DAYS) for name, own in rows.groupby("model")}
    if lead.model not in models:
        return None
    best = models[lead.model]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        outcomes = run.volatility(best["actual"].where(best["actual"] > 0))
        drawing.dots(axes, best.index, outcomes, color=drawing.GREY, label="Outcome")
        for name, colour in {_BENCHMARK: drawing.AMBER, lead.model: drawing.BLUE}.items():
            if name in models:
                drawing.line(
                    axes, run.volatility(models[name]["forecast"]), color=colour, label=drawing.literal(name)
                )
        target = lead.target if pd.notna(lead.target) else lead.origin
        axes.vlines(target, 100 * lead.volatility_lo, 100 * lead.volatility_hi, drawing.RED)
        drawing.dots(axes, [target], [100 * lead.volatility], color=drawing.RED, markersize=5, label="Next forecast")
        axes.set(
            ylabel="Annualised volatility (%, log scale)",
            title=drawing.literal(lead.series) if lead.series != "EW" else "Equal-weighted portfolio",
        )
        drawing.log_scale(axes)
        drawing.date_axis(axes, [*best.index, target])
        drawing.legend(figure)

    span = f" The last {_DRAWN_DAYS} are shown." if (rows["model"] == lead.model).sum() > _DRAWN_DAYS else ""
    caption = (
        f"Each forecast looks {counted(lead.horizon, 'day')} ahead, from a model fitted by {lead.fit.upper()} "
        f"on earlier days only.{span} The blue model has the lowest QLIKE loss, and so is picked with "
        f"hindsight. The red bar is the next forecast's {size(lead.level)} interval."
    )
    return Chart("Forecasts against outcomes", caption, draw, 3.1)


def loss_ratios(run: Run) -> Chart | None:
    rows = _losses(run)
    rows = rows[(rows["horizon"] == rows["horizon"].min()) & (rows["model"] != _BENCHMARK)]
    if rows.empty:
        return None
    models = list(rows["model"].unique())

    def draw(figure: "Figure") -> None:
        grid = drawing.panels(figure, 2, 2, sharey=True)
        for axes, loss in zip(grid, ("qlike", "mse"), strict=True):
            for (fit, own), colour, shift in zip(
                rows.groupby("fit"), (drawing.AMBER, drawing.BLUE), (-0.1, 0.1), strict=False
            ):
                ratios, places = own[f"{loss}_ratio"], own["model"].map(models.index) + shift
                drawing.dots(axes, ratios.where(ratios <= 2), places, color=colour, markersize=6, label=fit.upper())
                drawing.dots(axes, np.where(ratios > 2, 2, np.nan), places, color=colour, markersize=7, marker=">")
            axes.axvline(1, color=drawing.INK, linewidth=0.7)
            axes.set_xlabel(f"{loss.upper()} loss relative to HAR")
        grid[0].set_yticks(range(len(models)), [drawing.literal(model) for model in models])
        grid[0].set_ylim(len(models) - 0.5, -0.5)
        drawing.legend(figure)

    caption = f"For {_name(_lead(run).series)}. A dot left of the line beats HAR with the same fit."
    if (rows[["qlike_ratio", "mse_ratio"]] > 2).any(axis=None):
        caption += " An arrow stands for a ratio above 2."
    return Chart("Loss ratios", caption, draw, 1.1 + 0.26 * len(models))


def forecast_losses(run: Run) -> Table | None:
    rows = [
        [
            row.model,
            row.fit.upper(),
            str(row.horizon),
            number(row.n, 0),
            significant(row.qlike),
            number(row.qlike_ratio, 3),
            number(row.mse_ratio, 3),
            pvalue(row.dm_p),
            MISSING if pd.isna(row.in_mcs) else "yes" if row.in_mcs else "no",
            number(row.n_filtered, 0),
        ]
        for row in _losses(run).itertuples()
    ]
    if not rows:
        return None
    header = [
        "Model",
        "Fit",
        "Horizon",
        "Days",
        "QLIKE",
        "QLIKE ratio",
        "MSE ratio",
        "DM p",
        "In MCS",
        "Raised",
    ]
    caption = (
        "Ratios and the two-sided Diebold-Mariano (DM) test of QLIKE are against HAR with the same fit. MCS is "
        f"the {size(1 - run.setting('forecast.alpha'))} model confidence set of that fit. Raised counts the "
        "forecasts that fell below the window's smallest outcome and were set to it."
    )
    return Table(f"Forecast losses for {_name(_lead(run).series)}", caption, header, rows, labels=2)


def forecast_summary(run: Run) -> Table | None:
    summary = run.table("forecast_summary").query("n_series > 1 and model != @_BENCHMARK")
    rows = [
        [
            _GROUPS.get(row.group) or f"Random, {row.size:.0f} stocks",
            row.model,
            row.fit.upper(),
            str(row.horizon),
            number(row.n_series, 0),
            *(
                number(ratio, 3)
                for ratio in (row.qlike_ratio, row.qlike_ratio_median, row.mse_ratio, row.mse_ratio_median)
            ),
            percent(row.mcs_share),
        ]
        for row in _in_order(run, summary, ["size", "group", "horizon", "fit"]).itertuples()
    ]
    header = [
        "Group",
        "Model",
        "Fit",
        "Horizon",
        "Series",
        "QLIKE: mean",
        "Median",
        "MSE: mean",
        "Median",
        "In MCS",
    ]
    caption = "Losses relative to HAR with the same fit, over the series of each group. Below 1 is better."
    return Table("Loss ratios by group", caption, header, rows, labels=3) if rows else None


def next_forecasts(run: Run) -> Table | None:
    rows = [
        [
            row.series,
            _model(row),
            day(row.origin),
            str(row.horizon),
            *(percent(value, 1) for value in (row.volatility, row.volatility_lo, row.volatility_hi)),
        ]
        for row in _outlook(run).query("not random").itertuples()
    ]
    header = ["Series", "Model", "Data up to", "Days ahead", "Volatility", "From", "To"]
    night = "includes" if run.setting("forecast.overnight") else "leaves out"
    caption = (
        "Annualised, from each series' model with the lowest past QLIKE loss. The "
        f"{size(run.setting('forecast.level'))} interval is for the volatility that will be realized, and "
        f"comes from that model's past errors. Volatility from intraday prices {night} the overnight return."
    )
    return Table("The next forecasts", caption, header, rows, labels=3) if rows else None


def vector_har(run: Run) -> Table | None:
    fitted = run.table("vector_har").dropna(subset="coef")
    if fitted.empty:
        return None
    equations = [name for name in _EQUATIONS if name in set(fitted["equation"])]
    cells = {
        (row.term, row.equation): f"{number(row.coef, 3)} ({percent(row.significant)})"
        for row in fitted.itertuples()
    }
    terms = [f"{part}:{lag}" for part in ("pos", "neg", "mixed", "cov") for lag in ("day", "week", "month")]
    rows = [
        [
            f"{_EQUATIONS[term.split(':')[0]]}, {term.split(':')[1]}",
            *(cells.get((term, name), "") for name in equations),
        ]
        for term in terms
        if term in set(fitted["term"])
    ]
    rows.append(
        [
            "Adjusted R²",
            *map(lambda r2: number(r2, 3), fitted.groupby("equation")["r2_adj"].first()[equations]),
        ]
    )
    caption = (
        f"Each column regresses a pair's semicovariance or covariance on the lags in the rows. Coefficients are "
        f"means over {counted(int(fitted['n_pairs'].max()), 'pair')}, with the share significant at 5% in brackets."
    )
    return Table(
        "The vector HAR of semicovariances", caption, ["", *map(_EQUATIONS.__getitem__, equations)], rows
    )


SECTION = Section(
    "forecasts",
    "Forecasts",
    "HAR forecasts variance from its own daily, weekly and monthly lags. SHAR splits the last day by the sign "
    "of the returns, and SCHAR splits a portfolio's variance into semicovariances. Every model is refitted daily.",
    findings,
    (forecasts, loss_ratios, forecast_losses, forecast_summary, next_forecasts, vector_har),
    ("semicov", "har"),
)
