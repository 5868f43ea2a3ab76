"""The strong leverage test, and the other estimates of leverage beside it."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run, once
from hfdask.report.words import MISSING, STARS, about, beyond_chance, number, out_of, pvalue, simes, stars

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ALPHA = 0.05
_CRITICAL = {"critical_1": "1%", "critical_5": "5%", "critical_10": "10%"}
_CONDITIONS = {"last": "The day before's", "ewma": "Recent", "har": "Forecast"}
_LAGS_DRAWN = 2
_TOGETHER = "as chance can if they move together"


@once
def _tests(run: Run) -> pd.DataFrame:
    return run.table("strong_leverage").dropna(subset="p")


def _signed_har(run: Run) -> pd.DataFrame:
    return run.table("leverage_har").query("returns == 'squared'").dropna(subset="p")


def findings(run: Run) -> list[str]:
    # One test a ticker, chosen without looking at it: the shortest subsamples are the most numerous.
    tests = _tests(run).drop_duplicates("ticker")
    if tests.empty:
        return []
    first, lag = tests.iloc[0], int(tests["lag"].min())
    claim = f"The hypothesis that falls raise volatility more than rises (strong leverage, lag {lag})"
    if len(tests) == 1:
        verdict = "rejected" if first["p"] < _ALPHA else "not rejected"
        sentence = f"{claim} is {verdict} at 5% for {first['ticker']} (p = {first['p']:.2f})."
    else:
        sentence = f"{claim} is rejected at 5% {_for_how_many(tests['p'])}."
    har = _signed_har(run).drop_duplicates("ticker")
    if len(har) == 1:
        verb = "finds" if har["p"].iloc[0] < _ALPHA else "does not find"
        sentence += f" A HAR regression {verb} leverage (t = {har['t'].iloc[0]:.1f})."
    elif len(har):
        sentence += f" A HAR regression finds leverage {_for_how_many(har['p'])}."
    return [sentence]


def _for_how_many(pvalues: pd.Series) -> str:
    small, tests = int((pvalues < _ALPHA).sum()), len(pvalues)
    count = out_of(small, tests, "ticker")
    if beyond_chance(small, tests, _ALPHA):
        chance = f"where chance gives {about(_ALPHA * tests)}"
        return f"for {count}, {chance if simes(pvalues, tests, 0.01) else _TOGETHER}"
    return f"no more often than by chance ({count})" if small else f"for {count}"


def strong_leverage(run: Run) -> Table | None:
    tests = _tests(run)
    if tests.empty:
        return None
    lengths = sorted(tests["subsample"].unique())
    cases: dict[tuple[str, ...], dict[int, str]] = {}
    for row in tests.itertuples():
        case = (row.ticker, row.volatility, str(row.lag), number(row.n, 0), number(row.statistic, 3))
        cases.setdefault(case, {})[row.subsample] = number(row.p, 3) + stars(row.p)
    rows = [[*case, *(p.get(length, MISSING) for length in lengths)] for case, p in cases.items()]
    header = ["Ticker", "Volatility", "Lag", "Days", "Statistic", *(f"p, b = {b:,}" for b in lengths)]
    caption = (
        "The null is that leverage holds, so a small p-value is evidence against it, and a large one does "
        "not prove it. p is the share of subsamples of b days whose statistic is at least as large. " + STARS
    )
    return Table("The strong leverage test", caption, header, rows, labels=2)


@once
def _drawn(run: Run) -> pd.DataFrame:
    """The featured tickers' tests, in their order and for one measure each."""
    tests = _tests(run)
    tickers = [ticker for ticker in run.featured if (tests["ticker"] == ticker).any()]
    if not tickers and run.chosen is None:
        tickers = list(tests["ticker"].head(1))
    firsts = tests.drop_duplicates("ticker").set_index("ticker").loc[tickers, ["volatility"]]
    return firsts.reset_index().merge(tests)


def strong_leverage_surface(run: Run) -> Chart | None:
    if _drawn(run).empty:
        return None
    ticker, name, corrected = _drawn(run).loc[0, ["ticker", "volatility", "bias_corrected"]]
    tests = _drawn(run)[_drawn(run)["ticker"] == ticker].drop_duplicates("lag").head(_LAGS_DRAWN)

    def draw(figure: "Figure") -> None:
        surfaces = _surfaces(run, ticker, name, tests["lag"], corrected)
        limit = max(np.abs(surface.to_numpy()).max() for surface in surfaces)
        grid = drawing.panels(figure, len(tests), _LAGS_DRAWN)
        for axes, surface, test in zip(grid, surfaces, tests.itertuples(), strict=True):
            image = _draw_surface(axes, run, surface, limit)
            axes.set_title(
                f"{drawing.literal(ticker)}, lag {test.lag}: statistic {number(test.statistic, 3)}"
            )
            axes.set_xlabel(f"{_CONDITIONS[run.setting('leverage.condition')]} volatility, up to (%)")
        grid[0].set_ylabel("Volatility, up to (%)")
        figure.colorbar(image, ax=grid, aspect=30, pad=0.02, format=lambda value, _: number(value))

    caption = (
        f"The {'bias-corrected ' * int(corrected)}sum whose maximum is the statistic, at percentiles of "
        f"annualised volatility from {name}. It is negative (blue) where volatility stays below a level more "
        "often after a rise than after a fall, as under leverage. Red counts against leverage; the cross "
        "marks the highest point drawn."
    )
    return Chart("The surface of the strong leverage statistic", caption, draw, 3.2)


