"""Ticks as later stages see them: blocks of ticker-days, each gathered from its segments."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hfdask.market import Session
from hfdask.pipeline.arrange import DAILY_KINDS
from hfdask.pipeline.chunk_rows import ChunkRows, end_to_end
from hfdask.pipeline.chunks import ChunkReader
from hfdask.pipeline.duplicates import Rows, already_seen, repeated_ids
from hfdask.sources.batch import Kind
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
    other_kind: int
    duplicates: int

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
            by_file, rows_read, of_kind = defaultdict(list), 0, 0
            for is_used, chunk, count, source in listed[first:stop]:
                rows_read += count
                if is_used:
                    by_file[source].append(chunks[chunk].next_run())
                    of_kind += count
            rows, name = _gather(list(by_file.values())), segments.names["ticker"][ticker]
            counts = rows_read, rows_read - of_kind, of_kind - len(rows["time"])
            yield RawDay(day, name, self.sessions.get(day), Kind(kind), spacing, rows, *counts)

    def _open(self, used: NDArray[np.bool_], sizes: bool, overlap: bool) -> dict[int, ChunkRows]:
        """For each chunk, what gives its used segments in turn."""
        segments, chunks = self.segments, {}
        overlap = overlap and len(segments.names["source"]) > 1
        unwanted = {"size"} if not (sizes or overlap) else set()
        unwanted |= {"venue"} if not (overlap or self.clean.exchanges is not None) else set()
        for code in np.unique(segments.chunk[used]).tolist():
            chunk, inside = segments.names["chunk"][code], used & (segments.chunk == code)
            offsets, counts = segments.offset[inside], segments.rows[inside]
            chunks[code] = ChunkRows(self.reader, chunk, offsets, counts, unwanted, self.clean)
        return chunks


def _gather(files: list[list[Rows]]) -> Rows:
    """One ticker-day from each file's runs, counting once what the files share."""
    rows = _merged(files[0])
    for runs in files[1:]:
        later = _merged(runs)
        rows = _merged([rows, _without(later, already_seen(rows, later))])
    repeats = repeated_ids(rows)
    return rows if repeats is None else _without(rows, repeats)


def _without(rows: Rows, mask: NDArray[np.bool_]) -> Rows:
    return {name: values[~mask] for name, values in rows.items()}


def _merged(runs: list[Rows]) -> Rows:
    rows = end_to_end(runs)
    if len(runs) == 1 or (rows["time"][1:] >= rows["time"][:-1]).all():
        return rows
    order = np.argsort(rows["time"], kind="stable")
    return {name: values[order] for name, values in rows.items()}


def tick_block(
    segments: Segments, sessions: dict[int, Session], reader: ChunkReader, clean: CleanSettings
) -> TickBlock:
    """A block that carries only the names and sessions that it uses."""
    days: Collection[int] = np.unique(segments.day).tolist()
    return TickBlock(
        segments.compact(), {day: sessions[day] for day in days if day in sessions}, reader, clean
    )
