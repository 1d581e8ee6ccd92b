"""All that wakeline takes from aiokafka, little of which is that library's public interface.

No other module imports it. When a new version moves something, test_internals.py says what.
"""

import math
import struct
from collections.abc import Awaitable, Iterator, Mapping
from itertools import groupby
from typing import Any

from aiokafka import codec, errors
from aiokafka.abc import AbstractTokenProvider
from aiokafka.conn import AIOKafkaConnection
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment as Assignment
from aiokafka.coordinator.protocol import ConsumerProtocolMemberMetadata as Subscription
from aiokafka.protocol import (
    admin,
    commit,
    coordination,
    fetch,
    group,
    metadata,
    offset,
    produce,
    transaction,
)
from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    String,
    TaggedFields,
)
from aiokafka.record.util import calc_crc32c, decode_varint

from wakeline.service.kafka.client import layouts

__all__ = [
    "AbstractTokenProvider",
    "Assignment",
    "Connection",
    "NextEpochRequest",
    "RightsRequest",
    "Subscription",
    "admin",
    "calc_crc32c",
    "codec",
    "commit",
    "coordination",
    "decode_varint",
    "errors",
    "fetch",
    "group",
    "metadata",
    "offset",
    "produce",
    "requests_lacking",
    "transaction",
]

_INIT_PRODUCER_ID, _EPOCH_VERSION = 22, 3
_IDENTITY = (("producer_id", Int64), ("producer_epoch", Int16), ("tags", TaggedFields))
_METADATA, _RIGHTS_VERSION = 3, 8
_NEVER_MS = 10**10
_LARGE = 200_000  # bytes
_NUMBER = struct.Struct(">i")
_CLIENT_ID = String().encode("wakeline")


class Connection(AIOKafkaConnection):
    """Framing, versions, TLS and SASL. Deadlines are the caller's."""

    session_seconds = math.inf  # after which the broker wants a new sign-in (KIP-368)

    def __init__(self, host: str, port: int, **security: Any) -> None:
        super().__init__(host, port, request_timeout_ms=_NEVER_MS, **security)
        self._received, self._lacking = list[bytes](), 0  # bytes, before there is any point in joining them

    async def connect(self) -> Any:
        reader, _ = await super().connect()
        # Answers now skip the library's reading task, which is left to notice the end of the connection.
        reader.feed_data = self._receive

    def send(self, request: Any, expect_response: bool = True) -> Awaitable[Any]:
        """The library's is slower, copies batches, and sets a timer of its own."""
        if self._writer is None:
            raise errors.KafkaConnectionError("the connection is closed")
        fields, number = request.prepare(self._versions), self._next_correlation_id()
        header = struct.pack(">hhi", fields.API_KEY, fields.API_VERSION, number) + _CLIENT_ID
        parts = [b"", header + b"\0" * fields.FLEXIBLE_VERSION]
        layouts.writer(fields.SCHEMA)(list(map(vars(fields).__getitem__, fields.SCHEMA.names)), parts)
        parts[0] = _NUMBER.pack(size := sum(map(len, parts)))
        # Given bytes, asyncio would copy what it cannot send at once.
        for piece in _in_pieces(parts) if size > _LARGE else [b"".join(parts)]:
            self._writer.write(memoryview(piece))
        answer = self._loop.create_future()
        self._requests.append((number, fields, answer))
        return self._note_session(answer) if type(request) is admin.SaslAuthenticateRequest else answer

    def abort(self) -> None:
        """Closing alone would keep the socket until a frozen broker had taken all that was written."""
        if self._writer is not None:
            self._writer.transport.abort()
        self.close()

    def _receive(self, data: bytes) -> None:
        self._received.append(data)
        self._lacking -= len(data)
        while self._lacking <= 0:
            data = b"".join(self._received)
            end = 4 + max(_NUMBER.unpack_from(data)[0], 0) if len(data) >= 4 else 4
            if len(data) < end:
                self._received, self._lacking = [data] if data else [], end - len(data)
            else:
                self._received, self._lacking = [data[end:]], 0
                self._answer(data[:end])

    def _answer(self, frame: bytes) -> None:
        """The frame still begins with its length, as to cut that off would copy a whole fetch."""
        number, fields, answer = self._requests[0]
        if fields.FLEXIBLE_VERSION or answer.done() or _NUMBER.unpack_from(frame, 4)[0] != number:
            return self._handle_frame(frame[4:])
        kind, values = fields.RESPONSE_TYPE, list[Any]()
        layouts.reader(kind.SCHEMA)(frame, 8, values)
        answer.set_result(kind(*values[0]))
        self._requests.popleft()
        return None

    async def _note_session(self, coming: Awaitable[Any]) -> Any:
        answer = await coming
        if self._sasl_mechanism == "OAUTHBEARER" and answer.sasl_auth_bytes and not answer.error_code:
            # A token is refused with a challenge and no error (RFC 7628), which the library takes for a yes.
            raise errors.SaslAuthenticationFailed(answer.sasl_auth_bytes.decode(errors="replace"))
        self.session_seconds = getattr(answer, "session_lifetime_ms", 0) / 1000 or math.inf
        return answer


