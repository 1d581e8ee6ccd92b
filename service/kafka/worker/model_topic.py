"""The `models` topic: which model all workers use.

It is compacted and has four keys. `base` is what a person chose, with a lineage that changes at each
choice. `learnt` and `learner` name the lineage that they grew from and count only while it is the
current one, so a version in flight can never undo a rollback. `started` identifies the last --model.
"""

import hashlib
import uuid
from functools import partial

import msgspec

from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.engine.model import Model
from wakeline.service.errors import InputError, ServiceError
from wakeline.service.kafka.client.cluster import Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import patiently
from wakeline.service.kafka.topics import ensure_topics
from wakeline.service.kafka.worker.compacted import Table
from wakeline.service.offline.model_files import BUNDLED

BASE, LEARNT, LEARNER, STARTED = b"base", b"learnt", b"learner", b"started"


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


class UnusableModel(ServiceError):
    pass


def entry_of(lineage: str, model: Model) -> bytes:
    return msgspec.json.encode(Entry(lineage, msgspec.Raw(model.to_json())))


class ModelTable(Table):
    def __init__(self, settings: KafkaSettings) -> None:
        super().__init__(Partition(settings.topics.models, 0))
        self._parsed: dict[bytes, tuple[bytes, Model]] = {}

    @property
    def lineage(self) -> str:
        return self._lineage(BASE)

    def current(self, *, learnt: bool) -> Model:
        """The same object until the topic says otherwise."""
        key = LEARNT if learnt and self.lineage and self._lineage(LEARNT) == self.lineage else BASE
        value = self.values.get(key)
        if value is None:
            raise UnusableModel(f"{self.partition.topic} holds no model yet; `wakeline serve` puts one there")
        if key not in self._parsed or self._parsed[key][0] != value:
            try:
                self._parsed[key] = (
                    value,
                    Model.from_json(bytes(msgspec.json.decode(value, type=Entry).model)),
                )
            except (InputError, ValueError) as error:
                raise UnusableModel(
                    f"the model in {self.partition.topic} cannot be used ({error}); "
                    "replace it with `wakeline model publish`"
                ) from None
        return self._parsed[key][1]

    def learning(self) -> Learning | None:
        try:
            return msgspec.msgpack.decode(self.values.get(LEARNER, b""), type=Learning)
        except ValueError:
            return None

    async def start_from(self, cluster: Cluster, model: Model, fingerprint: str) -> None:
        """Make this the base model if --model differs from last time."""
        started, changes = self.values.get(STARTED), {}
        if started != fingerprint.encode():
            changes[STARTED] = fingerprint.encode()
        # A model that was published before any worker started gives way only to a file.
        if BASE not in self.values or (changes and (started or fingerprint not in BUNDLED)):
            # Workers that start together agree on this, so neither restarts the other's learning.
            lineage = hashlib.sha256(f"{self.lineage} {fingerprint}".encode()).hexdigest()[:32]
            changes[BASE] = entry_of(lineage, model)
        if changes:
            await self.write(cluster, changes)

    async def write(self, cluster: Cluster, changes: dict[bytes, bytes]) -> None:
        producer = await Producer.start(cluster, patience=cluster.settings.connect_timeout)
        await producer.send([Outgoing.listed(self.partition, list(changes.items()))])
        self.values |= changes

    def _lineage(self, key: bytes) -> str:
        try:
            return msgspec.json.decode(self.values.get(key, b""), type=Entry).lineage
        except ValueError:
            return ""


async def fetch_model(settings: KafkaSettings, *, learnt: bool = True) -> Model:
    table = ModelTable(settings)
    with Cluster(settings) as cluster:
        if await patiently(partial(cluster.describe, [settings.topics.models]), settings.connect_timeout):
            await table.catch_up(cluster, settings.connect_timeout, settled=False)
    return table.current(learnt=learnt)


async def publish_model(settings: KafkaSettings, model: Model) -> bool:
    """Returns whether a worker has ever started on this topic."""
    table = ModelTable(settings)
    with Cluster(settings) as cluster:
        await patiently(partial(ensure_topics, cluster, ["models"]), settings.connect_timeout)
        await table.catch_up(cluster, settings.connect_timeout, settled=False)
        await table.write(cluster, {BASE: entry_of(uuid.uuid4().hex, model)})
    return STARTED in table.values