def _surfaces(run: Run, ticker: str, name: str, lags: pd.Series, corrected: bool) -> list[pd.DataFrame]:
    """From the days that the test itself took. The pipeline loads only when this is drawn."""
    from hfdask.estimators.leverage.strong import statistic_surface
    from hfdask.pipeline.blocks.series import SeriesBlock
    from hfdask.pipeline.stages.leverage.days import error_variance, volatility_series

    ((*_, days),) = volatility_series(SeriesBlock(run.stored._parts("measures"), [ticker]), [name])
    options = {setting: run.setting(f"leverage.{setting}") for setting in ("condition", "span")}
    options["error_variance"] = error_variance(days) if corrected else None
    return [statistic_surface(days[name], days["ret_cc"], lag=lag, **options) for lag in lags]


def _draw_surface(axes: "Axes", run: Run, surface: pd.DataFrame, limit: float) -> Any:
    """Quantiles are evenly spaced, so that the few extreme days take up no more room than others."""
    values = surface.to_numpy()
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "interpolation": "none"}
    image = axes.imshow(values, origin="lower", aspect="auto", **style)
    row, column = np.unravel_index(values.argmax(), values.shape)
    axes.plot(column, row, marker="x", color=drawing.INK, clip_on=False)
    for axis, levels in ((axes.xaxis, surface.columns), (axes.yaxis, surface.index)):
        places = np.linspace(0, len(levels) - 1, 5).round().astype(int)
        axis.set_ticks(places, [f"{level:.3g}" for level in run.volatility(np.exp(levels[places]))])
    axes.grid(False)
    return image


def strong_leverage_subsamples(run: Run) -> Chart | None:
    tests = _drawn(run)
    if tests["subsample"].nunique() < 2:
        return None
    tests = tests[tests["lag"] == tests["lag"][0]]
    ticker = tests["ticker"][0]
    first = tests[tests["ticker"] == ticker]
    style: dict[str, Any] = {"marker": "o", "markersize": 3, "linewidth": 1.1}

    def draw(figure: "Figure") -> None:
        left, right = drawing.panels(figure, 2, 2)
        for (column, size), dashes in zip(_CRITICAL.items(), (":", "--", "-"), strict=True):
            label = f"Critical at {size}"
            left.plot(
                first["subsample"], first[column], dashes, color=drawing.GREY, label=label, linewidth=1.1
            )
        left.axhline(first["statistic"].iloc[0], linewidth=1.4, color=drawing.INK, label="Statistic")
        left.set(title=f"{drawing.literal(ticker)}: the statistic and critical values", ymargin=0.12)
        for (name, own), colour in zip(tests.groupby("ticker", sort=False), drawing.COLOURS, strict=False):
            right.plot(own["subsample"], own["p"], color=colour, label=drawing.literal(name), **style)
        drawing.reference(right, _ALPHA)
        right.set(title="p-value", ylim=(-0.03, 1.03))
        figure.supxlabel("Days in a subsample")
        drawing.legend(figure)

    caption = (
        f"At lag {tests['lag'][0]}. A verdict should hold at every length: the statistic above the critical "
        "values, or p below the dashed 5%. List more lengths in leverage.subsamples for a finer curve."
        f"{run.featuring_note}"
    )
    return Chart("Critical values and p against subsample length", caption, draw)


def leverage_comparisons(run: Run) -> Table | None:
    har = _signed_har(run).drop_duplicates("ticker").set_index("ticker")
    correlations = run.table("leverage_correlation").dropna(subset="estimate")
    correlations = (
        correlations.sort_values("bias_corrected", kind="stable")
        .drop_duplicates("ticker", keep="last")
        .set_index("ticker")
    )
    daily = run.table("wang_mykland_summary").query("statistic == 'l1' and days > 0").set_index("ticker")
    columns = {
        "HAR: t of γ₋ − γ₊": har["t"].map(number),
        "p": har["p"].map(pvalue),
        "AFL: correlation": correlations["estimate"].map(number),
        "AFL: error": correlations["se"].map(number),
        "WM: mean": daily["mean"].map(number),
        "WM: error": daily["se"].map(number),
    }
    table = pd.DataFrame({name: cells for name, cells in columns.items() if len(cells)}).sort_index()
    notes = [
        (har, "HAR: γ₋ and γ₊ weigh squared falls and rises in a HAR regression; leverage makes t positive."),
        (
            correlations,
            "AFL: the Aït-Sahalia-Fan-Li correlation of price and variance, bias-corrected where it can be. "
            "Leverage makes it negative; it is an extrapolation, and noisy in a short sample.",
        ),
        (daily, "WM: Wang and Mykland's daily statistic, which leverage makes negative."),
    ]
    caption = " ".join(note for rows, note in notes if len(rows))
    rows = table.fillna(MISSING).reset_index().to_numpy().tolist()
    return Table("Other estimates of leverage", caption, ["Ticker", *table.columns], rows) if rows else None


SECTION = Section(
    "leverage",
    "Strong leverage",
    "Under strong leverage, whatever yesterday's volatility was, today's is higher after a fall than after a "
    "rise, in the sense of stochastic dominance. The test needs no model of volatility. Estimates from "
    "other methods follow it.",
    findings,
    (strong_leverage, strong_leverage_surface, strong_leverage_subsamples, leverage_comparisons),
    ("leverage",),
)
