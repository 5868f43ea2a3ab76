"""The fast way through a block of regular text: every line as wide as the others, no quotation mark within a
cell, and every cell of its column's type.

It gives the columns that pyarrow's CSV reader would, and times of day already read. Kernels take the plainest
spellings, pyarrow casts the remaining cells, and anything else is ``Irregular``: the general reader's job.
"""

import codecs
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.accelerate import read_only
from hfdask.arrays import Ints
from hfdask.market import DAY
from hfdask.sources.cells import null_if_missing
from hfdask.sources.chunk import CLOCK, LABEL, Wanted
from hfdask.sources.files import text_kernels as kernels
from hfdask.sources.files.text_kernels import UNREAD, Bytes, Marks
from hfdask.sources.layout import Dialect

_RETURN, _QUOTE = b'\r"'
_REMARKS = np.isin(np.arange(256), [*b"#`", codecs.BOM_UTF8[0]])  # first bytes of lines that may be no row
_DATE_BYTES = len("2024-01-02T")
_LAST_DAY = 2**63 - 2 * DAY  # later, a clock might overflow
_ZONE = rb"(?:Z|[+-]\d\d(?::?\d\d)?)?$"
_WAYS = {pa.int64(): kernels.WHOLE, pa.float64(): kernels.FLOAT, CLOCK: kernels.CLOCK, LABEL: kernels.LABEL}
_FEW_CELLS = 64  # are cut out one by one


class Irregular(Exception):
    """A block that the general reader must judge."""


