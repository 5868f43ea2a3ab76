"""Rows as a container holds them, before any meaning is given to them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pyarrow as pa

from hfdask.sources.faults import BadValue, damage, fault

# The columns to read by position, each with the type to try first in a text file.
Wanted = dict[int, pa.DataType]
LABEL = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class Chunk:
    """Some columns of a run of rows. ``place`` tells where a row is, such as ``line 12``."""

    columns: dict[int, pa.Array]
    place: Callable[[int], str]
    last: bool = False
    footer: tuple[str, ...] = ()  # lines of text below the last row

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    @contextmanager
    def naming_faults(self, url: str) -> Iterator[None]:
        """Turn a bad value into an error that names the file and the place."""
        try:
            yield
        except BadValue as error:
            raise fault(url, self.place(error.row), error.cause, error.remedy) from None
        except (pa.ArrowInvalid, UnicodeError) as error:
            raise fault(url, f"at or after {self.place(0)}", damage(error)) from None


def whole(column: pa.ChunkedArray) -> pa.Array:
    """A column as one array, copied only if it is in several parts."""
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
