"""Work is keyed by its inputs: only what depends on a change is done again, and the result is the same."""

import json
import shutil

import pandas as pd
import pytest
from dask.utils import key_split
from distributed import SchedulerPlugin

import hfdask
from hfdask.pipeline.run import plan_only
from hfdask.pipeline.stages.measure import measure
from tests.made_up import DAYS, assert_same_tables, computed, trades, write_days


@pytest.fixture
def data(tmp_path):
    return write_days(tmp_path / "ticks")


def extent(out, stage):
    return json.loads((out / "run.json").read_text())["stages"][stage]["extent"]


def test_a_second_run_computes_nothing_and_starts_no_cluster(run_study, data, tmp_path, monkeypatch):
    run_study(data)
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("*.parquet")}
    monkeypatch.setattr("hfdask.pipeline.cluster.connect.local_client", None)
    hfdask.run(hfdask.Study(data={"paths": data}, out=tmp_path / "out"), progress=False)
    assert computed(tmp_path / "out") == {}
    assert before == {path: path.stat().st_mtime_ns for path in (tmp_path / "out").rglob("*.parquet")}


def test_appending_a_day_reads_only_that_day(run_study, data, tmp_path):
    run_study(data)
    write_days(data, days=["2021-03-17"])
    appended = run_study(data)
    assert extent(tmp_path / "out", "ingest").startswith("1 file")
    assert extent(tmp_path / "out", "measure") == "1 day, 3 tickers, 1,800 rows"
    assert_same_tables(appended, run_study(data, out=tmp_path / "fresh"), except_for=())


def test_a_file_that_grew_is_measured_only_on_its_new_day(run_study, tmp_path):
    file = tmp_path / "AAA.csv"
    pd.concat([trades(day=day) for day in DAYS[:3]]).to_csv(file, index=False)
    run_study(file, only="measures")
    pd.concat([trades(day=day) for day in DAYS]).to_csv(file, index=False)
    assert run_study(file, only="measures").tables["measures"] == 4
    assert extent(tmp_path / "out", "measure") == "1 day, 1 ticker, 600 rows"


def test_changed_and_removed_files_take_their_rows_with_them(run_study, data, tmp_path):
    run_study(data)
    (data / f"{DAYS[0]}.csv").unlink()
    write_days(data, tickers=["AAA", "DDD"], days=[DAYS[2]], count=500)
    changed = run_study(data)
    assert_same_tables(changed, run_study(data, out=tmp_path / "fresh"), except_for=())
    for name, rows in changed.tables.items():
        assert len(pd.read_parquet(tmp_path / "out" / "tables" / name)) == rows


def test_results_that_a_later_run_replaced_say_so(run_study, data):
    earlier = run_study(data, only="measures")
    run_study(data, {"measures.interval": "30min"}, only="measures")
    with pytest.raises(hfdask.HfdaskError, match="open the results again"):
        earlier.table("measures")


def test_a_parquet_file_may_be_copied_but_not_changed_under_its_results(run_study, tmp_path):
    file, rows = tmp_path / "AAA.parquet", trades()
    rows.to_parquet(file)
    results = run_study(file, only="measures")
    rows.to_parquet(file, compression="zstd")
    assert len(results.ticks("AAA", DAYS[0])) > 590
    rows.assign(price=rows["price"] / 2).to_parquet(file)
    with pytest.raises(hfdask.InputError, match="has changed since it was catalogued"):
        results.ticks("AAA", DAYS[0])


def test_a_new_name_that_lets_another_file_win_is_noticed(run_study, tmp_path):
    (data := tmp_path / "data").mkdir()
    rows, settings = trades(), {"data.on_conflict": "last"}
    for power in (1, 2, 3):
        rows.assign(price=rows["price"] ** power).to_csv(data / f"v{power}.csv", index=False)
    third = run_study(data, settings, only="measures").table("measures")["rv"].item()
    (data / "v2.csv").rename(data / "v4.csv")
    second = run_study(data, settings, only="measures").table("measures")["rv"].item()
    assert second / third == pytest.approx(4 / 9, rel=0.01)


