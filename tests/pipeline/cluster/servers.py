"""A Dask scheduler, workers and S3 servers for the tests, each on loopback."""

import contextlib
import io
import json
import logging
import os
import shutil
import socket
import subprocess
import sys
import threading
import time

import psutil
import pytest
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

KEY, SECRET = "RIGHTKEY", "very-secret-text"


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
    return value


def sockets_of(processes):
    numbers = {process.pid for process in processes}
    return [connection for connection in psutil.net_connections() if connection.pid in numbers]


def require(*programs):
    if missing := [name for name in programs if shutil.which(name) is None]:
        pytest.skip(f"{', '.join(missing)} not on the PATH; CONTRIBUTING.md says how to install")


def free_ports(count):
    with contextlib.ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in sockets]


class Daemons:
    """Processes that each have a working folder and a log of their own."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []

    def spawn(self, *command, **environment):
        home = self.folder / f"process-{len(self.processes)}"
        home.mkdir(parents=True)
        with (home / "log").open("w") as log:
            process = subprocess.Popen(
                command, cwd=home, stdout=log, stderr=log, env=os.environ | environment
            )
        self.processes.append(process)
        return process

    def listening(self):
        sockets = sockets_of(self.processes)
        return {c.laddr.ip for c in sockets if c.status == "LISTEN"}

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*/log"))

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


class DaskProcesses(Daemons):
    """``dask scheduler`` and ``dask worker``."""

    def __init__(self, folder, flags=(), **environment):
        super().__init__(folder)
        self.flags, file = list(flags), folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file), **environment)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, **environment):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", **environment)

    def replace_busy_worker(self, once):
        """Kill a worker that has a task, as soon as ``once()`` is true, and start another."""
        pids = self.client.run(os.getpid)
        wait_until(once)
        pid = wait_until(
            lambda: next((pids[w] for w, keys in self.client.processing().items() if keys), None)
        )
        next(process for process in self.processes if process.pid == pid).kill()
        self.add_worker()
        wait_until(lambda: len(now := self.client.nthreads()) == len(pids) and now.keys() != pids.keys())

    def _start(self, *arguments, **environment):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return self.spawn(sys.executable, "-m", "dask", *arguments, *loopback, *self.flags, **environment)


class SeaweedFS(Daemons):
    """A real S3 server. Left to its defaults, it would listen on this machine's outward address."""

    def __init__(self, folder):
        require("weed")
        super().__init__(folder)
        names = [
            f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")
        ]
        self.ports = dict(zip(names, free_ports(len(names)), strict=True))
        endpoint = f"http://127.0.0.1:{self.ports['s3.port']}"
        self.options = {"endpoint_url": endpoint, "key": KEY, "secret": SECRET}

    def start(self):
        flags = {"ip": "127.0.0.1", "ip.bind": "127.0.0.1", "master.telemetry": "false", "dir": "."}
        flags |= {"s3.port.iceberg": 0, "s3.localSocket": "s3.sock", "filer.localSocket": "filer.sock"}
        flags |= {"master.volumeSizeLimitMB": 64, "volume.max": 32, **self.ports}
        command = ["weed", "server", "-s3", *(f"-{name}={value}" for name, value in flags.items())]
        server = psutil.Process(self.spawn(*command, AWS_ACCESS_KEY_ID=KEY, AWS_SECRET_ACCESS_KEY=SECRET).pid)
        wait_until(lambda: {c.laddr.port for c in sockets_of([server])} >= set(self.ports.values()))
        assert self.listening() == {"127.0.0.1"}


class S3:
    """moto's S3 behind a gate that checks the key, and can refuse requests or cut uploads short.

    ``conditions`` makes it treat a conditional write as other servers do: refuse it without naming the
    condition ("unnamed"), overwrite ("ignored"), or answer that it has none ("unsupported").
    """

    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.refuse_every = self.cut_every = 0
        self.conditions = None
        self.requests = self.uploads = self.faults = 0
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        self.options = {"endpoint_url": f"http://127.0.0.1:{self._server.port}", "key": KEY, "secret": SECRET}
        self._cut = set()

    def _answer(self, request, respond):
        body = request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        self.requests += 1
        if KEY not in request.get("HTTP_AUTHORIZATION", ""):
            return self._error(respond, "403 Forbidden", "InvalidAccessKeyId")
        if self.refuse_every and self.requests % self.refuse_every == 0:
            self.faults += 1
            return self._error(respond, "503 Service Unavailable", "SlowDown")
        if self.cut_every and request["REQUEST_METHOD"] == "PUT" and request["PATH_INFO"] not in self._cut:
            self.uploads += 1
            if self.uploads % self.cut_every == 0:
                self.faults += 1
                self._cut.add(request["PATH_INFO"])
                body = body[: len(body) // 2]
        request = request | {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}
        if self.conditions and "HTTP_IF_NONE_MATCH" in request:
            return self._answer_conditional(request, respond)
        return self._moto(request, respond)

    def _answer_conditional(self, request, respond):
        if self.conditions == "unsupported":
            return self._error(respond, "501 Not Implemented", "NotImplemented")
        if self.conditions == "ignored":
            del request["HTTP_IF_NONE_MATCH"]
        heads = []
        answer = self._moto(request, lambda *head: heads.append(head))
        if heads[0][0].startswith("412"):
            return self._error(respond, "412 Precondition Failed", "PreconditionFailed")
        respond(*heads[0])
        return answer

    @staticmethod
    def _error(respond, status, code):
        respond(status, [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]

    def close(self):
        with contextlib.suppress(OSError):
            self._server.shutdown()
