import contextlib

import pytest
from distributed import Client

import hfdask
from tests.made_up import write_days
from tests.pipeline.cluster.servers import DaskProcesses


@pytest.fixture(scope="session")
def ticks(tmp_path_factory):
    return write_days(tmp_path_factory.mktemp("ticks"), count=2000)


@pytest.fixture(scope="session")
def undisturbed(ticks, client, tmp_path_factory):
    """A run on one local worker, which every other run must equal."""
    study = hfdask.Study(data={"paths": ticks}, out=tmp_path_factory.mktemp("undisturbed"))
    return hfdask.run(study, client=client, progress=False)


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    """A separately started scheduler with two workers."""
    with contextlib.closing(DaskProcesses(tmp_path_factory.mktemp("cluster"))) as processes:
        processes.workers = [processes.add_worker(), processes.add_worker()]
        with Client(processes.address, set_as_default=False) as processes.client:
            processes.client.wait_for_workers(2, timeout=240)
            yield processes


@pytest.fixture
def bare_scheduler(tmp_path):
    with contextlib.closing(DaskProcesses(tmp_path / "cluster")) as processes:
        yield processes
