import contextlib
import json
import multiprocessing
import os
import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest
import s3fs

import hfdask
from hfdask.cli import main
from hfdask.store import lock
from hfdask.store.folder import Folder
from tests.made_up import assert_same_tables
from tests.pipeline.cluster.servers import S3, SECRET, SeaweedFS, wait_until

LOCK = "store/run.lock"


def on(*servers):
    """A server, or moto with one of ``S3.conditions``."""
    return pytest.mark.parametrize("server", servers, indirect=True)


def with_ticks(server, ticks):
    server.fs = s3fs.S3FileSystem(use_listings_cache=False, **server.options)
    server.fs.mkdir("market")
    server.fs.put(f"{ticks}/", "market/ticks/", recursive=True)
    return server


@pytest.fixture(scope="module")
def moto(ticks):
    with contextlib.closing(S3()) as server:
        yield with_ticks(server, ticks)


@pytest.fixture(scope="module")
def seaweedfs(ticks, tmp_path_factory):
    with contextlib.closing(SeaweedFS(tmp_path_factory.mktemp("seaweedfs"))) as server:
        server.start()
        yield with_ticks(server, ticks)


@pytest.fixture
def server(request):
    kind = getattr(request, "param", "moto")
    if kind == "seaweedfs":
        return request.getfixturevalue(kind)
    moto = request.getfixturevalue("moto")
    moto.refuse_every = moto.cut_every = moto.faults = 0
    moto.conditions = None if kind == "moto" else kind
    return moto


@pytest.fixture
def study(server):
    data = {"paths": "s3://market/ticks", "storage_options": server.options}
    return hfdask.Study(data=data, out=f"s3://market/{uuid.uuid4().hex}")


@on("moto", "seaweedfs")
def test_a_study_on_s3_and_two_workers_equals_a_local_run_and_stores_no_secret(
    server, study, cluster, undisturbed, capsys
):
    hfdask.run(study, client=cluster.client)
    reopened = hfdask.open_results(study.out, storage_options=server.options)
    assert_same_tables(reopened, undisturbed)
    assert reopened.ticks("AAA", "2021-03-12").equals(undisturbed.ticks("AAA", "2021-03-12"))
    stored = server.fs.cat(study.out, recursive=True, on_error="omit")
    assert any(name.endswith("report.html") for name in stored)
    assert not any(SECRET.encode() in content for content in stored.values())
    assert SECRET not in cluster.logs() + "".join(capsys.readouterr())


@pytest.mark.parametrize("fault", [{"refuse_every": 40}, {"cut_every": 9}], ids=["503", "short write"])
@pytest.mark.usefixtures("no_report")
def test_passing_faults_change_nothing(server, study, cluster, undisturbed, fault):
    vars(server).update(fault)
    results = hfdask.run(study, client=cluster.client, progress=False)
    assert server.faults >= 5
    server.refuse_every = 0
    assert_same_tables(results, undisturbed)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data.storage_options.key": "WRONG"}, "InvalidAccessKeyId|Forbidden"),
        ({"data.paths": "s3://no-such-bucket/ticks"}, "no-such-bucket"),
        ({"out": "s3://no-such-bucket/out"}, "no-such-bucket.*bucket"),
    ],
)
def test_a_wrong_key_or_bucket_fails_at_once_with_its_cause(server, study, cluster, change, message):
    before = server.requests
    with pytest.raises(hfdask.HfdaskError, match=message) as raised:
        hfdask.run(study.with_settings(change), client=cluster.client, progress=False)
    assert server.requests - before < 20
    assert SECRET not in str(raised.value)


EVERY_SERVER = on("moto", "unnamed", "ignored", "unsupported", "seaweedfs")


@EVERY_SERVER
def test_a_second_run_on_the_same_url_is_refused(server, study, cluster):
    with (
        lock.exclusive(Folder(study.out, server.options)),
        pytest.raises(hfdask.HfdaskError, match="Another run"),
    ):
        hfdask.run(study, client=cluster.client, progress=False)
    assert set(server.fs.find(study.out)) <= {study.out.removeprefix("s3://")}
    assert Folder(study.out, server.options).listing("store") == {}


def lease(age):
    return json.dumps({"id": "other", "host": "elsewhere", "pid": 1, "renewed": time.time() - age}).encode()


@EVERY_SERVER
def test_the_lease_of_a_run_that_crashed_elsewhere_is_taken_over_once_it_ends(server, study):
    folder = Folder(study.out, server.options)
    folder.write(LOCK, lease(age=-3600))
    with pytest.raises(hfdask.HfdaskError, match="process 1 on elsewhere"), lock.exclusive(folder):
        pass
    folder.write(LOCK, lease(age=lock.EXPIRY_SECONDS + 1))
    with lock.exclusive(folder):
        assert json.loads(folder.read(LOCK))["pid"] == os.getpid()
    assert folder.read(LOCK) is None


@on("moto", "unnamed", "seaweedfs")
def test_of_two_runs_that_start_together_the_later_write_loses(server, study, monkeypatch):
    folder, rival = Folder(study.out, server.options), lease(age=-3600)
    write = folder.fs.pipe_file

    def write_second(path, content, **options):
        write(path, rival)
        write(path, content, **options)

    monkeypatch.setattr(folder.fs, "pipe_file", write_second)
    with pytest.raises(hfdask.HfdaskError, match="process 1 on elsewhere"), lock.exclusive(folder):
        pass
    assert folder.read(LOCK) == rival


def receipts(server, study):
    return len(Folder(study.out, server.options).listing("store/manifest"))


@on("unnamed", "seaweedfs")
@pytest.mark.usefixtures("no_report")
def test_a_run_that_is_killed_three_times_resumes(server, study, cluster, undisturbed):
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["hfdask.runner"])
    command = ["run", "--data", "s3://market/ticks", "--out", study.out, "--scheduler", cluster.address]
    command += [f"--set=data.storage_options.{name}={value}" for name, value in server.options.items()]
    for _ in range(3):
        done, run = receipts(server, study), processes.Process(target=main, args=(command,))
        run.start()
        wait_until(lambda: receipts(server, study) > done or not run.is_alive())  # noqa: B023
        run.kill()
        run.join()
        assert run.exitcode == -signal.SIGKILL
        assert server.fs.exists(f"{study.out}/{LOCK}")
    results = hfdask.run(study, client=cluster.client, progress=False)
    assert_same_tables(results, undisturbed)
    assert results._record.stages["ingest"].computed == 0


@on("moto", "seaweedfs")
@pytest.mark.usefixtures("no_report")
def test_a_worker_is_killed_in_the_middle_of_a_task(server, study, cluster, undisturbed):
    with ThreadPoolExecutor(1) as thread:
        run = thread.submit(hfdask.run, study, client=cluster.client, progress=False)
        cluster.replace_busy_worker(once=lambda: receipts(server, study) > 1)
        assert_same_tables(run.result(timeout=240), undisturbed)
