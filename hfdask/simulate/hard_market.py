"""The hard market: its options, and its files. ``hard_days`` has the model."""

import datetime
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hfdask.errors import SettingsError
from hfdask.market import Market, Session, day_number
from hfdask.simulate import market_folder
from hfdask.simulate.hard_days import HardDay, draw_days
from hfdask.simulate.market import (
    FILE_ROWS,
    MOST_DAYS,
    batches,
    check_count,
    file_name,
    tick_table,
    tick_writer,
)
from hfdask.simulate.market_days import FULL_DAY, INDEX, first_sessions

Form = Literal["no_jumps", "price_jumps", "variance_jumps", "leverage"]

_TRUTH = ("variance", "jumps", "outages")
_STUDY = f'[data]\npaths = ["ticks"]\n\n[market]\nindex = "{INDEX}"\n'
_HALF_DAY_YEARS = (datetime.date(1994, 1, 1), datetime.date(2025, 12, 31))


@dataclass(frozen=True)
class HardMarket:
    """A market with what real trades have and the papers' tests assume away, and with known truth.

    ``tickers`` stocks from $14 to $180, with a number of ``trades`` a day in that range, and ``INDEX``.
    ``form`` is ``no_jumps``; ``price_jumps``; ``variance_jumps``, where variance jumps with the price, in
    an independent direction; or ``leverage``, where it jumps against the price three times in four.

    ``continuous_leverage`` is the correlation of returns with changes in volatility between jumps.
    ``falls`` is the share of jumps that are falls. ``common_jumps`` is the mean number a day of jumps that
    every ticker shares, in any form. ``drift`` is a common trend of so many daily standard deviations, up
    or down by the day. ``stale`` is the chance that a stock has no trade in a five-minute interval, and
    ``outage`` the minutes a day in which no ticker has one; with ``filled``, the last price is repeated
    in place of each lost trade. ``half_days`` is the share of days that end early, reached by leaving
    out full days; 0 takes the calendar as it is.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = HardMarket("price_jumps", tickers=2, days=3, outage=45).write(folder)
    ...     sorted(path.stem for path in (study.parent / "truth").iterdir())
    ['jumps', 'outages', 'variance']
    """

    form: Form = "no_jumps"
    tickers: int = 12
    days: int = 250
    seed: int = 0
    trades: tuple[int, int] = (500, 8000)
    continuous_leverage: float = -0.6
    falls: float = 0.5
    common_jumps: float = 0.0
    drift: float = 0.0
    stale: float = 0.0
    outage: float = 0.0
    filled: bool = False
    half_days: float = 0.0

    def __post_init__(self) -> None:
        if self.form not in get_args(Form):
            raise SettingsError(f"form must be one of {', '.join(get_args(Form))}, not {self.form!r}.")
        check_count("tickers", self.tickers, 1, 1000)
        check_count("days", self.days, 1, MOST_DAYS)
        for count in self.trades:
            check_count("trades", count, 3, 200_000)
        limits = {
            "continuous_leverage": (-1, 1),
            "common_jumps": (0, 10),
            "drift": (0, 10),
            "outage": (0, 150),
        }
        for name, (least, most) in (limits | dict.fromkeys(("falls", "stale", "half_days"), (0, 1))).items():
            if not least <= getattr(self, name) <= most:
                raise SettingsError(f"{name} must be from {least} to {most}, not {getattr(self, name)!r}.")

    @property
    def names(self) -> list[str]:
        """The index, then the stocks in the order of their prices."""
        digits = max(2, len(str(self.tickers)))
        return [INDEX, *(f"S{number:0{digits}}" for number in range(1, self.tickers + 1))]

    def write(self, out: str | os.PathLike[str]) -> Path:
        """Write ``ticks/``, ``truth/`` and ``study.toml`` in ``out``, and return the study file's path."""
        sessions = self._sessions()
        file_days = max(1, FILE_ROWS // (max(self.trades) * len(self.names)))
        names = [file_name(session) for session in sessions[::file_days]]
        names += [*(f"truth/{name}.parquet" for name in _TRUTH), "study.toml"]
        with market_folder.replacing(Path(out), names) as staging:
            days = list(self._write_ticks(staging, batches(draw_days(self, sessions), file_days)))
            for name in _TRUTH:
                _truth([day[name] for day in days]).to_parquet(staging / f"truth/{name}.parquet", index=False)
            (staging / "study.toml").write_text(_STUDY)
        return Path(out) / "study.toml"

    def _write_ticks(self, out: Path, files: Iterator[list[HardDay]]) -> Iterator[dict[str, dict]]:
        """Write each file, and give each day's truth."""
        for days in files:
            with tick_writer(out / file_name(days[0].session)) as writer:
                for group in batches(iter(days), 8):
                    writer.write_table(tick_table(self.names, [row for day in group for row in day.trades]))
            yield from (day.truth for day in days)

    def _sessions(self) -> list[Session]:
        if not self.half_days:
            return first_sessions(self.days)
        known = list(Market.of("XNYS").sessions(*map(day_number, _HALF_DAY_YEARS)).values())
        before = round(1 / self.half_days) - 1
        halves = [at for at, session in enumerate(known) if session.length < FULL_DAY]
        kept = sorted({at for half in halves for at in range(max(half - before, 0), half + 1)})
        if len(kept) < self.days:
            raise SettingsError(f"The calendar has only {len(kept)} days with half_days = {self.half_days}.")
        return [known[at] for at in kept[-self.days :]]


def _truth(days: list[dict[str, np.ndarray]]) -> pd.DataFrame:
    """A table from each day's columns, with days as dates and microseconds as UTC times."""
    table = pd.DataFrame({name: np.concatenate([day[name] for day in days]) for name in days[0]})
    table["date"] = pd.to_datetime(table["date"], unit="D").dt.date
    for name in table.columns.intersection(["time", "start", "end"]):
        table[name] = pd.to_datetime(table[name], unit="us", utc=True)
    return table
