"""The version that everything stored carries."""

from hfdask.errors import HfdaskError

# Format 2 adds columns, stages and encodings of ticks to format 1, whose folders are read as they are.
FORMAT = 2
PARQUET_KEY = b"hfdask.format"


def check_format(found: int, where: str) -> None:
    """Refuse what a later release wrote, before anything is read from it or changed."""
    if found > FORMAT:
        raise HfdaskError(
            f"{where} was written in format {found} by a newer hfdask, and this one reads up to format "
            f"{FORMAT}. Upgrade hfdask, or choose another output folder."
        )
