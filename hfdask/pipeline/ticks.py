"""Ticks as later stages see them: blocks of ticker-days, each gathered from its segments."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.estimators.cleaning.day import CONDITION, CORRECTED, QUOTE, VENUE
from hfdask.market import Session
from hfdask.pipeline.arrange import DAILY_KINDS
from hfdask.pipeline.chunks import ChunkReader
from hfdask.pipeline.duplicates import Rows, already_seen, repeated_ids
from hfdask.pipeline.keys import short_fingerprint
from hfdask.sources.batch import Flag, Kind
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
        chunks = self._read(sizes, overlap=bool((np.diff(bounds) > 1).any()))
        columns = (segments.chunk, segments.offset, segments.rows, segments.source)
        listed = list(zip(*(column.tolist() for column in columns), strict=True))
        # Segments come finest first, and only those like a ticker-day's first are used.
        forms = list(zip(segments.kind.tolist(), segments.spacing.tolist(), strict=True))
        for first, stop in itertools.pairwise(bounds.tolist()):
            by_file, rows_read = defaultdict(list), 0
            for segment in range(first, stop):
                chunk, offset, count, source = listed[segment]
                rows_read += count
                if forms[segment] == forms[first]:
                    start, rows = chunks[chunk]
                    run = slice(offset - start, offset - start + count)
                    by_file[source].append({name: values[run] for name, values in rows.items()})
            of_kind = sum(len(run["time"]) for runs in by_file.values() for run in runs)
            rows = _gather(list(by_file.values()))
            day, ticker = int(segments.day[first]), segments.names["ticker"][segments.ticker[first]]
            counts = rows_read, rows_read - of_kind, of_kind - len(rows["time"])
            kind, spacing = forms[first]
            yield RawDay(day, ticker, self.sessions.get(day), Kind(kind), spacing, rows, *counts)

    def _read(self, sizes: bool, overlap: bool) -> dict[int, tuple[int, Rows]]:
        """For each chunk, the first row needed and the columns from there to the last."""
        segments, chunks = self.segments, {}
        overlap = overlap and len(segments.names["source"]) > 1
        unwanted = {"size"} if not (sizes or overlap) else set()
        unwanted |= {"venue"} if not (overlap or self.clean.exchanges is not None) else set()
        for code, chunk in enumerate(segments.names["chunk"]):
            inside = segments.chunk == code
            first, stop = segments.offset[inside].min(), (segments.offset + segments.rows)[inside].max()
            chunks[code] = (
                int(first),
                _columns(self.reader.read(chunk, int(first), int(stop), unwanted), self.clean),
            )
        return chunks


def _columns(table: pa.Table, clean: CleanSettings) -> Rows:
    """Writable arrays, with a row's labels boiled down to ``reject``: the first rule that it fails."""
    names = table.column_names
    rows = {name: _writable(table[name]) for name in names if name not in ("venue", "condition", "flag")}
    reject = rows["reject"] = np.zeros(len(table), np.uint8)
    flags = table["flag"].fill_null(0).to_numpy() if "flag" in names else None
    if "condition" in names and clean.conditions.lower() != "all":
        labels, codes = _labels(table["condition"])
        allowed = set(clean.conditions + " ")
        reject[np.array([not set(label) <= allowed for label in labels])[codes]] = CONDITION
    if flags is not None:
        reject[flags == Flag.CORRECTED] = CORRECTED
    if "venue" in names:
        labels, codes = _labels(table["venue"])
        rows["venue"] = np.array([short_fingerprint(label) >> 12 for label in labels], float)[codes]
        if clean.exchanges is not None:
            reject[np.array([label not in clean.exchanges for label in labels])[codes]] = VENUE
    if flags is not None:
        reject[(flags == Flag.BAD_QUOTE) & (reject != VENUE)] = QUOTE
    return rows


def _writable(column: pa.ChunkedArray) -> np.ndarray:
    return np.concatenate([chunk.to_numpy(zero_copy_only=False) for chunk in column.chunks])


def _labels(column: pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """A dictionary column's labels, with a blank one last for nulls, and each row's index."""
    array = column.combine_chunks()
    labels = [(label or "").strip() for label in array.dictionary.to_pylist()]
    return [*labels, ""], array.indices.cast(pa.int32()).fill_null(-1).to_numpy()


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
    if len(runs) == 1:
        return runs[0]
    names = dict.fromkeys(name for run in runs for name in run)
    rows = {
        name: np.concatenate(
            [run[name] if name in run else np.full(len(run["time"]), np.nan) for run in runs]
        )
        for name in names
    }
    if (rows["time"][1:] >= rows["time"][:-1]).all():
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
