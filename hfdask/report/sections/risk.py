"""Value at risk, forecasts of the covariance matrix, and betas by sign and by jumps."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hfdask.estimators.risk.betas import SEMIBETAS
from hfdask.estimators.risk.covariance import BENCHMARK, MAIN_MODEL, MATRIX_MODELS
from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run, once
from hfdask.report.sections.betas import paired_tickers
from hfdask.report.sections.forecasts.series import preferred_series, series_of
from hfdask.report.words import day, number, percent, pvalue, series_name, significant, size, spelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWN_DAYS = 1000
_NAMED_TICKERS = 20  # on the axes of the correlation matrix
_BEYOND_CHANCE = 0.01


@once
def _backtests(run: Run) -> pd.DataFrame:
    """Of the portfolios that are not random and the sampled tickers; the series to follow comes first."""
    rows = run.table("risk_backtests")
    if rows.empty:
        return rows
    preferred = preferred_series(run)
    shown = rows["series"].isin([*preferred, *series_of(run.sampled)])
    rows = rows[shown if run.chosen else shown | rows["group"].isin(["EW", "user"])]
    known = set(rows.dropna(subset="var")["series"])
    first = next((name for name in preferred if name in known), None)
    return rows.assign(later=rows["series"] != first).sort_values(["later", "series", "level"])


def _followed(run: Run) -> Any:
    """That series' row at the lowest level that has a forecast, or None."""
    return next(_backtests(run).dropna(subset="var").itertuples(), None)


def findings(run: Run) -> list[str]:
    if (lead := _followed(run)) is None:
        return []
    said = f"The {size(lead.level)} value at risk of {series_name(lead.series)} after {day(lead.origin)}"
    said += f" is {lead.var:.1%}"
    if lead.n:
        said += f"; exceeded on {lead.exceedances:,.0f} of {counted(int(lead.n), 'past day')}"
    if lead.coverage_p < _BEYOND_CHANCE:
        said += f", too {'many' if lead.rate > lead.level else 'few'} for chance"
    return [f"{said}."]


def value_at_risk(run: Run) -> Chart | None:
    lead = _followed(run)
    if lead is None or not lead.n:
        return None
    rows = run.table("value_at_risk", tickers=[lead.series]).query("level == @lead.level")
    days = rows.dropna(subset="target").set_index("target")
    shown = days.tail(_DRAWN_DAYS)
    beyond = shown["exceeded"].astype("boolean").to_numpy(np.bool_, na_value=False)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        drawing.dots(axes, shown.index, 100 * shown["ret"], color=drawing.GREY, label="Return")
        drawing.line(axes, -100 * shown["var"], color=drawing.BLUE, label="Value at risk")
        drawing.line(axes, -100 * shown["es"], color=drawing.AMBER, linewidth=0.7, label="Expected shortfall")
        losses = 100 * shown["ret"][beyond]
        drawing.dots(axes, losses.index, losses, color=drawing.RED, markersize=5, label="Exceedance")
        axes.set_ylabel("Close-to-close log return (%)")
        drawing.date_axis(axes, shown.index)
        drawing.legend(figure)

    caption = (
        "Each line was forecast the day before, and is drawn as a return. If the forecasts are right, "
        f"{size(lead.level)} of the dots fall below the blue line, at random times."
    )
    if len(shown) < len(days):
        caption += f" The last {_DRAWN_DAYS:,} days are shown."
    return Chart(f"The {size(lead.level)} value at risk of {series_name(lead.series)}", caption, draw, 3)


def risk_backtests(run: Run) -> Table | None:
    rows = [
        [
            row.series,
            day(row.origin),
            size(row.level),
            *(percent(loss, 1) for loss in (row.var, row.es)),
            number(row.n, 0),
            percent(row.rate, 1),
            *map(pvalue, (row.coverage_p, row.independence_p)),
            number(row.shortfall_ratio),
        ]
        for row in _backtests(run).dropna(subset="origin").itertuples()
    ]
    header = ["Series", "Data up to", "Level", "VaR", "ES", "Days", "Exceeded", "Rate p", "Runs p", "Loss/ES"]
    caption = (
        "The next day's value at risk (VaR) and expected shortfall (ES), and how the past ones fared. A "
        "small p says that they were exceeded at another rate than the level (Kupiec), or in runs "
        "(Christoffersen). Loss/ES is the mean on the days of an exceedance, and should be near 1; with "
        "a year of data it is about 1.2. A dash means too few days or exceedances."
    )
    if run.is_sampled:
        caption += " Shown for a sample of the tickers."
    return Table("Value at risk and its backtests", caption, header, rows, labels=2) if rows else None


