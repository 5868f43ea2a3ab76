"""Price jumps, the volatility jumps that come with them, and the discontinuous leverage effect."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow.compute as pc

from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run
from hfdask.report.words import MISSING, STARS, listed, number, out_of, percent, significant, size, stars
from hfdask.stored import to_pandas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCOPES = {"all": "All", "market": "Market", "idiosyncratic": "Idiosyncratic"}
_SIGNS = {"all": "All", "up": "Up", "down": "Down"}
# Each of the run's own regressors, with the unit in which it is shown.
_TERMS = {
    "intercept": ("Intercept", 1),
    "mean_iv": ("Variance × 10⁴", 1e-4),
    "mean_trades": ("Trades, thousands", 1e3),
}
_MOST_DOTS = 20_000
_SCALE = 1e6


def _by_cell(rows: pd.DataFrame) -> list[tuple[list[str], Any]]:
    """Rows keyed by scope and sign, with their labels, in the paper's order."""
    found = {(row.scope, row.sign): row for row in rows.itertuples()}
    cells = [(scope, sign) for scope in _SCOPES for sign in _SIGNS if (scope, sign) in found]
    return [([_SCOPES[scope], _SIGNS[sign]], found[scope, sign]) for scope, sign in cells]


def findings(run: Run) -> list[str]:
    if not run.ran("dle_events"):
        return []
    events = run.stored.tables["dle_events"]
    if not events:
        return ["The ticks show no price jump, so the discontinuous leverage effect is not estimated."]
    kept = sum(pc.sum(piece["kept"]).as_py() or 0 for piece in run.pieces("dle_events", ["kept"]))
    both = f"{kept:,}" if kept else "none"
    opening = f"The ticks show {counted(events, 'price jump')}, {both} with a volatility jump."
    tests = run.table("dle").query("scope == 'all' and status == 'ok'")
    if tests["ticker"].nunique() > 1:
        tests = tests[tests["ticker"] != run.index]
    if tests.empty:
        fewest = run.setting("dle.min_events")
        return [f"{opening} No ticker has the {fewest} of these that a test of discontinuous leverage needs."]
    signs = {"down": "falls", "up": "rises"} if (tests["sign"] != "all").any() else {"all": "all jumps"}
    groups = {words: own for sign, words in signs.items() if len(own := tests[tests["sign"] == sign])}
    correlations = listed([f"{own['corr'].median():+.2f} in {words}" for words, own in groups.items()])
    rejections = [
        f"{out_of(int(own['reject'].sum()), len(own), 'firm')} in {words}" for words, own in groups.items()
    ]
    return [
        f"{opening} For the median firm the two have a correlation of {correlations}. At a false discovery "
        f"rate of {size(run.setting('dle.alpha'))}, the effect is significant for {listed(rejections)}."
    ]


def dle_events(run: Run) -> Chart | None:
    prefix = "clock_" if run.setting("dle.time_scale") == "clock" else ""
    before, after = f"{prefix}var_before", f"{prefix}var_after"
    every = math.ceil(run.stored.tables.get("dle_events", 0) / _MOST_DOTS) or 1
    pieces = run.pieces("dle_events", ["price_jump", before, after, "market", "kept"])
    rows = pd.concat(to_pandas(piece)[::every].copy() for piece in pieces).dropna(subset=[before, after])
    if rows.empty:
        return None
    rows = rows.assign(
        x=100 * rows["price_jump"], y=run.volatility(rows[after]) - run.volatility(rows[before])
    )
    titles = rows["market"].map({True: "With a market jump", False: "Idiosyncratic"}).fillna("Market unknown")
    groups = list(rows.groupby(titles.to_numpy()))

    def draw(figure: "Figure") -> None:
        grid = drawing.panels(figure, len(groups), 3, sharex=True, sharey=True)
        for axes, (title, events) in zip(grid, groups, strict=True):
            kept, others = events[events["kept"].eq(True)], events[~events["kept"].eq(True)]
            drawing.dots(axes, others["x"], others["y"], color=drawing.PALE, label="Screened out")
            drawing.dots(
                axes, kept["x"], kept["y"], color=drawing.BLUE, alpha=0.6, label="Volatility jumps too"
            )
            axes.axhline(0, color=drawing.GREY, linewidth=0.6)
            axes.axvline(0, color=drawing.GREY, linewidth=0.6)
            axes.set(title=title, xlabel="Price jump (%)")
        grid[0].set_ylabel("Change in annualised volatility (points)")
        drawing.legend(figure)

    caption = (
        f"Each dot is a price jump, with the change in spot volatility across it, in {prefix[:-1] or 'tick'} "
        "time. Leverage puts the dots at the upper left and lower right; a V means that volatility rises "
        "after news of either sign. Only the blue ones, which pass the screen at a false discovery rate of "
        f"{size(run.setting('dle.screen_alpha'))}, enter the tables."
    )
    thinned = f" One event in {every} is shown." if every > 1 else ""
    return Chart("Price jumps against volatility jumps", caption + thinned, draw, 3.3)


def _quartiles(row: Any, name: str, scale: float, digits: int) -> list[str]:
    low, middle, high = (number(scale * getattr(row, f"{name}_q{q}"), digits) for q in (25, 50, 75))
    return [middle, MISSING if middle == MISSING else f"[{low}, {high}]"]


