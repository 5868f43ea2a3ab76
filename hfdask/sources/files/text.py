"""Delimited text, a block of whole lines at a time.

A block is first parsed with explicit types. Only if that fails is it tidied and parsed as strings, so
untidy files cost time and clean ones do not. Before both, compiled kernels may try it: see ``regular_text``.
"""

import codecs
import contextlib
import functools
import io
import itertools
import re
import sys
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from hfdask.arrays import Ints
from hfdask.sources import limits
from hfdask.sources.cells import MISSING
from hfdask.sources.chunk import CLOCK, Chunk, RowFilter, Wanted, whole
from hfdask.sources.errors import damage, input_error
from hfdask.sources.files.listing import SourceFile
from hfdask.sources.files.regular_text import Irregular, Lines
from hfdask.sources.files.repair_text import FOOTER_BYTES, evened, tidied, without_footer
from hfdask.sources.files.streams import is_damage, opened
from hfdask.sources.layout import Dialect

BLOCK_BYTES = 8 * 2**20
_COMPILED_BYTES = 2**16  # below it, calling the kernels costs more than they save

Parsed = tuple[dict[int, pa.Array], Ints | None, int]  # columns, which rows if not all, and of how many


def text_chunks(
    file: SourceFile,
    dialect: Dialect,
    wanted: Wanted,
    storage_options: dict[str, Any] | None,
    *,
    piece: int | None = None,
    block_bytes: int | None = None,
    blocks: range | None = None,
    keep: RowFilter | None = None,
    compiled: bool = False,
) -> Generator[Chunk, None, None]:
    """The rows of one piece of a file, or of all of it, or of those of its ``blocks`` that have some numbers.

    ``compiled`` gives the same rows faster, once its kernels have been compiled.
    """
    parse = functools.partial(_chunk, dialect, wanted, keep, compiled, file.url)
    line_at = functools.partial(_line_at, file, dialect, storage_options)
    with opened(file, storage_options) as source:
        if not source.plain or dialect.transcoded or dialect.multiline:
            if piece:
                return
            piece = None
        stream = as_utf8(source.stream, dialect)
        offset = sum(len(stream.readline(limits.LINE_BYTES + 2)) for _ in range(dialect.skip))
        stop = None
        if piece is not None and file.pieces > 1:
            offset, stop = (max(offset, _boundary(stream, file, i)) for i in (piece, piece + 1))
            stream.seek(offset)
        block_bytes = min(block_bytes or BLOCK_BYTES, 2**16 + 20 * file.size)
        size = None if stop is None else stop - offset
        blocks, skipped = range(sys.maxsize) if blocks is None else blocks, 0
        try:
            found = itertools.islice(_blocks(stream, size, block_bytes, dialect.multiline), blocks.stop)
            for number, (block, last) in enumerate(found):
                if number in blocks:
                    last = last and piece in (None, file.pieces - 1)
                    yield replace(parse(block, last, functools.partial(line_at, offset)), skipped=skipped)
                skipped = 0 if number in blocks else skipped + _count_lines(block)
                offset += len(block)
        except _LongLine:
            cause = f"a line here is longer than the limit of {limits.LINE_BYTES >> 20} MB"
            raise input_error(file.url, f"line {line_at(offset)}", cause) from None
        except Exception as error:
            if not is_damage(error):
                raise
            raise input_error(file.url, f"near line {line_at(None)}", damage(error)) from None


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


def as_utf8(stream: Any, dialect: Dialect) -> Any:
    """A stream of text as UTF-8 with line feeds."""
    return io.BufferedReader(_Transcoder(stream, dialect.encoding)) if dialect.transcoded else stream


