"""Random access to a compressed stream, and to a part of a file."""

import io
import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import Any

import pyarrow as pa

_BLOCK_BYTES = 2**18  # small enough that reading one small member decompresses little else

ReadAt = Callable[[int, int], bytes]  # (position, most bytes); it may return fewer


class Spool:
    """A stream copied to a nameless temporary file, in blocks that are compressed one by one."""

    def __init__(self, stream: Any) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._codec, self._lock = pa.Codec("zstd", 1), threading.Lock()
        self._starts, self._held, self.size = [0], (-1, b""), 0
        while block := stream.read(_BLOCK_BYTES):
            self._starts.append(self._starts[-1] + self._file.write(self._codec.compress(block)))
            self.size += len(block)

    def read_at(self, position: int, count: int) -> bytes:
        """Bytes from a position, up to the end of its block."""
        if position >= self.size:
            return b""
        number, start = divmod(position, _BLOCK_BYTES)
        with self._lock:
            if self._held[0] != number:
                self._file.seek(self._starts[number])
                packed = self._file.read(self._starts[number + 1] - self._starts[number])
                size = min(_BLOCK_BYTES, self.size - number * _BLOCK_BYTES)
                self._held = number, self._codec.decompress(packed, size, asbytes=True)
            return self._held[1][start : start + count]


def reader_at(stream: Any) -> ReadAt:
    """Reads at any position of a stream that can seek."""

    def read_at(position: int, count: int) -> bytes:
        stream.seek(position)
        return bytes(stream.read(count))

    return read_at


def window(read_at: ReadAt, start: int, size: int) -> io.BufferedReader:
    """``size`` bytes from ``start``, as a file of their own."""
    return io.BufferedReader(_Window(read_at, start, size))


def seekable(stream: Any) -> Any:
    """The stream itself if it can seek, or else a copy that can."""
    if stream.seekable():
        return stream
    spool = Spool(stream)
    return window(spool.read_at, 0, spool.size)


class _Window(io.RawIOBase):
    def __init__(self, read_at: ReadAt, start: int, size: int) -> None:
        self._read_at, self._start, self._size, self._position = read_at, start, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(0, offset + (0, self._position, self._size)[whence])
        return self._position

    def readinto(self, buffer: Any) -> int:
        view, count = memoryview(buffer).cast("B")[: max(0, self._size - self._position)], 0
        while count < len(view):
            part = self._read_at(self._start + self._position + count, len(view) - count)
            if not part:
                raise EOFError("the archive ends inside this file")
            view[count : count + len(part)] = part
            count += len(part)
        self._position += count
        return count
