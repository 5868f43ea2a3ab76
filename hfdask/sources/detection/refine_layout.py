"""The last step of detection: read some rows with a draft layout, and settle what only values can show."""

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.market import DAY
from hfdask.sources.batch import DAILY_KINDS, Kind
from hfdask.sources.detection.evidence import Evidence
from hfdask.sources.detection.mixtures import refuse_clashing_rows, refuse_hidden_tickers
from hfdask.sources.detection.roles import is_best
from hfdask.sources.detection.spacing import Steps, bar_stamp_evidence
from hfdask.sources.detection.trading_days import with_trading_days
from hfdask.sources.errors import NoPrices, Unreadable
from hfdask.sources.families.choices import UNEVEN, likelier_end
from hfdask.sources.layout import Layout
from hfdask.sources.reading.measures import find_unit
from hfdask.sources.timestamps.match_hours import zone_evidence
from hfdask.sources.timestamps.parse import HOUR, SECOND
from hfdask.sources.vocabulary import meanings, plain
from hfdask.study.base import duration, nanoseconds
from hfdask.study.data import CONTRACT_ROLES

_TIMED_KINDS = (Kind.TRADES, Kind.BARS)
_RANGE_ROLES = ("open", "high", "low", "ask_open", "ask_high", "ask_low")


def refine_layout(layout: Layout, evidence: Evidence, dates_only: bool) -> tuple[Layout, pa.Table]:
    """The final layout, and the first rows."""
    layout = _as_daily(layout) if dates_only else layout
    layout = _with_vendors_clock(_with_contracts(layout, evidence), evidence)
    layout = with_trading_days(layout, evidence)
    rows = evidence.rows(layout, lambda rows: len(Steps.of(rows).gaps) >= 20)
    steps = Steps.of(rows)
    if layout.kind == Kind.MEASURES or (layout.kind in _TIMED_KINDS and _is_daily(steps, evidence)):
        layout = _as_daily(layout)
    if "ticker" not in evidence.data.columns:
        refuse_hidden_tickers(layout, evidence.sample)
    if layout.kind == Kind.BARS and steps.has_ties and rows["high"].equals(rows["low"]):
        layout = _closes(layout, Kind.TRADES)  # each trade is written as a bar
    refuse_clashing_rows(layout, evidence.sample, rows, steps)
    if "adjusted" in layout.series[0].columns:
        layout = layout.but(
            'Prices are scaled to the adjusted close. data.columns = {adjusted = ""} undoes this.'
        )
    if layout.kind in DAILY_KINDS:
        return _daily(layout, rows, steps, evidence), rows
    if evidence.preset.needs_zone and not (evidence.data.timezone or layout.zone_marked):
        raise Unreadable(evidence.preset.needs_zone)
    layout = layout.but(newest_first=steps.newest_first)
    if layout.kind == Kind.QUOTES:
        return layout if layout.sided else _quotes(layout, rows, evidence), rows
    layout = _with_signed_sizes(layout, rows)
    return _intraday(_with_running_total(layout, rows, steps), rows, steps, evidence), rows


def _with_contracts(layout: Layout, evidence: Evidence) -> Layout:
    """Contracts that trade side by side are tickers of their own; those that follow on stay one series."""
    roles = layout.series[0].columns.keys() & set(CONTRACT_ROLES)
    if not roles or evidence.preset.rolls:
        return layout

    def coexist(rows: pa.Table) -> bool:
        frame = rows.select(["ticker", "contract", "time"]).to_pandas()
        spans = frame.groupby(["ticker", "contract"], observed=True)["time"].agg(["min", "max"])
        spans = spans.sort_values("min")
        reached = spans.groupby("ticker", observed=True)["max"].shift()
        return bool((pd.notna(reached) if roles & {"strike", "right"} else spans["min"] <= reached).any())

    proof = {"separate": coexist(evidence.rows(layout, coexist))}
    if evidence.sample.choices.decide("contracts", proof, "successive") == "successive":
        return layout
    names = ", ".join(repr(layout.header[layout.series[0].columns[role]]) for role in sorted(roles))
    return layout.but(f"Each contract in {names} is a ticker of its own (data.columns).", separate=True)


