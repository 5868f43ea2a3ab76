"""Whole runs on a market whose spreads and signs are known, and on real quotes."""

import json

import numpy as np
import pandas as pd
import pytest

import hfdask
import hfdask.report
from hfdask.errors import InputError
from hfdask.estimators.liquidity import trade_signs
from hfdask.simulate import HardMarket, quoted_day
from tests.sources.plain import assert_accounted, bars_of, epoch, warned, write
from tests.sources.writers import headless

DAYS = [f"{day:%Y-%m-%d}" for day in pd.bdate_range("2024-03-04", periods=12)]
SPREADS = {"AAA": 0.0005, "BBB": 0.001, "WIDE": 0.003}
TRADES, IMPACT = 600, 0.4
JUMP = pd.Timedelta("12h")  # AAA's, after which its spread is doubled for five minutes


def one_day(date=DAYS[0], ticker="AAA"):
    return quoted_day(date, ticker, trades=TRADES, quotes=4000, spread=SPREADS[ticker], impact=IMPACT)


def with_jump(trades, quotes, start):
    """All quotes change at a trade's timestamp, so the jump and the wider spread begin and end at such."""
    first, last = (trades["time"][trades["time"] > start + pd.Timedelta(lag, "min")].min() for lag in (0, 5))
    half = SPREADS["AAA"] / 2
    trades["price"] *= np.where(trades["time"] > first, 1.02, 1)
    trades["price"] *= 1 + half * trades["sign"] * trades["time"].between(first, last, "right")
    for side, away in (("bid", -1), ("ask", 1)):
        quotes[side] *= np.where(quotes["time"] >= first, 1.02, 1)
        quotes[side] *= 1 + half * away * quotes["time"].between(first, last, "left")
    return trades, quotes


def write_both(folder, trades, quotes):
    write(folder / "trades.parquet", trades)
    return write(folder / "quotes.parquet", quotes).parent


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("quoted")
    days = {(date, ticker): one_day(date, ticker) for date in DAYS for ticker in SPREADS}
    with_jump(*days[DAYS[3], "AAA"], pd.Timestamp(DAYS[3]) + JUMP)
    data = write_both(folder / "data", *map(pd.concat, zip(*days.values(), strict=True)))
    settings = {"cross_section": {"max_spread": 0.002}}
    return hfdask.Study(data={"paths": [data]}, out=folder / "out", **settings)


@pytest.fixture(scope="module")
def results(study, client):
    return hfdask.run(study, client=client, only=["liquidity"], progress=False, report=False)


def test_the_known_spread_and_impact_are_recovered(results):
    rows = results.table("liquidity", start=DAYS[4])
    true = rows["ticker"].map(SPREADS)
    for name in ("spread", "quoted_spread", "effective_spread"):
        np.testing.assert_allclose(rows[name], true, rtol=1e-9)
    rows = results.table("liquidity", tickers="WIDE")
    # Five minutes' move, of news and of other trades, over 600 trades a day, with unequal weights.
    move = np.sqrt((0.01**2 + TRADES * (IMPACT * SPREADS["WIDE"] / 2) ** 2) / 78)
    error = 2 * move * np.sqrt(1.3 / (TRADES * len(DAYS)))
    assert rows["price_impact"].mean() == pytest.approx(IMPACT * SPREADS["WIDE"], abs=4 * error)
    np.testing.assert_allclose(rows["realized_spread"] + rows["price_impact"], SPREADS["WIDE"])
    assert not results.warnings


def test_kyles_lambda_is_the_slope_of_returns_on_order_flow(results):
    trades, quotes = results.trades("WIDE", DAYS[0]), results.quotes("WIDE", DAYS[0])
    flow = (trades["sign"] * trades["price"] * trades["size"]).resample("5min", closed="right").sum()
    mids = (quotes["bid"] + quotes["ask"]).resample("5min", closed="right").last().ffill()
    found = results.table("liquidity", tickers="WIDE")["kyle_lambda"][0]
    assert found == pytest.approx(np.polyfit(flow, np.diff(np.log(mids)), 1)[0])


def test_a_days_trades_come_with_their_true_signs_and_quotes(results):
    true, found = one_day()[0], results.trades("AAA", DAYS[0])
    assert found["sign"].tolist() == true["sign"].tolist()
    np.testing.assert_allclose(np.where(found["sign"] > 0, found["ask"], found["bid"]), true["price"])
    met = pd.merge_asof(
        found[[]],
        results.quotes("AAA", DAYS[0]),
        left_index=True,
        right_index=True,
        allow_exact_matches=False,
    )
    pd.testing.assert_frame_equal(found[met.columns], met)
    with pytest.raises(InputError, match="no trades of 'ZZZ'"):
        results.trades("ZZZ", DAYS[0])


