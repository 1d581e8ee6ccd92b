"""Making sure that the topics exist and suit their roles."""

import logging
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from wakeline.service.config.kafka_settings import KafkaSettings, Topics
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client import wire
from wakeline.service.kafka.client.cluster import Cluster
from wakeline.service.kafka.client.internals import admin

log = logging.getLogger(__name__)

DEFAULT_PARTITIONS = 4
_SINGLE = ("models", "stats", "acks", "deliveries", "sources", "pairs")
_SAVED_STATE = ("checkpoints", "models")
_COMPACTED = (*_SAVED_STATE, "acks", "deliveries", "sources", "pairs")
_MINUTE_MS, _MB = 60_000, 1 << 20
_TOPIC_RESOURCE, _BROKER_RESOURCE = 2, 4
_CREATING = 15  # seconds
_INVALID_PARTITIONS, _INVALID_REPLICATION = 37, 38


def topic_config(role: str, settings: KafkaSettings) -> dict[str, object]:
    if role in _COMPACTED:
        # The open segment is never compacted, and a restore must read it all: keep segments short.
        return {
            "cleanup.policy": "compact",
            "segment.bytes": (64 if role in ("checkpoints", "pairs") else 8) * _MB,
            "segment.ms": 10 * _MINUTE_MS,
            "min.cleanable.dirty.ratio": 0.3,
            "delete.retention.ms": 60 * _MINUTE_MS,
        }
    if role in ("stats", "positions"):
        return {
            "cleanup.policy": "delete",
            "segment.bytes": 32 * _MB,
            "segment.ms": 60 * _MINUTE_MS,
            "retention.bytes": 512 * _MB,
            "retention.ms": 24 * 60 * _MINUTE_MS,
        }
    return {"cleanup.policy": "delete", "retention.ms": int(settings.retention * 1000)}


async def ensure_topics(cluster: Cluster, roles: Sequence[str] = Topics._fields) -> dict[str, int]:
    """The number of partitions by topic name. Topics that exist are never asked to be created."""
    settings = cluster.settings
    names = {role: settings.topic(role) for role in roles}
    counts = await cluster.describe(names.values())
    wanted = counts.get(settings.topics.fixes) or settings.partitions or DEFAULT_PARTITIONS
    if settings.partitions not in (None, wanted):
        log.warning("%s exists with %d partitions, so --partitions is ignored", settings.topics.fixes, wanted)
    if missing := {role: name for role, name in names.items() if name not in counts}:
        if not settings.create_topics:
            raise ServiceError(f"create_topics is off, and these are missing: {', '.join(missing.values())}")
        await _create(cluster, missing, wanted)
        counts = await wire.patiently(partial(_describe_all, cluster, list(names.values())), 30)
    return counts


async def _describe_all(cluster: Cluster, names: list[str]) -> dict[str, int]:
    counts = await cluster.describe(names)
    if len(counts) < len(names):
        raise wire.Unavailable("the new topics have not appeared yet")
    return counts


class NewTopic(NamedTuple):
    name: str
    partitions: int
    replication: int
    config: dict[str, object]


def new_topic(cluster: Cluster, role: str, partitions: int, brokers: int = 1) -> NewTopic:
    settings = cluster.settings
    replication = settings.replication or min(3, max(brokers, len(cluster.brokers)))
    return NewTopic(
        settings.topic(role), 1 if role in _SINGLE else partitions, replication, topic_config(role, settings)
    )


def creation_request(topics: Iterable[NewTopic], *, validate_only: bool = False) -> Any:
    entries: list[Any] = [
        (*topic[:3], [], [(key, str(value)) for key, value in topic.config.items()]) for topic in topics
    ]
    return admin.CreateTopicsRequest(entries, _CREATING * 1000, validate_only)


async def _least_brokers(cluster: Cluster) -> int:
    """How many the cluster is meant to have, if it will say. Its list lacks any that is down just now."""
    node, address = next(iter(cluster.brokers.items()))
    asked = (_BROKER_RESOURCE, str(node), ["transaction.state.log.replication.factor"])
    [(code, *_, entries)] = (await cluster.ask(address, admin.DescribeConfigsRequest([asked]))).resources
    return int(entries[0][1]) if entries and not code else 1


async def _create(cluster: Cluster, roles: Iterable[str], partitions: int) -> None:
    brokers = await _least_brokers(cluster)
    assert cluster.controller
    request = creation_request(new_topic(cluster, role, partitions, brokers) for role in roles)
    answer = await cluster.ask(cluster.controller, request, wait=_CREATING)
    for name, code, message in answer.topic_errors:
        if code == _INVALID_REPLICATION and not cluster.settings.replication:
            raise wire.Unavailable(f"too few brokers are up to hold {name}; see replication ({message})")
        if code != wire.TOPIC_EXISTS:
            cluster.check(code, f"create the topic {name}", message)
            log.debug("Created the topic %s", name)


async def ensure_checkpoint_partitions(cluster: Cluster) -> int:
    """Give `checkpoints` a partition for each one of `fixes`, and return how many `fixes` has."""
    fixes, checkpoints = cluster.settings.topics.fixes, cluster.settings.topics.checkpoints
    counts = await _describe_all(cluster, [fixes, checkpoints])
    if counts[checkpoints] >= counts[fixes]:
        return counts[fixes]
    need = f"{fixes} has {counts[fixes]} partitions and {checkpoints} only {counts[checkpoints]}"
    if not cluster.settings.create_topics:
        raise ServiceError(f"{need}; add partitions to {checkpoints} until they match")
    assert cluster.controller
    request = admin.CreatePartitionsRequest([(checkpoints, (counts[fixes], None))], _CREATING * 1000, False)
    [(_, code, message)] = (await cluster.ask(cluster.controller, request, wait=_CREATING)).topic_errors
    if code != _INVALID_PARTITIONS:  # which says that another worker was quicker
        cluster.check(code, f"add partitions ({need})", message)
    return counts[fixes]


async def check_compaction(cluster: Cluster, roles: Sequence[str] = _SAVED_STATE) -> None:
    """Refuse a topic that would delete saved state by age. Without the right to look, trust it."""
    names = [cluster.settings.topic(role) for role in roles]
    request = admin.DescribeConfigsRequest([(_TOPIC_RESOURCE, name, ["cleanup.policy"]) for name in names])
    for code, _, _, name, entries in (await cluster.ask_any(request)).resources:
        if not code and entries and entries[0][1] != "compact":
            raise ServiceError(
                f"{name} has cleanup.policy={entries[0][1]}, so Kafka would delete saved state; "
                "set cleanup.policy=compact on it"
            )
