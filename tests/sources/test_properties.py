"""Random ticks survive each format; random damage gives a result or a clean error."""

import datetime
import os

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hfdask.errors import InputError
from tests.sources.plain import NEW_YORK, assert_same, layout_of, load, trades
from tests.sources.writers import FORMATS

EXAMPLES = int(os.environ.get("HFDASK_EXAMPLES", "6"))
each_format = pytest.mark.parametrize(
    ("writer", "name", "unit"), FORMATS, ids=[f[0].__name__ for f in FORMATS]
)


@each_format
@settings(max_examples=EXAMPLES)
@given(
    ticker=st.sampled_from(["NA", "NAN", "TRUE", "ON", "CON", "T", "LOW", "XYZ"]),
    day=st.dates(datetime.date(2008, 1, 1), datetime.date(2025, 12, 31)).map(pd.Timestamp),
    rows=st.integers(1, 200),
    seed=st.integers(0, 2**32),
)
def test_ticks_are_read_back_unchanged(tmp_path_factory, writer, name, unit, ticker, day, rows, seed):
    written = trades(rows, tickers=[ticker], days=[day.date()], unit=unit, seed=seed)
    path = writer(written, tmp_path_factory.mktemp("ticks"), ticker, day)
    found = load(path, timezone=NEW_YORK)
    assert layout_of(path, timezone=NEW_YORK).format == name
    assert_same(found, written if "flag" not in found or "size" in found else written.drop(columns="size"))
    assert found.attrs["unplaced"] == {}


def damaged(content, how, at, junk):
    at = int(at * len(content))
    return {
        "cut": content[:at],
        "overwrite": content[:at] + junk + content[at + len(junk) :],
        "insert": content[:at] + junk + content[at:],
        "delete": content[:at] + content[at + len(junk) :],
    }[how]


@each_format
@settings(max_examples=2 * EXAMPLES)
@given(
    how=st.sampled_from(["cut", "overwrite", "insert", "delete"]),
    at=st.integers(0, 999).map(lambda thousandths: thousandths / 1000),
    junk=st.binary(min_size=1, max_size=12) | st.text('0123456789,;|."\n\r -:eE', min_size=1).map(str.encode),
    rows=st.sampled_from([3, 40]),
)
def test_damage_gives_a_result_or_names_the_file(tmp_path_factory, writer, name, unit, how, at, junk, rows):
    day = pd.Timestamp("2024-01-16")
    path = writer(trades(rows, unit=unit), tmp_path_factory.mktemp("damaged"), "AAA", day)
    path.write_bytes(damaged(path.read_bytes(), how, at, junk))
    try:
        outcome = load(path, timezone=NEW_YORK)
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert path.name in outcome
    elif len(outcome):
        assert outcome["time"].between("1970-12-31", "2100-01-02").all()
        assert (outcome["ticker"] != "").all()
