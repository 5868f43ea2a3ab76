"""Mends what people and spreadsheets add to delimited text. Line breaks stay, and so do line numbers."""

import codecs
import re
from collections.abc import Callable

from hfdask.sources.dialect import is_stamp, split
from hfdask.sources.encoding import lenient_utf8
from hfdask.sources.faults import MEND, fault, quoted
from hfdask.sources.layout import Dialect

FOOTER_BYTES = 2048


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
    """Lines without their surplus empty cells. Any other line of the wrong width is a fault."""
    lines, separator = block.decode().split("\n"), dialect.separator
    for number, line in enumerate(lines):
        cells = split(line, separator) if '"' in line else line.split(separator)
        unclosed = line.count('"') % 2 and f'{separator}"' in separator + line
        if line and (unclosed or len(cells) < dialect.width or "".join(cells[dialect.width :]).strip()):
            found = "an unclosed quotation mark" if unclosed else f"{len(cells)} of {dialect.width} columns"
            cause = f"{quoted(line)} has {found}"
            if number == len(lines) - 1:
                cause += ", so the file seems to be cut short"
            raise fault(url, f"line {first_line() + number}", cause, MEND)
        if len(cells) > dialect.width:
            lines[number] = line.rsplit(separator, len(cells) - dialect.width)[0]
    return "\n".join(lines).encode()


def without_footer(block: bytes, dialect: Dialect) -> tuple[bytes, tuple[str, ...]]:
    """Split off closing lines of text, such as a total or a credit. A row cut short is no footer."""
    footer: list[str] = []
    end = len(block)
    while end and len(block) - end < FOOTER_BYTES:
        start = block.rfind(b"\n", 0, end - 1) + 1
        line = block[start:end].decode(errors="replace")
        if line.strip(' \t,;|"\r\n\x1a'):
            if not _is_remark(line, dialect):
                break
            opening = re.split(rb"[\t,;| \r\n]", block[start:end])[0]
            if block.startswith(opening) or block.find(b"\n" + opening, 0, start) >= 0:
                break
            footer.insert(0, line.strip())
        end = start
    return (block[:end] if end < len(block) else block), tuple(footer)


def _is_remark(line: str, dialect: Dialect) -> bool:
    cells = split(line.strip("\r\n"), dialect.separator)
    if cells[0] == "END" and re.match(r"END\|\d{8}\|\d+(\||\s*$)", line):
        return True
    if not re.match(r"\W*[^\W\d]{2}|\(\d+ rows", cells[0]):
        return False
    if len(cells) == dialect.width and sum(map(bool, cells)) > 1:
        return bool(re.match(r"(?i)(grand )?total|sum\b|summe|合计", cells[0])) and not any(
            map(is_stamp, cells)
        )
    return bool(re.search(r"[^\W\d]{2}:? +\w|^\(", line)) and not is_stamp(cells[0][:16])
