"""Splits, new names and rolls through whole runs."""

import numpy as np
import pandas as pd
import pytest

import hfdask
from hfdask.pipeline.analyses import STAGES
from hfdask.simulate import heston_days
from tests.made_up import DAYS, computed, trades

FIRST, SECOND, THIRD, FOURTH = DAYS
LEVELS = ["open", "high", "low", "close"]


def plain_market():
    return pd.concat(
        [trades(ticker, day) for ticker in ("AAA", "NEW", "ES") for day in DAYS], ignore_index=True
    )


def eventful(rows):
    """AAA splits on the third day, when OLD becomes NEW, and ESM1 has had the most volume for a day."""
    late, ticker = rows["time"] > THIRD, rows["ticker"]
    stocks = rows.assign(
        price=rows["price"].mask(late & (ticker == "AAA"), rows["price"] / 2),
        ticker=ticker.mask(~late & (ticker == "NEW"), "OLD"),
    )[ticker != "ES"]
    es, is_busy = rows[ticker == "ES"], rows["time"] > SECOND
    # Each contract has other prices on the days when it is not the front, but for the eve of the roll.
    bent = es["price"] * np.exp(np.linspace(0, 0.1, len(es)))
    march = es.assign(ticker="ESH1", price=es["price"].mask(late, bent))
    june = es.assign(ticker="ESM1", price=4 * es["price"].where(is_busy, bent))
    june["size"] = es["size"].mask(is_busy, es["size"] + 1).where(is_busy, 1)
    return pd.concat([stocks, march, june])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("actions")
    plain_market().to_csv(folder / "plain.csv", index=False)
    eventful(plain_market()).to_csv(folder / "eventful.csv", index=False)
    (folder / "splits.csv").write_text(f"ticker,date,ratio\nAAA,{THIRD},2\n")
    (folder / "names.csv").write_text(f"ticker,name,start,end\nOLD,NEW,,{SECOND}\n")
    return folder


@pytest.fixture
def run(run_study, folder, tmp_path):
    """Runs share an output folder, so the ticks are parsed once."""

    def run(only=("measures",), **settings):
        for name, text in settings.items():
            if "\n" in str(text):
                settings[name] = tmp_path / f"{name}.csv"
                settings[name].write_text(text)
        changes = {f"data.{name}": value for name, value in settings.items()}
        return run_study(folder / "eventful.csv", changes, only=only, out=folder / "out")

    return run


def returns(results, ticker):
    return results.table("measures", tickers=ticker)["ret_cc"].to_numpy()


def true_returns(ticker):
    closes = (
        plain_market().query("ticker == @ticker").groupby(pd.Grouper(key="time", freq="D"))["price"].last()
    )
    return np.log(closes.dropna()).diff().to_numpy()


def test_a_split_a_new_name_and_a_roll_give_the_tables_of_the_market_without_them(run_study, folder):
    only, night = ["jumps", "semicov"], {"forecast.overnight": True}
    plain = run_study(folder / "plain.csv", night, only=only)
    files = {"data.splits": folder / "splits.csv", "data.renames": folder / "names.csv"}
    settings = night | files | {"data.contracts": "front"}
    results = run_study(folder / "eventful.csv", settings, only=only, out=folder / "out")
    assert results.tables.keys() - plain.tables.keys() == {"symbols", "adjustments"}
    assert plain.table("portfolios")["rv"].count() == 3
    for name in plain.tables.keys() - {"inputs"}:
        one, other = (run.table(name).drop(columns=LEVELS, errors="ignore") for run in (plain, results))
        pd.testing.assert_frame_equal(one, other, rtol=1e-7, atol=1e-12, obj=name)
    assert results.warnings == plain.warnings
    symbols = results.table("symbols")
    assert symbols["rows"].sum() == results.table("inputs")["rows_stored"].sum()
    assert symbols.dropna()["rows"].sum() == results.table("quality")["rows_read"].sum()

    pd.testing.assert_frame_equal(results.ticks("NEW", FIRST), plain.ticks("NEW", FIRST))
    np.testing.assert_allclose(results.ticks("ES", THIRD)["price"], 4 * plain.ticks("ES", THIRD)["price"])
    pd.testing.assert_frame_equal(results.prices(tickers="NEW"), plain.prices(tickers="NEW"))
    counts = [run.map_ticks(lambda ticks: {"n": len(ticks)}, end=THIRD) for run in (results, plain)]
    pd.testing.assert_frame_equal(*(frame.compute(scheduler="sync") for frame in counts))
    for gone in ("OLD", "ESH1"):
        with pytest.raises(hfdask.InputError, match="no ticks"):
            results.ticks(gone, FIRST)


