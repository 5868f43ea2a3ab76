"""Awkward input through a whole run, as far as the measures."""

import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from hfdask.pipeline.stages.ingest import pieces
from tests.sources.detection.test_columns import AWKWARD
from tests.sources.files.test_spellings import CLEAN, SAVED
from tests.sources.plain import NEW_YORK, assert_accounted, bars, epoch, trades, write
from tests.sources.writers import headless, zipped

ROWS = trades(400, days=["2024-01-16", "2024-01-17"])


def assert_same_measures(one, other):
    pd.testing.assert_frame_equal(one.table("measures"), other.table("measures"), check_exact=True)
    assert one.table("measures")["rv"].notna().all()


def test_a_ticker_is_kept_as_typed_and_never_becomes_a_path(measure, tmp_path):
    results = measure({"t.csv": trades(100, tickers=(*AWKWARD, "OTHER"))}, data__tickers=list(AWKWARD))
    assert sorted(results.table("measures")["ticker"]) == sorted(AWKWARD)
    assert not [path for path in tmp_path.rglob("*") if path.name.startswith(("x", "BRK", "CON"))]


def test_the_open_is_local_around_clock_changes(measure):
    days = ["2024-03-08", "2024-03-11", "2024-04-01", "2024-10-28", "2024-11-04"]
    rows = trades(200, days=days)
    opens = pd.DataFrame(
        {"ticker": "AAA", "time": pd.to_datetime(days) + pd.Timedelta("9.5h"), "price": 50.0}
    )
    early = opens.assign(time=opens["time"] - pd.Timedelta("1ms"), price=50.01)
    rows = pd.concat([early, opens, rows])
    results = measure({"t.csv": rows.assign(time=epoch(rows["time"], "ms"))})
    assert results.table("measures")[["open", "n"]].to_numpy().tolist() == [[50, 78]] * 5
    assert list(results.table("quality")["removed_hours"]) == [1] * 5


def test_utc_without_a_mark_stops_and_then_runs_with_the_zone(measure):
    files = {"t.csv": ROWS.assign(time=ROWS["time"] + pd.Timedelta(hours=5))}
    with pytest.raises(InputError, match=r'outside the trading hours.*data\.timezone = "UTC"'):
        measure(files)
    assert_same_measures(measure(files, data__timezone="UTC"), measure({"t.csv": ROWS}))


def test_a_half_day_ends_at_one(measure):
    rows = trades(400, days=["2024-07-03"])
    results = measure({"t.csv": rows})
    assert results.table("measures")["n"][0] == 42
    assert results.table("quality")["removed_hours"][0] == (rows["time"] > "2024-07-03 13:00").sum()


def test_a_closed_day_is_reported_with_its_setting(measure):
    files = {"t.csv": pd.concat([trades(400, days=["2024-01-15"]), ROWS])}
    results = measure(files)
    assert list(results.table("quality")["status"]) == ["closed", "ok", "ok"]
    assert any("market.extra_days" in warning for warning in results.warnings)
    assert set(measure(files, market__extra_days="2024-01-15").table("quality")["status"]) == {"ok"}


@pytest.mark.parametrize(("calendar", "start"), [("24/7", "2024-01-16 00:00"), ("CMES", "2024-01-15 23:00")])
def test_round_the_clock_each_tick_has_one_day(measure, calendar, start):
    time = pd.Timestamp(start, tz="UTC") + pd.to_timedelta(np.arange(3 * 864) * 100, "s")
    rows = trades(len(time)).assign(time=time, id=np.arange(len(time)))
    quality = measure({"t.csv": rows}, market__calendar=calendar).table("quality")
    assert list(pd.to_datetime(quality["date"]).dt.day) == [16, 17, 18]
    assert list(quality["rows_read"]) == [864] * 3


def test_the_currency_week_begins_on_sunday_evening(measure):
    time = pd.Timestamp("2024-01-21 17:00") + pd.to_timedelta(np.arange(2 * 864) * 100, "s")
    hours = {"market__hours": [["17:00", "17:00"]], "market__timezone": NEW_YORK}
    quality = measure({"t.csv": trades(len(time)).assign(time=time)}, market__calendar="24/5", **hours).table(
        "quality"
    )
    assert list(pd.to_datetime(quality["date"]).dt.day) == [22, 23]
    assert list(quality["n_ticks"]) == [864] * 2


