"""Find the series of each row of ``data.splits``, and correct a close for what happened overnight."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hfdask.pipeline.context import Context
from hfdask.pipeline.stages.actions.renames import Firms, check_known, respelled
from hfdask.pipeline.wording import counted
from hfdask.sources.errors import input_error
from hfdask.store.parts import Part
from hfdask.store.symbols import read_days
from hfdask.tables.actions import ADJUSTMENTS


def matched(context: Context, rows: pd.DataFrame, symbols: pd.DataFrame, firms: Firms) -> pd.DataFrame:
    """Rows of ``adjustments``, for the splits that have a day of their series on either side."""
    symbols = symbols.dropna(subset="ticker")
    known = {*symbols["symbol"], *symbols["ticker"]}
    if (rows["firm"] != "").any():
        written = respelled(rows["ticker"], known).fillna(respelled(rows["firm"], known))
        written = written.mask(rows["firm"].isin(firms))
        candidates = [rows["firm"].map(firms), _holders(written, rows["date"], symbols)]
        if len(rows) and written.isna().all() and candidates[0].isna().all():
            remedy = "If it names them by PERMNO, set data.renames to CRSP's file of names."
            raise input_error(rows["path"].iloc[0], "", "none of its firms is in the data", remedy)
    else:
        check_known(context.study.data, rows.assign(start=rows["date"], end=rows["date"]), known)
        candidates = [rows["ticker"], *(_holders(rows["ticker"], rows["date"] - n, symbols) for n in (1, 0))]
    spans = symbols.groupby("ticker").agg({"start": "min", "end": "max"})
    series = pd.Series(None, rows.index, object)
    for names in reversed(candidates):
        first, last = spans.reindex(names.to_numpy(object)).to_numpy(float).T
        series = series.mask((first < rows["date"]) & (rows["date"] <= last), names.astype(object))
    rows = rows.assign(ticker=series, cause="split")[(rows["ratio"] != 1) | (rows["dividend"] != 0)]
    inside = rows.dropna(subset="ticker")
    used = inside.drop_duplicates(["ticker", "date", "ratio", "dividend"])  # as a join with names leaves them
    others = {"outside the data": len(rows) - len(inside), "repeated": len(inside) - len(used)}
    passed = " and ".join(f"{count:,} {why}" for why, count in others.items() if count)
    passed = passed and f", and passes over {passed}"
    context.note(f"data.splits corrects overnight returns with {counted(len(used), 'row')}{passed}.")
    return _combined(used, ADJUSTMENTS.names[:3]).reset_index()


def _holders(written: pd.Series, dates: pd.Series, symbols: pd.DataFrame) -> pd.Series:
    """The series that last had each symbol, up to each date."""
    asked = pd.DataFrame({"symbol": written, "start": dates}).dropna().sort_values("start")
    types = {"symbol": object, "start": np.int64}
    found = pd.merge_asof(
        asked.astype(types), symbols.astype(types).sort_values("start"), on="start", by="symbol"
    )
    return found["ticker"].set_axis(asked.index).reindex(written.index)


def _combined(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Several adjustments of one night as one. Its ratio is unknown if any is."""
    groups = rows.assign(unknown=rows["ratio"].isna()).groupby(keys)
    ratio = groups["ratio"].prod().mask(groups["unknown"].any())
    return pd.DataFrame({"ratio": ratio, "dividend": groups["dividend"].sum()})


def by_night(days: pd.DataFrame, parts: Sequence[Part]) -> pd.DataFrame:
    """The ``ratio``, ``dividend`` and any roll since the row before, for rows of ``ticker`` and ``date``."""
    nights = pd.DataFrame({"ratio": 1.0, "dividend": 0.0, "roll": False}, days.index)
    if parts and len(days):
        types = {"ticker": object, "date": np.int64}
        rows = days[list(types)].astype(types).assign(row=days.index).sort_values("date")
        where = {"start": rows["date"].min(), "end": rows["date"].max(), "tickers": set(rows["ticker"])}
        listed = read_days(parts, **where).astype(types).sort_values("date", kind="stable")
        found = pd.merge_asof(listed, rows, on="date", by="ticker", direction="forward").dropna(subset="row")
        combined = _combined(found.astype({"row": np.int64}), ["row"])
        nights.loc[combined.index, ["ratio", "dividend"]] = combined
        nights["roll"] = nights.index.isin(found.loc[found["cause"] == "roll", "row"])
    return nights


def adjusted(previous: pd.Series, nights: pd.DataFrame) -> pd.Series:
    """The previous close in the next day's terms; NaN if that is unknown, or the dividend takes it all."""
    close = (previous - nights["dividend"]) / nights["ratio"]
    return close.where(close > 0)


def adjusted_closes(ticker: str, days: pd.DataFrame, parts: Sequence[Part]) -> pd.Series:
    """A ticker's closes in its first day's terms. Over a night of unknown ratio, the price stands still."""
    days = days.dropna(subset="close")
    dates = days.index.to_numpy("datetime64[D]").astype(np.int64)
    nights = by_night(pd.DataFrame({"ticker": ticker, "date": dates}), parts).set_axis(days.index)
    previous, opening = days["close"].shift(), days["close"] / np.exp(days["ret"].fillna(0))
    return days["close"] * (previous / adjusted(previous, nights).fillna(opening)).fillna(1).cumprod()
