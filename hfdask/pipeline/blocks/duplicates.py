"""One ticker-day from several files: rows delivered twice count once, and files that disagree are not mixed.

Equal time and price alone are no duplicate.
"""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hfdask.errors import InputError
from hfdask.sources.batch import Kind
from hfdask.sources.families.overlaps import Prices, conflicts, matched, priced

Rows = dict[str, np.ndarray]

_ALIKE = ("time", "price", "size", "id", "venue")


class Delivery(NamedTuple):
    """One file's rows of a ticker-day, in time order."""

    path: str
    rows: Rows
    days_left: int = 0  # until the file's last day


@dataclass(frozen=True)
class Clash:
    """What to do if a ticker-day's files disagree, and what to call it."""

    ticker: str
    date: datetime.date
    kind: Kind
    on_conflict: str

    def resolved(self, files: list[Delivery]) -> list[Delivery]:
        """The files without the rows that another overrules."""
        starts, ends = (np.array([file.rows["time"][end] for file in files]) for end in (0, -1))
        files = list(files)
        for i, j in np.argwhere(np.triu((starts[:, None] <= ends) & (starts <= ends[:, None]), 1)).tolist():
            files[i], files[j] = self._pair(files[i], files[j])
        return files

    def _pair(self, first: Delivery, second: Delivery) -> tuple[Delivery, Delivery]:
        venues = [file.rows.get("venue") for file in (first, second)]
        if venues[0] is not None and venues[1] is not None and not np.isin(venues[0], venues[1]).any():
            return first, second
        one, other = self._prices(first), self._prices(second)
        times = conflicts(one, other, regular=self.kind >= Kind.BARS)
        if not len(times):
            return first, second
        ends = [(prices.time[-1], file.days_left) for prices, file in ((one, first), (other, second))]
        if self.kind >= Kind.BARS and times[0] == min(ends)[0] and _ends_first(min(ends), max(ends)):
            first_wins, span = ends[0] > ends[1], (times[0], times[0])  # a download's last bar is unfinished
        elif self.on_conflict == "stop":
            raise InputError(self._message(first, second, one, other, times))
        else:
            first_wins = self.on_conflict == "first"
            span = max(one.time[0], other.time[0]), min(one.time[-1], other.time[-1])
        return (first, _outside(second, *span)) if first_wins else (_outside(first, *span), second)

    def _prices(self, file: Delivery) -> Prices:
        rows = file.rows
        values = rows["rv" if self.kind == Kind.MEASURES else "price"]
        return priced(rows["time"], np.where(rows["reject"] == 0, values, np.nan))

    def _message(
        self, first: Delivery, second: Delivery, one: Prices, other: Prices, times: np.ndarray
    ) -> str:
        both = " and ".join(f"{p.price[p.time.searchsorted(times[0])]:.10g}" for p in (one, other))
        return (
            f"{first.path} and {second.path} disagree about {self.ticker} on {self.date}, as where they give "
            f'{both}. Leave one out, or set data.on_conflict = "first" or "last" to prefer the first or the '
            "second. If they hold different instruments, set data.ticker_from to tell them apart."
        )


def _ends_first(earlier: tuple[int, int], later: tuple[int, int]) -> bool:
    """Whether a file's very last row is followed by others in another file."""
    return earlier[1] == 0 and earlier < later


def _outside(file: Delivery, start: int, end: int) -> Delivery:
    return file._replace(rows=without(file.rows, (file.rows["time"] >= start) & (file.rows["time"] <= end)))


def without(rows: Rows, mask: NDArray[np.bool_]) -> Rows:
    return {name: values[~mask] for name, values in rows.items()}


def repeated_ids(rows: Rows) -> NDArray[np.bool_] | None:
    """A mask of rows that repeat an earlier row's trade id, timestamp and price; None if there is none."""
    ids = rows.get("id")
    if ids is None or (ids[1:] > ids[:-1]).all():
        return None
    frame = pd.DataFrame({name: rows[name] for name in ("id", "time", "price")})
    repeats = (frame.duplicated() & frame["id"].notna()).to_numpy()
    return repeats if repeats.any() else None


def already_seen(earlier: Rows, later: Rows) -> NDArray[np.bool_]:
    """A mask of the rows of a later file that match a row of the earlier ones, each row matching once.

    Files that merely meet at one timestamp follow on from each other, and share nothing.
    """
    first, second = earlier["time"], later["time"]
    start, end = max(first[0], second[0]), min(first[-1], second[-1])
    if start > end or (start == end and (first[0], first[-1]) != (second[0], second[-1])):
        return np.zeros(len(second), bool)
    names = [name for name in _ALIKE if name in earlier and name in later]
    return matched(_hashes(later, names), _hashes(earlier, names))


def _hashes(rows: Rows, names: list[str]) -> NDArray[np.uint64]:
    """A hash of each row."""
    columns = {name: rows[name].astype(float) if name == "id" else rows[name] for name in names}
    return np.asarray(pd.util.hash_pandas_object(pd.DataFrame(columns), index=False))
