"""Ticker-days: their fingerprints, their costs, and blocks of them."""

import itertools
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hfdask.market import Session, day_to_date
from hfdask.pipeline.blocks.arrange import DAILY_KINDS
from hfdask.pipeline.blocks.chunks import ChunkReader
from hfdask.pipeline.blocks.cleaned import TICK_KINDS, CleanDay, clean
from hfdask.pipeline.blocks.ticks import TickBlock, tick_block
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.code import code_version
from hfdask.pipeline.engine.keys import Unkeyed, mix, pack, short_fingerprint
from hfdask.pipeline.engine.stage import Skip, Span
from hfdask.sources.batch import Kind
from hfdask.store.catalogue import Segments

# The most that one task reads: a quarter of a second's work, against some 10 ms to open and write files.
TASK_TICKS = 6_000_000


class TickerDays:
    """The catalogue's ticker-days, in order of day and ticker. Arrays have an entry for each."""

    def __init__(self, context: Context, trades_first: bool = False) -> None:
        self.segments: Segments = context.catalogue
        if context.study.sampling.prices == "mids" and not trades_first:
            self.segments = self.segments.by_ticker_day(first=Kind.QUOTES)
        self.bounds = self.segments.bounds()
        firsts = self.bounds[:-1]
        self.day, self.ticker = self.segments.day[firsts], self.segments.ticker[firsts]
        self.kind, self.spacing = self.segments.kind[firsts], self.segments.spacing[firsts]
        self.rows = np.add.reduceat(self.segments.rows.astype(np.int64), firsts)
        self.intraday = ~np.isin(self.kind, DAILY_KINDS)
        self.sessions = _sessions(context, np.unique(self.day[self.intraday]))
        self._reader = ChunkReader(context.folder, context.study.data, context.market)
        self._clean = context.study.clean
        self._last_days = self._overlapping_files()

    def _overlapping_files(self) -> dict[str, int]:
        """The last day of each file that shares a ticker-day with another."""
        segments = self.segments
        last = np.zeros(len(segments.names["source"]), np.int32)
        last[segments.source] = segments.day
        shared = np.repeat(self._files() > 1, np.diff(self.bounds))
        return {
            segments.names["source"][s]: int(last[s]) for s in np.unique(segments.source[shared]).tolist()
        }

    def _new_files(self) -> NDArray[np.bool_]:
        """Marks the first segment of each file in each ticker-day."""
        new_file = np.diff(self.segments.source, prepend=-1) != 0
        new_file[self.bounds[:-1]] = True
        return new_file

    def _files(self) -> NDArray[np.int32]:
        """How many files each ticker-day draws on."""
        return np.add.reduceat(self._new_files(), self.bounds[:-1], dtype=np.int32)

    def _contents_in_order(self) -> NDArray[np.uint64]:
        """A number for each ticker-day that changes with the order of its files."""
        places, firsts = np.cumsum(self._new_files(), dtype=np.uint64), self.bounds[:-1]
        places -= np.repeat(places[firsts], np.diff(self.bounds))
        return np.add.reduceat(self.segments.hash.view(np.uint64) * (2 * places + 1), firsts)

    def fingerprints(self, *settings: object) -> NDArray[np.uint64]:
        """A number for each ticker-day that changes with its rows, session, settings or reading code."""
        segments, firsts = self.segments, self.bounds[:-1]
        files = self._files()
        # Where files overlap, their order and data.on_conflict decide which one wins.
        contents = self._contents_in_order() if (files > 1).any() else np.add.reduceat(segments.hash, firsts)
        order = np.uint64(short_fingerprint(self._reader.data.on_conflict)) * (files > 1)
        days = np.arange(self.day[0], self.day[-1] + 1).tolist()
        by_day = np.array([short_fingerprint(day, self.sessions.get(day)) for day in days], np.uint64)
        by_ticker = np.array([short_fingerprint(name) for name in segments.names["ticker"]], np.uint64)
        salt = np.uint64(short_fingerprint(code_version(TickerDays), self._clean, *settings))
        return mix(
            salt,
            by_day[self.day - days[0]],
            by_ticker[self.ticker],
            contents,
            files,
            order,
            self.kind,
            self.spacing,
        )

    def in_stored_order(self, chosen: NDArray[np.int64]) -> NDArray[np.int64]:
        """These ticker-days in the order in which they lie, so that a block reads little else."""
        firsts = self.bounds[chosen]
        place = self.segments.chunk[firsts].astype(np.int64) << 32 | self.segments.offset[firsts]
        return chosen[np.argsort(place, kind="stable")]

    def span(self, chosen: NDArray[np.int64]) -> Span:
        """The days and tickers among which these ticker-days lie."""
        days, codes, names = self.day[chosen], self.ticker[chosen], self.segments.names["ticker"]
        return Span(int(days.min()), int(days.max()), names[codes.min()], names[codes.max()])

    def block(self, chosen: NDArray[np.int64]) -> TickBlock:
        """The block that reads these ticker-days."""
        counts = self.bounds[chosen + 1] - self.bounds[chosen]
        index = np.repeat(self.bounds[chosen] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return tick_block(
            self.segments.take(index), self.sessions, self._reader, self._clean, self._last_days
        )


def _sessions(context: Context, days: NDArray[np.int32]) -> dict[int, Session]:
    return context.market.sessions(int(days[0]), int(days[-1])) if len(days) else {}


@dataclass(frozen=True)
class CleanTicks:
    """Whole days of some tickers' trades or quotes: a task's input, keyed by their contents."""

    fingerprints: NDArray[np.uint64]
    block: Unkeyed[TickBlock]

    def cleaned(self, sizes: bool = False) -> Iterator[CleanDay]:
        """The usable ticker-days, in order of day and ticker."""
        block = self.block.value
        days = (clean(raw, raw.session, block.clean) for raw in block.raw_days(sizes) if raw.session)
        return (day for day in days if day.status == "ok")


def tick_day_blocks(context: Context, tickers: Collection[str] | None = None) -> Iterator[CleanTicks]:
    """Blocks of whole days within a year, for a stage that must read ticks again."""
    ticker_days = TickerDays(context)
    names = ticker_days.segments.names["ticker"]
    wanted = np.array([tickers is None or name in tickers for name in names])
    chosen = np.flatnonzero(wanted[ticker_days.ticker] & np.isin(ticker_days.kind, TICK_KINDS))
    if len(chosen) == 0:
        raise Skip("it needs trades or quotes, and the data have none")
    yield from clean_blocks(ticker_days, chosen)


def clean_blocks(ticker_days: TickerDays, chosen: NDArray[np.int64]) -> Iterator[CleanTicks]:
    """The same for any ticker-days with intraday prices."""
    fingerprints = ticker_days.fingerprints()
    days, firsts = np.unique(ticker_days.day[chosen], return_index=True)
    by_day = np.split(chosen, firsts[1:])
    for _, year in itertools.groupby(
        zip(days, by_day, strict=True), key=lambda pair: day_to_date(pair[0]).year
    ):
        groups = [group for _, group in year]
        for run in pack([ticker_days.rows[group].sum() for group in groups], TASK_TICKS):
            inside = np.concatenate(groups[run])
            yield CleanTicks(fingerprints[inside], Unkeyed(ticker_days.block(inside)))
