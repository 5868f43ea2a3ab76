"""The compiled reader of regular text gives what pyarrow's does, or steps aside."""

import os
import random

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hfdask import sources
from hfdask.errors import InputError
from hfdask.market import Market
from hfdask.sources.chunk import CLOCK, LABEL
from hfdask.sources.files import text, text_kernels
from hfdask.sources.files.regular_text import Irregular, Lines
from hfdask.sources.layout import Dialect, TimestampFormat
from hfdask.sources.reading.selection import Selection
from hfdask.sources.timestamps.parse import parse
from hfdask.study.data import DataSettings
from tests.sources.plain import NEW_YORK, trades, write
from tests.sources.writers import FORMATS

EXAMPLES = int(os.environ.get("HFDASK_EXAMPLES", "6"))
ISO, MARKED = pa.timestamp("ns"), pa.timestamp("ns", "UTC")
JUNK = [*(bytes([byte]) for byte in b'0159,;|."\n\r -+:eETZ#\0\xff\x1a/'), b"", b"NA", b'""', "é".encode()]


def digits(draw, least, most):
    return "".join(draw.choices("0123456789", k=draw.randint(least, most)))


def clock(draw, pad):
    fraction = draw.choice(["", "." + digits(draw, 1, 9)])
    return f"{draw.randrange(24):0{pad}}:{draw.randrange(60):02}:{draw.randrange(60):02}{fraction}"


def timestamp(draw):
    return draw.choices(["2024-02-28 ", "2024-02-29 ", "2024-02-28T", "1999-02-28 "], [9, 1, 1, 1])[
        0
    ] + clock(draw, 2)


CELLS = {
    pa.int64(): lambda draw: digits(draw, 1, 18) if draw.random() < 0.9 else "17" + digits(draw, 17, 17),
    pa.float64(): lambda draw: draw.choice(
        [
            digits(draw, 1, 22),
            f"{digits(draw, 1, 9)}.{digits(draw, 0, 14)}",
            f"{draw.random():.2f}",
            "-1e-5",
            "",
        ]
    ),
    LABEL: lambda draw: "".join(draw.choices("AB", [9, 1], k=draw.choice([0, 1, 7, 8, 9, 15, 16, 30]))),
    pa.string(): lambda draw: digits(draw, 0, 12),
    CLOCK: lambda draw: clock(draw, draw.choice([1, 2])),
    ISO: timestamp,
    MARKED: lambda draw: timestamp(draw) + draw.choice(["+01:00", "-05:30"]),
}


def random_block(draw):
    kinds, rows = draw.choices(list(CELLS), k=draw.randint(2, 4)), draw.randint(4, 12)
    separator, decimal = draw.choice([",.", ",.", "|.", "\t."])
    quote, end = draw.choice(["{}", "{}", '"{}"']), draw.choice(["\n", "\r\n"])
    lines = [separator.join(quote.format(CELLS[kind](draw)) for kind in kinds) for _ in range(rows)]
    content = end.join(lines) + draw.choice([end, ""])
    return content.encode(), Dialect(separator=separator, decimal=decimal, width=len(kinds)), kinds


def damaged(content, draw):
    at = draw.randrange(len(content))
    return content[:at] + draw.choice(JUNK) + content[at + draw.randrange(3) :]


def assert_as_pyarrow(content, dialect, kinds):
    found = Lines.of(content, dialect).columns(dict(enumerate(kinds))).values()
    expected = text._attempt(content, dialect, text._for_pyarrow(dict(enumerate(kinds))))
    assert expected is not None, content
    for ours, theirs in zip(found, (column.chunk(0) for column in expected.columns), strict=True):
        if ours.type == CLOCK:
            ours, theirs = (
                pa.array(parse(c, "clock", TimestampFormat(columns={})).wall) for c in (ours, theirs)
            )
        assert ours.equals(theirs), content


@settings(max_examples=50 * EXAMPLES)
@given(seed=st.integers(0, 2**32))
def test_regular_text_is_read_as_pyarrow_reads_it_and_damaged_text_is_too_or_not_at_all(seed):
    draw = random.Random(seed)
    content, dialect, kinds = random_block(draw)
    assert_as_pyarrow(content, dialect, kinds)
    for _ in range(5):
        try:
            assert_as_pyarrow(damaged(content, draw), dialect, kinds)
        except Irregular:
            continue


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        (
            ["9007199254740991", "9007199254740993", "0.1234567890123456789", "5.", ".5", "NA", "-0.0"],
            pa.float64(),
        ),
        (["9223372036854775807", "-3", "0000000000000000000007", "", "0"], pa.int64()),
        (["24:00:00", "9:30", "09:30:60", "9:30:00.1234567891", "9:30:00"], CLOCK),
        (["2024-01-02 09:30:00Z", "2024-01-02 09:30:00-05", "2024-01-02 09:30:00+0100"], MARKED),
        ([f"2024-01-02 09:30:00{end}" for end in ("+01:00", ".112345Z", ".1212345Z")], MARKED),
        (["2024-02-29", "2024-01-02 09:30", "1899-12-31 00:00:00", ""], ISO),
        ([str(number) for number in range(text_kernels.MOST_LABELS + 1)], LABEL),
    ],
)
def test_cells_at_the_limits_of_the_kernels(cells, kind):
    assert_as_pyarrow("".join(f"x,{cell}\n" for cell in cells).encode(), Dialect(width=2), [LABEL, kind])


