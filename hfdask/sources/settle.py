"""The last step of detection: read some rows with a draft layout, and settle what only values can show."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hfdask.market import DAY, Market
from hfdask.sources.batch import DAILY_KINDS, Kind
from hfdask.sources.convert import convert, wanted_columns
from hfdask.sources.faults import NoPrices, Unreadable
from hfdask.sources.layout import Layout
from hfdask.sources.measures import find_unit
from hfdask.sources.mixtures import refuse_clashing_rows, refuse_hidden_tickers
from hfdask.sources.rhythm import Rhythm, find_bar_stamp
from hfdask.sources.sample import Sample
from hfdask.sources.stamps import SECOND
from hfdask.sources.vendors.base import Preset
from hfdask.sources.vocabulary import meanings, plain
from hfdask.study.base import duration, nanoseconds
from hfdask.study.data import DataSettings

_MOST_ROWS = 2_000_000
_RANGE_ROLES = ("open", "high", "low", "ask_open", "ask_high", "ask_low")


@dataclass(frozen=True)
class Evidence:
    """All that detection has to go by."""

    sample: Sample
    preset: Preset
    data: DataSettings
    market: Market

    def rows(
        self, layout: Layout, enough: Callable[[pa.Table], bool], at_hand: pa.Table | None = None
    ) -> pa.Table:
        """The sample's rows, or more of the file until there are ``enough``."""
        sample, rows = self.sample, at_hand
        if rows is None:
            with sample.head.naming_faults(sample.file.url):
                rows = convert(sample.head.columns, layout).rows.combine_chunks()
        if sample.head.last or enough(rows):
            return rows
        tables, seen = [], 0
        with contextlib.closing(sample.scan(wanted_columns(layout))) as chunks:
            for chunk in chunks:
                with chunk.naming_faults(sample.file.url):
                    tables.append(convert(chunk.columns, layout).rows)
                rows = pa.concat_tables(tables).unify_dictionaries().combine_chunks()
                if (seen := seen + len(chunk) * len(layout.series)) >= _MOST_ROWS or enough(rows):
                    break
        return rows


def settle(layout: Layout, evidence: Evidence, dates_only: bool) -> Layout:
    """The final layout."""
    layout = _as_daily(layout) if dates_only else layout
    rows = evidence.rows(layout, lambda rows: len(Rhythm.of(rows).gaps) >= 20)
    rhythm = Rhythm.of(rows)
    if layout.kind != Kind.QUOTES and (rhythm.daily or layout.kind == Kind.MEASURES):
        layout = _as_daily(layout)
    if "ticker" not in evidence.data.columns:
        refuse_hidden_tickers(layout, evidence.sample)
    if layout.kind == Kind.BARS and rhythm.has_ties and rows["high"].equals(rows["low"]):
        layout = _closes(layout, Kind.TRADES)  # each trade is written as a bar
    refuse_clashing_rows(layout, evidence.sample, rows, rhythm)
    if "adjusted" in layout.series[0].columns:
        layout = layout.but(
            'Prices are scaled to the adjusted close. data.columns = {adjusted = ""} undoes this.'
        )
    if layout.kind in DAILY_KINDS:
        return _daily(layout, rows, rhythm, evidence.data)
    if evidence.preset.needs_zone and not evidence.data.timezone:
        raise Unreadable(evidence.preset.needs_zone)
    layout = layout.but(newest_first=rhythm.newest_first)
    if layout.kind == Kind.QUOTES:
        return layout.but(one_sided=evidence.preset.one_sided or _updates_one_side(rows))
    return _intraday(_with_running_total(layout, rows, rhythm), rows, rhythm, evidence)


def _as_daily(layout: Layout) -> Layout:
    """Daily rows keep the date as written, so their stamps are not turned into UTC on the way."""
    if layout.kind == Kind.QUOTES:
        raise Unreadable("its quotes have dates but no times. Name the time or a price in data.columns.")
    local = {"iso_marked": "text", "native": "native_local"}
    styles = {role: local.get(style, style) for role, style in layout.stamp.styles.items()}
    kind = Kind.MEASURES if layout.kind == Kind.MEASURES else Kind.DAILY
    return layout.but(kind=kind, stamp=layout.stamp.model_copy(update={"styles": styles}))


