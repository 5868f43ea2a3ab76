"""The order of day, month and year, in a file's rows or in its path."""

import datetime
import re

import pyarrow as pa

from hfdask.sources.cells import texts
from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import Unreadable, quoted
from hfdask.sources.files.paths import dates_in
from hfdask.sources.timestamps.dates import fitting_orders, read_date, read_words
from hfdask.sources.timestamps.parse import take_apart
from hfdask.study.data import DataSettings, date_order

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_PATTERNS = {"dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ymd": "%y/%m/%d"}


def find_order(sample: Sample, position: int, style: str, date_format: str | None, notes: list[str]) -> str:
    """The order of day, month and year, from as much of the file as it takes to leave only one."""
    if date_format:
        return date_order(date_format)
    seen = _dates_written(sample.head.columns[position], style)
    orders = fitting_orders(seen)
    if len(orders) > 1:
        for chunk in sample.scan({position: pa.string()}):
            seen |= _dates_written(chunk.columns[position], style)
            if len(orders := fitting_orders(seen)) == 1:
                break
    if len(orders) == 1:
        # A date such as 03/03/2020 or 2020-03-04 reads alike in any order, and so proves none.
        proves = len({tuple(read_date(text, order) for text in seen) for order in ("dmy", "mdy")}) > 1
        return sample.choices.decide("date_format", {orders[0]: 1}, orders[0]) if proves else orders[0]
    in_path = set(dates_in(sample.path).values())
    confirmed = [order for order in orders if any(read_date(text, order) in in_path for text in seen)]
    example = min(seen, key=lambda text: len({read_date(text, order) for order in orders}) == 1)
    if len(confirmed) == 1:
        notes.append(f"Dates are read {_ORDER_NAMES[confirmed[0]]}, which agrees with the date in the path.")
        return sample.choices.decide("date_format", {confirmed[0]: 1}, confirmed[0])
    if re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d{4}", example):
        order = sample.choices.decide("date_format", {}, "dmy", fits=orders.__contains__)
        notes.append(f"Dates with points are read {_ORDER_NAMES[order]}. data.date_format overrides this.")
        return order
    choices = " or ".join(f'"{_PATTERNS[order]}" for {read_date(example, order)}' for order in orders)
    error = (
        f"nothing in the file or in those like it tells the day from the month in dates such as "
        f"{quoted(example)}. Set data.date_format: {choices}."
    )
    return sample.choices.decide("date_format", {}, orders[0], fits=orders.__contains__, otherwise=error)


def _dates_written(column: pa.Array, style: str) -> set[str]:
    rests = take_apart(texts(column).drop_null(), style)[1].dictionary.to_pylist()
    return {read_words(rest, "UTC").date for rest in rests}


def date_from_path(sample: Sample, data: DataSettings, columns: dict[str, int]) -> datetime.date:
    """The date of a file whose rows give only the time of day."""
    readings = dates_in(sample.path)
    if data.date_format and date_order(data.date_format) in readings:
        return readings[date_order(data.date_format)]
    if len(readings) > 1 and len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if readings:
        choices = " or ".join(f'"{_PATTERNS[order]}" for {date}' for order, date in readings.items())
        error = f"the date in its path can be read in two ways. Set data.date_format: {choices}."
        guess = next(iter(readings))
        proof = {guess: len(readings) == 1}
        return readings[
            sample.choices.decide("date_format", proof, guess, fits=readings.get, otherwise=error)
        ]
    raise Unreadable(
        f"column {min(columns.values()) + 1} gives the time of day, but neither a column nor the path gives "
        "the date. Name the date column in data.columns, or put the date in the file's name as 2024-01-31."
    )
