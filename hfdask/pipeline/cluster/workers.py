"""Checking, before any work starts, that a scheduler and its workers can do it."""

import importlib
import time
import uuid
from typing import Any

from distributed import Client

from hfdask.errors import HfdaskError
from hfdask.pipeline.context import Context
from hfdask.pipeline.engine.dispatch import MATCHED, compare_versions, installed_versions
from hfdask.pipeline.engine.progress import Progress
from hfdask.store.folder import Folder
from hfdask.store.record import RECORD
from hfdask.version import __version__


def check_scheduler(client: Client) -> None:
    """Raise unless the scheduler can unpickle our tasks, for which it imports hfdask."""

    def imported(version: str) -> str:
        # Defined here so that it travels by value.
        try:
            installed = importlib.import_module("hfdask").__version__
            if installed == version:  # another may keep its modules elsewhere
                importlib.import_module("hfdask.pipeline.engine.dispatch")
        except Exception as error:
            return f"cannot import hfdask ({type(error).__name__}: {error})"
        return f"has hfdask {installed}"

    if (found := client.run_on_scheduler(imported, __version__)) != f"has hfdask {__version__}":
        raise HfdaskError(
            f"The Dask scheduler {found}, and needs version {__version__} to read tasks. "
            "Install that where the scheduler runs, as on the workers, and start the scheduler again."
        )


def check_workers(client: Client, context: Context) -> None:
    """Raise unless the workers that are present have our versions, and reach the input and the output."""
    _check_versions(client)
    _check_reach(client, context)


def wait_for_workers(client: Client, progress: Progress, limit: float) -> None:
    """Return once the cluster has a worker."""
    started, said = time.monotonic(), -30.0
    while not client.nthreads():
        waited = time.monotonic() - started
        if waited > limit:
            raise HfdaskError(
                f"No worker joined within {limit:g} s. Check that workers or their jobs start and "
                "can reach the scheduler, or allow longer with --wait."
            )
        if waited - said >= 30:
            progress.say(f"Waiting for workers ({waited:.0f} of {limit:g} s).")
            said = waited
        time.sleep(0.2)


def _check_versions(client: Client) -> None:
    def installed(names: tuple[str, ...]) -> dict[str, str]:
        # Defined here so that it travels by value: a worker may lack hfdask.
        from importlib import metadata

        found = {
            (package.name or "").lower(): package.version for package in [*metadata.distributions()][::-1]
        }
        return {name: found.get(name, "none") for name in names}

    for worker, there in client.run(installed, MATCHED).items():
        compare_versions(f"Worker {worker}", there, installed_versions())


def _check_reach(client: Client, context: Context) -> None:
    first = context.listing.files[0].location
    expected = context.folder.read(RECORD)
    futures = {
        worker: client.submit(
            _unreachable,
            [context.folder, expected, first, context.study.data.storage_options],
            key=f"check-{uuid.uuid4().hex}",
            workers=[worker],
            allow_other_workers=True,
        )
        for worker in _one_per_host(client)
    }
    for worker, future in futures.items():
        if problem := future.result():
            raise HfdaskError(f"Worker {worker} {problem}")


def _one_per_host(client: Client) -> list[str]:
    return list({address.rpartition(":")[0]: address for address in client.nthreads()}.values())


def _unreachable(places: list[Any]) -> str | None:
    from hfdask import sources

    folder: Folder = places[0]
    expected, url, options = places[1:]
    remedy = "Use a shared filesystem or object storage, with credentials that the workers have too."
    try:
        sources.fingerprint(url, options)
    except Exception as error:
        return f"cannot read the input: {error} {remedy}"
    try:
        if folder.read(RECORD) != expected:
            return f"does not see the output folder {folder} as this machine does. {remedy}"
        probe = f"store/.hfdask-{uuid.uuid4().hex}.tmp"
        folder.write(probe, b"")
        folder.delete([probe])
    except HfdaskError as error:
        return f"cannot use the output folder: {error}"
    return None