def _in_pieces(parts: list[bytes]) -> Iterator[bytes]:
    """Small neighbours are joined. To copy a large part would cost more than to write it on its own."""
    for large, run in groupby(parts, lambda part: len(part) > _LARGE):
        pieces = list(run)
        yield from pieces if large else [b"".join(pieces)]


class _NextEpoch(Response):
    API_KEY, API_VERSION = _INIT_PRODUCER_ID, _EPOCH_VERSION
    SCHEMA = Schema(("throttle_time_ms", Int32), ("error_code", Int16), *_IDENTITY)


class _EpochInHand(RequestStruct):
    API_KEY, API_VERSION, FLEXIBLE_VERSION = _INIT_PRODUCER_ID, _EPOCH_VERSION, True
    RESPONSE_TYPE = _NextEpoch
    SCHEMA = Schema(("transactional_id", CompactString("utf-8")), ("timeout_ms", Int32), *_IDENTITY)


class NextEpochRequest(Request[_EpochInHand]):
    """KIP-360, which the library lacks. It names the epoch in hand, so a replaced producer is refused."""

    API_KEY = _INIT_PRODUCER_ID

    def __init__(self, transactional_id: str | None, timeout_ms: int, producer_id: int, epoch: int) -> None:
        self._fields = transactional_id, timeout_ms, producer_id, epoch

    def build(self, request_struct_class: type[_EpochInHand]) -> _EpochInHand:
        return request_struct_class(*self._fields, {})


class _Rights(Response):
    API_KEY, API_VERSION = _METADATA, _RIGHTS_VERSION
    _NODES = [(name, Array(Int32)) for name in ("replicas", "in_sync", "offline")]  # noqa: RUF012
    _PARTITIONS = Array(
        ("error_code", Int16), ("number", Int32), ("leader", Int32), ("epoch", Int32), *_NODES
    )
    _TOPIC = (("error_code", Int16), ("name", String()), ("internal", Boolean), ("partitions", _PARTITIONS))
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("node", Int32), ("host", String()), ("port", Int32), ("rack", String()))),
        ("cluster_id", String()),
        ("controller_id", Int32),
        ("topics", Array(*_TOPIC, ("operations", Int32))),
        ("cluster_operations", Int32),
    )


class _RightsWanted(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = _METADATA, _RIGHTS_VERSION, _Rights
    SCHEMA = Schema(
        ("topics", Array(String())), ("create", Boolean), ("on_cluster", Boolean), ("on_topics", Boolean)
    )


class RightsRequest(Request[_RightsWanted]):
    """Metadata with what we may do to each topic (KIP-430), which the library lacks."""

    API_KEY = _METADATA

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, request_struct_class: type[_RightsWanted]) -> _RightsWanted:
        return request_struct_class(self._topics, False, False, True)


def requests_lacking(offered: Mapping[int, tuple[int, int]]) -> list[str]:
    """Those that a worker sends and a broker does not take, given its range of versions for each."""
    needed = {
        "Metadata": metadata.MetadataRequest,
        "Fetch": fetch.FetchRequest,
        "Produce": produce.ProduceRequest,
        "ListOffsets": offset.OffsetRequest,
        "FindCoordinator": coordination.FindCoordinatorRequest,
        "JoinGroup": group.JoinGroupRequest,
        "SyncGroup": group.SyncGroupRequest,
        "Heartbeat": group.HeartbeatRequest,
        "OffsetFetch": commit.OffsetFetchRequest,
        "InitProducerId": NextEpochRequest,
        "AddPartitionsToTxn": transaction.AddPartitionsToTxnRequest,
        "AddOffsetsToTxn": transaction.AddOffsetsToTxnRequest,
        "TxnOffsetCommit": transaction.TxnOffsetCommitRequest,
        "EndTxn": transaction.EndTxnRequest,
    }

    def taken(request: Any) -> bool:
        oldest, newest = offered.get(request.API_KEY, (0, -1))
        return any(oldest <= form.API_VERSION <= newest for form in request._CLASSES)

    return [name for name, request in needed.items() if not taken(request)]
