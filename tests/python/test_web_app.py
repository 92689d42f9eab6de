"""The example application under gunicorn, while its workers are killed."""

import contextlib
import http.client
import json
import os
import random
import signal
import socket
import subprocess
import sys
import threading

import pytest
from conftest import REPOSITORY

import drumlin


@contextlib.contextmanager
def gunicorn(store, *flags):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "gunicorn", "--workers", "4", *flags, "web_app:app"]
        command += ["--bind", f"fd://{listener.fileno()}", "--pythonpath", REPOSITORY / "examples"]
        command += ["--no-control-socket"]
        environment = {**os.environ, "STORE": str(store)}
        server = subprocess.Popen(
            command, env=environment, pass_fds=[listener.fileno()], start_new_session=True
        )
        try:
            yield listener.getsockname()[1]
        finally:
            os.killpg(server.pid, signal.SIGKILL)
            server.wait()


def ask(port, method, path, body=None):
    """Asks again if the worker is killed before it has answered."""
    for _ in range(20):
        connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        with contextlib.closing(connection):
            with contextlib.suppress(ConnectionError, http.client.IncompleteRead):
                connection.request(method, path, body and json.dumps(body))
                response = connection.getresponse()
                answer = response.read()
                assert response.status == 200, answer
                return json.loads(answer)
    raise AssertionError("no worker answers")


@pytest.mark.parametrize("flags", [[], ["--preload"]], ids=["plain", "preloaded"])
def test_each_request_reads_what_the_last_one_wrote(tmp_path, flags):
    rng, killed, crossings, written = random.Random(0), set(), 0, 0

    def kill(worker):
        with contextlib.suppress(ProcessLookupError):
            os.kill(worker, signal.SIGKILL)

    with gunicorn(tmp_path / "store", *flags) as port:
        while len(killed) < 12 or crossings < 100:
            note = {"vector": [rng.uniform(-1, 1) for _ in range(3)], "metadata": {"n": written}}
            writer = ask(port, "PUT", f"/notes/{written % 200}", note)["worker"]
            read = ask(port, "GET", f"/notes/{written % 200}")
            assert read["metadata"] == note["metadata"]
            found = ask(
                port, "POST", "/search", {"vector": note["vector"], "where": {"n": written}}
            )
            assert found["ids"] == [str(written % 200)]
            crossings += read["worker"] != writer
            written += 1
            assert written < 50_000, "requests never reach other workers"
            if written % 40 == 0:
                killed.add(writer)
                threading.Timer(rng.uniform(0, 0.01), kill, [writer]).start()

        with drumlin.open(tmp_path / "store", shared=True) as store:
            store.verify()
            numbers = sorted(record.metadata["n"] for record in store.scan())
            assert numbers == list(range(written - 200, written))
