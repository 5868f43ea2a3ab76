"""The engine alone, on made-up stages: ``first`` writes a number a day, and ``second`` reads them."""

import threading
from dataclasses import replace

import pytest
from distributed import Client, LocalCluster

from hfdask.pipeline.engine.dispatch import Dispatcher
from hfdask.pipeline.engine.execute import Execution
from hfdask.pipeline.engine.planning import RunState
from hfdask.pipeline.engine.progress import Progress
from hfdask.pipeline.engine.stage import Span, Stage, Task
from hfdask.store.folder import Folder
from hfdask.store.parts import read_parts
from hfdask.store.record import RunRecord
from hfdask.tables.base import DATE, Column, Table

NUMBERS = Table("numbers", "", (DATE,), (Column("x", "float", ""),), internal=True)
SUMS = replace(NUMBERS, name="sums")

A_SUM_WAS_TAKEN = threading.Event()


def write(out, day, x):
    if x == "wait":
        assert A_SUM_WAS_TAKEN.wait(60), "the second stage did not start"
        x = 0
    out.write(NUMBERS, {"date": [day] * bool(x), "x": [float(x)] * bool(x)})


def add_up(out, day, nested):
    total = read_parts(nested["parts"][0])["x"].to_numpy().sum()
    out.write(SUMS, {"date": [day], "x": [total]})
    out.facts["sum"] = total
    A_SUM_WAS_TAKEN.set()


def first(values, **options):
    def plan(state):
        return [Task(write, day=day, x=x).over(Span.of([day])) for day, x in enumerate(values)]

    return Stage("first", None, plan, **{"writes": (NUMBERS,), **options})


def second(days, back=0):
    """Each day's task adds up the numbers of that day and ``back`` more."""

    def plan(state):
        for day in range(days):
            parts = state.parts(NUMBERS).select(start=day - back, end=day)
            yield Task(add_up, day=day, nested={"parts": [parts]})

    return Stage("second", None, plan, needs=("first",), writes=(SUMS,))


@pytest.fixture(scope="module")
def threads():
    """Two threads in this process, so that tasks can signal to each other."""
    where = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **where) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def record():
    return RunRecord()


@pytest.fixture
def execute(threads, tmp_path, record):
    def run(*stages, connect=lambda: Dispatcher(threads, lambda: None, local=True)):
        state, asked = RunState(Folder(str(tmp_path))), {stage.name for stage in stages}
        Execution(stages, asked, state, record, Progress(quiet=True), connect, lambda: None).run()
        return state

    return run


def sums(state):
    return [facts["sum"] for facts in state.facts("second")]


def test_a_task_starts_while_others_of_the_stage_before_it_still_run(execute):
    A_SUM_WAS_TAKEN.clear()
    assert sums(execute(first([3, "wait"]), second(2))) == [3, 0]


def test_keys_taken_on_workers_are_those_that_the_next_plan_gives(execute):
    stages = first([1, 0, 4, 0]), second(4, back=1)  # a part without rows has no days of its own
    assert sums(execute(*stages)) == [1, 1, 4, 4]
    assert sums(execute(*stages, connect=lambda: pytest.fail("there is nothing to do"))) == [1, 1, 4, 4]


def test_a_task_whose_inputs_prove_unchanged_gives_its_stored_receipt(execute, record, tmp_path):
    execute(first([1, 2, 3]), second(3))
    (lost,) = tmp_path.glob("store/sums/1970-01-01.*")
    lost.unlink()
    assert sums(execute(first(["1", "2", 5]), second(3))) == [1, 2, 5]
    assert (record.stages["first"].computed, record.stages["second"].computed) == (3, 2)
    assert lost.exists()
    assert (
        len(list(tmp_path.glob("store/sums/*"))) == len(list(tmp_path.glob("store/manifest/second.*"))) == 3
    )


@pytest.mark.parametrize(
    "count", [lambda state: len(state.facts("first")), lambda state: len(state.parts(NUMBERS))]
)
def test_a_plan_that_reads_a_result_is_made_again_when_that_exists(execute, count):
    def plan(state):
        state.note("planning")
        state.note(f"{count(state)} found")
        return []

    state = execute(first([1, 2]), Stage("third", None, plan, needs=("first",)))
    assert state.remarks["third"].notes == ["planning", "2 found"]


def test_a_stage_that_does_not_say_what_it_writes_is_waited_for(execute):
    assert sums(execute(first([1, 2], writes=None), second(2, back=1))) == [1, 3]


def test_a_failure_is_put_down_to_its_own_stage_and_not_to_those_that_waited(execute, record):
    with pytest.raises(ValueError, match="no number"):
        execute(first(["no number"]), second(20, back=20))
    assert [stage.state for stage in record.stages.values()] == ["failed", "running"]


@pytest.mark.parametrize(("table", "day"), [(SUMS, 7), (NUMBERS, 8)])
def test_a_part_that_no_edge_would_carry_is_an_error(execute, table, day):
    tasks = [Task(write, day=7, x=1).over(Span.of([day]))]
    with pytest.raises(RuntimeError, match="is outside"):
        execute(Stage("first", None, lambda state: tasks, writes=(table,)))


def test_the_edges_on_the_scheduler_are_bounded(execute, threads, monkeypatch):
    edges, counts, submit = {}, [], threads.map

    def watched(function, parcels, inputs, **options):
        futures = submit(function, parcels, inputs, **options)
        edges.update(zip(futures, map(len, inputs), strict=True))
        counts.append(sum(count for future, count in edges.items() if future.status == "pending"))
        return futures

    monkeypatch.setattr(threads, "map", watched)
    monkeypatch.setattr("hfdask.pipeline.engine.dispatch.EDGES", 6)
    assert sums(execute(first([1] * 6), second(6, back=6))) == [1, 2, 3, 4, 5, 6]
    assert 0 < max(counts) <= 6
