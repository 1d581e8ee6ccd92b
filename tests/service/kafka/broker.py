"""Real Apache Kafka for tests. Import the fixtures `bootstrap` and `prefix` where they are needed."""

import atexit
import contextlib
import functools
import os
import random
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from tests.needs import ROOT, require

SCRIPT = ROOT / "deploy/broker/broker.sh"
OLDEST = "3.0.0"  # of the versions that are supported; BROKER_VERSION chooses one for every test
# A test's broker lives for minutes, so the optimising compiler costs more than it gives back.
QUICK_JVM = (
    "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:+UnlockDiagnosticVMOptions -XX:-BytecodeVerificationRemote"
)
# A killed broker cannot register again until its old session has run out.
SHORT_SESSIONS = {"broker.session.timeout.ms": 4000, "broker.heartbeat.interval.ms": 500}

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


def wait_for(condition, what, seconds=180, pause=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(pause)
    return value


class Node:
    """One process of Kafka. Its `properties` are added to those of its cluster when it starts."""

    def __init__(self, java_options, root, number=1, cluster=None, version=None):
        require(shutil.which("java"), "Kafka needs Java")
        require(SCRIPT.with_name("libs").is_dir() or shutil.which("mvn"), "Kafka's jars need Maven")
        self.java_options, self.number, self.properties = java_options, number, {}
        self.port, self.controller_port = free_port(), free_port()
        self.folder = root / f"node{number}" if cluster else root
        self._root, self._cluster, self._version = root, cluster, version

    @property
    def bootstrap(self):
        return f"127.0.0.1:{self.port}"

    def run(self, action):
        nodes = self._cluster.nodes if self._cluster else [self]
        properties = SHORT_SESSIONS | (self._cluster.properties if self._cluster else {}) | self.properties
        extra = self._root / f"extra-{self.number}.properties"
        extra.write_text("".join(f"{name}={value}\n" for name, value in properties.items()))
        options = {"--nodes": len(nodes), "--node": self.number, "--dir": self._root, "--config": extra}
        options["--port"] = ",".join(str(node.port) for node in nodes)
        options["--controller-port"] = ",".join(str(node.controller_port) for node in nodes)
        options |= {"--version": self._version} if self._version else {}
        done = subprocess.run(
            [SCRIPT, action, *(str(part) for option in options.items() for part in option)],
            env={"BROKER_JAVA_OPTIONS": self.java_options, **os.environ},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr

    def start(self):
        """Returns when its port is open. A node of three gets that far only if another is up or starting."""
        self.run("start")

    def stop(self):
        """A controlled shutdown, in which it hands its partitions over first."""
        self.run("stop")

    def kill(self):
        self.run("kill")

    def freeze(self):
        self._signal(signal.SIGSTOP)

    def thaw(self):
        self._signal(signal.SIGCONT)

    def move(self):
        """Its next start is on another port for clients. That of its controller has to stay."""
        self.port = free_port()

    def _signal(self, number):
        os.kill(int((self.folder / "pid").read_text()), number)


class Broker(Node):
    """A broker of one's own, on free ports. Leaving the `with` block kills it and removes its data."""

    def __init__(self, java_options=QUICK_JVM, version=None):
        super().__init__(java_options, Path(tempfile.mkdtemp(prefix="wakeline-broker-")), version=version)

    def remove(self):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.remove()


class Brokers:
    """Three nodes of one's own, with three copies of each partition, of which two must be in sync.

    `brokers[n]` is the node with id n, from 1. Leaving the `with` block kills them and removes their data.
    """

    def __init__(self, java_options=QUICK_JVM):
        self.folder, self.properties = Path(tempfile.mkdtemp(prefix="wakeline-brokers-")), {}
        self.nodes = [Node(java_options, self.folder, number, self) for number in (1, 2, 3)]

    @property
    def bootstrap(self):
        return ",".join(node.bootstrap for node in self.nodes)

    def __getitem__(self, number):
        return {node.number: node for node in self.nodes}[number]

    def start(self):
        """Starts those that are not running, and returns when the cluster lists all three."""
        self._each(Node.start)
        admin = AdminClient({"bootstrap.servers": self.bootstrap, "log_level": 0})

        def all_listed():
            with contextlib.suppress(KafkaException):
                return len(admin.list_topics(timeout=120).brokers) == len(self.nodes)
            return False

        wait_for(all_listed, "every node", pause=0.2)

    def kill(self):
        self._each(Node.kill)

    def _each(self, action):
        with ThreadPoolExecutor(len(self.nodes)) as pool:
            list(pool.map(action, self.nodes))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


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