def test_every_quote_is_kept_or_counted(results):
    assert_accounted(results)
    assert (
        set(results.table("quality")["removed_other_kind"])
        == set(results.table("liquidity")["n_quotes"])
        == {4000}
    )


def test_the_screen_leaves_out_wide_spreads(results):
    assert set(results.table("cojump_days")["stocks"]) == {2}
    assert any("max_spread" in note and "WIDE" in note for note in results.notes)


def test_the_spread_around_a_jump_is_set_against_other_days(results):
    rows = results.table("liquidity_events", tickers="AAA", start=DAYS[3], end=DAYS[3]).query(
        "event == 'jump'"
    )
    end = (pd.Timestamp(DAYS[3]) + JUMP + pd.Timedelta("5min")).tz_localize("America/New_York")
    rows = rows[rows["time"] == end].set_index("lag")
    assert list(rows.index) == list(range(-6, 7))
    assert set(rows["volume_days"]) == set(rows["depth_days"]) == {len(DAYS) - 1}
    np.testing.assert_allclose(rows["usual_quoted_spread"], SPREADS["AAA"])
    ratios = rows["quoted_spread"] / SPREADS["AAA"]
    assert ratios[0] > 1.4
    np.testing.assert_allclose(ratios.drop([0, 1]), 1)
    volumes = [
        one_day(date)[0].set_index("time")["size"].between_time("11:55", "12:00").sum() for date in DAYS
    ]
    assert rows.loc[-1, "volume"] == volumes.pop(3)
    assert rows.loc[-1, "usual_volume"] == pytest.approx(np.mean(volumes))


@pytest.mark.slow
def test_volume_that_ignores_jumps_is_as_usual_around_them_where_trading_pauses(run_study, tmp_path):
    HardMarket("price_jumps", tickers=6, days=100, trades=(1000, 2000), stale=0.3).write(tmp_path / "market")
    results = run_study(tmp_path / "market/ticks", {"cojumps.draws": 20_000}, only=["liquidity"])
    rows = (
        results.table("liquidity_events").query("event == 'jump' and lag == 0").dropna(subset="usual_volume")
    )
    daily = rows.groupby("date")[["volume", "usual_volume"]].sum()
    excess = (daily["volume"] - daily["usual_volume"]) / daily["usual_volume"].mean()
    assert abs(excess.mean()) < 3 * excess.sem() < 0.2  # against all days it is 1/0.7 - 1
    assert not any("interval of a jump" in finding for finding in hfdask.report.findings(results))


def test_the_report_gives_the_spread_and_finds_nothing_in_one_jump(results):
    (said,) = [finding for finding in hfdask.report.findings(results) if "spread" in finding]
    assert said.startswith("The median ticker's effective spread is 10.0 basis points")
    assert "interval of a jump" not in said
    assert r"WIDE & 30.00 & 30.00" in results.latex("liquidity_by_ticker")
    assert len(results.chart("liquidity_around_jumps").axes) == 3
    assert {line.get_label() for line in results.chart("spreads").axes[0].lines} == set(SPREADS)


def test_mids_give_the_measures_on_request_and_far_trades_can_be_removed(run_study, tmp_path):
    trades, quotes = one_day()
    trades.loc[100:102, "price"] *= 1 + 1.5 * SPREADS["AAA"] * trades["sign"]
    data = write_both(tmp_path / "data", trades, quotes)
    cleaned = run_study(data, {"clean.outside_quotes": 1, "clean.outliers": False}, only=["measures"])
    assert cleaned.table("quality")[["kind", "removed_quote"]].to_numpy().tolist() == [["trades", 3]]
    mids = run_study(data, {"sampling.prices": "mids"}, only=["measures"])
    assert mids.table("quality")["removed_other_kind"].item() == TRADES
    best = mids.quotes("AAA", DAYS[0])
    path = ((best["bid"] + best["ask"]) / 2).resample("5min", closed="right").last().ffill()
    assert mids.table("measures")["rv"].item() == pytest.approx((np.diff(np.log(path)) ** 2).sum())
    assert len(mids.trades("AAA", DAYS[0])) == TRADES


