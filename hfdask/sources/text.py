"""Delimited text, a block of whole lines at a time.

A block is first parsed with explicit types. Only if that fails is it tidied and parsed as strings, so
untidy files cost time and clean ones do not. Tidying keeps every line break, and so the line numbers.
"""

import codecs
import functools
import io
import re
from collections.abc import Callable, Iterator
from typing import Any

import pyarrow as pa
from pyarrow import csv

from hfdask.sources import limits
from hfdask.sources.cells import MISSING
from hfdask.sources.chunk import Chunk, Wanted, whole
from hfdask.sources.dialect import is_stamp, split
from hfdask.sources.faults import MEND, fault, quoted
from hfdask.sources.layout import Dialect
from hfdask.sources.listing import SourceFile
from hfdask.sources.streams import damage, is_damage, opened

BLOCK_BYTES = 8 * 2**20
_TAIL = 2048  # held back from each block, so that a footer always falls in the last


def text_chunks(
    file: SourceFile,
    dialect: Dialect,
    wanted: Wanted,
    storage_options: dict[str, Any] | None,
    *,
    piece: int | None = None,
    block_bytes: int | None = None,
) -> Iterator[Chunk]:
    """The rows of one piece of a file, or of all of it."""
    line_at = functools.partial(_line_at, file, dialect, storage_options)
    with opened(file, storage_options) as source:
        if not source.plain or dialect.transcoded or dialect.multiline:
            if piece:
                return
            piece = None
        stream = _utf8(source.stream, dialect)
        offset = sum(len(stream.readline(limits.LINE_BYTES + 2)) for _ in range(dialect.skip))
        stop = None
        if piece is not None and file.pieces > 1:
            offset, stop = (max(offset, _boundary(stream, file, i)) for i in (piece, piece + 1))
            stream.seek(offset)
        size = None if stop is None else stop - offset
        try:
            for block, last in _blocks(stream, size, block_bytes or BLOCK_BYTES, dialect.multiline):
                last = last and piece in (None, file.pieces - 1)
                yield _chunk(block, last, dialect, wanted, file.url, functools.partial(line_at, offset))
                offset += len(block)
        except _LongLine:
            cause = f"a line here is longer than the limit of {limits.LINE_BYTES >> 20} MB"
            raise fault(file.url, f"line {line_at(offset)}", cause) from None
        except Exception as error:
            if not is_damage(error):
                raise
            raise fault(file.url, f"near line {line_at(None)}", damage(error)) from None


class _LongLine(Exception):
    pass


class _Transcoder(io.RawIOBase):
    """Text in any encoding and with any line ends, as UTF-8 with line feeds."""

    def __init__(self, stream: Any, encoding: str) -> None:
        decoder = codecs.getincrementaldecoder(encoding)()
        self._decoder = io.IncrementalNewlineDecoder(decoder, translate=True)
        self._stream, self._ready = stream, io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (count := self._ready.readinto(buffer)):
            raw = self._stream.read(2**16)
            text = self._decoder.decode(raw, not raw)
            if not raw and not text:
                break
            self._ready = io.BytesIO(text.encode())
        return count


def _utf8(stream: Any, dialect: Dialect) -> Any:
    return io.BufferedReader(_Transcoder(stream, dialect.encoding)) if dialect.transcoded else stream


