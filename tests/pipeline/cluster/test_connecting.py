import contextlib
import importlib.util
import os
import shlex
import subprocess
from pathlib import Path

import jsonschema
import pyarrow
import pytest
import threadpoolctl
import yaml
from distributed.security import Security

import hfdask
from hfdask.cli import main
from hfdask.pipeline.cluster.jobs import job_cluster
from hfdask.pipeline.engine.dispatch import Dispatcher
from hfdask.study.jobs import read_jobs
from tests.conftest import ROOT
from tests.pipeline.cluster.servers import DaskProcesses, require

CLUSTER_FILES = ROOT / "cluster"


@pytest.fixture
def run(ticks, tmp_path, capsys, no_report):
    def run(*more):
        code = main(
            ["run", "--data", str(ticks), "--out", str(tmp_path / "out"), "--only", "measures", *more]
        )
        return code, capsys.readouterr().err

    return run


def test_waiting_for_workers_is_shown_and_limited(bare_scheduler, run):
    code, errors = run("--scheduler", bare_scheduler.address, "--wait", "2")
    assert code == 1
    assert "Waiting for workers" in errors
    assert "No worker joined within 2 s" in errors


def test_a_worker_with_another_version_is_named_before_any_work(bare_scheduler, run, tmp_path):
    (tmp_path / "numba-0.1.dist-info").mkdir()
    (tmp_path / "numba-0.1.dist-info" / "METADATA").write_text("Name: numba\nVersion: 0.1\n")
    bare_scheduler.add_worker(PYTHONPATH=str(tmp_path))
    code, errors = run("--scheduler", bare_scheduler.address)
    assert code == 1
    assert "has numba 0.1" in errors
    assert not (tmp_path / "out" / "store" / "manifest").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("raise ModuleNotFoundError('no hfdask')", "cannot import hfdask (ModuleNotFoundError: no hfdask)"),
        ("__version__ = '0.0.1'", "has hfdask 0.0.1"),
    ],
    ids=["absent", "older"],
)
def test_a_scheduler_without_our_hfdask_is_named_before_any_work(run, tmp_path, source, message):
    package = tmp_path / "packages" / "hfdask"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text(source)
    with contextlib.closing(DaskProcesses(tmp_path / "cluster", PYTHONPATH=str(package.parent))) as processes:
        code, errors = run("--scheduler", processes.address, "--wait", "30")
    assert code == 1
    assert f"The Dask scheduler {message}" in errors


def test_tasks_have_one_thread_and_the_users_cluster_is_left_as_it_was(cluster, run):
    def give_three():
        import scipy.linalg  # noqa: F401

        pyarrow.set_cpu_count(3)
        threadpoolctl.threadpool_limits(3, "blas")

    def threads(_=None):
        pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
        return {pyarrow.cpu_count(), *(pool["num_threads"] for pool in pools)}

    client = cluster.client
    client.run(give_three)
    assert run("--scheduler", cluster.address)[0] == 0
    plugins = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.worker_plugins))
    assert not [name for name in plugins if "hfdask" in name]
    assert list(Dispatcher(client, lambda: None, local=False).map("threads", threads, [0])) == [{1}]
    assert list(client.run(threads).values()) == [{3}, {3}]


def test_an_output_that_workers_cannot_see_is_refused(cluster, ticks):
    study = hfdask.Study(data={"paths": ticks}, out="memory://only-in-this-process")
    with pytest.raises(hfdask.HfdaskError, match="does not see the output folder"):
        hfdask.run(study, client=cluster.client, progress=False)


def test_tasks_are_named_by_stage_and_grouped_in_spans(cluster, run, tmp_path):
    code, _ = run("--scheduler", cluster.address, "--performance-report", str(tmp_path / "dask.html"))
    names, spans = cluster.client.run_on_scheduler(
        lambda dask_scheduler: (
            list(dask_scheduler.task_prefixes),
            list(dask_scheduler.extensions["spans"].spans_search_by_name),
        )
    )
    assert code == 0
    assert {"ingest", "measure"} <= set(names)
    assert ("hfdask", "measures", "ingest") in map(tuple, spans)
    assert "Dask Performance Report" in (tmp_path / "dask.html").read_text()


