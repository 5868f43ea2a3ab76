"""Covariance split by the signs of the returns."""

import math
from typing import TYPE_CHECKING, Any

import pandas as pd

from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.labels import labels_of, titled
from hfdask.report.paths import draw_paths, label_paths
from hfdask.report.run import Run, once
from hfdask.report.words import day, more_than_chance, number, percent, size, spelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PARTS = {
    "mean_cov": ("Covariance", drawing.INK),
    "mean_pos": ("Both up", drawing.BLUE),
    "mean_neg": ("Both down", drawing.RED),
    "mean_mixed": ("Mixed signs", drawing.AMBER),
}
_TESTS = {"jcsd": "Co-jumps (JCSD)", "dcsd": "Common drift (DCSD)"}
_EFFECTS = {"jcsd": "co-jumps", "dcsd": "a common drift"}
_DIRECTIONS = {"pos": "up", "neg": "down"}
_PAPERS_MULTIPLE = 3


@once
def _days(run: Run) -> pd.DataFrame:
    return run.table("semicov_days").dropna(subset="mean_cov").set_index("date")


def findings(run: Run) -> list[str]:
    days = _days(run).query("pairs > 0")
    if days.empty:
        return []
    share = days.filter(regex="^.csd_(pos|neg)").mul(days["pairs"], axis=0).sum() / days["pairs"].sum()
    alpha, tests = run.setting("semicov.alpha"), list(_EFFECTS)
    chance = f"{size(alpha)} each way"
    if run.calibrated:
        tests = [test for test in tests if more_than_chance(days[f"{test}_p"], len(days), alpha)]
    if run.setting("semicov.multiple") <= _PAPERS_MULTIPLE and "jcsd" in tests:
        chance += ", and more for co-jumps at this threshold"
    opening = f"Of {counted(int(days['pairs'].sum()), 'pair-day')}, semicovariances show"
    if not tests:
        return [f"{opening} no co-jumps and no common drift beyond chance."]
    # A few clear days can be beyond chance while the pair-days, taken together, are not.
    rare = [test for test in tests if run.calibrated and share.filter(like=test).max() <= alpha]
    shown = [
        f"{_EFFECTS[test]} on some days, most clearly {day(days[f'{test}_p'].idxmin())}"
        if test in rare
        else f"{_EFFECTS[test]} up in {share[f'{test}_pos']:.0%} and down in {share[f'{test}_neg']:.0%}"
        for test in tests
    ]
    chance = f"; chance alone would give up to {chance}" * (rare != tests)
    absent = "".join(f" They do not show {effect}." for test, effect in _EFFECTS.items() if test not in tests)
    return [f"{opening} {', and '.join(shown)}{chance}.{absent}"]


def semicovariances(run: Run) -> Chart | None:
    if _days(run).empty:
        return None
    parts, note = drawing.smoothed(1e4 * run.days_a_year * _days(run)[list(_PARTS)])
    typical = max(parts["mean_pos"].median(), 1)
    compressed, linear = parts.max(axis=None) > 15 * typical, 10 ** math.floor(math.log10(typical))
    if compressed:
        note += f" Beyond {linear:,} either way the scale is logarithmic."

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for column, (label, colour) in _PARTS.items():
            drawing.line(axes, parts[column], color=colour, label=label)
        drawing.reference(axes, 0, linestyle="-", color=drawing.GREY)
        axes.set_ylabel("Annualised covariance (%²)")
        if compressed:
            axes.set_yscale("symlog", linthresh=linear)
            axes.yaxis.set_major_formatter(lambda value, _: number(value, 0))
        drawing.date_axis(axes, parts.index)
        drawing.legend(figure)

    caption = (
        f"Means over the pairs, from {spelled(run.setting('semicov.interval'))} returns. The three parts add "
        "up to the covariance. The two of like sign differ only through co-jumps, a common drift or chance. "
        f"For scale, 100 is the variance of an asset with 10% volatility.{note}"
    )
    return Chart("Semicovariances through time", caption, draw)


