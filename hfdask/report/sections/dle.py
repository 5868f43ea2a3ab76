"""Price jumps, the volatility jumps that come with them, and the discontinuous leverage effect."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from hfdask.estimators.dle import screen
from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run
from hfdask.report.words import (
    MISSING,
    STARS,
    about,
    beyond_chance,
    number,
    out_of,
    percent,
    significant,
    size,
    stars,
)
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
_ALPHA = 0.05
_ONE_SIGN = "Up and Down ask whether variance moves after such jumps, which is no test of leverage."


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
    opening = f"The ticks show {counted(events, 'price jump')}{_volatility_jumps(run)}."
    tests = run.table("dle").query("sign == 'all' and scope == 'all'").dropna(subset="p")
    if len(tests) > 1:
        tests = tests[tests["ticker"] != run.index]
    if tests.empty:
        fewest = run.setting("dle.min_events")
        return [
            f"{opening} No ticker has the {fewest} usable ones that a test of discontinuous leverage needs."
        ]
    verdict = _one_firm(tests.iloc[0]) if len(tests) == 1 else _firms(tests, run.setting("dle.alpha"))
    caveat = "" if run.calibrated else " These are the paper's tests, which reject too often."
    return [f"{opening} {verdict}{caveat}"]


def _volatility_jumps(run: Run) -> str:
    events = pd.concat(to_pandas(piece) for piece in run.pieces("dle_events", ["vol_jump_p", "kept"]))
    pvalues, kept = events["vol_jump_p"].dropna(), int(events["kept"].sum())
    if run.setting("dle.screen_alpha") == 1 or pvalues.empty:
        return ""
    if kept and beyond_chance(int((pvalues <= _ALPHA).sum()), len(pvalues), _ALPHA):
        return f", {kept:,} with a volatility jump"
    return ", and no more volatility jumps with them than chance gives"


def _one_firm(test: pd.Series) -> str:
    if test["p"] > _ALPHA:
        return f"No discontinuous leverage is found for {test['ticker']} (p = {test['p']:.2f})."
    kind = "as under leverage" if test["corr"] < 0 else "the opposite of leverage"
    return (
        f"Over all of {test['ticker']}'s jumps, price and volatility have a correlation of "
        f"{test['corr']:+.2f}, {kind}, which is significant at {size(_ALPHA)}."
    )


def _firms(tests: pd.DataFrame, alpha: float) -> str:
    """Where no firm has an effect, the false discovery rate is the chance of a rejection: so ask for more."""
    small, rejected = int((tests["p"] <= _ALPHA).sum()), tests.loc[tests["reject"].eq(True), "corr"]
    stands_out = screen(tests["p"], alpha=0.01).any() or beyond_chance(small, len(tests), _ALPHA)
    if not stands_out:
        return (
            f"No discontinuous leverage is found: p is under {size(_ALPHA)} for "
            f"{out_of(small, len(tests), 'firm')}, and chance alone gives {about(_ALPHA * len(tests))}."
        )
    return (
        f"Over all jumps, price and volatility have a correlation of {tests['corr'].median():+.2f} in the "
        f"median firm. At a false discovery rate of {size(alpha)} it is negative, as under leverage, for "
        f"{out_of(int((rejected < 0).sum()), len(tests), 'firm')}, and positive for "
        f"{(rejected > 0).sum() or 'none'}."
    )


def dle_events(run: Run) -> Chart | None:
    prefix = "clock_" if run.setting("dle.time_scale") == "clock" else ""
    before, after = f"{prefix}var_before", f"{prefix}var_after"
    screened = run.setting("dle.screen_alpha") < 1
    every = math.ceil(run.stored.tables.get("dle_events", 0) / _MOST_DOTS) or 1
    pieces = run.pieces("dle_events", ["price_jump", before, after, "vol_jump_log", "market", "kept"])
    rows = pd.concat(to_pandas(piece)[::every].copy() for piece in pieces)
    if run.calibrated:
        change, label = 50 * rows["vol_jump_log"], "Change in log volatility (%)"
        measured = "less its usual change at that time of day"
    else:
        change = run.volatility(rows[after]) - run.volatility(rows[before])
        label, measured = "Change in annualised volatility (points)", f"in {prefix[:-1] or 'tick'} time"
    rows = rows.assign(x=100 * rows["price_jump"], y=change).dropna(subset="y")
    if rows.empty:
        return None
    titles = rows["market"].map({True: "With a market jump", False: "Idiosyncratic"}).fillna("Market unknown")
    groups = list(rows.groupby(titles.to_numpy()))

    def draw(figure: "Figure") -> None:
        grid = drawing.panels(figure, len(groups), 3, sharex=True, sharey=True)
        for axes, (title, events) in zip(grid, groups, strict=True):
            kept, others = events[events["kept"].eq(True)], events[~events["kept"].eq(True)]
            drawing.dots(axes, others["x"], others["y"], color=drawing.PALE, label="No volatility jump found")
            drawing.dots(
                axes,
                kept["x"],
                kept["y"],
                color=drawing.BLUE,
                alpha=0.6,
                label="Volatility jumps too" if screened else "Jump",
            )
            axes.axhline(0, color=drawing.GREY, linewidth=0.6)
            axes.axvline(0, color=drawing.GREY, linewidth=0.6)
            axes.set(title=title, xlabel="Price jump (%)")
        grid[0].set_ylabel(label)
        drawing.legend(figure)

    caption = (
        f"Each dot is a price jump, with the change in spot volatility across it, {measured}. Leverage puts "
        "the dots at the upper left and lower right; a V means that volatility rises after news of "
        "either sign."
    )
    if screened:
        rate = size(run.setting("dle.screen_alpha"))
        caption += f" Blue ones pass the screen at a false discovery rate of {rate}."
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
        "Each firm's number of events that pass the screen, and their median and quartiles, averaged over "
        "firms. The variance jump is relative to the variance before it."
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
        f"whose test rejects at a false discovery rate of {size(run.setting('dle.alpha'))}, "
        f"with either sign. {_ONE_SIGN}"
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
        f"{size(run.setting('dle.alpha'))}; a dash, too few events. {_ONE_SIGN}"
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
    if fitted["n"].min() < 30 and not run.calibrated:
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
