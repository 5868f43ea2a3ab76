"""What people and spreadsheets add to delimited text, within it and below it. Line numbers are kept."""

import codecs
import functools
import re
from collections.abc import Callable

from hfdask.sources.errors import FIX, input_error, quoted
from hfdask.sources.files.dialect import is_figure, is_timestamp, split
from hfdask.sources.files.encoding import lenient_utf8
from hfdask.sources.layout import Dialect


def tidied(block: bytes, dialect: Dialect) -> bytes:
    """Valid UTF-8 in which blank rows, comments and repeats of the header are empty lines."""
    block = bytes(block).replace(codecs.BOM_UTF8, b"").replace(b"\r", b"").rstrip(b"\x1a")
    block = block if block.isascii() else lenient_utf8(block).encode()
    header = re.escape(dialect.header_line.encode() or b"#")
    block = re.sub(
        rb'\n(?:[ \t,;|"]+|#(?![A-Z/0]+[!A]).*|```.*|' + header + rb")(?=\n|\Z)", b"\n", b"\n" + block
    )
    if dialect.separator == " ":
        block = (
            re.sub(rb"  +", b" ", block.replace(b"\t", b" ")).replace(b"\n ", b"\n").replace(b" \n", b"\n")
        )
        return block[1:].rstrip(b" ")
    separator = dialect.separator.encode()
    return block[1:].replace(separator + b' "', separator + b'"')


def evened(block: bytes, dialect: Dialect, url: str, first_line: Callable[[], int]) -> bytes:
    """Lines without their surplus empty cells. Any other line of the wrong width is an error."""
    lines, separator = block.decode().split("\n"), dialect.separator
    for number, line in enumerate(lines):
        cells = split(line, separator) if '"' in line else line.split(separator)
        unclosed = line.count('"') % 2 and f'{separator}"' in separator + line
        if line and (unclosed or len(cells) < dialect.width or "".join(cells[dialect.width :]).strip()):
            found = "an unclosed quotation mark" if unclosed else f"{len(cells)} of {dialect.width} columns"
            cause = f"{quoted(line)} has {found}"
            if number == len(lines) - 1:
                cause += ", so the file seems to be cut short"
            raise input_error(url, f"line {first_line() + number}", cause, FIX)
        if len(cells) > dialect.width:
            lines[number] = line.rsplit(separator, len(cells) - dialect.width)[0]
    return "\n".join(lines).encode()


FOOTER_BYTES = 2**13  # room for a page of legal text
_ROWS_COMPARED = 200

_WORDS = (
    r"eof|eod|end|ende|fin|fim|fine|done|completed?|trailer|trl|footer|(grand |sub)?totals?|sum|summe"
    r"|gesamt|average|count|(row|record|line)(s|_?count)?|source|copyright|notes?|disclaimer"
    r"|generated|created|exported|downloaded"
)
_LABEL = re.compile(rf"(?i)\W*(\d[\d,. ]* )?(({_WORDS})(?![^\W_]|[.-]\w)|[合总總小][计計]|共|以上)")
_PROSE = re.compile(r"[^\W\d]{2}\W* \W*\w|\w +[^\W\d]{2}|[^\W\d][:=]|^[(\[<*=~#-]|[^\x00-\x7f]")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def without_footer(block: bytes, dialect: Dialect) -> tuple[bytes, tuple[str, ...]]:
    """A file's last block up to its last row, and the lines of text below that."""
    footer: list[str] = []
    end = len(block)
    while end and len(block) - end < FOOTER_BYTES:
        start = block.rfind(b"\n", 0, end - 1) + 1
        line = bytes(block[start:end])
        if line.strip(b' \t,;|"\r\n\x1a'):
            if not _is_remark(line, functools.partial(_lines_above, block, start), dialect):
                break
            footer.insert(0, lenient_utf8(line).strip())
        end = start
    return (block[:end] if end < len(block) else block), tuple(footer)


def _lines_above(block: bytes, start: int) -> list[bytes]:
    return bytes(block[max(0, start - 4 * FOOTER_BYTES) : start]).splitlines()[-_ROWS_COMPARED:]


