"""What trading costs, and what spreads, depth and volume do around jumps."""

from typing import TYPE_CHECKING

import pandas as pd
from scipy import special

from hfdask.pipeline.wording import counted
from hfdask.report import drawing
from hfdask.report.exhibits import Chart, Section, Table
from hfdask.report.run import Run, once
from hfdask.report.words import beyond_chance, listed, number, percent, significant, spelled
from hfdask.stored import to_pandas
from hfdask.study.base import nanoseconds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 10_000  # basis points in a whole
_SPREADS = {
    "quoted_spread": "Quoted",
    "effective_spread": "Effective",
    "realized_spread": "Realized",
    "price_impact": "Price impact",
    "edge_spread": "EDGE",
    "roll_spread": "Roll",
}
_FOLLOWED = {"quoted_spread": "Quoted spread", "depth": "Depth", "volume": "Volume"}
_EVENTS = {"jump": ("Jumps", drawing.BLUE), "cojump": ("Co-jumps", drawing.RED)}
_MIN_DAYS = 10  # with an event, for an interval or a finding
_CLEAR = 0.001  # the size of each test behind a finding
_SELECTION = 0.1  # how far from usual the mere detection of a jump can take a ratio


@once
def _days(run: Run) -> pd.DataFrame:
    return run.table("liquidity", tickers=run.sampled)


@once
def _medians(run: Run) -> pd.DataFrame:
    """Each ticker's median day, in the columns that have a value."""
    return _days(run).groupby("ticker")[[*_SPREADS, "depth", "volume"]].median().dropna(axis=1, how="all")


@once
def _paths(run: Run) -> pd.DataFrame:
    """By measure, event and lag: the ``ratio`` to what is usual, its standard ``error``, and the ``days``."""
    columns = [form.format(name) for name in _FOLLOWED for form in ("{}", "usual_{}", "{}_days")]
    pieces = map(to_pandas, run.pieces("liquidity_events", ["event", "lag", "date", *columns]))
    sums = pd.concat(_scaled_sums(rows, name) for rows in pieces for name in _FOLLOWED)
    keys = ["measure", "event", "lag"]
    # A day's events move together, so each day counts once.
    days = sums.groupby([*keys, "date"]).sum()
    days = days[["own", "usual"]].div(days["count"], axis=0)
    means = days.groupby(keys).mean()
    ratio, counts = means["own"] / means["usual"], days.groupby(keys).size()
    residuals = days["own"] - days["usual"] * ratio.reindex(days.index.droplevel("date")).to_numpy()
    error = residuals.groupby(keys).sem() / means["usual"]
    return pd.DataFrame({"ratio": ratio, "error": error.where(counts >= _MIN_DAYS), "days": counts})


