"""Different instruments never share a ticker, and files that continue each other do."""

import numpy as np
import pandas as pd
import pytest

from hfdask.errors import InputError
from hfdask.estimators.cleaning.plausible import PLAUSIBLE, judge_prices
from tests.sources.plain import assert_rv, bars_of, epoch, found_rv, load, true_rv, walk, warned, write

DAYS = ["2024-01-16", "2024-01-17"]
NEAR, FAR, OTHER = walk(5000, seed=1), walk(5060, 300, seed=2), walk(60, seed=3)
NEXT_DAY = walk(5000, days=DAYS[1:], seed=4)


@pytest.mark.parametrize(
    ("first", "second", "tickers"),
    [
        ("CL_2024-02.csv", "CL_2024-03.csv", ("CL_2024-02", "CL_2024-03")),
        ("CL_Jan2024.csv", "CL_Feb2024.csv", ("CL_Jan2024", "CL_Feb2024")),
        ("ES_H4.csv", "ES_M4.csv", ("ES_H4", "ES_M4")),
        ("ES 03-24.csv", "ES 06-24.csv", ("ES_03-24", "ES_06-24")),
        ("ES/202403/2024-01-16.csv", "ES/202406/2024-01-16.csv", ("ES_202403", "ES_202406")),
        ("ES_20240315_20240116.csv", "ES_20240621_20240116.csv", ("ES_20240315", "ES_20240621")),
        ("spot/BTCUSDT.csv", "futures/BTCUSDT.csv", ("BTCUSDT_spot", "BTCUSDT_futures")),
        ("VX_1.csv", "VX_2.csv", ("VX_1", "VX_2")),
        ("IBM/executions.csv", "KO/executions.csv", ("IBM", "KO")),
        ("ibm/2024/fills_20240116.csv", "ko/2024/fills_20240116.csv", ("ibm", "ko")),
        ("NSE/INFY.csv", "NYSE/INFY.csv", None),
    ],
)
def test_files_of_one_name_that_hold_different_instruments(measure, first, second, tickers):
    results = measure({first: NEAR, second: FAR})
    inputs = results.table("inputs")
    names = [inputs.loc[inputs["path"].str.endswith(name), "path_ticker"].item() for name in (first, second)]
    assert tickers is None or tuple(names) == tickers
    assert_rv(results, dict(zip(names, (NEAR, FAR), strict=True)))


def test_a_name_that_prices_alone_gave_is_a_warning_and_can_be_picked(measure):
    results = measure({"VX_1.csv": NEAR, "VX_2.csv": FAR}, data__tickers="VX_2")
    assert_rv(results, {"VX_2": FAR})
    assert warned(results, "VX_1.csv", "VX_2.csv", "data.ticker_from")


def test_folders_name_tickers_that_never_trade_on_one_day(measure):
    assert_rv(measure({"IBM/fills.csv": OTHER, "KO/fills.csv": NEXT_DAY}), {"IBM": OTHER, "KO": NEXT_DAY})


def test_a_root_in_the_rows_with_the_month_in_the_name(measure):
    files = {"x_202403.csv": NEAR.assign(symbol="ES"), "x_202406.csv": FAR.assign(symbol="ES")}
    assert_rv(measure(files), {"ES_202403": NEAR, "ES_202406": FAR})


def test_mark_prices_beside_klines(measure):
    mark = NEAR.assign(price=(NEAR["price"] * 1.0001).round(3))
    files = {"klines/BTC-5m-2024-01-16.csv": NEAR, "markPriceKlines/BTC-5m-2024-01-16.csv": mark}
    results = measure({name: bars_of(rows) for name, rows in files.items()})
    assert_rv(results, {"BTC": NEAR, "BTC_markPriceKlines": mark})