@dataclass(frozen=True)
class Lines:
    """Lines cut into cells. ``before`` and ``after`` have the positions of the bytes around each cell."""

    text: Bytes
    starts: Marks  # the position before each line
    before: Marks
    after: Marks
    dialect: Dialect

    @classmethod
    def of(cls, content: bytes, dialect: Dialect) -> "Lines":
        if dialect.width < 2 or content.startswith(codecs.BOM_UTF8):
            raise Irregular
        content = content if content.endswith(b"\n") else content + b"\n"
        text = read_only(np.frombuffer(content.ljust(64, b"\0") if len(content) < 64 else content, np.uint8))
        bits = np.empty(-(-len(text) // 64), np.uint64)
        count, has_returns, has_quotes = kernels.find_marks(text, ord(dialect.separator), dialect.width, bits)
        if count == UNREAD:
            raise Irregular
        marks = np.empty(1 + count + kernels.SPARE_MARKS, np.int32)
        marks[0] = -1
        kernels.list_marks(bits, marks[1:])
        before, after = (marks[at : at + count].reshape(-1, dialect.width) for at in (0, 1))
        after = _without_returns(text, after) if has_returns else after
        cells = _without_quotes(text, before, after) if has_quotes else (before, after)
        return cls(text, before[:, 0], *cells, dialect)

    def __len__(self) -> int:
        return len(self.before)

    def take(self, rows: Ints) -> "Lines":
        """Some of the lines."""
        return Lines(self.text, self.starts[rows], self.before[rows], self.after[rows], self.dialect)

    def may_hold_remarks(self) -> bool:
        """Whether some line begins as a comment does, or as the header."""
        starts = self.starts + 1
        firsts = self.text.take(starts)
        if _REMARKS.take(firsts).any():
            return True
        header = self.dialect.header_line.encode()
        starts = starts[firsts == header[0]] if header else starts[:0]
        for offset, byte in enumerate(header):
            starts = starts[self.text.take(starts + offset, mode="clip") == byte]
            if not len(starts):
                break
        return bool(len(starts))

    def columns(self, wanted: Wanted) -> dict[int, pa.Array]:
        """The cells at some positions, each with its type."""
        if not all(0 <= position < self.dialect.width for position in wanted):
            raise Irregular
        if not len(self):
            return {position: pa.array([], kind) for position, kind in wanted.items()}
        try:
            read = self._read(wanted)
            return {p: read[p] if p in read else self._unread(p, kind) for p, kind in wanted.items()}
        except (pa.ArrowInvalid, UnicodeDecodeError):
            raise Irregular from None

    @property
    def _words(self) -> kernels.Words:
        return np.ndarray(len(self.text) - 7, np.uint64, self.text, strides=1)

    def _read(self, wanted: Wanted) -> dict[int, pa.Array]:
        """The columns that the kernels can read."""
        ways = {
            p: kernels.CLOCK if pa.types.is_timestamp(kind) else _WAYS.get(kind) for p, kind in wanted.items()
        }
        asked, counts = [], dict.fromkeys((kernels.WHOLE, kernels.FLOAT, kernels.LABEL), 0)
        for position, way in ways.items():
            if way is not None:
                output = way if way in counts else kernels.WHOLE
                ends = self._around_clock(position) if pa.types.is_timestamp(wanted[position]) else (0, 0)
                asked.append((position, way, counts[output], *ends))
                counts[output] += 1
        wholes = np.empty((counts[kernels.WHOLE], len(self)), np.int64)
        floats = np.empty((counts[kernels.FLOAT], len(self)))
        labels = kernels.Labels.empty(counts[kernels.LABEL], len(self))
        request = kernels.Request(*np.array(asked, np.int64).reshape(-1, 5).T.copy())
        cells, point = (self._words, self.before, self.after), ord(self.dialect.decimal)
        found = kernels.read_columns(*cells, request, point, wholes, floats, labels).tolist()
        columns = {}
        for (position, way, place, skip, trim), count in zip(asked, found, strict=True):
            if way in (kernels.WHOLE, kernels.FLOAT):
                values = (wholes if way == kernels.WHOLE else floats)[place]
                columns[position] = self._completed(position, values) if count == UNREAD else pa.array(values)
            elif count != UNREAD and way == kernels.LABEL:
                names = self._strings(position, labels.firsts[place, :count])
                columns[position] = pa.DictionaryArray.from_arrays(labels.codes[place], names, safe=False)
            elif count != UNREAD:
                times = (
                    self._dated(position, wanted[position], wholes[place], trim) if skip else wholes[place]
                )
                columns |= {} if times is None else {position: pa.array(times, wanted[position])}
        return columns

    def _unread(self, position: int, kind: pa.DataType) -> pa.Array:
        strings = self._strings(position)
        if kind == LABEL:
            return strings.dictionary_encode()
        return null_if_missing(strings).cast(kind) if pa.types.is_timestamp(kind) else strings

    def _strings(self, position: int, rows: Ints | slice = slice(None)) -> pa.Array:
        starts, stops = self.before[rows, position] + 1, self.after[rows, position]
        if len(starts) <= _FEW_CELLS:
            cells = zip(starts.tolist(), stops.tolist(), strict=True)
            return pa.array([str(self.text.data[start:stop], "utf-8") for start, stop in cells], pa.string())
        # The cells and what lies between them are one array on the text. Every other item is taken.
        offsets = np.stack([starts, stops], axis=1).ravel()
        both = pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(self.text))
        strings = both.take(np.arange(0, len(offsets), 2))
        strings.validate(full=True)
        return strings

    def _completed(self, position: int, values: np.ndarray) -> pa.Array:
        """Numbers, with pyarrow's reading of those that the kernels left negative."""
        numbers, unread = pa.array(values), values < 0
        others = null_if_missing(self._strings(position, np.flatnonzero(unread))).cast(numbers.type)
        if self.dialect.decimal != "." and others.null_count < len(others):
            raise Irregular
        return pc.replace_with_mask(numbers, pa.array(unread), others)

    def _around_clock(self, position: int) -> tuple[int, int]:
        """The lengths of an ISO timestamp's date and zone, taking every zone to be as long as the first."""
        first = self.text[self.before[0, position] + 1 + _DATE_BYTES : self.after[0, position]].tobytes()
        return _DATE_BYTES, len(re.findall(_ZONE, first)[0])

    def _dated(self, position: int, kind: pa.DataType, clocks: Ints, trim: int) -> Ints | None:
        """Timestamps from their clocks. Date and zone are cast where they change."""
        starts = np.flatnonzero(
            kernels.find_changes(self._words, self.before, self.after, position, _DATE_BYTES, trim)
        )
        times = self._strings(position, starts).cast(kind).cast(pa.int64()).to_numpy()
        has_zones = not trim or np.isin(self.text[self.after[starts, position] - trim], list(b"Z+-")).all()
        if not has_zones or times.max() > _LAST_DAY or times.min() < 0:
            return None
        return clocks + np.repeat(times - clocks[starts], np.diff(starts, append=len(self)))


def _without_returns(text: Bytes, after: Marks) -> Marks:
    """A carriage return may only end a line."""
    ending, after = text.take(after[:, -1] - 1) == _RETURN, after.copy()
    if np.count_nonzero(text == _RETURN) != np.count_nonzero(ending):
        raise Irregular
    after[:, -1] -= ending
    return after


def _without_quotes(text: Bytes, before: Marks, after: Marks) -> tuple[Marks, Marks]:
    """Quotation marks may only enclose a cell."""
    quoted = (text.take(before + 1) == _QUOTE) & (text.take(after - 1) == _QUOTE) & (after - before > 2)
    if np.count_nonzero(text == _QUOTE) != 2 * np.count_nonzero(quoted):
        raise Irregular
    return before + quoted, after - quoted
