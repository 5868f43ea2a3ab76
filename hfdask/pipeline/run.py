"""A run from start to end: hold the folder, execute the stages, and keep run.json true throughout."""

import contextlib
import datetime
import functools
import platform
import time
from collections.abc import Callable, Collection, Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from hfdask.errors import HfdaskError, SettingsError
from hfdask.market import day_to_date
from hfdask.pipeline.analyses import asked_for, stages_of
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.dispatch import Dispatcher
from hfdask.pipeline.engine.execute import Execution
from hfdask.pipeline.engine.progress import Progress
from hfdask.sources.files.own_folders import refuse_out_in_data
from hfdask.store.folder import Folder, without_secrets
from hfdask.store.lock import exclusive
from hfdask.store.manifest import Manifest
from hfdask.store.record import REPORT, RunRecord, read_record
from hfdask.study import ANALYSES, Study
from hfdask.version import __version__

Connect = Callable[[Context, Progress], contextlib.AbstractContextManager[Dispatcher]]

_LIBRARIES = ("dask", "distributed", "numba", "numpy", "scipy", "pandas", "pyarrow", "exchange_calendars")


def _prepare(study: Study, only: Collection[str] | None) -> Context:
    """Whatever can be wrong with a study is found here, before the output folder is touched."""
    if not study.data.paths:
        raise SettingsError("No data were named. Pass --data PATH, or set data.paths in the study file.")
    study = study.with_settings({"out": study.out}).anchored(Path.cwd())
    context = Context(study, Folder(study.out, study.out_options()), only or ())
    _ = context.custom_measures
    if read_record(context.folder) is None and context.folder.read(REPORT) is not None:
        raise HfdaskError(
            f"{context.folder.where(REPORT)} is not hfdask's own. Choose another output folder."
        )
    refuse_out_in_data(study.out, str(context.folder), study.data.paths, context.listing.files)
    return context


def plan_only(study: Study, only: Collection[str] | None) -> RunRecord:
    """What a run would do. Once the catalogue exists, stages are planned from what is expected of others."""
    stages = stages_of(study)
    asked, context, record = asked_for(only, stages), _prepare(study, only), RunRecord()
    Execution(stages, asked, context, record, Progress(quiet=True), None, lambda: None).run()
    _sum_up(record, context, asked)
    return record


def run_stages(
    study: Study,
    only: Collection[str] | None,
    connect: Connect,
    progress: Progress,
    finish: Callable[[Folder, Callable[..., Iterable[Any]]], None],
) -> Folder:
    """Bring the output folder up to date.

    ``finish`` runs last, while the folder is still held. It gets a ``map`` that uses the run's own local
    workers, if it started any. Other clusters are let go first.
    """
    started = time.monotonic()
    stages = stages_of(study)
    asked, context = asked_for(only, stages), _prepare(study, only)
    folder = context.folder
    record = RunRecord(
        started=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        versions={"hfdask": __version__, "python": platform.python_version()}
        | {name: metadata.version(name) for name in _LIBRARIES},
    )
    with exclusive(folder) as check_held, contextlib.ExitStack() as kept:

        def checkpoint() -> None:
            check_held()
            record.seconds = round(time.monotonic() - started, 2)
            _sum_up(record, context, asked)
            record.write(folder)

        context.manifest.remove_unfinished()
        checkpoint()
        try:
            with contextlib.ExitStack() as cluster, progress:
                join = lambda: cluster.enter_context(connect(context, progress))  # noqa: E731
                dispatcher = Execution(stages, asked, context, record, progress, join, checkpoint).run()
                _sweep(context, record)
                local = dispatcher if dispatcher and dispatcher.local else None
                if local:
                    kept.enter_context(cluster.pop_all())
        except BaseException as error:
            record.state = "failed" if isinstance(error, Exception) else "interrupted"
            record.error = str(error) or None
            with contextlib.suppress(HfdaskError):
                checkpoint()
            raise
        record.state = "done"
        checkpoint()
        finish(folder, functools.partial(local.map, "report") if local else map)
    return folder


def _sweep(context: Context, record: RunRecord) -> None:
    """Remove what tasks of an abandoned run wrote meanwhile, and what stages that no longer exist left.

    A table's folder must not mix runs, so a stage that is out of date goes too if it shares one.
    """
    manifest = Manifest(context.folder)
    current = {table for stage in record.stages.values() for table in stage.tables}
    for stage in manifest.stages:
        if stage in context.finished or stage not in record.stages or current & manifest.tables(stage):
            manifest.keep_only(stage, {receipt.key for receipt in context.receipts(stage)})


def _sum_up(record: RunRecord, context: Context, asked: Collection[str]) -> None:
    record.settings = _settings(context)
    remarks = context.remarks.values()
    record.resolved = {name: value for said in remarks for name, value in said.resolved.items()}
    record.notes = list(dict.fromkeys(text for said in remarks for text in said.notes))
    record.warnings = list(dict.fromkeys(text for said in remarks for text in said.warnings))
    record.skipped = {}
    for analysis in ANALYSES:
        stages = {name: s for name, s in record.stages.items() if s.analysis == analysis and name in asked}
        skipped = {name: stage.reason or "" for name, stage in stages.items() if stage.state == "skipped"}
        if skipped and not any(stage.tasks for stage in stages.values()):
            record.skipped[analysis] = next(iter(skipped.values()))
        else:
            record.skipped |= {f"{analysis}: {name}": reason for name, reason in skipped.items()}
    if "measures" in context.finished:
        days = list(context.sample.days)
        record.sample = {
            "tickers": len(context.sample.tickers),
            "days": len(days),
            "first": str(day_to_date(days[0])) if days else None,
            "last": str(day_to_date(days[-1])) if days else None,
            "timezone": context.market.timezone,
            "kinds": context.sample.kinds,
            "statuses": context.counts("measures", "statuses"),
            "rows": context.counts("measures", "rows"),
        }


def _settings(context: Context) -> dict[str, Any]:
    def scrubbed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: scrubbed(item) for key, item in value.items()}
        if isinstance(value, list):
            return [scrubbed(item) for item in value]
        return without_secrets(value) if isinstance(value, str) else value

    return dict(scrubbed(context.study.public_settings()))
