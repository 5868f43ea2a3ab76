"""Each portfolio's close-to-close returns, from its stocks'. Daily bars serve as well as ticks."""

import bisect
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hfdask.pipeline.blocks.series import BUILT_IN_MEASURES
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Span, Task
from hfdask.pipeline.stages.forecast.names import EQUAL_WEIGHTED
from hfdask.pipeline.stages.forecast.portfolios import Holdings, portfolio_names
from hfdask.pipeline.stages.measure.screen import Screen, passed_days
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables.base import DATE, RETURN, Column, Table
from hfdask.tables.forecast import PORTFOLIO_WEIGHTS

PORTFOLIO_RETURNS = Table(
    "portfolio_returns",
    "The weighted sum of the stocks' close-to-close returns.",
    (DATE, Column("portfolio", "text", "The portfolio.")),
    (Column("ret_cc", "float", "Null if a holding has none; `EW` then holds the others.", RETURN),),
    internal=True,
)

_ROWS_PER_TASK = 500_000


def names_of(context: Context) -> list[str]:
    """The run's portfolios. Daily data have no others, but do have equal weights."""
    sample = context.sample
    daily = not sample.grid_days and len(sample.tickers.keys() - {sample.index}) > 1
    return sorted([*portfolio_names(context), *[EQUAL_WEIGHTED] * daily])


def warn_of_changing_members(context: Context) -> None:
    """With intraday prices, the liquidity screen does so."""
    sample = context.sample
    counts = [max(count - (sample.index is not None), 0) for count in sample.days.values()]
    # Where the index lacks days, a count may be one too low.
    fewest = min(counts) + (sample.tickers.get(sample.index or "", len(counts)) < len(counts))
    if not sample.grid_days and EQUAL_WEIGHTED in names_of(context) and fewest < 0.8 * max(counts):
        context.warn(
            f"The equal-weighted portfolio holds from {max(min(counts), 1):,} to {max(counts):,} tickers, "
            f"and {counts[-1]:,} on the last day, so its value at risk mixes different portfolios. "
            "data.tickers, data.start and data.end can hold one."
        )


def plan_returns(context: Context) -> Iterator[Task]:
    names, sample = names_of(context), context.sample
    if not names or not sample.columns.get("ret_cc"):
        return
    days, parts = list(sample.days), context.parts(BUILT_IN_MEASURES)
    fixed = Screen.of(context).fixed if len(sample.members) > 1 else None
    if len(sample.members) > 1:
        # The day before's screen decides. The day's own would drop a stock that locks at a limit.
        chosen = passed_days(context) if fixed is None else dict.fromkeys(fixed, -1)
        passed = {ticker: bits << 1 | bits & 1 for ticker, bits in chosen.items()}
        screened = list(context.sessions)
    else:
        stocks = sample.tickers.keys() - {sample.index} if EQUAL_WEIGHTED in names else ()
        passed, screened = dict.fromkeys(sorted(stocks), -1), days
    for run in pack([count + len(names) for count in sample.days.values()], _ROWS_PER_TASK):
        first, last = days[run][0], days[run][-1]
        start, stop = bisect.bisect_left(screened, first), bisect.bisect_right(screened, last)
        yield Task(
            weigh_returns,
            parts=parts.select(start=first, end=last),
            days=days[run],
            weights=context.parts(PORTFOLIO_WEIGHTS),
            screened=screened[start:stop],
            passed={ticker: f"{(bits >> start) % (1 << stop - start):x}" for ticker, bits in passed.items()},
            fixed=fixed is not None,
        ).over(Span.of([first, last]))


def weigh_returns(
    out: Output,
    parts: list[Part],
    days: list[int],
    weights: list[Part],
    screened: list[int],
    passed: dict[str, str],
    fixed: bool,
) -> None:
    """``passed`` has a bit for each of the ``screened`` days on which equal weights hold the ticker."""
    rows = read_parts(parts, ["date", "ticker", "ret_cc"], start=days[0], end=days[-1])
    stocks = rows.drop_columns("date").to_pandas().assign(date=day_numbers(rows))
    returns = stocks.pivot(index="date", columns="ticker", values="ret_cc").reindex(days)
    pieces: list[tuple] = []
    if passed and screened:
        members = np.array([_bits(text, len(screened)) for text in passed.values()]).T
        held = returns.reindex(index=screened, columns=list(passed)).where(members)
        pieces.append((screened, [EQUAL_WEIGHTED] * len(screened), held.mean(axis=1, skipna=not fixed)))
    if weights:
        holdings = Holdings(weights)
        for day, own in zip(days, returns.reindex(columns=holdings.tickers).to_numpy(), strict=True):
            names, shares = holdings.on(day)
            pieces.append(([day] * len(names), names, np.where(np.diff(shares.indptr), shares @ own, np.nan)))
    if pieces:
        columns = zip(PORTFOLIO_RETURNS.names, map(np.concatenate, zip(*pieces, strict=True)), strict=True)
        frame = pd.DataFrame(dict(columns)).astype({"date": np.int64}).sort_values(["portfolio", "date"])
        out.write(PORTFOLIO_RETURNS, frame, row_group_size=8192)


def _bits(text: str, count: int) -> np.ndarray:
    packed = np.frombuffer(int(text, 16).to_bytes(count // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").astype(np.bool_)
