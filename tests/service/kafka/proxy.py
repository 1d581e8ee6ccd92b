"""Stands between clients and real brokers on loopback, and loses or delays the requests a test chooses."""

import contextlib
import enum
import socket
import threading
from concurrent.futures import Future
from typing import NamedTuple

from wakeline.service.config.kafka_settings import parse_addresses

_PATIENCE = 60  # seconds for a broker to answer


class Kind(enum.IntEnum):
    """Kafka's API keys."""

    PRODUCE = 0
    FETCH = 1
    METADATA = 3
    OFFSET_COMMIT = 8
    FIND_COORDINATOR = 10
    JOIN_GROUP = 11
    HEARTBEAT = 12
    SYNC_GROUP = 14
    INIT_PRODUCER = 22
    ADD_PARTITIONS = 24
    END = 26


class Request(NamedTuple):
    data: bytes
    broker: tuple[str, int]

    @property
    def kind(self):
        return int.from_bytes(self.data[4:6])

    def deliver(self):
        """Sends it to its broker now, and returns the answer. Raises OSError if none comes."""
        with socket.create_connection(self.broker, _PATIENCE) as connection:
            connection.sendall(self.data)
            return _frame(connection)


def _frame(connection):
    size = _exactly(connection, 4)
    return size + _exactly(connection, int.from_bytes(size))


def _exactly(connection, count):
    data = bytearray()
    while len(data) < count:
        if not (more := connection.recv(count - len(data))):
            raise ConnectionResetError
        data += more
    return bytes(data)


def _as_sent(address):
    """An address as it stands in an answer, in every version of the protocol."""
    return address[0].encode() + address[1].to_bytes(4)


class Proxy:
    """Clients that start from `bootstrap` stay behind it, because it puts its own ports into the answers.

    Each trap takes the next request for which `wanted` is true, or which is of that kind. It returns a future
    of the request, which can be cancelled until one comes.
    """

    def __init__(self, bootstrap):
        self._doors = {
            broker: socket.create_server(("127.0.0.1", 0)) for broker in parse_addresses(bootstrap)
        }
        self._stand_ins = {broker: door.getsockname() for broker, door in self._doors.items()}
        self.bootstrap = ",".join(f"{host}:{port}" for host, port in self._stand_ins.values())
        self._traps, self._lock = [], threading.Lock()

    def __enter__(self):
        for broker in self._doors:
            threading.Thread(target=self._accept, args=[broker], daemon=True).start()
        return self

    def __exit__(self, *_):
        for door in self._doors.values():
            with door, contextlib.suppress(OSError):
                door.shutdown(socket.SHUT_RDWR)

    def withhold(self, wanted, silently=False):
        """The broker never sees it, unless the test delivers it later.

        The proxy hangs up on the client, or else says nothing until the client gives up and does so itself.
        """
        return self._trap(wanted, lambda client, _: _break_off(client, silently))

    def lose_answer(self, wanted, silently=False):
        """The broker acts on it, and the client never learns that."""

        def lose(client, forward):
            forward()
            _break_off(client, silently)

        return self._trap(wanted, lose)

    def hold_up(self, wanted, meanwhile):
        """It goes on its way once `meanwhile()` has returned."""

        def hold(client, forward):
            meanwhile()
            client.sendall(forward())

        return self._trap(wanted, hold)

    def _trap(self, wanted, action):
        matches, future = wanted if callable(wanted) else lambda request: request.kind == wanted, Future()
        with self._lock:
            self._traps.append((matches, action, future))
        return future

    def _accept(self, broker):
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._doors[broker].accept()
                threading.Thread(target=self._relay, args=[client, broker], daemon=True).start()

    def _relay(self, client, broker):
        """A broker answers a connection's requests in turn, so nothing is lost by passing them on in turn."""

        def forward():
            upstream.sendall(request.data)
            answer = _frame(upstream)
            if request.kind in (Kind.METADATA, Kind.FIND_COORDINATOR):
                for real, stand_in in self._stand_ins.items():
                    answer = answer.replace(_as_sent(real), _as_sent(stand_in))
            return answer

        with client, contextlib.suppress(OSError), socket.create_connection(broker, _PATIENCE) as upstream:
            for each in (client, upstream):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                request = Request(_frame(client), broker)
                if not (trap := self._spring(request)):
                    client.sendall(forward())
                    continue
                _, action, future = trap
                try:
                    action(client, forward)
                except OSError as error:
                    future.set_exception(error)
                    raise
                future.set_result(request)

    def _spring(self, request):
        with self._lock:
            for trap in list(self._traps):
                matches, _, future = trap
                if future.cancelled() or matches(request):
                    self._traps.remove(trap)
                    if future.set_running_or_notify_cancel():
                        return trap
        return None


def _break_off(client, silently):
    with contextlib.suppress(OSError):
        while silently and client.recv(1 << 16):
            pass
        client.shutdown(socket.SHUT_RDWR)
        # What it had sent meanwhile must not be passed on.
        client.close()
