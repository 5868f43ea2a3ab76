"""Drift bursts, and volatility and drift through a day. A run has them only on request."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run, once
from hfdask.report.words import (
    about,
    clock,
    day,
    more_than_chance,
    number,
    out_of,
    percent,
    pvalue,
    size,
    spelled,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 10
_PANELS = ("Return since the open (%)", "Volatility (% a year)", "Drift (% an hour)")


@once
def _bursts(run: Run) -> pd.DataFrame:
    return run.table("drift_bursts")


@once
def _dcsd(run: Run) -> pd.DataFrame:
    """The days that have the test, with whether each is among its ``top`` days."""
    days = run.table("semicov_days").query("pairs > 0").set_index("date")
    return days.assign(top=days.index.isin(run.table("semicov_top_days").query("test == 'dcsd'")["date"]))


def findings(run: Run) -> list[str]:
    if not run.ran("drift_bursts"):
        return []
    tested = sum(pc.count(piece["burst_p"]).as_py() for piece in run.pieces("measures", ["burst_p"]))
    if not tested:
        return []
    alpha, pvalues = run.setting("jumps.alpha"), _bursts(run).groupby(["date", "ticker"])["p"].min()
    share = out_of(len(pvalues), tested, "ticker-day")
    chance = f"at its {size(alpha)} level, chance alone could give {about(alpha * tested)}."
    if not more_than_chance(pvalues, tested, alpha):
        return [f"No drift bursts were found beyond chance: the test flags {share}, and {chance}"]
    caveat = "Bursts of volatility alone can raise that fourfold."
    return [f"The drift burst test flags {share}; {chance} {caveat}{_against_dcsd(run)}"]


def _against_dcsd(run: Run) -> str:
    rejects = _dcsd(run)["dcsd_p"].dropna() <= run.setting("semicov.alpha")
    burst = rejects.index.isin(_bursts(run)["date"])
    if burst.all() or not burst.any():
        return ""
    return (
        f" DCSD shows a common drift on {rejects[burst].sum():,} of the {counted(burst.sum(), 'day')} with a "
        f"burst, and on {rejects[~burst].sum():,} of the {(~burst).sum():,} without."
    )


def largest_bursts(run: Run) -> Table | None:
    if not run.ran("drift_bursts"):
        return None
    rows = [
        [
            burst.ticker,
            day(burst.date),
            *(clock(run.local(time.floor("s"))) for time in (burst.start, burst.time)),
            percent(burst.ret, 2),
            number(burst.t, 1),
            pvalue(burst.p),
        ]
        for burst in _bursts(run).nsmallest(_LISTED, "p").itertuples()
    ]
    caption = (
        f"Times are in {run.timezone}. A burst starts at the high before a fall, or the low before a rise. "
        "p is the chance of such a t in a day without a burst of drift or of volatility."
    )
    header = ["Ticker", "Day", "Start", "Peak", "Return", "t", "p"]
    return Table("The clearest drift bursts", caption, header, rows, labels=4) if rows else None


def bursts_and_dcsd(run: Run) -> Table | None:
    if not run.ran("drift_bursts") or _dcsd(run).empty:
        return None
    dcsd, bursts = _dcsd(run), _bursts(run)
    counts = {
        name: bursts[chosen].groupby("date")["ticker"].nunique().reindex(dcsd.index, fill_value=0)
        for name, chosen in (("up", bursts["t"] > 0), ("down", bursts["t"] < 0))
    }
    days = dcsd.assign(**counts).eval("bursts = up + down")
    shares = days[["dcsd_pos", "dcsd_neg"]].max(axis=1)
    listed = days["bursts"][days["bursts"] > 0].nlargest(_LISTED).index
    listed = listed.union(shares[days["top"]].nlargest(_LISTED).index)
    rows = [
        [
            day(row.Index),
            "yes" if row.top else "no",
            *(number(count, 0) for count in (row.up, row.down)),
            *(percent(share) for share in (row.dcsd_pos, row.dcsd_neg)),
            pvalue(row.dcsd_p),
        ]
        for row in days.loc[listed].itertuples()
    ]
    header = ["Day", "Top DCSD day", "Bursts up", "Bursts down", "Pairs up", "Pairs down", "DCSD p"]
    caption = (
        "The days on which most tickers have a burst, and DCSD's top days. Bursts count tickers; pairs are "
        "those that reject DCSD. A burst is one ticker's drift over minutes, while DCSD sums the drift that "
        "tickers share over the whole day, so a fall that is soon undone can show in one and not the other."
    )
    return Table("Drift bursts and DCSD's days", caption, header, rows, labels=2) if rows else None


def _spot_day(run: Run) -> tuple[str, pd.Timestamp] | None:
    """The featured tickers' clearest burst, or else the first one's most volatile day."""
    bursts = _bursts(run)[_bursts(run)["ticker"].isin(run.featured)]
    if len(bursts):
        return tuple(bursts.loc[bursts["p"].idxmin(), ["ticker", "date"]])
    for ticker in run.featured:
        days = run.table("spot", tickers=ticker, columns=["date", "variance"]).groupby("date")["variance"]
        if days.ngroups:
            return ticker, days.mean().idxmax()
    return None


def spot_paths(run: Run) -> Chart | None:
    if not (run.ran("spot") and (chosen := _spot_day(run))):
        return None
    ticker, date = chosen
    spot = run.table("spot", tickers=ticker, start=date, end=date)
    if spot.empty:
        return None
    prices = run.stored.prices(tickers=ticker, start=date, end=date)[ticker]
    bursts = _bursts(run).query("ticker == @ticker and date == @date")

    def minutes(times: pd.Series | pd.Index) -> np.ndarray:
        local = pd.DatetimeIndex(times).tz_convert(run.timezone).tz_localize(None)
        return ((local - date) / pd.Timedelta(minutes=1)).to_numpy()

    def draw(figure: "Figure") -> None:
        grid, ends = drawing.panels(figure, 3, 1, sharex=True), minutes(spot["time"])
        steps = np.diff(ends)
        hours = len(ends) * np.median(steps) / 60
        grid[0].plot(minutes(prices.index), 100 * np.log(prices / prices.iloc[0]), color=drawing.INK)
        grid[1].plot(ends, run.volatility(spot["variance"]), color=drawing.BLUE)
        grid[2].plot(ends, 100 * spot["drift"] / hours, color=drawing.GREEN)
        grid[1].set_ylim(bottom=0)
        drawing.reference(grid[2], 0, linestyle="-", color=drawing.GREY)
        for axes, title in zip(grid, _PANELS, strict=True):
            axes.set_title(title)
            for span in zip(minutes(bursts["start"]), minutes(bursts["time"]), strict=True):
                axes.axvspan(*span, color=drawing.RED, alpha=0.2, linewidth=0)
        drawing.clock_axis(grid[-1], *minutes(prices.index[[0, -1]]))

    why = "the clearest drift burst, which is shaded" if len(bursts) else "its highest volatility"
    caption = (
        f"{ticker} on {day(date)}, the day of {why}. Volatility and drift are means of the "
        f"{spelled(run.setting('measures.interval'))} returns on both sides, without jumps. Outside a burst, "
        "the drift is mostly noise."
    )
    return Chart("Volatility and drift through one day", caption, draw, 4.6)


SECTION = Section(
    "bursts",
    "Within the day",
    "A drift burst is a move that is too fast for the volatility around it, yet too gradual to be a jump.",
    findings,
    (spot_paths, largest_bursts, bursts_and_dcsd),
    ("bursts",),
)