def _scaled_sums(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Scaled by the mean of all the days, the event's own too, so that chance alone gives a ratio of 1."""
    own, usual, days = rows[name], rows[f"usual_{name}"], rows[f"{name}_days"]
    scale = (own + days * usual) / (days + 1)
    scaled = rows[["event", "lag", "date"]].assign(own=own / scale, usual=usual / scale, count=1).dropna()
    return scaled.groupby(["event", "lag", "date"], as_index=False).sum().assign(measure=name)


def _margin(path: pd.DataFrame, alpha: float) -> pd.Series:
    return path["error"] * special.stdtrit(path["days"] - 1, 1 - alpha / 2)


def findings(run: Run) -> list[str]:
    return [" ".join(sentences)] if (sentences := [*_costs(run), *_at_jumps(run)]) else []


def _costs(run: Run) -> list[str]:
    typical = _medians(run).median() * _POINTS
    whose = "The" if len(_medians(run)) == 1 else "The median ticker's"
    for name in ("effective_spread", "quoted_spread"):
        if name in typical:
            sentence = f"{whose} {name.replace('_', ' ')} is {significant(typical[name])} basis points"
            if name == "effective_spread" and "price_impact" in typical:
                sentence += f", and its price impact {significant(typical['price_impact'])}"
            return [f"{sentence}."]
    # Noise alone makes half the estimates positive.
    estimates = _days(run)["edge_spread"].dropna()
    if typical.get("edge_spread", 0) > 0 and beyond_chance((estimates > 0).sum(), len(estimates), 0.6):
        return [
            f"{whose} spread, estimated from prices, is {significant(typical['edge_spread'])} basis points."
        ]
    return []


def _at_jumps(run: Run) -> list[str]:
    lags = _paths(run).reset_index().query("event == 'jump'").set_index("measure")
    paths = lags.query("lag == 0")
    # Ratios are skewed, so a few that are all low also lie close together. The other lags show their spread.
    nearby = (lags.query("lag != 0")["error"] ** 2).groupby("measure").mean() ** 0.5
    paths = paths.assign(error=paths["error"].clip(lower=nearby.reindex(paths.index).fillna(0)))
    clear = paths[(paths["ratio"] - 1).abs() > _margin(paths, _CLEAR) + _SELECTION]
    changes = [
        f"{label.lower()} is {percent(abs(ratio - 1))} {'higher' if ratio > 1 else 'lower'}"
        for name, label in _FOLLOWED.items()
        for ratio in clear["ratio"][clear.index == name]
    ]
    return [f"In the interval of a jump, {listed(changes)} than is usual at that time."] if changes else []


def liquidity_by_ticker(run: Run) -> Table | None:
    medians = _medians(run)
    if medians.empty:
        return None
    header = ["Ticker", *(_SPREADS.get(name, name.capitalize()) for name in medians)]
    rows = [
        [
            str(ticker),
            *(
                number(_POINTS * own[name]) if name in _SPREADS else significant(own[name])
                for name in medians
            ),
        ]
        for ticker, own in medians.iterrows()
    ]
    caption = (
        "Each ticker's median day, with spreads in basis points. EDGE and Roll are estimates from prices "
        "alone, and noisy where the spread is small beside a bar's move. "
        f"Depth and volume are in the units of the files.{run.sampling_note}"
    )
    return Table("Liquidity by ticker", caption, header, rows)


def spreads(run: Run) -> Chart | None:
    days = _days(run)
    name = next(
        (name for name in ("effective_spread", "quoted_spread", "edge_spread") if name in _medians(run)), None
    )
    if name is None or days["date"].nunique() < 2:
        return None
    wide, note = drawing.smoothed(_POINTS * days.pivot(index="date", columns="ticker", values=name))

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        drawing.cross_section(axes, wide.dropna(axis=1, how="all"), run.index)
        axes.set(ylabel=f"{_SPREADS[name]} spread (basis points)", ylim=(0, 1.1 * axes.get_ylim()[1]))
        drawing.legend(figure)

    caption = f"What it costs to buy and at once sell again, day by day.{note}{run.sampling_note}"
    return Chart("Spreads over time", caption, draw)


def liquidity_around_jumps(run: Run) -> Chart | None:
    paths = _paths(run)
    if paths.empty:
        return None
    names = [name for name in _FOLLOWED if name in paths.index]
    interval = run.setting("measures.interval")

    def draw(figure: "Figure") -> None:
        for axes, name in zip(drawing.panels(figure, len(names), 3, sharex=True), names, strict=True):
            for event in filter(paths.loc[name].index.__contains__, _EVENTS):
                _draw_path(axes, paths.loc[name].loc[event], nanoseconds(interval) / 60e9, *_EVENTS[event])
            drawing.reference(axes, 1)
            low, high = axes.get_ylim()
            axes.set(
                title=_FOLLOWED[name], xlabel="Minutes from the jump", ylim=(min(low, 0.9), max(high, 1.1))
            )
        figure.axes[0].set_ylabel("Times the usual")
        drawing.legend(figure)

    days = paths["days"].groupby("event").max()
    counts = listed(
        [
            f"{_EVENTS[event][0].lower()} on {counted(days[event], 'day')}"
            for event in _EVENTS
            if event in days
        ]
    )
    caption = (
        f"Each {spelled(interval)} interval against the same time on up to 20 nearby days, for {counts}. "
        f"Bands are 95% intervals, given {_MIN_DAYS} days or more. Some detections are due to chance."
    )
    return Chart("Liquidity around jumps", caption, draw)


def _draw_path(axes: "Axes", path: pd.DataFrame, minutes: float, label: str, colour: str) -> None:
    x, margin = path.index * minutes, _margin(path, 0.05)
    axes.plot(x, path["ratio"], color=colour, marker="o", markersize=2.5, linewidth=1.1, label=label)
    axes.fill_between(
        x, path["ratio"] - margin, path["ratio"] + margin, color=colour, alpha=0.15, linewidth=0
    )


SECTION = Section(
    "liquidity",
    "Liquidity",
    "The quoted spread is the best ask less the best bid. The effective spread is what trades paid; of it, "
    "price impact is lost to the move that follows, and the realized spread is left to the other side.",
    findings,
    (liquidity_by_ticker, spreads, liquidity_around_jumps),
    ("liquidity",),
)
