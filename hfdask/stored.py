"""Reading an output folder's tables, prices and ticks."""

import dataclasses
import datetime
from collections.abc import Callable, Collection, Sequence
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
from hfdask.store.record import RECORD, RunRecord, read_record
from hfdask.study import Study
from hfdask.study.base import duration, nanoseconds
from hfdask.study.custom import column_name
from hfdask.tables import TABLES, Table
from hfdask.tables.core import MEASURES
from hfdask.tables.events import EVENT, EVENT_LABELS, LABELLED
from hfdask.tables.extra import measures_with

if TYPE_CHECKING:
    import dask.dataframe

    from hfdask.pipeline.blocks.ticker_days import TickerDays
    from hfdask.pipeline.stages.liquidity.ticker_day import QuotedDay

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
        wanted, first, last = ticker_list(tickers), _date(start), _date(end)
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

    def prices(
        self, *, interval: str | None = None, tickers: Tickers = None, start: When = None, end: When = None
    ) -> pd.DataFrame:
        """Read the cleaned price grid.

        Parameters
        ----------
        interval : str, optional
            A multiple of ``sampling.base``, such as ``"5min"``. By default that base.
        tickers : str or list of str, optional
            The tickers to take, by default all.
        start : str or date, optional
            The first day to take.
        end : str or date, optional
            The last day to take.

        Returns
        -------
        DataFrame
            A column per ticker, indexed by the market's local time.

        Examples
        --------
        >>> import hfdask
        >>> results = hfdask.open_results("out/demo")
        >>> results.prices(interval="5min", tickers=["S01", "S02"], end="2023-01-03").shape
        (79, 2)
        """
        from hfdask.pipeline.blocks.panels import read_panels
        from hfdask.pipeline.mapped import local_times, prices_frame

        parts, base, step = self._grids(interval)
        panels = read_panels(parts, base, _day(start), _day(end), ticker_list(tickers))
        if days := [prices_frame(panel, step, self._timezone) for panel in panels]:
            return pd.concat(days).sort_index(axis=1)
        return pd.DataFrame(index=local_times(np.empty(0, np.int64), self._timezone))

    def spot_paths(
        self,
        *,
        interval: str | None = None,
        bandwidth: str = "20min",
        one_sided: bool = False,
        tickers: Tickers = None,
        start: When = None,
        end: When = None,
    ) -> pd.DataFrame:
        """Spot variance and drift through each day, as ``hfdask.estimators.spot.paths`` gives them.

        Parameters
        ----------
        interval : str, optional
            The returns' interval, a multiple of ``sampling.base``. By default ``measures.interval``.
        bandwidth : str
            The distance at which a return's weight has fallen to 1/e.
        one_sided : bool
            Use no later return.
        tickers : str or list of str, optional
            The tickers to take, by default all.
        start : str or date, optional
            The first day to take.
        end : str or date, optional
            The last day to take.

        Returns
        -------
        DataFrame
            ``variance`` and ``drift``, both per day, each with a column per ticker. The index is the local
            time at which each interval ends.

        Examples
        --------
        >>> import hfdask
        >>> results = hfdask.open_results("out/demo")
        >>> results.spot_paths(tickers=["S01", "S02"], end="2023-01-03")["variance"].shape
        (78, 2)
        """
        from hfdask.pipeline.blocks.panels import read_panels
        from hfdask.pipeline.mapped import spot_frame

        parts, base, step = self._grids(interval or self.settings["measures"]["interval"])
        try:
            reach = nanoseconds(bandwidth)
        except ValueError as error:
            raise SettingsError(f"bandwidth = {bandwidth!r}: {error}.") from None
        if not reach:
            raise SettingsError("bandwidth must be longer than zero.")
        panels = read_panels(parts, base, _day(start), _day(end), ticker_list(tickers))
        if days := [spot_frame(panel, step, reach, one_sided, self._timezone) for panel in panels]:
            return pd.concat(days).sort_index(axis=1)
        raise InputError(f"{self.out} holds no prices of those tickers and days. See the quality table.")

    def ticks(self, ticker: str, date: str | datetime.date) -> pd.DataFrame:
        """Read and clean one ticker-day's ticks.

        Parameters
        ----------
        ticker : str
            The ticker.
        date : str or date
            The trading day.

        Returns
        -------
        DataFrame
            Prices and, for trades, sizes, indexed by the market's local time.

        Examples
        --------
        >>> import hfdask
        >>> hfdask.open_results("out/demo").ticks("S01", "2023-03-01")["price"].index.is_monotonic_increasing
        True
        """
        from hfdask.pipeline.blocks.cleaned import clean
        from hfdask.pipeline.mapped import ticks_frame

        day = _day(date) or 0
        if ticker_days := self._ticker_days([ticker], day, day):
            block = ticker_days.block(np.arange(1))
            for raw in block.raw_days(sizes=True):
                if raw.session and raw.intraday:
                    return ticks_frame(clean(raw, raw.session, block.clean), self._timezone)
        raise InputError(f"{self.out} holds no ticks of {ticker!r} on {_date(date)}. See the quality table.")

    def bars(
        self, *, interval: str = "5min", tickers: Tickers = None, start: When = None, end: When = None
    ) -> pd.DataFrame:
        """Build bars with volume and VWAP from the cleaned ticks of each usable ticker-day.

        A bar has the ticks after its start, up to and including its end; the first also has those at the
        open. Trades that cleaning removed are in no bar. Data that came as bars are left out.

        Parameters
        ----------
        interval : str, default "5min"
            A bar's length, counted from the open. It need not be a multiple of the stored grid's step.
        tickers : str or list of str, optional
            The tickers to take, by default all.
        start : str or date, optional
            The first day to take.
        end : str or date, optional
            The last day to take.

        Returns
        -------
        DataFrame
            ``date``, ``ticker``, the bar's end as the market's local ``time``, ``open``, ``high``, ``low``,
            ``close``, ``volume``, ``vwap`` and the number of ``ticks``. An interval without a tick has no
            row. Volume and VWAP are NaN for quotes, and for trades without sizes.

        Examples
        --------
        >>> import hfdask
        >>> bars = hfdask.open_results("out/demo").bars(interval="1h", tickers="S01", end="2023-03-01")
        >>> bool((bars["high"] >= bars["close"]).all())
        True
        """
        from hfdask.pipeline.blocks.cleaned import TICK_KINDS
        from hfdask.pipeline.blocks.ticker_days import clean_blocks
        from hfdask.pipeline.mapped import bars_frame

        step, ticker_days = (
            _step(interval, 1),
            self._ticker_days(ticker_list(tickers), _day(start), _day(end)),
        )
        if ticker_days is not None and len(chosen := np.flatnonzero(np.isin(ticker_days.kind, TICK_KINDS))):
            days = (day for block in clean_blocks(ticker_days, chosen) for day in block.cleaned(sizes=True))
            if frames := [bars_frame(day, step, self._timezone) for day in days]:
                return pd.concat(frames, ignore_index=True)
        raise InputError(
            f"{self.out} holds no usable trades or quotes of those tickers and days. See the quality table."
        )

    def trades(self, ticker: str, date: str | datetime.date) -> pd.DataFrame:
        """One ticker-day's trades, each with its sign and the best quote strictly before it.

        Parameters
        ----------
        ticker : str
            The ticker.
        date : str or datetime.date
            The trading day.

        Returns
        -------
        DataFrame
            The trades behind the ``liquidity`` table, indexed by the market's local time: ``price``,
            ``size``, ``sign`` (1 for a buy, -1 for a sale, 0 if unknown), ``bid``, ``ask``, ``bid_size``,
            ``ask_size``, and ``later_mid``, the mid ``liquidity.horizon`` later. A quote that is missing,
            locked, crossed or very wide is NaN. Unlike in ``ticks``, equal timestamps are not merged.

        Examples
        --------
        >>> import hfdask
        >>> "sign" in hfdask.open_results("out/demo").trades("S01", "2023-01-03")
        True
        """
        from hfdask.pipeline.stages.liquidity.frames import trades_frame

        for day in self._quoted_days(ticker, date):
            if day.has_trades:
                return trades_frame(day, self._timezone)
        raise InputError(f"{self.out} holds no trades of {ticker!r} on {_date(date)}. See the quality table.")

    def quotes(self, ticker: str, date: str | datetime.date) -> pd.DataFrame:
        """Each change of one ticker-day's best quotes across venues, outside trading hours too.

        Parameters
        ----------
        ticker : str
            The ticker.
        date : str or datetime.date
            The trading day.

        Returns
        -------
        DataFrame
            ``bid``, ``ask``, ``bid_size`` and ``ask_size``, indexed by the market's local time. A side that
            does not stand is NaN. Locked and crossed quotes are included.

        Examples
        --------
        >>> import hfdask, hfdask.simulate
        >>> _, quotes = hfdask.simulate.quoted_day("2024-01-16", "AAA")
        >>> quotes.to_parquet("quotes.parquet")
        >>> study = hfdask.Study(data={"paths": ["quotes.parquet"]}, out="out/quotes")
        >>> results = hfdask.run(study, only=["measures"], workers=1, progress=False, report=False)
        >>> bool(results.quotes("AAA", "2024-01-16").eval("ask > bid").all())
        True
        """
        from hfdask.pipeline.stages.liquidity.frames import quotes_frame

        for day in self._quoted_days(ticker, date):
            if day.best:
                return quotes_frame(day, self._timezone)
        raise InputError(f"{self.out} holds no quotes of {ticker!r} on {_date(date)}. See the inputs table.")

    def _quoted_days(self, ticker: str, date: str | datetime.date) -> "list[QuotedDay]":
        """The ticker-day, if there is one."""
        from hfdask.pipeline.stages.liquidity.ticker_day import Matching, quoted_days

        day = _day(date) or 0
        if (ticker_days := self._ticker_days([ticker], day, day)) is None:
            return []
        block = ticker_days.block(np.arange(1))
        trades_first = dataclasses.replace(block, segments=block.segments.by_ticker_day())
        return list(quoted_days(trades_first, Matching.of(self._study().liquidity)))

    def map_ticks(
        self,
        function: Callable[[pd.DataFrame], Any],
        *,
        tickers: Tickers = None,
        start: When = None,
        end: When = None,
        meta: Any = None,
    ) -> "dask.dataframe.DataFrame":
        """Apply a function to each usable ticker-day's ``ticks``.

        Parameters
        ----------
        function : callable
            Returns a dict or a Series for one row, a DataFrame for several, or None for none.
        tickers : str or list of str, optional
            The tickers to take, by default all.
        start : str or date, optional
            The first day to take.
        end : str or date, optional
            The last day to take.
        meta : DataFrame or dict, optional
            The columns and types of what ``function`` returns, as in Dask. Without it the function is called
            at once to learn them.

        Returns
        -------
        dask.dataframe.DataFrame
            The function's rows, with ``date`` and ``ticker`` in front. It is lazy.

        Examples
        --------
        >>> import hfdask
        >>> results = hfdask.open_results("out/demo")
        >>> highs = results.map_ticks(lambda ticks: {"high": ticks["price"].max()}, end="2023-01-04")
        >>> highs.compute().columns.tolist()
        ['date', 'ticker', 'high']
        """
        from hfdask.pipeline.blocks.ticker_days import clean_blocks
        from hfdask.pipeline.mapped import TickFrames, map_frames

        ticker_days = self._ticker_days(ticker_list(tickers), _day(start), _day(end))
        if ticker_days is None or not ticker_days.intraday.any():
            raise InputError(f"{self.out} holds no ticks of those tickers and days. See the quality table.")
        blocks = clean_blocks(ticker_days, np.flatnonzero(ticker_days.intraday))
        return map_frames(function, [TickFrames(block, self._timezone) for block in blocks], meta)

    def map_days(
        self,
        function: Callable[[pd.DataFrame], Any],
        *,
        interval: str | None = None,
        tickers: Tickers = None,
        start: When = None,
        end: When = None,
        meta: Any = None,
    ) -> "dask.dataframe.DataFrame":
        """Apply a function to each day's ``prices``.

        Parameters
        ----------
        function : callable
            Returns a dict or a Series for one row, a DataFrame for several, or None for none.
        interval : str, optional
            A multiple of ``sampling.base``, such as ``"5min"``. By default that base.
        tickers : str or list of str, optional
            The tickers to take, by default all.
        start : str or date, optional
            The first day to take.
        end : str or date, optional
            The last day to take.
        meta : DataFrame or dict, optional
            The columns and types of what ``function`` returns, as in Dask. Without it the function is called
            at once to learn them.

        Returns
        -------
        dask.dataframe.DataFrame
            The function's rows, with ``date`` in front. It is lazy.

        Examples
        --------
        >>> import hfdask
        >>> results = hfdask.open_results("out/demo")
        >>> counts = results.map_days(lambda prices: {"n": len(prices)}, interval="5min", end="2023-01-04")
        >>> counts.compute()["n"].tolist()
        [79, 79]
        """
        from hfdask.pipeline.mapped import PriceFrames, map_frames, stored_day_blocks

        parts, base, step = self._grids(interval)
        if not (blocks := stored_day_blocks(parts, base, ticker_list(tickers), _day(start), _day(end))):
            raise InputError(f"{self.out} holds no prices of those tickers and days. See the quality table.")
        return map_frames(function, [PriceFrames(block, step, self._timezone) for block in blocks], meta)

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
        return read_matrix(cells, returns, model, _day(origin), variance_model(self._study()))

    def _grids(self, interval: str | None) -> tuple[list[Part], int, int]:
        """The parts of the price grid, its step, and the interval in nanoseconds."""
        from hfdask.store.grids import GRIDS

        base = nanoseconds(self.settings["sampling"]["base"])
        step = _step(interval, base)
        if not (parts := self._parts(GRIDS.name)):
            raise HfdaskError(f"{self.out} holds no intraday prices.")
        return parts, base, step

    def _ticker_days(
        self, tickers: list[str] | None, start: int | None, end: int | None
    ) -> "TickerDays | None":
        """The stored ticker-days among these, if there are any."""
        from hfdask.pipeline.blocks.ticker_days import TickerDays
        from hfdask.pipeline.context import Context
        from hfdask.store.catalogue import CATALOGUE
        from hfdask.store.symbols import read_series

        parts = [part for part in self._parts(CATALOGUE.name) if part.overlaps(start, end)]
        failed = self.table("inputs").query("status == 'failed'")["path"]
        segments = read_series(parts, self._parts("symbols"), tickers, set(failed))
        first, last = -np.inf if start is None else start, np.inf if end is None else end
        context = Context(self._study(), self._folder)
        context.catalogue = segments.take(np.flatnonzero((segments.day >= first) & (segments.day <= last)))
        return TickerDays(context) if len(context.catalogue.day) else None

    def _study(self) -> Study:
        """The run's settings, for reading its ticks."""
        study = Study(**self._record.settings | {"measures": {}})
        # A run that ended has met no conflict but an unfinished last bar, which the later file decides.
        winner = study.data.on_conflict.replace("stop", "last")
        return study.with_settings({"data.storage_options": self._data_options, "data.on_conflict": winner})

    @property
    def _timezone(self) -> str:
        return str(self._record.sample["timezone"])

    def _declared(self, name: str) -> Table:
        """A table's declaration, with the columns of the run's extra and custom measures and events."""
        if name in LABELLED and self._labels:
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
    def __init__(self, parts: list[Part], labels: list[Part], columns: list[str]) -> None:
        self._parts, self._labels, self._columns = parts, labels, columns

    def __call__(self, number: int) -> pd.DataFrame:
        return to_pandas(read_labelled([self._parts[number]], self._labels, self._columns))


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
    if step == 0:
        raise SettingsError(f"interval = {interval!r} must be longer than zero.")
    if step % base:
        raise SettingsError(
            f"interval = {interval!r} is not a multiple of the stored grid's {duration(base)}."
        )
    return step
