"""Mends what people and spreadsheets add to delimited text. Line breaks stay, and so do line numbers."""

import codecs
import re
from collections.abc import Callable

from hfdask.sources.dialect import split
from hfdask.sources.encoding import lenient_utf8
from hfdask.sources.faults import MEND, fault, quoted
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
