"""Receipts of finished tasks. A part counts once its task's receipt exists, and that is written last."""

import base64
import dataclasses
import json
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hfdask.store.folder import UNFINISHED, Folder
from hfdask.store.format import FORMAT, check_format
from hfdask.store.parts import Part

# Only files with these names are ever deleted.
_OWN_FILE = re.compile(r"(?:[\d-]{10}\.)?(?P<stage>\w+)\.(?P<key>[0-9a-f]{32})(?:\.\d+\.parquet|\.json)")
_RECEIPTS = "store/manifest"
_PART_FIELDS = [item.name for item in dataclasses.fields(Part) if item.name != "folder"]


def part_name(table: str, internal: bool, stage: str, key: str, number: int, date: object = None) -> str:
    """Where a task's part goes. A leading date makes a folder list in time order."""
    prefix = f"{date}." if date else ""
    return f"{'store' if internal else 'tables'}/{table}/{prefix}{stage}.{key}.{number}.parquet"


@dataclass
class Receipt:
    """What one task wrote and found. ``fingerprints`` are of the files or ticker-days that it covered."""

    stage: str
    key: str
    parts: list[Part] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fingerprints: NDArray[np.uint64] = field(default_factory=lambda: np.empty(0, np.uint64))

    def to_json(self) -> bytes:
        parts = [{name: getattr(part, name) for name in _PART_FIELDS} for part in self.parts]
        fingerprints = base64.b64encode(self.fingerprints.astype("<u8").tobytes()).decode()
        entry = {"format": FORMAT, **vars(self), "parts": parts, "units": fingerprints}
        del entry["fingerprints"]  # stored under the name that format 1 gave them
        return json.dumps(entry, default=lambda value: value.tolist()).encode()

    @classmethod
    def from_json(cls, content: bytes, folder: Folder) -> "Receipt":
        entry = json.loads(content)
        check_format(entry.pop("format"), folder.where(_RECEIPTS))
        entry["parts"] = [Part(folder, **part) for part in entry["parts"]]
        entry["fingerprints"] = np.frombuffer(base64.b64decode(entry.pop("units")), "<u8")
        return cls(**entry)

    def publish(self, folder: Folder) -> bytes:
        """Write the receipt, which makes the task's parts count."""
        content = self.to_json()
        folder.write(_receipt_name(self.stage, self.key), content)
        return content


def _receipt_name(stage: str, key: str) -> str:
    return f"{_RECEIPTS}/{stage}.{key}.json"


def _if_whole(content: bytes, folder: Folder, size: Callable[[str], int | None]) -> Receipt | None:
    try:
        receipt = Receipt.from_json(content, folder)
    except (ValueError, KeyError, TypeError):
        return None
    return receipt if all(size(part.name) == part.size for part in receipt.parts) else None


def stored_receipt(folder: Folder, stage: str, key: str) -> Receipt | None:
    """One task's receipt, found without a listing. None if it or one of its parts is missing or damaged."""
    content = folder.read(_receipt_name(stage, key))
    return None if content is None else _if_whole(content, folder, folder.size)


class Manifest:
    """The receipts and parts in an output folder, from one listing."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._sizes = folder.listing("store") | folder.listing("tables")
        self._files: dict[str, dict[str, str]] = defaultdict(dict)
        for name in self._sizes:
            if match := _OWN_FILE.fullmatch(name.rpartition("/")[2]):
                self._files[match["stage"]][name] = match["key"]

    @property
    def stages(self) -> list[str]:
        """The stages that have any file."""
        return list(self._files)

    def tables(self, stage: str) -> set[str]:
        """The result tables in which a stage has any file."""
        return {name.split("/")[1] for name in self._files[stage] if name.startswith("tables/")}

    def count(self, stage: str) -> int:
        """How many of a stage's tasks have a receipt."""
        return len(self._receipt_names(stage))

    def receipts(self, stage: str) -> dict[str, Receipt]:
        """A stage's receipts by key. One that is damaged, or whose parts are not all there, is left out."""
        contents = self.folder.read_many(self._receipt_names(stage))
        found = (_if_whole(content, self.folder, self._sizes.get) for content in contents)
        return {receipt.key: receipt for receipt in found if receipt}

    def keep_only(self, stage: str, keys: Collection[str]) -> None:
        """Delete a stage's other receipts, and then their parts."""
        stale = [name for name, key in self._files[stage].items() if key not in keys]
        self.folder.delete(sorted(stale, key=lambda name: not name.startswith(_RECEIPTS)))
        for name in stale:
            del self._files[stage][name]

    def remove_unfinished(self) -> None:
        """Delete the temporary files of writes that were cut off."""
        self.folder.delete(name for name in self._sizes if UNFINISHED.fullmatch(name.rpartition("/")[2]))

    def _receipt_names(self, stage: str) -> list[str]:
        return sorted(name for name in self._files[stage] if name.startswith(_RECEIPTS))
