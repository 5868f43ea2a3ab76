"""Blocks of tickers and of portfolios, each forecast from its whole history."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hfdask.estimators.forecast.rolling import days_needed, window_rows
from hfdask.pipeline.blocks.series import SeriesBlock, series_blocks, values_in
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.keys import pack
from hfdask.pipeline.engine.stage import Output, Skip, Span, Task
from hfdask.pipeline.stages.forecast import names
from hfdask.pipeline.stages.forecast.members import named_in
from hfdask.pipeline.stages.forecast.portfolios import portfolio_names
from hfdask.pipeline.stages.forecast.regressors import Regressors
from hfdask.pipeline.stages.forecast.rows import Design, Forecaster
from hfdask.store.parts import Part, read_parts
from hfdask.tables.forecast import PORTFOLIOS

SERIES_PER_TASK = 32

# What may stand for a ticker's rv under ``variance = "auto"``, the best first.
_VARIANCES = ("rv", "rk", "pav", "tsrv", "medrv", "bv", "rrv", "parkinson")


def plan_forecasts(context: Context) -> Iterator[Task]:
    settings, sample = context.study.forecast, context.sample
    portfolios = portfolio_names(context) if context.tasks("portfolios") else []
    if not (settings.tickers or portfolios):
        raise Skip("there are no portfolios, and forecast.tickers is false")
    longest = max([len(sample.grid_days) if portfolios else 0, *sample.tickers.values()])
    window = window_rows(settings.window, longest)
    if longest < (needed := days_needed(window, min(settings.horizons))):
        raise Skip(f"it needs {needed} days for a forecast.window of {window}, and the data have {longest}")
    if settings.window == "auto":
        context.resolve("forecast.window", window)
    design, regressors = design_of(context), Regressors.of(context.study)
    for warning in regressors.warnings(sample.days):
        context.warn(warning)
    yield from _portfolio_tasks(context, portfolios, design, regressors)
    if settings.tickers:
        try:
            yield from _ticker_tasks(context, design, regressors)
        except Skip as reason:
            if not portfolios:
                raise
            context.warn(f"Only portfolios are forecast, as {reason}.")


def design_of(context: Context) -> Design:
    """The settings that forecasts depend on, and the calendar until the longest horizon has passed."""
    settings, days = context.study.forecast, list(context.sample.days)
    calendar = context.market.sessions(days[0], days[-1] + 2 * max(settings.horizons) + 30)
    sessions = np.array(sorted({*days, *calendar}))
    return Design(
        models=names.models_of(context.study),
        fits=settings.fit,
        horizons=settings.horizons,
        window=settings.window,
        expanding=settings.expanding,
        overlapping=settings.overlapping,
        max_gap=settings.max_gap,
        level=settings.level,
        alpha=settings.alpha,
        draws=settings.draws,
        seed=context.study.seed,
        sessions=sessions,
        calendar=context.market.calendar,
        inference=context.study.inference,
    )


def variances_in(context: Context) -> list[str]:
    """The measures that ``forecast.variance`` allows and the data have, the best first."""
    wanted = context.study.forecast.variance
    return [name for name in (_VARIANCES if wanted == "auto" else (wanted,)) if values_in(context, name)]


def best_variance(days: pd.DataFrame | dict[str, np.ndarray], variances: list[str]) -> str:
    """The first of some columns that is positive on at least half as many days as any other."""
    counts = {name: np.count_nonzero(np.asarray(days[name]) > 0) for name in variances}
    return next(name for name in variances if 2 * counts[name] >= max(counts.values()))


def _ticker_tasks(context: Context, design: Design, regressors: Regressors) -> Iterator[Task]:
    settings, sample = context.study.forecast, context.sample
    if not (variances := variances_in(context)):
        wanted = "rv" if settings.variance == "auto" else settings.variance
        raise Skip(f"the data give no {wanted} (forecast.variance)")
    if settings.overnight and not (sample.columns.get("ret") and sample.columns.get("ret_cc")):
        raise Skip("forecast.overnight needs opening and closing prices, which the data lack")
    own = named_in(context, "forecast_inputs", "portfolios")
    typical_days = sum(sample.tickers.values()) // len(sample.tickers)
    columns = [*design.columns(names.ticker_columns(context.study)), *variances, "ret", "ret_cc"]
    for block in series_blocks(context, SERIES_PER_TASK * typical_days, columns):
        labels = [names.series_name(ticker, own) for ticker in block.tickers]
        yield Task(
            forecast_tickers,
            block=block,
            labels=labels,
            design=design,
            columns=columns,
            variances=variances,
            overnight=settings.overnight,
            regressors=regressors.only(block.tickers),
        ).over(Span.of(tickers=labels))


def forecast_tickers(
    out: Output,
    block: SeriesBlock,
    labels: list[str],
    design: Design,
    columns: list[str],
    variances: list[str],
    overnight: bool,
    regressors: Regressors,
) -> None:
    forecaster, label = Forecaster(out, design), dict(zip(block.tickers, labels, strict=True))
    for ticker, days in block.series(columns):
        variance = best_variance(days, variances)
        days = regressors.joined(ticker, days if variance == "rv" else _with_variance(days, variance))
        forecaster.add(label[ticker], names.TICKERS, _with_overnight(days) if overnight else days, variance)
    forecaster.finish()


def _with_variance(days: pd.DataFrame, variance: str) -> pd.DataFrame:
    """Another measure in place of rv. Its excess over bv is no jump, so jumps are taken from rv first."""
    if "bv" in days:
        days = days.assign(jump=(days["rv"] - days["bv"]).clip(lower=0))
    return days.assign(rv=days[variance])


def _with_overnight(days: pd.DataFrame) -> pd.DataFrame:
    night = days["ret_cc"] - days["ret"]
    moves = {"rv": night, "jump": night, "rs_pos": night.clip(lower=0), "rs_neg": night.clip(upper=0)}
    return days.assign(
        ret=days["ret_cc"], **{name: days[name] + moves[name] ** 2 for name in moves if name in days}
    )


def _portfolio_tasks(
    context: Context, portfolios: list[str], design: Design, regressors: Regressors
) -> Iterator[Task]:
    """No task mixes groups, so that its sums of implied weights belong to one."""
    parts = context.parts(PORTFOLIOS)
    for _, members in itertools.groupby(sorted(portfolios, key=names.group_of), names.group_of):
        group = list(members)
        for run in pack(np.ones(len(group)), SERIES_PER_TASK):
            task = Task(
                forecast_portfolios,
                parts=parts,
                portfolios=group[run],
                design=design,
                regressors=regressors.only(group[run]),
            )
            yield task.over(Span.of(tickers=group[run]))


def expect_group(context: Context, task: Task) -> dict[str, Any]:
    return {"group": names.group_of(task.inputs["portfolios"][0])} if "portfolios" in task.inputs else {}


def forecast_portfolios(
    out: Output, parts: list[Part], portfolios: list[str], design: Design, regressors: Regressors
) -> None:
    columns = dict.fromkeys(
        ["date", "portfolio", "pos", "neg", "mixed", *design.columns(names.PORTFOLIO_COLUMNS)]
    )
    rows = read_parts(parts, list(columns), tickers=portfolios).sort_by("date")
    frame = rows.to_pandas(date_as_object=False).set_index("date")
    owners, forecaster = frame.pop("portfolio"), Forecaster(out, design)
    for name in portfolios:
        forecaster.add(name, names.group_of(name), regressors.joined(name, frame[owners == name]), "rv")
    forecaster.finish()
    out.facts["group"] = names.group_of(portfolios[0])
