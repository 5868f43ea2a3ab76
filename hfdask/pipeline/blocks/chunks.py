"""The tick store. A chunk is a part of it, or a span of a user's Parquet file that was already in order."""

import dataclasses
import json
from collections import defaultdict
from collections.abc import Collection, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from hfdask import sources
from hfdask.arrays import Ints
from hfdask.errors import InputError
from hfdask.market import DAY, Market
from hfdask.pipeline.blocks.arrange import Arranged, arrange
from hfdask.pipeline.engine.keys import fingerprint
from hfdask.pipeline.engine.stage import Output
from hfdask.sources.files.parquet import BATCH_ROWS, row_group_sizes
from hfdask.sources.timestamps.zones import to_wall
from hfdask.store.catalogue import CATALOGUE
from hfdask.store.folder import Folder, without_secrets
from hfdask.store.parts import open_parquet
from hfdask.store.ticks import decoded, encoded
from hfdask.study.data import DataSettings

PART_ROWS = 2_000_000

_FAR_ROWS = 2**18  # between two runs, from which skipping repays opening the part again

Batches = Generator[tuple[int, pa.Table], None, None]


class ChunkWriter:
    """Gathers arranged rows into large parts, and lists their segments for the catalogue."""

    def __init__(self, out: Output) -> None:
        self._out = out
        self._waiting: dict[pa.Schema, list[tuple[pa.Table, dict[str, Any]]]] = defaultdict(list)
        self._waiting_rows = 0
        self._segments: list[dict[str, Any]] = []

    def copy(self, arranged: Arranged, file: sources.SourceFile, layout: sources.Layout) -> None:
        """Store the rows."""
        self._waiting[arranged.rows.schema].append((arranged.rows, self._describe(arranged, file, layout)))
        self._waiting_rows += len(arranged.rows)
        if self._waiting_rows >= PART_ROWS:
            self._flush()

    def refer(self, arranged: Arranged, file: sources.SourceFile, layout: sources.Layout, span: Any) -> None:
        """Catalogue the rows where they lie."""
        segments = self._describe(arranged, file, layout)
        segments["chunk"] = json.dumps(
            {
                "file": dataclasses.asdict(file),
                "layout": layout.model_dump(mode="json"),
                "span": list(span),
                "check": _check(arranged),
                "by_name": True,
                "contents": fingerprint(segments["hash"]),
                "in_order": len(arranged.rows) if _read_in_order(arranged, layout) else None,
            }
        )

    def finish(self) -> None:
        """Write what is waiting, and the catalogue."""
        self._flush()
        owners = np.repeat(np.arange(len(self._segments)), [len(own["date"]) for own in self._segments])
        columns: dict[str, Any] = {name: [own[name] for own in self._segments] for name in CATALOGUE.names}
        for name, values in columns.items() if self._segments else ():
            is_shared = name in ("source", "chunk", "kind", "spacing")
            columns[name] = pa.array(values).take(owners) if is_shared else np.concatenate(values)
        self._out.write(CATALOGUE, columns)

    def _describe(
        self, arranged: Arranged, file: sources.SourceFile, layout: sources.Layout
    ) -> dict[str, Any]:
        segments = {
            "date": arranged.days,
            "ticker": arranged.tickers.to_numpy(zero_copy_only=False),
            "source": without_secrets(file.url),
            "offset": arranged.bounds[:-1],
            "rows": np.diff(arranged.bounds),
            "kind": int(layout.kind),
            "spacing": layout.spacing,
            "hash": arranged.hashes().view(np.int64),
        }
        self._segments.append(segments)
        return segments

    def _flush(self) -> None:
        while self._waiting:
            _, waiting = self._waiting.popitem()
            rows = pa.concat_tables([rows for rows, _ in waiting]).unify_dictionaries()
            stored, options = encoded(rows)
            part = self._out.write_arrow("ticks", stored, **options)
            offset = 0
            for piece, segments in waiting:
                segments |= {"chunk": json.dumps({"part": part.name}), "offset": segments["offset"] + offset}
                offset += len(piece)
        self._waiting_rows = 0


def _check(arranged: Arranged) -> str:
    return fingerprint(arranged.days, arranged.bounds)


def _read_in_order(arranged: Arranged, layout: sources.Layout) -> bool:
    """Whether the rows lie as in the file, and each means the same without those before it."""
    if arranged.moved or layout.sequential or len(layout.series) > 1:
        return False
    midnights = np.arange(arranged.days.min() - 1, arranged.days.max() + 3) * DAY
    return bool(np.ptp(to_wall(midnights, layout.timestamp.zone) - midnights) == 0)  # no hour is repeated


