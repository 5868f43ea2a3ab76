"""Kernels that find the cells of delimited text and read them, eight bytes at a time.

The bytes are untrusted. Cells are read only through ``_word``, which cannot leave the text whatever it is
asked for, and every loop that writes is bounded by the length of its output.

A cell lies between the bytes at ``before[row, column]`` and ``after[row, column]``. Every column of a tile of
rows is read while its text is in the processor's cache. Cells are fetched first, so that the loops which read
them have no branch, and vectorise. Unsigned indexes spare numba's test for negatives.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from hfdask.accelerate import count_ones, equal_bytes, kernel, trailing_zeros
from hfdask.arrays import Floats, Ints, Mask

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]  # for a text: the eight bytes from each position, the first of them lowest
Marks = NDArray[np.int32]

UNREAD = -1  # a cell that is not written in the plainest way
WHOLE, FLOAT, CLOCK, LABEL = range(4)  # how a column is read
SPARE_MARKS = 12  # ``list_marks`` writes so many at a time
_NEWLINE, _RETURN, _QUOTE = b'\n\r"'
_TILE = 256
_MOST_DIGITS = 19  # which cannot overflow a word
_U0, _U1, _U2, _U3, _U4, _U7, _U8, _U56, _U63, _BYTE = map(uint64, (0, 1, 2, 3, 4, 7, 8, 56, 63, 255))
_ONES, _HIGH_BITS, _ZEROS = (uint64(0x0101010101010101 * byte) for byte in (1, 0x80, ord("0")))
_ABOVE_NINE = uint64(0x7676767676767676)  # added to bytes, sets the high bit of those above nine
_BYTE_NUMBERS = uint64(0x0001020304050607)
_SCATTER = uint64(0x9E3779B97F4A7C15)
_FAILED = uint64(2**64 - 1)
_EXACT = uint64(2**53)  # below it a float holds every whole number, so one division rounds correctly
_MIDNIGHT, _COLONS = (uint64(int.from_bytes(word, "little")) for word in (b"00:00:00", b"\0\0\xff" * 2))
_SLOT_BITS, _PROBES = 16, 64
MOST_LABELS = 2 ** (_SLOT_BITS - 1)


@kernel
def find_marks(text: Bytes, separator: int, width: int, bits: Words) -> tuple[int, bool, bool]:
    """Set a bit for each separator and line end. The text needs 64 bytes, and ``bits`` a word for each 64.

    Gives their number, or ``UNREAD`` unless every line has ``width`` of them; then whether there is a
    carriage return, and whether a quotation mark.
    """
    count, due, wrong, returns, quotes = 0, width, 0, _U0, _U0
    for i in range(min(len(bits), (len(text) + 63) // 64) if len(text) >= 64 else 0):
        at = min(64 * i, len(text) - 64)
        seen = uint64(64 * i - at)  # the last 64 bytes overlap those before
        ends = equal_bytes(text, at, _NEWLINE) >> seen
        found = bits[i] = equal_bytes(text, at, separator) >> seen | ends
        returns, quotes = returns | equal_bytes(text, at, _RETURN), quotes | equal_bytes(text, at, _QUOTE)
        while ends:
            wrong |= due ^ (count + count_ones(found & (ends ^ (ends - _U1))))
            due, ends = due + width, ends & (ends - _U1)
        count += count_ones(found)
    return UNREAD if wrong else count, returns != _U0, quotes != _U0


@kernel
def list_marks(bits: Words, marks: Marks) -> None:
    """The position of each bit that is set. ``marks`` needs ``SPARE_MARKS`` more places than that."""
    count, room, run = _U0, uint64(len(marks)), uint64(SPARE_MARKS)
    for i in range(len(bits)):
        word, at = bits[i], count
        count += uint64(count_ones(word))
        while at < count and at + run <= room:
            for j in range(SPARE_MARKS):
                marks[at + uint64(j)] = 64 * i + trailing_zeros(word)
                word &= word - _U1
            at += run


class Request(NamedTuple):
    """For each column to read: its ``position``, its ``way``, and its ``place`` in the output for that way.

    A clock's first ``skip`` and last ``trim`` bytes are left out.
    """

    position: Ints
    way: Ints
    place: Ints
    skip: Ints
    trim: Ints


class Labels(NamedTuple):
    """A row for each column of labels: a hash table of -1s, each label's key and first row, and the codes."""

    slots: Marks
    keys: Words
    firsts: Ints
    codes: Marks

    @classmethod
    def empty(cls, columns: int, rows: int) -> "Labels":
        slots, most = np.full((columns, 2 * MOST_LABELS), -1, np.int32), (columns, MOST_LABELS)
        return cls(
            slots, np.empty(most, np.uint64), np.empty(most, np.int64), np.empty((columns, rows), np.int32)
        )


