"""``hfdask status``, and the plan that ``--dry-run`` prints."""

from argparse import Namespace

from hfdask.cli.opening import results_at
from hfdask.cli.summary import print_list, print_skipped, printable
from hfdask.store.lock import is_held
from hfdask.store.manifest import Manifest
from hfdask.store.record import RunRecord

_ENDINGS = {
    "done": "The last run finished.",
    "running": "A run is in progress.",
    "failed": "The last run failed. Fix the cause and run the same command again.",
    "interrupted": "The last run was interrupted. The same command finishes it.",
}


def run(args: Namespace) -> None:
    results = results_at(args.out)
    record, manifest = results._record, Manifest(results._folder)
    stopped = record.state != "running" or not is_held(results._folder)
    print(f"{'stage':<24}{'state':<11}{'done':>8}{'to do':>8}")
    for name, stage in record.stages.items():
        stored, tasks = manifest.count(name), stage.tasks or 0
        done = min(max(stored - stage.unchecked, min(stored, tasks - stage.todo)), tasks)
        counts = "" if stage.tasks is None else f"{done:>8,}{stage.tasks - done:>8,}"
        unfinished = stage.state == "waiting" or (stage.state == "running" and stopped)
        if stage.tasks != 0:
            print(f"{name:<24}{'to do' if unfinished else stage.state:<11}{counts}".rstrip())
    print_skipped(record)
    print_list("Warnings", record.warnings)
    print(f"\n{_ENDINGS['interrupted' if record.state == 'running' and stopped else record.state]}")
    if record.error:
        print(printable(record.error))


def print_plan(record: RunRecord) -> None:
    """Each stage's work; before the catalogue exists, only that of the first stages."""
    planned = {name: stage for name, stage in record.stages.items() if stage.tasks}
    print(f"{'stage':<24}{'done':>8}{'to do':>8}")
    for name, stage in planned.items():
        extent = f"  {stage.extent}" if stage.todo else ""
        print(f"{name:<24}{(stage.tasks or 0) - stage.todo:>8,}{stage.todo:>8,}{extent}".rstrip())
    print_skipped(record)
    later = {
        stage.analysis: None
        for stage in record.stages.values()
        if stage.state == "waiting" and stage.tasks is None
    }
    todo = sum(stage.todo for stage in planned.values())
    if not todo:
        print("\nEverything is up to date.")
    elif any(later):
        print(f"\nTasks to do now: {todo:,}.")
        print(f"Planned once those are done: {', '.join(filter(None, later))}.")
    else:
        print(f"\nTasks to do: {todo:,}; fewer if their inputs prove unchanged, or days unusable.")
