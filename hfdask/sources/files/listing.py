"""From the user's paths to a sorted list of files, without reading any data."""

import glob
import os
import posixpath
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from fsspec.implementations.local import LocalFileSystem

from hfdask.errors import InputError
from hfdask.sources.files.file import SourceFile, filesystem
from hfdask.sources.files.members import may_hold_several, members, tables
from hfdask.sources.files.own_folders import own_folders
from hfdask.study.data import DataSettings

PIECE_BYTES = 128 * 2**20

_REASONS = {
    "a checksum or marker": r"\.(checksum|md5|sha\d*|crc|sig|lock)$|^(md5|sha\d*|check)sums?\b"
    r"|^_(success|(common_)?metadata|started|committed)",
    "documentation": r"^(read_?me|licen[cs]e|changelog|copying)\b(?!.*\.(csv|parquet))|readme\.txt$"
    r"|\.(md|rst|pdf|docx?|html?|rtf|tex|pptx?)$",
    "a system file": r"^(thumbs\.db|desktop\.ini)$|^~\$",
    "an unfinished download or a backup": r"\.(part|partial|crdownload|tmp|bak)$|~$",
    "code, settings or a picture": r"\.(py|pyc|ipynb|r|sh|sas|do|sql|toml|ya?ml|ini|cfg|log)$"
    r"|\.(png|jpe?g|gif|svg)$",
    "an archive that must be unpacked first": r"\.(7z|rar|tar\.(z|lz|lzo|br))$",
    "a format that must be saved as CSV or Parquet first": r"\.(xml|xls|ods|h5|hdf5?|pkl|pickle|mat|npy|npz"
    r"|db|sqlite|bi5|hst|orc)(\.(gz|zst|bz2|xz))?$",
}
# Reasons that do not hold against a file that the user names.
_DOUBTFUL = (
    "documentation",
    "an unfinished download or a backup",
    "code, settings or a picture",
    "a hidden file",
)
_SPLITTABLE = re.compile(r"\.(csv|tsv|txt|psv|dat|asc|parquet|parq|pq)$", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    """The files to read, and the (path, reason) of each that is not."""

    files: list[SourceFile]
    passed_over: list[tuple[str, str]]


def discover(data: DataSettings, events: str | None = None) -> Listing:
    """List the files under ``data.paths``. The user's tables of splits, names and events are no prices."""
    user_tables = {"data.splits": data.splits, "data.renames": data.renames, "market.events": events}
    if not data.paths:
        raise InputError("No data were named. Pass --data PATH, or set data.paths in the study file.")
    found: dict[str, SourceFile] = {}
    passed_over: dict[str, str] = {}
    others = {f"{path.rstrip('/')}/": f"given as {setting}" for setting, path in user_tables.items() if path}
    for path in data.paths:
        for file, reason in _list(path, data.storage_options):
            reason = next((why for other, why in others.items() if f"{file.url}/".startswith(other)), reason)
            if reason:
                passed_over[_escaped(file.url)] = reason
            elif file.url != _escaped(file.url):
                raise InputError(
                    f"{_escaped(file.url)}: its name is not in this system's encoding. Rename it, or if the "
                    "name is UTF-8, set the environment variable PYTHONUTF8=1."
                )
            else:
                found[file.url] = file
    skipped = sorted(item for item in passed_over.items() if item[0] not in found)
    if not found:
        example = f" {len(skipped)} passed over, such as {skipped[0][0]}: {skipped[0][1]}." if skipped else ""
        raise InputError(f"There are no data files in {', '.join(data.paths)}.{example} Check data.paths.")
    return Listing(_with_companions([found[url] for url in sorted(found)]), skipped)


def _with_companions(files: list[SourceFile]) -> list[SourceFile]:
    """LOBSTER's order book takes its times from the messages, and Lean's quote bars yield to trade bars."""
    by_path = {path: file for file in files for path in (file.location, file.url)}

    def accompanied(file: SourceFile) -> SourceFile:
        paths = (
            file.url.replace("_orderbook_", "_message_"),
            file.location.replace("_quote.zip", "_trade.zip"),
        )
        other = next((by_path.get(path) for path in paths if path not in (file.url, file.location)), None)
        return replace(file, companion=f"{other.size}:{other.stamp}") if other else file

    return list(map(accompanied, files))


def _escaped(name: str) -> str:
    """A name in which any byte that the system could not decode is spelled out."""
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\x{ord(byte[0]) & 255:x}", name)


def describe(path: str, storage_options: dict[str, Any] | None = None) -> SourceFile:
    """One file as it is now."""
    fs, inner = filesystem(path, storage_options)
    fs.invalidate_cache()
    if not fs.isfile(inner):
        raise InputError(
            f"{path} is not a file. Check the path; in a study file it is relative to that file."
        )
    return _source(fs, path, inner, fs.info(inner))


def files_at(path: str, storage_options: dict[str, Any], setting: str) -> list[SourceFile]:
    """The one file that a setting names, or those of its folder or zip archive."""
    fs, inner = filesystem(path, storage_options)
    if not (fs.isdir(inner) or (fs.exists(inner) and inner.endswith(".zip"))):
        return [describe(path, storage_options)]
    if not (files := [file for file, reason in _list(path, storage_options) if not reason]):
        raise InputError(f"There are no tables in {path}. Check {setting}.")
    return sorted(files, key=lambda file: file.url)


def fingerprint(path: str, storage_options: dict[str, Any] | None = None) -> str:
    """A text that changes whenever the file does."""
    file = describe(path, storage_options)
    return f"{file.size}:{file.stamp}"


def _list(path: str, storage_options: dict[str, Any]) -> Iterator[tuple[SourceFile, str]]:
    """Each file under a path, with any reason to pass it over."""
    fs, root = filesystem(path, storage_options)
    fs.invalidate_cache()
    named = fs.isfile(root)
    entries = {root: fs.info(root)} if named else _entries(fs, root, path)
    own = own_folders(fs, entries, root)
    yield from ((_source(fs, path, folder[:-1], {}), reason) for folder, reason in own.items())
    archives, prefixes = [], tuple(own)
    fixed = root if fs.isdir(root) else posixpath.dirname(re.split(r"[*?[]", root)[0])
    for name in (name for name in entries if not name.startswith(prefixes)):
        file = _source(fs, path, name, entries[name])
        reason = _reason(name, file.size, fixed)
        reason = "" if named and reason in _DOUBTFUL else reason
        if not reason and may_hold_several(file):
            archives.append(file)
        else:
            yield file, reason
    with ThreadPoolExecutor(16) as pool:
        for contents in pool.map(lambda file: _contents(file, storage_options), archives):
            yield from contents


def _entries(fs: Any, root: str, path: str) -> dict[str, dict[str, Any]]:
    """Every file in a folder, or matching a glob, or in a folder that matches it."""
    if glob.has_magic(root) and not fs.isdir(root):
        tops = fs.glob(root, detail=True)
    else:
        tops = {root: {"type": "directory"}} if fs.exists(root) else {}
    if not tops:
        raise InputError(f"Nothing was found at {path}. Check the spelling of --data or data.paths.")
    entries: dict[str, dict[str, Any]] = {}
    seen: set[Any] = set()
    for name, info in tops.items():
        entries |= _files(fs, name, info, seen)
    return entries


def _files(fs: Any, name: str, info: dict[str, Any], seen: set[Any]) -> dict[str, dict[str, Any]]:
    """The files at or below an entry, following each link to a folder once."""
    if linked := info.get("islink"):
        if not fs.exists(name):
            return {name: {"size": 1}}  # reading it reports the broken link
        info = fs.info(name)
    if info["type"] != "directory":
        return {name: info} if info["type"] == "file" and not name.endswith("/") else {}
    identity = os.path.realpath(name) if isinstance(fs, LocalFileSystem) else name
    if any(f"{identity}/".startswith(f"{folder}/") for folder in seen) if linked else identity in seen:
        return {}
    seen.add(identity)
    found: dict[str, dict[str, Any]] = {}
    for child, details in fs.find(name, detail=True).items():
        found |= _files(fs, child, details, seen)
    return found


def _source(fs: Any, given: str, name: str, info: dict[str, Any]) -> SourceFile:
    url = name if isinstance(fs, LocalFileSystem) else fs.unstrip_protocol(name)
    if "::" in given and "://" in given:  # a chain of filesystems
        url += given[given.index("::") :]
    keys = ("ETag", "etag", "mtime", "LastModified", "last_modified", "updated", "created")
    stamp = next((str(info[key]) for key in keys if info.get(key)), "")
    size = int(info.get("size") or 0)
    pieces = max(1, round(size / PIECE_BYTES)) if _SPLITTABLE.search(name) else 1
    return SourceFile(url, size, stamp, pieces)


def _reason(name: str, size: int, root: str = "") -> str:
    """Why a file's name alone rules it out, or nothing."""
    if re.search(
        r"(^|/)(\.(?![A-Z]{2}|\./)|__MACOSX/|_delta_log/|_temporary/)|\.DS_Store$", name[len(root) :]
    ):
        return "a hidden file"
    base = posixpath.basename(name)
    if re.fullmatch(r"[A-Z0-9]+\.[A-Z]{1,2}", base):  # a ticker with its exchange, such as 600977.SH
        return ""
    reasons = (reason for reason, pattern in _REASONS.items() if re.search(pattern, base.lower()))
    return next(reasons, "" if size else "an empty file")


def _contents(file: SourceFile, storage_options: dict[str, Any]) -> list[tuple[SourceFile, str]]:
    """The members of an archive, and the tables of each workbook or R file, or else the file itself."""
    found = []
    for member, name, size, reason in members(file, storage_options):
        reason = reason or (_reason(name, size) if member.member else "")
        found += [(member, reason)] if reason else tables(member, name, storage_options)
    return found