@kernel
def read_columns(
    words: Words,
    before: Marks,
    after: Marks,
    request: Request,
    point: int,
    wholes: Ints,
    floats: Floats,
    labels: Labels,
) -> Ints:
    """Fill a row of an output for each column; clocks go into ``wholes``, as nanoseconds.

    Gives each column's number of labels, or ``UNREAD`` if some cell is not plain or the labels are too many.
    Then a number that was not read is negative, and the other outputs are of no use.
    """
    tile, found = np.empty((6, _TILE), np.uint64), np.zeros(len(request.way), np.int64)
    for first in range(0, len(before), _TILE):
        stop = min(first + _TILE, len(before))
        starts, lengths = tile[0, : stop - first], tile[1]
        for k in range(len(found)):
            column, way, place, longest = uint64(request.position[k]), request.way[k], request.place[k], _U0
            for i in range(len(starts)):
                start = before[uint64(first + i), column] + 1
                starts[i], lengths[i] = start, max(after[uint64(first + i), column] - start, 0)
                longest = max(longest, lengths[i])
            if way == LABEL:
                if found[k] != UNREAD:
                    found[k] = _number_labels(words, starts, longest, tile, labels, place, first, found[k])
                for i in range(len(starts) if longest > _U7 and found[k] != UNREAD else 0):
                    row = labels.firsts[place, labels.codes[place, first + i]]
                    if _differ(words, starts[i], lengths[i], before[row, column] + 1, after[row, column]):
                        found[k] = UNREAD
            elif way == CLOCK:
                if not _clocks(
                    words, starts, tile, request.skip[k], request.trim[k], wholes[place, first:stop]
                ):
                    found[k] = UNREAD
            else:
                _digits(words, starts, longest, point, tile)
                if not (
                    _as_wholes(tile, wholes[place, first:stop])
                    if way == WHOLE
                    else _as_floats(tile, floats[place, first:stop])
                ):
                    found[k] = UNREAD
    return found


@kernel(inner=True)
def _word(words: Words, at: uint64) -> uint64:
    """Eight bytes from a position. Near the text's end there are fewer, and then zeros."""
    inside = min(at, uint64(len(words)) - _U1)
    return words[inside] >> ((at - inside) << _U3 & _U63)


@kernel(inner=True)
def _fetch(words: Words, starts: Words, offset: uint64, out: Words) -> None:
    for i in range(len(starts)):
        out[i] = _word(words, starts[i] + offset)


@kernel(inner=True)
def _low_bytes(count: uint64) -> uint64:
    """A mask of a word's first bytes."""
    return (_U1 << (count << _U3 & _U63)) - _U1 if count < _U8 else _FAILED


@kernel(inner=True)
def _power(digits: uint64) -> uint64:
    """Ten to a power below sixteen."""
    low = (uint64(10) if digits & _U1 else _U1) * (uint64(100) if digits & _U2 else _U1)
    return low * (uint64(10**8) if digits & _U8 else _U1) * (uint64(10**4) if digits & _U4 else _U1)


@kernel(inner=True)
def _eight_digits(word: uint64, count: uint64) -> uint64:
    """The number in a word's first bytes, up to eight, or ``_FAILED``."""
    digits = (word ^ _ZEROS) << ((_U8 - count) << _U3 & _U63) if count else _U0
    pairs = (digits * uint64(10 * 2**8 + 1) >> _U8) & uint64(0x00FF00FF00FF00FF)
    fours = (pairs * uint64(100 * 2**16 + 1) >> uint64(16)) & uint64(0x0000FFFF0000FFFF)
    value = fours * uint64(10_000 * 2**32 + 1) >> uint64(32)
    return _FAILED if (digits | (digits + _ABOVE_NINE)) & _HIGH_BITS else value


