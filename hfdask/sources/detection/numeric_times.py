"""What a date or time written as a bare number means."""

import re
import time

import numpy as np
import pyarrow as pa

from hfdask.arrays import Ints
from hfdask.market import Market
from hfdask.market.session import DAY
from hfdask.sources.cells import exact
from hfdask.sources.detection.sample import Sample
from hfdask.sources.errors import Unreadable
from hfdask.sources.families.choices import CHOICES
from hfdask.sources.timestamps.dates import read_date
from hfdask.sources.timestamps.parse import DAY_NUMBERS_OF_1970, FRACTION_DIGITS, HOUR, UNITS, is_packed_clock
from hfdask.sources.vocabulary import candidates, loose_candidates, plain
from hfdask.study.data import DataSettings

_SCAN_ROWS = 2_000_000
_DAY_NUMBERS_SPAN = 34_431  # from 1970 to a spreadsheet's day 60,000
_DAY_COUNTS = ("sas", "r")
_YEAR_SECONDS = 366 * 86_400
_PACKED = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])[0-5]\d([0-5]\d\d{0,3})?)?"
)
_UNIT_NAMES = {"s": "seconds?$|secs?$", "ms": "ms$|^ms|milli", "us": "us$|micro", "ns": "ns$|nano"}


def number_style(sample: Sample, position: int, role: str, data: DataSettings) -> str | None:
    """The style of a numeric column whose name suggests ``role``; ``count`` for a time of day."""
    if role in ("", "hour"):
        return None
    if role == "time" and data.time_format not in (None, *_DAY_COUNTS):
        return data.time_format
    cells = [cell for cell in sample.cells(position) if re.fullmatch(r"-?\d+([.,]\d*)?([eE]\+?\d+)?", cell)]
    values = [float(cell.replace(",", ".")) for cell in cells]
    wholes = [re.split("[.,]", cell)[0] for cell, value in zip(cells, values, strict=True) if value] or ["0"]
    middle = float(np.median([value for value in values if value] or [0]))
    packed = sum(bool(_PACKED.fullmatch(whole)) for whole in wholes) >= 0.9 * len(wholes)
    beside_date = role == "time" and _has_date_elsewhere(sample, position)
    if packed and not (beside_date and len(wholes[0]) == 8):
        return "packed"
    if _is_epoch(middle, role, beside_date):
        return "sas_time" if data.time_format == "sas" or _counts_from_1960(middle) else "epoch"
    if role == "time":
        if max(values) < 1 and middle > 0:
            return "day_fraction"
        style = _day_number_style(values)
        return style if style and not beside_date and _steps_like_days(sample, position) else "count"
    if role != "date" or plain(sample.header[position]) in ("index", "d", "data"):
        return None
    if data.time_format in _DAY_COUNTS:
        return data.time_format
    if 10_000 < middle < 60_000 and not data.date_format and len(max(wholes, key=len)) == 5:
        return "spreadsheet" if middle > DAY_NUMBERS_OF_1970["spreadsheet"] else _day_count(sample, position)
    orders = ("ymd", "dmy", "mdy")
    is_date = any(all(read_date(whole, order) for whole in wholes) for order in orders)
    return "text" if is_date else _day_number_style(values)


def _counts_from_1960(value: float) -> bool:
    """Whether an epoch, in seconds or milliseconds, would lie over a year ahead."""
    return any(time.time() + _YEAR_SECONDS < value / unit < 2.2e9 for unit in (1, 1000))


def _day_count(sample: Sample, position: int) -> str:
    """SAS and Stata count days from 1960, and R from 1970. Markets rest on weekends, and have no future."""
    days = np.unique(exact(sample.head.columns[position])[0])
    dates = {style: days[days > 0] - DAY_NUMBERS_OF_1970[style] for style in _DAY_COUNTS}
    possible = [style for style in dates if dates[style].max() <= time.time() / 86_400 + 1] or ["sas"]
    on_weekdays = [style for style in possible if np.is_busday(dates[style].astype("datetime64[D]")).all()]
    from_wrds = bool({"timem", "symroot", "permno"} & set(map(plain, sample.header)))
    fitting = ["sas"] if from_wrds else on_weekdays or possible
    readings = (f'"{style}" for {np.datetime64(int(dates[style][0]), "D")}' for style in possible)
    error = (
        f"its dates are day numbers from 1960 or from 1970. Set data.time_format = {' or '.join(readings)}."
    )
    return sample.choices.decide("day_numbers", {fitting[0]: len(fitting) == 1}, fitting[0], otherwise=error)


