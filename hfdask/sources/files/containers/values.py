"""What SAS, Stata and R have in common: times as floats, value labels, and readers that raise anything."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from hfdask.arrays import Floats
from hfdask.sources.errors import FIX, PassOver, Unreadable, damage
from hfdask.sources.files.encoding import lenient_utf8
from hfdask.sources.vocabulary import meanings

DAY_SECONDS = 86_400
SECONDS_1960_TO_1970 = 3653 * DAY_SECONDS
_MOST_SECONDS = 9e9  # either side of 1970, that nanoseconds in 64 bits can hold
_NAMED_BY_LABELS = {"ticker", "suffix", "venue", "condition", "event"}


def dates(days: Floats) -> pa.Array:
    """Days since 1970."""
    known = np.abs(days) < _MOST_SECONDS / DAY_SECONDS
    return pa.array(np.floor(np.where(known, days, 0)).astype(np.int32), pa.date32(), mask=~known)


def timestamps(seconds: Floats, zone: str | None = None, origin: int = 0) -> pa.Array:
    """Seconds since ``origin`` seconds before 1970, to the microsecond, which is all that a double holds."""
    known = np.abs(seconds - origin) < _MOST_SECONDS
    whole, fraction = np.divmod(np.where(known, seconds, 0), 1)
    micros = (whole.astype(np.int64) - origin) * 10**6 + np.rint(fraction * 10**6).astype(np.int64)
    return pa.array(micros, pa.timestamp("us", zone), mask=~known)


def times_of_day(seconds: Floats) -> pa.Array:
    """Seconds since midnight. They are a duration, since a night session may run past 24:00."""
    known = np.abs(seconds) < _MOST_SECONDS
    return pa.array(
        np.rint(np.where(known, seconds, 0) * 10**9).astype(np.int64), pa.duration("ns"), mask=~known
    )


def since_1960(seconds: Floats, zone: str | None = None) -> pa.Array:
    """SAS and Stata show a time of day and a timestamp in the same formats, so the size tells them apart."""
    known = seconds[np.isfinite(seconds)]
    if len(known) and np.median(np.abs(known)) <= 2 * DAY_SECONDS:
        return times_of_day(seconds)
    return timestamps(seconds, zone, SECONDS_1960_TO_1970)


def labelled(name: str, codes: Any, labels: Mapping[Any, str]) -> pa.Array:
    """Codes as their value labels. A price or a time stays a number, whatever its values are called."""
    column = pa.array(codes, from_pandas=True)
    roles = meanings(name).keys()
    if not labels or (roles and not roles & _NAMED_BY_LABELS):
        return column
    coded = column.dictionary_encode()
    plain = coded.dictionary.cast(pa.string()).to_pylist()
    names = [labels.get(code, text) for code, text in zip(coded.dictionary.to_pylist(), plain, strict=True)]
    return pa.array(names, pa.string()).take(coded.indices)


def decoded(cells: Any, encoding: str | None = None) -> pa.Array:
    """Byte strings without their padding. Each distinct one is decoded once."""
    coded = pa.array(cells, pa.binary(), from_pandas=True).dictionary_encode()
    names = [text_of(cell.rstrip(b"\0 "), encoding) for cell in coded.dictionary.to_pylist()]
    return pa.array(names, pa.string()).take(coded.indices)


def text_of(content: bytes, encoding: str | None = None) -> str:
    """Bytes in a declared encoding, or else as UTF-8 or Latin-1."""
    with contextlib.suppress(LookupError, UnicodeError):
        return content.decode(encoding or "utf-8")
    return lenient_utf8(content)


@contextlib.contextmanager
def as_damage() -> Iterator[None]:
    """Take what a library raises for a sign of a damaged file, unless the disk or the network failed."""
    try:
        yield
    except (OSError, PassOver, Unreadable):
        raise
    except Exception as error:
        raise Unreadable(f"{damage(error)}. {FIX}") from None