def test_quotes_on_another_clock_are_named_with_their_lag(run_study, tmp_path):
    trades, quotes = one_day()
    data = write_both(tmp_path / "data", trades, quotes.assign(time=quotes["time"] - pd.Timedelta("1min")))
    found = run_study(data, only=["liquidity"])
    assert warned(found, "different clocks", "liquidity.lag = 60,", "quotes.parquet")
    assert found.table("liquidity")["effective_spread"].isna().all()
    found = run_study(data, {"liquidity.lag": 60}, only=["liquidity"])
    assert found.table("liquidity")["effective_spread"].item() == pytest.approx(SPREADS["AAA"])
    assert not found.warnings


def test_crossed_quotes_reversed_signs_and_quotes_that_end_early(run_study, tmp_path):
    days = {ticker: one_day(ticker=ticker) for ticker in SPREADS}
    trades, quotes = (pd.concat(rows, ignore_index=True) for rows in zip(*days.values(), strict=True))
    trades["aggressor"] = np.where(trades["ticker"] == "BBB", -1, 1) * trades["sign"]
    quotes = quotes[
        (quotes["bid"] > 0)
        & (quotes["ask"] > 0)
        & (quotes["ask"] / quotes["bid"] < 1 + 1.1 * quotes["ticker"].map(SPREADS).astype(float))
    ]
    late = quotes["time"].dt.hour >= 13
    quotes = quotes.assign(bid=quotes["bid"].mask(late, quotes["ask"]))[~late | (quotes["ticker"] == "AAA")]
    found = run_study(write_both(tmp_path / "data", trades, quotes.drop(columns="venue")), only=["liquidity"])
    rows = found.table("liquidity").set_index("ticker")
    assert warned(found, "locked or crossed", "AAA")
    assert warned(found, "waiting order", "BBB")
    assert rows["effective_spread"].to_dict() == pytest.approx(SPREADS | {"BBB": np.nan}, nan_ok=True)
    assert [rows["crossed_share"]["AAA"], rows["unquoted_share"]["WIDE"]] == pytest.approx(
        [3 / 6.5] * 2, abs=0.01
    )


def test_a_hole_in_the_quotes_is_left_out_and_a_quote_that_holds_is_not(run_study, tmp_path):
    holes = {"NOON": ("11:30", "13:30"), "LATE": ("14:50", "16:00"), "BRIEF": ("10:00", "10:15")}
    days = [quoted_day(DAYS[0], ticker, trades=TRADES, quotes=4000, venues=1) for ticker in holes]
    days.append(quoted_day(DAYS[0], "CALM", trades=TRADES, quotes=4000, venues=1, impact=0, volatility=0))
    trades, quotes = (pd.concat(rows, ignore_index=True) for rows in zip(*days, strict=True))
    for ticker, (start, end) in (holes | {"CALM": holes["NOON"]}).items():
        during = quotes["time"].between(f"{DAYS[0]} {start}", f"{DAYS[0]} {end}")
        quotes = quotes[~during | (quotes["ticker"] != ticker)]
    found = run_study(write_both(tmp_path / "data", trades, quotes), only=["liquidity"])
    rows = found.table("liquidity").set_index("ticker")
    np.testing.assert_allclose(rows["effective_spread"], 0.0005)
    minutes = {"NOON": 120, "LATE": 70, "BRIEF": 15, "CALM": 0}
    assert (390 * rows["unquoted_share"]).to_dict() == pytest.approx(minutes, abs=1)
    assert warned(found, "3 ticker-days had quotes that stop")
    assert found.quotes("NOON", DAYS[0])["bid"].notna().all()


def test_quotes_tell_a_wide_spread_from_two_instruments(run_study, tmp_path):
    def made(ticker, **options):
        return quoted_day(DAYS[0], ticker, trades=TRADES, quotes=TRADES + 1, venues=1, impact=0, **options)

    trades, quotes = made("TWO", volatility=0.005)
    level = np.where(np.arange(TRADES + 1) % 2, 1.1, 1)  # each trade meets a quote of its own instrument
    quotes[["bid", "ask"]] *= level[:, None]
    two = trades.assign(price=trades["price"] * level[:-1]), quotes
    data = write_both(tmp_path / "data", *map(pd.concat, zip(two, made("WIDE", spread=0.01), strict=True)))
    found = run_study(data, only=["liquidity"])
    assert found.table("quality")["status"].tolist() == ["mixed"] * 2
    np.testing.assert_allclose(found.table("liquidity")["effective_spread"], [np.nan, 0.01])


