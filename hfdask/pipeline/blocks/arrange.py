"""Put a file's rows in order: one run per ticker-day, each in time order, with a hash of its contents."""

import functools
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hfdask.accelerate import kernel, read_only
from hfdask.arrays import Ints
from hfdask.market import DAY, Market, day_number
from hfdask.pipeline.engine.keys import short_fingerprint
from hfdask.sources.batch import DAILY_KINDS, Kind
from hfdask.study.data import DataSettings

_HASHED_ROWS = 2**16  # at a time, so that they stay in the processor's cache
_DEALT_ROWS = 2**17  # fewer are sorted within the cache, and would not repay compiling a kernel
_NO_CODES = read_only(np.empty(0, np.int32))


@dataclass(frozen=True)
class Arranged:
    """Rows without their ticker column, and the day, ticker and first row of each run (then the total)."""

    rows: pa.Table
    days: Ints
    tickers: pa.DictionaryArray
    bounds: Ints
    moved: bool  # whether the rows had to be reordered

    def hashes(self) -> NDArray[np.uint64]:
        """For each run, the sum of a hash of each row and of its place among those of its timestamp."""
        sums, first, last = np.zeros(len(self.days), np.uint64), 0, np.zeros(2, np.int64)
        for batch in filter(len, self.rows.to_batches(_HASHED_ROWS)):
            runs = slice(
                self.bounds.searchsorted(first, "right") - 1, self.bounds.searchsorted(first + len(batch))
            )
            states = np.ones(len(batch), np.uint64)
            starts = self.bounds[runs] - first
            states[starts[starts >= 0]] = 0
            _place_ties(states, read_only(batch["time"].to_numpy()), last)
            for name in sorted(self.rows.column_names):
                _stir(states, *_bits(batch[name]), np.uint64(_text_hash(name)))
            sums[runs] += np.add.reduceat(states, np.maximum(starts, 0))
            first += len(batch)
        return sums


def arrange(
    rows: pa.Table, kind: Kind, data: DataSettings, market: Market, by_name: bool = True
) -> Arranged | None:
    """Keep the wanted tickers and days and sort them, leaving ties in order. None if no row is left.

    Tickers that must be sorted go ``by_name``, so that a block of them lies together in every part. Format 1
    took them as they appeared.
    """
    if len(rows) == 0:
        return None
    tickers = rows["ticker"].combine_chunks()
    names, time = tickers.dictionary, read_only(rows["time"].to_numpy())
    codes, rows = read_only(tickers.indices.cast(pa.int32()).to_numpy()), rows.drop_columns("ticker")
    first_day, day_starts = _day_starts(time, kind, market)
    bounds, groups = _runs(time, codes, day_starts, len(names))
    wanted = _wanted(groups, first_day, names, data)
    if not wanted.any():
        return None
    if not wanted.all():
        keep = np.repeat(wanted, np.diff(bounds))
        rows, time = rows.filter(keep), read_only(time[keep])
        bounds, groups = _runs(time, read_only(codes[keep]), day_starts, len(names))
    moved = bool(len(groups) > np.ptp(groups) + 1) or len(np.unique(groups)) < len(groups)
    if moved and by_name:
        places = np.argsort(names.to_numpy(zero_copy_only=False))
        shifts = np.argsort(places) - np.arange(len(names))
        names, groups = names.take(places), groups + shifts[groups % len(names)]
    if moved and (dealt := _dealt(rows, bounds, groups)):
        rows, bounds, groups = dealt
    elif moved:
        by_row = np.repeat(groups, np.diff(bounds))
        order = _order(by_row, time)
        rows, by_row = rows.combine_chunks().take(order), by_row[order]
        bounds = _bounds(by_row)
        groups = by_row[bounds[:-1]]
    days, owners = np.divmod(groups, len(names))
    owned = pa.DictionaryArray.from_arrays(owners.astype(np.int32), names.cast(pa.string()))
    return Arranged(rows, first_day + days, owned, bounds.copy(), moved)


def _day_starts(time: Ints, kind: Kind, market: Market) -> tuple[int, Ints]:
    earliest, latest = int(time.min()), int(time.max())
    if kind in DAILY_KINDS:
        return earliest // DAY, np.arange(earliest // DAY, latest // DAY + 2) * DAY
    return market.day_starts(earliest, latest)


def _wanted(groups: Ints, first_day: int, names: pa.Array, data: DataSettings) -> NDArray[np.bool_]:
    """A mask of the groups within the study's tickers and dates."""
    keep = np.ones(len(groups), bool)
    if data.start:
        keep &= groups >= (day_number(data.start) - first_day) * len(names)
    if data.end:
        keep &= groups < (day_number(data.end) + 1 - first_day) * len(names)
    if data.tickers is not None:
        keep &= np.isin(np.array(names.to_pylist(), object), data.tickers)[groups % len(names)]
    return keep


def _bounds(groups: Ints) -> Ints:
    return np.concatenate([[0], np.flatnonzero(groups[1:] != groups[:-1]) + 1, [len(groups)]])


def _ascending_within(time: Ints, bounds: Ints) -> bool:
    backwards = time[1:] < time[:-1]
    backwards[bounds[1:-1] - 1] = False
    return not backwards.any()


