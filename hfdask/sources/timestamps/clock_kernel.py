"""Takes the time of day out of written timestamps. The rest has few distinct values, each read once."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.arrays import Ints

NO_CLOCK, BAD_CLOCK = -1, -2
_ZERO, _NINE, _COLON, _POINT, _COMMA, _BAR = (ord(character) for character in "09:.,|")
_A, _Z = ord("A"), ord("z")

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.int32]


def split_clocks(text: pa.Array) -> tuple[Ints, pa.Array]:
    """Nanoseconds since midnight, and each string with a bar in place of its clock."""
    _, offsets, content = text.buffers()
    starts = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1].astype(np.int64)
    written = np.append(np.frombuffer(content or b"", np.uint8)[: starts[-1]], np.uint8(0))
    clocks, rest, rest_starts = (
        np.empty(len(text), np.int64),
        np.empty_like(written),
        np.zeros(len(starts), np.int32),
    )
    _split(written, starts, clocks, rest, rest_starts)
    return clocks, pa.StringArray.from_buffers(len(text), pa.py_buffer(rest_starts), pa.py_buffer(rest))


@kernel
def _split(text: Bytes, starts: Ints, clocks: Ints, rest: Bytes, rest_starts: Offsets) -> None:
    used = 0
    for row in range(len(clocks)):
        at, stop = starts[row], starts[row + 1]
        clocks[row] = NO_CLOCK
        digits, after_name = 0, False
        while at < stop:
            byte = text[at]
            if byte == _COLON and 0 < digits < 3 and not after_name and clocks[row] == NO_CLOCK:
                clocks[row], at = _read_clock(text, at - digits, stop)
                used -= digits
                rest[used] = _BAR
            else:
                if _ZERO <= byte <= _NINE:
                    digits += 1
                else:  # digits straight after a month's name are a year, as in 02JAN24:09:30
                    digits, after_name = 0, _A <= byte <= _Z and used > 0 and _A <= rest[used - 1] <= _Z
                    after_name = after_name and used > rest_starts[row]
                rest[used] = byte
                at += 1
            used += 1
        rest_starts[row + 1] = used


@kernel
def _read_clock(text: Bytes, at: int, stop: int) -> tuple[int, int]:
    """Read ``h:mm[:ss[.fraction]]``. Returns nanoseconds and where the clock ends."""
    seconds, fields, sound = 0, 0, True
    while True:
        value, first = 0, at
        while at < stop and _ZERO <= text[at] <= _NINE:
            value = value * 10 + (text[at] - _ZERO)
            at += 1
        sound = sound and 0 < at - first < 3 and value <= (24, 59, 60)[fields]
        seconds += value * (3600, 60, 1)[fields]
        fields += 1
        if fields == 3 or at == stop or text[at] != _COLON:
            break
        at += 1
    nanoseconds, weight = seconds * 10**9, 10**8
    if fields == 3 and at + 1 < stop and (text[at] == _POINT or text[at] == _COMMA or text[at] == _COLON):
        while at + 1 < stop and _ZERO <= text[at + 1] <= _NINE:
            nanoseconds += (text[at + 1] - _ZERO) * weight
            weight //= 10
            at += 1
        at += 1
    return (nanoseconds if sound and seconds <= 86_400 else BAD_CLOCK), at
