"""run.json: what was asked for, how far it got, and what the user should know."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, Field

from hfdask.errors import HfdaskError
from hfdask.store.folder import Folder
from hfdask.store.format import FORMAT, check_format

RECORD = "run.json"
REPORT = "report.html"

StageState = Literal["waiting", "running", "done", "skipped", "failed", "not asked"]


class StageRecord(BaseModel):
    """One stage. ``tasks`` is null until it is planned; ``computed`` counts those the last run did itself."""

    analysis: str | None = None
    state: StageState = "waiting"
    reason: str | None = None
    tasks: int | None = None
    todo: int = 0
    computed: int = 0
    unchecked: int = 0  # receipts of earlier runs that may prove out of date
    seconds: float = 0.0
    extent: str = ""
    tables: dict[str, int] = {}
    internal: dict[str, int] = {}
    digest: str = ""  # of its tasks' keys; empty in format 1


def digest_of(keys: Iterable[str]) -> str:
    """What tells a stage's receipts from those of a later run."""
    return hashlib.sha256(" ".join(sorted(keys)).encode()).hexdigest()[:16]


class RunRecord(BaseModel):
    """The contents of run.json. It holds no secrets."""

    program: Literal["hfdask"] = "hfdask"
    format: int = FORMAT
    state: Literal["running", "done", "failed", "interrupted"] = "running"
    error: str | None = None
    started: str = ""
    seconds: float = 0.0
    task_span: float = 0.0  # seconds from handing out the first task to the end of the last
    versions: dict[str, str] = {}
    settings: dict[str, Any] = {}
    resolved: dict[str, Any] = {}
    sample: dict[str, Any] = {}
    stages: dict[str, StageRecord] = Field(default_factory=dict)
    skipped: dict[str, str] = {}
    notes: list[str] = []
    warnings: list[str] = []

    def write(self, folder: Folder) -> None:
        folder.write(RECORD, self.model_dump_json(indent=1).encode())


def read_record(folder: Folder) -> RunRecord | None:
    """The folder's record, or None if it has none."""
    content = folder.read(RECORD)
    if content is None:
        return None
    try:
        entry = json.loads(content)
        if entry["program"] != "hfdask":
            raise ValueError
        check_format(entry["format"], folder.where(RECORD))
        return RunRecord(**entry)
    except (ValueError, KeyError, TypeError):
        raise HfdaskError(
            f"{folder.where(RECORD)} is damaged, or was not written by hfdask. "
            "Move it away, or choose another output folder."
        ) from None
