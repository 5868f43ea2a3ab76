"""The written parts of a timestamp other than its clock: the date, AM or PM, and the zone."""

import datetime
import functools
import re
import unicodedata
import zoneinfo
from typing import NamedTuple

_MONTHS = (
    "jan january ene enero janeiro janv janvier januar gen",
    "feb february fev fevereiro febrero fevr fevrier februar",
    "mar march marco marzo mars marz mrz",
    "apr april abr abril avr avril",
    "may mai maio mayo mag",
    "jun june junho junio juin juni giu",
    "jul july julho julio juil juillet juli lug",
    "aug august ago agosto aout",
    "sep sept september set setembro septiembre septembre",
    "oct october out outubro octubre octobre okt oktober ott",
    "nov november novembro noviembre novembre",
    "dec december dez dezembro dezember dic diciembre decembre",
)
_MONTH = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
MONTH_NAME = f"(?:{'|'.join(name for names in _MONTHS for name in reversed(names.split()[:2]))})"
_FILLER = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|t|d|st|nd|rd|th|of|at|de|uhr")
_HOURS_EAST = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "ist": 5.5,
    "hkt": 8,
    "sgt": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "brt": -3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_OFFSET = re.compile(r"\s*(?:gmt|utc)?\s*([+-])(\d\d?)(?::?(\d\d))?(?=\s|$)")
ZONE_NAME = re.compile(r"\b[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+)+|\bET\b")
CLOCK = "|"  # stands where the time of day was


class Words(NamedTuple):
    """What a timestamp says besides its clock. ``offset`` is in seconds east of UTC."""

    date: str
    afternoon: bool | None
    offset: int | None


@functools.lru_cache(maxsize=2**16)
def read_words(text: str, zone: str) -> Words:
    """Take a timestamp apart, given with ``CLOCK`` in place of its time of day.

    >>> read_words("1/2/2024 | PM GMT+0300", "UTC")
    Words(date='1/2/2024', afternoon=True, offset=10800)
    """
    before, _, after = re.sub(r"\(.*\)|\[.*\]", "", ZONE_NAME.sub("", text)).lower().partition(CLOCK)
    offset = afternoon = None
    if match := re.search(r"\b([ap])\.? ?m\b\.?", after):
        afternoon, after = match[1] == "p", after.replace(match[0], " ")
    elif match := re.search("(上午|午前|오전)|下午|午後|오후", before):
        afternoon, before = not match[1], before.replace(match[0], " ")
    if match := _OFFSET.match(after):
        offset = (int(match[2]) * 3600 + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)
        after = after.replace(match[0], " ")
    for word in re.findall("[a-z]+", after):
        if word in _HOURS_EAST:
            offset = _abbreviated(word, zone) if offset is None else offset
            after = after.replace(word, " ")
    return Words(f"{before} {after}".strip(" ,\u202f"), afternoon, offset)


def _abbreviated(word: str, zone: str) -> int:
    """The offset of an abbreviation. The source's own zone decides those with two meanings, such as CST."""
    for month in (1, 7):
        moment = datetime.datetime(2020, month, 15, tzinfo=zoneinfo.ZoneInfo(zone))
        if (moment.tzname() or "").lower() == word:
            return int((moment.utcoffset() or datetime.timedelta()).total_seconds())
    return int(_HOURS_EAST[word] * 3600)


@functools.lru_cache(maxsize=2**16)
def read_date(text: str, order: str) -> datetime.date | None:
    """A date, or None if it is not one. ``order`` counts only where the text leaves it open.

    >>> read_date("03/04/2020", "dmy"), read_date("Tue, 2 Jan 2024", "ymd")
    (datetime.date(2020, 4, 3), datetime.date(2024, 1, 2))
    """
    bare = "".join(c for c in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(c))
    words = re.findall("[a-z]+", bare)
    months = [_MONTH[word] for word in words if word in _MONTH]
    if len(months) > 1 or any(word not in _MONTH and not _FILLER.fullmatch(word) for word in words):
        return None
    fields = _fields(re.findall("[0-9]+", bare), months, order)
    if fields is None or len(fields["y"]) not in (2, 4) or len(fields["d"]) > 2:
        return None
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year < 50 else 1900
    try:
        return datetime.date(year, int(fields["m"]), int(fields["d"]))
    except (ValueError, OverflowError):
        return None


def _fields(figures: list[str], months: list[int], order: str) -> dict[str, str] | None:
    if len(figures) == 1:
        figures = _unpack(figures[0], order.replace("m", "") if months else order)
    if months:
        if len(figures) != 2:
            return None
        day, year = reversed(figures) if len(figures[0]) == 4 else figures
        return {"y": year, "m": str(months[0]), "d": day}
    if len(figures) != 3:
        return None
    if len(figures[0]) == 4 and order != "ydm":
        order = "ymd"
    return dict(zip(order, figures, strict=True))


def _unpack(digits: str, order: str) -> list[str]:
    """Digits without separators, cut into the fields of ``order``."""
    digits = digits.zfill(len(digits) + len(digits) % 2)
    year = len(digits) - 2 * (len(order) - 1)
    if year not in (2, 4):
        return []
    fields, start = [], 0
    for letter in order:
        stop = start + (year if letter == "y" else 2)
        fields.append(digits[start:stop])
        start = stop
    return fields if year == 2 or fields[order.index("y")][:2] in ("18", "19", "20") else []


def fitting_orders(written: set[str]) -> list[str]:
    """The orders that read the most dates, one for each distinct outcome."""
    outcomes = {order: tuple(read_date(text, order) for text in written) for order in ("mdy", "dmy", "ymd")}
    latest = datetime.date.today().year + 1
    scores = {
        order: (
            sum(date is not None for date in dates),
            all(not date or date.year <= latest for date in dates),
        )
        for order, dates in outcomes.items()
    }
    # Two-digit years read either way round; days then change from row to row, and years do not.
    best = [order for order in outcomes if scores[order] == max(scores.values())]
    spans = {order: _span(outcomes[order]) for order in best}
    close = [order for order in best if spans[order] <= max(20 * min(spans.values()), 366)]
    return list({outcomes[order]: order for order in close}.values())


def _span(dates: tuple[datetime.date | None, ...]) -> int:
    days = [date.toordinal() for date in dates if date]
    return max(days, default=0) - min(days, default=0)
