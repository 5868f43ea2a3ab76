"""Rows that were delivered twice. Equal time and price alone are no duplicate."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Rows = dict[str, np.ndarray]

_ALIKE = ("time", "price", "size", "id", "venue")


def repeated_ids(rows: Rows) -> NDArray[np.bool_] | None:
    """A mask of rows that repeat an earlier row's trade id, stamp and price; None if there is none."""
    ids = rows.get("id")
    if ids is None or (ids[1:] > ids[:-1]).all():
        return None
    frame = pd.DataFrame({name: rows[name] for name in ("id", "time", "price")})
    repeats = (frame.duplicated() & frame["id"].notna()).to_numpy()
    return repeats if repeats.any() else None


def already_seen(earlier: Rows, later: Rows) -> NDArray[np.bool_]:
    """A mask of the rows of a later file that match a row of the earlier ones, each row matching once.

    Files that merely meet at one stamp follow on from each other, and share nothing.
    """
    first, second = earlier["time"], later["time"]
    start, end = max(first[0], second[0]), min(first[-1], second[-1])
    if start > end or (start == end and (first[0], first[-1]) != (second[0], second[-1])):
        return np.zeros(len(second), bool)
    names = [name for name in _ALIKE if name in earlier and name in later]
    return np.isin(_numbered(later, names), _numbered(earlier, names))


def _numbered(rows: Rows, names: list[str]) -> NDArray[np.uint64]:
    """A hash of each row and of how many equal rows precede it."""
    columns = {name: rows[name].astype(float) if name == "id" else rows[name] for name in names}
    hashes = pd.util.hash_pandas_object(pd.DataFrame(columns), index=False)
    return hashes.to_numpy() + hashes.groupby(hashes).cumcount().to_numpy(np.uint64)