def test_a_scheduler_with_tls_admits_only_holders_of_its_key(run, tmp_path):
    security = Security.temporary()
    (tmp_path / "cert.pem").write_text(security.tls_client_cert)
    (tmp_path / "key.pem").write_text(security.tls_client_key)
    flags = ["--tls-ca-file", "cert.pem", "--tls-cert", "cert.pem", "--tls-key", "key.pem"]
    flags = [flag if flag.startswith("--") else str(tmp_path / flag) for flag in flags]
    with contextlib.closing(DaskProcesses(tmp_path / "cluster", flags)) as processes:
        processes.add_worker()
        code, errors = run("--scheduler", processes.address, "--wait", "2")
        assert (code, "--tls-ca-file" in errors) == (1, True)
        assert run("--scheduler", processes.address, *flags)[0] == 0


@pytest.mark.parametrize(("system", "directive"), [("slurm", "#SBATCH"), ("pbs", "#PBS"), ("sge", "#$")])
def test_job_scripts_start_single_threaded_workers_behind_tls(tmp_path, monkeypatch, system, directive):
    monkeypatch.chdir(tmp_path)
    text = (CLUSTER_FILES / "slurm.toml").read_text().replace('"slurm"', f'"{system}"')
    (tmp_path / "jobs.toml").write_text(
        f'{text}host = "127.0.0.1"\nkey_directory = "keys"\nqueue = "short"\n'
    )
    with job_cluster(read_jobs(tmp_path / "jobs.toml")) as cluster:
        script = cluster.job_script()
        assert cluster.dashboard_link.startswith("http://127.0.0.1:")
    worker = " ".join(shlex.split(script.strip().splitlines()[-1]))
    assert any(line.startswith(directive) and "short" in line for line in script.splitlines())
    assert all(part in worker for part in ("tls://127.0.0.1:", "--nthreads 1", "--nworkers 8", "--tls-key"))
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


@pytest.mark.parametrize("line", ['queue = "a\\nb"', 'local_directory = "/tmp; date"', 'account = "$(date)"'])
def test_text_that_a_shell_would_run_is_refused(tmp_path, line):
    (tmp_path / "jobs.toml").write_text(f'system = "slurm"\n{line}\n')
    with pytest.raises(hfdask.SettingsError, match=r"jobs\.toml: .*job script"):
        read_jobs(tmp_path / "jobs.toml")


def test_deployment_files_parse_and_publish_no_scheduler():
    compose = yaml.safe_load((CLUSTER_FILES / "compose.yaml").read_text())
    ports = [port for service in compose["services"].values() for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8787:8787"]
    dask_cluster, policy = yaml.safe_load_all((CLUSTER_FILES / "kubernetes.yaml").read_text())
    assert dask_cluster["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    assert policy["kind"] == "NetworkPolicy"
    subprocess.run(["bash", "-n", CLUSTER_FILES / "ssh.sh"], check=True)


def test_compose_accepts_its_file(tmp_path):
    require("docker-compose")
    command = ["docker-compose", "-f", CLUSTER_FILES / "compose.yaml", "--profile", "client", "config"]
    environment = os.environ | {"DATA": str(tmp_path), "OUT": str(tmp_path)}
    resolved = yaml.safe_load(subprocess.check_output(command, env=environment))
    assert set(resolved["services"]) == {"scheduler", "worker", "client"}


def without_unknown_keys(schema):
    """Kubernetes drops a key that the schema lacks, where JSON Schema would allow it."""
    if not isinstance(schema, dict):
        return schema
    closed = (
        {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
    )
    return closed | {key: without_unknown_keys(value) for key, value in schema.items()}


def test_the_kubernetes_file_fits_the_operators_schema():
    if (package := importlib.util.find_spec("dask_kubernetes")) is None:
        pytest.skip("the schema comes with dask-kubernetes, which is not installed")
    definition = next(Path(package.origin).parent.glob("**/crds/daskcluster.yaml"))
    (version,) = yaml.safe_load(definition.read_text())["spec"]["versions"]
    cluster, _ = yaml.safe_load_all((CLUSTER_FILES / "kubernetes.yaml").read_text())
    schema = without_unknown_keys(version["schema"]["openAPIV3Schema"]["properties"]["spec"])
    assert cluster["apiVersion"] == f"kubernetes.dask.org/{version['name']}"
    jsonschema.validate(cluster["spec"], schema)
    cluster["spec"]["worker"]["spec"]["containers"][0]["resource"] = {}
    with pytest.raises(jsonschema.ValidationError, match="'resource' was unexpected"):
        jsonschema.validate(cluster["spec"], schema)
