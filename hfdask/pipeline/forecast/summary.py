"""Losses and implied weights by group, and what the user should know of the forecasts as a whole."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from hfdask.pipeline.context import Context
from hfdask.pipeline.forecast import names
from hfdask.pipeline.forecast.implied import WEIGHT_SUMS, average_weights
from hfdask.pipeline.forecast.members import named_in
from hfdask.pipeline.stage import Output, Task
from hfdask.store.parts import Part, read_parts
from hfdask.tables.forecast import FORECAST_LOSSES, FORECAST_SUMMARY

ROLLING_STAGES = ("ticker_forecasts", "portfolio_forecasts")


def plan_summary(context: Context) -> Iterator[Task]:
    if losses := context.parts(FORECAST_LOSSES):
        yield Task(summarise_losses, parts=losses)
    sums = defaultdict(list)
    for receipt in context.finished.get("portfolio_forecasts", []):
        for part in receipt.parts:
            if part.table == WEIGHT_SUMS.name:
                sums[receipt.facts["group"]].append(part)
    for parts in sums.values():
        yield Task(average_weights, parts=sorted(parts, key=lambda part: part.digest))


def summarise_losses(out: Output, parts: list[Part]) -> None:
    losses = read_parts(parts).sort_by("series").to_pandas().astype({"in_mcs": float})
    groups = losses.groupby([column.name for column in FORECAST_SUMMARY.keys])
    summary = groups[["mse", "qlike", "mse_ratio", "qlike_ratio"]].mean()
    for ratio in ("mse_ratio", "qlike_ratio"):
        for suffix, share in {"median": 0.5, "q10": 0.1, "q90": 0.9}.items():
            summary[f"{ratio}_{suffix}"] = groups[ratio].quantile(share)
    summary = summary.assign(
        n_series=groups["qlike"].count(), mcs_share=groups["in_mcs"].mean()
    ).reset_index()
    size = pd.to_numeric(summary["group"].str.removeprefix(names.RANDOM), errors="coerce")
    out.write(FORECAST_SUMMARY, summary.assign(size=size))


def review(context: Context) -> None:
    ran = {model for stage in ROLLING_STAGES for model in context.counts(stage, "models")}
    settings = context.study.forecast
    idle = [model.name for model in names.models_of(settings) if model.name not in ran]
    if ran and idle:
        tell = context.warn if "models" in settings.model_fields_set else context.note
        tell(f"No forecasts from {', '.join(idle)}: no series has the measures that they read.")
    for variance, count in context.counts("ticker_forecasts", "variances").items():
        if settings.variance == "auto" and variance != "rv":
            context.note(f"Forecasts of {count} ticker(s) are of {variance}, as the data give too little rv.")
    if short := [name for stage in ROLLING_STAGES for name in named_in(context, stage, "too_short")]:
        context.note(
            f"{len(short)} series, such as {short[0]!r}, have too few usable days for a forecast. "
            "See the reason column of forecast_losses."
        )
