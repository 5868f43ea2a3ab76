"""From the first lines of a text file to its encoding, separator, header and decimal mark."""

import collections
import csv
import itertools
import re
from collections.abc import Iterable

from hfdask.sources import limits
from hfdask.sources.errors import FIX, PassOver, Unreadable
from hfdask.sources.files.encoding import decode
from hfdask.sources.layout import Dialect
from hfdask.sources.vocabulary import meanings

Row = list[str]

_TOP_LINES = 120
_NUMBER = re.compile(r"[$€£¥]?[+-]?(\d+([.,' \u00a0\u202f]\d+)*[.,]?|[.,]\d+)([eE][+-]?\d+)?")
_MONTH = r"[^\W\d]{3,9}\.?"
_TIMESTAMP = re.compile(
    r"\d:\d\d|\d[-/.年] ?\d\d?[-/.月] ?\d|^\d{8}[ T_-]\d{4}"
    rf"|\d[- ]?{_MONTH}[-, ]*\d\d|^{_MONTH} \d\d?, \d{{4}}"
)
_MARKED = re.compile(r"\D{0,3}?(\d[\d.,' \u00a0\u202f]*|)([.,])(\d+)[ \u00a0]?[^\d.,]{0,2}")


def sniff(head: bytes, whole: bool, encoding: str | None = None) -> tuple[Dialect, tuple[str, ...] | None]:
    """The dialect of a file that begins with ``head``, and its header if it has one."""
    encoding, text = decode(head, encoding)
    lines = text.replace("\r", "" if "\n" in text else "\n").split("\n")[: None if whole else -1]
    if not lines or max(map(len, lines)) > limits.LINE_BYTES:
        raise Unreadable(f"a line is longer than the limit of {limits.LINE_BYTES >> 20} MB. {FIX}")
    filled = (item for item in enumerate(lines) if item[1].strip(' \t,;|"\x1a'))
    numbered = dict(itertools.islice(filled, _TOP_LINES))
    if not numbered:
        raise PassOver("an empty file")
    last = [line for line in numbered.values() if not line.startswith("#")][-30:]
    separator = max("\t;|, ", key=lambda separator: _fitness(last, separator))
    width = _usual([len(row) for line in last if _figures(row := split(line, separator))] or [0])
    if width > limits.COLUMNS:
        raise Unreadable(f"it has {width:,} columns, and the limit is {limits.COLUMNS:,}. Split the file.")
    rows = {number: split(line, separator) for number, line in numbered.items()}
    at, skip = _header_and_start(rows, width)
    if at is not None:  # a first row may break inside a quoted cell
        skip = next((number for number in range(at + 1, skip) if lines[number].count('"') % 2), skip)
    header = None if at is None else _names(rows, at, skip, width)
    if not any(map(meanings, header or ())) or separator == " ":
        _pass_over_prose([row for number, row in rows.items() if number >= skip], width, separator)
    dialect = Dialect(
        encoding=encoding,
        separator=separator,
        skip=skip,
        width=max(width, len(header or ())),
        header_line="" if at is None else lines[at],
        bare_returns="\r" in text and "\n" not in text,
        multiline='"' in text and sum(line.count('"') % 2 for line in lines[skip:]) > 1,
    )
    return dialect, header


def _pass_over_prose(rows: list[Row], width: int, separator: str) -> None:
    """Sentences hold dates and numbers too, but they differ in length and are mostly words."""
    alike = [row for row in rows[-30:] if len(row) == width]
    words = sum(len(cell.split()) for row in alike[:3] for cell in row[:50] if not is_figure(cell))
    figures = sum(map(_figures, alike[:3]))
    if len(alike) < len(rows[-30:]) / 2 or words > (1 if separator == " " else 4) * figures:
        raise PassOver("not a table of numbers")


def split(line: str, separator: str) -> Row:
    """A line's cells, trimmed."""
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _usual(values: list[int]) -> int:
    counts = collections.Counter(values)
    return max(counts, key=lambda value: (counts[value], value))


def _fitness(lines: list[str], separator: str) -> tuple[bool, float]:
    """Whether a separator cuts most lines alike, and the share of cells that it leaves clean."""
    rows = [split(line, separator) for line in lines if separator in line]
    rows = [row for row in rows if _figures(row)] or rows
    width = _usual([len(row) for row in rows] or [0])
    alike = [row for row in rows if len(row) == width > 1]
    cells = [cell for row in alike[-5:] for cell in row[:50]]
    clean = [not re.search("[\t;|,]", cell) or bool(_NUMBER.fullmatch(cell)) for cell in cells]
    share = sum(clean) / len(clean) if clean else 0.0
    with_digits = sum(bool(re.search(r"\d", line)) for line in lines)
    return bool(alike) and len(alike) >= with_digits / 3, share * (0.45 if separator == " " else 1)


