"""Owning the one partition of `pairs`. Alerts, the judge's checkpoint and its offsets commit together."""

import asyncio
import logging
import time
from collections import Counter
from functools import partial

from wakeline.kernels.codecs.packed import Packed
from wakeline.service.engine.pairs import saving
from wakeline.service.engine.pairs.backlog import in_one_order
from wakeline.service.engine.pairs.judge import Judge
from wakeline.service.engine.pairs.positions import Positions
from wakeline.service.engine.pairs.sealing import opened, sealed
from wakeline.service.kafka.client.batches import partitions_of, read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.producer import Outgoing, Producer
from wakeline.service.kafka.client.wire import Refused, Unavailable, patiently
from wakeline.service.kafka.compacted import Table
from wakeline.service.kafka.pairs.lanes import Lane, Lanes, Place
from wakeline.service.kafka.topic_values import encode_records
from wakeline.service.kafka.worker.monitor import Problem, Tally
from wakeline.service.kafka.worker.shared import Shared
from wakeline.service.logs import Complaints
from wakeline.service.memory import give_back
from wakeline.service.records.alert import Alert
from wakeline.service.tasks import finishing, in_background

log = logging.getLogger(__name__)

_PLACES_KEY = b"lanes"
_FETCH_BYTES = 1 << 20
_PAUSE = 1.0  # between fetches once caught up
_SAVE_SECONDS = 10.0  # with no alert to commit; a successor reads the positions since then again


