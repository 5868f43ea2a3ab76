"""Reading an output folder's prices, ticks and quotes."""

import dataclasses
import datetime
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hfdask.errors import HfdaskError, InputError, SettingsError
from hfdask.store.grids import GRIDS
from hfdask.store.parts import Part
from hfdask.stored.tables import StoredTables, Tickers, When, as_date, as_day, ticker_list
from hfdask.study.base import duration, nanoseconds

if TYPE_CHECKING:
    import dask.dataframe

    from hfdask.pipeline.blocks.ticker_days import TickerDays
    from hfdask.pipeline.stages.liquidity.ticker_day import QuotedDay


class StoredRun(StoredTables):
    """All that a run stored. The report is built on this; ``hfdask.Results`` adds the report's exhibits."""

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
        panels = read_panels(parts, base, as_day(start), as_day(end), ticker_list(tickers))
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
        reach = _length("bandwidth", bandwidth)
        panels = read_panels(parts, base, as_day(start), as_day(end), ticker_list(tickers))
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

        day = as_day(date) or 0
        if ticker_days := self._ticker_days([ticker], day, day):
            block = ticker_days.block(np.arange(1))
            for raw in block.raw_days(sizes=True):
                if raw.session and raw.intraday:
                    return ticks_frame(clean(raw, raw.session, block.clean), self._timezone)
        raise InputError(
            f"{self.out} holds no ticks of {ticker!r} on {as_date(date)}. See the quality table."
        )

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
            _length("interval", interval),
            self._ticker_days(ticker_list(tickers), as_day(start), as_day(end)),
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
        raise InputError(
            f"{self.out} holds no trades of {ticker!r} on {as_date(date)}. See the quality table."
        )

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
        raise InputError(
            f"{self.out} holds no quotes of {ticker!r} on {as_date(date)}. See the inputs table."
        )

    def _quoted_days(self, ticker: str, date: str | datetime.date) -> "list[QuotedDay]":
        """The ticker-day, if there is one."""
        from hfdask.pipeline.stages.liquidity.ticker_day import Matching, quoted_days

        day = as_day(date) or 0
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

        ticker_days = self._ticker_days(ticker_list(tickers), as_day(start), as_day(end))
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
        if not (blocks := stored_day_blocks(parts, base, ticker_list(tickers), as_day(start), as_day(end))):
            raise InputError(f"{self.out} holds no prices of those tickers and days. See the quality table.")
        return map_frames(function, [PriceFrames(block, step, self._timezone) for block in blocks], meta)

    def _grids(self, interval: str | None) -> tuple[list[Part], int, int]:
        """The parts of the price grid, its step, and the interval in nanoseconds."""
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

    @property
    def _timezone(self) -> str:
        return str(self._record.sample["timezone"])


def _length(name: str, text: str) -> int:
    """An argument that is a length of time, in nanoseconds."""
    try:
        length = nanoseconds(text)
    except ValueError as error:
        raise SettingsError(f"{name} = {text!r}: {error}.") from None
    if not length:
        raise SettingsError(f"{name} = {text!r} must be longer than zero.")
    return length


def _step(interval: str | None, base: int) -> int:
    step = base if interval is None else _length("interval", interval)
    if step % base:
        raise SettingsError(
            f"interval = {interval!r} is not a multiple of the stored grid's {duration(base)}."
        )
    return step
