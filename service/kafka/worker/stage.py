"""One partition's computing: fetched records in, the contents of one transaction out. No I/O."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec

from wakeline.service.engine.core import Engine
from wakeline.service.engine.stages.reorder import LOOK_AHEAD, Arrival, Released, ReorderWindow
from wakeline.service.formats.messages.message_decoder import Decoded
from wakeline.service.kafka.client.batches import Records
from wakeline.service.kafka.client.cluster import Partition
from wakeline.service.kafka.client.producer import Outgoing
from wakeline.service.kafka.compacted import PROGRESS_KEY, Progress, held_key
from wakeline.service.kafka.pairs.access import positions_for_pairs
from wakeline.service.kafka.topic_values import encode_records
from wakeline.service.kafka.worker.inlet import Inlet, KeyCheck
from wakeline.service.kafka.worker.monitor import Tally
from wakeline.service.kafka.worker.shared import FeedTime, Shared
from wakeline.service.logs import Complaints
from wakeline.service.offline.sparse_fixes import LEAST_LIVE, SparseFixes
from wakeline.service.records.reject import Reject
from wakeline.service.records.states import States

log = logging.getLogger(__name__)

_KEYS_A_SECOND = 30  # that are checked, or in a large batch a sample


class Fetch(NamedTuple):
    records: Records
    arrived: float
    seen_until: float | None  # all input written before this has been fetched; None under a backlog
    feed: FeedTime  # the worker's when the fetch was sent


@dataclass
class Transaction:
    outgoing: list[Outgoing]
    offset: int
    input_bytes: int
    tally: Tally
    produced: float | None


class Stage:
    """It runs ahead of Kafka: if a transaction that it made fails, it must be thrown away."""

    def __init__(self, shared: Shared, inlet: Inlet, engine: Engine, progress: Progress) -> None:
        self.inlet, self.engine, self.progress = inlet, engine, progress
        self._shared, self._topics, self._model = shared, shared.kafka.topics, engine.model
        self.window = ReorderWindow(0.0)
        self._suit_window()
        self._added_up_to = progress.offset
        self._keys = KeyCheck(lambda key: shared.sampled_keys.append((key, inlet.partition.number)))
        self._check_keys_at = 0.0
        self._sparse = SparseFixes(engine)
        self._complaints = Complaints()
        self._share_feed_time()

    def has_work(self, fetch: Fetch) -> bool:
        due = fetch.seen_until is not None and fetch.seen_until >= self.window.due
        return due or fetch.records.next_offset != self._added_up_to

    def step(self, fetches: Sequence[Fetch]) -> Transaction | None:
        for fetch, decoded in zip(
            fetches, self.inlet.decode_each([each.records for each in fetches]), strict=True
        ):
            if fetch.records.next_offset != self._added_up_to:
                self._add(fetch.records, fetch.arrived, decoded)
        seen_until = fetches[-1].seen_until
        released = self.window.release(seen_until, min(LOOK_AHEAD, self._shared.portion.bytes))
        if not (released.arrivals or released.held_changed):
            return None
        self._adopt()
        rejects = [reject for arrival in released.arrivals for reject in arrival.rejects]
        if not len(released.fixes):
            return self._transaction(released, None, [], rejects)
        result = self.engine.process(released.fixes, now=time.time())
        self._share_feed_time()
        self._check_spacing(result.states)
        return self._transaction(released, result.states, result.alerts, rejects + result.rejects)

    def pass_time(self, feed: FeedTime) -> Transaction | None:
        """The feed went on in other partitions while this one had nothing."""
        self._adopt()
        tracks = self.engine.live_tracks
        alerts = self.engine.advance_feed(*feed)
        if not alerts and self.engine.live_tracks == tracks:
            return None  # whatever else changed goes with the next checkpoint
        return self._transaction(Released(self.window.held, [], False), None, alerts, [])

    def _share_feed_time(self) -> None:
        feed, known = FeedTime(self.engine.feed_time, self.engine.feed_pause), self._shared.feed
        if feed.pause[1] == feed.newest:
            # One fix that seems to end an outage may have a wrong clock. Wait for a second.
            feed = FeedTime(feed.pause[0], known.pause)
        if feed.newest > known.newest:
            self._shared.feed = feed

    def _check_spacing(self, states: States) -> None:
        self._sparse.add(states)
        if (advice := self._sparse.advice(LEAST_LIVE)) and self._complaints.due("sparse_fixes"):
            self._shared.monitor.noticed("sparse_fixes")
            log.warning("%s: %s", self.inlet.partition, advice)

    def _suit_window(self) -> None:
        self.window.suit(self.engine.profiles, self.engine.animals, self._shared.worker.reorder_window)

    def _adopt(self) -> None:
        model = self._shared.model
        if model is not self._model:
            if reset := self.engine.adopt(model):
                log.warning("%s: model %s reset %s", self.inlet.partition, model.label, "; ".join(reset))
            self._model = model
            self._suit_window()

    def _add(self, records: Records, arrived: float, decoded: Decoded) -> None:
        fixes, rejects, skipped = decoded
        produced = records.timestamp(0) if len(records) else None
        size = records.size + 1000 * (1 + len(rejects))
        self.window.add(Arrival(fixes, arrived, records.next_offset, size, rejects, skipped, produced))
        self._added_up_to = records.next_offset
        if self.progress.partitions == 1 or arrived < self._check_keys_at:
            return
        self._check_keys_at = arrived + min(len(fixes) / _KEYS_A_SECOND, 1)
        if (fault := self._keys.fault(records, fixes)) and self._complaints.due("not_keyed"):
            self._shared.monitor.noticed("not_keyed")
            log.warning(
                "Fixes are not keyed by track: records %s in %s. A track that is spread over partitions "
                "is seen as several, each with gaps. Key each record by its track id, or write to another "
                "topic and run `wakeline ingest kafka://TOPIC`.",
                *(fault, self.inlet.partition),
            )

    def _transaction(
        self, released: Released, states: Any, alerts: list[Any], rejects: list[Reject]
    ) -> Transaction:
        topics, value_format = self._topics, self._shared.kafka.value_format
        outgoing = []
        if states is not None and len(states):
            values = states.json() if value_format == "json" else states.msgpack()
            outgoing.append(Outgoing.of(self._beside(topics.states), states.keys(), values))
            outgoing += positions_for_pairs(self._shared, self.inlet.partition.number, states)
        for topic, records in ((topics.alerts, alerts), (topics.rejects, rejects)):
            if records:
                outgoing.append(Outgoing.of(self._beside(topic), *encode_records(records, value_format)))
        if statistics := self.engine.take_statistics():
            outgoing.append(Outgoing.listed(Partition(topics.stats, 0), [(b"", statistics)]))
        keys, values = self.engine.checkpoint(self._own_records(released))
        outgoing.append(Outgoing.of(Partition(topics.checkpoints, self.inlet.partition.number), keys, values))
        tally = Tally(
            0 if states is None else len(states), checkpoint_bytes=len(keys.data) + len(values.data)
        )
        for reject in rejects:
            tally.rejects[reject.reason] += 1
        for alert in alerts:
            tally.alerts[alert.kind] += 1
        tally.annotator_seconds = self.engine.take_seconds()
        size, produced = 0, None
        for arrival in released.arrivals:
            size, produced = size + arrival.size, produced or arrival.produced
            tally.skipped += arrival.skipped
        return Transaction(outgoing, self.progress.offset, size, tally, produced)

    def _own_records(self, released: Released) -> list[tuple[bytes, bytes]]:
        progress, records = self.progress, []
        if released.arrivals:
            progress.offset = released.arrivals[-1].next_offset
        if released.held_changed:
            pieces = self.window.save()
            tombstones = [b""] * (progress.held - len(pieces))
            records = [(held_key(number), piece) for number, piece in enumerate(pieces + tombstones)]
            progress.held = len(pieces)
        return [*records, (PROGRESS_KEY, msgspec.json.encode(progress))]

    def _beside(self, topic: str) -> Partition:
        """One writer for each output partition, so a worker that dies holds up only its own tracks."""
        return Partition(topic, self.inlet.partition.number % self._shared.partition_counts[topic])
