"""The vector HAR and the autocorrelations of random pairs.

A stock paired with itself has rv, rs_pos and rs_neg as its cov, pos and neg, so stocks are kept as pairs too.
"""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hfdask.errors import InputError
from hfdask.estimators.forecast.full_sample import INTERCEPT
from hfdask.estimators.forecast.pairs import EQUATIONS, PARTS, autocorrelations, vector_har
from hfdask.pipeline.blocks.grid_blocks import require_grids
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Skip, Task
from hfdask.pipeline.stages.forecast.members import Universe
from hfdask.pipeline.stages.forecast.returns import ReturnBlock, return_blocks
from hfdask.pipeline.stages.forecast.rows import Row, write_rows
from hfdask.store.parts import Part, read_parts
from hfdask.tables.base import DATE, VARIANCE, Column, Table
from hfdask.tables.forecast import AUTOCORRELATIONS, VECTOR_HAR, VECTOR_HAR_PAIRS

_SERIES = Column("series", "text", "The pair's number.")
PAIR_DAYS = Table(
    "pair_days",
    "Semicovariances of the drawn pairs, from the whole day at `forecast.interval`.",
    (_SERIES, DATE),
    tuple(Column(part, "float", "A semicovariance.", VARIANCE) for part in PARTS),
    internal=True,
)
PAIR_ACF = Table(
    "pair_autocorrelations",
    "`autocorrelations` before averaging.",
    (_SERIES, *AUTOCORRELATIONS.keys),
    AUTOCORRELATIONS.values,
    internal=True,
)

MIN_DAYS = 122  # a month of lags and 100 regression rows
_PAIRS_PER_TASK = 100
_STOCK_MEASURES = {"cov": "rv", "pos": "rs_pos", "neg": "rs_neg"}

Pairs = dict[str, list[str]]


def plan_draw(context: Context) -> Iterator[Task]:
    if count := context.study.forecast.pairs:
        require_grids(context, tickers=2)
        if (days := len(context.sample.grid_days)) < MIN_DAYS:
            raise Skip(f"it needs {MIN_DAYS} days, and the data have {days}")
        yield Task(draw_pairs, universe=Universe.of(context), count=count)


def draw_pairs(out: Output, universe: Universe, count: int) -> None:
    out.facts.update(pairs=sorted(*universe.draw([2], count)), min_days=universe.min_days)


def expect_pairs(context: Context, task: Task) -> dict[str, Any]:
    """As many pairs as a draw gives if all tickers have enough days in common."""
    return {
        "pairs": list(
            itertools.islice(itertools.combinations(context.sample.members, 2), task.inputs["count"])
        )
    }


def _drawn(context: Context) -> Pairs:
    """The pairs, and then their stocks, by a number that sorts as text."""
    pairs = [pair for facts in context.facts("random_pairs") for pair in facts["pairs"]]
    stocks = [[ticker, ticker] for ticker in sorted({ticker for pair in pairs for ticker in pair})]
    return {f"{number:08}": pair for number, pair in enumerate(pairs + stocks)}


def plan_days(context: Context) -> Iterator[Task]:
    for facts in context.facts("random_pairs"):
        if not facts["pairs"]:
            raise Skip(f"no two tickers have {facts['min_days']} days in common (forecast.common_days)")
        pairs = _drawn(context)
        for block in return_blocks(context, len(pairs)):
            yield Task(measure_pairs, block=block, pairs=pairs)


def measure_pairs(out: Output, block: ReturnBlock, pairs: Pairs) -> None:
    first, second = zip(*pairs.values(), strict=True)
    days, values = [], []
    for day in block.days({*first, *second}):
        a, b = day.of(first), day.of(second)
        up_a, up_b, down_a, down_b = np.maximum(a, 0), np.maximum(b, 0), np.minimum(a, 0), np.minimum(b, 0)
        mixed = np.vecdot(up_a, down_b) + np.vecdot(down_a, up_b)
        values.append([np.vecdot(up_a, up_b), np.vecdot(down_a, down_b), mixed])
        days.append(day.day)
    if days:
        keys = {"series": np.repeat(list(pairs), len(days)), "date": np.tile(days, len(pairs))}
        parts: np.ndarray = np.array(values).transpose(1, 2, 0).reshape(len(PARTS), -1)
        out.write(PAIR_DAYS, keys | dict(zip(PARTS, parts, strict=True)), row_group_size=8192)


def plan_fits(context: Context) -> Iterator[Task]:
    settings, pairs, parts = context.study.forecast, list(_drawn(context).items()), context.parts(PAIR_DAYS)
    options = {
        "overlapping": settings.overlapping,
        "max_gap": settings.max_gap,
        "inference": context.study.inference,
    }
    for run in pack(np.ones(len(pairs)), _PAIRS_PER_TASK):
        yield Task(fit_pairs, parts=parts, pairs=dict(pairs[run]), options=options)


def fit_pairs(out: Output, parts: list[Part], pairs: Pairs, options: Row) -> None:
    frame = read_parts(parts, tickers=list(pairs)).sort_by("date").to_pandas(date_as_object=False)
    estimates: list[Row] = []
    correlations: list[pd.DataFrame] = []
    for number, days in frame.groupby("series"):
        a, b = pairs[str(number)]
        days = days.assign(cov=days["pos"] + days["neg"] + days["mixed"])
        if a != b:
            estimates += _estimates(days, {"a": a, "b": b}, options)
        measures = _STOCK_MEASURES if a == b else {name: name for name in ("cov", *PARTS)}
        for column, measure in measures.items():
            with contextlib.suppress(InputError):
                correlations.append(autocorrelations(days[column]).assign(series=number, measure=measure))
    write_rows(out, VECTOR_HAR_PAIRS, estimates)
    if correlations:
        out.write(PAIR_ACF, pd.concat(correlations).reset_index())


def _estimates(days: pd.DataFrame, keys: Row, options: Row) -> list[Row]:
    try:
        fits = vector_har(days, **options)
    except InputError as error:
        return [keys | {"equation": name, "term": INTERCEPT, "reason": str(error)} for name in EQUATIONS]
    return [keys | {"equation": name} | record for name, fit in fits.items() for record in fit.records()]


def plan_averages(context: Context) -> Iterator[Task]:
    if parts := context.parts(VECTOR_HAR_PAIRS):
        yield Task(average_estimates, parts=parts)
    if parts := context.parts(PAIR_ACF):
        yield Task(average_autocorrelations, parts=parts)


def average_estimates(out: Output, parts: list[Part]) -> None:
    rows = read_parts(parts).to_pandas().dropna(subset="coef")
    groups = rows.assign(significant=rows["p"] < 0.05).groupby(["equation", "term"], sort=False)
    means = groups[["coef", "significant", "r2", "r2_adj"]].mean()
    out.write(VECTOR_HAR, means.assign(n_pairs=groups.size()).reset_index())


def average_autocorrelations(out: Output, parts: list[Part]) -> None:
    groups = read_parts(parts).to_pandas().groupby(["measure", "lag"])
    means = groups[["acf", "acf_adjusted"]].mean()
    out.write(AUTOCORRELATIONS, means.assign(n_series=groups.size()).reset_index())
