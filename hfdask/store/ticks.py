"""How the tick store encodes rows. Decoding them is the measure stage's largest cost."""

import json
from typing import Any

import numpy as np
import pyarrow as pa

_NANOSECONDS = {"ms": 10**6, "us": 10**3, "ns": 1}
_SAMPLE = 100  # rows that rule a unit out before all are tried
_FEW_ROWS = 2**13  # for a chunk to be encoded on its own
_SCALES = 10.0 ** np.arange(9)
_MOST_LABELS = 256  # that are listed in a column's metadata
# A column's metadata: what its whole numbers must be divided by, or the labels that they stand for.
_SCALE, _LABELS = b"hfdask.scale", b"hfdask.labels"

Column = tuple[pa.Array | pa.ChunkedArray, dict[bytes, str] | None]


def encoded(rows: pa.Table) -> tuple[pa.Table, dict[str, Any]]:
    """The rows as they are stored, and the options for Parquet's writer. Chunks must share their labels.

    Whatever can be is stored exactly as whole numbers: times in their coarsest unit, prices and sizes without
    their decimal point, and labels by their codes. With the bytes of each place side by side, LZ4 then
    leaves little more than Parquet's dictionaries and differences would, in half the time.
    """
    rows = rows.combine_chunks() if rows["time"].num_chunks * _FEW_ROWS > len(rows) else rows
    columns = {
        name: (_coarsest if name == "time" else _as_whole_numbers)(rows[name]) for name in rows.column_names
    }
    fields = [
        pa.field(name, values.type, bool(values.null_count), kept) for name, (values, kept) in columns.items()
    ]
    split = [field.name for field in fields if field.metadata or field.name == "time"]
    encodings = dict.fromkeys(split, "BYTE_STREAM_SPLIT") | {"id": "DELTA_BINARY_PACKED"}
    return pa.Table.from_arrays([values for values, _ in columns.values()], schema=pa.schema(fields)), {
        "compression": "lz4",
        "use_dictionary": [name for name in columns if name not in (*encodings, "flag")],
        "column_encoding": encodings,
        "row_group_size": 131_072,
        "write_batch_size": 16_384,
        "write_statistics": False,
    }


def _coarsest(column: pa.ChunkedArray) -> Column:
    chunks = [chunk.to_numpy() for chunk in column.chunks]
    for unit in ("ms", "us"):  # Parquet has no seconds
        step = _NANOSECONDS[unit]
        if not any((time[:_SAMPLE] % step).any() for time in chunks):
            counts = [time // step for time in chunks]
            if all(np.array_equal(count * step, time) for count, time in zip(counts, chunks, strict=True)):
                return pa.chunked_array(counts, pa.timestamp(unit, "UTC")), None
    return column.cast(pa.timestamp("ns", "UTC")), None


def _as_whole_numbers(column: pa.ChunkedArray) -> Column:
    if column.null_count:
        return column, None
    if pa.types.is_dictionary(column.type) and len(labels := column.chunk(0).dictionary) <= _MOST_LABELS:
        codes = pa.chunked_array([chunk.indices for chunk in column.chunks]).cast(pa.int32())
        return codes, {_LABELS: json.dumps(labels.to_pylist())}
    if column.type != pa.float64():
        return column, None
    chunks = [batch[0].to_numpy() for batch in pa.table([column], [""]).to_batches(2**16)]
    sample = np.concatenate([values[:_SAMPLE] for values in chunks])
    for scale in (scale for scale in _SCALES if _scaled(sample, scale) is not None):
        counts = []
        for values in chunks:
            if (count := _scaled(values, scale)) is None:
                break
            counts.append(count)
        else:
            return pa.chunked_array(counts), {_SCALE: str(scale)}
    return column, None


def _scaled(values: np.ndarray, scale: float) -> np.ndarray | None:
    """The values as whole numbers of 32 bits, if dividing those gives back every bit."""
    with np.errstate(invalid="ignore", over="ignore"):
        counts = (values if scale == 1 else np.rint(values * scale)).astype(np.int32)
    return counts if np.array_equal((counts / scale).view(np.int64), values.view(np.int64)) else None


def decoded(batch: pa.RecordBatch) -> pa.Table:
    """Stored rows as they were given, which is how the first format stores them."""
    return pa.table({field.name: _decoded(batch[field.name], field.metadata or {}) for field in batch.schema})


def _decoded(column: pa.Array, metadata: dict[bytes, bytes]) -> pa.Array:
    if _SCALE in metadata:
        return pa.array(column.to_numpy() / float(metadata[_SCALE]))
    if _LABELS in metadata:
        return pa.DictionaryArray.from_arrays(column, pa.array(json.loads(metadata[_LABELS]), pa.string()))
    if not pa.types.is_timestamp(column.type):
        return column
    counts, step = column.view(pa.int64()), _NANOSECONDS[column.type.unit]
    return counts if step == 1 else pa.array(counts.to_numpy() * step)
