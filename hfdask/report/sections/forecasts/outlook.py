"""Past forecasts against their outcomes, and the next ones."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Table
from hfdask.report.run import Run
from hfdask.report.sections.forecasts.series import best_forecasts, fitted_model, followed, followed_forecasts
from hfdask.report.words import BENCHMARK, day, percent, series_name, size

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWN_DAYS = 500


def finding(lead: Any) -> str:
    dated = lead.horizon == 1 and pd.notna(lead.target)
    period = (
        f"on {day(lead.target)}"
        if dated
        else f"over the {counted(lead.horizon, 'day')} after {day(lead.origin)}"
    )
    bounds = (
        f"{size(lead.level)} interval {percent(lead.volatility_lo, 1)} to {percent(lead.volatility_hi, 1)}"
    )
    interval = bounds if pd.notna(lead.volatility_lo) else "too few past errors for an interval"
    return (
        f"The next forecast for {series_name(lead.series)} is {lead.volatility:.1%} annualised volatility "
        f"{period} ({interval}; {fitted_model(lead)})."
    )


def forecasts(run: Run) -> Chart | None:
    lead = followed(run)
    if lead is None:
        return None
    rows = followed_forecasts(run).query("fit == @lead.fit")
    models = {name: own.set_index("target").tail(_DRAWN_DAYS) for name, own in rows.groupby("model")}
    if lead.model not in models:
        return None
    actual, target = models[lead.model]["actual"], lead.target if pd.notna(lead.target) else lead.origin
    year = run.year_of(actual.index)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        drawing.dots(
            axes,
            actual.index,
            run.volatility(actual.where(actual > 0), year),
            color=drawing.GREY,
            label="Outcome",
        )
        for name, colour in {BENCHMARK: drawing.AMBER, lead.model: drawing.BLUE}.items():
            if name in models:
                path = run.volatility(models[name]["forecast"], year)
                drawing.line(axes, path, color=colour, label=drawing.literal(name))
        axes.plot([target] * 2, [100 * lead.volatility_lo, 100 * lead.volatility_hi], color=drawing.RED)
        drawing.dots(
            axes, [target], [100 * lead.volatility], color=drawing.RED, markersize=5, label="Next forecast"
        )
        drawing.log_volatility_axis(axes)
        drawing.date_axis(axes, [*actual.index, target])
        drawing.legend(figure)

    span = f" The last {_DRAWN_DAYS} are shown." if (rows["model"] == lead.model).sum() > _DRAWN_DAYS else ""
    caption = (
        f"Each forecast looks {counted(lead.horizon, 'day')} ahead, from a fit by {lead.fit.upper()} on "
        f"earlier days only.{span} The blue model is picked with hindsight, for the lowest QLIKE loss. As a "
        "forecast is of the mean variance, most outcomes lie below it."
    )
    if pd.notna(lead.volatility_lo):
        caption += f" The red bar is the next forecast's {size(lead.level)} interval."
    return Chart(f"Forecasts against outcomes for {series_name(lead.series)}", caption, draw, 3)


def next_forecasts(run: Run) -> Table | None:
    rows = [
        [
            row.series,
            fitted_model(row),
            day(row.origin),
            str(row.horizon),
            *(percent(value, 1) for value in (row.volatility, row.volatility_lo, row.volatility_hi)),
        ]
        for row in best_forecasts(run).itertuples()
        if not row.random
    ]
    header = ["Series", "Model", "Data up to", "Days ahead", "Volatility", "From", "To"]
    night = "includes" if run.setting("forecast.overnight") else "leaves out"
    caption = (
        "Annualised, from each series' model with the lowest past QLIKE loss. The "
        f"{size(run.setting('forecast.level'))} interval is for the volatility that will be realized, and "
        f"comes from that model's past errors. Volatility from intraday prices {night} the overnight return."
    )
    return Table("The next forecasts", caption, header, rows, labels=3) if rows else None
