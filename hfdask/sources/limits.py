"""Limits far above real use, past which a file is refused at once."""

from hfdask.sources.errors import Unreadable

LINE_BYTES = 2**20
COLUMNS = 20_000
TICKER_LENGTH = 100
EXPANSION = 200  # decompressed bytes for each stored byte ...
FREE_EXPANSION = 2**28  # ... once this many have come out
SMALL_FILE_BYTES = 2**28  # workbooks, R files, weights and characteristics, which are held whole


def check_columns(count: int) -> None:
    """Refuse a table with too many columns."""
    if count > COLUMNS:
        raise Unreadable(f"it has {count:,} columns, and the limit is {COLUMNS:,}. Split the file.")
