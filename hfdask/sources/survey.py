"""A quick look at many files: a sample of them, decided as a run decides, and grouped by family."""

import collections
import contextlib
import dataclasses
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.arrays import Floats, Ints
from hfdask.errors import InputError
from hfdask.market import DAY, Market
from hfdask.sources.batch import DAILY_KINDS, Kind
from hfdask.sources.detection.detect import detect_provisionally
from hfdask.sources.errors import PassOver
from hfdask.sources.families.decisions import Decisions, Remark
from hfdask.sources.families.family import Detected, Family
from hfdask.sources.families.namesakes import differences
from hfdask.sources.families.overlaps import Prices, conflicts, priced
from hfdask.sources.files.listing import SourceFile, discover
from hfdask.sources.layout import Layout
from hfdask.sources.reading.read import read
from hfdask.sources.timestamps.clock import ClockFit, clock_advice, sample_timestamps
from hfdask.sources.timestamps.parse import HOUR
from hfdask.study.data import DataSettings

MOST_FILES = 200
_MOST_ROWS = 3_000_000  # in a group, after which its files are only detected
_SMALL_BYTES = 2**24
_PLACES = 7
_TIMESTAMPS = 4000  # from each batch


@dataclass
class Group:
    """A family's files that are read alike, and what their rows show. ``layout`` is the first's."""

    layout: Layout
    family: Family
    files: list[SourceFile] = field(default_factory=list)
    notes: dict[str, None] = field(default_factory=dict)
    tickers: set[str] = field(default_factory=set)
    top: pa.Table | None = None
    rows: int = 0
    cut_short: bool = False  # whether some file was read only in part
    unplaced: collections.Counter[str] = field(default_factory=collections.Counter)
    times: list[Ints] = field(default_factory=list)
    weights: list[Floats] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)  # the earliest and latest time of each batch

    def add(self, rows: pa.Table, layout: Layout) -> None:
        """Take in one batch."""
        if len(rows):
            self.top = rows.slice(0, 3) if self.top is None else self.top
            self.rows += len(rows)
            self.tickers.update(rows["ticker"].unique().to_pylist())
            times, weights = sample_timestamps(rows, layout, _TIMESTAMPS)
            self.times.append(times)
            self.weights.append(weights)
            self.ends += [rows["time"].to_numpy().min(), rows["time"].to_numpy().max()]

    def clock(self, data: DataSettings, market: Market) -> ClockFit | None:
        """How the rows fit the market's hours, if they have times of day."""
        if self.layout.kind in DAILY_KINDS or not self.times:
            return None
        times, weights = np.concatenate(self.times), np.concatenate(self.weights)
        step = max(1, len(times) // 20_000)
        fit = clock_advice(
            times[::step], weights[::step], self.layout.zone_marked, data, market, self.layout.format
        )
        if self.cut_short and len(np.unique(times % DAY // HOUR)) < 6:
            return ClockFit(
                fit.share_inside, warning="The sample covers too little of a day to judge its clock."
            )
        return ClockFit(fit.share_inside) if self.cut_short and fit.share_inside >= 0.97 else fit


@dataclass(frozen=True)
class Survey:
    """The number and size of all files, and what became of those that were opened."""

    files: int
    size: int
    opened: int
    groups: list[Group]
    passed_over: list[tuple[str, str]]
    errors: list[str]
    notes: list[Remark]
    warnings: list[Remark]


def survey(data: DataSettings, market: Market) -> Survey:
    """Open at most ``MOST_FILES`` files, and read a little of each."""
    listing = discover(data)
    groups: dict[tuple[object, ...], Group] = {}
    passed_over, errors = list(listing.passed_over), []
    picked = _spread(listing.files)
    decisions, layouts = _decided(picked, data, market)
    warnings: dict[str, list[str]] = collections.defaultdict(list)
    tops: dict[tuple[object, ...], list[tuple[Prices, str]]] = collections.defaultdict(list)
    for file in picked:
        try:
            layout = decisions.of(file.url).layout(file, layouts.get(file.url), data, market)
            shape = decisions.files[file.url].shape
            group = groups.setdefault((shape, *_likeness(layout)), Group(layout, decisions.families[shape]))
            for ticker, prices in _first_ticker(_look_inside(group, file, layout, data)):
                tops[layout.kind, ticker, layout.spacing, layout.side].append((prices, file.url))
            for sentence in layout.warnings:
                warnings[sentence].append(file.url)
        except PassOver as reason:
            passed_over.append((file.url, str(reason)))
        except InputError as error:
            errors.append(str(error))
        except OSError as error:
            errors.append(f"{file.url} cannot be read: {error.strerror or error}.")
    size = sum(file.size for file in listing.files)
    read_groups = [group for group in groups.values() if group.files]
    remarks = [
        *decisions.warnings(),
        *warnings.items(),
        *_conflicts(tops if data.on_conflict == "stop" else {}),
    ]
    counts = len(listing.files), size, len(picked)
    return Survey(*counts, read_groups, sorted(passed_over), errors, list(decisions.notes()), remarks)


def _decided(
    files: list[SourceFile], data: DataSettings, market: Market
) -> tuple[Decisions, dict[str, Layout | None]]:
    """The decisions about some files, and their provisional layouts."""
    by_path, found, layouts = {file.url: file for file in files}, [], {}
    for file in files:
        try:
            detected, layouts[file.url] = detect_provisionally(file, data, market)
        except OSError:
            detected = Detected(file.url)
        found.append(detected)
    decisions = Decisions(found)
    pairs = [pair for pairs in decisions.comparisons(data) for pair in pairs]
    decisions.rename(differences(pairs, lambda f: decisions.of(f.path).rows(by_path[f.path], data, market)))
    return decisions, layouts


def _first_ticker(rows: pa.Table | None) -> Iterator[tuple[str, Prices]]:
    """The prices of one ticker, where nothing in the rows could explain another file's being different."""
    if rows and "price" in rows.column_names and not {"venue", "flag"} & set(rows.column_names):
        ticker = min(rows["ticker"].unique().to_pylist())
        rows = rows.filter(pc.equal(rows["ticker"].cast(pa.string()), ticker)).sort_by("time")
        yield ticker, priced(rows["time"].to_numpy(), rows["price"].to_numpy())


def _conflicts(tops: dict[tuple[object, ...], list[tuple[Prices, str]]]) -> Iterator[Remark]:
    """The first two files whose first rows disagree. A last bar alone may be unfinished."""
    for (kind, ticker, *_), files in tops.items():
        ordered = sorted(files, key=lambda file: file[0].time[:1].tolist())
        for (one, first), (other, second) in itertools.pairwise(ordered):
            regular = kind not in (Kind.TRADES, Kind.QUOTES)
            if len(conflicts(one, other, regular)) > regular:
                yield (
                    f"A run stops, since {{files}} disagree about {ticker}. See data.on_conflict.",
                    [first, second],
                )
                return


def _likeness(layout: Layout) -> tuple[object, ...]:
    columns = layout.series[0].columns if len(layout.series) == 1 else {}
    named = tuple((role, layout.header[position]) for role, position in columns.items())
    return (
        layout.kind,
        layout.side,
        layout.bar_stamp,
        layout.spacing,
        layout.container,
        layout.timestamp.zone,
        layout.zone_marked,
        named,
    )


def _look_inside(group: Group, file: SourceFile, layout: Layout, data: DataSettings) -> pa.Table | None:
    """Read a small file, and a large one in a few places or at its top. Gives the first rows."""
    top = None
    spread = dataclasses.replace(file, pieces=_PLACES) if file.size > _SMALL_BYTES else file
    for piece in range(spread.pieces) if group.rows < _MOST_ROWS else ():
        with contextlib.closing(read(spread, layout, data, piece)) as batches:
            for batch in itertools.islice(batches, 1 if piece else 2):
                group.add(batch.rows, layout)
                top = top or batch.rows.slice(0, _TIMESTAMPS)
                group.unplaced.update(batch.unplaced)
            group.cut_short |= next(batches, None) is not None
    group.files.append(file)
    group.notes |= dict.fromkeys(layout.notes)
    group.tickers.update(series.ticker for series in layout.series if series.ticker)
    return top


def _spread(files: list[SourceFile]) -> list[SourceFile]:
    """Files from every pattern of name in turn: its first and last, then ever more in between."""
    patterns = collections.defaultdict(list)
    for file in files:
        name = file.url.rpartition("/")[2]
        patterns[re.sub(r"[A-Z0-9]+", "#", name)].append(file)
    fractions = [0.0, 1.0, *(step / 2**level for level in range(1, 8) for step in range(1, 2**level, 2))]
    turns = (like[round(at * (len(like) - 1))] for at in fractions for like in patterns.values())
    return list(dict.fromkeys(turns))[:MOST_FILES]