def _boundary(stream: Any, file: SourceFile, piece: int) -> int:
    """Where the first line of a piece begins."""
    if piece in (0, file.pieces):
        return file.size if piece else 0
    stream.seek(file.size * piece // file.pieces)
    return int(stream.tell() + len(stream.readline()))


def _blocks(stream: Any, size: int | None, block_bytes: int, multiline: bool) -> Iterator[tuple[Any, bool]]:
    """Runs of whole lines, each with whether it is the last. Enough is held back to keep a footer whole."""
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
        cut = block.rfind(b"\n", 0, max(len(block) - FOOTER_BYTES, 0)) + 1
        while multiline and cut and block.count(b'"', 0, cut) % 2:
            cut = block.rfind(b"\n", 0, block.rfind(b'"', 0, cut)) + 1
        held = bytes(block[cut:])
        del block[cut:]
        if block:
            yield block, False
        if len(held) > limits.LINE_BYTES + FOOTER_BYTES:
            raise _LongLine


def _count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _line_at(file: SourceFile, dialect: Dialect, options: dict[str, Any] | None, offset: int | None) -> int:
    """The line at an offset, or the last that can be read. Lines are counted only once there is an error."""
    line, left = 1, 2**62 if offset is None else offset
    with opened(file, options) as source:
        stream = as_utf8(source.stream, dialect)
        try:
            while left and (block := stream.read(min(left, 2**13 if offset is None else 2**20))):
                line, left = line + block.count(b"\n"), left - len(block)
        except Exception as error:
            if not is_damage(error):
                raise
    return line


def _chunk(
    dialect: Dialect,
    wanted: Wanted,
    keep: RowFilter | None,
    compiled: bool,
    url: str,
    block: bytes,
    last: bool,
    first_line: Callable[[], int],
) -> Chunk:
    footer: tuple[str, ...] = ()
    if last:
        block, footer = without_footer(block, dialect)
    parsed = None
    if compiled and len(block) >= _COMPILED_BYTES:
        with contextlib.suppress(Irregular):
            parsed = _regular(block, dialect, wanted, keep)
    columns, rows, count = parsed or _general(block, dialect, wanted, keep, url, first_line)

    def place(row: int) -> str:
        row = row if rows is None else int(rows[row])
        lines = tidied(block, dialect).split(b"\n")
        filled = [number for number, line in enumerate(lines) if line]
        return f"{'near ' * dialect.multiline}line {first_line() + filled[min(row, len(filled) - 1)]}"

    return Chunk(columns, place, last, footer, unwanted=0 if rows is None else count - len(rows))


def _regular(content: bytes, dialect: Dialect, wanted: Wanted, keep: RowFilter | None) -> Parsed:
    if _needs_tidying(dialect, _for_pyarrow(wanted)):
        raise Irregular
    block = Lines.of(content, dialect)
    keys = block.columns({position: wanted[position] for position in keep.positions}) if keep else {}
    rows = keep.rows(keys) if keep else None
    if rows is not None and block.may_hold_remarks():  # which would pass for rows that are not wanted
        raise Irregular
    if rows is not None:
        return block.take(rows).columns(wanted), rows, len(block)
    columns = keys | block.columns({p: kind for p, kind in wanted.items() if p not in keys})
    return {position: columns[position] for position in wanted}, None, len(block)


def _general(
    block: bytes,
    dialect: Dialect,
    wanted: Wanted,
    keep: RowFilter | None,
    url: str,
    first_line: Callable[[], int],
) -> Parsed:
    wanted = _for_pyarrow(wanted)
    table = None if _needs_tidying(dialect, wanted) else _attempt(block, dialect, wanted)
    if table is None:
        tidy, strings = tidied(block, dialect), dict.fromkeys(wanted, pa.string())
        table = _attempt(tidy, dialect, strings)
        if table is None:
            table = _parse(evened(tidy, dialect, url, first_line), dialect, strings)
    columns = {position: whole(table[str(position)]) for position in wanted}
    rows = keep.rows(columns) if keep else None
    return (
        columns if rows is None else {p: cells.take(rows) for p, cells in columns.items()},
        rows,
        len(table),
    )


def _for_pyarrow(wanted: Wanted) -> Wanted:
    """pyarrow reads too few spellings of a time of day."""
    return {position: pa.string() if kind == CLOCK else kind for position, kind in wanted.items()}


def _attempt(block: bytes, dialect: Dialect, wanted: Wanted) -> pa.Table | None:
    try:
        table = _parse(block, dialect, wanted)
    except pa.ArrowInvalid:
        return None
    return None if not dialect.multiline and b'"' in block and _lost_lines(block, table) else table


def _needs_tidying(dialect: Dialect, wanted: Wanted) -> bool:
    """Whether blanks come in runs, or no type would object to a comment or a repeated header."""
    is_all_text = all(pa.types.is_string(kind) or pa.types.is_dictionary(kind) for kind in wanted.values())
    return is_all_text or dialect.separator == " "


def _lost_lines(block: bytes, table: pa.Table) -> bool:
    """Whether a stray quotation mark may have swallowed some lines, or the last cell is cut short."""
    if block.count(b'"') % 2:
        return True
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
