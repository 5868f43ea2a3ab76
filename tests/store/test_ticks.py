import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import given
from hypothesis import strategies as st

from hfdask.store.parts import encode
from hfdask.store.ticks import decoded, encoded

COUNTS = st.lists(st.integers(-(10**9), 4 * 10**9), min_size=1, max_size=5)


@given(COUNTS, st.sampled_from([1, 10**3, 10**6, 10**9]), st.sampled_from([0, 1, 1000]))
def test_times_come_back_to_the_nanosecond(counts, step, last):
    time = np.append(np.resize(counts, 150) * step, last)  # the last may be finer than any that is sampled
    rows = pa.table({"time": time, "price": np.arange(151.0), "id": [None, *range(150)]})
    stored, options = encoded(rows)
    (batch,) = pq.ParquetFile(encode(stored, **options)).iter_batches()
    assert decoded(batch).to_pydict() == rows.to_pydict()
    unit = "ns" if (time % 10**3).any() else "us" if (time % 10**6).any() else "ms"
    assert batch["time"].type.unit == unit


def stored_and_back(rows):
    stored, options = encoded(rows.unify_dictionaries())
    return stored, pa.concat_tables(map(decoded, pq.ParquetFile(encode(stored, **options)).iter_batches(70)))


@given(st.lists(st.integers(-(2**31), 2**31 - 1), min_size=1, max_size=5), st.integers(0, 8), st.floats())
def test_prices_come_back_to_the_last_bit(counts, decimals, last):
    written = np.array([float(f"{count}e-{decimals}") for count in np.resize(counts, 150)])
    for price in (written, np.append(written, last), np.append(written, -0.0), np.append(written, 1e-8)):
        stored, back = stored_and_back(pa.table({"time": np.arange(len(price)), "price": price}))
        assert back["price"].to_numpy().tobytes() == price.tobytes()
        assert stored["price"].type == pa.int32() or price is not written


@given(st.lists(st.lists(st.none() | st.text(max_size=2), min_size=1), min_size=1, max_size=3))
def test_labels_come_back_from_chunks_that_number_them_differently(chunks):
    venue = pa.chunked_array([pa.array(chunk, pa.string()).dictionary_encode() for chunk in chunks])
    _, back = stored_and_back(pa.table({"time": np.arange(len(venue)), "venue": venue}))
    assert back["venue"].type == venue.type
    assert back["venue"].to_pylist() == venue.to_pylist()


def test_times_of_the_first_format_are_read_as_they_are():
    assert decoded(pa.record_batch({"time": [1, 2]})).to_pydict() == {"time": [1, 2]}