class PairOwner:
    """It runs ahead of Kafka: after any error it must be thrown away."""

    def __init__(self, shared: Shared, partition: Partition) -> None:
        self.partition, self._shared = partition, shared
        self._topic = shared.kafka.topic("positions")
        self._judge, self._lanes = Judge(shared.engine), Lanes([], 0, 0)
        self._complaints = Complaints()

    @property
    def pairs(self) -> int:
        return len(self._judge.book.pairs)

    @property
    def delay(self) -> float:
        written = self._lanes.oldest_written
        return 0.0 if written is None else max(0.0, time.time() - written)

    async def run(self) -> None:
        try:
            with Cluster(self._shared.kafka) as cluster:
                producer = await self._shared.fence(cluster, "pairs")
                await self._restore(cluster, producer.patience)
                give_back()
                await self._pump(cluster, producer)
        except (Unavailable, Refused):
            raise
        except Exception as error:  # a successor would meet it again, and single tracks need not suffer
            self._complain("pairs_off", f"Alerts about pairs have stopped until a restart: {error!r}")
            await asyncio.Event().wait()

    async def _restore(self, cluster: Cluster, patience: float) -> None:
        shared, table = self._shared, Table(self.partition)
        async with shared.restoring:
            await table.catch_up(cluster, patience, settled=True)
            damaged = await in_background(partial(saving.restore, self._judge, table.values))
        try:
            saved = opened(table.values[_PLACES_KEY], list[Place]) if _PLACES_KEY in table.values else []
            start = EARLIEST
        except ValueError:
            saved, start = [], LATEST  # to miss some alerts is better than to repeat a day of them
            damaged.append("the offsets")
        for number in range(len(saved), shared.partition_counts[self._topic]):
            asking = partial(cluster.offset_at, Partition(self._topic, number), start, committed=True)
            saved.append(Place(await patiently(asking, patience), {}))
        places = saved[: shared.partition_counts[self._topic]]
        self._lanes = Lanes(places, shared.worker.pair_wait, time.monotonic(), shared.worker.pair_idle_wait)
        log.info("Watching pairs for all workers, with %d in hand", self.pairs)
        if damaged:
            shared.monitor.noticed("damaged_checkpoint")
            log.error(
                "%s: dropped %d damaged checkpoints (%s)",
                self.partition,
                len(damaged),
                ", ".join(damaged[:10]),
            )

    async def _pump(self, cluster: Cluster, producer: Producer) -> None:
        lanes, save_at, unsaved = self._lanes, 0.0, False
        while True:
            started = time.monotonic()
            try:
                behind = await self._read(cluster)
                for number in lanes.probes_due(time.monotonic()):
                    await self._probe(cluster, number)
            except Unavailable:  # reading changes nothing, and the partitions' owners report the outage
                await asyncio.sleep(_PAUSE)
                lanes.wait_afresh(time.monotonic())
                continue
            for number in lanes.give_up(started):
                self._complain(
                    "pairs_stalled",
                    f"{self._topic}/{number} has not moved for pair_wait, so pairs go on without its tracks.",
                )
            alerts: list[Alert] = []
            if going := lanes.release():
                alerts, unsaved = await asyncio.to_thread(self._process, going), True
                del going
                if limit := self._judge.take_complaint():
                    self._complain("pairs_limited", limit)
            if alerts or (unsaved and started >= save_at):
                await self._commit(producer, alerts)
                save_at, unsaved = time.monotonic() + _SAVE_SECONDS, False
            if not behind:
                await asyncio.sleep(started + _PAUSE - time.monotonic())

    async def _read(self, cluster: Cluster) -> bool:
        """Returns whether there is more to read at once."""
        lanes, behind = self._lanes, False
        wanted = {Partition(self._topic, number): lanes.each[number].offset for number in lanes.hungry()}
        for partition, fetched in (await cluster.fetch(wanted, 0, _FETCH_BYTES)).items():
            lane = lanes.each[partition.number]
            if fetched.data is None:
                await self._find_offset(cluster, partition, lane)
                continue
            records = read_batches(fetched.data, lane.offset, fetched.aborted)
            columns = records.offsets.tolist(), records.values(), records.timestamps.tolist()
            for offset, value, written in zip(*columns, strict=True):
                try:
                    if value:
                        lanes.add(lane, offset, Positions.from_bytes(value), written, time.monotonic())
                except ValueError as error:
                    self._complain(
                        "damaged_checkpoint", f"Passed over offset {offset} of {partition}: {error}"
                    )
            lane.offset = records.next_offset
            behind |= lane.offset < fetched.end
        return behind

    async def _find_offset(self, cluster: Cluster, partition: Partition, lane: Lane) -> None:
        earliest = await cluster.offset_at(partition, EARLIEST)
        if not earliest <= lane.offset <= await cluster.offset_at(partition, LATEST):
            lane.offset, lane.restored = earliest, {}
            self._complain(
                "offsets_expired", f"Positions in {partition} were gone before they were compared."
            )

    async def _probe(self, cluster: Cluster, number: int) -> None:
        """Go as far as is possible now towards knowing that the lane has delivered all its input."""
        shared, lane = self._shared, self._lanes.each[number]
        fixes, probe = shared.kafka.topics.fixes, lane.probe
        assert probe
        # 1. Where its input ends.
        if probe.inputs is None:
            count = (await cluster.describe([fixes])).get(fixes, 0)
            probe.inputs = {
                each: await cluster.offset_at(Partition(fixes, each), LATEST, committed=True)
                for each in range(number, count, len(self._lanes.each))
            }
        # 2. Its workers have committed that much.
        for each, end in list(probe.inputs.items()):
            reached = await cluster.group_offset(shared.kafka.prefix, Partition(fixes, each))
            if (reached or await cluster.offset_at(Partition(fixes, each), EARLIEST)) < end:
                return
            del probe.inputs[each]
        # 3. What they wrote has been read.
        if probe.end is None:
            probe.end = await cluster.offset_at(Partition(self._topic, number), LATEST)
        if lane.offset >= probe.end:
            self._lanes.finish_probe(lane, time.monotonic())

    def _process(self, going: list[Positions]) -> list[Alert]:
        return [alert for positions in in_one_order(going) for alert in self._judge.process(positions)]

    async def _commit(self, producer: Producer, alerts: list[Alert]) -> None:
        shared, started = self._shared, time.monotonic()
        saved: list[tuple[Packed, Packed]] = await asyncio.to_thread(saving.checkpoint, self._judge)
        outgoing = [Outgoing.of(self.partition, *part) for part in saved]
        places = sealed([lane.place() for lane in self._lanes.each])
        outgoing.append(Outgoing.listed(self.partition, [(_PLACES_KEY, places)]))
        topic, (keys, values) = shared.kafka.topics.alerts, encode_records(alerts, shared.kafka.value_format)
        outgoing += Outgoing.dealt(topic, partitions_of(keys, shared.partition_counts[topic]), keys, values)
        await finishing(producer.commit(outgoing))
        tally = Tally(
            alerts=Counter(alert.kind for alert in alerts), commit_seconds=time.monotonic() - started
        )
        tally.checkpoint_bytes = sum(int(each.bounds[-1]) for part in saved for each in part)
        shared.monitor.committed(tally)

    def _complain(self, problem: Problem, text: str) -> None:
        if self._complaints.due(problem):
            self._shared.monitor.noticed(problem)
            log.warning("%s", text)