def test_row_order_and_splitting_change_nothing(measure):
    expected = measure({"t.csv": ROWS})
    assert_same_measures(measure({"t.csv": ROWS[::-1]}), expected)
    assert_same_measures(measure({"t.parquet": ROWS.sample(frac=1, random_state=0)}), expected)
    assert_same_measures(measure({"t.parquet": ROWS[::-1]}), expected)
    days = ROWS.drop(columns="ticker")
    running_on = {"AAA/2024-01-16.csv": days[:500], "AAA/2024-01-17.csv": days[500:]}
    assert_same_measures(measure(running_on), expected)


def test_an_archive_of_several_files(run_study, measure, tmp_path):
    members = {"a.csv": ROWS[:300].to_csv(index=False), "b.parquet": ROWS[300:].to_parquet()}
    results = run_study(str(zipped(tmp_path / "all.zip", members)), only=["measures"])
    assert_same_measures(results, measure({"t.csv": ROWS}))


def test_rows_delivered_twice_count_once(measure):
    expected = measure({"t.csv": ROWS})
    repeated = pd.concat([ROWS, ROWS[100:150]]).rename_axis("trade_id").reset_index()
    for files, twice in [
        ({"a.csv": ROWS[:300], "b.csv": ROWS[200:]}, 100),
        ({"a.csv": ROWS, "copy of a.csv": ROWS}, 800),
        ({"a.csv": repeated}, 50),
    ]:
        results = measure(files)
        assert_same_measures(results, expected)
        assert results.table("quality")["removed_duplicate"].sum() == twice
        assert any("twice" in warning for warning in results.warnings)


def test_equal_time_and_price_alone_are_no_duplicate(measure):
    quality = measure({"t.csv": pd.concat([ROWS, ROWS[:50]])}).table("quality")
    assert quality[["removed_duplicate", "removed_merged"]].sum().tolist() == [0, 50]


def test_interleaved_weeks_with_repeated_ids(measure):
    rows = pd.concat([ROWS[400:600], ROWS[:400], ROWS[550:]])
    content = headless([rows.index, rows["price"], rows["size"], 1.5, epoch(rows["time"], "ms"), True, True])
    results = measure({"AAA-trades-2024-01.csv": content})
    assert_same_measures(results, measure({"t.csv": ROWS}))
    assert results.table("quality")["removed_duplicate"].sum() == 50


def test_timestamps_of_1970_and_rows_without_a_ticker_are_counted(measure):
    extra = "AAA,1970-01-01 00:00:00,5,1\n" * 3 + ",2024-01-16 10:00:00,5,1\n"
    inputs = measure({"t.csv": ROWS.to_csv(index=False) + extra}).table("inputs")
    assert inputs[["removed_bad_time", "removed_no_ticker"]].to_numpy().tolist() == [[3, 1]]


def test_missing_hours_and_days_are_gaps_and_not_zero_variance(measure):
    rows = trades(1000, days=["2024-01-16", "2024-01-18", "2024-01-19"])
    hole = rows["time"].between("2024-01-18 12:00", "2024-01-18 13:00")
    results = measure({"t.csv": rows[~hole & (rows["time"] < "2024-01-19 10:30")]})
    quality, measures = results.table("quality"), results.table("measures")
    assert list(pd.to_datetime(quality["date"]).dt.day) == [16, 18, 19]
    assert quality["longest_gap"][1] >= 3600
    assert measures["rv"].isna().tolist() == [False, False, True]
    assert any("no data" in warning for warning in results.warnings)


def test_bars_give_the_same_measures_whichever_end_is_stamped(measure):
    day = bars().drop([5, 40])
    at_start = measure({"X.csv": day})
    at_end = measure({"X.csv": day.assign(time=day["time"] + pd.Timedelta("5min"))})
    assert_same_measures(at_start, at_end)
    assert any("end of each 5min bar" in note for note in at_end.notes)
    assert at_start.prices(interval="5min")["X"].tolist()[:3] == [day["open"][0], *day["open"][1:3]]


