"""Small helpers for the sentences that a run says."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """``counted(2, "file")`` is "2 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Sequence[object], most: int = 3) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more
