"""Runs `wakeline watch` as a process, and a socket for it to read."""

import json
import socket
import sqlite3
from contextlib import ExitStack, closing

from tests.service.kafka.harness import Process
from wakeline.service.local.store import FILE


class Watcher(Process):
    def api(self, what):
        status, body = self.get(f"/api/{what}")
        assert status == 200, body
        return json.loads(body)

    def has_committed(self, fixes):
        self.until(lambda: self.metric("fixes_total") >= fixes, f"{fixes} fixes were committed")


class Watches(ExitStack):
    """Leaving the `with` block kills every process that it started."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.state, self._count = folder, folder / "state", 0

    def __call__(self, *arguments, env=None):
        self._count += 1
        usual = ("--state", self.state, "--no-browser", "--port", 0)
        process = Watcher(["watch", *usual, *arguments], self.folder / f"watch-{self._count}.log", env)
        self.callback(process.kill)
        return process

    def query(self, statement):
        with closing(sqlite3.connect(self.state / FILE)) as database:
            return database.execute(statement).fetchall()

    def alerts(self):
        return [json.loads(value) for (value,) in self.query("SELECT value FROM alerts ORDER BY number")]


class Receiver(ExitStack):
    """A TCP server on loopback, as an AIS receiver has."""

    def __init__(self):
        super().__init__()
        self._server = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._server.settimeout(180)
        self.url = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"

    def accept(self):
        self.client = self.enter_context(self._server.accept()[0])

    def send(self, lines):
        """Each is bytes, or a record to send as JSON."""
        encoded = (line if isinstance(line, bytes) else json.dumps(line).encode() for line in lines)
        self.client.sendall(b"".join(line + b"\n" for line in encoded))
