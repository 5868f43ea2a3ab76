"""Workers as SLURM, PBS or SGE jobs, through dask-jobqueue."""

import contextlib
import math
import shlex
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import dask
from dask.utils import parse_bytes, parse_timedelta
from distributed import Adaptive, Client, SpecCluster, Status

from hfdask.errors import HfdaskError, SettingsError
from hfdask.pipeline.cluster.local import LOOPBACK, dashboard_address
from hfdask.pipeline.cluster.tls import RunSecurity
from hfdask.study.jobs import JobSettings

_CLUSTERS = {"slurm": "SLURMCluster", "pbs": "PBSCluster", "sge": "SGECluster"}


def job_cluster(jobs: JobSettings) -> Any:
    """A scheduler that can submit these jobs. Its dashboard, and every worker's, is on loopback only."""
    try:
        import cryptography  # noqa: F401 (makes the run's key)
        import dask_jobqueue
    except ImportError:
        raise HfdaskError(
            "--cluster needs dask-jobqueue. Run: pip install dask-jobqueue cryptography"
        ) from None
    cluster_class = getattr(dask_jobqueue, _CLUSTERS[jobs.system])

    class Job(cluster_class.job_cls):  # type: ignore[name-defined]
        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts this at the end, and dask-jobqueue omits it

    try:
        return cluster_class(job_cls=Job, **_options(jobs))
    except (ValueError, RuntimeError, OSError) as error:
        raise SettingsError(f"The cluster file cannot be used: {error}") from None


def _options(jobs: JobSettings) -> dict[str, Any]:
    memory = jobs.memory or f"{2 * jobs.cores}GB"
    options = {
        "job_name": "hfdask",
        "cores": jobs.cores,
        "processes": jobs.cores,
        "memory": memory,
        "walltime": jobs.walltime,
        "queue": jobs.queue,
        "project" if jobs.system == "sge" else "account": jobs.account,
        "interface": jobs.interface,
        "local_directory": jobs.local_directory,
        "log_directory": jobs.log_directory,
        "python": jobs.python or shlex.quote(sys.executable),
        "job_extra_directives": [*_sge_requests(jobs, memory), *jobs.directives],
        "job_script_prologue": list(jobs.prologue),
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        + (["--host", LOOPBACK] if jobs.host == LOOPBACK else []),
        "scheduler_options": _scheduler_options(jobs),
    }
    if jobs.tls:
        options |= {"security": RunSecurity.temporary(), "protocol": "tls://"}
        options["shared_temp_directory"] = _key_directory(jobs)
    return options


def _scheduler_options(jobs: JobSettings) -> dict[str, Any]:
    # Jobs that started together end together. Dask passes a task from one dying worker to the next,
    # and would blame it for each.
    failures = dask.config.get("distributed.scheduler.allowed-failures") + jobs.cores * jobs.max_jobs
    options = {"dashboard_address": dashboard_address(), "allowed_failures": failures}
    return options | ({"host": jobs.host} if jobs.host else {})


def _sge_requests(jobs: JobSettings, memory: str) -> Iterator[str]:
    """dask-jobqueue asks SGE for neither cores nor memory. The user's own directives take precedence."""
    if jobs.system != "sge":
        return
    given = " ".join(jobs.directives).replace(",", " ").split()
    if jobs.cores > 1 and "-pe" not in given:
        yield f"-pe {jobs.parallel_environment} {jobs.cores}"
    if not any(word.startswith(f"{jobs.memory_resource}=") for word in given):
        yield f"-l {jobs.memory_resource}={math.ceil(parse_bytes(memory) / jobs.cores / 2**20)}M"


def _key_directory(jobs: JobSettings) -> str:
    folder = Path(jobs.key_directory or Path.home() / ".hfdask").absolute()
    if shlex.quote(str(folder)) != str(folder):
        raise SettingsError(f"{folder} cannot stand in a job script. Set key_directory to a plainer path.")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return str(folder)


@contextlib.contextmanager
def job_client(jobs: JobSettings) -> Iterator[Client]:
    """A client of an adaptive cluster, whose jobs are cancelled at the end."""
    submit = "sbatch" if jobs.system == "slurm" else "qsub"
    if shutil.which(submit) is None:
        raise HfdaskError(f"{submit} is not on this machine's PATH. Run on a node that can submit jobs.")
    with job_cluster(jobs) as cluster:
        try:
            cluster.sync(_submit_and_cancel, cluster)
        except RuntimeError as error:
            cause = str(error).rpartition("stderr:")[2].strip()
            raise HfdaskError(f"{submit} refused the job. Check the cluster file.\n{cause}") from None
        cluster.scale(jobs=jobs.min_jobs)
        cluster.adapt(ReplacingJobs, minimum_jobs=jobs.min_jobs, maximum_jobs=jobs.max_jobs, wait_count=30)
        with Client(cluster, set_as_default=False) as client:
            yield client


class ReplacingJobs(Adaptive):
    """Adaptive scaling that replaces a job whose workers have all left, as they do at its walltime.

    Dask does so only if a worker has the job's own name, which none has in a job of several.
    """

    cluster: SpecCluster

    def __init__(self, *args: Any, **options: Any) -> None:
        # By job and not by name, which a new job may inherit.
        self._last_seen: WeakKeyDictionary[Any, float] = WeakKeyDictionary()
        self._timeout = parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        super().__init__(*args, **options)

    async def recommendations(self, target: int) -> dict[str, Any]:
        if ended := self._ended_jobs():
            await self.cluster.scale_down(ended)
        return await super().recommendations(target)

    def _ended_jobs(self) -> list[str]:
        """A job that has had no worker yet is still in the queue, and is left there."""
        now, present, jobs = time.monotonic(), self.observed, self.cluster.workers
        for name, job in jobs.items():
            suffixes = self.cluster.worker_spec.get(name, {}).get("group", [""])
            if any(f"{name}{suffix}" in present for suffix in suffixes):
                self._last_seen[job] = now
        return [name for name, job in jobs.items() if now - self._last_seen.get(job, now) > self._timeout]


async def _submit_and_cancel(cluster: Any) -> None:
    """Try one job. Dask would only log a refusal, and go on submitting."""
    job = cluster.new_spec["cls"](
        cluster.scheduler_address, name="hfdask-trial", **cluster.new_spec["options"]
    )
    await job.start()
    await job.close()
