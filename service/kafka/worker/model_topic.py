"""The `models` topic: which model all workers use.

It is compacted. `base` is what a person chose, with a lineage that changes at each choice. `learnt` and
`learner` name the lineage that they grew from and count only while it is the current one, so a version in
flight can never undo a rollback. `started` identifies the last --model. `good` is the last base that a worker
could run, and `refused` says why one could not. A default is only ever written as `good`, so it cannot
replace a choice, even one that is made at the same moment.
"""

import asyncio
import contextlib
import hashlib
import uuid
from functools import partial
from typing import Any, NamedTuple, TypeVar

import msgspec

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.engine.sets.model_set import AnyModel, read_model
from wakeline.service.errors import InputError, ServiceError
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import patiently
from wakeline.service.kafka.compacted import Table
from wakeline.service.kafka.topics import ensure_topics
from wakeline.service.offline.model_files import NAMED

BASE, LEARNT, LEARNER, STARTED = b"base", b"learnt", b"learner", b"started"
GOOD, REFUSED = b"good", b"refused"
DEFAULT = "vessel"
_T = TypeVar("_T")
_PIECE_BYTES = 800_000
_VERDICT_SECONDS = 3.0  # how long publishing waits to hear from a worker


class Entry(msgspec.Struct):
    lineage: str
    model: msgspec.Raw


class Learning(msgspec.Struct):
    """The folding worker's state, and how much of `stats` is in it."""

    lineage: str
    offset: int
    state: bytes
    steps: int
    refused: int
    fit: dict[str, float]
    pieces: int = 0  # further records that hold the rest of `state`, which for a set can outgrow one


class Refusal(msgspec.Struct):
    lineage: str
    why: str


class Published(NamedTuple):
    served: bool  # whether a worker has ever started on this topic
    refused: str | None  # why a worker cannot run the model


def entry_of(lineage: str, model: AnyModel) -> bytes:
    return msgspec.json.encode(Entry(lineage, msgspec.Raw(model.to_json())))


def learner_records(learning: Learning, former_pieces: int) -> list[tuple[bytes, bytes]]:
    """To be written in one transaction. `learning` is given with its whole state."""
    state = learning.state
    first, *rest = (state[start : start + _PIECE_BYTES] for start in range(0, len(state), _PIECE_BYTES))
    head = msgspec.structs.replace(learning, state=first, pieces=len(rest))
    pieces = rest + [b""] * (former_pieces - len(rest))
    return [
        *((_piece_key(n), piece) for n, piece in enumerate(pieces)),
        (LEARNER, msgspec.msgpack.encode(head)),
    ]


def _piece_key(number: int) -> bytes:
    return LEARNER + b"-%d" % number


def _decoded(codec: Any, value: bytes, kind: type[_T]) -> _T | None:
    try:
        return codec.decode(value, type=kind)
    except (ValueError, RecursionError):
        return None


def lineage_of(value: bytes) -> str:
    entry = _decoded(msgspec.json, value, Entry)
    return entry.lineage if entry else ""


def model_of(value: bytes) -> AnyModel:
    entry = _decoded(msgspec.json, value, Entry)
    if entry is None or not entry.lineage:
        raise InputError("wakeline did not write that record")
    return read_model(bytes(entry.model))


def lineage_after(lineage: str, fingerprint: str) -> str:
    """Workers that start together agree on this, so neither restarts the other's learning."""
    return hashlib.sha256(f"{lineage} {fingerprint}".encode()).hexdigest()[:32]


class ModelTable(Table):
    def __init__(self, settings: KafkaSettings) -> None:
        super().__init__(Partition(settings.topics.models, 0))

    def lineage(self, key: bytes) -> str:
        return lineage_of(self.values.get(key, b""))

    def refusal(self) -> str | None:
        """Why some worker cannot run the base model."""
        refusal = _decoded(msgspec.json, self.values.get(REFUSED, b""), Refusal)
        return refusal.why if refusal and refusal.lineage == self.lineage(BASE) else None

    def current(self, *, learnt: bool) -> AnyModel:
        """What the workers run, as far as the topic tells."""
        base = BASE if self.lineage(BASE) and not self.refusal() else GOOD
        problem = "holds no model yet; `wakeline serve` puts one there"
        for key in [LEARNT] * (learnt and self.lineage(LEARNT) == self.lineage(base)) + [base, GOOD, BASE]:
            try:
                if key in self.values:
                    return model_of(self.values[key])
            except InputError as error:
                problem = (
                    f"holds a model that cannot be used ({error}); replace it with `wakeline model publish`"
                )
        raise ServiceError(f"{self.partition.topic} {problem}")

    def learning(self) -> Learning | None:
        saved = _decoded(msgspec.msgpack, self.values.get(LEARNER, b""), Learning)
        return saved if saved and 0 <= saved.offset < 2**63 and 0 <= saved.pieces < 1000 else None

    def learner_state(self, saved: Learning) -> bytes:
        return saved.state + b"".join(self.values.get(_piece_key(n), b"") for n in range(saved.pieces))

    async def start_from(self, cluster: Cluster, model: AnyModel, fingerprint: str) -> None:
        """Make this the base model if --model differs from last time."""
        started, changes = self.values.get(STARTED), {}
        if started != fingerprint.encode():
            changes[STARTED] = fingerprint.encode()
        if started is None and GOOD in self.values:
            started = DEFAULT.encode()
        # A model that was published before any worker started gives way only to a file.
        differs = started != fingerprint.encode() and (started or fingerprint not in NAMED)
        if BASE not in self.values or differs:
            changes[BASE] = entry_of(lineage_after(self.lineage(BASE), fingerprint), model)
        if changes:
            await self.write(cluster, changes)

    async def write(self, cluster: Cluster, changes: dict[bytes, bytes]) -> None:
        producer = await Producer.start(cluster, patience=cluster.settings.connect_timeout)
        await producer.send([Outgoing.listed(self.partition, list(changes.items()))])
        self.values |= changes


async def fetch_model(settings: KafkaSettings, *, learnt: bool = True) -> AnyModel:
    table = ModelTable(settings)
    with Cluster(settings) as cluster:
        if await patiently(partial(cluster.describe, [settings.topics.models]), settings.connect_timeout):
            await table.catch_up(cluster, settings.connect_timeout, settled=False)
    return table.current(learnt=learnt)


async def publish_model(settings: KafkaSettings, model: AnyModel) -> Published:
    table, entry = ModelTable(settings), entry_of(uuid.uuid4().hex, model)
    with Cluster(settings) as cluster:
        await patiently(partial(ensure_topics, cluster, ["models"]), settings.connect_timeout)
        await table.catch_up(cluster, settings.connect_timeout, settled=False)
        await table.write(cluster, {BASE: entry})
        served = STARTED in table.values or GOOD in table.values
        with contextlib.suppress(TimeoutError, ServiceError):
            async with asyncio.timeout(_VERDICT_SECONDS):
                while served and table.values.get(GOOD) != entry and not table.refusal():
                    await table.advance(cluster, 0.2)
    return Published(served, table.refusal())
