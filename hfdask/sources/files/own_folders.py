"""Keeps what hfdask writes apart from what it reads."""

import json
import os
import posixpath
from collections.abc import Collection, Iterable
from typing import Any

from hfdask.errors import SettingsError
from hfdask.sources.files.file import SourceFile

_RESULTS = "a folder of hfdask results"


def own_folders(fs: Any, names: Collection[str], root: str) -> dict[str, str]:
    """Folders among some files that hfdask wrote and that hold no market data, each with the reason."""
    folders: dict[str, str] = {}
    for folder in (name.removesuffix("run.json") for name in names if name.endswith("/run.json")):
        parts = [part for part in (f"{folder}store/", f"{folder}tables/") if _any_under(part, names)]
        if parts:
            holds_data = f"{root}/".startswith(folder) or _was_read_from(fs, folder)
            folders |= dict.fromkeys(parts if holds_data else [folder], _RESULTS)
    markets = [name.removesuffix(".simulated") for name in names if name.endswith("/.simulated")]
    folders |= {f"{folder}truth/": "the truth behind a simulated market" for folder in markets}
    return {folder: reason for folder, reason in folders.items() if not root.startswith(folder)}


def _any_under(folder: str, names: Iterable[str]) -> bool:
    return any(name.startswith(folder) for name in names)


def _was_read_from(fs: Any, folder: str) -> bool:
    """Whether the run in a folder took its data from that same folder."""
    try:
        settings = json.loads(fs.cat_file(f"{folder}run.json"))["settings"]
        out, paths = _resolved(settings["out"]), map(_resolved, settings["data"]["paths"])
        return any(out == path or (out == posixpath.dirname(path) and _is_file_name(path)) for path in paths)
    except (OSError, ValueError, LookupError, TypeError):
        return False


def _is_file_name(path: str) -> bool:
    return bool(set(posixpath.basename(path)) & set(".*"))


def _resolved(path: str) -> str:
    return (path if "://" in path else os.path.realpath(path).replace(os.sep, "/")).rstrip("/")


def refuse_out_in_data(out: str, shown: str, paths: Iterable[str], files: Iterable[SourceFile]) -> None:
    """Refuse an output folder that is a data folder, or a part of one that holds data."""
    target, folders = _resolved(out), set(map(_resolved, paths))
    is_part = any(target.startswith(f"{folder}/") for folder in folders)
    holders = {posixpath.dirname(file.location) for file in files} if is_part else ()
    if target in folders or _any_under(f"{target}/", (f"{_resolved(folder)}/" for folder in holders)):
        raise SettingsError(
            f"{shown} holds the data, so it cannot also receive the results. "
            "Give --out, or out in the study file, a folder of its own."
        )
