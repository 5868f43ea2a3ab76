"""Small helpers for the sentences that a run says."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """``counted(2, "file")`` is "2 files"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Sequence[object], most: int = 3) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def short_path(path: str, roots: Sequence[str]) -> str:
    """A file's path from the one folder that holds the study's data."""
    if len(roots) != 1:
        return path
    if path == roots[0]:
        return path.rpartition("/")[2]
    return path.removeprefix(roots[0].rstrip("/") + "/")


def naming(sentence: str, paths: Sequence[str], roots: Sequence[str]) -> str:
    """A sentence with the first few of some files in place of ``{files}``."""
    return sentence.replace("{files}", some([short_path(path, roots) for path in paths]))