def _with_vendors_clock(layout: Layout, evidence: Evidence) -> Layout:
    zones = evidence.preset.zones
    if not zones or evidence.data.ignore_zone or layout.kind in DAILY_KINDS:
        return layout
    counts = zone_evidence(evidence.rows(layout, lambda rows: False)["time"].to_numpy(), zones)
    zone = evidence.sample.choices.decide("timezone", counts, max(zones, key=counts.__getitem__))
    note = (
        f"Timestamps are read in {zone}: the vendor states {zones[0]}, and the week's open and close decide."
    )
    return layout.but(note, timestamp=layout.timestamp.model_copy(update={"zone": zone}))


def _is_daily(steps: Steps, evidence: Evidence) -> bool:
    """Whether rows that have times of day are nonetheless one a day."""
    within_days = int(np.sum(steps.gaps <= 12 * HOUR))
    counts = {"daily": len(steps.gaps)} if steps.daily else {"intraday": within_days}
    guess = "daily" if steps.daily else "intraday"
    return (
        evidence.sample.choices.decide("frequency", counts, guess, fits=lambda _: not within_days) == "daily"
    )


def _quotes(layout: Layout, rows: pa.Table, evidence: Evidence) -> Layout:
    columns = layout.series[0].columns
    one_sided = _updates_one_side(rows) if evidence.preset.one_sided is None else evidence.preset.one_sided
    by_venue = "venue" in columns and not one_sided and not is_best(layout.header[columns["bid"]])
    if not by_venue and layout.format != "generic":  # a vendor's best quotes name the venue that came last
        layout = layout.but(series=tuple(one.without("venue") for one in layout.series))
    if by_venue and len(rows["venue"].unique()) > 1:
        layout = layout.but(
            "Several venues' quotes are combined into the best bid and ask (clean.exchanges)."
        )
    return layout.but(one_sided=one_sided, by_venue=by_venue)


def _as_daily(layout: Layout) -> Layout:
    """Daily rows keep the date as written, so their timestamps are not turned into UTC on the way."""
    if layout.kind == Kind.QUOTES:
        raise Unreadable("its quotes have dates but no times. Name the time or a price in data.columns.")
    local = {"iso_marked": "text", "native": "native_local"}
    styles = {role: local.get(style, style) for role, style in layout.timestamp.styles.items()}
    kind = Kind.MEASURES if layout.kind == Kind.MEASURES else Kind.DAILY
    return layout.but(kind=kind, timestamp=layout.timestamp.model_copy(update={"styles": styles}))


def _daily(layout: Layout, rows: pa.Table, steps: Steps, evidence: Evidence) -> Layout:
    if len(steps.gaps) >= 10 and np.quantile(steps.gaps, 0.1) > 6 * DAY:
        raise NoPrices("its rows are a week or more apart. Use daily or finer data.")
    if layout.kind != Kind.MEASURES:
        return layout
    if len(steps.gaps) and np.median(steps.gaps) < DAY / 2:
        raise Unreadable('it has an rv column but several rows a day. Set data.columns = {rv = ""}.')
    values = {name: rows[name].to_numpy() for name in rows.column_names[2:]}
    name = layout.header[layout.series[0].columns["rv"]]
    unit, percent_returns, notes = find_unit(
        values, name, evidence.data.measure_unit, evidence.sample.choices
    )
    return layout.but(*notes, measure_unit=unit, percent_returns=percent_returns)


def _updates_one_side(rows: pa.Table) -> bool:
    """A venue that shows one side has withdrawn the other; a single feed that often does has not."""
    one_side = (rows["bid"].to_numpy() > 0) != (rows["ask"].to_numpy() > 0)
    return bool("venue" not in rows.column_names and one_side.sum() > len(rows) / 10)


def _with_signed_sizes(layout: Layout, rows: pa.Table) -> Layout:
    """A few negative sizes are corrections, and -1 among larger ones stands for none."""
    if layout.kind != Kind.TRADES or "size" not in rows.column_names:
        return layout
    sizes = rows["size"].to_numpy()
    negative = sizes[sizes < 0]
    if len(negative) <= len(sizes) / 10 or ((negative == -1).all() and (sizes > 1).sum() > len(negative)):
        return layout
    return layout.but("A negative size is read as a sale, and a positive one as a buy.", signed_sizes=True)