def test_an_order_book_is_read_once_its_messages_arrive(run_study, tmp_path):
    data, name = write_days(tmp_path / "data", days=DAYS[:1]), f"ZZZ_{DAYS[0]}_34200000_57600000_{{}}_1.csv"
    (data / name.format("orderbook")).write_text(100 * "500100,1,500000,1\n")
    run_study(data, only="measures")
    messages = (f"{34201 + 200 * row}.5,4,{row},1,500100,-1\n" for row in range(100))
    (data / name.format("message")).write_text("".join(messages))
    spread = run_study(data, only="liquidity").table("liquidity", tickers="ZZZ")["quoted_spread"].item()
    assert spread == pytest.approx(0.01 / 50.005)


def test_labels_of_an_old_calendar_do_not_outlive_it(run_study, data, tmp_path):
    settings = {"market.events": tmp_path / "events.csv"}
    for label, only in (("Old", ["jumps", "cojumps"]), ("New", ["jumps"])):
        (tmp_path / "events.csv").write_text(f"date,label\n{DAYS[1]},{label}\n")
        results = run_study(data, settings, only=only)
    assert ["event" in results.table(name) for name in ("jumps", "cojumps")] == [True, False]
    assert set(pd.read_parquet(tmp_path / "out/tables/event_rates")["label"].dropna()) == {"New"}


def test_a_changed_setting_redoes_only_the_stages_that_read_it(run_study, data, tmp_path):
    run_study(data)
    run_study(data, {"jumps.alpha": 0.2})
    assert set(computed(tmp_path / "out")) == {"jumps", "covariation", "semibetas"}  # which test for jumps
    run_study(data, {"jumps.alpha": 0.2, "clean.outlier_multiple": 11})
    assert set(computed(tmp_path / "out")) == {"measure"}  # it removes nothing, so later stages stand


@pytest.mark.usefixtures("no_report")
def test_changing_the_forecast_window_reads_no_ticks(market, market_results, client, tmp_path):
    shutil.copytree(market_results.out, tmp_path / "out")
    study = hfdask.Study.from_file(market / "study.toml")
    hfdask.run(
        study.with_settings({"out": tmp_path / "out", "forecast.window": 120}), client=client, progress=False
    )
    stages = json.loads((tmp_path / "out" / "run.json").read_text())["stages"]
    assert {stages[name]["analysis"] for name in computed(tmp_path / "out")} - {None} == {"forecast", "risk"}


def test_only_keeps_other_tables_while_they_are_current_and_never_deletes_them(run_study, data, tmp_path):
    whole = run_study(data).tables
    assert run_study(data, only="measures").tables == whole
    write_days(data, days=["2021-03-17"])
    partial = run_study(data, only="measures")
    with pytest.raises(hfdask.HfdaskError, match="not asked for"):
        partial.table("cojumps")
    assert len(pd.read_parquet(tmp_path / "out" / "tables" / "cojumps")) == whole["cojumps"]


def test_a_deleted_table_is_computed_again(run_study, data, tmp_path):
    before = run_study(data, only="measures").table("quality")
    shutil.rmtree(tmp_path / "out" / "tables" / "quality")
    with pytest.raises(hfdask.HfdaskError, match="Run the study again"):
        hfdask.open_results(tmp_path / "out").table("quality")
    pd.testing.assert_frame_equal(run_study(data, only="measures").table("quality"), before)


def test_block_sizes_do_not_change_results(run_study, data, tmp_path, monkeypatch):
    whole = run_study(data)
    monkeypatch.setattr(measure, "TASK_TICKS", 1000)
    monkeypatch.setattr("hfdask.pipeline.stages.ingest.pieces.TASK_BYTES", 1)
    monkeypatch.setattr("hfdask.pipeline.stages.measure.collate.TASK_ROWS", 1)
    monkeypatch.setattr("hfdask.pipeline.blocks.grid_blocks.MAX_POINTS", 3000)
    small = run_study(data, out=tmp_path / "small")
    tasks = computed(tmp_path / "small")
    assert (tasks["ingest"], tasks["measure"], tasks["measures"], tasks["jumps"]) == (4, 12, 3, 4)
    assert_same_tables(whole, small, except_for=())