def test_a_bounce_across_a_wide_spread_is_not_followed_as_a_jump(run_study, tmp_path):
    days = [quoted_day(date, trades=TRADES, quotes=4000, venues=1) for date in DAYS[:3]]
    trades, quotes = (pd.concat(rows, ignore_index=True) for rows in zip(*days, strict=True))
    start, end = f"{DAYS[1]} 11:56", f"{DAYS[1]} 12:04"
    for side, away in (("bid", -0.01), ("ask", 0.01)):
        quotes[side] *= 1 + away * quotes["time"].between(start, end)
    trades["price"] *= 1 + 0.01 * trades["time"].between(start, end)
    data = write_both(tmp_path / "data", trades, quotes)
    found = run_study(data, {"clean.outliers": False}, only=["jumps", "liquidity"])
    assert (found.table("jumps")["ret"].abs() > 0.005).sum() == 2
    assert found.table("liquidity_events", start=DAYS[1], end=DAYS[1]).empty


@pytest.mark.parametrize(
    "shape", [lambda rows: rows, lambda rows: bars_of(rows, "1min")], ids=["trades", "bars"]
)
def test_without_quotes_it_runs_on_request_and_estimates_the_spread(run_study, tmp_path, shape):
    trades, _ = quoted_day(DAYS[0], trades=4000, spread=0.002, impact=0)
    data = write(tmp_path / "data/AAA.parquet", shape(trades[["time", "price", "size"]]))
    assert "liquidity" not in run_study(data, only=["jumps"]).tables
    row = run_study(data, only=["liquidity"]).table("liquidity").iloc[0]
    # Roll's error with 390 prices is under 8%, and EDGE's is smaller.
    assert [row["spread"], row["roll_spread"]] == pytest.approx([0.002] * 2, rel=0.3)
    assert (row["volume"], row["reason"]) == (trades["size"].sum(), "no quotes")
    assert row["amihud"] * row["value"] == pytest.approx(
        abs(np.log(trades["price"].iloc[-1] / trades["price"][0]))
    )
    assert "liquidity" in run_study(data, only=["jumps"]).tables


def test_typed_rows_of_one_file_give_trades_and_quotes(run_study, tmp_path):
    trades, quotes = quoted_day(DAYS[0], trades=TRADES, quotes=2000, venues=1)
    sides = [
        quotes[["time"]].assign(type=side, price=quotes[side], size=quotes[f"{side}_size"])
        for side in ("bid", "ask")
    ]
    rows = pd.concat([trades[["time", "price", "size"]].assign(type="trade"), *sides])
    found = run_study(
        write(tmp_path / "data/AAA.csv", rows.sort_values("time", kind="stable")), only=["liquidity"]
    )
    assert_accounted(found)
    assert found.table("inputs")[["rows_read", "rows_stored"]].to_numpy().tolist() == [[len(rows)] * 2]
    assert found.table("liquidity")["effective_spread"].item() == pytest.approx(0.0005)


def test_a_column_is_a_dle_regressor_just_as_from_a_file(run_study, tmp_path):
    volumes = {}
    for ticker in ("AA", "BB", "CC", "DD", "EE", "FF"):
        days = [quoted_day(date, ticker, quotes=2001, venues=1, spread=1e-4)[0] for date in DAYS[:4]]
        trades = pd.concat(days)[["time", "price", "size"]]
        trades["price"] *= np.where(trades["time"].dt.hour < 12, 1, 0.98)
        write(tmp_path / f"data/{ticker}.parquet", trades)
        volumes[ticker] = trades["size"].sum() / len(days)
    firms = write(
        tmp_path / "firms.csv", pd.DataFrame({"ticker": list(volumes), "mean_volume": volumes.values()})
    )
    own, from_file = (
        run_study(tmp_path / "data", {"dle.min_events": 3, **setting}, only=["dle"]).table("dle_regression")
        for setting in ({"dle.liquidity": "volume"}, {"dle.characteristics": firms})
    )
    assert own.query("term == 'mean_volume'")["coef"].notna().any()
    pd.testing.assert_frame_equal(own, from_file)


@pytest.mark.parametrize("name", ["AAA.csv", "AAA.parquet"])
def test_signed_sizes_give_the_volume_and_the_signs(run_study, tmp_path, name):
    trades, _ = one_day()
    signed = trades[["time", "price"]].assign(amount=trades["size"] * trades["sign"])
    found = run_study(write(tmp_path / "data" / name, signed), only=["liquidity"])
    row, volume = found.table("liquidity").iloc[0], trades["size"].sum()
    assert [row["volume"], row["imbalance"]] == pytest.approx([volume, signed["amount"].sum() / volume])
    assert found.bars(interval="1h")["volume"].sum() == volume


