"""A Dask scheduler, workers and an S3 server for the tests, each on loopback."""

import contextlib
import io
import json
import logging
import os
import subprocess
import sys
import threading
import time

from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

KEY, SECRET = "RIGHTKEY", "very-secret-text"


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
    return value


class DaskProcesses:
    """``dask scheduler`` and ``dask worker``, each in a working folder of its own."""

    def __init__(self, folder, flags=()):
        self.folder, self.flags, self.processes = folder, list(flags), []
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, **environment):
        return self._start("worker", self.address, "--nthreads", "1", "--no-nanny", **environment)

    def _start(self, *arguments, **environment):
        home = self.folder / f"process-{len(self.processes)}"
        home.mkdir(parents=True)
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (home / "log").open("w") as log:
            command = [sys.executable, "-m", "dask", *arguments, *loopback, *self.flags]
            process = subprocess.Popen(
                command, cwd=home, stdout=log, stderr=log, env=os.environ | environment
            )
        self.processes.append(process)
        return process

    def logs(self):
        return "".join(path.read_text() for path in self.folder.glob("*/log"))

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()


class S3:
    """moto's S3 behind a gate that checks the key, and can refuse requests or cut uploads short."""

    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.refuse_every = self.cut_every = 0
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
        return self._moto(
            request | {"wsgi.input": io.BytesIO(body), "CONTENT_LENGTH": str(len(body))}, respond
        )

    @staticmethod
    def _error(respond, status, code):
        respond(status, [("Content-Type", "application/xml")])
        return [f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()]

    def close(self):
        with contextlib.suppress(OSError):
            self._server.shutdown()
