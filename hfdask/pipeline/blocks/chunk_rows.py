"""One chunk's rows as arrays, decoded when they are first wanted and let go after their last use."""

from collections import deque
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.estimators.cleaning.day import CONDITION, CORRECTED, QUOTE, VENUE
from hfdask.pipeline.blocks.chunks import ChunkReader
from hfdask.pipeline.blocks.duplicates import Rows
from hfdask.pipeline.engine.keys import short_fingerprint
from hfdask.sources.batch import Flag
from hfdask.study.core import CleanSettings


class ChunkRows:
    """Gives the runs with these ``offsets`` and ``counts`` in turn. They may lie in any order.

    In the order in which they lie, only a batch is held at a time, and is still in the processor's cache
    when it is measured.
    """

    def __init__(
        self,
        reader: ChunkReader,
        chunk: str,
        offsets: np.ndarray,
        counts: np.ndarray,
        unwanted: set[str],
        clean: CleanSettings,
    ) -> None:
        stops = offsets + counts
        self._decoded, self._stop, self._clean = int(offsets.min()), int(stops.max()), clean
        self._batches = reader.read(chunk, offsets, stops, unwanted)
        self._held: deque[tuple[int, int, Rows]] = deque()
        wanted_later = np.minimum.accumulate(np.append(offsets[1:], self._stop)[::-1])[::-1]
        self._runs = zip(offsets.tolist(), stops.tolist(), wanted_later.tolist(), strict=True)

    def next_run(self) -> Rows:
        """The next run's columns, which must not be written to."""
        first, stop, wanted_later = next(self._runs)
        while self._decoded < stop:
            self._decode()
        pieces = [
            {name: values[max(first - start, 0) : stop - start] for name, values in rows.items()}
            for start, end, rows in self._held
            if start < stop and first < end
        ]
        while self._held and self._held[0][1] <= wanted_later:
            self._held.popleft()
        return end_to_end(pieces)

    def _decode(self) -> None:
        first, table = next(self._batches)
        self._decoded = first + len(table)
        self._held.append((first, self._decoded, _columns(table, self._clean)))
        if self._decoded == self._stop:
            self._batches.close()  # a block may draw on more files than can be open at once


def end_to_end(runs: list[Rows]) -> Rows:
    """Runs as one, with NaN where a run lacks a column. Each column is let go as soon as it is copied."""
    if len(runs) == 1:
        return runs[0]
    names, lengths = dict.fromkeys(name for run in runs for name in run), [len(run["time"]) for run in runs]
    return {
        name: np.concatenate(
            [
                run.pop(name) if name in run else np.full(n, np.nan)
                for run, n in zip(runs, lengths, strict=True)
            ]
        )
        for name in names
    }


def copied_in_turn(runs: Iterable[Rows], total: int) -> Rows:
    """The same for runs of so many rows in all, each of which is let go before the next is read."""
    rows: Rows = {}
    first = 0
    for run in runs:
        stop = first + len(run["time"])
        for name in dict.fromkeys([*rows, *run]):
            values = run.get(name, np.array(np.nan))
            if name not in rows:
                rows[name] = np.full(total, np.nan) if first else np.empty(total, values.dtype)
            rows[name] = rows[name].astype(np.result_type(rows[name], values), copy=False)
            rows[name][first:stop] = values
        first = stop
    return rows


def _columns(table: pa.Table, clean: CleanSettings) -> Rows:
    """Arrays, with a row's labels boiled down to ``reject``: the first rule that it fails."""
    names = table.column_names
    labelled = ("venue", "contract", "condition", "flag")
    rows = {name: table[name].to_numpy() for name in names if name not in labelled}
    if "contract" in names:
        rows["contract"] = _numbered(*_labels(table["contract"]))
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
        rows["venue"] = _numbered(labels, codes)
        if clean.exchanges is not None:
            reject[np.array([label not in clean.exchanges for label in labels])[codes]] = VENUE
    if flags is not None:
        reject[(flags == Flag.BAD_QUOTE) & (reject != VENUE)] = QUOTE
    return rows


def _numbered(labels: list[str], codes: NDArray[np.int32]) -> NDArray[np.float64]:
    """For each row a number that stands for its label, alike in every file."""
    return np.array([short_fingerprint(label) >> 12 for label in labels], float)[codes]


def _labels(column: pa.ChunkedArray) -> tuple[list[str], NDArray[np.int32]]:
    """A dictionary column's labels, with a blank one last for nulls, and each row's index."""
    array = column.combine_chunks()
    labels = [(label or "").strip() for label in array.dictionary.to_pylist()]
    return [*labels, ""], array.indices.cast(pa.int32()).fill_null(-1).to_numpy()