@pytest.mark.parametrize("kind", CELLS, ids=str)
def test_a_column_of_several_tiles_with_a_constant_one(kind):
    draw = random.Random(0)
    cells = [CELLS[kind](draw) for _ in range(300)]
    cells += [cells[7]] * 600 + cells[:50]
    assert_as_pyarrow("".join(f"x,{cell}\n" for cell in cells).encode(), Dialect(width=2), [LABEL, kind])


@given(st.text("a,\n", min_size=63, max_size=200), st.integers(1, 3))
def test_marks_are_found_to_the_last_byte_and_never_beyond(lines, width):
    content = np.frombuffer(f"{lines}\n{',' * 64}".encode(), np.uint8)[:-64]
    bits, expected = np.empty(-(-len(content) // 64), np.uint64), np.flatnonzero(content != ord("a"))
    count, *_ = text_kernels.find_marks(content, ord(","), width, bits)
    is_regular = all(line.count(",") == width - 1 for line in lines.split("\n"))
    assert count == (len(expected) if is_regular else text_kernels.UNREAD)
    marks = np.empty(len(expected) + text_kernels.SPARE_MARKS, np.int32)
    text_kernels.list_marks(bits, marks)
    np.testing.assert_array_equal(marks[: len(expected)], expected)


def test_a_column_beyond_the_lines_is_left_to_the_general_reader():
    with pytest.raises(Irregular):
        Lines.of(b"1,2\n3,4\n", Dialect(width=2)).columns({2: LABEL})


def test_decimal_commas():
    dialect, kinds = Dialect(separator=";", decimal=",", width=2), [LABEL, pa.float64()]
    assert_as_pyarrow(b"a;1,25\nb;\nc;12345,678901\n", dialect, kinds)
    with pytest.raises(Irregular):
        assert_as_pyarrow(b"a;1,25\nb;1.250\n", dialect, kinds)


def test_no_kernel_leaves_the_text_whatever_the_marks():
    """As plain Python, where an index out of range is an error."""
    content, draw = np.frombuffer(b"12:30:00.5,17\n", np.uint8), np.random.default_rng(0)
    words = np.ndarray(len(content) - 7, np.uint64, content, strides=1)
    plain = {name: getattr(item, "py_func", item) for name, item in vars(text_kernels).items()}
    plain |= {
        name: type(item)(item.__code__, plain) for name, item in plain.items() if hasattr(item, "__code__")
    }
    before, after = draw.integers(-1, 40, (2, 300, 1)).astype(np.int32)
    ways = [text_kernels.WHOLE, text_kernels.FLOAT, text_kernels.CLOCK, text_kernels.LABEL]
    request = text_kernels.Request(*np.array([[0] * 4, ways, [0, 0, 1, 0], [11] * 4, [6] * 4]))
    wholes, labels = np.empty((2, 300), np.int64), text_kernels.Labels.empty(1, 300)
    with np.errstate(over="ignore"):
        plain["find_changes"](words, before, after, 0, 11, 6)
        for most in (8, 300):
            few = labels._replace(slots=labels.slots.copy(), keys=labels.keys[:, :most])
            found = plain["read_columns"](
                words, before, after, request, ord("."), wholes, np.empty((1, 300)), few
            )
            assert set(wholes[0]) <= {-1, 0, 1, 2, 3, 5, 7, 12, 17, 30}
            assert (found[: 4 if most == 8 else 3] == text_kernels.UNREAD).all()


def outcome(file, layout, data, **options):
    try:
        batches = list(sources.read(file, layout, data, **options))
    except InputError as error:
        return str(error)
    return [(batch.rows.to_pandas().to_csv(), batch.unplaced) for batch in batches]


@pytest.mark.parametrize(("writer", "name", "unit"), FORMATS, ids=[f[0].__name__ for f in FORMATS])
def test_each_vendors_rows_counts_and_errors_are_the_same(tmp_path, monkeypatch, writer, name, unit):
    monkeypatch.setattr(text, "_COMPILED_BYTES", 0)
    rows = trades(30, unit=unit)
    path, draw = writer(rows, tmp_path, "AAA", rows["time"][0].normalize()), random.Random(name)
    data = DataSettings(paths=[path], timezone=NEW_YORK)
    file, sound = sources.discover(data).files[0], path.read_bytes()
    layout = sources.detect(file, data, Market.of("XNYS"))
    for attempt in range(EXAMPLES if layout.dialect else 0):
        write(path, damaged(sound, draw) if attempt else sound)
        selection = Selection(frozenset([draw.choice(["AAA", "ZZZ"])]) if attempt % 2 else None)
        fast, general = (outcome(file, layout, data, selection=selection, compiled=c) for c in (True, False))
        assert fast == general
