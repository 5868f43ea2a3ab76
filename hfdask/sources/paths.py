"""The ticker and the date that a path gives, for files whose rows leave them out."""

import datetime
import re
import urllib.parse

from hfdask.sources.dates import MONTH_NAME, read_date
from hfdask.sources.faults import Unreadable
from hfdask.sources.vocabulary import meanings

_EXTENSIONS = re.compile(
    r"(\.(csv|tsv|txt|psv|dat|prn|asc|parquet|parq|pq|snappy|zstd|dbn|xlsx|gz|gzip|zip|zst|bz2|xz|lz4))+$",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?<!\d)(?:(?:19|20)\d\d(?P<a>[-_./]?)[01]\d(?P=a)[0-3]\d(?!\d)"
    r"|(?:19|20)\d\d(?P<b>[-_./])\d\d?(?P=b)\d\d?(?!\d)"
    r"|\d\d?(?P<c>[-_.])\d\d?(?P=c)(?:19|20)\d\d(?!\d)|[0-3]\d[0-3]\d20[0-3]\d(?!\d)"
    rf"|\d\d?[-_ ]?{MONTH_NAME}[-_ ]?(?:\d{{4}}|\d\d)(?!\d))|(?<![a-z]){MONTH_NAME}[-_ ]?\d\d[-_, ]*\d{{4}}(?!\d)",
    re.IGNORECASE,
)
_NOT_A_NAME = re.compile(
    rf"(?<![^\W_])(?:\d\d?[-_ ]{MONTH_NAME}|{MONTH_NAME}[-_ ]?(?:19|20)\d\d)(?![^\W_])|\(\d+\)|^\d+\.\s"
    r"|(?<![^\W_])(?:part|chunk|batch|shard|file|data)[-_.]?\d+.*|^[0-9a-f]{8}-?[0-9a-f-]{24,}.*|T\d\d[-_]?\d\d\S*",
    re.IGNORECASE,
)
_FILLER = re.compile(
    r"(?:trades?|quotes?|ticks?|bars?|prices?|data|ohlcv?|candles?|candlesticks?|klines|intraday|daily|hourly"
    r"|minutes?|seconds?|history|historical|raw|clean(?:ed)?|(?:un)?adj(?:usted)?|full|sample|export|copy|final"
    r"|taq|eod|csv|parquet|utc|to|from|bid|ask|last|stock|[tqd]"
    r"|\d+[-_ ]?(?:[smhd]|sec|mins?|minutes?|hours?|day)"
    r"|[mhd]\d\d?|q[1-4]|v\d|\d\d?)",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^-_ ,]+")


def stem(name: str) -> str:
    """A file's name without the extensions of data and compression."""
    return _EXTENSIONS.sub("", name)


def partitions(path: str) -> dict[str, str]:
    """The ``key=value`` folders of a path, by the role that each key names."""
    pairs = [part.split("=", 1) for part in path.split("/")[:-1] if "=" in part]
    return {role: urllib.parse.unquote(value) for key, value in pairs for role in meanings(key)}


def ticker_in(path: str, source: str, years: set[int]) -> tuple[str, str]:
    """The ticker, and where it was found. ``years`` are the data's, which tell 2024 from a ticker."""
    *folders, name = path.split("/")
    if source == "file":
        return stem(name), "the file's name"
    if source == "folder":
        folder = next((part for part in reversed(folders) if stem(part) == part), "")
        return urllib.parse.unquote(folder.split("=", 1)[-1]), "the folder's name"
    if source != "auto":
        if (match := re.search(source, path)) is None or not match[1]:
            raise Unreadable(
                f"data.ticker_from = {source!r} finds no ticker in this path. Change the pattern."
            )
        return match[1], "the path"
    if ticker := partitions(path).get("ticker"):
        return ticker, "the folder's name"
    if stooq := re.fullmatch(r"([a-z0-9_-]+)\.us\.txt", name):
        return stooq[1].upper(), "the file's name"
    for part in [name, *(folder for folder in reversed(folders) if "=" not in folder)]:
        if ticker := _name_in(stem(part), years):
            return ticker, "the file's name" if part is name else "the folder's name"
    return stem(name), "the file's name"


def _name_in(text: str, years: set[int]) -> str:
    """What is left of a name without its dates and filler words. Words in capitals outrank the rest.

    >>> [_name_in(text, {2024}) for text in ("BRK-B_trades_2024-01-02", "2024", "7203", "TICK", "ticks")]
    ['BRK-B', '', '7203', 'TICK', '']
    """
    text = _NOT_A_NAME.sub("  ", _DATE.sub("  ", text))
    words = [word for word in _WORD.finditer(text) if word[0].strip(".") and not _is_period(word[0], years)]
    names = [word for word in words if not _FILLER.fullmatch(word[0].strip("."))]
    capitals = [word for word in names if word[0].upper() == word[0] and not word[0].isdigit()]
    names = capitals or [word for word in words if re.fullmatch("[A-Z]{1,4}", word[0])][:1] or names
    if not names:
        return ""
    share_class = re.match(r"-[TQD](?![^\W_])", text[names[-1].end() :])
    return text[names[0].start() : names[-1].end() + 2 * bool(share_class)].strip(".")


def _is_period(word: str, years: set[int]) -> bool:
    """Whether a word is a year, a month or a short date of the data."""
    near = {year + step for year in years for step in (-1, 0, 1)}
    month, day = "(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
    return any(
        re.fullmatch(rf"{year}(\.?{month}|Q[1-4])?|{year % 100:02}{month}{day}", word) for year in near
    )


def dates_in(path: str) -> dict[str, datetime.date]:
    """The date nearest the end of a path, under each order of day and month in which it can be read."""
    parts = partitions(path)
    if {"year", "month", "day"} <= parts.keys():
        path = f"{parts['year']}-{parts['month']}-{parts['day']}/{path.rsplit('/', 1)[-1]}"
    for match in reversed(list(_DATE.finditer(path))):
        readings = {}
        for order in ("ymd", "dmy", "mdy"):
            if date := read_date(match[0], order):
                readings[order] = date
        if readings := {order: date for order, date in readings.items() if 1970 < date.year < 2100}:
            return readings
    return {}