def _daily(layout: Layout, rows: pa.Table, rhythm: Rhythm, data: DataSettings) -> Layout:
    if len(rhythm.gaps) >= 10 and np.quantile(rhythm.gaps, 0.1) > 6 * DAY:
        raise NoPrices("its rows are a week or more apart. Use daily or finer data.")
    if layout.kind != Kind.MEASURES:
        return layout
    if len(rhythm.gaps) and np.median(rhythm.gaps) < DAY / 2:
        raise Unreadable('it has an rv column but several rows a day. Set data.columns = {rv = ""}.')
    values = {name: rows[name].to_numpy() for name in rows.column_names[2:]}
    name = layout.header[layout.series[0].columns["rv"]]
    unit, percent_returns, notes = find_unit(values, name, data.measure_unit)
    return layout.but(*notes, measure_unit=unit, percent_returns=percent_returns)


def _updates_one_side(rows: pa.Table) -> bool:
    """A venue that shows one side has withdrawn the other; a single feed that often does has not."""
    one_side = (rows["bid"].to_numpy() > 0) != (rows["ask"].to_numpy() > 0)
    return bool("venue" not in rows.column_names and one_side.sum() > len(rows) / 10)


def _with_running_total(layout: Layout, rows: pa.Table, rhythm: Rhythm) -> Layout:
    size = layout.series[0].columns.get("size")
    if size is None or "vol" not in plain(layout.header[size]) or not rhythm.accumulates(rows["size"]):
        return layout
    return layout.but("Volume is the day's running total; a row's own size is its increase.", cumulative=True)


def _intraday(layout: Layout, rows: pa.Table, rhythm: Rhythm, evidence: Evidence) -> Layout:
    """Tell trades from bars and evenly spaced prices."""
    columns, data = layout.series[0].columns, evidence.data
    stated = nanoseconds(data.bar_length) if data.bar_length else evidence.preset.spacing
    spacing = stated or rhythm.spacing
    if layout.kind == Kind.BARS and not spacing:
        raise Unreadable('it has too few bars to show their length. Set data.bar_length, such as "1min".')
    if layout.kind == Kind.BARS and (stated or spacing % SECOND == 0):
        timed = layout.but(spacing=spacing) if "open" in columns else _closes(layout, Kind.PRICES, spacing)
        return _with_bar_stamp(timed, rows, evidence)
    if layout.kind == Kind.BARS:
        return _closes(layout, Kind.TRADES).but(
            "The bars are unevenly spaced; their closes are read as trades."
        )
    if not rhythm.is_even(spacing) or columns.keys() & {"condition", "id", "event"}:
        return layout
    layout = _closes(layout, Kind.PRICES, spacing)
    is_close = "close" in meanings(layout.header[columns["price"]])
    return _with_bar_stamp(layout, rows, evidence) if is_close or data.bar_stamp != "auto" else layout


def _closes(layout: Layout, kind: Kind, spacing: int = 0) -> Layout:
    series = tuple(one.without(*_RANGE_ROLES) for one in layout.series)
    return layout.but(kind=kind, spacing=spacing, series=series)


def _with_bar_stamp(layout: Layout, rows: pa.Table, evidence: Evidence) -> Layout:
    """A bar's time is its start; a lone close's is the end, when it became known."""
    stamp = evidence.preset.bar_stamp if evidence.data.bar_stamp == "auto" else evidence.data.bar_stamp
    if stamp is None:
        rows = evidence.rows(layout, lambda rows: len(rows) > 0 and np.ptp(rows["time"]) > 3 * DAY, rows)
        stamp = find_bar_stamp(rows, layout.spacing, evidence.market)
        length = duration(layout.spacing)
        layout = layout.but(f"Stamps are taken to mark the {stamp} of each {length} bar (data.bar_stamp).")
    shift = (layout.kind == Kind.PRICES) - (stamp == "end")
    return layout.but(bar_stamp=stamp, shift=shift * layout.spacing)
