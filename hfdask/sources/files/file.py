"""What names one file of data, and the filesystem that holds it."""

from dataclasses import dataclass
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from hfdask.errors import InputError


@dataclass(frozen=True)
class SourceFile:
    """One file. Its ``url`` ends with any ``member`` and ``table``, each after a slash."""

    url: str
    size: int
    stamp: str
    pieces: int = 1
    member: str = ""  # of a zip or tar archive
    offset: int | None = None  # where a tar archive's member begins, in the decompressed archive
    table: str = ""  # one of several sheets in a workbook, or objects in an R file
    companion: str = ""  # the size and stamp of a file beside it that decides how it is read

    @property
    def location(self) -> str:
        """What the filesystem opens."""
        return self.url.removesuffix("".join(f"/{name}" for name in (self.member, self.table) if name))


def filesystem(url: str, storage_options: dict[str, Any] | None) -> tuple[Any, str]:
    """The filesystem of a path or URL, and the path within it."""
    if "://" not in url:
        return LocalFileSystem(), LocalFileSystem._strip_protocol(url)
    try:
        fs, path = fsspec.core.url_to_fs(url, **(storage_options or {}))
    except (ImportError, ValueError) as error:
        raise InputError(f"{url} cannot be opened: {error}") from None
    return fs, path
