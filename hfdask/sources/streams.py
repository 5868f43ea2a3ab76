"""A file's bytes, whatever it is compressed with. Content decides, never the name."""

import bz2
import contextlib
import csv
import errno
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from fsspec.spec import AbstractBufferedFile

from hfdask.errors import InputError
from hfdask.sources import limits
from hfdask.sources.faults import MEND, Unreadable, damage, fault
from hfdask.sources.listing import SourceFile, filesystem

_DECOMPRESSORS: dict[bytes, Any] = {
    b"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    b"BZh9": bz2.BZ2File,
    **{f"BZh{level}1AY".encode(): bz2.BZ2File for level in range(1, 9)},
    b"\xfd7zXZ": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    b"\x04\x22\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "lz4"),
}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException, UnicodeError)


@dataclass(frozen=True)
class Opened:
    """A decompressed stream, its first bytes, its path with any archive member, and whether it can seek."""

    stream: Any
    magic: bytes
    path: str
    plain: bool


@contextlib.contextmanager
def opened(file: SourceFile, storage_options: dict[str, Any] | None) -> Iterator[Opened]:
    """Open a file. Inside the block, damage to it becomes an ``InputError`` that names it."""
    fs, location = filesystem(file.location, storage_options)
    with contextlib.ExitStack() as stack:
        raw = stack.enter_context(fs.open(location, "rb", block_size=2**20))
        # fsspec's remote files cannot bound the length of a line; a buffer over them can.
        stream = raw = io.BufferedReader(raw) if isinstance(raw, AbstractBufferedFile) else raw
        stack.enter_context(_naming_faults(file, local="://" not in file.url))
        magic, path = raw.read(8), re.split(r"::|\?(?=.*=)", file.url)[0] if "://" in file.url else file.url
        raw.seek(0)
        if magic.startswith(b"PK\x03\x04"):
            stream, member = _from_archive(stack.enter_context(_archive(raw)), raw, file)
            path += member
            magic = stream.peek(8)[:8]
        for _ in range(2):  # a download is sometimes compressed twice
            wrap = next((wrap for mark, wrap in _DECOMPRESSORS.items() if magic.startswith(mark)), None)
            if wrap:
                stream = _bounded(stack.enter_context(wrap(stream)), file)
                magic = stream.peek(8)[:8]
        yield Opened(stream, magic, path, stream is raw)


def read_whole(stream: Any) -> bytes:
    """All of a file that has to be held in memory."""
    content: bytes = stream.read(limits.SMALL_FILE_BYTES + 1)
    if len(content) > limits.SMALL_FILE_BYTES:
        raise Unreadable(
            f"it must be read whole and is past the limit of {limits.SMALL_FILE_BYTES >> 20} MB. "
            "Unpack it or split it."
        )
    return content


@contextlib.contextmanager
def _naming_faults(file: SourceFile, local: bool) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise InputError(f"{file.url}: {error}") from None
    except (*_DAMAGE, OSError, ValueError) as error:
        if not local and re.search("range requests|seek", str(error)):
            raise fault(file.url, "", "its server cannot send parts of it", "Download it first.") from None
        if not is_damage(error, local):
            raise
        raise fault(file.url, "", damage(error)) from None


def is_damage(error: BaseException, local: bool = False) -> bool:
    """Whether an error comes from a file's content. Decoders raise a bare OSError that has no number."""
    if isinstance(error, OSError) and type(error) in (OSError, gzip.BadGzipFile):
        return error.errno is None or (local and error.errno == errno.EINVAL)
    return isinstance(error, _DAMAGE) and not isinstance(error, MemoryError)


def _archive(raw: Any) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(raw)
    except (NotImplementedError, ValueError) as error:
        raise zipfile.BadZipFile(error) from None


def _from_archive(archive: zipfile.ZipFile, raw: Any, file: SourceFile) -> tuple[Any, str]:
    """The one stream that an archive stands for, and what its name adds to the path."""
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if "xl/workbook.xml" in names and not file.member:
        if sum(entry.file_size for entry in archive.infolist()) > limits.SMALL_FILE_BYTES:
            raise Unreadable(
                f"the workbook is past the limit of {limits.SMALL_FILE_BYTES >> 20} MB. Use CSV."
            )
        return io.BufferedReader(io.BytesIO(_workbook_as_text(raw))), ""
    if not file.member and len(names) != 1:
        raise Unreadable(f"the archive holds {len(names)} files where one was expected. Unpack it first.")
    try:
        stream = archive.open(file.member or names[0])
    except (RuntimeError, KeyError, ValueError) as error:
        raise Unreadable(f"the archive cannot be opened ({error}). Unpack it first.") from None
    return _bounded(stream, file), "" if file.member else f"/{names[0]}"


def _workbook_as_text(raw: Any) -> bytes:
    """The fullest sheet of a workbook, as tab-separated text."""
    try:
        import openpyxl
    except ImportError:
        raise Unreadable("reading .xlsx needs openpyxl. Run: pip install openpyxl") from None
    try:
        sheets = []
        for sheet in openpyxl.load_workbook(raw, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            if sheet.sheet_state == "visible":
                sheets.append(list(sheet.iter_rows(values_only=True)))
        rows = max(sheets, key=lambda rows: sum(map(len, rows)))
    except Exception as error:  # openpyxl lets out whatever its XML parser raises
        raise Unreadable(f"{damage(error)}. {MEND}") from None
    width = max(map(len, rows), default=0)
    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue().encode()


def _bounded(stream: Any, file: SourceFile) -> io.BufferedReader:
    return io.BufferedReader(_Bounded(stream, max(limits.FREE_EXPANSION, limits.EXPANSION * file.size)))


class _Bounded(io.RawIOBase):
    """A decompressing stream that refuses to grow without end."""

    def __init__(self, stream: Any, allowed: int) -> None:
        self._stream, self._allowed = stream, allowed

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(memoryview(buffer)[: 2**16])
        self._allowed -= count
        if self._allowed < 0:
            raise Unreadable(
                f"it expands to more than {limits.EXPANSION} times its size, which is the limit. "
                "If it does hold market data, unpack it first."
            )
        return count
