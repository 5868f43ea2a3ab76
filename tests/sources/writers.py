"""One ticker-day of trades, written as each vendor writes them."""

import datetime
import gzip
import types
import zipfile

import pandas as pd
import pytest

from tests.sources.plain import NEW_YORK, epoch, write


def since_midnight(rows, unit):
    return (rows["time"] - rows["time"].dt.normalize()) // pd.Timedelta(1, unit)


def billionths(rows):
    return (since_midnight(rows, "ns") % 10**9).map("{:09}".format)


def headless(columns, separator=","):
    return pd.DataFrame(dict(enumerate(columns))).to_csv(index=False, header=False, sep=separator)


def fixed_point(rows, scale):
    return (rows["price"] * 100).round().astype("int64") * (scale // 100)


def zipped(path, members):
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def plain_csv(rows, folder, ticker, day):
    return write(folder / "trades.csv", rows)


def parquet(rows, folder, ticker, day):
    return write(folder / "trades.parquet", rows.assign(time=rows["time"].dt.tz_localize(NEW_YORK)))


def ticker_day_file(rows, folder, ticker, day):
    table = rows.assign(time=rows["time"].dt.strftime("%H:%M:%S.%f")).drop(columns="ticker")
    return write(folder / ticker / f"{day:%Y-%m-%d}.csv", table)


def wrds_millisecond(rows, folder, ticker, day):
    clock = rows["time"].dt.strftime("%H:%M:%S.").str.lstrip("0") + billionths(rows)
    table = {"DATE": f"{day:%Y%m%d}", "TIME_M": clock, "EX": "N", "SYM_ROOT": ticker, "SYM_SUFFIX": ""}
    table |= {"TR_SCOND": "@", "SIZE": rows["size"].astype(int), "PRICE": rows["price"], "TR_CORR": "00"}
    return write(folder / "query.csv", pd.DataFrame(table))


def wrds_monthly(rows, folder, ticker, day):
    table = {"SYMBOL": ticker, "DATE": f"{day:%d%b%Y}".upper(), "TIME": rows["time"].dt.strftime("%H:%M:%S")}
    table |= {"PRICE": rows["price"], "SIZE": rows["size"], "G127": 0, "CORR": 0, "COND": "", "EX": "N"}
    return write(folder / "query.csv", pd.DataFrame(table))


def daily_taq_text(rows, ticker, day):
    table = {"Time": rows["time"].dt.strftime("%H%M%S") + billionths(rows), "Exchange": "N", "Symbol": ticker}
    table |= {
        "Sale Condition": "@   ",
        "Trade Volume": rows["size"].astype(int),
        "Trade Price": rows["price"],
    }
    table |= {"Trade Correction Indicator": "00", "Sequence Number": rows.index, "Trade Id": 1}
    return pd.DataFrame(table).to_csv(sep="|", index=False) + f"END|{day:%Y%m%d}|{len(rows)}||||||\n"


def daily_taq(rows, folder, ticker, day):
    content = gzip.compress(daily_taq_text(rows, ticker, day).encode())
    return write(folder / f"EQY_US_ALL_TRADE_{day:%Y%m%d}.gz", content)


def lobster(rows, folder, ticker, day):
    seconds = since_midnight(rows, "s").astype(str) + "." + billionths(rows)
    text = headless([seconds, 4, rows.index, rows["size"].astype(int), fixed_point(rows, 10**4), -1])
    return write(folder / f"{ticker}_{day:%Y-%m-%d}_34200000_57600000_message_1.csv", text)


def lean(rows, folder, ticker, day):
    text = headless([since_midnight(rows, "ms"), fixed_point(rows, 10**4), rows["size"], "N", 1, 0])
    name = f"{day:%Y%m%d}_{ticker.lower()}_Trade_Tick.csv"
    return zipped(folder / "tick" / ticker.lower() / f"{day:%Y%m%d}_trade.zip", {name: text})


def binance_trades(rows, folder, ticker, day):
    value = rows["price"] * rows["size"]
    text = headless([rows.index, rows["price"], rows["size"], value, epoch(rows["time"], "us"), True, True])
    name = f"{ticker}-trades-{day:%Y-%m-%d}"
    return zipped(folder / f"{name}.zip", {f"{name}.csv": text})


def binance_aggregated(rows, folder, ticker, day):
    ids = rows.index
    text = headless([ids, rows["price"], rows["size"], ids, ids, epoch(rows["time"], "ms"), "false"])
    header = "agg_trade_id,price,quantity,first_trade_id,last_trade_id,transact_time,is_buyer_maker\n"
    return write(folder / f"{ticker}-aggTrades-{day:%Y-%m}.csv", header + text)


def databento_csv(rows, folder, ticker, day):
    times = epoch(rows["time"])
    table = {"ts_recv": times + 99, "ts_event": times, "rtype": 0, "publisher_id": 2, "instrument_id": 7}
    table |= {"action": "T", "side": "A", "price": fixed_point(rows, 10**9), "size": rows["size"]}
    return write(folder / f"xnas-itch-{day:%Y%m%d}.trades.csv", pd.DataFrame(table).assign(symbol=ticker))


def dbn_metadata(ticker, day, schema):
    dbn = pytest.importorskip("databento_dbn")
    dates = {"start_date": day.date(), "end_date": day.date() + datetime.timedelta(2)}
    mapping = types.SimpleNamespace(raw_symbol=ticker, intervals=[types.SimpleNamespace(symbol="7", **dates)])
    kinds = {"stype_in": dbn.SType.RAW_SYMBOL, "stype_out": dbn.SType.INSTRUMENT_ID}
    return bytes(dbn.Metadata("XNAS.ITCH", start=0, schema=dbn.Schema(schema), mappings=[mapping], **kinds))


def databento_dbn(rows, folder, ticker, day):
    dbn = pytest.importorskip("databento_dbn")
    fields = zip(epoch(rows["time"]), fixed_point(rows, 10**9), rows["size"].astype(int), strict=True)
    records = [
        dbn.TradeMsg(2, 7, time, price, size, dbn.Action.TRADE, dbn.Side.ASK, depth=0, ts_recv=time + 99)
        for time, price, size in fields
    ]
    return write(folder / "trades.dbn", dbn_metadata(ticker, day, "trades") + b"".join(map(bytes, records)))


def tardis(rows, folder, ticker, day):
    times = epoch(rows["time"], "us")
    table = {"exchange": "deribit", "symbol": ticker, "timestamp": times, "local_timestamp": times + 999}
    table |= {
        "id": rows.index.map("a-{}".format),
        "side": "buy",
        "price": rows["price"],
        "amount": rows["size"],
    }
    return write(folder / "trades.csv", pd.DataFrame(table))


def polygon(rows, folder, ticker, day):
    times = epoch(rows["time"])
    table = {"ticker": ticker, "conditions": "14,41", "correction": "", "exchange": 11, "id": 1}
    table |= {"participant_timestamp": times - 999, "price": rows["price"], "sip_timestamp": times}
    return write(folder / f"{day:%Y-%m-%d}.csv", pd.DataFrame(table).assign(size=rows["size"], tape=3))


def dukascopy(rows, folder, ticker, day):
    local = rows["time"].dt.tz_localize(NEW_YORK).dt.tz_convert("Etc/GMT-3")
    timestamps = local.dt.strftime("%d.%m.%Y %H:%M:%S.%f").str[:-3] + " GMT+0300"
    table = {
        "Local time": timestamps,
        "Ask": rows["price"],
        "Bid": rows["price"],
        "AskVolume": 1,
        "BidVolume": 1,
    }
    return write(folder / f"{ticker}_Ticks_{day:%d.%m.%Y}-{day:%d.%m.%Y}.csv", pd.DataFrame(table))


def histdata(rows, folder, ticker, day):
    local = rows["time"].dt.tz_localize(NEW_YORK).dt.tz_convert("Etc/GMT+5")
    text = headless([local.dt.strftime("%Y%m%d %H%M%S%f").str[:-3], rows["price"], rows["price"], 0])
    name = f"DAT_ASCII_{ticker}_T_{day:%Y%m}"
    members = {f"{name}.csv": text, f"{name}.txt": "HistData.com (c)\nGap of 62s found between 1 and 2.\n"}
    return zipped(folder / f"HISTDATA_COM_ASCII_{ticker}_T{day:%Y%m}.zip", members)


def metatrader(rows, folder, ticker, day):
    timestamps = {"<DATE>": f"{day:%Y.%m.%d}", "<TIME>": rows["time"].dt.strftime("%H:%M:%S.%f").str[:-3]}
    table = timestamps | {
        "<BID>": rows["price"],
        "<ASK>": rows["price"],
        "<LAST>": "",
        "<VOLUME>": "",
        "<FLAGS>": 6,
    }
    name = f"{ticker}_{day:%Y%m%d}0000_{day:%Y%m%d}2359.csv"
    return write(folder / name, pd.DataFrame(table).to_csv(sep="\t", index=False), "utf-16")


# The writer, the format it must be recognised as, and the finest unit of its timestamps.
FORMATS = [
    (plain_csv, "generic", "ns"),
    (parquet, "generic", "ns"),
    (ticker_day_file, "generic", "us"),
    (wrds_millisecond, "taq", "ns"),
    (wrds_monthly, "taq", "s"),
    (daily_taq, "daily_taq", "ns"),
    (lobster, "lobster", "ns"),
    (lean, "lean", "ms"),
    (binance_trades, "binance", "us"),
    (binance_aggregated, "binance", "ms"),
    (databento_csv, "databento", "ns"),
    (databento_dbn, "databento", "ns"),
    (tardis, "tardis", "us"),
    (polygon, "polygon", "ns"),
    (dukascopy, "dukascopy", "ms"),
    (histdata, "histdata", "ms"),
    (metatrader, "metatrader", "ms"),
]