def covariance_forecasts(run: Run) -> Chart | None:
    days = run.table("covariance_days", columns=["target", "n_tickers", "qlike_difference"])
    if days.empty:
        return None
    matrix = run.stored.covariance_forecast()
    gains = -days.dropna().pivot(index="target", columns="model", values="qlike_difference").cumsum()

    def draw(figure: "Figure") -> None:
        grid = figure.subplots(1, 2, width_ratios=[1, 1.1]) if len(gains) else [figure.subplots()]
        _draw_correlations(figure, grid[0], matrix)
        for axes in grid[1:]:
            for model, colour in zip(MATRIX_MODELS[:2], drawing.COLOURS, strict=False):
                drawing.line(axes, gains[model], color=colour, label=model)
            drawing.reference(axes, 0)
            drawing.date_axis(axes, gains.index, most=3)
            axes.set_title(f"QLIKE saved so far, against {BENCHMARK}")
            axes.legend()

    caption = (
        f"{MAIN_MODEL}'s forecast of the correlations of {counted(len(matrix), 'ticker')}, for the day after "
        f"{matrix.attrs['origin']}."
    )
    if len(matrix) < days["n_tickers"].max():
        caption += " The table minimum_variance says why others are left out."
    if len(gains):
        caption += " Beside it, a line rises while the model beats the exponentially weighted mean."
    return Chart("Forecasts of the covariance matrix", caption, draw, 3.4)


def _draw_correlations(figure: "Figure", axes: "Axes", matrix: pd.DataFrame) -> None:
    deviations = np.sqrt(np.diag(matrix))
    correlations = matrix.to_numpy() / np.outer(deviations, deviations)
    image = axes.imshow(correlations, cmap="RdBu", vmin=-1, vmax=1, interpolation="nearest")
    places = range(0, len(matrix), -(-len(matrix) // _NAMED_TICKERS))
    names = [drawing.literal(matrix.index[place]) for place in places]
    axes.set_xticks(places, names, rotation=90)
    axes.set_yticks(places, names)
    axes.grid(False)
    axes.set_title("The next correlations")
    figure.colorbar(image, ax=axes, shrink=0.8)


def covariance_losses(run: Run) -> Table | None:
    losses = run.table("covariance_losses").query("n > 0").set_index("model")
    if losses.empty:
        return None
    rows = [
        [
            row.Index,
            significant(row.qlike),
            number(row.qlike_difference, 3),
            pvalue(row.dm_p),
            number(row.frobenius / losses.loc[BENCHMARK, "frobenius"], 3),
            percent(row.min_volatility, 2),
            percent(row.turnover),
            number(row.n_shrunk, 0),
        ]
        for row in losses.loc[list(MATRIX_MODELS)].itertuples()
    ]
    header = ["Model", "QLIKE", "Less EWMA's", "DM p", "Frobenius ratio", "Volatility", "Turnover", "Shrunk"]
    main = losses.loc[MAIN_MODEL]
    caption = (
        f"Means over {counted(int(main['n']), 'forecast')}; lower is better. The Diebold-Mariano (DM) test "
        "and the ratio are against the exponentially weighted mean (EWMA). Volatility is that realized by "
        f"the model's minimum-variance portfolio, annualised; equal weights had "
        f"{percent(main['equal_volatility'], 2)}. Turnover is its daily purchases plus sales. Shrunk counts "
        "the forecasts whose correlations were singular, or rested on too few returns."
    )
    if losses["qlike"].isna().any():
        caption += " QLIKE itself is undefined, as some realized matrices are singular."
    return Table("Losses of the covariance forecasts", caption, header, rows)


def semibetas(run: Run) -> Table | None:
    if not run.ran("semibetas"):
        return None
    pair, tickers = ["ticker", "versus"], paired_tickers(run)
    years = run.table("jump_betas", tickers=tickers).dropna(subset="jump").groupby(pair)
    means = run.table("semibetas", tickers=tickers).groupby(pair)[list(SEMIBETAS)].mean().dropna()
    means = means.join(years[["continuous", "jump"]].mean()).join(years["n_jumps"].sum())
    rows = [[*row[0], *map(number, row[1:-1]), number(row[-1], 0)] for row in means.itertuples()]
    header = ["Ticker", "On", "Beta", "Both up", "Both down", "Falls alone", "Rises alone"]
    header += ["Continuous", "Jump", "Jumps"]
    caption = (
        f"Means of the daily betas from {spelled(run.setting('covariation.interval'))} returns, and of their "
        "parts by the signs of the two returns: the first two less the last two are the beta. Then the betas "
        "without and within the intervals in which the regressor jumps, from "
        f"{spelled(run.setting('measures.interval'))} returns: means over the years with three or more "
        "jumps. A jump beta from few jumps is rough."
    )
    if run.is_sampled:
        caption += " Shown for a sample of the tickers."
    return Table("Semibetas and jump betas", caption, header, rows, labels=2) if rows else None


SECTION = Section(
    "risk",
    "Risk",
    "The value at risk is the loss that the next day exceeds with a small probability, and the expected "
    "shortfall is the mean loss beyond it. Both scale past returns by a forecast of the variance. DRD "
    "forecasts a covariance matrix's variances and correlations apart; DRD-semi adds semicovariances.",
    findings,
    (value_at_risk, risk_backtests, covariance_forecasts, covariance_losses, semibetas),
    ("risk", "matrices"),
)
