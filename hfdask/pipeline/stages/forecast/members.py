"""Who is in each portfolio: the user's weights file, and random draws."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hfdask import sources
from hfdask.errors import InputError
from hfdask.estimators.forecast.portfolios import draw_sets
from hfdask.estimators.forecast.rolling import window_rows
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import Unkeyed
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.forecast import names
from hfdask.store.folder import without_secrets
from hfdask.store.grids import GRIDS
from hfdask.store.parts import Part, day_numbers, read_parts
from hfdask.tables.forecast import PORTFOLIO_WEIGHTS


@dataclass(frozen=True)
class WeightsFile:
    """The user's weights file, keyed by its fingerprint."""

    path: str
    fingerprint: str
    options: Unkeyed[dict[str, Any]]

    @classmethod
    def of(cls, context: Context) -> "WeightsFile | None":
        path, options = context.study.forecast.weights, context.study.data.storage_options
        return None if path is None else cls(path, sources.fingerprint(path, options), Unkeyed(options))

    def read(self) -> pd.DataFrame:
        return sources.read_weights(self.path, self.options.value)


def plan_inputs(context: Context) -> Iterator[Task]:
    """Needs no other stage, so that a mistake in a model or the weights shows at the start of a run."""
    names.models_of(context.study)
    names.check_variance(context.study)
    if file := WeightsFile.of(context):
        yield Task(check_weights, file=file)


def check_weights(out: Output, file: WeightsFile) -> None:
    weights = file.read()
    portfolios = sorted(set(weights["portfolio"]))
    if taken := [name for name in portfolios if names.group_of(name) != names.USER]:
        raise InputError(
            f"{without_secrets(file.path)}: the name {taken[0]!r} is kept for a portfolio that hfdask "
            "builds. Rename yours."
        )
    out.facts.update(portfolios=portfolios, tickers=sorted(set(weights["ticker"][weights["weight"] != 0])))


def store_weights(out: Output, file: WeightsFile) -> None:
    out.write(PORTFOLIO_WEIGHTS, whole_holdings(file.read()))


def whole_holdings(weights: pd.DataFrame) -> pd.DataFrame:
    """Each date's rows, joined by the portfolio's undated rows for the tickers that they leave out."""
    dated = weights.dropna(subset="date")
    starts = dated[["portfolio", "date"]].drop_duplicates()
    standing = weights[weights["date"].isna()]
    rows = pd.concat([dated, standing, starts.merge(standing.drop(columns="date"), on="portfolio")])
    keys = ["portfolio", "date", "ticker"]
    rows = rows.drop_duplicates(keys).sort_values(keys, na_position="first")
    return rows[[*keys, "weight"]].rename(columns={"date": "start"})


def named_in(context: Context, stage: str, fact: str) -> list[str]:
    """The names that the tasks of a stage left under one fact."""
    return [name for facts in context.facts(stage) for name in facts.get(fact, ())]


@dataclass(frozen=True)
class Universe:
    """The stocks to draw from, and the days that those drawn together must share."""

    parts: Sequence[Part]
    tickers: list[str]
    min_days: int
    seed: int

    @classmethod
    def of(cls, context: Context) -> "Universe":
        settings, days = context.study.forecast, len(context.sample.grid_days)
        min_days = settings.common_days
        if min_days == "auto":
            min_days = max(1, min(window_rows(settings.window, days) + 100, 9 * days // 10))
            context.resolve("forecast.common_days", min_days)
        return cls(context.parts(GRIDS), context.sample.members, min_days, context.study.seed)

    def draw(self, sizes: Sequence[int], count: int) -> Iterator[list[list[str]]]:
        """Up to ``count`` sets of tickers, for each size in turn."""
        days = self._days_as_bits()
        for size in sizes:
            sets = draw_sets(days, size, count=count, min_days=self.min_days, seed=self.seed)
            yield [[self.tickers[stock] for stock in members] for members in sets]

    def _days_as_bits(self) -> list[int]:
        first = min(part.first_day for part in self.parts if part.first_day is not None)
        last = max(part.last_day for part in self.parts if part.last_day is not None)
        present = np.zeros((len(self.tickers), last - first + 1), bool)
        for part in self.parts:
            rows = read_parts([part], ["date", "ticker"], tickers=self.tickers)
            stocks = pc.index_in(rows["ticker"], pa.array(self.tickers)).to_numpy()
            present[stocks, day_numbers(rows) - first] = True
        return [int.from_bytes(row.tobytes()) for row in np.packbits(present, axis=1)]


def plan_weights(context: Context) -> Iterator[Task]:
    settings = context.study.forecast
    if file := WeightsFile.of(context):
        yield Task(store_weights, file=file)
    if settings.portfolios_per_size and len(context.sample.members) > 1:
        universe = Universe.of(context)
        yield Task(
            draw_portfolios,
            universe=universe,
            sizes=settings.portfolio_sizes,
            count=settings.portfolios_per_size,
        )


def expect_portfolios(context: Context, task: Task) -> dict[str, Any]:
    """A task's facts if every random portfolio that the tickers allow is found."""
    stocks, count = len(context.sample.members), task.inputs.get("count", 0)
    found = {size: min(count, math.comb(stocks, size)) for size in task.inputs.get("sizes", ())}
    return {"portfolios": [names.random_name(size, n + 1) for size in found for n in range(found[size])]}


def draw_portfolios(out: Output, universe: Universe, sizes: Sequence[int], count: int) -> None:
    out.facts["portfolios"] = []
    for size, sets in zip(sizes, universe.draw(sizes, count), strict=True):
        if len(sets) < count:
            out.warn(
                f"Found {len(sets)} of the {count} random portfolios of {size} stocks with "
                f"{universe.min_days} days in common, among {len(universe.tickers)} stocks. "
                "Change forecast.sizes, forecast.portfolios or forecast.common_days."
            )
        if sets:
            labels = [names.random_name(size, number) for number in range(1, len(sets) + 1)]
            columns = {"portfolio": np.repeat(labels, size), "ticker": np.ravel(sets)}
            out.write(PORTFOLIO_WEIGHTS, {**columns, "weight": np.full(len(sets) * size, 1 / size)})
            out.facts["portfolios"] += labels