def _with_running_total(layout: Layout, rows: pa.Table, steps: Steps) -> Layout:
    size = layout.series[0].columns.get("size")
    if size is None or "vol" not in plain(layout.header[size]) or not steps.accumulates(rows["size"]):
        return layout
    return layout.but("Volume is the day's running total; a row's own size is its increase.", cumulative=True)


def _intraday(layout: Layout, rows: pa.Table, steps: Steps, evidence: Evidence) -> Layout:
    """Tell trades from bars and evenly spaced prices."""
    columns, data = layout.series[0].columns, evidence.data
    stated = nanoseconds(data.bar_length) if data.bar_length else evidence.preset.spacing
    are_trades = layout.kind != Kind.BARS and columns.keys() & {"condition", "id", "event"}
    if are_trades or (stated and layout.kind != Kind.BARS and not steps.is_even(stated)):
        return layout
    spacing = stated or _spacing(layout.kind == Kind.BARS, steps, evidence)
    if layout.kind == Kind.BARS and not spacing and not steps.spacing:
        raise Unreadable('it has too few bars to show their length. Set data.bar_length, such as "1min".')
    if layout.kind == Kind.BARS and spacing:
        timed = layout.but(spacing=spacing) if "open" in columns else _closes(layout, Kind.PRICES, spacing)
        return _with_bar_stamp(timed, rows, evidence)
    if layout.kind == Kind.BARS:
        return _closes(layout, Kind.TRADES).but(
            "The bars are unevenly spaced; their closes are read as trades."
        )
    if not spacing:
        return layout
    layout = _closes(layout, Kind.PRICES, spacing)
    is_close = "close" in meanings(layout.header[columns["price"]])
    return _with_bar_stamp(layout, rows, evidence) if is_close or data.bar_stamp != "auto" else layout


def _spacing(are_bars: bool, steps: Steps, evidence: Evidence) -> int:
    """The length of a bar, or the time between prices on a clock; zero if the rows are uneven."""
    own, gaps = steps.spacing, steps.gaps[steps.gaps <= 12 * HOUR]
    if own and (own % SECOND == 0 if are_bars else steps.is_even(own)):
        counts = {duration(own): np.sum(gaps == own), "": np.sum(gaps != own)}
    else:
        own, counts = 0, {UNEVEN: len(steps.lengths) * (are_bars or steps.off_clock)}

    def fits(length: str) -> bool:
        return length == UNEVEN or (steps.fits(nanoseconds(length)) and (are_bars or not steps.has_ties))

    return nanoseconds(evidence.sample.choices.decide("bar_length", counts, duration(own), fits=fits))


def _closes(layout: Layout, kind: Kind, spacing: int = 0) -> Layout:
    series = tuple(one.without(*_RANGE_ROLES) for one in layout.series)
    return layout.but(kind=kind, spacing=spacing, series=series)


def _with_bar_stamp(layout: Layout, rows: pa.Table, evidence: Evidence) -> Layout:
    """A bar's time is its start; a lone close's is the end, when it became known."""
    timestamp: str | None = (
        evidence.preset.bar_stamp if evidence.data.bar_stamp == "auto" else evidence.data.bar_stamp
    )
    if timestamp is None:
        rows = evidence.rows(layout, lambda rows: len(rows) > 0 and np.ptp(rows["time"]) > 3 * DAY, rows)
        counts = bar_stamp_evidence(rows, layout.spacing, evidence.market)
        timestamp = evidence.sample.choices.decide("bar_stamp", counts, likelier_end(counts))
        length = duration(layout.spacing)
        layout = layout.but(
            f"Timestamps are taken to mark the {timestamp} of each {length} bar (data.bar_stamp)."
        )
    shift = (layout.kind == Kind.PRICES) - (timestamp == "end")
    return layout.but(bar_stamp=timestamp, shift=shift * layout.spacing)
