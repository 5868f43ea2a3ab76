"""Reading an output folder's tables."""

import dataclasses
import datetime
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hfdask.errors import HfdaskError, InputError, SettingsError, suggestion
from hfdask.market import day_number
from hfdask.store.folder import Folder
from hfdask.store.labels import read_labelled
from hfdask.store.manifest import Manifest
from hfdask.store.parts import Part, ticker_column
from hfdask.store.record import RECORD, RunRecord, digest_of, read_record
from hfdask.study import Study
from hfdask.study.custom import column_name
from hfdask.tables import TABLES, Table
from hfdask.tables.core import MEASURES
from hfdask.tables.events import EVENT, EVENT_LABELS, LABELLED
from hfdask.tables.extra import measures_with

if TYPE_CHECKING:
    import dask.dataframe


When = str | datetime.date | None
Tickers = str | Collection[str] | None


class StoredTables:
    """A run's record and tables."""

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
        """Warnings about the data and the results."""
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
        """Read a table, or a part of it.

        Parameters
        ----------
        name : str
            One of ``tables``.
        tickers : str or list of str, optional
            Picks by ticker, series or portfolio, or by either member of a pair.
        start : str or date, optional
            The first day to take.
        end : str or date, optional
            The last day to take.
        columns : list of str, optional
            The columns to read besides the keys, by default all.

        Returns
        -------
        DataFrame
            The rows, sorted by the table's keys. Times are UTC.

        Examples
        --------
        >>> import hfdask
        >>> results = hfdask.open_results("out/demo")
        >>> results.table("measures", tickers="S01", end="2023-01-05", columns=["rv"]).shape
        (3, 3)
        """
        parts, declared = self._table_parts(name), self._declared(name)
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
        wanted, first, last = ticker_list(tickers), as_date(start), as_date(end)
        needed = list(dict.fromkeys([*shown, *([dated] if dated else [])]))
        rows = read_labelled(parts, self._labels, needed, start=first, end=last, tickers=wanted)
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
        """Open a table that is too large for memory.

        Parameters
        ----------
        name : str
            One of ``tables``.

        Returns
        -------
        dask.dataframe.DataFrame
            The rows, in no set order.

        Examples
        --------
        >>> import hfdask
        >>> float(hfdask.open_results("out/demo").lazy("measures")["rv"].min().compute()) > 0
        True
        """
        import dask.dataframe

        parts, declared = self._table_parts(name), self._declared(name)
        loader, empty = (
            _PartLoader(parts, self._labels, declared.names),
            to_pandas(declared.schema.empty_table()),
        )
        return dask.dataframe.from_map(loader, range(len(parts)), meta=empty, label=name)

    def covariance_forecast(self, model: str = "DRD", *, origin: When = None) -> pd.DataFrame:
        """The forecast of the next day's covariance matrix of log returns.

        Parameters
        ----------
        model : {"DRD", "DRD-semi", "EWMA", "last-day"}
            The model.
        origin : str or date, optional
            The last day that the forecast knows. Default: the last that has one. A matrix that
            ``covariance_forecasts`` does not hold is rebuilt from the stored returns.

        Returns
        -------
        DataFrame
            Positive definite, with the tickers on both axes and the date in ``attrs["origin"]``. The table
            ``minimum_variance`` says why a ticker is missing.

        Examples
        --------
        >>> import hfdask
        >>> matrix = hfdask.open_results("out/demo").covariance_forecast()
        >>> bool(matrix.loc["S01", "S02"] > 0)
        True
        """
        from hfdask.pipeline.stages.risk.matrices import read_matrix
        from hfdask.pipeline.stages.risk.returns import RETURNS, variance_model

        cells, returns = self._table_parts("covariance_forecasts"), self._parts(RETURNS.name)
        return read_matrix(cells, returns, model, as_day(origin), variance_model(self._study()))

    def _study(self) -> Study:
        """The run's settings, for reading its ticks."""
        study = Study(**self._record.settings | {"measures": {}})
        # A run that ended has met no conflict but an unfinished last bar, which the later file decides.
        winner = study.data.on_conflict.replace("stop", "last")
        return study.with_settings({"data.storage_options": self._data_options, "data.on_conflict": winner})

    def _declared(self, name: str) -> Table:
        """A table's declaration, with the columns of the run's extra and custom measures and events."""
        labelling = self._record.stages.get(LABELLED.get(name, ""))
        if labelling and labelling.state == "done" and labelling.tasks:
            return dataclasses.replace(TABLES[name], values=(*TABLES[name].values, EVENT))
        settings = self._record.settings["measures"]
        custom = [column_name(entry) for entry in settings.get("custom", ())]
        return measures_with(settings.get("extra", ()), custom) if name == MEASURES.name else TABLES[name]

    @property
    def _labels(self) -> list[Part]:
        return self._parts(EVENT_LABELS.name)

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
                    if len(receipts) != stage.tasks or stage.digest not in ("", digest_of(receipts)):
                        raise HfdaskError(
                            f"Files of {table} in {self.out} have changed. Run the study again; or if a "
                            "later run wrote there, open the results again, and give each its own folder."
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
    def __init__(self, parts: list[Part], labels: list[Part], columns: list[str]) -> None:
        self._parts, self._labels, self._columns = parts, labels, columns

    def __call__(self, number: int) -> pd.DataFrame:
        return to_pandas(read_labelled([self._parts[number]], self._labels, self._columns))


def to_pandas(rows: pa.Table) -> pd.DataFrame:
    return rows.to_pandas(date_as_object=False)


def ticker_list(tickers: Tickers) -> list[str] | None:
    return [tickers] if isinstance(tickers, str) else None if tickers is None else list(tickers)


def as_date(when: When) -> datetime.date | None:
    try:
        date = datetime.datetime.fromisoformat(when) if isinstance(when, str) else when
    except ValueError:
        raise SettingsError(f"{when!r} is not a date. Write it like 2020-03-04.") from None
    return None if date is None else pd.Timestamp(date).date()


def as_day(when: When) -> int | None:
    date = as_date(when)
    return None if date is None else day_number(date)