def test_a_split_that_a_join_with_names_has_repeated_counts_once(run):
    rows = 2 * f"7,AAA,5523,{THIRD},0,1\n" + "".join(f"7,AAA,{code},{FOURTH},1,0\n" for code in (1232, 1272))
    results = run(contracts="front", splits=f"PERMNO,TICKER,DISTCD,EXDT,DIVAMT,FACPR\n{rows}")
    assert results.table("adjustments", tickers="AAA")[["ratio", "dividend"]].to_numpy().tolist() == [
        [2, 0],
        [1, 2],
    ]
    assert any("with 3 rows, and passes over 1 repeated" in note for note in results.notes)


def test_a_row_that_may_mean_either_of_two_firms_is_named(run):
    renames = "ticker,name\nOLD,AAA\nAAA,FUND\n"
    results = run(renames=renames, splits=f"ticker,date,dividend\nAAA,{SECOND},1\n")
    assert results.table("adjustments")["ticker"].tolist() == ["AAA"]
    assert any("line 2 is taken for the series AAA" in w and "write FUND" in w for w in results.warnings)


def test_adjusted_closes_are_not_adjusted_again(run_study, tmp_path):
    bars = pd.DataFrame({"Date": DAYS, "Close": [100.0, 100, 98, 98], "Adj Close": 98.0})
    bars.assign(Open=bars["Close"], High=101.0, Low=97.0).to_csv(tmp_path / "KO.csv", index=False)
    (tmp_path / "splits.csv").write_text(f"ticker,date,dividend\nKO,{THIRD},2\n")
    results = run_study(tmp_path / "KO.csv", {"data.splits": tmp_path / "splits.csv"}, only=["measures"])
    assert returns(results, "KO")[1:].tolist() == [0, 0, 0]
    assert any("passes over 1 in adjusted closes" in note for note in results.notes)


def test_without_volumes_price_changes_choose_the_front_or_nothing_does(run_study, tmp_path):
    counts = {"CLF22": 40, "CLJ21": 2000}
    rows = pd.concat(trades(name, day, count) for name, count in counts.items() for day in DAYS)
    wide = rows.pivot_table("price", rows["time"].dt.ceil("min"), "ticker", "last").ffill().dropna()
    wide.to_csv(tmp_path / "minutes.csv")
    results = run_study(tmp_path / "minutes.csv", {"data.contracts": "front"}, only=["measures"])
    assert results.table("symbols").dropna()["symbol"].tolist() == ["CLJ21"]
    wide.groupby(wide.index.date).last().to_csv(tmp_path / "days.csv", index_label="date")
    with pytest.raises(hfdask.SettingsError, match=r"which contract of CL is the front: in .*days\.csv"):
        run_study(tmp_path / "days.csv", {"data.contracts": "front"}, only=["measures"])


def test_the_suggested_line_corrects_a_finished_study_and_no_tick_is_read(run, folder):
    (warning,) = [text for text in run(contracts="front").warnings if "unadjusted split" in text]
    line = f"AAA,{THIRD},2:1"
    assert line in warning
    results = run(contracts="front", splits=f"{line}\n")
    assert set(computed(folder / "out")) <= {
        "action_files",
        "symbols",
        "measures",
        "daily_jumps",
        "measures_table",
    }
    np.testing.assert_allclose(returns(results, "AAA"), true_returns("AAA"))
    assert not any("split" in text for text in results.warnings)


def test_a_dividend_lowers_the_close_before_it_and_rows_that_cannot_be_right_are_reported(run):
    results = run(
        splits="ticker,date,ratio,dividend\nAAA,2021-03-13,2,\nAAA,2021-03-14,,1\nESH1,2021-03-12,,99\n"
        "NEW,2021-03-16,0.5,\n"
    )
    closes = results.table("measures", tickers="AAA")["close"]
    assert returns(results, "AAA")[2] == pytest.approx(np.log(2 * closes[2] / (closes[1] - 1)))
    assert np.isnan(returns(results, "ESH1")[1])
    assert any(
        f"than without: NEW {FOURTH}. The prices may be adjusted already" in w for w in results.warnings
    )
    assert any(
        f"as large as the previous close, and a null ret_cc: ESH1 {SECOND}" in w for w in results.warnings
    )


def test_a_vendors_file_without_a_usable_row_corrects_nothing(run):
    assert run(splits="PERMNO,EXDT,FACPR\n1,20210315,-1\n").tables["adjustments"] == 0


