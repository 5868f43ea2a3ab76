import contextlib
import uuid

import pytest
import s3fs

import hfdask
from hfdask.store import lock
from hfdask.store.folder import Folder
from tests.cluster.servers import S3, SECRET
from tests.made_up import assert_same_tables


@pytest.fixture(scope="module")
def server(ticks):
    with contextlib.closing(S3()) as server:
        server.fs = s3fs.S3FileSystem(use_listings_cache=False, **server.options)
        server.fs.mkdir("market")
        server.fs.put(f"{ticks}/", "market/ticks/", recursive=True)
        yield server


@pytest.fixture
def study(server):
    server.refuse_every = server.cut_every = server.faults = 0
    data = {"paths": "s3://market/ticks", "storage_options": server.options}
    return hfdask.Study(data=data, out=f"s3://market/{uuid.uuid4().hex}")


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


def test_a_second_run_on_the_same_url_is_refused(server, study, cluster):
    with (
        lock.exclusive(Folder(study.out, server.options)),
        pytest.raises(hfdask.HfdaskError, match="Another run"),
    ):
        hfdask.run(study, client=cluster.client, progress=False)
    assert server.fs.find(study.out) == []
