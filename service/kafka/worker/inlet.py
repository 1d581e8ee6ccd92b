"""Reading one partition of input: where to read next, what it decodes to, and what is wrong with it."""

import logging
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Self

from wakeline.service.config.read_options import ReadOptions
from wakeline.service.formats.messages.message_decoder import Decoded, MessageDecoder
from wakeline.service.kafka.client.batches import Records, read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Fetched, Partition
from wakeline.service.kafka.worker.monitor import Monitor
from wakeline.service.records.fix_batch import FixBatch
from wakeline.service.records.reject import Source

log = logging.getLogger(__name__)

_CONTEXT_RECORDS = 100  # read again after a restart, since NMEA spreads one message over several
_FEW_RECORDS = 1000
_KEYS_SAMPLED, _KEYS_REMEMBERED, _LONGEST_KEY = 16, 10_000, 256


class Inlet:
    def __init__(
        self, cluster: Cluster, partition: Partition, options: ReadOptions, monitor: Monitor
    ) -> None:
        self.partition, self.source = partition, Source(str(partition), "offset")
        self.offset = self.end = 0
        self.left_over: Records | None = None
        self._cluster, self._monitor, self.decoder = cluster, monitor, MessageDecoder(options)

    @classmethod
    async def open(
        cls,
        cluster: Cluster,
        partition: Partition,
        offset: int | None,
        options: ReadOptions,
        monitor: Monitor,
    ) -> Self:
        """Start at an offset, or given none at the oldest record."""
        inlet = cls(cluster, partition, options, monitor)
        earliest = await cluster.offset_at(partition, EARLIEST)
        inlet.offset = inlet.end = earliest if offset is None else offset
        start = max(earliest, inlet.offset - _CONTEXT_RECORDS)
        if start < inlet.offset:
            fetched = (await cluster.fetch({partition: start}, 0, 1 << 20))[partition]
            inlet.decode(read_batches(fetched.data or b"", start, fetched.aborted).before(inlet.offset))
        return inlet

    @property
    def behind(self) -> bool:
        return self.offset < self.end

    async def accept(self, fetched: Fetched, most: int) -> Records:
        """Up to `most` bytes of the records of a fetch from `offset`, which moves past them."""
        if fetched.data is None:
            await self._find_offset()
            return Records(self.offset)
        self.end = fetched.end
        return self._take(read_batches(fetched.data, self.offset, fetched.aborted), most)

    async def read(self, wait: float, size: int, most: int) -> Records:
        """Likewise, of what is left over or else of a fetch. A broker sends whole batches, however large."""
        if self.left_over is not None:
            return self._take(self.left_over, most)
        fetched = await self._cluster.fetch({self.partition: self.offset}, wait, min(size, most))
        return await self.accept(fetched[self.partition], most)

    def _take(self, records: Records, most: int) -> Records:
        taken = records.within(most)
        self.offset = taken.next_offset
        self.left_over = None if taken is records else records.since(self.offset)
        return taken

    def decode(self, records: Records) -> Decoded:
        decoded = self.decoder.decode(
            records.value_spans(),
            records.offsets,
            self.source,
            keys=records.key,
            headers=records.headers,
            arrival=records.timestamp,
        )
        for offset, too_large, detail in records.unreadable:
            decoded.rejects.append(
                self.source.reject("too_large" if too_large else "malformed", detail, offset, b"")
            )
        return decoded

    def decode_each(self, fetches: Sequence[Records]) -> list[Decoded]:
        """Small ones are decoded as one and parted again, since most of their cost is fixed."""
        if len(fetches) > 1 and sum(map(len, fetches)) > _FEW_RECORDS:
            return [self.decode(each) for each in fetches]
        records = reduce(Records.followed_by, fetches)
        if not (len(records) or records.unreadable):
            return [Decoded(FixBatch.concatenate([]), [], 0)] * len(fetches)
        (fixes, rejects, skipped), parts, start = self.decode(records), [], 0
        for fetch in fetches[:-1]:
            stop = int(fixes.position.searchsorted(fetch.next_offset))
            early = [each for each in rejects if (each.offset or 0) < fetch.next_offset]
            rejects = [each for each in rejects if (each.offset or 0) >= fetch.next_offset]
            parts.append(Decoded(fixes.take(slice(start, stop)), early, skipped))
            start, skipped = stop, 0
        return [*parts, Decoded(fixes.take(slice(start, None)) if start else fixes, rejects, skipped)]

    async def _find_offset(self) -> None:
        earliest = await self._cluster.offset_at(self.partition, EARLIEST)
        latest = await self._cluster.offset_at(self.partition, LATEST)
        if self.offset < earliest:
            self._monitor.noticed("offsets_expired")
            log.error(
                "Offsets %d to %d of %s expired before they were read, so those records are lost. "
                "Going on from the oldest one left. Keep the topic's retention longer than any outage.",
                *(self.offset, earliest - 1, self.partition),
            )
        elif self.offset > latest:
            self._monitor.noticed("offset_ahead")
            log.error(
                "%s ends at offset %d, before the saved offset %d: the topic was recreated or cut short. "
                "Going on from its oldest record.",
                *(self.partition, latest, self.offset),
            )
        else:
            return
        self.offset, self.end = earliest, latest


class KeyCheck:
    """Samples record keys for signs that one track could land on several partitions."""

    def __init__(self, on_key: Callable[[bytes], None]) -> None:
        self._on_key = on_key
        self._keys: dict[str, int] = {}

    def fault(self, records: Records, fixes: FixBatch) -> str | None:
        step = max(1, len(fixes) // _KEYS_SAMPLED)
        rows = records.offsets.searchsorted(fixes.position[::step]).tolist()
        if len(self._keys) > _KEYS_REMEMBERED:
            self._keys.clear()
        for track, row in zip(fixes.track[::step], rows, strict=True):
            key = records.key(row) if row < len(records) else track.encode(errors="replace")
            if key is None:
                return "have no key"
            if row < len(records) and len(key) <= _LONGEST_KEY:
                self._on_key(key)
            # Any key will do, so long as a track keeps to it.
            if self._keys.setdefault(track[:128], hash(key)) != hash(key):
                return "of one track have different keys"
        return None
