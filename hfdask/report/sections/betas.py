"""Realized betas with their intervals."""

from typing import TYPE_CHECKING

import pandas as pd

from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import FEATURED, SAMPLED, Run, once
from hfdask.report.words import number, percent, size, spelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = ["estimate", "asym_lo", "asym_hi", "boot_sym_lo", "boot_sym_hi", "jump"]
_DRAWN_DAYS, _SUMMED_DAYS = 60, 250


def _read(run: Run, table: str, start: pd.Timestamp | None = None) -> pd.DataFrame:
    """Betas of a bounded set of tickers. ``lo`` and ``hi`` are the bootstrap's, if there is one."""
    pairs = run.setting("covariation.pairs")
    named = run.sampled + run.featured if pairs == "market" else [ticker for ticker, _ in pairs[:SAMPLED]]
    rows = run.table(table, tickers=run.chosen or named, start=start, columns=_COLUMNS)
    rows = rows.query("measure == 'beta'").dropna(subset="estimate")
    kind = "boot_sym" if run.setting("covariation.draws") else "asym"
    return rows.assign(lo=rows[f"{kind}_lo"], hi=rows[f"{kind}_hi"])


@once
def _daily(run: Run) -> pd.DataFrame:
    dates = run.quality.loc[run.quality["status"] == "ok", "date"].drop_duplicates()
    return _read(run, "covariation", dates.nlargest(_SUMMED_DAYS).min() if len(dates) else None)


def _interval(run: Run) -> str:
    kind = "symmetric bootstrap" if run.setting("covariation.draws") else "asymptotic"
    return f"{size(run.setting('covariation.level'))} {kind} interval"


def findings(run: Run) -> list[str]:
    rows = _daily(run).dropna(subset=["lo", "hi"])
    if rows.empty:
        return []
    medians = rows.groupby(["ticker", "versus"])["estimate"].median()
    (low, versus), (high, _) = medians.idxmin(), medians.idxmax()
    on = f" on {_regressor(versus)}" if rows["versus"].nunique() == 1 else ""
    spread = f"runs from {medians.min():.2f} ({low}) to {medians.max():.2f} ({high})"
    sampled = f" among {len(medians)} sampled tickers" if run.is_sampled else ""
    recent = f" of the last {_SUMMED_DAYS} days" if run.record.sample["days"] > _SUMMED_DAYS else ""
    return [
        f"The median daily beta{on}{recent} {spread if len(medians) > 1 else f'is {medians.min():.2f} for {low}'}"
        f"{sampled}. One day's {size(run.setting('covariation.level'))} interval is typically "
        f"{(rows['hi'] - rows['lo']).median():.2f} wide."
    ]


def _regressor(versus: str) -> str:
    return "the equal-weighted portfolio" if versus == "EW" else versus


def _chart(run: Run, rows: pd.DataFrame, title: str, caption: str) -> Chart | None:
    pairs = sorted(rows.groupby(["ticker", "versus"]), key=lambda pair: pair[0][0] not in run.featured)
    shown = pairs if run.chosen else pairs[:FEATURED]
    if not shown:
        return None

    def draw(figure: "Figure") -> None:
        grid = drawing.panels(figure, len(shown), 2, sharex=True)
        for axes, ((ticker, versus), days) in zip(grid, shown, strict=True):
            _draw_pair(axes, days.set_index("date"), _interval(run))
            axes.set_title(f"{drawing.literal(ticker)} on {drawing.literal(versus)}")
        drawing.date_axis(grid[0], rows["date"], most=3 if len(shown) > 1 else 7)
        figure.supylabel("Beta")
        drawing.legend(figure)

    if (rows["versus"] == "EW").any():
        caption += " EW is the equal-weighted portfolio."
    if len(shown) < len(pairs):
        caption += run.featuring_note
    return Chart(title, caption, draw, 1 + 1.4 * ((len(shown) + 1) // 2))


def _draw_pair(axes: "Axes", days: pd.DataFrame, interval: str) -> None:
    drawing.line(axes, days["estimate"], color=drawing.BLUE, linewidth=0.9, label="Beta")
    drawing.band(axes, days["lo"], days["hi"], label=interval)
    jumped = days[days["jump"].eq(True)]
    if len(jumped):
        drawing.dots(axes, jumped.index, jumped["estimate"], color=drawing.RED, markersize=4, label="With a jump")
    drawing.reference(axes, 1)


def betas(run: Run) -> Chart | None:
    rows = _daily(run)
    recent = rows[rows["date"] >= rows["date"].drop_duplicates().nlargest(_DRAWN_DAYS).min()]
    span = f", over the last {_DRAWN_DAYS} days" if len(recent) < len(rows) else ""
    caption = (
        f"Each day's beta from {spelled(run.setting('covariation.interval'))} returns{span}. Movement within "
        "the band may be sampling error alone. The intervals assume no jump, so distrust them at the red dots."
    )
    return _chart(run, recent, "Daily betas", caption)


def rolling_betas(run: Run) -> Chart | None:
    caption = (
        f"Betas from the {run.setting('covariation.rolling_days')} close-to-close returns up to each month's "
        "end. Neighbouring windows overlap, so their errors move together."
    )
    return _chart(run, _read(run, "rolling_covariation"), "Betas from daily returns", caption)


def beta_intervals(run: Run) -> Table | None:
    rows = [
        [
            *pair,
            number(len(days), 0),
            number(days["estimate"].median()),
            number((days["asym_hi"] - days["asym_lo"]).median()),
            number((days["boot_sym_hi"] - days["boot_sym_lo"]).median()),
            percent(((days["lo"] > 1) | (days["hi"] < 1)).mean()),
            percent(days["jump"].eq(True).mean()),
        ]
        for pair, days in _daily(run).groupby(["ticker", "versus"])
    ]
    header = ["Ticker", "On", "Days", "Beta", "Width, asymptotic", "Width, bootstrap", "Excludes 1", "Jump"]
    caption = (
        f"Medians of the daily betas and of their intervals' widths, over at most the last {_SUMMED_DAYS} "
        f"days; then the shares of days whose {_interval(run)} excludes 1, and of days with a jump. With few "
        "returns in a day the asymptotic interval is too narrow."
    )
    if run.is_sampled:
        caption += " Shown for a sample of the tickers."
    return Table("Betas and the width of their intervals", caption, header, rows, labels=2) if rows else None


SECTION = Section(
    "betas",
    "Betas",
    "A realized beta regresses one day's returns on the market's. So few returns leave much sampling error, "
    "which the bootstrap measures better than asymptotic theory.",
    findings,
    (betas, beta_intervals, rolling_betas),
    ("covariation",),
)