def _dealt(rows: pa.Table, bounds: Ints, groups: Ints) -> tuple[pa.Table, Ints, Ints] | None:
    """Many rows whose tickers take turns, dealt out to their groups. None if that does not put them in order.

    This passes over each column once, where ``take`` would fetch every line of memory several times.
    """
    least, span = groups.min(), int(np.ptp(groups)) + 1
    if len(rows) < max(_DEALT_ROWS, span) or any(column.null_count for column in rows.columns):
        return None
    ends, places = np.zeros(span + 1, np.int64), np.empty(len(rows), np.int64)
    _deal(bounds, groups - least, ends, places)
    filled = np.flatnonzero(np.diff(ends[:-1], prepend=0))
    bounds, time = np.append(0, ends[filled]), _scattered(rows["time"], places)
    if not _ascending_within(time.to_numpy(), bounds):
        return None
    columns = {name: time if name == "time" else _scattered(rows[name], places) for name in rows.column_names}
    return pa.table(columns), bounds, filled + least


def _scattered(column: pa.ChunkedArray, places: Ints) -> pa.Array:
    if pa.types.is_dictionary(column.type):
        coded = column.combine_chunks()
        codes = _scattered(pa.chunked_array([coded.indices]), places)
        return pa.DictionaryArray.from_arrays(codes, coded.dictionary, safe=False)
    values, first = np.empty(len(places), column.type.to_pandas_dtype()), 0
    for chunk in column.chunks:
        values[places[first : first + len(chunk)]] = chunk.to_numpy(zero_copy_only=False)
        first += len(chunk)
    return pa.array(values)


def _order(groups: Ints, time: Ints) -> Ints:
    # NumPy sorts 16-bit keys by radix, several times faster than wider ones.
    offsets = groups - groups.min()
    keys = offsets.astype(np.uint16) if offsets.max() < 2**16 else offsets
    order = np.argsort(keys, kind="stable")
    if _ascending_within(time[order], _bounds(keys[order])):
        return order
    by_time = np.argsort(time, kind="stable")
    return by_time[np.argsort(keys[by_time], kind="stable")]


@functools.lru_cache(maxsize=2**12)
def _text_hash(text: str) -> int:
    return short_fingerprint(text)


def _bits(column: pa.Array) -> tuple[NDArray[np.uint64], NDArray[np.int32]]:
    """64 bits for each row; or for each label, and then the rows' codes."""
    if pa.types.is_dictionary(column.type):
        hashes, codes = (
            np.array([*map(_text_hash, column.dictionary.to_pylist()), 0], np.uint64),
            column.indices,
        )
        codes = codes.cast(pa.int32()).fill_null(-1) if codes.null_count else codes
        return read_only(hashes), read_only(np.asarray(codes, np.int32))
    values = column.to_numpy(zero_copy_only=False)
    return read_only(values.view(np.uint64) if values.itemsize == 8 else values.astype(np.uint64)), _NO_CODES


@kernel
def _runs(time: Ints, codes: NDArray[np.int32], day_starts: Ints, tickers: int) -> tuple[Ints, Ints]:
    """Cut where the day or the ticker changes, or time steps back.

    Gives each run's first row and then the total, and each run's group: day * tickers + ticker.
    """
    bounds, groups = np.empty(len(time) + 1, np.int64), np.empty(len(time), np.int64)
    count = day = first = 0
    while first < len(time):
        if not day_starts[day] <= time[first] < day_starts[day + 1]:
            day, above = 0, len(day_starts) - 1
            while above - day > 1:
                middle = (day + above) // 2
                day, above = (middle, above) if day_starts[middle] <= time[first] else (day, middle)
        code, latest, midnight = codes[first], time[first], day_starts[day + 1]
        bounds[count], groups[count] = first, day * tickers + code
        count, first = count + 1, first + 1
        # Unsigned indexes spare numba's test for negatives.
        while first < len(time) and codes[np.uint64(first)] == code:
            if not latest <= time[np.uint64(first)] < midnight:
                break
            latest, first = time[np.uint64(first)], first + 1
    bounds[count] = first
    return bounds[: count + 1], groups[:count]


@kernel
def _deal(bounds: Ints, groups: Ints, ends: Ints, places: Ints) -> None:
    """A counting sort of runs: each row's new place, and where each group ends. ``ends`` starts as zeros."""
    for run in range(len(groups)):
        ends[groups[run] + 1] += bounds[run + 1] - bounds[run]
    for group in range(1, len(ends)):
        ends[group] += ends[group - 1]
    for run in range(len(groups)):
        own = np.uint64(groups[run])
        for row in range(bounds[run], bounds[run + 1]):
            places[np.uint64(row)] = ends[own]
            ends[own] += 1


@kernel
def _place_ties(states: NDArray[np.uint64], time: Ints, last: Ints) -> None:
    """``states`` is 0 where a run starts, else 1. ``last`` has the time and the place of the row before."""
    before, place = last[0], last[1]
    for i in range(len(states)):
        place = (place + 1) * (np.int64(states[i]) & np.int64(time[i] == before))
        states[i], before = np.uint64(place) << np.uint64(40), time[i]
    last[0], last[1] = before, place


@kernel
def _stir(
    states: NDArray[np.uint64], bits: NDArray[np.uint64], codes: NDArray[np.int32], salt: np.uint64
) -> None:
    for i in range(len(states)):
        state = (states[i] + salt) ^ (bits[codes[i]] if len(codes) else bits[i])
        state = (state ^ (state >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> np.uint64(29))) * np.uint64(0x94D049BB133111EB)
        states[i] = state ^ (state >> np.uint64(32))
