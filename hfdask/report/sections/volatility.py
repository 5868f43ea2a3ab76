"""Volatility and jumps through time."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.labels import labels_of, with_events
from hfdask.report.run import DAILY_KINDS, Run, once
from hfdask.report.words import (
    about,
    clock,
    day,
    listed,
    more_than_chance,
    number,
    out_of,
    percent,
    pvalue,
    size,
    spelled,
)
from hfdask.stored import to_pandas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# In order of preference, for a ticker that lacks the first.
_ESTIMATORS = {
    "rv": ("RV", "realized variance"),
    "bv": ("BV", "bipower variation"),
    "medrv": ("MedRV", "median realized variance"),
    "rrv": ("RRV", "realized range"),
    "rk": ("RK", "realized kernel"),
    "pav": ("PAV", "pre-averaged variance"),
    "spectral_iv": ("Spectral", "spectral variance without jumps"),
    "parkinson": ("Parkinson", "the daily high and low"),
    "squared": ("Close", "squared close-to-close returns"),
}
_LARGEST = 10
_STALE_SHARE = 0.15
# The span of a bar, and the most days for which it is used.
_PERIODS = (("day", "D", 90), ("week", "W", 520), ("month", "M", 3000), ("quarter", "Q", np.inf))


@once
def _measures(run: Run) -> pd.DataFrame:
    """The sampled tickers' usable days, with the ``variance`` from each ticker's best ``estimator``.

    Variances are scaled so that ``run.volatility`` annualises each by its ticker's own year.
    """
    columns = [name for name in _ESTIMATORS if name != "squared"]
    rows = run.table("measures", tickers=run.sampled, columns=[*columns, "ret_cc"])
    rows = rows.merge(run.quality.loc[run.quality["status"] == "ok", ["date", "ticker"]])
    rows["squared"] = rows["ret_cc"] ** 2
    scale = rows["ticker"].map(run.years).astype(float) / run.days_a_year
    rows[list(_ESTIMATORS)] = rows[list(_ESTIMATORS)].mul(scale, axis=0)
    counts = rows.groupby("ticker")[list(_ESTIMATORS)].count()
    choice = counts.ge(counts.max(axis=1) / 2, axis=0).idxmax(axis=1)
    rows["estimator"] = rows["ticker"].map(choice)
    rows["variance"] = np.select(
        [rows["estimator"] == n for n in _ESTIMATORS], [rows[n] for n in _ESTIMATORS]
    )
    return rows.dropna(subset="variance")


def _year(run: Run) -> str:
    return f"{run.days_a_year}" if run.years.nunique() == 1 else "252 (365 for a ticker that trades all week)"


def _basis(run: Run) -> str:
    return listed([_ESTIMATORS[name][1] for name in _measures(run)["estimator"].unique()])


@once
def _jumps(run: Run) -> tuple[pd.Series, pd.DataFrame]:
    """The smallest p of each ticker-day with a jump, and the largest jumps. A day lies in one part."""
    smallest, largest = [], []
    for piece in run.pieces("jumps", ["ticker", "time", "date", "ret", "z", "p", "gap"]):
        rows = to_pandas(piece)
        smallest.append(rows.groupby(["date", "ticker"])["p"].min().droplevel("ticker"))
        largest.append(_largest(rows))
    return pd.concat(smallest), _largest(pd.concat(largest))


def _largest(jumps: pd.DataFrame) -> pd.DataFrame:
    candidates = jumps.assign(size=-jumps["ret"].abs()).nsmallest(_LARGEST, "size", keep="all")
    return candidates.sort_values(["size", "time", "ticker"]).head(_LARGEST)


def _tested(run: Run) -> pd.Series:
    """The number of tickers with usable intraday prices on each day."""
    usable = (pc.field("status") == "ok") & ~pc.field("kind").isin(DAILY_KINDS)
    pieces = run.pieces("quality", ["date", "status", "kind"])
    counts = [to_pandas(piece.filter(usable).select(["date"]))["date"].value_counts() for piece in pieces]
    return pd.concat(counts).groupby(level=0).sum()


def findings(run: Run) -> list[str]:
    return [*_volatility_finding(run), *_jump_finding(run)]


def _volatility_finding(run: Run) -> list[str]:
    rows = _measures(run)
    if rows.empty:
        return []
    means = run.volatility(rows.groupby("ticker")["variance"].mean())
    if len(means) <= 2:
        level = listed([f"{mean:.1f}% for {ticker}" for ticker, mean in means.items()])
    elif run.is_sampled:
        level = f"{means.median():.1f}% for the median of {len(means)} sampled tickers"
    else:
        ends = f"{means.min():.1f}% ({means.idxmin()}) to {means.max():.1f}% ({means.idxmax()})"
        level = f"{means.median():.1f}% for the median ticker, and ranged from {ends}"
    days = rows.groupby("date")["variance"]
    daily = run.volatility(days.median()[2 * days.size() > days.size().max()])
    subject = "It" if len(means) == 1 else "The median"
    peak = f" {subject} peaked at {daily.max():.0f}% on {day(daily.idxmax())}." if len(daily) > 5 else ""
    return [f"Annualised volatility, from {_basis(run)}, was {level}.{peak}"]


def _jump_finding(run: Run) -> list[str]:
    if not run.ran("jumps"):
        return []
    tested, alpha, pvalues = run.intraday_days, run.setting("jumps.alpha"), _jumps(run)[0]
    share = out_of(len(pvalues), tested, "ticker-day")
    chance = f"at its {size(alpha)} level, chance alone would give {about(alpha * tested)}."
    if not more_than_chance(pvalues, tested, alpha):
        return [f"No jumps were found beyond chance: the intraday test flags {share}, and {chance}"]
    zeros = run.quality.loc[run.quality["status"] == "ok", "zero_share"].mean()
    stale = f" Stale prices may inflate the count: {zeros:.0%} of returns are zero."
    caveat = stale if zeros > _STALE_SHARE and not run.calibrated else ""
    return [f"The intraday test finds a jump on {share}; {chance}{caveat}"]


def volatility(run: Run) -> Chart | None:
    rows = _measures(run)
    if not (rows["variance"] > 0).any():
        return None
    wide = rows.pivot(index="date", columns="ticker", values="variance")
    wide, note = (
        drawing.smoothed(wide) if len(wide) > 1000 or "squared" in set(rows["estimator"]) else (wide, "")
    )
    wide = run.volatility(wide.where(wide > 0))
    logarithmic = wide.max(axis=None) > 5 * wide.median(axis=None)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        drawing.cross_section(axes, wide, run.index)
        if logarithmic:
            drawing.log_volatility_axis(axes)
        else:
            axes.set(ylabel=drawing.VOLATILITY, ylim=(0, 1.06 * axes.dataLim.y1))
        drawing.legend(figure)

    caption = f"Each day's volatility from {_basis(run)}, for a year of {_year(run)} days."
    return Chart("Volatility through time", caption + note + run.sampling_note, draw, 3)


def measures(run: Run) -> Table | None:
    rows = _measures(run)
    if rows.empty:
        return None
    tickers = rows.groupby("ticker")
    means = run.volatility(tickers[list(_ESTIMATORS)].mean()).dropna(axis=1, how="all")
    cells = [
        [ticker, number(days, 0), *(number(value, 1) for value in means.loc[ticker])]
        for ticker, days in tickers.size().items()
    ]
    names = [_ESTIMATORS[name] for name in means]
    night = " Only Close includes the night." if "squared" in means and len(names) > 1 else ""
    key = "; ".join(f"{short}: {long}" for short, long in names)
    caption = (
        f"The square root of {_year(run)} times the mean variance, over the days on which each "
        f"estimator is defined. {key}.{night}{run.sampling_note}"
    )
    header = ["Ticker", "Days", *(short for short, _ in names)]
    return Table("Annualised volatility (%) by estimator", caption, header, cells)


def jumps(run: Run) -> Chart | None:
    found = _jumps(run)[0].groupby("date").size()
    if found.empty:
        return None
    days = pd.DataFrame({"tested": _tested(run), "found": found}).fillna(0).sort_index()
    name, period = next((name, code) for name, code, most in _PERIODS if len(days) <= most)
    sums = days.groupby(days.index.to_period(period)).sum()
    starts = sums.index.start_time if period != "D" else sums.index.start_time - pd.Timedelta(hours=10)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        widths = 0.83 * (sums.index.end_time - sums.index.start_time)
        shares = 100 * sums["found"] / sums["tested"]
        axes.bar(starts, shares, widths, align="edge", color=drawing.SKY, linewidth=0, label=f"By {name}")
        drawing.reference(axes, 100 * run.setting("jumps.alpha"), label="Chance alone")
        axes.set_ylabel("Ticker-days with a jump (%)")
        drawing.date_axis(axes, days.index)
        drawing.legend(figure)

    caption = (
        f"A jump is a {spelled(run.setting('measures.interval'))} return too large for its day's volatility. "
        "Bars well above the dashed line are more than false detections."
    )
    return Chart("Jumps through time", caption, draw, 2.3)


def largest_jumps(run: Run) -> Table | None:
    rows = [
        [
            jump.ticker,
            day(jump.date),
            clock(run.local(jump.time)),
            percent(jump.ret, 2),
            number(jump.z, 1),
            pvalue(jump.p),
            number(jump.gap / 60, 0),
        ]
        for jump in _jumps(run)[1].itertuples()
    ]
    caption = (
        f"Times are the interval's end, in {run.timezone}. p is the chance of such a z in a jump-free day. "
        "Minutes is the time since the price before the move. "
        "A jump that no news explains may be a bad price."
    )
    header = ["Ticker", "Day", "Time", "Return", "z", "p", "Minutes"]
    table = Table("The largest jumps", caption, header, rows, labels=3)
    return with_events(table, labels_of(run, "jumps", _jumps(run)[1])) if rows else None


SECTION = Section(
    "volatility",
    "Volatility and jumps",
    "Each day's variance is measured from that day's prices alone, with no model.",
    findings,
    (volatility, measures, jumps, largest_jumps),
    ("jumps",),
)
