"""Polygon's flat files of trades, quotes and aggregates."""

import re

from hfdask.sources.detection.sample import Sample
from hfdask.sources.vendors.base import Preset, Vendor, has_columns

# TAQ's letter for each of Polygon's numbered sale conditions, from 0 to 37.
_LETTERS = "@AWEBGIC6X4DTUFMQO56NHPKKOO15RLLZZSVYI"
_LATER = {38: "9", 52: "V", 53: "7"}


def _recognise(sample: Sample, insisted: bool) -> Preset | None:
    if has_columns(sample, "ticker", "window_start"):
        return Preset(bar_stamp="start")
    if has_columns(sample, "sip_timestamp", "price", "conditions", "tape"):
        return Preset(columns={"time": "sip_timestamp", "condition": "conditions", "id": None})
    if has_columns(sample, "sip_timestamp"):  # options number their conditions otherwise
        return Preset(columns={"time": "sip_timestamp", "condition": None, "id": None})
    if has_columns(sample, "ticker", "participant_timestamp"):  # crypto and currencies have no tape
        return Preset(columns={"time": "participant_timestamp", "condition": None, "id": None})
    return None


def _letters(conditions: str) -> str:
    """Numbers with no letter, such as the trade-through exemption, do not make a sale irregular."""
    numbers = map(int, re.findall(r"\d{1,9}", conditions))
    return "".join(
        _LETTERS[number] if number < len(_LETTERS) else _LATER.get(number, "") for number in numbers
    )


POLYGON = Vendor("polygon", _recognise, condition=_letters)
