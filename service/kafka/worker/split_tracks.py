"""Noticing that producers which hash keys differently have put one track on two partitions.

A producer that hashes in its own way is harmless alone. So a key that is not where `ingest` would put it is
only a suspect, until the same key is found there too.
"""

import asyncio
import contextlib
import logging
from collections import deque

from wakeline.kernels.codecs.packed import pack
from wakeline.service.kafka.client.batches import Records, partitions_of, read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.wire import Refused, Unavailable
from wakeline.service.kafka.worker.shared import Shared

log = logging.getLogger(__name__)

_SUSPECTS, _TAIL_RECORDS, _TAIL_BYTES = 2000, 1000, 1 << 20
_FIRST_PAUSE, _LONGEST_PAUSE = 1.0, 60.0


async def watch_for_split_tracks(shared: Shared) -> None:
    topic, pause = shared.kafka.topics.fixes, _FIRST_PAUSE
    suspects: deque[tuple[bytes, int, int]] = deque(maxlen=_SUSPECTS)  # key, where it was, its usual place
    with Cluster(shared.kafka) as cluster:
        while True:
            await asyncio.sleep(pause)
            if seen := list({shared.sampled_keys.popleft() for _ in range(len(shared.sampled_keys))}):
                homes = partitions_of(pack([key for key, _ in seen]), shared.partition_counts[topic]).tolist()
                suspects += [(*each, home) for each, home in zip(seen, homes, strict=True) if each[1] != home]
            if not suspects:
                continue
            pause = min(1.5 * pause, _LONGEST_PAUSE)
            with contextlib.suppress(Unavailable, Refused):  # which the partitions' owners report
                if split := await _first_split(cluster, topic, list(suspects)):
                    _warn(shared, *split)
                    suspects.clear()
                    pause = _LONGEST_PAUSE


async def newest_records(cluster: Cluster, partition: Partition) -> Records:
    earliest, latest = [await cluster.offset_at(partition, end) for end in (EARLIEST, LATEST)]
    start = max(earliest, latest - _TAIL_RECORDS)
    fetched = (await cluster.fetch({partition: start}, 0, _TAIL_BYTES))[partition]
    return read_batches(fetched.data or b"", start, fetched.aborted)


async def _first_split(
    cluster: Cluster, topic: str, suspects: list[tuple[bytes, int, int]]
) -> tuple[bytes, int, int] | None:
    for home in {home for _, _, home in suspects}:
        keys = set((await newest_records(cluster, Partition(topic, home))).keys())
        if split := next((each for each in suspects if each[2] == home and each[0] in keys), None):
            return split
    return None


def _warn(shared: Shared, key: bytes, found: int, home: int) -> None:
    shared.monitor.noticed("not_keyed")
    log.warning(
        "Tracks are split over partitions: the key %r is on both %d and %d of %s, so it is seen as two "
        "tracks, each with gaps. The producers' partitioners differ. `ingest` and the Java client use "
        "murmur2; give librdkafka clients, such as confluent-kafka and kcat, partitioner=murmur2_random.",
        *(key.decode(errors="replace"), found, home, shared.kafka.topics.fixes),
    )