def _day_number_style(values: list[float]) -> str | None:
    """The program in whose count of days these fall between 1970 and the 2060s."""
    for style in ("spreadsheet", "matlab"):
        first = DAY_NUMBERS_OF_1970[style]
        if first < min(values) <= max(values) < first + _DAY_NUMBERS_SPAN:
            return style
    return None


def _has_date_elsewhere(sample: Sample, position: int) -> bool:
    if not sample.named:
        return position > 0
    dates = [p for p in candidates(sample.header, "date") if plain(sample.header[p]) != "index"]
    dates += loose_candidates(sample.header, "date")
    return any(p != position for p in dates) or bool(candidates(sample.header, "year"))


def _is_epoch(value: float, role: str, beside_date: bool) -> bool:
    """Whether a number falls in 1990 to 2040 in some unit. A daily file may reach back further."""
    earliest = 1e8 if role == "date" else 6.3e8
    return any(earliest < abs(value) / 1000**power < 2.2e9 for power in range(4)) and not (
        beside_date and value < 2.4e8
    )


def _steps_like_days(sample: Sample, position: int) -> bool:
    """Whether fractions are whole seconds of a day, which those of seconds since midnight are not."""
    values = sample.numbers(position)
    if values is None:
        return False
    seconds = values[np.isfinite(values)] % 1 * 86_400
    long_fractions = np.mean([len(cell.partition(".")[2]) > 4 for cell in sample.cells(position)]) > 0.5
    return bool(long_fractions and np.mean(np.abs(seconds - np.rint(seconds)) < 0.05) > 0.9)


def clock_style(sample: Sample, position: int, market: Market) -> str:
    """Whether times of day are packed digits or a count since midnight, and in what unit."""
    values = _scan(sample, position)
    name, top = plain(sample.header[position]), int(values.max(initial=0))
    counts = [unit for unit, length in UNITS.items() if top * length <= DAY + 6 * HOUR]
    if named := [unit for unit in counts if re.search(_UNIT_NAMES[unit], name.removesuffix("times"))]:
        counts = named
    width = max(map(len, (re.split("[.,]", cell)[0] for cell in sample.cells(position))))
    # The width tells the number of decimals: with more, any small number would be a time just past midnight.
    width = max(width, len(str(top)))
    fewest = next((digits for digits in (0, 3, 6, 9) if width <= 6 + digits), 9)
    packed = [
        style
        for style, digits in FRACTION_DIGITS.items()
        if width <= 6 + digits <= 6 + fewest and np.mean(is_packed_clock(values, digits)) > 0.99
    ]
    if not packed and not counts:
        raise Unreadable(f"column {position + 1} holds {top}, which is no time. Set data.columns.")
    # A third of counts or more cannot be packed digits, so a few dozen that all can be are no accident.
    guess, error = (packed or counts)[0], ""
    if packed and counts and top and len(values) < CHOICES["time_format"].least:
        guess, error = _nearer_midday(values, packed[0], counts[0], market)

    def fits(style: str) -> bool:
        digits = FRACTION_DIGITS.get(style)
        return style in counts if digits is None else bool(is_packed_clock(values, digits).all())

    return sample.choices.decide("time_format", {guess: len(values)}, guess, fits=fits, otherwise=error)


def _nearer_midday(values: Ints, packed: str, count: str, market: Market) -> tuple[str, str]:
    """The style that puts a few times in the daytime, or else an error."""
    midday = 12.75 * HOUR
    as_count = np.median(values) * UNITS[count]
    as_packed = np.median(values) / 10 ** (4 + FRACTION_DIGITS[packed]) * HOUR
    likely = [abs(hour - midday) < 4.5 * HOUR for hour in (as_packed, as_count)]
    if likely[0] != likely[1] and market.calendar not in ("24/7", "24/5"):
        return packed if likely[0] else count, ""
    return packed, (
        f"a time such as {values.max()} can be packed digits or a count since midnight. "
        f'Set data.time_format = "{packed}" or "{count}".'
    )


def _scan(sample: Sample, position: int) -> Ints:
    """The distinct whole values of a column, over enough rows to get well past midnight."""
    parts, rows = [], 0
    for chunk in sample.scan({position: pa.string()}):
        with chunk.naming_errors(sample.file.url):
            whole, _, known = exact(chunk.columns[position])
        parts.append(np.unique(whole[known]))
        if (rows := rows + len(chunk)) >= _SCAN_ROWS:
            break
    return np.unique(np.concatenate(parts))
