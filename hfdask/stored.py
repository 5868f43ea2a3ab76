"""Reading an output folder's tables, prices and ticks."""

import datetime
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.errors import HfdaskError, InputError, SettingsError, suggestion
from hfdask.market import Market, day_number
from hfdask.store.folder import Folder
from hfdask.store.manifest import Manifest
from hfdask.store.parts import Part, read_parts, ticker_column
from hfdask.store.record import RECORD, RunRecord, read_record
from hfdask.study import Study
from hfdask.study.base import duration, nanoseconds
from hfdask.tables import TABLES

if TYPE_CHECKING:
    import dask.dataframe

When = str | datetime.date | None
Tickers = str | Collection[str] | None


class StoredRun:
    """What a run stored. The report is built on this; ``hfdask.Results`` adds the report's exhibits."""

    def __init__(self, folder: Folder, data_options: dict[str, Any]) -> None:
        record = read_record(folder)
        if record is None:
            raise InputError(f"{folder} has no {RECORD}, so no run wrote to it. Check the path.")
        self._folder, self._data_options = folder, data_options
        self._record: RunRecord = record
        self._stored: dict[str, list[Part]] = {}

    @property
    def out(self) -> str:
        """Where the results are."""
        return str(self._folder)

    @property
    def tables(self) -> dict[str, int]:
        """The number of rows in each table that is complete and up to date."""
        stages = self._record.stages.values()
        done = [stage.tables for stage in stages if stage.state == "done"]
        return {
            name: sum(rows.get(name, 0) for rows in done)
            for name in TABLES
            if any(name in rows for rows in done)
        }

    @property
    def settings(self) -> dict[str, Any]:
        """The run's settings by section, with the values that automatic ones took."""
        settings = {key: dict(v) if isinstance(v, dict) else v for key, v in self._record.settings.items()}
        for name, value in self._record.resolved.items():
            section, _, key = name.partition(".")
            settings[section][key] = value
        return settings

    @property
    def skipped(self) -> dict[str, str]:
        """Why each analysis, or step of one, was skipped."""
        return dict(self._record.skipped)

    @property
    def warnings(self) -> list[str]:
        """Doubts about the data and the results."""
        return list(self._record.warnings)

    @property
    def notes(self) -> list[str]:
        """Choices that the run made by itself."""
        return list(self._record.notes)

    def table(
        self,
        name: str,
        *,
        tickers: Tickers = None,
        start: When = None,
        end: When = None,
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """A table sorted by its keys, which are always included. Both dates are inclusive; times are UTC.

        ``tickers`` picks by ticker, series or portfolio, or by either member of a pair.
        """
        parts, declared = self._table_parts(name), TABLES[name]
        keys = [column.name for column in declared.keys]
        for column in columns or ():
            if column not in declared.names:
                raise SettingsError(
                    f"Table {name} has no column {column!r}. {suggestion(column, declared.names)}"
                )
        dated = next((column.name for column in declared.columns if column.type == "date"), None)
        pairs = "a" in keys and "b" in keys
        if tickers is not None and not (pairs or ticker_column(declared.names)):
            raise SettingsError(f"Table {name} has no ticker column to pick by.")
        if (start or end) and dated is None:
            raise SettingsError(f"Table {name} has no date column to pick by.")
        shown = list(dict.fromkeys([*keys, *(declared.names if columns is None else columns)]))
        wanted, first, last = ticker_list(tickers), _date(start), _date(end)
        needed = list(dict.fromkeys([*shown, *([dated] if dated else [])]))
        rows = read_parts(parts, needed, start=first, end=last, tickers=wanted)
        frame = to_pandas(rows.sort_by([(key, "ascending") for key in keys]))
        keep = np.ones(len(frame), bool)
        if pairs and wanted is not None:
            keep &= frame["a"].isin(wanted) | frame["b"].isin(wanted)
        if first:
            keep &= frame[dated] >= pd.Timestamp(first)
        if last:
            keep &= frame[dated] <= pd.Timestamp(last)
        return frame.loc[keep, shown].reset_index(drop=True)

    def lazy(self, name: str) -> "dask.dataframe.DataFrame":
        """A table as a Dask data frame, for one too large for memory. Its rows are in no set order."""
        import dask.dataframe

        parts = self._table_parts(name)
        empty = to_pandas(TABLES[name].schema.empty_table())
        return dask.dataframe.from_map(_PartLoader(parts, name), range(len(parts)), meta=empty, label=name)

    def prices(
        self, *, interval: str | None = None, tickers: Tickers = None, start: When = None, end: When = None
    ) -> pd.DataFrame:
        """The cleaned price grid: a column per ticker, indexed by the market's local time."""
        from hfdask.pipeline.panels import GRIDS, read_panels

        base = nanoseconds(self.settings["sampling"]["base"])
        step = _step(interval, base)
        parts = self._parts(GRIDS.name)
        if not parts:
            raise HfdaskError(f"{self.out} holds no intraday prices.")
        days = []
        for panel in read_panels(parts, base, _day(start), _day(end), ticker_list(tickers)):
            points = panel.grid.points(step)
            days.append(pd.DataFrame(panel.prices[:, points].T, panel.grid.times[points], panel.tickers))
        frame = pd.concat(days).sort_index(axis=1) if days else pd.DataFrame()
        return frame.set_axis(self._local(frame.index.to_numpy(np.int64)))

    def ticks(self, ticker: str, date: str | datetime.date) -> pd.DataFrame:
        """One ticker-day's cleaned prices and, for trades, sizes, indexed by the market's local time."""
        from hfdask.pipeline.chunks import ChunkReader
        from hfdask.pipeline.cleaned import clean
        from hfdask.pipeline.ticks import tick_block
        from hfdask.store.catalogue import CATALOGUE, read_catalogue

        day, study = _day(date) or 0, self._study()
        parts = [part for part in self._parts(CATALOGUE.name) if part.overlaps(day, day, [ticker])]
        failed = self.table("inputs").query("status == 'failed'")["path"]
        segments = read_catalogue(parts, tickers=[ticker], without_sources=set(failed))
        market = Market.from_settings(study.market)
        # A run that ended has met no conflict but an unfinished last bar, which the later file decides.
        data = study.data.model_copy(update={"on_conflict": study.data.on_conflict.replace("stop", "last")})
        reader = ChunkReader(self._folder, data, market)
        block = tick_block(
            segments.take(np.flatnonzero(segments.day == day)),
            market.sessions(day, day),
            reader,
            study.clean,
            {},
        )
        for raw in block.raw_days(sizes=True):
            if raw.session and raw.intraday:
                kept = clean(raw, raw.session, study.clean)
                sizes = {"size": kept.size} if len(kept.size) else {}
                return pd.DataFrame({"price": kept.price, **sizes}, self._local(kept.time))
        raise InputError(f"{self.out} holds no ticks of {ticker!r} on {_date(date)}. See the quality table.")

    def _study(self) -> Study:
        return Study(**self._record.settings).with_settings({"data.storage_options": self._data_options})

    def _local(self, times: np.ndarray) -> pd.DatetimeIndex:
        utc = pd.DatetimeIndex(times.astype("datetime64[ns]"), tz="UTC", name="time")
        return utc.tz_convert(self._record.sample["timezone"])

    @cached_property
    def _manifest(self) -> Manifest:
        return Manifest(self._folder)

    def _parts(self, table: str) -> list[Part]:
        """A table's parts, as the receipts of the finished stages that wrote it list them."""
        found = []
        for name, stage in self._record.stages.items():
            if stage.state == "done" and table in (*stage.tables, *stage.internal):
                if name not in self._stored:
                    receipts = self._manifest.receipts(name)
                    if len(receipts) != stage.tasks:
                        raise HfdaskError(
                            f"Files of {table} in {self.out} have changed. Run the study again."
                        )
                    self._stored[name] = [part for receipt in receipts.values() for part in receipt.parts]
                found += [part for part in self._stored[name] if part.table == table]
        return found

    def _table_parts(self, name: str) -> list[Part]:
        if name not in TABLES:
            raise SettingsError(
                f"There is no table named {name!r}. {suggestion(name, self.tables or TABLES)}"
            )
        if name not in self.tables:
            finished = self._record.state == "done"
            cause = "its analysis was skipped, or not asked for" if finished else "the run has not finished"
            raise HfdaskError(
                f"{self.out} has no {name} table: {cause}. `hfdask status {self.out}` says more."
            )
        return self._parts(name)


class _PartLoader:
    def __init__(self, parts: list[Part], name: str) -> None:
        self._parts, self._name = parts, name

    def __call__(self, number: int) -> pd.DataFrame:
        return to_pandas(read_parts([self._parts[number]], TABLES[self._name].names))


def to_pandas(rows: pa.Table) -> pd.DataFrame:
    return rows.to_pandas(date_as_object=False)


def ticker_list(tickers: Tickers) -> list[str] | None:
    return [tickers] if isinstance(tickers, str) else None if tickers is None else list(tickers)


def _date(when: When) -> datetime.date | None:
    try:
        date = datetime.datetime.fromisoformat(when) if isinstance(when, str) else when
    except ValueError:
        raise SettingsError(f"{when!r} is not a date. Write it like 2020-03-04.") from None
    return None if date is None else pd.Timestamp(date).date()


def _day(when: When) -> int | None:
    date = _date(when)
    return None if date is None else day_number(date)


def _step(interval: str | None, base: int) -> int:
    try:
        step = base if interval is None else nanoseconds(interval)
    except ValueError as error:
        raise SettingsError(f"interval = {interval!r}: {error}.") from None
    if step == 0 or step % base:
        raise SettingsError(
            f"interval = {interval!r} is not a multiple of the stored grid's {duration(base)}."
        )
    return step
