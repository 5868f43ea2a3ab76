"""What a run left out, under the names that ``--only`` and ``show`` take."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from hfdask.store.record import RunRecord
from hfdask.study import ANALYSES
from hfdask.tables import TABLES

# A stage gives the table of its own name and these, itself or through stages that only it needs.
_FURTHER_TABLES = {
    "symbols": ("adjustments",),
    "measures": ("quality",),
    "events": ("event_labels", "event_rates"),
    "extra_measures": ("drift_bursts", "spot"),
    "measures_table": ("measures",),
    "cojumps": ("cojump_days",),
    "semicov": ("semicov_days",),
    "covariation": ("robust_covariances",),
    "dle": ("dle_summary", "dle_sizes", "dle_mean_sizes", "dle_tail"),
    "leverage_comparisons": ("leverage_har", "leverage_correlation", "leverage_curve"),
    "portfolios": ("portfolio_weights",),
    "forecasts": ("forecast_losses", "forecast_outlook", "forecast_coefficients"),
    "forecast_summary": ("implied_weights",),
    "vector_har": ("vector_har_pairs", "autocorrelations"),
    "covariance_forecasts": ("covariance_days", "covariance_losses", "minimum_variance"),
    "value_at_risk": ("risk_backtests",),
}

_PLURALS = {"analysis": "analyses", "table": "tables"}


def tables_of(stage: str) -> list[str]:
    """The result tables that are missing if a stage is skipped."""
    own = () if stage == "measures" else (stage,)  # which measures_table completes
    return [name for name in (*own, *_FURTHER_TABLES.get(stage, ())) if name in TABLES]


def skipped_by_reason(record: RunRecord) -> list[tuple[str, str]]:
    """A phrase such as "Analyses jumps, dle; table signature" for each reason, and that reason."""
    by_reason = defaultdict(list)
    for kind, name, reason in _left_out(record):
        by_reason[reason.rstrip(".")].append((kind, name))
    return [(_phrase(names), reason) for reason, names in by_reason.items()]


def all_skipped(record: RunRecord) -> str:
    """One such phrase for all reasons together; empty if nothing was left out."""
    return _phrase([(kind, name) for kind, name, _ in _left_out(record)])


def _left_out(record: RunRecord) -> Iterator[tuple[str, str, str]]:
    """An analysis is named if none of it ran. Otherwise its missing tables are."""
    for key, reason in record.skipped.items():
        analysis, _, stage = key.partition(": ")
        if stage:
            yield from (("table", name, reason) for name in tables_of(stage))
        else:
            yield "analysis", analysis, reason
    if record.state == "done":
        ran = {stage.analysis for stage in record.stages.values() if stage.tasks} | set(record.skipped)
        idle = {s.analysis: s.reason for s in record.stages.values() if s.state == "done" and s.reason}
        yield from (
            ("analysis", name, idle.get(name, "not asked for")) for name in ANALYSES if name not in ran
        )


def _phrase(names: Sequence[tuple[str, str]]) -> str:
    lists = []
    for kind, plural in _PLURALS.items():
        if chosen := [name for its_kind, name in names if its_kind == kind]:
            lists.append(f"{plural if len(chosen) > 1 else kind} {', '.join(chosen)}")
    return "; ".join(lists).capitalize()