def test_databentos_publishers_are_venues_and_no_impact_spans_a_roll(run_study, tmp_path):
    trades, quotes = quoted_day(DAYS[0], trades=TRADES, quotes=3000, venues=3, impact=0, volatility=0)
    book = quotes.rename(columns={"bid": "bid_px_00", "ask": "ask_px_00"})
    book = book.assign(action="A", side="B", publisher_id=pd.factorize(quotes["venue"])[0], price=1.0, size=1)
    traded = trades.assign(action="T", side=np.where(trades["sign"] > 0, "B", "A"), publisher_id=0)
    rows = pd.concat([traded, book]).sort_values("time", kind="stable").reset_index(drop=True)
    rows[["bid_px_00", "ask_px_00"]] = rows[["bid_px_00", "ask_px_00"]].ffill().bfill()
    # Every venue quotes anew just after a trade.
    is_new = rows.index > rows.index[rows["action"] == "T"][TRADES // 2]
    rows.loc[is_new, ["price", "bid_px_00", "ask_px_00"]] *= 1.01
    rows = rows.assign(ts_event=epoch(rows["time"]), instrument_id=7 + is_new, symbol="ES.v.0")
    names = ["ts_event", "publisher_id", "instrument_id", "action", "side", "price", "size", "symbol"]
    data = write(tmp_path / "data/glbx.mbp-1.csv", rows[[*names, "bid_px_00", "ask_px_00"]])
    row = run_study(data, only=["liquidity"]).table("liquidity").iloc[0]
    assert [row["quoted_spread"], row["effective_spread"]] == pytest.approx([0.0005] * 2)
    assert [row["price_impact"], row["kyle_lambda"]] == pytest.approx([0, 0], abs=1e-15)


def test_binances_two_products_meet_under_one_ticker(run_study, tmp_path):
    trades, quotes = quoted_day(DAYS[0], trades=TRADES, quotes=2000, venues=1)
    ids, times = trades.index, epoch(trades["time"], "us")
    rows = [ids, trades["price"], trades["size"], ids, ids, times, trades["sign"] < 0]
    write(tmp_path / f"data/aggTrades/BTCUSDT/BTCUSDT-aggTrades-{DAYS[0]}.csv", headless(rows))
    names = {
        "bid": "best_bid_price",
        "bid_size": "best_bid_qty",
        "ask": "best_ask_price",
        "ask_size": "best_ask_qty",
    }
    book = quotes[list(names)].rename(columns=names).assign(transaction_time=epoch(quotes["time"], "us"))
    write(tmp_path / f"data/bookTicker/BTCUSDT/BTCUSDT-bookTicker-{DAYS[0]}.csv", book)
    rows = run_study(tmp_path / "data", only=["liquidity"]).table("liquidity")
    assert rows[["ticker", "signs"]].to_numpy().tolist() == [["BTCUSDT", "vendor"]]
    assert rows["effective_spread"].item() == pytest.approx(0.0005)


MEASURED = ["quoted_spread", "effective_spread", "realized_spread", "price_impact"]


def test_lobster(run_study, shared):
    data = shared / "data/vendors/lobster"
    true = run_study(data, only=["measures"]).trades("AMZN", "2012-06-21")["sign"]
    found = run_study(data, {"liquidity.signs": "lee_ready"}, only=["liquidity"])
    np.testing.assert_allclose(
        1e4 * found.table("liquidity")[MEASURED], [[5.764, 4.147, -1.437, 5.760]], rtol=0.01
    )
    trades = found.trades("AMZN", "2012-06-21")
    assert (trades["sign"] == true).mean() == pytest.approx(0.975, abs=0.001)
    ticks = trade_signs(trades["price"])
    assert (ticks == true).mean() == pytest.approx(0.868, abs=0.001)


def test_taq(run_study, shared):
    data = [shared / "data/vendors" / name for name in ("taq_trades", "taq_quotes")]
    found = run_study(data, {"clean.exchanges": "N"}, only=["liquidity"])
    expected = [[2.733, 2.542, -1.683, 4.386], [2.368, 2.150, -0.626, 2.882]]
    np.testing.assert_allclose(1e4 * found.table("liquidity")[MEASURED], expected, rtol=0.01)
    found = run_study(data, {"sampling.prices": "mids"}, only=["liquidity"])
    assert found.table("measures")["rv"][1] == pytest.approx(5.9e-5, rel=0.01)
    assert sum("locked or crossed" in warning for warning in found.warnings) == 1


def test_venues_that_go_stale(run_study, shared):
    case = shared / "cases/wrds-quotes-all-venues"
    (expected,) = json.loads((case / "case.json").read_text())["expect"]
    assert run_study(case / "data", only=["measures"]).table("measures")["rv"].item() == pytest.approx(
        expected["rv"]
    )
