"""Losses and implied weights by group, and what the user should know of the forecasts as a whole."""

from collections import defaultdict
from collections.abc import Iterator

import pandas as pd

from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Task
from hfdask.pipeline.stages.forecast import names
from hfdask.pipeline.stages.forecast.implied import WEIGHT_SUMS, average_weights
from hfdask.pipeline.stages.forecast.members import named_in
from hfdask.pipeline.wording import counted, some
from hfdask.store.parts import Part, read_parts
from hfdask.tables.forecast import FORECAST_LOSSES, FORECAST_SUMMARY


def plan_summary(context: Context) -> Iterator[Task]:
    yield Task(summarise_losses, parts=context.parts(FORECAST_LOSSES))
    sums = defaultdict(list)
    for receipt in context.receipts("forecasts"):
        for part in receipt.parts:
            if part.table == WEIGHT_SUMS.name and "group" in receipt.facts:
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
    settings, ran = context.study.forecast, context.counts("forecasts", "models")
    if idle := [model.name for model in names.models_of(context.study) if model.name not in ran]:
        tell = context.warn if "models" in settings.model_fields_set else context.note
        tell(f"No forecasts from {', '.join(idle)}: no series has the measures that they read.")
    for variance, count in context.counts("forecasts", "variances").items():
        if settings.variance == "auto" and variance != "rv":
            context.note(f"{variance} is forecast in place of rv for {counted(count, 'ticker')} without rv.")
    for variance, count in sorted(context.counts("forecasts", "not_positive").items()):
        context.warn(
            f"The forecasts skip {counted(count, 'day')}, counted over all series, on which {variance} is "
            "zero or negative. If they are many, choose another measure with forecast.variance."
        )
    if short := sorted(named_in(context, "forecasts", "too_short")):
        context.note(f"Too few usable days to forecast {some(short)}: see the reasons in forecast_losses.")
