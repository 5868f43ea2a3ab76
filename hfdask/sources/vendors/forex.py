"""Dukascopy, HistData and MetaTrader, which differ mostly in their clocks."""

import math
import re

from hfdask.sources.faults import PassOver
from hfdask.sources.sample import Sample
from hfdask.sources.vendors.base import Preset, Vendor, has_columns

_BARS = ("open", "high", "low", "close", "volume")
_HISTDATA_NAME = re.compile(r"(?:DAT|HISTDATA_COM)_(ASCII|MT|NT|XLSX|MS)_([A-Z0-9]+)_(M1|T)", re.IGNORECASE)
_BROKER_TIME = (
    "MetaTrader stamps are in the broker's time, which the file does not state. Set data.timezone: "
    'most brokers use "America/New_York+7" (midnight at the New York close), others "Europe/Athens" or "UTC".'
)


def _dukascopy(sample: Sample, insisted: bool) -> Preset | None:
    if not (insisted or has_columns(sample, "Local time") or has_columns(sample, "Gmt time")):
        return None
    if not re.match(r"\d\d\.\d\d\.\d{4} ", sample.first(0)):
        return Preset() if insisted else None
    match = re.match(r"(.+?)_(Ticks|Candlestick)_", sample.name)
    return Preset(ticker=match[1] if match else None, date_format="%d.%m.%Y", bar_stamp="start")


def _histdata(sample: Sample, insisted: bool) -> Preset | None:
    match = _HISTDATA_NAME.match(sample.name)
    if match and sample.path.lower().endswith(".txt"):
        raise PassOver("a HistData status report")
    headers = {
        3: ("time", "price", "volume"),
        4: ("time", "bid", "ask", "volume"),
        6: ("time", *_BARS),
        7: ("date", "time", *_BARS),
    }
    if not (match or insisted) or len(sample.header) not in headers:
        return None
    return Preset(
        header=None if sample.named else headers[len(sample.header)],
        ticker=match[2] if match else None,
        zone="UTC-5",
        bar_stamp="start",
    )


def _metatrader(sample: Sample, insisted: bool) -> Preset | None:
    dotted = re.match(r"\d{4}\.\d\d\.\d\d", sample.first(0))
    bracketed = sample.header[0].upper() == "<DATE>"
    unnamed = not sample.named and len(sample.header) == 7 and ":" in sample.first(1)
    if not insisted and not (dotted and (bracketed or unnamed)):
        return None
    return Preset(
        header=("date", "time", *_BARS) if unnamed else None,
        columns={"size": "<TICKVOL>"} if has_columns(sample, "tickvol") else {},
        ticker=_version_4_symbol(sample) if unnamed else _version_5_symbol(sample),
        bar_stamp="start",
        needs_zone=_BROKER_TIME,
    )


def _version_4_symbol(sample: Sample) -> str | None:
    """The name is the symbol and then the bar's minutes: EURUSD5, but US30 only if the bars are that long."""
    clocks = [re.match(r"(\d+):(\d+)", clock) for clock in sample.labels(1)]
    minutes = math.gcd(1440, *(int(clock[1]) * 60 + int(clock[2]) for clock in clocks if clock))
    match = re.fullmatch(rf"([^_ -]+){minutes}", sample.name)
    return match[1] if match and not re.search(r"\d{4}", match[1]) else None


def _version_5_symbol(sample: Sample) -> str | None:
    """The name is the symbol, any period, and the first and last time."""
    match = re.fullmatch(r"(.+?)(?:_(?:[MH]\d+|Daily))?_\d{12}_\d{12}", sample.name)
    return match[1] if match else None


DUKASCOPY = Vendor("dukascopy", _dukascopy)
HISTDATA = Vendor("histdata", _histdata)
METATRADER = Vendor("metatrader", _metatrader)