@pytest.mark.parametrize(
    "files",
    [
        {"ES_202401.csv": NEAR, "ES_202402.csv": NEXT_DAY},
        {"ES_202401.csv": NEAR, "ES_202406.csv": pd.concat([NEAR, NEXT_DAY])},
        {"a/ES.csv": pd.concat([NEAR[::2], NEXT_DAY]), "b/ES.csv": NEAR[1::2]},
        {"ES_1.csv": NEAR[:300], "ES_2.csv": pd.concat([NEAR[300:], NEXT_DAY])},
    ],
    ids=["by month", "a later download", "two venues", "numbered parts"],
)
def test_files_that_continue_each_other_keep_their_name(measure, files):
    results = measure(files)
    assert_rv(results, {"ES": pd.concat([NEAR, NEXT_DAY])})
    assert not warned(results, "instruments")


@pytest.mark.parametrize(
    ("near", "far", "tickers"),
    [
        ({"sym": "ES", "contract": "ESH4"}, {"sym": "ES", "contract": "ESM4"}, ("ESH4", "ESM4")),
        (
            {"product": "ES", "contract": 202403},
            {"product": "ES", "contract": 202406},
            ("ES.202403", "ES.202406"),
        ),
        ({"ExpiryDate": "2024-03-15"}, {"ExpiryDate": "2024-06-21"}, ("ES.2024-03-15", "ES.2024-06-21")),
        ({"strike": 50, "cp_flag": "C"}, {"strike": 50, "cp_flag": "P"}, ("ES.50.C", "ES.50.P")),
    ],
)
def test_a_column_of_contracts(measure, near, far, tickers):
    rows = pd.concat([NEAR.assign(**near), FAR.assign(**far)])
    assert_rv(measure({"ES.csv": rows}), dict(zip(tickers, (NEAR, FAR), strict=True)))


def test_a_file_for_each_contract_with_its_expiry_in_a_column(measure):
    files = {
        "a.csv": NEAR.assign(symbol="ES", expiry=202403),
        "b.csv": FAR.assign(symbol="ES", expiry=202406),
    }
    assert_rv(measure(files), {"ES.202403": NEAR, "ES.202406": FAR})


def test_an_expiry_adds_nothing_to_a_name_that_has_one(tmp_path):
    rows = pd.concat([NEAR.assign(symbol="ESH4", expiry=202403), FAR.assign(symbol="ESM4", expiry=202406)])
    assert set(load(write(tmp_path / "t.csv", rows))["ticker"]) == {"ESH4", "ESM4"}


def databento(rows, **columns):
    table = {"ts_event": epoch(rows["time"]), "action": "T", "price": rows["price"], "size": rows["size"]}
    return pd.DataFrame(table | columns)


def test_no_return_spans_the_roll_of_a_continuous_symbol(measure):
    rows = walk(5000, days=[*DAYS, "2024-01-18"])
    rolled = rows["time"] > "2024-01-17 12:02"
    rows.loc[rolled.idxmax(), "price"] = rows["price"][rolled.idxmax() - 1]  # the move that cannot be known
    written = rows.assign(price=rows["price"] * np.where(rolled, 1.02, 1))
    results = measure({"t.csv": databento(written, instrument_id=7 + rolled, symbol="ES.v.0")})
    assert_rv(results, {"ES.v.0": rows})
    measures = results.table("measures")
    assert measures["ret_cc"].notna().tolist() == [False, False, True]
    assert measures["close"].iloc[-1] == written["price"].iloc[-1]


def test_an_instrument_id_is_no_lasting_ticker(measure):
    assert warned(measure({"ids.csv": databento(NEAR, instrument_id=7)}), "ids.csv", "only within a day")


@pytest.mark.parametrize(
    "rows",
    [
        pd.concat([NEAR, FAR]),
        pd.concat([NEAR, *(walk(level, seed=level) for level in (20, 70, 300))]),
        pd.concat([NEAR, NEAR.assign(price=walk(5200, seed=5)["price"])]),
        pd.concat([NEAR[:300], NEAR[300:].assign(price=NEAR["price"] * 100)]),
        NEAR.assign(price=NEAR["price"] * np.resize([1, 1.01], len(NEAR))),
        NEAR.assign(price=NEAR["price"] - NEAR["price"].quantile(0.1)),
    ],
    ids=["two contracts", "four stocks", "the same timestamps", "another unit", "in turn", "through zero"],
)
def test_a_mixture_that_nothing_tells_apart_is_null_and_names_its_file(measure, rows):
    rows = rows.sort_values("time", kind="stable")
    results = measure({"AAA.csv": rows.assign(ticker=""), "BBB.csv": OTHER.assign(ticker="")})
    assert_rv(results, {"BBB": OTHER})
    assert results.table("quality")["status"][0] in ("mixed", "absurd")
    assert warned(results, "AAA.csv", "data.columns")