def _boundary(stream: Any, file: SourceFile, piece: int) -> int:
    """Where the first line of a piece begins."""
    if piece in (0, file.pieces):
        return file.size if piece else 0
    stream.seek(file.size * piece // file.pieces)
    return int(stream.tell() + len(stream.readline()))


def _blocks(stream: Any, size: int | None, block_bytes: int, multiline: bool) -> Iterator[tuple[Any, bool]]:
    """Runs of whole lines, each with whether it is the last."""
    held = b""
    while True:
        block = bytearray(len(held) + (block_bytes if size is None else min(block_bytes, size)))
        block[: len(held)] = held
        count = stream.readinto(memoryview(block)[len(held) :]) if len(block) > len(held) else 0
        size = None if size is None else size - count
        if count < block_bytes:
            del block[len(held) + count :]
            yield block, True
            return
        cut = block.rfind(b"\n", 0, max(len(block) - _TAIL, 0)) + 1
        while multiline and cut and block.count(b'"', 0, cut) % 2:
            cut = block.rfind(b"\n", 0, block.rfind(b'"', 0, cut)) + 1
        held = bytes(block[cut:])
        del block[cut:]
        if block:
            yield block, False
        if len(held) > limits.LINE_BYTES + _TAIL:
            raise _LongLine


def _line_at(file: SourceFile, dialect: Dialect, options: dict[str, Any] | None, offset: int | None) -> int:
    """The line at an offset, or the last that can be read. Lines are counted only once there is a fault."""
    line, left = 1, 2**62 if offset is None else offset
    with opened(file, options) as source:
        stream = _utf8(source.stream, dialect)
        try:
            while left and (block := stream.read(min(left, 2**13 if offset is None else 2**20))):
                line, left = line + block.count(b"\n"), left - len(block)
        except Exception as error:
            if not is_damage(error):
                raise
    return line


def _chunk(
    block: bytes, last: bool, dialect: Dialect, wanted: Wanted, url: str, first_line: Callable[[], int]
) -> Chunk:
    footer: tuple[str, ...] = ()
    if last:
        block, footer = _without_footer(block, dialect)

    def place(row: int) -> str:
        lines = _tidy(block, dialect).split(b"\n")
        filled = [number for number, line in enumerate(lines) if line]
        return f"{'near ' * dialect.multiline}line {first_line() + filled[min(row, len(filled) - 1)]}"

    table = None
    if dialect.separator != " " and not _is_all_text(wanted):
        try:
            table = _parse(block, dialect, wanted)
        except pa.ArrowInvalid:
            table = None
    if table is None or (not dialect.multiline and b'"' in block and _lost_lines(block, table)):
        tidy = _tidy(block, dialect)
        try:
            table = _parse(tidy, dialect, dict.fromkeys(wanted, pa.string()))
        except pa.ArrowInvalid:
            table = None
        if table is None or (not dialect.multiline and b'"' in tidy and _lost_lines(tidy, table)):
            table = _parse(
                _evened(tidy, dialect, url, first_line), dialect, dict.fromkeys(wanted, pa.string())
            )
    return Chunk({position: whole(table[str(position)]) for position in wanted}, place, last, footer)


def _is_all_text(wanted: Wanted) -> bool:
    """Whether no type would object to a comment or a repeated header."""
    return all(pa.types.is_string(kind) or pa.types.is_dictionary(kind) for kind in wanted.values())


def _lost_lines(block: bytes, table: pa.Table) -> bool:
    """Whether a stray quotation mark may have swallowed some lines."""
    lines = block.count(b"\n") + (not block.endswith(b"\n"))
    return bool(table.num_rows < lines and table.num_rows < len(re.findall(rb"[^\r\n]+", block)))


def _parse(block: bytes, dialect: Dialect, wanted: Wanted) -> pa.Table:
    types = {str(position): kind for position, kind in wanted.items()}
    if not block or block.isspace():
        return pa.schema(types).empty_table()
    return csv.read_csv(
        pa.py_buffer(block),
        csv.ReadOptions(
            use_threads=False, block_size=len(block) + 1, column_names=list(map(str, range(dialect.width)))
        ),
        csv.ParseOptions(delimiter=dialect.separator, newlines_in_values=dialect.multiline),
        csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=MISSING,
            decimal_point=dialect.decimal,
        ),
    )


def _tidy(block: bytes, dialect: Dialect) -> bytes:
    """Valid UTF-8 in which blank rows, comments and repeats of the header are empty lines."""
    block = bytes(block).replace(codecs.BOM_UTF8, b"").replace(b"\r", b"").rstrip(b"\x1a")
    if not block.isascii():
        try:
            block.decode()
        except UnicodeDecodeError:
            block = block.decode("cp1252", "replace").encode()
    header = re.escape(dialect.header_line.encode() or b"#")
    block = re.sub(rb'\n(?:[ \t,;|"]+|#(?!N/A).*|' + header + rb")(?=\n|\Z)", b"\n", b"\n" + block)
    if dialect.separator == " ":
        block = (
            re.sub(rb"  +", b" ", block.replace(b"\t", b" ")).replace(b"\n ", b"\n").replace(b" \n", b"\n")
        )
        return block[1:].rstrip(b" ")
    separator = dialect.separator.encode()
    return block[1:].replace(separator + b' "', separator + b'"')


def _evened(block: bytes, dialect: Dialect, url: str, first_line: Callable[[], int]) -> bytes:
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


def _without_footer(block: bytes, dialect: Dialect) -> tuple[bytes, tuple[str, ...]]:
    """Split off closing lines of text, such as a total or a credit. A row cut short is no footer."""
    footer: list[str] = []
    end = len(block)
    while end and len(block) - end < _TAIL:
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