def is_timestamp(cell: str) -> bool:
    """Whether a cell looks like a date or a time, other than a bare number."""
    return bool(_TIMESTAMP.search(cell))


def is_figure(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return bool(_NUMBER.fullmatch(cell)) or is_timestamp(cell)


def _figures(row: Row) -> int:
    return sum(map(is_figure, row[:50]))


def _header_and_start(rows: dict[int, Row], width: int) -> tuple[int | None, int]:
    """The line of the header, if any, and of the first row of data."""
    typical = next((row for row in reversed(rows.values()) if len(row) == width and _figures(row)), None)
    if typical is None or width < 2:
        known = any(sum(bool(meanings(cell)) for cell in row) > max(1, len(row) / 2) for row in rows.values())
        raise PassOver("a header with no rows" if known else "not a table of numbers")
    # The leading figure of a row is as a rule its timestamp, or else a counter: never missing, never a name.
    lead = next(i for i, cell in enumerate(typical) if is_figure(cell))
    needed = min(2, _figures(typical))

    def is_data(row: Row) -> bool:
        return len(row) > lead and is_figure(row[lead]) and _figures(row) >= needed

    first = next(number for number, row in rows.items() if len(row) >= width - 1 and is_data(row))
    names = {
        number: sum(bool(meanings(cell)) for cell in row[:50])
        for number, row in itertools.takewhile(lambda item: item[0] < first + 20, rows.items())
        if len(row) >= max(2, width - 1) and not is_data(row) and not any(map(is_timestamp, row[:3]))
        if sum(map(bool, row)) > 1 or width == 2 or number < first
    }
    above = {number: known for number, known in names.items() if number < first}
    # A title may pass for a row of data, but then only a plain header can stand below it.
    if max(above.values(), default=0) < 2 and (below := [n for n in names if n > first and names[n] > 1]):
        above = {below[0]: names[below[0]]}
    names = above
    if not names:
        return None, next(number for number, row in rows.items() if _figures(row) >= needed)
    at = max(names, key=lambda number: (names[number], sum(map(bool, rows[number])), number))
    if not names[at] and sum(map(bool, rows[at])) < width - 1:
        return None, first
    figures = (number for number, row in rows.items() if number > at and _figures(row))
    return at, next((number for number in figures if not rows[number][0].startswith("#")), first)


def _names(rows: dict[int, Row], at: int, start: int, width: int) -> tuple[str, ...]:
    """The header, as wide as the rows."""
    above = [row for number, row in rows.items() if number < start][-3:]
    if len(above) == 3 and all(len(row) == width for row in above) and not any(above[2][1:]):
        fields, tickers = sorted(above[:2], key=lambda row: -sum(bool(meanings(cell)) for cell in row[1:]))
        if all(fields[1:]) and all(tickers[1:]):  # two levels of names, as pandas writes them
            return above[2][0], *(f"{t}.{f}" for t, f in zip(tickers[1:], fields[1:], strict=True))
    names = list(rows[at])
    while len(names) > width and not names[-1]:
        names.pop()
    padding, row = [""] * (width - len(names)), rows[start]
    # R leaves out the name of its first column; others end each row with a separator or a nameless cell.
    timestamp_first = meanings(names[0]).keys() & {"time", "date"} and [*map(is_timestamp, row[:2])] == [
        True,
        False,
    ]
    return tuple(names + padding if timestamp_first or not row[-1] else padding + names)


def decimal_mark(cells: Iterable[str], separator: str) -> tuple[str, bool]:
    """The decimal mark of some numbers, and whether they prove it. ``1,234`` alone proves nothing."""
    votes: collections.Counter[str] = collections.Counter()
    open_marks = set()
    for cell in cells:
        if (match := _MARKED.fullmatch(cell)) and not is_timestamp(cell):
            whole, mark, fraction = match.groups()
            if mark in whole:
                votes["." if mark == "," else ","] += 1
            elif len(fraction) == 3 and re.fullmatch(r"[1-9]\d{0,2}", whole):
                open_marks.add(mark)
            else:
                votes[mark] += 1
    if votes:
        return votes.most_common(1)[0][0], True
    if "," in open_marks:
        return "," if separator != "," and "." not in open_marks else ".", False
    return ".", separator != ";" or not open_marks
