"""The two topics that pairs need. A deployment that cannot have them goes on without pairs."""

import time

from wakeline.service.engine.pairs.positions import positions_of
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.cluster import LATEST, Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import Unavailable
from wakeline.service.kafka.topics import check_compaction, ensure_topics
from wakeline.service.kafka.worker.shared import Shared
from wakeline.service.records.states import States

ROLES = ("positions", "pairs")


async def open_pair_topics(cluster: Cluster) -> dict[str, int] | str:
    """The number of partitions by topic name, or else why the topics cannot be used."""
    try:
        counts = await ensure_topics(cluster, ("fixes", *ROLES))
        await check_compaction(cluster, ["pairs"])
        # Positions commit with the states, so a right that is missing must be found out before then.
        producer = await Producer.start(cluster, patience=cluster.settings.connect_timeout)
        for partition in (Partition(cluster.settings.topic(role), 0) for role in ROLES):
            await producer.send([Outgoing.listed(partition, [(b"trial", b"")])])
            await cluster.fetch({partition: await cluster.offset_at(partition, LATEST)}, 0, 1)
    except Unavailable:
        raise
    except ServiceError as error:
        return str(error)
    return counts


def positions_for_pairs(shared: Shared, number: int, states: States) -> list[Outgoing]:
    """What a partition's transaction holds for the owner of the pairs."""
    topic = shared.kafka.topic("positions")
    if topic not in shared.partition_counts:
        return []
    pieces = positions_of(states, now=time.time()).pieces()
    partition = Partition(topic, number % shared.partition_counts[topic])
    return [Outgoing.listed(partition, [(b"", piece.to_bytes()) for piece in pieces])] if pieces else []