@dataclass(frozen=True)
class ChunkReader:
    """Reads rows back, given a chunk's description in the catalogue."""

    folder: Folder
    data: DataSettings
    market: Market

    def read(self, chunk: str, firsts: Ints, stops: Ints, unwanted: Collection[str]) -> Batches:
        """Batches that hold some runs, each with the number of its first row, less the columns named."""
        place, firsts, stops = json.loads(chunk), np.sort(firsts), np.sort(stops)
        # Where tickers take turns in a file, other tickers' runs lie between a block's.
        cuts = np.flatnonzero((firsts[1:] - stops[:-1] >= _FAR_ROWS) & ("part" in place))
        for first, stop in zip(firsts[[0, *(cuts + 1)]].tolist(), stops[[*cuts, -1]].tolist(), strict=True):
            for rows in self._read(place, first, stop, unwanted):
                yield first, rows.select([name for name in rows.column_names if name not in unwanted])
                first += len(rows)

    def _read(
        self, place: dict[str, Any], first: int, stop: int, unwanted: Collection[str]
    ) -> Iterable[pa.Table]:
        if "part" in place:
            return self._read_part(place["part"], first, stop, unwanted)
        batches = self._read_row_groups(place, first, stop, unwanted) if place.get("in_order") else None
        return [self._read_source(place).slice(first, stop - first)] if batches is None else batches

    def _read_part(self, name: str, first: int, stop: int, unwanted: Collection[str]) -> Iterator[pa.Table]:
        with self.folder.open(name) as file:
            parquet = open_parquet(file, self.folder.where(name))
            sizes = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
            groups, skipped = _groups_holding(sizes, first, stop)
            columns = [column for column in parquet.schema_arrow.names if column not in unwanted]
            batches = parquet.iter_batches(BATCH_ROWS, groups, columns, use_threads=False)
            yield from _between(map(decoded, batches), first - skipped, stop - skipped)

    def _read_row_groups(
        self, place: dict[str, Any], first: int, stop: int, unwanted: Collection[str]
    ) -> Iterator[pa.Table] | None:
        """Only the row groups that hold these rows; None if ingest left rows out, or the file has changed."""
        file, layout = sources.SourceFile(**place["file"]), sources.Layout.model_validate(place["layout"])
        if self._is_touched(file):
            return None
        begin, end = place["span"]
        sizes = row_group_sizes(file, self.data)[begin:end]
        if sum(sizes) != place["in_order"]:
            return None
        groups, skipped = _groups_holding(sizes, first, stop)
        # The catalogue knows each row's ticker, so that column is not decoded either.
        series = layout.series[0].without("ticker", "suffix", *unwanted).model_copy(update={"ticker": ""})
        layout = layout.but(series=(series,), check_years=False)
        batches = sources.read_span(file, layout, self.data, (begin + groups.start, begin + groups.stop))
        rows = (batch.rows.drop_columns("ticker") for batch in batches)
        return _between(rows, first - skipped, stop - skipped)

    def _read_source(self, place: dict[str, Any]) -> pa.Table:
        file, layout = sources.SourceFile(**place["file"]), sources.Layout.model_validate(place["layout"])
        batches = [batch.rows for batch in sources.read_span(file, layout, self.data, tuple(place["span"]))]
        settings = layout.kind, self.data, self.market, place.get("by_name", False)
        arranged = arrange(join(batches), *settings) if batches else None
        if arranged is None or _check(arranged) != place["check"] or self._has_other_values(place, arranged):
            raise InputError(
                f"{without_secrets(file.url)} has changed since it was catalogued. Run the study again."
            )
        return arranged.rows

    def _is_touched(self, file: sources.SourceFile) -> bool:
        return sources.fingerprint(file.location, self.data.storage_options) != f"{file.size}:{file.stamp}"

    def _has_other_values(self, place: dict[str, Any], arranged: Arranged) -> bool:
        """A file that was only copied still serves. Format 1 did not note the contents."""
        is_in_doubt = "contents" in place and self._is_touched(sources.SourceFile(**place["file"]))
        return is_in_doubt and fingerprint(arranged.hashes().view(np.int64)) != place["contents"]


def _groups_holding(sizes: list[int], first: int, stop: int) -> tuple[range, int]:
    """The row groups that hold rows ``first`` to ``stop``, and the number of rows before them."""
    starts = np.cumsum([0, *sizes])
    groups = range(np.searchsorted(starts, first, side="right") - 1, np.searchsorted(starts, stop))
    return groups, int(starts[groups.start])


def _between(batches: Iterable[pa.Table], first: int, stop: int) -> Iterator[pa.Table]:
    """The batches cut down to rows ``first`` to ``stop`` of them all."""
    for rows in batches:
        if len(rows) > max(first, 0):
            yield rows.slice(max(first, 0), stop - max(first, 0))
        first, stop = first - len(rows), stop - len(rows)
        if stop <= 0:
            return


def join(batches: list[pa.Table]) -> pa.Table:
    """One table from a file's batches, whose optional columns may differ."""
    return pa.concat_tables(batches, promote_options="permissive")
