"""Whether each track keeps to one partition, judged from the newest records of the input."""

from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field

from wakeline.kernels.codecs.packed import pack
from wakeline.service.formats.values.text import counted
from wakeline.service.kafka.client.batches import partitions_of
from wakeline.service.kafka.client.cluster import Partition
from wakeline.service.kafka.doctor.findings import Finding
from wakeline.service.kafka.doctor.survey import Survey
from wakeline.service.kafka.worker.inlet import Inlet
from wakeline.service.kafka.worker.monitor import Monitor
from wakeline.service.kafka.worker.split_tracks import newest_records
from wakeline.service.records.reject import Reject

_KEY_BY_TRACK = (
    "Key each record by its track id, or write to another topic and run `wakeline ingest kafka://TOPIC`."
)
_ONE_PARTITIONER = "Give librdkafka clients, such as confluent-kafka and kcat, partitioner=murmur2_random."


@dataclass
class _Sample:
    records: int = 0
    fixes: int = 0
    rejects: list[Reject] = field(default_factory=list)
    places: dict[str, set[tuple[bytes | None, int]]] = field(default_factory=lambda: defaultdict(set))


async def check_keys(survey: Survey) -> AsyncIterator[Finding]:
    topic = survey.topics["fixes"]
    if topic.lacks("Read") or not topic.partitions:
        yield Finding("note", f"Not checked until {topic.name} exists and may be read.")
        return
    sample = _Sample()
    for number in (number for number, each in topic.partitions.items() if each.leader >= 0):
        partition = Partition(topic.name, number)
        records = await newest_records(survey.cluster, partition)
        fixes, rejects, _ = Inlet(survey.cluster, partition, survey.deployment.reading, Monitor()).decode(
            records
        )
        keys = dict(zip(records.offsets.tolist(), records.keys(), strict=True))
        for track, offset in zip(fixes.track, fixes.position.tolist(), strict=True):
            sample.places[track].add((keys.get(offset), number))
        sample.records, sample.fixes = sample.records + len(records), sample.fixes + len(fixes)
        sample.rejects += rejects
    for finding in _judge(sample, topic.name, len(topic.partitions)):
        yield finding


def _judge(sample: _Sample, topic: str, partitions: int) -> Iterator[Finding]:
    if not sample.records:
        yield Finding("note", f"Not checked until {topic} has records.")
        return
    newest = f"the newest {counted(sample.records, 'record')} of {topic}"
    if len(sample.rejects) > sample.fixes or not sample.fixes:
        why = f", for example: {sample.rejects[-1].detail[:200]}" if sample.rejects else ""
        text = (
            f"Most of {newest} are not read as fixes{why}. The setting `columns` says which field holds what."
        )
        yield Finding("warn" if sample.fixes else "FAIL", text)
    if not sample.fixes:
        return
    tracks = counted(len(sample.places), "track")
    if partitions == 1:
        yield Finding(
            "ok", f"{topic} has one partition, so keys do not matter. Its newest records hold {tracks}."
        )
    elif faults := list(_faults(sample.places, partitions)):
        yield from faults
    else:
        yield Finding(
            "ok", f"In {newest}, each of {tracks} has one key, on the partition that `ingest` uses."
        )


def _faults(places: dict[str, set[tuple[bytes | None, int]]], partitions: int) -> Iterator[Finding]:
    loose, hashed_apart = [], []
    for track, seen in places.items():
        keys = {key for key, _ in seen}
        if None in keys or len(keys) > 1:
            loose.append(track)
        elif len(seen) > 1:
            hashed_apart.append(track)

    def some(tracks: list[str]) -> str:
        return f"{len(tracks):,} of {counted(len(places), 'track')}, such as {tracks[0][:80]!r}"

    harm = "Each is seen as several tracks, with gaps."
    if split := [track for track in loose if len({number for _, number in places[track]}) > 1]:
        text = f"Records with no key, or a changing one, have spread {some(split)}, over several partitions."
        yield Finding("FAIL", f"{text} {harm} {_KEY_BY_TRACK}")
    elif loose:
        text = f"There is no key, or more than one, for {some(loose)}. They may come to be split."
        yield Finding("warn", f"{text} {_KEY_BY_TRACK}")
    if hashed_apart:
        cause = "Unless partitions were just added, producers hash keys differently."
        text = f"The same key is on several partitions for {some(hashed_apart)}. {harm}"
        yield Finding("FAIL", f"{text} {cause} {_ONE_PARTITIONER}")
    elif not loose:
        keyed = [(key or b"", number) for seen in places.values() for key, number in seen]
        homes = partitions_of(pack([key for key, _ in keyed]), partitions).tolist()
        if homes != [number for _, number in keyed]:
            text = (
                "Each track keeps to one partition, but not the one that `ingest` and the Java client would "
                "choose. That is harmless until one of those writes the same tracks."
            )
            yield Finding("note", f"{text} {_ONE_PARTITIONER}")
