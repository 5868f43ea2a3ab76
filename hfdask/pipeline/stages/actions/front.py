"""One series for each futures root: on every day, the contract with the most volume on the day before."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from hfdask.errors import SettingsError
from hfdask.market import day_to_date
from hfdask.pipeline.blocks.cleaned import clean
from hfdask.pipeline.blocks.ticker_days import CleanTicks, TickerDays, clean_blocks
from hfdask.pipeline.blocks.ticks import RawDay, TickBlock
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.wording import counted, some
from hfdask.sources.contracts import roots
from hfdask.sources.families.namesakes import tokens
from hfdask.store.symbols import read_days, relabelled
from hfdask.study.core import CleanSettings
from hfdask.tables.base import DATE, Column, Table

VOLUMES = Table(
    "contract_volumes",
    "Each futures contract's days on which the market was open.",
    (DATE, Column("symbol", "text", "The contract.")),
    (
        Column("volume", "float", "The sum of its sizes, at any hour; zero if it has none."),
        Column("changes", "int", "Its price changes, which decide between equal volumes."),
        Column("close", "float", "Its last cleaned price, if the day is usable."),
    ),
    internal=True,
)


def _roots(context: Context) -> dict[str, str]:
    names = context.catalogue.names["ticker"]
    last = pd.Series(context.catalogue.day).groupby(context.catalogue.ticker).max()
    return roots({names[code]: day_to_date(day).year for code, day in last.items()})


def plan_volumes(context: Context) -> Iterator[Task]:
    if context.study.data.contracts == "front":
        names = context.catalogue.names["ticker"]
        ticker_days, is_contract = TickerDays(context), np.isin(names, list(_roots(context)))
        if is_contract.any():
            for block in clean_blocks(ticker_days, np.flatnonzero(is_contract[ticker_days.ticker])):
                yield Task(sum_volumes, block=block)


def sum_volumes(out: Output, block: CleanTicks) -> None:
    ticks = block.block.value
    rows = pd.DataFrame(_days(ticks), columns=VOLUMES.names)
    traded = replace(ticks, segments=ticks.segments.by_ticker_day())
    if (traded.segments.kind != ticks.segments.kind).any():  # the prices are mid quotes
        rows["volume"] = [volume for _, _, volume, *_ in _days(traded)]
    out.write(VOLUMES, rows)


def _days(ticks: TickBlock) -> list[tuple[int, str, float, int, float]]:
    return [
        (raw.day, raw.ticker, np.nansum(raw.rows.get("size", 0.0)), _changes(raw), _close(raw, ticks.clean))
        for raw in ticks.raw_days(sizes=True)
        if raw.session or not raw.intraday
    ]


def _changes(raw: RawDay) -> int:
    """Rows would not do: a vendor may fill every contract's minutes alike."""
    return int(np.count_nonzero(np.abs(np.diff(raw.rows.get("price", [0.0]))) > 0))


def _close(raw: RawDay, settings: CleanSettings) -> float:
    if raw.session and raw.intraday:
        day = clean(raw, raw.session, settings)
        return day.price[-1] if day.status == "ok" else np.nan
    close = raw.rows.get("price", [np.nan])[-1]
    return close if close > 0 else np.nan


def _volumes(context: Context) -> pd.DataFrame:
    parts = context.parts(VOLUMES)
    return read_days(parts) if parts else pd.DataFrame(columns=VOLUMES.names)


def with_fronts(context: Context, days: pd.DataFrame) -> pd.DataFrame:
    """Ticker-days in which the front contract has its root as ``ticker``, and the others have none."""
    root_of = _roots(context)
    if not root_of:
        context.note(
            'data.contracts = "front" found no ticker that is a root and a month, like ESH4 or ES_202403.'
        )
        return days
    contracts = days[days["symbol"].isin(root_of)].astype({"symbol": object})
    contracts = contracts.assign(root=contracts["symbol"].map(root_of))
    chosen = _fronts(contracts[["date", "symbol", "root", "source"]], _volumes(context))
    _check_roots_are_free(days, chosen)
    places = chosen.groupby("root").groups
    tickers = relabelled(days["ticker"].array, [contracts.index, *places.values()], [None, *places])
    unused = contracts["rows"].sum() - days["rows"][chosen.index].sum()
    context.note(
        f"The front contracts make up {some(list(places))}; {counted(unused, 'row')} of the other contracts "
        "went unused. See the symbols table."
    )
    return days.assign(ticker=tickers)


