"""Ingest: parse each file once, into the tick store and its catalogue."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from hfdask import sources
from hfdask.errors import InputError
from hfdask.market import Market
from hfdask.pipeline.arrange import DAILY_KINDS, Arranged, arrange
from hfdask.pipeline.chunks import PART_ROWS, ChunkWriter, join
from hfdask.pipeline.context import Context
from hfdask.pipeline.inputs import FILE_COUNTS, StampSample, review_inputs
from hfdask.pipeline.keys import pack, short_fingerprint, still_valid
from hfdask.pipeline.stage import Output, Stage, Task
from hfdask.pipeline.wording import counted
from hfdask.sources.batch import Batch
from hfdask.sources.faults import MEND
from hfdask.store.folder import without_secrets
from hfdask.store.manifest import Receipt
from hfdask.study.data import DataSettings

VERSION = 1

# In bytes of plain text: a task's most, its least, and what merely opening a file costs.
TASK_BYTES = 128 * 2**20
SMALL_TASK_BYTES = 16 * 2**20
FILE_BYTES = 2**18

# The most rows that are sorted at once, and that are reread at once from a user's Parquet file.
SORT_ROWS = PART_ROWS // 2
SPAN_ROWS = 2 * PART_ROWS

Piece = tuple[sources.SourceFile, int]
Span = tuple[int, int]


def plan_ingest(context: Context) -> Iterator[Task | Receipt]:
    data = context.study.data
    pieces = [(file, piece) for file in context.listing.files for piece in range(file.pieces)]
    read_as = short_fingerprint(
        VERSION,
        data.model_dump(mode="json", exclude={"paths", "on_error", "storage_options"}),
        context.market,
    )
    units = np.array([short_fingerprint(read_as, *piece) for piece in pieces], np.uint64)
    earlier = context.manifest.receipts("ingest").values()
    kept, left = still_valid(units, (r for r in earlier if data.on_error == "skip" or not r.facts["failed"]))
    yield from kept
    pieces, units = [pieces[i] for i in np.flatnonzero(left)], units[left]
    costs = [_cost(file) for file, _ in pieces]
    runs = pack(costs, np.clip(sum(costs) / 8, SMALL_TASK_BYTES, TASK_BYTES))
    size = sum(file.size / file.pieces for file, _ in pieces)
    context.extents["ingest"] = f"{counted(len({file for file, _ in pieces}), 'file')}, {size / 1e6:,.1f} MB"
    for run in runs:
        stamps = max(64, 20_000 // len(runs))
        yield Task(ingest, pieces=pieces[run], data=data, market=context.market, stamps=stamps).covering(
            units[run]
        )


def _cost(file: sources.SourceFile) -> float:
    plain = file.url.lower().endswith((".csv", ".tsv", ".txt"))
    return FILE_BYTES + file.size / file.pieces * (1 if plain else 4)


def ingest(out: Output, pieces: list[Piece], data: DataSettings, market: Market, stamps: int) -> None:
    """Read some files, or pieces of a large one."""
    job = _Ingest(out, data, market, StampSample(stamps))
    reports = [job.take_in(file, piece) for file, piece in pieces]
    job.writer.finish()
    out.write(FILE_COUNTS, pa.Table.from_pylist(reports, FILE_COUNTS.schema))
    out.facts.update(
        stamps=job.stamps.as_facts(),
        notes=job.notes,
        bar_stamps=job.bar_stamps,
        failed={report["path"]: report["reason"] for report in reports if report["status"] == "failed"},
        passed_over={
            report["path"]: report["reason"] for report in reports if report["status"] == "passed_over"
        },
        rows={name: sum(report.get(name, 0) for report in reports) for name in _COUNTS},
    )


_COUNTS = [column.name for column in FILE_COUNTS.values if column.type == "int"]


class _Ingest:
    def __init__(self, out: Output, data: DataSettings, market: Market, stamps: StampSample) -> None:
        self.data, self.market, self.stamps = data, market, stamps
        self.writer = ChunkWriter(out)
        self.notes: Counter[str] = Counter()
        self.bar_stamps: Counter[str] = Counter()

    def take_in(self, file: sources.SourceFile, piece: int) -> dict[str, Any]:
        """Store one piece of a file, and give its row of the counts."""
        report = {"path": without_secrets(file.url)}
        try:
            layout = sources.detect(file, self.data, self.market)
            counts = self._store(file, layout, piece)
        except sources.PassOver as reason:
            return report | {"status": "passed_over", "reason": str(reason)}
        except InputError as error:
            message = str(error).replace(file.url, report["path"])
            if self.data.on_error == "stop":
                raise InputError(message) from None
            return report | {"status": "failed", "reason": message.removesuffix(MEND).strip()}
        if piece == 0:
            self.notes.update(layout.notes)
            self.bar_stamps.update([layout.bar_stamp] if layout.bar_stamp else [])
        return report | {"status": "read", "format": layout.format, "kind": layout.kind.name.lower()} | counts

    def _store(self, file: sources.SourceFile, layout: sources.Layout, piece: int) -> dict[str, Any]:
        counts = dict.fromkeys(_COUNTS, 0)
        if layout.parquet and not layout.sequential and len(layout.series) == 1 and _may_refer(file):
            spans = sources.row_group_spans(file, self.data, piece)
            for span in spans:
                self._store_span(file, layout, span, counts, alone=file.pieces == len(spans) == 1)
            return counts
        for batches in _gathered(sources.read(file, layout, self.data, piece), SORT_ROWS):
            if arranged := self._arrange(batches, layout, counts):
                self.writer.copy(arranged, file, layout)
        return counts

    def _store_span(
        self,
        file: sources.SourceFile,
        layout: sources.Layout,
        span: Span,
        counts: dict[str, int],
        alone: bool,
    ) -> None:
        """Catalogue some row groups where they lie, if rereading them costs no more than the store would."""
        runs = _gathered(sources.read_span(file, layout, self.data, span), SPAN_ROWS)
        for number, batches in enumerate(runs):
            whole = number == 0 and sum(len(batch.rows) for batch in batches) < SPAN_ROWS
            arranged = self._arrange(batches, layout, counts)
            if arranged is None:
                continue
            # Each run's line in the catalogue repeats the layout, which is not worth it for a few rows.
            long_runs = len(arranged.days) < 10_000 or len(arranged.rows) > 50 * len(arranged.days)
            if whole and long_runs and (not arranged.moved or (alone and _few_days(arranged))):
                self.writer.refer(arranged, file, layout, span)
            else:
                self.writer.copy(arranged, file, layout)

    def _arrange(
        self, batches: list[Batch], layout: sources.Layout, counts: dict[str, int]
    ) -> Arranged | None:
        for batch in batches:
            counts["rows_read"] += len(batch.rows) + sum(batch.unplaced.values())
            for reason, rows in batch.unplaced.items():
                counts[f"removed_{reason}"] += rows
        rows = join([batch.rows for batch in batches])
        batches.clear()
        arranged = arrange(rows, layout.kind, self.data, self.market)
        stored = len(arranged.rows) if arranged else 0
        counts["rows_stored"] += stored
        counts["removed_not_wanted"] += len(rows) - stored
        if arranged and layout.kind not in DAILY_KINDS:
            self.stamps.add(arranged.rows, layout)
        return arranged


def _may_refer(file: sources.SourceFile) -> bool:
    """A URL that carries a secret is never stored, and a tar archive is slow to reopen."""
    return without_secrets(file.url) == file.url and file.offset is None


def _few_days(arranged: Arranged) -> bool:
    """A file for one calendar day in any zone touches at most two trading days."""
    return bool(np.ptp(arranged.days) <= 1)


def _gathered(batches: Iterable[Batch], rows: int) -> Iterator[list[Batch]]:
    """Batches in runs of about so many rows."""
    run: list[Batch] = []
    for batch in batches:
        run.append(batch)
        if sum(len(waiting.rows) for waiting in run) >= rows:
            yield run
            run = []
    if run:
        yield run


STAGES = (Stage("ingest", "measures", plan_ingest, review=review_inputs, version=VERSION),)
