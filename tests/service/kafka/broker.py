"""Real Apache Kafka for tests. Import the fixtures `bootstrap` and `prefix` where they are needed."""

import atexit
import functools
import os
import random
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from pathlib import Path

import pytest

from tests.needs import ROOT, require

SCRIPT = ROOT / "deploy/broker/broker.sh"
# A test's broker lives for minutes, so the optimising compiler costs more than it gives back.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"


_RESERVATIONS = []


def free_port():
    """One that stays free, however long a broker takes to start and whatever other tests run meanwhile.

    It lies below those that the system hands out. A test process claims it by holding the next for UDP.
    """
    while True:
        port, reservation = (
            2 * random.SystemRandom().randrange(10_000, 16_000),
            socket.socket(type=socket.SOCK_DGRAM),
        )
        try:
            reservation.bind(("127.0.0.1", port + 1))
            with socket.socket() as listener:
                listener.bind(("127.0.0.1", port))
        except OSError:
            reservation.close()
        else:
            _RESERVATIONS.append(reservation)
            return port


def wait_for(condition, what, seconds=180):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return value


class Broker:
    """A broker of one's own, on free ports. Leaving the `with` block kills it and removes its data."""

    def __init__(self, java_options=QUICK_JVM):
        self.java_options = java_options
        require(shutil.which("java"), "Kafka needs Java")
        require(SCRIPT.with_name("libs").is_dir() or shutil.which("mvn"), "Kafka's jars need Maven")
        self.folder = Path(tempfile.mkdtemp(prefix="wakeline-broker-"))
        self.port, self.controller_port = free_port(), free_port()
        self.bootstrap = f"127.0.0.1:{self.port}"
        # A killed broker cannot register again until its old session has run out.
        self.properties = {"broker.session.timeout.ms": 4000, "broker.heartbeat.interval.ms": 500}

    def join(self, first):
        """Before either starts: make this a second broker of the first one's cluster."""
        for name in ("offsets.topic", "transaction.state.log"):
            first.properties |= {f"{name}.replication.factor": 2, f"{name}.num.partitions": 4}
        self.properties = first.properties | {
            "process.roles": "broker",
            "node.id": 2,
            "controller.quorum.voters": f"1@127.0.0.1:{first.controller_port}",
            "listeners": f"PLAINTEXT://{self.bootstrap}",
        }

    def run(self, action):
        extra = self.folder / "extra.properties"
        extra.write_text("".join(f"{name}={value}\n" for name, value in self.properties.items()))
        ports = ["--port", str(self.port), "--controller-port", str(self.controller_port)]
        done = subprocess.run(
            [SCRIPT, action, *ports, "--dir", self.folder, "--config", extra],
            env={"BROKER_JAVA_OPTIONS": self.java_options, **os.environ},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr

    def start(self):
        self.run("start")

    def kill(self):
        self.run("kill")

    def remove(self):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.remove()


@functools.cache
def shared_bootstrap():
    """One broker for the whole process, however many modules import the fixture."""
    if given := os.environ.get("WAKELINE_TEST_BOOTSTRAP"):
        return given
    broker = Broker()
    atexit.register(broker.remove)
    broker.start()
    return broker.bootstrap


@pytest.fixture(scope="session")
def bootstrap():
    return shared_bootstrap()


@pytest.fixture
def prefix():
    return f"test-{uuid.uuid4().hex[:12]}"