@kernel(inner=True)
def _digits(words: Words, starts: Words, longest: uint64, point: int, tile: Words) -> None:
    """Fill the tile's last rows with each cell's digits as one number, its points, and its decimals.

    A byte that is no digit, and no first point, counts as two points.
    """
    lengths, word, values, points, decimals = tile[1], tile[2], tile[3], tile[4], tile[5]
    marks = uint64(point) * _ONES
    for i in range(len(starts)):
        values[i] = points[i] = decimals[i] = _U0
    for offset in range(0, np.int64(min(longest, uint64(_MOST_DIGITS + 1))), 8):
        _fetch(words, starts, uint64(offset), word)
        for i in range(len(starts)):
            left = min(max(lengths[i], uint64(offset)) - uint64(offset), _U8)
            found = ((word[i] ^ marks) - _ONES) & ~(word[i] ^ marks) & _HIGH_BITS & _low_bytes(left)
            at_point = (found & (~found + _U1)) >> _U7
            has_point, low = uint64(found != _U0), at_point - _U1
            count = left - has_point
            digits = _eight_digits(word[i] & low | word[i] >> _U8 & ~low, count)
            values[i] = values[i] * _power(count) + digits
            decimals[i] += count - (at_point * _BYTE_NUMBERS >> _U56) if points[i] | has_point else _U0
            points[i] += has_point + _U2 * uint64(digits == _FAILED)


@kernel(inner=True)
def _as_wholes(tile: Words, out: Ints) -> bool:
    lengths, values, points, signs = tile[1], tile[3], tile[4], 0
    for i in range(len(out)):
        is_sound = (points[i] == _U0) & (lengths[i] - _U1 < uint64(_MOST_DIGITS))
        out[i] = np.int64(values[i]) if is_sound else UNREAD
        signs |= out[i]
    return signs >= 0


@kernel(inner=True)
def _as_floats(tile: Words, out: Floats) -> bool:
    lengths, values, points, decimals, unread = tile[1], tile[3], tile[4], tile[5], 0
    for i in range(len(out)):
        is_sound = (points[i] <= _U1) & (lengths[i] - points[i] - _U1 < uint64(_MOST_DIGITS))
        is_sound &= (values[i] < _EXACT) & (decimals[i] < uint64(16))
        out[i] = np.int64(values[i]) / np.int64(_power(decimals[i])) if is_sound else UNREAD
        unread += not is_sound
    return unread == 0


@kernel(inner=True)
def _clocks(words: Words, starts: Words, tile: Words, skip: int, trim: int, out: Ints) -> bool:
    """From ``hh:mm:ss[.fraction]``. With no byte skipped, the hour may have one digit."""
    lengths, heads, middles, tails, wrong = tile[1], tile[2], tile[3], tile[4], _U0
    for k in range(3):
        _fetch(words, starts, uint64(skip + 8 * k), tile[2 + k])
    for i in range(len(out)):
        head, middle, tail, left = heads[i], middles[i], tails[i], lengths[i] - uint64(skip + trim + 8)
        if (skip == 0) & (head >> _U8 & _BYTE == uint64(ord(":"))):
            middle, tail = middle << _U8 | head >> _U56, tail << _U8 | middle >> _U56
            head, left = head << _U8 | uint64(ord("0")), left + _U1
        digits = head ^ _MIDNIGHT
        pairs = digits * uint64(10) + (digits >> _U8)
        hours, minutes, seconds = pairs & _BYTE, pairs >> uint64(24) & _BYTE, pairs >> uint64(48) & _BYTE
        wrong |= (digits | (digits + _ABOVE_NINE)) & _HIGH_BITS | digits & _COLONS
        wrong |= uint64((hours > uint64(23)) | (max(minutes, seconds) > uint64(59)))
        # After the point come eight digits, with zeros for those not written, and then a ninth.
        low = _low_bytes(max(left, _U1) - _U1)
        fraction = _eight_digits((middle >> _U8 | tail << _U56) & low | _ZEROS & ~low, _U8)
        ninth = (tail >> _U8 & _BYTE) - uint64(ord("0")) if left == uint64(10) else _U0
        has_fraction = (middle & _BYTE == uint64(ord("."))) & (left - _U2 <= _U8)
        wrong |= uint64((fraction == _FAILED) | (ninth > uint64(9)) | ((left != _U0) & (not has_fraction)))
        seconds += hours * uint64(3600) + minutes * uint64(60)
        out[i] = np.int64(seconds * uint64(10**9) + fraction * uint64(10) + ninth)
    return bool(wrong == _U0)


