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
    """The rows with their series as ``ticker``, where that has a day on either side of the date."""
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
    _warn_of_namesakes(context, rows[(rows["firm"] == "") & (rows["ticker"] == series)], symbols)
    return rows.assign(ticker=series, cause="split")[(rows["ratio"] != 1) | (rows["dividend"] != 0)]


def _warn_of_namesakes(context: Context, rows: pd.DataFrame, symbols: pd.DataFrame) -> None:
    """Of rows that went to the series of their name, on a day when the files had that ticker for another."""
    others = symbols[symbols["symbol"] != symbols["ticker"]].rename(columns={"ticker": "holder"})
    both = rows.merge(others, left_on="ticker", right_on="symbol").query("start < date <= end")
    for row in both.head(1).itertuples():
        context.warn(
            f"{counted(len(both), 'row')} of data.splits may mean another firm. {row.path}, line {row.line} "
            f"is taken for the series {row.ticker}, but the files' {row.ticker} of that day is {row.holder}. "
            f"If that is meant, write {row.holder}."
        )


def to_apply(context: Context, rows: pd.DataFrame, days: pd.DataFrame) -> pd.DataFrame:
    """Rows of ``adjustments``, from those of ``matched`` that the prices of these ticker-days still need."""
    inside = rows.dropna(subset="ticker")
    # A join with a firm's names repeats its rows.
    distinct = inside.drop_duplicates(["ticker", "date", "ratio", "dividend", "code"])
    scaled = days["source"].isin([path for path, file in context.decisions.files.items() if file.adjusted])
    spans = days[scaled].astype({"ticker": object}).groupby("ticker")["date"].agg(["min", "max"])
    first, last = spans.reindex(distinct["ticker"].to_numpy(object)).to_numpy(float).T
    used = distinct[~((first < distinct["date"]) & (distinct["date"] <= last))]
    others = {
        "outside the data": len(rows) - len(inside),
        "repeated": len(inside) - len(distinct),
        "in adjusted closes": len(distinct) - len(used),
    }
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
