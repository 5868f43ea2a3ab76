import contextlib
import os

import pyarrow
import pytest

import hfdask
from hfdask import report
from hfdask.pipeline.engine.dispatch import Dispatcher
from hfdask.pipeline.engine.threads import single_threaded
from tests.made_up import write_days
from tests.report.reading import page_of, report_path


@pytest.fixture
def dispatcher(client):
    return Dispatcher(client, lambda: None, local=True)


def test_map_keeps_the_order_and_does_here_only_what_a_worker_failed_at(dispatcher):
    here = os.getpid()

    def where(item):
        if item == 2 and os.getpid() != here:
            raise MemoryError
        return item, os.getpid() == here

    assert list(dispatcher.map("where", where, range(4))) == [(0, False), (1, False), (2, True), (3, False)]


def test_map_raises_what_fails_everywhere(dispatcher):
    with pytest.raises(ZeroDivisionError):
        list(dispatcher.map("inverse", lambda item: 1 / item, [1, 0]))


def test_thread_limits_hold_until_the_last_of_overlapping_tasks_ends(client):
    def overlap():
        pyarrow.set_cpu_count(3)
        with contextlib.ExitStack() as second:
            with single_threaded():
                second.enter_context(single_threaded())
            between = pyarrow.cpu_count()
        return between, pyarrow.cpu_count()

    assert client.submit(overlap).result() == (1, 3)


def test_a_runs_own_workers_draw_the_page_that_the_client_would(tmp_path, monkeypatch):
    changes = {"data.paths": write_days(tmp_path / "data"), "out": tmp_path / "out"}
    with monkeypatch.context() as patch:
        patch.setattr("hfdask.report.figures.svg_of", lambda chart: pytest.fail("drawn on the client"))
        study = hfdask.Study().with_settings(changes)
        results = hfdask.run(study, workers=1, only=["measures", "jumps"], progress=False)
    assert "<img" in page_of(results)
    drawn = report_path(results).read_bytes()
    report.write_report(results)
    assert report_path(results).read_bytes() == drawn