def test_a_ticker_that_passes_to_another_firm_is_two_series(run):
    results = run(renames=f"ticker,name,start,end\nAAA,First,,{SECOND}\n")
    for name in ("First", "AAA"):
        assert np.isnan(returns(results, name)).tolist() == [True, False]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"splits": f"ticker,date,ratio\nAAA,{THIRD},2\nAA,{THIRD},2\n"},
            "splits.csv, line 3: .* 'AA'.* 'AAA'",
        ),
        ({"renames": "ticker,name\nODL,NEW\n"}, "renames.csv, line 2: the data have no ticker 'ODL'"),
        (
            {"renames": "ticker,name\nOLD,AAA\n"},
            f"renames.csv, line 2: AAA and OLD would both be AAA on {FIRST}",
        ),
        ({"splits": "PERMNO,EXDT,FACPR\n10001,20210315,1\n"}, "splits.csv: none of its firms.* data.renames"),
    ],
)
def test_rows_that_do_not_fit_the_data_are_named(run, settings, message):
    with pytest.raises(hfdask.InputError, match=message):
        run(**settings)


def test_crsp_follows_firms_and_not_tickers(run):
    """Firm 1 is OLD, NEW and then gone. Firm 2 is AAA until firm 3 takes that ticker."""
    names = (
        "PERMNO,NAMEDT,NAMEENDDT,TICKER\n1,20000103,20210314,OLD\n1,20210315,20211231,NEW\n"
        "2,20000103,20210311,AAA\n3,20210312,20210315,AAA\n3,20210316,20211231,AAA\n4,20000103,20211231,IBM\n"
    )
    splits = "PERMNO,EXDT,FACPR,DIVAMT\n3,20210315,1,0\n2,20210312,9,0\n4,20210315,1,0\n"
    results = run(renames=names, splits=splits)
    days = results.table("quality").groupby("ticker").size().to_dict()
    assert days == {"AAA": 3, "AAA_2": 1, "NEW": 4, "ESH1": 4, "ESM1": 4}
    np.testing.assert_allclose(returns(results, "AAA")[1:], true_returns("AAA")[2:])
    np.testing.assert_allclose(returns(results, "NEW"), true_returns("NEW"))


def test_leans_folders(run, tmp_path):
    files = {
        "map_files/new.csv": "20000103,old,Q\n20210312,old,Q\n20501231,new,Q\n",
        "map_files/zzz.csv": "20000103,aaa\n20220103,aaa\n20501231,zzz\n",
        "map_files/aaa.csv": "20230103,aaa\n20501231,aaa\n",
        "factor_files/zzz.csv": "20000103,1,0.5,1\n20210312,1,0.5,50\n20501231,1,1,0\n",
        "factor_files/aaa.csv": "20210311,1,0.1,50\n20501231,1,1,0\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    results = run(renames=tmp_path / "map_files", splits=tmp_path / "factor_files")
    for ticker in ("AAA", "NEW"):
        np.testing.assert_allclose(returns(results, ticker), true_returns(ticker))


def test_contract_files_that_only_follow_each_other_have_no_return_between_them(run_study, tmp_path):
    (tmp_path / "data").mkdir()
    for month, days in (("202106", DAYS[:2]), ("202109", DAYS[2:])):
        rows = pd.concat(trades("ES", day) for day in days).drop(columns="ticker")
        rows.to_csv(tmp_path / f"data/ES_{month}.csv", index=False)
    results = run_study(tmp_path / "data", {"data.contracts": "front"}, only=["measures"])
    assert np.isnan(returns(results, "ES")).tolist() == [True, False, True, False]


def test_the_leverage_correlation_sees_no_split_in_daily_bars(run_study, tmp_path):
    days = heston_days(120)
    prices = dict(
        zip(
            LEVELS,
            [days.prices[:, 0], days.prices.max(1), days.prices.min(1), days.prices[:, -1]],
            strict=True,
        )
    )
    bars = pd.DataFrame(prices, pd.bdate_range("2021-01-04", periods=120, name="date"))
    split = bars.div(np.where(bars.index >= "2021-03-15", 2, 1), axis=0)
    (tmp_path / "data").mkdir()
    pd.concat({"A": bars, "B": split}, names=["ticker"]).to_csv(tmp_path / "data/bars.csv")
    (tmp_path / "data/splits.csv").write_text("ticker,date,ratio\nB,2021-03-15,2\n")
    results = run_study(tmp_path / "data", {"data.splits": tmp_path / "data/splits.csv"}, only=["leverage"])
    curves = results.table("leverage_curve").pivot_table("corr", "horizon", "ticker")
    np.testing.assert_allclose(curves["A"], curves["B"])
    assert "given as data.splits" in set(results.table("inputs")["reason"])


def test_every_stage_that_follows_ingest_sees_the_new_names():
    before = {"ingest"}
    for stage in STAGES:
        if stage.name != "symbols" and (earlier := {*stage.needs, *stage.after}) & before:
            before |= {stage.name} if earlier <= before | {"names", "detect"} else set()
    assert before == {"ingest", "inputs", "contract_volumes"}
