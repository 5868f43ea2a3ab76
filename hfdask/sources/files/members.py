"""What a file holds, where that is several things: an archive's members, a workbook's sheets, R's objects.

A file that cannot be opened is listed as it is, and reading it then reports the error under data.on_error.
"""

import contextlib
import dataclasses
import posixpath
import re
import tarfile
import zipfile
from typing import Any, NamedTuple

from hfdask.errors import InputError
from hfdask.sources.errors import PassOver
from hfdask.sources.files.containers.r import object_names
from hfdask.sources.files.file import SourceFile, filesystem
from hfdask.sources.files.streams import ZIP, is_tar, read_to_end, unpacked
from hfdask.sources.files.workbook import sheet_names

_COMPRESSED = r"(\.(gz|zst|bz2|xz|lz4))?$"
_TAR = re.compile(rf"\.(tar|tgz|tbz2?|txz|tzst){_COMPRESSED}", re.IGNORECASE)
_TABLES = re.compile(rf"\.(xls[xm]|rds|rdata|rda){_COMPRESSED}", re.IGNORECASE)
# Lean and Binance put one file in each of very many archives, which are not worth a request apiece.
_ONE_MEMBER = re.compile(r"(/\d{8}_(trade|quote)|-\d{4}-\d\d(-\d\d)?)\.zip$")


class Member(NamedTuple):
    """A file, its own name and size, and any reason to pass it over that these do not show."""

    file: SourceFile
    name: str
    size: int
    reason: str = ""


def may_hold_several(file: SourceFile) -> bool:
    """Whether a file is worth opening while files are listed."""
    if file.url.lower().endswith(".zip"):
        return "://" not in file.url or not _ONE_MEMBER.search(file.url)
    return bool(_TAR.search(file.url) or _TABLES.search(file.url))


def members(file: SourceFile, storage_options: dict[str, Any]) -> list[Member]:
    """The files in an archive, or else the file itself."""
    found = []
    if file.url.lower().endswith(".zip"):
        found = _zip_members(file, storage_options)
    elif _TAR.search(file.url):
        with contextlib.suppress(InputError, OSError):
            found = _tar_members(file, storage_options)
    return found or [Member(file, file.url, file.size)]


def tables(file: SourceFile, name: str, storage_options: dict[str, Any]) -> list[tuple[SourceFile, str]]:
    """The tables in a file, each with any reason to pass it over. A sole table of data is the file itself."""
    if not _TABLES.search(name):
        return [(file, "")]
    try:
        with unpacked(file, storage_options) as source:
            is_workbook = source.magic.startswith(ZIP)
            names = sheet_names(source.stream) if is_workbook else object_names(file, source)
    except (InputError, PassOver, OSError):
        names = {}
    count = sum(names.values())
    if not count:
        return [(file, "")]
    reason = "a sheet that is hidden or has no times and prices" if is_workbook else "not a table with times"
    parts = {name: dataclasses.replace(file, url=f"{file.url}/{name}", table=name) for name in names}
    return [
        (file if is_data and count == 1 else parts[name], "" if is_data else reason)
        for name, is_data in names.items()
    ]


def _zip_members(file: SourceFile, storage_options: dict[str, Any]) -> list[Member]:
    fs, path = filesystem(file.url, storage_options)
    try:
        with fs.open(path, "rb", block_size=2**16) as stream, zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return []
    if len(entries) == 1:
        return [Member(file, entries[0].filename, entries[0].file_size)]
    return [_member(file, entry.filename, entry.file_size, size=entry.compress_size) for entry in entries]


def _tar_members(file: SourceFile, storage_options: dict[str, Any]) -> list[Member]:
    """Of two members with one name the later stands, as when the archive is unpacked."""
    with unpacked(file, storage_options) as source:
        if not is_tar(source.magic):
            return []
        with tarfile.open(fileobj=source.stream, mode="r:" if source.plain else "r|", tarinfo=_Header) as tar:
            entries = {
                posixpath.normpath(entry.name).lstrip("/"): entry for entry in tar if not entry.isdir()
            }
        read_to_end(source)
    found = []
    for name, entry in entries.items():
        printable = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
        member = _member(file, printable, entry.size, size=entry.size, offset=entry.offset_data)
        is_plain = entry.isfile() and not entry.issparse()
        found.append(member if is_plain else member._replace(reason="a link or special file in an archive"))
    return found


class _Header(tarfile.TarInfo):
    """tarfile takes a damaged or missing header for the archive's end, and so would lose the rest."""

    @classmethod
    def fromtarfile(cls, tar: tarfile.TarFile) -> Any:
        try:
            return super().fromtarfile(tar)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise tarfile.ReadError(str(error)) from None


def _member(archive: SourceFile, name: str, unpacked_size: int, **fields: Any) -> Member:
    file = dataclasses.replace(archive, url=f"{archive.url}/{name}", member=name, **fields)
    is_archive = _TAR.search(name)
    return Member(file, name, unpacked_size, "an archive that must be unpacked first" if is_archive else "")