def dle_sizes(run: Run) -> Table | None:
    rows = [
        [
            *labels,
            number(row.n, 1),
            *_quartiles(row, "price_jump", 100, 2),
            *_quartiles(row, "vol_jump_rel", 100, 0),
        ]
        for labels, row in _by_cell(run.table("dle_mean_sizes").query("n > 0"))
    ]
    header = ["Scope", "Sign", "Events", "Price jump (%)", "Quartiles", "Variance jump (%)", "Quartiles"]
    caption = (
        "Each firm's number of kept events and their median and quartiles, averaged over firms. The variance "
        "jump is relative to the variance before it."
    )
    return Table("Sizes of price and volatility jumps", caption, header, rows, labels=2) if rows else None


def dle_summary(run: Run) -> Table | None:
    rows = [
        [
            *labels,
            number(row.firms, 0),
            percent(row.reject_share),
            *_quartiles(row, "mean_dle", _SCALE, 2),
            *_quartiles(row, "corr", 1, 2),
        ]
        for labels, row in _by_cell(run.table("dle_summary").query("firms > 0"))
    ]
    header = ["Scope", "Sign", "Firms", "Reject", "DLE × 10⁶", "Quartiles", "Correlation", "Quartiles"]
    caption = (
        f"Medians and quartiles over the firms with {run.setting('dle.min_events')} or more events. DLE is "
        "the mean product of the price jump and the jump in daily variance. Reject is the share of firms "
        f"whose DLE differs from zero at a false discovery rate of {size(run.setting('dle.alpha'))}; the "
        "test takes no account of the screen."
    )
    return Table("The discontinuous leverage effect", caption, header, rows, labels=2) if rows else None


def dle_firms(run: Run) -> Table | None:
    tests = run.table("dle").query("scope == 'all' and status == 'ok'")
    cells: dict[str, dict[str, list[str]]] = {}
    for row in tests.itertuples():
        marked = number(row.t, 1) + "*" * (row.reject is True)
        cells.setdefault(row.ticker, {})[row.sign] = [number(row.n, 0), number(row.corr), marked]
    rows = [
        [ticker, *(cell for sign in _SIGNS for cell in signs.get(sign, [MISSING] * 3))]
        for ticker, signs in cells.items()
    ]
    header = ["Ticker", *(name for sign in _SIGNS.values() for name in (f"{sign}: events", "Corr.", "t"))]
    caption = (
        "The correlation of price and variance jumps, and the t statistic of their covariation, by the sign "
        f"of the price jump. * marks a rejection at a false discovery rate of "
        f"{size(run.setting('dle.alpha'))}; a dash, too few events."
    )
    return Table("Discontinuous leverage by ticker", caption, header, rows) if rows else None


def _regression(run: Run, dependent: str, title: str, scale: float) -> Table | None:
    fitted = run.table("dle_regression").query("dependent == @dependent").dropna(subset="coef")
    if fitted.empty:
        return None
    # The paper's columns: jumps of either sign only over all events.
    cells = [(s, g) for s in _SCOPES for g in _SIGNS if s == "all" or g != "all"]
    fits = {cell: own.set_index("term") for cell, own in fitted.groupby(["scope", "sign"])}
    cells = [cell for cell in cells if cell in fits] or list(fits)
    rows = []
    for term in sorted(set(fitted["term"]), key=lambda term: ([*_TERMS, term].index(term), term)):
        label, unit = _TERMS.get(term, (term, 1))
        own = pd.concat(fits[cell].reindex([term]) for cell in cells)
        coefficients, errors = ((scale * unit * own[name]).map(significant) for name in ("coef", "se"))
        rows.append([label, *(cell + stars(p) for cell, p in zip(coefficients, own["p"], strict=True))])
        rows.append(["", *("" if error == MISSING else f"({error})" for error in errors)])
    rows.append(["R²", *(number(fits[cell]["r2"].iloc[0]) for cell in cells)])
    rows.append(["Firms", *(number(fits[cell]["n"].iloc[0], 0) for cell in cells)])
    names = {"all": "", "market": "Market ", "idiosyncratic": "Idios. "}
    header = ["", *(f"{names[scope]}{sign}".capitalize() for scope, sign in cells)]
    caption = (
        "One regression across firms in each column, with robust standard errors in brackets. Variance and "
        f"trades are a firm's daily means. {STARS}"
    )
    if fitted["n"].min() < 30:
        caption += " With so few firms, read them as a description, not as a test."
    return Table(title, caption, header, rows)


def dle_regression(run: Run) -> Table | None:
    return _regression(run, "mean_dle", "Firms' DLE × 10⁶ on their characteristics", _SCALE)


def dle_correlation_regression(run: Run) -> Table | None:
    return _regression(run, "corr", "Firms' jump correlations on their characteristics", 1)


SECTION = Section(
    "dle",
    "Discontinuous leverage",
    "The discontinuous leverage effect (DLE) is the covariation of price jumps with the volatility jumps "
    "that come at the same moment. Both are estimated from ticks, allowing for microstructure noise.",
    findings,
    (dle_events, dle_sizes, dle_summary, dle_firms, dle_regression, dle_correlation_regression),
    ("dle",),
)
