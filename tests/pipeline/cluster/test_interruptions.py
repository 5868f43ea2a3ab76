"""After any interruption the same command finishes the rest, with the tables of an undisturbed run."""

import multiprocessing
import os
import random
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pyarrow.parquet as pq
import pytest

import hfdask
from hfdask.cli import main
from tests.made_up import assert_same_tables, computed
from tests.pipeline.cluster.servers import sockets_of, wait_until

pytestmark = pytest.mark.usefixtures("no_report")


def receipts(out):
    return len(list(out.glob("store/manifest/*.json")))


def arguments(ticks, out, *more):
    return ["run", "--data", str(ticks), "--out", str(out), *more]


def assert_no_broken_part(out):
    for path in out.rglob("*.parquet"):
        pq.read_table(path)


def test_the_client_is_killed_at_twenty_random_moments(cluster, ticks, undisturbed, tmp_path):
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["hfdask.runner"])
    rng, total, kills, round_ = random.Random(0), receipts(type(tmp_path)(undisturbed.out)), 0, 0
    while kills < 20:
        out, round_ = tmp_path / f"out{round_}", round_ + 1
        command = arguments(ticks, out, "--scheduler", cluster.address)
        while kills < 20 and (done := receipts(out)) < total:
            run = processes.Process(target=main, args=(command,))
            run.start()
            wait_until(lambda: receipts(out) > done or not run.is_alive())  # noqa: B023
            time.sleep(rng.uniform(0, 0.05))
            run.kill()
            run.join()
            assert run.exitcode in (0, -signal.SIGKILL)
            kills += run.exitcode != 0
            assert_no_broken_part(out)
        study = hfdask.Study(data={"paths": ticks}, out=out)
        assert_same_tables(hfdask.run(study, client=cluster.client, progress=False), undisturbed)


def test_a_worker_is_killed_in_the_middle_of_a_task(cluster, ticks, undisturbed, tmp_path):
    study = hfdask.Study(data={"paths": ticks}, out=tmp_path / "out")
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(hfdask.run, study, client=cluster.client, progress=False)
        cluster.replace_busy_worker(once=lambda: receipts(tmp_path / "out") > 1)
        assert_same_tables(run.result(timeout=240), undisturbed)


def test_the_scheduler_is_killed(bare_scheduler, run_study, ticks, undisturbed, tmp_path):
    bare_scheduler.add_worker()
    command = [
        sys.executable,
        "-m",
        "hfdask",
        *arguments(ticks, tmp_path / "out", "--scheduler", bare_scheduler.address),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as run:
        wait_until(lambda: receipts(tmp_path / "out") > 1)
        bare_scheduler.close()
        _, errors = run.communicate(timeout=120)
    assert run.returncode == 1
    assert "connection to the Dask scheduler was lost" in errors
    assert "Traceback" not in errors, errors
    assert_same_tables(run_study(ticks), undisturbed)
    assert "ingest" not in computed(tmp_path / "out")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running worker's files")
def test_the_disk_fills_and_is_then_freed(cluster, ticks, undisturbed, tmp_path):
    study = hfdask.Study(data={"paths": ticks}, out=tmp_path / "out")

    def limit_files(size):
        for pid in cluster.client.run(os.getpid).values():
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    limit_files(30_000)  # the kernel then cuts the tick store's first part short
    try:
        with pytest.raises(hfdask.HfdaskError, match="the disk is full"):
            hfdask.run(study, client=cluster.client, progress=False)
    finally:
        limit_files(resource.RLIM_INFINITY)
    assert_no_broken_part(tmp_path / "out")
    assert_same_tables(hfdask.run(study, client=cluster.client, progress=False), undisturbed)
    assert not list((tmp_path / "out").rglob("*.tmp"))


def test_ctrl_c_is_not_lost_in_a_finalizer(monkeypatch):
    class Interrupted:
        def __del__(self):
            raise KeyboardInterrupt

    def command(args):
        Interrupted()
        wait_until(lambda: False, seconds=10)

    monkeypatch.setattr("hfdask.cli.status.run", command)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["status", "out"]) == 130
    finally:
        signal.signal(signal.SIGINT, before)


def test_ctrl_c_leaves_no_process_and_nothing_ever_listened_beyond_loopback(
    run_study, ticks, undisturbed, tmp_path, capsys
):
    command = [sys.executable, "-m", "hfdask", *arguments(ticks, tmp_path / "out", "--workers", "2")]
    # A job in a shell's background inherits an ignored SIGINT; one in a terminal does not.
    foreground = {
        "start_new_session": True,
        "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    }
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **foreground) as run:
        wait_until(lambda: receipts(tmp_path / "out") > 0)
        run.send_signal(signal.SIGSTOP)  # so that it cannot finish meanwhile
        try:
            family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
            listening = {c.laddr.ip for c in sockets_of(family) if c.status == "LISTEN"}
            second = main(arguments(ticks, tmp_path / "out"))
            os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        finally:
            run.send_signal(signal.SIGCONT)
        _, errors = run.communicate(timeout=60)
    assert listening == {"127.0.0.1"}
    assert (second, "Another run is writing" in capsys.readouterr().err) == (1, True)
    assert run.returncode == 130, errors
    assert "Traceback" not in errors, errors
    wait_until(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family), 10)
    main(["status", str(tmp_path / "out")])
    assert "interrupted" in capsys.readouterr().out
    assert_same_tables(run_study(ticks), undisturbed)
