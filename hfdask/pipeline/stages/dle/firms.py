"""Each firm's tests and jump sizes, and their summaries across firms."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hfdask.estimators.dle import across_firms, firm_tests, jump_sizes
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.stage import Output, Skip, Task
from hfdask.pipeline.stages.dle.events import FIRM_YEARS
from hfdask.pipeline.wording import counted
from hfdask.store.parts import Part, read_parts
from hfdask.tables.dle import DLE, DLE_EVENTS, DLE_MEAN_SIZES, DLE_SIZES, DLE_SUMMARY, DLE_TAIL

_VOL_JUMPS = ["vol_jump", "vol_jump_se", "vol_jump_rel", "vol_jump_log"]
_READ = ["ticker", "time", "price_jump", *_VOL_JUMPS, "market", "kept"]


def plan_firms(context: Context) -> Iterator[Task]:
    settings, parts = context.study.dle, context.parts(DLE_EVENTS)
    if not any(part.rows for part in parts):
        days = counted(context.sample.columns["noise_var"], "ticker-day")
        if settings.min_jump:
            raise Skip(f"no price jump above {settings.min_jump:g} (dle.min_jump) was found in {days}")
        hint = ' (dle.detector = "scan" finds smaller ones)' if settings.detector == "bins" else ""
        raise Skip(f"no price jump was found in the ticks of {days}{hint}")
    rules = {
        "min_events": settings.min_events,
        "outlier_sd": settings.outlier_sd or None,
        "alpha": settings.alpha,
        "inference": context.study.inference,
    }
    yield Task(
        estimate_firms,
        parts=parts,
        year_parts=context.parts(FIRM_YEARS),
        rules=rules,
        screened="screen_alpha" in settings.model_fields_set,
        tails=sorted(set(settings.tails)),
        index=context.sample.index,
    )


def estimate_firms(
    out: Output,
    parts: list[Part],
    year_parts: list[Part],
    rules: dict[str, Any],
    screened: bool,
    tails: list[float],
    index: str | None,
) -> None:
    events = read_parts(parts, _READ).sort_by([("ticker", "ascending"), ("time", "ascending")]).to_pandas()
    if screened:
        events["vol_jump_log"] = events["vol_jump_log"].where(events["kept"])
    analysed = read_parts(year_parts, ["ticker"])["ticker"].to_pylist()
    tests, sizes = firm_tests(events, **rules), jump_sizes(events, tickers=analysed)
    summary = across_firms(tests[tests["ticker"] != index])
    means = sizes[sizes["ticker"] != index].groupby(["sign", "scope"], sort=False).mean(numeric_only=True)
    out.write(DLE, tests)
    out.write(DLE_SIZES, sizes)
    out.write(DLE_MEAN_SIZES, means.reset_index())
    out.write(DLE_SUMMARY, summary)
    if tails:
        by_tail = [firm_tests(events, min_jump=size, **rules).assign(threshold=size) for size in tails]
        out.write(DLE_TAIL, pd.concat(by_tail).sort_values("ticker", kind="stable"))
    out.facts["firms"] = int(summary["firms"].to_numpy().max(initial=0))
    if not (tests["status"] == "ok").any():
        out.note(
            f"No ticker has the {counted(rules['min_events'], 'usable event')} that a DLE test "
            f"needs (dle.min_events); the most is {tests['n'].max()}."
        )
