"""Workers as SLURM, PBS or SGE jobs, through dask-jobqueue."""

import contextlib
import shlex
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import Client

from hfdask.errors import HfdaskError, SettingsError
from hfdask.pipeline.local import LOOPBACK, dashboard_address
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
    options = {
        "job_name": "hfdask",
        "cores": jobs.cores,
        "processes": jobs.cores,
        "memory": jobs.memory or f"{2 * jobs.cores}GB",
        "walltime": jobs.walltime,
        "queue": jobs.queue,
        "project" if jobs.system == "sge" else "account": jobs.account,
        "interface": jobs.interface,
        "local_directory": jobs.local_directory,
        "log_directory": jobs.log_directory,
        "python": jobs.python or shlex.quote(sys.executable),
        "job_extra_directives": list(jobs.directives),
        "job_script_prologue": list(jobs.prologue),
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]
        + (["--host", LOOPBACK] if jobs.host == LOOPBACK else []),
        "scheduler_options": {"dashboard_address": dashboard_address()}
        | ({"host": jobs.host} if jobs.host else {}),
    }
    if jobs.tls:
        options |= {"security": True, "protocol": "tls://", "shared_temp_directory": _key_directory(jobs)}
    try:
        return getattr(dask_jobqueue, _CLUSTERS[jobs.system])(**options)
    except (ValueError, RuntimeError, OSError) as error:
        raise SettingsError(f"The cluster file cannot be used: {error}") from None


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
        cluster.adapt(minimum_jobs=jobs.min_jobs, maximum_jobs=jobs.max_jobs, wait_count=30)
        with Client(cluster, set_as_default=False) as client:
            yield client


async def _submit_and_cancel(cluster: Any) -> None:
    """Try one job. Dask would only log a refusal, and go on submitting."""
    job = cluster.new_spec["cls"](
        cluster.scheduler_address, name="hfdask-trial", **cluster.new_spec["options"]
    )
    await job.start()
    await job.close()
