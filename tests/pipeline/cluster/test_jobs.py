"""Workers as batch jobs: what a job asks for, and what happens when it ends."""

import contextlib
import os
import signal
import socket
import ssl
import time

import dask
import pytest
from distributed import Status

import hfdask
from hfdask.cli import main
from hfdask.pipeline.cluster.jobs import job_client, job_cluster
from hfdask.pipeline.cluster.tls import RunSecurity
from hfdask.study.jobs import JobSettings
from tests.made_up import assert_same_tables
from tests.pipeline.cluster.servers import require, wait_until
from tests.pipeline.cluster.slurm import Slurm

# In place of a batch system: a job starts at once, and its number is that of its process group.
COMMANDS = {
    "sbatch": 'setsid bash -c "$(cat "$1")" >/dev/null 2>&1 &\necho $! | tee -a "$(dirname "$0")/submitted"',
    "scancel": 'kill -KILL -- "$1" "-$1"',
}

# Loaded by each worker. After the trial job, two pairs of jobs are too slow to finish the study.
SLOW_TASKS = """
import os, time
from hfdask.pipeline.engine import dispatch

def slowly(*arguments, perform=dispatch.perform):
    time.sleep(35 if int(os.environ["SLURM_JOB_ID"]) <= 5 else 0)
    return perform(*arguments)

dispatch.perform = slowly
"""


@pytest.fixture
def submitted(tmp_path, monkeypatch):
    """Gives the numbers of the jobs so far."""
    require("setsid")
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(f"#!/usr/bin/env bash\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    return lambda: [int(number) for number in (tmp_path / "submitted").read_text().split()]


def test_a_write_to_a_dead_worker_does_not_break_another_connection():
    security = RunSecurity.temporary()
    listening, connecting = security.get_listen_args("scheduler"), security.get_connection_args("worker")

    def connected(stack):
        ends = []
        for end, arguments in zip(socket.socketpair(), (listening, connecting), strict=True):
            end.setblocking(False)
            options = {"server_side": not ends, "do_handshake_on_connect": False}
            ends.append(stack.enter_context(arguments["ssl_context"].wrap_socket(end, **options)))
        for end in 3 * ends:
            with contextlib.suppress(ssl.SSLWantReadError):
                end.do_handshake()
        return ends

    with contextlib.ExitStack() as stack:
        (to_dead, dead), (to_living, _) = connected(stack), connected(stack)
        dead.close()
        with pytest.raises((BrokenPipeError, ssl.SSLEOFError)):
            to_dead.send(b"task")
        with pytest.raises(ssl.SSLWantReadError):
            to_living.recv(1)


def let_adaptive_look(cluster):
    """It does so once a second by itself, and a real job lasts longer than that."""
    wait_until(lambda: cluster.observed)
    cluster.sync(cluster._adaptive.recommendations, 2)


def test_a_job_of_two_workers_that_ends_is_replaced_and_its_task_is_not_blamed(submitted, tmp_path):
    def wait_for(path):
        while not path.exists():
            time.sleep(0.05)
        return os.getpgrp()

    jobs = JobSettings(system="slurm", cores=2, max_jobs=1, host="127.0.0.1", key_directory=str(tmp_path))
    impatient = {"distributed.deploy.lost-worker-timeout": "1s", "distributed.scheduler.allowed-failures": 0}
    with dask.config.set(impatient), job_client(jobs) as client:
        task = client.submit(wait_for, tmp_path / "go")
        wait_until(lambda: len(client.nthreads()) == 2 and any(client.processing().values()))
        let_adaptive_look(client.cluster)
        _trial, first = submitted()
        os.killpg(first, signal.SIGKILL)
        wait_until(lambda: not client.nthreads() or len(submitted()) > 2)
        (tmp_path / "go").touch()
        assert task.result(timeout=120) == submitted()[2]
        (job,) = client.cluster.workers.values()
    assert (job.status, len(submitted())) == (Status.closed, 3)


@pytest.mark.parametrize(
    ("settings", "requests"),
    [
        ({"cores": 8, "memory": "16GiB"}, ["-pe smp 8", "-l mem_free=2048M"]),
        ({"cores": 1}, ["-l mem_free=1908M"]),
        ({"parallel_environment": "node", "memory_resource": "h_data"}, ["-pe node 4", "-l h_data=1908M"]),
        ({"directives": ["-pe mp 4", "-l a=b,mem_free=3G"]}, ["-pe mp 4", "-l a=b,mem_free=3G"]),
    ],
)
def test_an_sge_job_asks_once_for_its_cores_and_their_memory(settings, requests):
    with job_cluster(JobSettings(system="sge", host="127.0.0.1", tls=False, **settings)) as cluster:
        directives = [line.removeprefix("#$ ") for line in cluster.job_header.splitlines()]
    assert [line for line in directives if line.startswith(("-pe", "-l"))] == ["-l h_rt=01:00:00", *requests]


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    with contextlib.closing(Slurm(tmp_path_factory.mktemp("slurm"))) as slurm:
        slurm.start()
        monkeypatch.setenv("SLURM_CONF", str(slurm.configuration))
        yield slurm


@pytest.mark.usefixtures("no_report")
def test_a_study_outlives_the_walltime_of_several_jobs_on_slurm(slurm, ticks, undisturbed, tmp_path, capsys):
    (tmp_path / "slow.py").write_text(SLOW_TASKS)
    (tmp_path / "slurm.toml").write_text(f"""
        system = "slurm"
        cores = 3
        min_jobs = 2
        max_jobs = 2
        walltime = "00:01:00"
        host = "127.0.0.1"
        key_directory = "{tmp_path}"
        log_directory = "{tmp_path}/logs"
        prologue = '''export DASK_DISTRIBUTED__WORKER__PRELOAD="['{tmp_path}/slow.py']" '''
    """)
    places = ["--data", str(ticks), "--out", str(tmp_path / "out"), "--cluster", str(tmp_path / "slurm.toml")]
    assert main(["run", *places, "--wait", "120"]) == 0, capsys.readouterr().err
    wait_until(lambda: set(slurm.job_states()) <= {"TIMEOUT", "CANCELLED", "COMPLETED"})
    assert slurm.job_states().count("TIMEOUT") >= 3
    assert_same_tables(hfdask.open_results(tmp_path / "out"), undisturbed)
