"""Stored rows come back whole and in order, however batches and row groups cut them."""

from unittest import mock

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hfdask.pipeline.blocks.chunk_rows import ChunkRows
from hfdask.pipeline.blocks.chunks import ChunkReader, _between
from hfdask.study.core import CleanSettings
from tests.made_up import DAYS, trades

ROWS, PART = 100, '{"part": ""}'


class NumberedRows(ChunkReader):
    """A chunk whose times are its row numbers."""

    def __init__(self, batch):
        self.batch, self.decoded, self.open = batch, 0, False

    def batches(self):
        for batch in pa.table({"time": np.arange(ROWS)}).to_batches(self.batch):
            self.decoded += len(batch)
            yield pa.table(batch)

    def _read(self, place, first, stop, unwanted):
        self.open = True
        try:
            yield from _between(self.batches(), first, stop)
        finally:
            self.open = False


@given(batch=st.integers(1, ROWS), cuts=st.sets(st.integers(0, ROWS), min_size=2), data=st.data())
def test_runs_come_in_the_order_asked_for_and_then_the_file_is_closed(batch, cuts, data):
    edges, reader = np.array(sorted(cuts)), NumberedRows(batch)
    asked = data.draw(st.lists(st.integers(0, len(edges) - 2), min_size=1, unique=True))
    offsets, counts = edges[asked], np.diff(edges)[asked]
    rows = ChunkRows(reader, PART, offsets, counts, set(), CleanSettings())
    with mock.patch("hfdask.pipeline.blocks.chunks._FAR_ROWS", data.draw(st.integers(1, ROWS))):
        for first, count in zip(offsets, counts, strict=True):
            assert rows.next_run()["time"].tolist() == list(range(first, first + count))
    assert not reader.open


def test_rows_are_decoded_no_sooner_than_needed():
    reader = NumberedRows(10)
    rows = ChunkRows(reader, PART, np.array([0, 15, 40]), np.array([15, 25, 60]), set(), CleanSettings())
    decoded = []
    for _ in range(3):
        rows.next_run()
        decoded.append(reader.decoded)
    assert decoded == [20, 40, 100]


@pytest.mark.parametrize("order", [["time"], ["ticker", "time"]], ids=["copied", "in place"])
@pytest.mark.parametrize("group_rows", [701, 10_000])
def test_ticks_come_back_across_row_groups_and_batches(run_study, tmp_path, monkeypatch, order, group_rows):
    days = {(ticker, day): trades(ticker, day) for ticker in "AB" for day in DAYS[:2]}
    frame = pd.concat(days.values()).sort_values(order, kind="stable")
    frame.to_parquet(tmp_path / "ticks.parquet", index=False, row_group_size=group_rows)
    results = run_study(tmp_path / "ticks.parquet", only=["measures"])
    for module in ("sources.files.parquet", "pipeline.blocks.chunks"):
        monkeypatch.setattr(f"hfdask.{module}.BATCH_ROWS", 250)
    for key, written in days.items():
        ticks = results.ticks(*key).tz_localize(None)
        np.testing.assert_array_equal(ticks.index, written["time"])
        np.testing.assert_array_equal(ticks, written[["price", "size"]])
