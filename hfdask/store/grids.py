"""How price grids are stored: a row a ticker-day, with its points as bytes.

A grid has few distinct prices, so each point has the number of its price. Those numbers, and the ages, take
one, two or four bytes each, as the row needs. That is as small as LZ4 would make them, and far quicker.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.accelerate import kernel
from hfdask.arrays import Floats
from hfdask.tables.base import DATE, TICKER, Column, Table

GRIDS = Table(
    "grids",
    "The cleaned prices of each usable ticker-day on the base grid.",
    (DATE, TICKER),
    (
        Column("midnight", "int", "The session's local midnight.", "UTC nanoseconds"),
        Column("lag", "int", "How much earlier than usual a night session traded.", "nanoseconds"),
        Column("hours", "ints", "The open and close of each stretch of trading.", "UTC nanoseconds"),
        Column("prices", "bytes", "The distinct prices. The first format lists the price at each point."),
        Column("codes", "bytes", "Which of them stands at each point of the grid."),
        Column("ages", "bytes", "The time since that price was set; negative before the first.", "seconds"),
    ),
    internal=True,
)

Numbers = NDArray[np.int32]
Row = tuple[memoryview, ...]  # prices, then any codes, then any ages

_PRICE = np.dtype("<f8")
_SCATTER = np.uint64(0x9E3779B97F4A7C15)


def grid_columns(prices: Floats, ages: Numbers) -> dict[str, pa.Array]:
    """The columns ``prices``, ``codes`` and ``ages``, from a row of prices and of ages per ticker-day."""
    distinct, codes = np.empty(prices.size, np.uint64), np.empty(prices.shape, np.int32)
    ends = _number_prices(np.ascontiguousarray(prices).view(np.uint64), distinct, codes)
    content = distinct[: ends[-1]].view(np.float64).astype(_PRICE)
    return {"prices": _as_bytes(content, ends), "codes": _narrowed(codes), "ages": _narrowed(ages)}


@kernel
def _number_prices(bits: NDArray[np.uint64], distinct: NDArray[np.uint64], codes: Numbers) -> Numbers:
    """List each row's distinct prices as they appear, and number its points. Gives the lists' bounds."""
    width = 1
    while 1 << width < 4 * bits.shape[1]:
        width += 1
    # A slot holds a place in ``distinct``, and is free if that belongs to an earlier row.
    slots, ends = np.full(1 << width, -1, np.int32), np.zeros(len(bits) + 1, np.int32)
    shift, last, count = np.uint64(64 - width), np.uint64(len(slots) - 1), 0
    for row in range(len(bits)):
        own, own_codes, first = bits[row], codes[row], count
        for point in range(len(own)):
            slot = own[point] * _SCATTER >> shift
            while slots[slot] >= first and distinct[np.uint64(slots[slot])] != own[point]:
                slot = (slot + np.uint64(1)) & last
            if slots[slot] < first:
                slots[slot], distinct[count] = count, own[point]
                count += 1
            own_codes[point] = slots[slot] - first
        ends[row + 1] = count
    return ends


def _as_bytes(values: np.ndarray, ends: np.ndarray) -> pa.Array:
    buffers = [None, pa.py_buffer((ends * values.itemsize).astype(np.int32)), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.binary(), len(ends) - 1, buffers)


def _narrowed(matrix: Numbers) -> pa.Array:
    """Each row in the narrowest integers that hold it."""
    largest = np.maximum(matrix.max(axis=1), ~matrix.min(axis=1))
    widths, pieces = 2 ** np.searchsorted([2**7, 2**15], largest, "right"), []
    for width in sorted(set(widths.tolist())):
        own = matrix if (widths == width).all() else matrix[widths == width]
        pieces.append(_as_bytes(own.astype(f"<i{width}"), np.arange(len(own) + 1) * own.shape[1]))
    if len(pieces) == 1:
        return pieces[0]
    return pa.concat_arrays(pieces).take(np.argsort(np.argsort(widths, kind="stable")))


def stored_rows(rows: pa.Table) -> Iterator[Row]:
    """Each row's bytes, not copied."""
    names = [name for name in ("prices", "codes", "ages") if name in rows.column_names]
    return zip(*(_rows_of(rows[name]) for name in names if rows[name].type != pa.null()), strict=True)


def _rows_of(column: pa.ChunkedArray) -> list[memoryview]:
    rows = []
    for chunk in filter(len, column.chunks):
        if pa.types.is_list(chunk.type):
            offsets, values = chunk.offsets.to_numpy(), memoryview(chunk.values.to_numpy())
        else:
            _, ends, content = chunk.buffers()
            offsets, values = (
                np.frombuffer(ends, np.int32, len(chunk) + 1, 4 * chunk.offset),
                memoryview(content),
            )
        rows += [values[a:b] for a, b in itertools.pairwise(offsets.tolist())]
    return rows


def matrices(rows: Sequence[Row], points: int) -> tuple[Floats, Numbers | None]:
    """The prices of some rows with so many points each, and their ages if those were read."""
    lists, *numbers = zip(*rows, strict=True)
    prices = np.frombuffer(bytearray().join(lists), _PRICE)
    if not numbers:
        return prices.reshape(len(rows), points), None
    codes, *ages = (_widened(column, points) for column in numbers)
    firsts = np.cumsum([0, *map(len, lists[:-1])]) // _PRICE.itemsize
    return prices.take(codes + firsts[:, None]), ages[0] if ages else None


def _widened(rows: Sequence[memoryview], points: int) -> Numbers:
    matrix, widths = np.empty((len(rows), points), np.int32), np.array([*map(len, rows)]) // points
    for width in set(widths.tolist()):
        content = b"".join(itertools.compress(rows, (widths == width).tolist()))
        matrix[widths == width] = np.frombuffer(content, f"<i{width}").reshape(-1, points)
    return matrix