@pytest.mark.parametrize("level", [0.2, 3, 15, 200])
@pytest.mark.parametrize("rows", [30, 300, 5000])
def test_one_instrument_is_plausible_with_any_spread_and_jumps(level, rows):
    random = np.random.default_rng(rows)
    for _ in range(300):
        jumps = random.normal(0, 0.1, rows) * (random.random(rows) < 2 / rows)
        moves = random.standard_t(4, rows) * random.uniform(0.003, 0.05) / rows**0.5 + jumps
        half_spread = max(0.005, level * random.choice([0, 2e-4, 1e-3]))
        price = level * np.exp(np.cumsum(moves)) + half_spread * random.choice(
            [-1, 0, 1], rows, p=[0.4, 0.2, 0.4]
        )
        assert judge_prices(price.round(2)) == PLAUSIBLE


CORRECTED = NEAR.assign(price=NEAR["price"].mask(NEAR.index % 50 == 7, NEAR["price"] + 1))
SECONDS = NEAR.assign(time=NEAR["time"].dt.floor("s")).drop_duplicates("time")
CONFLICTS = {
    "a few trades": (NEAR, CORRECTED),
    "whole seconds, adjusted": (SECONDS, SECONDS.assign(price=SECONDS["price"] / 2)),
    "bars": (bars_of(NEAR), bars_of(NEAR.assign(price=NEAR["price"] + 1))),
    "other times, another level": (NEAR.assign(ticker="AAA"), FAR.assign(ticker="AAA")),
}


@pytest.mark.parametrize("kind", CONFLICTS)
def test_files_that_disagree_stop_the_run(measure, kind):
    with pytest.raises(InputError, match=r"a/AAA\.csv and .*b/AAA\.csv disagree about AAA.*on_conflict"):
        measure(dict(zip(("a/AAA.csv", "b/AAA.csv"), CONFLICTS[kind], strict=True)))


def test_the_setting_picks_the_file_that_wins(run_study, tmp_path):
    write(tmp_path / "data" / "a.csv", NEAR.assign(ticker="AAA"))
    changed = NEAR.assign(price=NEAR["price"] + NEAR.index % 2)
    write(tmp_path / "data" / "b.csv", changed.assign(ticker="AAA"))
    for choice, rows in (("first", NEAR), ("last", changed)):
        results = run_study(str(tmp_path / "data"), {"data.on_conflict": choice}, only=["measures"])
        assert_rv(results, {"AAA": rows})
        assert results.table("quality")["removed_conflict"].item() == len(NEAR)
        assert results.ticks("AAA", DAYS[0])["size"].tolist() == rows["size"].tolist()


def test_daily_files_that_disagree_but_for_an_unfinished_last_bar(measure):
    days = pd.DataFrame({"date": pd.bdate_range("2024-02-01", periods=10), "close": np.arange(100.0, 110)})
    unfinished = days[:5].assign(close=days["close"].mask(days.index == 4, 103.5))
    results = measure({"AAA (1).csv": days, "AAA.csv": unfinished})
    assert results.table("measures")["close"].tolist() == days["close"].tolist()
    with pytest.raises(InputError, match="disagree about AAA on 2024-02-01"):
        measure({"AAA (1).csv": days, "AAA.csv": days.assign(close=days["close"] * 0.99)})


def test_venues_that_share_whole_seconds_are_no_conflict(measure):
    busy = walk(100, 40_000).assign(ticker="AAA")
    busy = busy.assign(time=busy["time"].dt.ceil("s"), size=100)
    venue = np.random.default_rng(0).random(len(busy)) < 0.5
    apart = measure({"nyse.csv": busy[venue], "arca.csv": busy[~venue]})
    assert found_rv(apart)["AAA"] == pytest.approx(true_rv(busy), rel=0.05)  # ties take their median
