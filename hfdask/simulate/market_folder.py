"""Replace a folder's simulated files with new ones, and touch nothing else."""

import contextlib
import hashlib
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from hfdask.errors import HfdaskError, InputError

RECORD = ".simulated"


@contextlib.contextmanager
def replacing(out: Path, names: list[str]) -> Iterator[Path]:
    """A folder in which to write the files ``names``. They move to ``out`` once all are written."""
    try:
        check_ours(out, names)
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".staging-", dir=out.resolve()) as staging:
            for part in ("ticks", "truth"):
                Path(staging, part).mkdir()
            yield Path(staging)
            publish(Path(staging), out, names)
    except OSError as error:
        raise HfdaskError(f"Cannot write the market to {out}: {error}. Choose another folder.") from error


def check_ours(out: Path, names: Iterable[str]) -> None:
    """Raise if writing these files would overwrite one that the simulator did not write."""
    ours = _recorded(out)
    for path in (out / name for name in names):
        if path.exists() and not (path.is_file() and _digest(path) in ours):
            raise InputError(
                f"{path} was not written by the simulator, or has changed since, so it is left as it is. "
                "Move it away, or choose another folder."
            )


def publish(staging: Path, out: Path, names: Iterable[str]) -> None:
    """Move in the staged files that differ, and remove tick files left from another simulated market."""
    old = _recorded(out)
    new = {name: _digest(staging / name) for name in names}
    # Both sets are on record while files move, so an interruption leaves none that looks foreign.
    _record(staging, out, old | set(new.values()))
    for name, digest in new.items():
        target = out / name
        if not target.exists() or _digest(target) != digest:
            target.parent.mkdir(exist_ok=True)
            (staging / name).replace(target)
    for path in (out / "ticks").glob("*.parquet"):
        if f"ticks/{path.name}" not in new and path.is_file() and _digest(path) in old:
            path.unlink()
    _record(staging, out, set(new.values()))


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _recorded(out: Path) -> set[str]:
    path = out / RECORD
    return set(path.read_text(errors="replace").split()) if path.is_file() else set()


def _record(staging: Path, out: Path, digests: set[str]) -> None:
    if digests != _recorded(out):
        (staging / RECORD).write_text("".join(f"{digest}\n" for digest in sorted(digests)))
        (staging / RECORD).replace(out / RECORD)
