"""Files of one shape are read one way, and no thin file changes how others are read."""

import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from tests.sources.plain import assert_rv, bars, bars_of, found_rv, true_rv, walk, warned, write

DAYS = ["2024-03-05", "2024-03-13", "2024-03-14"]
ROWS = walk(days=DAYS)
OTHER = walk(40, days=DAYS[:1], seed=1)


def by_day(rows, name="AAA/{:%Y-%m-%d}.csv"):
    return {name.format(day): own for day, own in rows.groupby(rows["time"].dt.normalize())}


@pytest.mark.parametrize(
    "times",
    [
        ["10:00"],
        ["10:00", "15:00"],
        ["09:30", "10:30", "11:30", "12:30", "13:30", "14:30"],
        ["09:35", "16:00"],
    ],
)
@pytest.mark.parametrize("columns", [slice(None), ["time", "close"]], ids=["bars", "closes"])
def test_a_thin_file_takes_its_familys_bars(measure, times, columns):
    thin = bars(DAYS[0], last="16:00")
    thin = thin[thin["time"].dt.strftime("%H:%M").isin(times)]
    results = measure(by_day(bars_of(ROWS).loc[:, columns]) | {f"BBB/{DAYS[0]}.csv": thin.loc[:, columns]})
    inputs = results.table("inputs")
    assert inputs["reading"].nunique() == inputs["family"].nunique() == 1
    assert "bar_length 5min" in inputs["evidence"].iloc[-1]
    assert results.settings["measures"]["interval"] == "5min"
    if columns == slice(None):
        assert_rv(results, {"AAA": ROWS})


def test_a_few_trades_on_round_minutes_are_still_trades(measure):
    thin = OTHER[:5].assign(time=pd.date_range(f"{DAYS[0]} 10:00", periods=5, freq="1h"))
    results = measure({"AAA.csv": ROWS, "BBB.csv": thin})
    assert set(results.table("inputs")["kind"]) == {"trades"}
    assert results.settings["sampling"]["base"] == "30s"


def test_longer_bars_of_a_few_days_get_a_status_and_change_nothing(measure):
    files = {"AAA.csv": bars_of(ROWS), "hourly/BBB.csv": bars(DAYS[0], last="15:30", every="1h")}
    results = measure(files)
    assert_rv(results, {"AAA": ROWS})
    assert results.table("quality", tickers="BBB")["status"].item() == "coarse"
    assert warned(results, "hourly/BBB.csv", "measures.interval")
    results = measure(files, measures__interval="1h")
    assert sorted(found_rv(results)) == ["AAA", "BBB"]
    assert warned(results, "hourly/BBB.csv", "every 1h")


def test_a_ticker_with_bars_of_its_own_length_keeps_them(measure):
    results = measure(by_day(bars_of(ROWS, "1min")) | {"BBB.csv": bars_of(OTHER)})
    assert_rv(results, {"AAA": ROWS, "BBB": OTHER})
    assert warned(results, "BBB.csv", "every 5min")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m.%d.%Y"])
def test_one_file_shows_the_order_of_day_and_month_for_all(measure, form):
    files = {
        name: rows.assign(time=rows["time"].dt.strftime(f"{form} %H:%M:%S.%f"))
        for name, rows in by_day(ROWS).items()
    }
    assert_rv(measure({f"AAA_part{n}.csv": rows for n, rows in enumerate(files.values())}), {"AAA": ROWS})


def test_and_for_dates_in_names(measure):
    files = by_day(ROWS, "AAA_{:%d-%m-%Y}.csv")
    assert_rv(
        measure({n: rows.assign(time=rows["time"].dt.time) for n, rows in files.items()}), {"AAA": ROWS}
    )


def test_a_family_that_shows_both_orders_settles_nothing(measure):
    forms = zip(by_day(ROWS).values(), ("%d/%m/%Y", "%d/%m/%Y", "%m/%d/%Y"), strict=True)
    written = [rows.assign(time=rows["time"].dt.strftime(f"{form} %X")) for rows, form in forms]
    with pytest.raises(InputError, match=r"part0\.csv.*data\.date_format"):
        measure({f"AAA_part{n}.csv": rows for n, rows in enumerate(written)})


def test_a_short_file_of_measures_takes_its_familys_unit(measure):
    days = pd.bdate_range("2024-02-01", periods=40)
    files = {
        "AAA.csv": pd.DataFrame({"date": days, "rv": 1.5}),
        "BBB.csv": pd.DataFrame({"date": days[:3], "rv": 0.002}),
    }
    rv = measure(files).table("measures").groupby("ticker")["rv"].first()
    assert rv.to_dict() == pytest.approx({"AAA": 1.5e-4, "BBB": 2e-7})


def test_a_thin_file_without_a_header_takes_its_familys_columns(measure):
    order = ["time", "close", "low", "high", "open", "volume"]
    files = {"AAA.csv": bars_of(ROWS)[order], "BBB.csv": bars_of(OTHER)[order][:1]}
    inputs = measure({name: rows.to_csv(index=False, header=False) for name, rows in files.items()}).table(
        "inputs"
    )
    assert inputs["reading"].nunique() == 1
    assert "open = 5" in inputs["reading"][1]


def test_a_new_file_rereads_only_those_that_it_changes(run_study, tmp_path):
    folder = tmp_path / "data"
    write(folder / "BBB.csv", bars(DAYS[0], last="15:30", every="1h"))
    assert run_study(str(folder), only=["measures"]).settings["measures"]["interval"] == "1h"
    write(folder / "AAA.csv", bars_of(ROWS[:1200]))
    assert run_study(str(folder), only=["measures"]).settings["measures"]["interval"] == "5min"
    write(folder / "AAA_2.csv", bars_of(ROWS[1200:]))
    results = run_study(str(folder), only=["measures"])
    assert results._record.stages["ingest"].extent.startswith("1 file")
    assert found_rv(results)["AAA"] == pytest.approx(true_rv(ROWS))


def test_an_open_after_missing_bars_is_not_known_at_their_end(measure):
    day = bars(DAYS[0]).drop([52, 53])
    day.loc[54:, ["open", "high", "low", "close"]] *= 1.03
    prices = measure({"AAA.csv": day}).prices(interval="5min")["AAA"]
    assert prices.at_time("14:00").item() == day["close"][51]
    assert np.log(prices).diff().idxmax().strftime("%H:%M") == "14:05"
