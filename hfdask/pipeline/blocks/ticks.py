"""Ticks as later stages see them: blocks of ticker-days, each gathered from its segments."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hfdask.market import Session, day_to_date
from hfdask.pipeline.blocks.arrange import DAILY_KINDS
from hfdask.pipeline.blocks.chunk_rows import ChunkRows, end_to_end
from hfdask.pipeline.blocks.chunks import ChunkReader
from hfdask.pipeline.blocks.duplicates import Clash, Delivery, Rows, already_seen, repeated_ids, without
from hfdask.pipeline.blocks.one_price import best_of_venues, mid_of_bars, mid_of_ticks, spliced
from hfdask.sources.batch import Kind, Side
from hfdask.store.catalogue import Segments
from hfdask.study.core import CleanSettings


@dataclass(slots=True)
class RawDay:
    """One ticker-day's rows in time order, before cleaning. ``session`` is None on a closed day."""

    day: int
    ticker: str
    session: Session | None
    kind: Kind
    spacing: int
    rows: Rows
    rows_read: int
    other_kind: int = 0
    duplicates: int = 0
    overruled: int = 0
    several_venues: bool = False  # whose quotes were combined
    contract: float | None = np.nan  # a number for the one that trades at the close; None if they are mixed

    @property
    def intraday(self) -> bool:
        return self.kind not in DAILY_KINDS


@dataclass(frozen=True)
class TickBlock:
    """Some ticker-days' segments, grouped by ticker-day, and what is needed to read them."""

    segments: Segments
    sessions: dict[int, Session]
    reader: ChunkReader
    clean: CleanSettings
    last_days: dict[str, int] = field(default_factory=dict)  # of the files that overlap others

    def raw_days(self, sizes: bool = False) -> Iterator[RawDay]:
        """Each ticker-day in turn. Sizes are read only if asked for, or needed to tell duplicates."""
        segments, bounds = self.segments, self.segments.bounds()
        # Segments come finest first, and only those like a ticker-day's first are used.
        firsts = np.repeat(bounds[:-1], np.diff(bounds))
        used = (segments.kind == segments.kind[firsts]) & (segments.spacing == segments.spacing[firsts])
        chunks = self._open(used, sizes, overlap=bool((np.diff(bounds) > 1).any()))
        columns = (used, segments.chunk, segments.rows, segments.source)
        listed = list(zip(*(column.tolist() for column in columns), strict=True))
        labels = (segments.day, segments.ticker, segments.kind, segments.spacing)
        days = zip(*(column[bounds[:-1]].tolist() for column in labels), strict=True)
        for (first, stop), (day, ticker, kind, spacing) in zip(
            itertools.pairwise(bounds.tolist()), days, strict=True
        ):
            by_file, rows_read = defaultdict(list), 0
            for is_used, chunk, count, source in listed[first:stop]:
                rows_read += count
                if is_used:
                    by_file[segments.names["source"][source]].append(chunks[chunk].next_run())
            name = segments.names["ticker"][ticker]
            raw = RawDay(day, name, self.sessions.get(day), Kind(kind), spacing, {}, rows_read)
            self._gather(raw, {path: _merged(runs) for path, runs in by_file.items()})
            yield raw

    def _gather(self, raw: RawDay, files: dict[str, Rows]) -> None:
        """Give a ticker-day one series of prices from its files' rows, counting those that are left out."""
        if any("side" in rows for rows in files.values()):
            raw.rows = self._from_sides(raw, files)
        else:
            raw.rows = self._joined(raw, files)
        if (best := best_of_venues(raw.rows)) is not None:
            raw.rows, raw.several_venues = best, True
        raw.other_kind = raw.rows_read - raw.duplicates - raw.overruled - len(raw.rows["time"])
        if "contract" in raw.rows:
            raw.rows, raw.contract = spliced(raw.rows, raw.session)

    def _from_sides(self, raw: RawDay, files: dict[str, Rows]) -> Rows:
        """Trades outrank mid prices, those outrank the two sides, and one side serves if it is alone."""
        sides: dict[int, dict[str, Rows]] = defaultdict(dict)
        for path, rows in files.items():
            own = np.nan_to_num(rows.get("side", np.zeros(len(rows["time"]))))
            for side in np.unique(own).tolist():
                sides[int(side)][path] = without(rows, own != side)
        if Side.TRADE in sides:
            raw.kind = Kind.TRADES
        if (alone := next((side for side in (Side.TRADE, Side.NEITHER) if side in sides), None)) is not None:
            return self._joined(raw, sides[alone])
        joined = [self._joined(raw, sides[side]) for side in sorted(sides)]
        if len(joined) == 1:
            return joined[0]
        if raw.kind == Kind.QUOTES:
            return mid_of_ticks(rows := _merged(joined), rows["side"] == Side.BID)
        means = mid_of_bars(*joined)
        return means if len(means["time"]) else joined[0]

    def _joined(self, raw: RawDay, files: dict[str, Rows]) -> Rows:
        """Some files' rows as one, counting once what they share."""
        rows, *others = files.values()
        if others and (raw.session or not raw.intraday):
            clash = Clash(raw.ticker, day_to_date(raw.day), raw.kind, self.reader.data.on_conflict)
            delivered = [Delivery(p, r, self.last_days.get(p, raw.day) - raw.day) for p, r in files.items()]
            rows, *others = (file.rows for file in clash.resolved(delivered) if len(file.rows["time"]))
            raw.overruled += _count(files.values()) - _count([rows, *others])
        count = _count([rows, *others])
        for later in others:
            rows = _merged([rows, without(later, already_seen(rows, later))])
        if (repeats := repeated_ids(rows)) is not None:
            rows = without(rows, repeats)
        raw.duplicates += count - len(rows["time"])
        return rows

    def _open(self, used: NDArray[np.bool_], sizes: bool, overlap: bool) -> dict[int, ChunkRows]:
        """For each chunk, what gives its used segments in turn."""
        segments, chunks = self.segments, {}
        overlap = overlap and len(segments.names["source"]) > 1
        unwanted = {"size"} if not (sizes or overlap) else set()
        by_venue = overlap or self.clean.exchanges is not None or (segments.kind == Kind.QUOTES).any()
        unwanted |= set() if by_venue else {"venue"}
        for code in np.unique(segments.chunk[used]).tolist():
            chunk, inside = segments.names["chunk"][code], used & (segments.chunk == code)
            offsets, counts = segments.offset[inside], segments.rows[inside]
            chunks[code] = ChunkRows(self.reader, chunk, offsets, counts, unwanted, self.clean)
        return chunks


def _count(files: Iterable[Rows]) -> int:
    return sum(len(rows["time"]) for rows in files)


def _merged(runs: list[Rows]) -> Rows:
    rows = end_to_end(runs)
    if len(runs) == 1 or (rows["time"][1:] >= rows["time"][:-1]).all():
        return rows
    order = np.argsort(rows["time"], kind="stable")
    return {name: values[order] for name, values in rows.items()}


def tick_block(
    segments: Segments,
    sessions: dict[int, Session],
    reader: ChunkReader,
    clean: CleanSettings,
    last_days: dict[str, int],
) -> TickBlock:
    """A block that carries only the names and sessions that it uses."""
    days: Collection[int] = np.unique(segments.day).tolist()
    segments, sessions = segments.compact(), {day: sessions[day] for day in days if day in sessions}
    last_days = {path: last_days[path] for path in segments.names["source"] if path in last_days}
    return TickBlock(segments, sessions, reader, clean, last_days)
