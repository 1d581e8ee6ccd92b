"""What a worker keeps in a compacted topic, and reading it back."""

import logging
from collections.abc import AsyncIterator
from functools import partial
from typing import Any

import msgspec
import numpy as np

from wakeline.service.engine.store.restore import is_page
from wakeline.service.errors import ServiceError
from wakeline.service.kafka.client.batches import Records, read_batches
from wakeline.service.kafka.client.cluster import EARLIEST, LATEST, Cluster, Partition
from wakeline.service.kafka.client.wire import Unavailable, patiently

log = logging.getLogger(__name__)

FORMAT = 1
PROGRESS_KEY, HELD_KEY = b"\xfeprogress", b"\xfeheld"  # the engine never starts a key with this byte
_FETCH_BYTES = 4 << 20


class Progress(msgspec.Struct):
    """Written with every checkpoint of a partition."""

    offset: int  # of the first input record that the checkpoint does not cover
    partitions: int  # of the input topic
    held: int = 0  # records of held fixes, under `held_key(0)` and up
    format: int = FORMAT


def held_key(number: int) -> bytes:
    return HELD_KEY + b"%d" % number


def newer_format(place: object, detail: object) -> ServiceError:
    return ServiceError(f"{place} was written by a newer wakeline and is left as it is: {detail}")


def read_progress(value: bytes, place: Partition) -> Progress | None:
    """None if it is damaged."""
    try:
        fields = msgspec.json.decode(value, type=dict[str, Any])
        if isinstance(fields.get("format"), int) and fields["format"] > FORMAT:
            raise newer_format(
                place, f"its format is {fields['format']}; upgrade wakeline, or use another prefix"
            )
        progress = msgspec.convert(fields, Progress)
    except (ValueError, RecursionError):
        return None
    return progress if 0 <= progress.offset < 2**63 and 0 <= progress.held < 10_000 else None


class Table:
    """The latest committed value of each key in a partition. Its memory follows the keys, not the log."""

    def __init__(self, partition: Partition) -> None:
        self.partition = partition
        self.values: dict[Any, Any] = {}
        self.offset = self.end = 0

    async def advance(self, cluster: Cluster, wait: float) -> bool:
        """Fetch once. Returns whether there were records."""
        fetched = (await cluster.fetch({self.partition: self.offset}, wait, _FETCH_BYTES))[self.partition]
        if fetched.data is None:
            self.offset = await cluster.offset_at(self.partition, EARLIEST)
            self.end = self.offset + 1
            return False
        records = read_batches(fetched.data, self.offset, fetched.aborted)
        for lost in records.unreadable:
            log.error("Passed over offset %d of %s: %s", lost.offset, self.partition, lost.detail)
        self._keep(records)
        self.offset, self.end = records.next_offset, fetched.end
        return len(records) > 0

    def _keep(self, records: Records) -> None:
        keys, values = records.keys(), records.values()
        self.values.update(zip(keys, values, strict=True))
        self.values.pop(None, None)
        if not all(values):
            for key in {key for key, value in zip(keys, values, strict=True) if not value}:
                if not self.values.get(key):
                    self.values.pop(key, None)

    async def catch_up(self, cluster: Cluster, patience: float, *, settled: bool) -> None:
        """Read all that is committed. With `settled`, wait for the end of transactions that are open."""
        asking = cluster.final_offset if settled else partial(cluster.offset_at, when=LATEST, committed=True)
        end = await patiently(partial(asking, self.partition), patience)
        while self.offset < end:
            await patiently(partial(self.advance, cluster, 0.2), patience)


class CheckpointTable(Table):
    """Pages would take more memory here than their tracks do, so they are only noted, and read again later.

    Nothing may write to the partition meanwhile. Compaction does no harm, as it keeps offsets.
    """

    def __init__(self, partition: Partition) -> None:
        super().__init__(partition)
        # Rows of a key's hash, and its offset, or -1 for a deletion. Only the first has no key twice.
        self._noted = [np.empty((0, 2), np.int64)]

    def _keep(self, records: Records) -> None:
        keys = [key or b"" for key in records.keys()]  # noqa: SIM118
        paged = np.fromiter(map(is_page, keys), bool, len(keys))
        super()._keep(records.take(~paged))
        offsets = np.where(records.value_spans().lengths > 0, records.offsets, -1)
        self._noted.append(
            np.column_stack([np.fromiter(map(hash, keys), np.int64, len(keys)), offsets])[paged]
        )
        if sum(map(len, self._noted)) > 2 * len(self._noted[0]):
            self._drop_superseded()

    def _drop_superseded(self) -> None:
        noted = np.concatenate(self._noted)[::-1]
        noted = noted[np.unique(noted[:, 0], return_index=True)[1]]
        self._noted = [noted[noted[:, 1] >= 0]]

    async def pages(self, cluster: Cluster, patience: float) -> AsyncIterator[dict[Any, Any]]:
        """The latest value of each page, a fetch at a time."""
        self._drop_superseded()
        wanted = np.sort(self._noted.pop()[:, 1])
        while len(wanted):
            asking = partial(cluster.fetch, {self.partition: int(wanted[0])}, 0.2, _FETCH_BYTES)
            fetched = (await patiently(asking, patience))[self.partition]
            if fetched.data is None:
                raise Unavailable(f"{self.partition} was cut short while it was being read")
            records = read_batches(fetched.data, int(wanted[0]), fetched.aborted)
            here, wanted = np.split(wanted, [wanted.searchsorted(records.next_offset)])
            records = records.take(np.isin(records.offsets, here))
            yield dict(zip(records.keys(), records.values(), strict=True))