def test_files_that_disagree_on_the_bar_stamp_are_doubted(measure):
    results = measure({"X.csv": bars(), "Y.csv": bars(first="09:35", last="16:00")})
    assert any("data.bar_stamp" in warning for warning in results.warnings)


@pytest.mark.parametrize("name", ["UTF-16", "GBK", "thousands with points", "a title", "blank rows"])
def test_other_ways_of_saving_give_identical_tables(measure, name):
    saved, clean = measure({"t.csv": SAVED[name]}), measure({"t.csv": CLEAN})
    assert_same_measures(saved, clean)
    pd.testing.assert_frame_equal(saved.table("quality"), clean.table("quality"))


def test_other_files_are_passed_over_and_listed(measure):
    others = {"README": "Trades.", "t.csv.CHECKSUM": "abc", ".DS_Store": b"\0\1", "notes.txt": "Ask first."}
    inputs = measure({"t.csv": ROWS, **others}).table("inputs")
    passed_over = inputs[inputs["status"] == "passed_over"]
    assert sorted(path.rpartition("/")[2] for path in passed_over["path"]) == sorted(others)
    assert passed_over["reason"].notna().all()


def test_a_corrupt_file_stops_the_run_and_finished_work_is_kept(run_study, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "SMALL_TASK_BYTES", 1)
    data = write(tmp_path / "data" / "a.csv", ROWS).parent
    run_study(str(data), only=["measures"])
    stored = {
        path: path.stat().st_mtime_ns for path in (tmp_path / "out" / "store").rglob("*ticks*/**/*.parquet")
    }
    write(data / "b.csv", trades(400, tickers=["BBB"]).to_csv(index=False)[:-25])
    with pytest.raises(InputError, match=r"b\.csv, line 401: .*cut short.*on_error"):
        run_study(str(data), only=["measures"])
    results = run_study(str(data), {"data.on_error": "skip"}, only=["measures"])
    assert list(results.table("inputs")["status"]) == ["read", "failed"]
    assert set(results.table("measures")["ticker"]) == {"AAA"}
    assert stored
    assert stored == {path: path.stat().st_mtime_ns for path in stored}


BROKER = {"data.timezone": f"{NEW_YORK}+7"}
# Each data set, the settings that it needs, and how many of its ticker-days can be measured.
REAL = [
    ("dow", {"data.end": "2006-07-14"}, 9 * 21),
    ("lean", {"data.tickers": "IBM"}, 3),
    ("b3/PETR4.csv", {"market.calendar": "BVMF", "data.start": "2020-03-02", "data.end": "2020-03-06"}, 5),
    ("daily", {"data.start": "2009-01-02", "data.end": "2009-12-31"}, 3 * 252 + 253),
    ("vendors/china", {"market.calendar": "XSHG"}, 20),
    ("vendors/databento", {"market.calendar": "CMES"}, 0),
    ("vendors/dukascopy", {"market.calendar": "CMES"}, 1),
    ("vendors/etf", {}, 42),
    ("vendors/lean_quotes", {}, 1),
    ("vendors/lobster", {}, 1),
    ("vendors/metatrader", {"market.calendar": "24/5", **BROKER}, 2),
    ("vendors/nse", {"market.calendar": "XBOM"}, 6),
    ("vendors/spaced", {}, 1),
    ("vendors/taq_quotes", {}, 2),
    ("vendors/taq_trades", {}, 2),
    ("vendors/tardis", {"market.calendar": "24/7"}, 0),
    ("vendors/thin", {}, 252),
]


@pytest.mark.parametrize(("name", "settings", "days"), REAL, ids=[name for name, *_ in REAL])
def test_real_data(run_study, shared, name, settings, days):
    if "databento" in name:
        pytest.importorskip("databento_dbn")
    results = run_study(str(shared / "data" / name), settings, only=["measures"])
    assert_accounted(results)
    assert (results.table("quality")["status"] == "ok").sum() == days
    assert not [warning for warning in results.warnings if "fall outside" in warning]
    volatility = np.sqrt(252 * results.table("measures")["rv"].dropna())
    assert volatility.between(0.02, 2.5).all()