def _fronts(contracts: pd.DataFrame, volumes: pd.DataFrame) -> pd.DataFrame:
    """Of each root's contracts on each day, the one that traded most on its last trading day.

    Where none of them traded then, as on the first day, the day's own volume decides.
    """
    volumes = volumes.astype({"date": np.int64}).set_index(["date", "symbol"])[["volume", "changes"]]
    rows = contracts.astype({"date": np.int64}).join(volumes, on=["date", "symbol"])
    traded = rows.dropna(subset="changes")[["date", "root"]].drop_duplicates()
    eves = pd.merge_asof(
        rows[["date", "root"]],
        traded.assign(eve=traded["date"]),
        on="date",
        by="root",
        allow_exact_matches=False,
    )
    rows["eve"] = eves["eve"].fillna(rows["date"].min() - 1).to_numpy(np.int64)
    rows = rows.join(volumes.add_suffix("_before"), on=["eve", "symbol"])
    order = ["volume_before", "changes_before", "volume", "changes"]
    ranked = rows.sort_values([*order, "symbol"], ascending=[False] * len(order) + [True])
    _check_are_told_apart(ranked.dropna(subset="changes"), order)
    return ranked.drop_duplicates(["date", "root"])


def _check_are_told_apart(ranked: pd.DataFrame, order: list[str]) -> None:
    """Stop if, on most days with several contracts, only the alphabet would choose."""
    is_tied = ranked.duplicated(["date", "root", *order])
    seconds = ranked.assign(tied=is_tied)[ranked.groupby(["date", "root"]).cumcount() == 1]
    for row in seconds[seconds.groupby("root")["tied"].transform("mean") > 0.5].head(1).itertuples():
        raise SettingsError(
            f'data.contracts = "front" cannot tell which contract of {row.root} is the front: in '
            f"{row.source} neither volumes nor price changes differ. Add the volumes, or choose the "
            "contracts with data.renames."
        )


def _check_roots_are_free(days: pd.DataFrame, chosen: pd.DataFrame) -> None:
    namesakes = days[days["symbol"].isin(chosen["root"])]
    if len(namesakes):
        root, date = namesakes["symbol"].iloc[0], day_to_date(namesakes["date"].iloc[0])
        contract = chosen.loc[chosen["root"] == root, "symbol"].iloc[0]
        raise SettingsError(
            f'data.contracts = "front" would name {contract} {root}, but {namesakes["source"].iloc[0]} has a '
            f"ticker {root} of its own on {date}. Leave one of them out, with data.paths or data.tickers."
        )


def rolls(context: Context, days: pd.DataFrame) -> pd.DataFrame:
    """Rows of ``adjustments``: to the night's return, a roll is a split in the ratio of the two closes."""
    closes = _volumes(context).set_index(["date", "symbol"])["close"].to_dict()
    days = days.dropna(subset="ticker")
    is_contract = days["symbol"].isin(_roots(context))
    fronts = days.loc[is_contract, ["ticker", "date", "symbol"]].itertuples(index=False)
    held = [(ticker, day, symbol) for ticker, day, symbol in fronts if (day, symbol) in closes]
    months = days.loc[~is_contract, ["ticker", "date"]].assign(
        month=days["source"].map(_months_in_paths(context))
    )
    held += months.dropna().itertuples(index=False)
    found = [
        (ticker, day, "roll", closes.get((eve, old), np.nan) / closes.get((eve, new), np.nan), 0.0)
        for (before, eve, old), (ticker, day, new) in itertools.pairwise(sorted(held))
        if before == ticker and old != new
    ]
    types = {"ticker": object, "date": np.int64, "cause": object, "ratio": float, "dividend": float}
    return pd.DataFrame(found, columns=list(types)).astype(types)


def _months_in_paths(context: Context) -> dict[str, str]:
    """The delivery month in the path of each file that only follows on from another, and kept its root.

    Files that are all named after the month of their own first rows are months of one series.
    """
    months = {
        path: (file.ticker, token)
        for path, file in context.decisions.files.items()
        if file.readable and file.ticker
        for token in tokens(file)
        if token.slot == "month 1"
    }
    futures = {ticker for ticker, token in months.values() if not token.dates_rows}
    return {path: token.text for path, (ticker, token) in months.items() if ticker in futures}