def _is_remark(written: bytes, above: Callable[[], list[bytes]], dialect: Dialect) -> bool:
    line = lenient_utf8(written).strip("\r\n\x1a")
    if re.match(r"END\|\d{8}\|\d+(\||\s*$)", line):  # Daily TAQ
        return True
    cells = split(line, dialect.separator)
    is_whole = written.endswith((b"\n", b"\x1a"))
    if _CONTROL.search(line) or (dialect.multiline and line.count('"') % 2):
        return False
    if not (line.strip().isdecimal() or _reads_as_text(line, cells, dialect)):
        return False
    lines = [(raw, split(lenient_utf8(raw), dialect.separator)) for raw in above()]
    rows = [(raw, row) for raw, row in lines if len(row) >= dialect.width and _figures(row) > 1]
    is_label = bool(_LABEL.match(line))
    if any(row[0] == cells[0] != "" for _, row in rows):
        return False
    if not is_label and any(raw.startswith(written.rstrip()) for raw, _ in rows):
        return False
    if not any(cells[1:]):
        return is_label or not _starts_a_row(cells[0], [row[0] for _, row in rows], is_whole)
    is_count = is_label and len(cells) == 2 and cells[1].isdecimal()
    return is_count or not any(_continues_like(cells, row) for _, row in rows)


def _figures(cells: list[str]) -> int:
    """How many cells are numbers or timestamps, and not sentences that mention one."""
    return sum(
        is_figure(cell) and not re.match(r"\W*[^\W\d]{4,}\W* [^\W\d]|\D*: ", cell) for cell in cells[:50]
    )


def _reads_as_text(line: str, cells: list[str], dialect: Dialect) -> bool:
    """Whether a line may be a remark, judged alone. Nearly every last line of a file fails here at once."""
    filled = [cell for cell in cells if cell]
    is_full = len(cells) >= dialect.width and len(filled) > 1
    if not re.search(r"[^\W_]", line):
        return True
    if _LABEL.match(line):
        return not (is_full and any(map(is_timestamp, filled[1 : 2 if dialect.separator == " " else None])))
    if re.match(r"\W?\d", filled[0]) and (is_figure(filled[0]) or len(filled) > 1):
        return False
    if dialect.separator == " ":
        return not is_full or not any(map(is_figure, filled[:2]))
    if _PROSE.search(filled[0]):
        return _figures(filled[1:]) < 2
    return not is_full and not any(cell[0].isdigit() for cell in filled[1:2])


def _starts_a_row(cell: str, firsts: list[str], is_whole: bool) -> bool:
    """Whether a lone cell can be a row's first, or its start. A file that was cut lacks its line end."""
    if cell.isdecimal():  # a count of rows is shorter than a timestamp
        numbers = [first for first in firsts if first[:1].isdigit()]
        return any(len(cell) >= len(first) or (not is_whole and cell[0] == first[0]) for first in numbers)
    is_ticker = bool(re.fullmatch(r"[A-Z][A-Z\d./=^_-]*", cell))
    is_alike = any(
        _shape(first).startswith(_shape(cell)) or (is_ticker and not is_figure(first)) for first in firsts
    )
    is_name = bool(re.match(r"[^\W\d]", cell)) and not is_figure(cell)
    return is_alike and not (is_name and is_whole)


def _continues_like(cells: list[str], row: list[str]) -> bool:
    """Whether, after a ticker of any spelling, some cells are written as a row's are."""
    rest = _shape("\n".join(cells[1:]))
    is_ticker = not is_figure(row[0]) and bool(_PROSE.search(row[0]) or not _PROSE.search(cells[0]))
    is_alike = is_ticker or _shape(cells[0]) == _shape(row[0])
    return is_alike and bool(rest.strip()) and _shape("\n".join(row[1:])).startswith(rest)


def _shape(text: str) -> str:
    """Text with a sign for each word and number.

    >>> _shape("Jan 16, 2024 9:30:00.25")
    'a 0, 0 0:0:0'
    """
    return re.sub(r"\d+(\.\d*)?", "0", re.sub(r"[^\W\d_]+", "a", text))
