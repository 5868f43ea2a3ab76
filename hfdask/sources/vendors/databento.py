"""Databento's records, from DBN or from CSV and Parquet with the same columns."""

import re

from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import PassOver
from hfdask.sources.timestamps.parse import HOUR, SECOND
from hfdask.sources.vendors.base import Preset, Vendor, has_columns
from hfdask.sources.vocabulary import plain

_BAR_LENGTHS = {"32": SECOND, "33": 60 * SECOND, "34": HOUR}  # by record type
_CONTINUOUS = re.compile(r"\.[cnv]\.\d+$")
_NUMBERED = (
    "Tickers are Databento's instrument_id in {files}. It is unique only within a day, so one ticker's days "
    "may be different instruments. Export with map_symbols, or set data.ticker_from if each file has one."
)


def _recognise(sample: Sample, insisted: bool) -> Preset | None:
    if not has_columns(sample, "ts_event", "instrument_id"):
        return None
    if has_columns(sample, "stat_type") or has_columns(sample, "security_update_action"):
        raise PassOver("Databento records that are not trades, quotes or bars")
    cells = {plain(name): sample.cells(position) for position, name in enumerate(sample.header)}
    prices = [cell for name in ("price", "close", "bidpx00") for cell in cells.get(name, ())]
    fixed_point = all(cell.lstrip("-").isdigit() for cell in prices) and max(map(len, prices), default=19) > 6
    columns: dict[str, str | None] = {"time": "ts_event", "id": None}
    symbols = [position for position, name in enumerate(sample.header) if plain(name) == "symbol"]
    columns["ticker"] = "symbol" if any(any(sample.labels(p)) for p in symbols) else "instrument_id"
    rolls = any(_CONTINUOUS.search(name) for position in symbols for name in sample.labels(position))
    if rolls:
        columns["contract"] = "instrument_id"
    # DBN without a mapping gives the number as the symbol.
    numbered = columns["ticker"] != "symbol" or cells["symbol"] == cells["instrumentid"]
    if cells.keys() >= {"publisherid", "bidpx00"} and "bidpb00" not in cells:  # not a consolidated book
        columns["venue"] = "publisher_id"
    if "action" in cells:
        columns |= {"price": "price", "event": "action", "aggressor": "side"}
        columns |= {"bid": "bid_px_00"}  # which has the quotes read too, if there are any
    elif "bidpx00" in cells:  # quotes sampled on a clock, whose event is the last trade before
        columns |= {"bid": "bid_px_00", "time": "ts_recv" if "tsrecv" in cells else "ts_event"}
    return Preset(
        columns=columns,
        zone="UTC",
        price_scale=1e9 if fixed_point else 1,
        events=("t",) if "action" in cells else (),
        spacing=_BAR_LENGTHS.get("".join(cells.get("rtype", [])[:1]), 0),
        bar_stamp="start",
        rolls=rolls,
        warning=_NUMBERED if numbered else "",
    )


DATABENTO = Vendor("databento", _recognise)