@kernel
def find_changes(words: Words, before: Marks, after: Marks, column: int, skip: int, trim: int) -> Mask:
    """Which cells differ from the one above in their first 8 to 16 bytes, or in their last 0 to 8."""
    changes, above, ending = np.empty(len(before), np.bool_), (_U0, _U0, _FAILED), _low_bytes(uint64(trim))
    for row in range(len(before)):
        start, stop = uint64(before[row, column] + 1), uint64(after[row, column])
        last = _word(words, stop - uint64(trim)) & ending
        ends = _word(words, start), _word(words, start + uint64(skip - 8)), last
        changes[row], above = (ends[0] != above[0]) | (ends[1] != above[1]) | (ends[2] != above[2]), ends
    return changes


@kernel(inner=True)
def _number_labels(
    words: Words,
    starts: Words,
    longest: uint64,
    tile: Words,
    labels: Labels,
    place: int,
    first: int,
    count: int,
) -> int:
    """Number the distinct cells as they appear, after ``count`` earlier ones. Gives the new count.

    A cell of up to seven bytes is its own key, with its length. Longer ones are hashed, and must be compared.
    """
    slots, keys, own_keys = labels.slots[place], labels.keys[place], tile[3]
    codes, last = labels.codes[place, first : first + len(starts)], uint64(len(slots)) - _U1
    unlike = _keys(words, starts, tile[1], longest, tile[2], own_keys)
    for i in range(len(codes) if unlike else 1):
        key = own_keys[i]
        slot, probes = key * _SCATTER >> uint64(64 - _SLOT_BITS) & last, 0
        while slots[slot] >= 0 and keys[uint64(slots[slot])] != key and probes < _PROBES:
            slot, probes = (slot + _U1) & last, probes + 1
        if probes == _PROBES or (slots[slot] < 0 and count == len(keys)):
            return UNREAD
        if slots[slot] < 0:
            slots[slot], keys[count], labels.firsts[place, count] = count, key, first + i
            count += 1
        codes[i] = slots[slot]
    code = codes[0]
    for i in range(0 if unlike else len(codes)):
        codes[i] = code
    return count


@kernel(inner=True)
def _keys(words: Words, starts: Words, lengths: Words, longest: uint64, word: Words, keys: Words) -> bool:
    """Fill in each cell's key, and give whether they differ. ``word`` is room to work in."""
    _fetch(words, starts, _U0, word)
    for i in range(len(starts)):
        keys[i] = word[i] & _low_bytes(min(lengths[i], _U7)) | min(lengths[i], _U8) << _U56
    for offset in range(7, np.int64(longest), 8):
        _fetch(words, starts, uint64(offset), word)
        for i in range(len(starts)):
            more = word[i] & _low_bytes(lengths[i] - uint64(offset))
            mixed = ((keys[i] ^ keys[i] >> uint64(29)) * _SCATTER + more) | _U1 << _U63
            keys[i] = mixed if lengths[i] > uint64(offset) else keys[i]
    unlike = _U0
    for i in range(len(starts)):
        unlike |= keys[i] ^ keys[0]
    return bool(unlike != _U0)


@kernel(inner=True)
def _differ(words: Words, start: uint64, length: uint64, other: int, other_stop: int) -> bool:
    at, differ = _U0, length ^ uint64(max(other_stop - other, 0))
    while at < length:
        bits = _word(words, start + at) ^ _word(words, uint64(other) + at)
        differ, at = differ | bits & _low_bytes(length - at), at + _U8
    return bool(differ != _U0)