def test_a_dry_run_writes_nothing_and_counts_what_is_left(run_study, data, tmp_path):
    study = hfdask.Study(data={"paths": data}, out=tmp_path / "out")
    assert plan_only(study, None).stages["detect"].extent.startswith("4 files")
    assert not (tmp_path / "out").exists()
    run_study(data)
    assert not any(stage.todo for stage in plan_only(study, None).stages.values())
    plan = plan_only(study.with_settings({"measures.interval": "1min"}), None)
    assert plan.stages["measure"].extent == "4 days, 3 tickers, 7,200 rows"
    assert hfdask.open_results(tmp_path / "out").table("measures")["n"].eq(78).all()


def test_a_dry_run_plans_every_stage_once_the_catalogue_exists(market, market_results, tmp_path):
    shutil.copytree(market_results.out, tmp_path / "out")
    for receipt in (tmp_path / "out" / "store" / "manifest").iterdir():
        if receipt.name.partition(".")[0] not in ("detect", "names", "ingest"):
            receipt.unlink()
    study = hfdask.Study.from_file(market / "study.toml").with_settings({"out": tmp_path / "out"})
    plan, ran = plan_only(study, None).stages, market_results._record.stages
    assert {name: plan[name].tasks for name in ran} == {name: ran[name].tasks for name in ran}
    assert all(plan[name].todo == ran[name].tasks > 0 for name in ("measure", "cojumps", "dle", "forecasts"))


def test_tasks_reach_the_scheduler_with_edges_and_keys_say_what_they_cover(run_study, data, client):
    class Edges(SchedulerPlugin):
        def update_graph(self, scheduler, *, keys, **others):
            scheduler.edges |= {key: [task.key for task in scheduler.tasks[key].dependencies] for key in keys}

    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "edges", {}))
    client.register_plugin(Edges(), name="edges")
    try:
        run_study(data)
    finally:
        client.unregister_scheduler_plugin("edges")
    found = client.run_on_scheduler(lambda dask_scheduler: vars(dask_scheduler).pop("edges"))
    edges = {key.rpartition("-")[0]: [key_split(other) for other in found[key]] for key in found}
    assert edges["measures-0-2021-01-01..2021-12-31-AAA..CCC"] == ["measure"]
    assert edges[f"jumps-0-{DAYS[0]}..{DAYS[-1]}"] == ["jump_pattern"]
    assert edges["semicov_top_days-0"] == ["semicov"]


def test_a_folder_from_a_newer_release_or_another_program_is_left_alone(run_study, data, tmp_path):
    (tmp_path / "out").mkdir()
    for name, content, message in [
        ("report.html", "<p>mine</p>", "not hfdask's own"),
        ("run.json", '{"mine": 1}', "not written by hfdask"),
        ("run.json", '{"program": "hfdask", "format": 3}', "newer hfdask"),
    ]:
        (tmp_path / "out" / name).write_text(content)
        with pytest.raises(hfdask.HfdaskError, match=message):
            run_study(data)
        assert (tmp_path / "out" / name).read_text() == content
    assert len(list((tmp_path / "out").iterdir())) == 2


def test_no_more_than_a_window_of_tasks_is_out_at_once(run_study, data, tmp_path, client, monkeypatch):
    whole = run_study(data, out=tmp_path / "whole")
    futures, waiting, submit = [], [], client.map

    def watched(*arguments, **options):
        futures.extend(new := submit(*arguments, **options))
        waiting.append(sum(future.status == "pending" for future in futures))
        return new

    monkeypatch.setattr(client, "map", watched)
    monkeypatch.setattr("hfdask.pipeline.engine.dispatch.WINDOW", 2)
    assert_same_tables(run_study(data), whole, except_for=())
    assert max(waiting) <= 2 < len(futures)