def semicov_tests(run: Run) -> Chart | None:
    days = _days(run).query("pairs > 0")
    if days.empty:
        return None

    def draw(figure: "Figure") -> None:
        grid = drawing.panels(figure, 2, 1, sharex=True)
        for axes, (test, title) in zip(grid, _TESTS.items(), strict=True):
            style: dict[str, Any] = {
                "linewidth": min(max(300 / len(days), 0.5), 8),
                "rasterized": len(days) > drawing.MOST_VECTORS,
            }
            axes.vlines(days.index, 0, 100 * days[f"{test}_pos"], drawing.BLUE, label="Up", **style)
            axes.vlines(days.index, 0, -100 * days[f"{test}_neg"], drawing.RED, label="Down", **style)
            drawing.reference(axes, 0, linestyle="-", color=drawing.GREY)
            axes.set(title=title, ylabel="Pairs (%)", ylim=(-105, 105))
            axes.yaxis.set_major_formatter(lambda share, _: f"{abs(share):g}")
        drawing.date_axis(grid[-1], days.index)
        drawing.legend(figure)

    caption = (
        f"Each day's share of pairs that reject at {size(run.setting('semicov.alpha'))}, upwards above the "
        "axis and downwards below it. Pairs share stocks, so false rejections also come in clusters."
    )
    return Chart("Pairs that reject, by day", caption, draw, 3.5)


@once
def _top_days(run: Run) -> pd.DataFrame:
    top = run.table("semicov_top_days").query("share > 0")
    return top.assign(label=labels_of(run, "semicov_top_days", top))


def semicov_top_days(run: Run) -> Table | None:
    top = _top_days(run)
    if top.empty:
        return None
    if top["year"].nunique() > 4:
        top = top[top["rank"] == 1]
    rows = []
    for (year, rank), tests in top.groupby(["year", "rank"]):
        cells = {
            row.test: [
                f"{day(row.date)} {row.label}".rstrip(),
                _DIRECTIONS[row.direction],
                percent(row.share),
            ]
            for row in tests.itertuples()
        }
        absent = [number(None)] * 3
        rows.append([str(year), str(rank), *cells.get("jcsd", absent), *cells.get("dcsd", absent)])
    header = ["Year", "Rank", "JCSD day", "Direction", "Pairs", "DCSD day", "Direction", "Pairs"]
    caption = (
        "The days on which most pairs reject. JCSD days tend to have sharp news, such as a central bank's "
        "announcement; DCSD days, news that the market takes hours to digest."
    )
    if run.calibrated:
        caption += " A day is listed only if chance is unlikely to give one like it in the whole sample."
    return Table("Top JCSD and DCSD days", caption, header, rows)


def semicov_paths(run: Run) -> Chart | None:
    top = _top_days(run).sort_values(["share", "rank"], ascending=[False, True], kind="stable")
    top = top.drop_duplicates("test").sort_values("test", ascending=False)
    if top.empty:
        return None

    def draw(figure: "Figure") -> None:
        for axes, row in zip(drawing.panels(figure, len(top), 2), top.itertuples(), strict=True):
            draw_paths(
                axes, run, row.date, _days(run)["n_tickers"][row.date], run.setting("semicov.interval")
            )
            share = f"{_DIRECTIONS[row.direction]} in {percent(row.share)} of pairs"
            axes.set_title(titled(f"{_TESTS[row.test]}: {day(row.date)}, {share}", row.label))
        label_paths(figure, run)

    caption = (
        "Every stock's price on the day on which most pairs reject each test. On a JCSD day the lines step "
        "together at one moment. On a DCSD day they drift together for hours, with no large return."
    )
    return Chart("Prices on the top JCSD and DCSD days", caption, draw, 3.0)


SECTION = Section(
    "semicov",
    "Semicovariances",
    "A pair's realized covariance splits by the signs of the two returns. The gap between the positive and "
    "the negative part is tested in the intervals with jumps (JCSD) and in the others (DCSD).",
    findings,
    (semicovariances, semicov_tests, semicov_top_days, semicov_paths),
    ("semicov",),
)
