"""A run's tables as the report reads them. No table that grows with tickers × days is ever loaded whole."""

import datetime
import functools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hfdask.errors import SettingsError, suggestion
from hfdask.market.session import days_a_year
from hfdask.store.parts import read_parts
from hfdask.stored import StoredRun, to_pandas
from hfdask.tables import TABLES

SAMPLED = 60
FEATURED = 6
DAILY_KINDS = ("daily", "measures")

T = TypeVar("T")


class Run:
    """``tickers``, if given, take the place of the report's own choice of tickers."""

    def __init__(self, stored: StoredRun, tickers: Sequence[str] | None = None) -> None:
        self.stored, self.record, self.settings = stored, stored._record, stored.settings
        self.chosen = None if tickers is None else list(dict.fromkeys(tickers))
        self.index: str | None = self.setting("market.index")
        self.timezone: str = self.record.sample.get("timezone", "UTC")
        self.calibrated = self.settings.get("inference") == "calibrated"  # older runs have the papers' tests
        self._rows = stored.tables
        self.kept: dict[object, Any] = {}

    @property
    def intraday_days(self) -> int:
        """How many usable ticker-days have prices within the day."""
        kinds = self.record.sample.get("kinds", {})
        return sum(count for kind, count in kinds.items() if kind not in DAILY_KINDS)

    def setting(self, name: str) -> Any:
        section, _, key = name.partition(".")
        return self.settings[section][key]

    def table(self, name: str, **selection: Any) -> pd.DataFrame:
        """A small table, or a bounded selection from a large one. It is empty if the run lacks it."""
        if not self._rows.get(name):
            return to_pandas(TABLES[name].schema.empty_table())
        return self.stored.table(name, **selection)

    def ran(self, name: str) -> bool:
        """Whether the table was written, though perhaps without a row."""
        return name in self._rows

    def pieces(self, name: str, columns: Sequence[str]) -> Iterator[pa.Table]:
        """A large table one part at a time. There is always a first piece, which may be empty."""
        parts = [part for part in self.stored._parts(name) if part.rows]
        if not parts:
            yield TABLES[name].schema.empty_table().select(columns)
        for part in parts:
            yield read_parts([part], columns)

    def year_of(self, dates: Any) -> int:
        """The days in a year of a series with these dates."""
        days = np.asarray(dates, "datetime64[D]").astype(np.int64)
        return days_a_year(days, self.setting("market.calendar"))

    @cached_property
    def years(self) -> pd.Series:
        """The same for each sampled ticker."""
        return (
            self.quality.query("status != 'closed'").groupby("ticker")["date"].agg(self.year_of).astype(int)
        )

    @cached_property
    def days_a_year(self) -> int:
        return int(self.years.mode()[0]) if len(self.years) else self.year_of([])

    def volatility(self, variance: Any, year: int | None = None) -> Any:
        """A daily variance as annualised volatility in percent; by default, in most tickers' ``year``."""
        return 100 * np.sqrt((year or self.days_a_year) * np.maximum(variance, 0))

    def local(self, time: pd.Timestamp) -> datetime.datetime:
        """A UTC time on the market's clock."""
        return time.tz_convert(self.timezone).tz_localize(None)

    @cached_property
    def by_ticker(self) -> pd.DataFrame:
        """For each ticker, its ``days`` and ``usable`` days, and its ``ticks`` on those."""
        sums = []
        for rows in self.pieces("quality", ["ticker", "status", "n_ticks"]):
            usable = pc.equal(rows["status"], "ok")
            counts = {"usable": usable.cast(pa.int64()), "ticks": pc.if_else(usable, rows["n_ticks"], 0)}
            groups = pa.table({"ticker": rows["ticker"], **counts}).group_by("ticker", use_threads=False)
            sums.append(groups.aggregate([("usable", "count"), ("usable", "sum"), ("ticks", "sum")]))
        names = {"usable_count": "days", "usable_sum": "usable", "ticks_sum": "ticks"}
        return pa.concat_tables(sums).to_pandas().rename(columns=names).groupby("ticker").sum()

    @cached_property
    def featured(self) -> list[str]:
        """The tickers that get a line or a panel of their own: the index, and those with the most ticks."""
        if self.chosen is not None:
            return self.sampled
        usable = self.by_ticker.query("usable > 0").sort_values("ticks", ascending=False, kind="stable")
        return sorted(usable.index, key=lambda ticker: ticker != self.index)[: FEATURED + bool(self.index)]

    @cached_property
    def sampled(self) -> list[str]:
        """The tickers that stand for the cross-section: all, or the index and an even spread by name."""
        names = list(self.by_ticker.index)
        for ticker in self.chosen or ():
            if ticker not in names:
                raise SettingsError(f"The run has no ticker {ticker!r}. {suggestion(ticker, names)}")
        if self.chosen is not None:
            return self.chosen
        if len(names) <= SAMPLED:
            return names
        index, others = [t for t in names if t == self.index], [t for t in names if t != self.index]
        places = np.linspace(0, len(others) - 1, SAMPLED - len(index)).round().astype(int)
        return sorted(index + [others[place] for place in places])

    @property
    def is_sampled(self) -> bool:
        return self.chosen is None and len(self.sampled) < len(self.by_ticker)

    @property
    def sampling_note(self) -> str:
        """The end of a caption whose exhibit rests on ``sampled``."""
        note = f" Based on {SAMPLED} of the {len(self.by_ticker):,} tickers, evenly spread by name."
        return note if self.is_sampled else ""

    @property
    def featuring_note(self) -> str:
        """The same for ``featured``."""
        all_shown = self.chosen is not None or len(self.featured) == (self.by_ticker["usable"] > 0).sum()
        return "" if all_shown else " Shown for the tickers with the most rows."

    @cached_property
    def quality(self) -> pd.DataFrame:
        """The sampled tickers' days."""
        columns = ["status", "kind", "n_ticks", "zero_share", "longest_gap"]
        return self.table("quality", tickers=self.sampled, columns=columns)


def once(reduce: Callable[[Run], T]) -> Callable[[Run], T]:
    """Keep a reduction with its run, for the exhibits and findings that share it."""

    @functools.wraps(reduce)
    def kept(run: Run) -> T:
        if reduce not in run.kept:
            run.kept[reduce] = reduce(run)
        return run.kept[reduce]

    return kept
