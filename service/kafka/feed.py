"""Turning fixes from any source into records for `fixes` and `rejects`. No I/O."""

import time

import msgspec
import numpy as np

from wakeline.kernels.codecs.packed import pack
from wakeline.kernels.jit import Array
from wakeline.service.config.kafka_settings import KafkaSettings
from wakeline.service.config.read_options import ReadOptions
from wakeline.service.formats.account import Account
from wakeline.service.formats.mapping.static_rows import StaticFold
from wakeline.service.formats.messages.message_decoder import encode_fixes
from wakeline.service.formats.values.ids import look_alikes
from wakeline.service.kafka.client.batches import partitions_of
from wakeline.service.kafka.client.producer import Outgoing
from wakeline.service.kafka.topic_values import encode_records
from wakeline.service.records.fix_batch import MAX_ID_BYTES, FixBatch
from wakeline.service.records.reject import Reject

NOTABLE_GAP = 30.0  # seconds between two fixes of a partition
_MOST_TRACKS = 2_000_000  # counted for the account
_MOST_COMPARED = 100_000
_CLOCK_SLACK = 60.0


class FeedGaps:
    """Tells each partition about pauses of the whole feed, which it cannot see for itself."""

    def __init__(self, partitions: int) -> None:
        # To the partitions, the feed was out from the beginning of time until this source's first fix.
        self._newest = 0.0
        self._last = np.full(partitions, -np.inf)
        self._longest = np.zeros((partitions, 2))  # since each partition's last fix

    def mark(self, times: Array, numbers: Array, now: float) -> Array:
        """`FixBatch.feed_gap` for fixes at these times, bound for these partitions."""
        gaps = np.full((len(times), 2), np.nan)
        if not len(times):
            return gaps
        # One clock that runs ahead must not hide every later pause.
        believed = np.where(times <= now + _CLOCK_SLACK, times, -np.inf)
        newest = np.maximum.accumulate(np.concatenate([[self._newest], believed]))
        pauses = np.diff(newest)

        def longest(number: int, start: int, stop: int) -> Array:
            carried = self._longest[number] if start == 0 else np.zeros(2)
            if start == stop:
                return carried
            at = start + int(pauses[start:stop].argmax())
            return carried if carried[1] - carried[0] > pauses[at] else newest[at : at + 2]

        for number in range(len(self._last)):
            rows = np.flatnonzero(numbers == number)
            seen = np.maximum.accumulate(np.concatenate([self._last[number : number + 1], believed[rows]]))
            starts = np.concatenate([[0], rows + 1])
            for place in np.flatnonzero(
                (times[rows] >= seen[:-1] + NOTABLE_GAP) & (believed[rows] > -np.inf)
            ):
                gaps[rows[place]] = longest(number, starts[place], starts[place + 1])
            self._longest[number], self._last[number] = longest(number, starts[-1], len(times)), seen[-1]
        self._newest = newest[-1]
        return gaps


class Feed:
    """Keys each fix by its track, on the partition that Kafka's Java client would choose."""

    def __init__(
        self,
        settings: KafkaSettings,
        options: ReadOptions,
        partition_counts: dict[str, int],
        account: Account,
    ) -> None:
        self.options, self.account, self.sent = options, account, 0
        self._settings, self._topics, self._counts = settings, settings.topics, partition_counts
        self._gaps = FeedGaps(partition_counts[self._topics.fixes])
        self._tracks: set[str] = set()
        self._compared = 0
        self._statics = StaticFold()  # so that every record on `fixes` has a position

    @property
    def tracks(self) -> int | None:
        return len(self._tracks) if len(self._tracks) < _MOST_TRACKS else None

    def records(self, fixes: FixBatch, rejects: list[Reject]) -> list[Outgoing]:
        fixes = self._statics.fold(fixes)
        ids = [track.encode(errors="replace") for track in fixes.track]
        # The worker would reject these too, but Kafka might refuse the record first.
        if too_long := [row for row, name in enumerate(ids) if len(name) > MAX_ID_BYTES]:
            detail = f"the track id is longer than {MAX_ID_BYTES} bytes"
            rejects = rejects + [fixes.reject(row, "too_large", detail) for row in too_long]
            fixes = fixes.take(np.delete(np.arange(len(fixes)), too_long))
            ids = [name for name in ids if len(name) <= MAX_ID_BYTES]
        self.account.add_rejects(rejects)
        self.sent += len(fixes)
        if self.tracks is not None:
            self._tracks.update(fixes.track)
        # Each look goes through all ids, so they come ever more seldom.
        if self._compared * 1.1 < len(self._tracks) <= _MOST_COMPARED and not self.account.warned:
            self._compared = len(self._tracks)
            if warning := look_alikes(sorted(self._tracks)):
                self.account.warn(warning)

        topics, keys, value_format = self._topics, pack(ids), self._settings.value_format
        numbers = partitions_of(keys, self._counts[topics.fixes])
        fixes.feed_gap = self._gaps.mark(fixes.time, numbers, time.time())
        encoded = encode_fixes(fixes, self.options)
        if value_format == "msgpack":
            encoded = list(map(msgspec.msgpack.encode, map(msgspec.json.decode, encoded)))
        outgoing = Outgoing.dealt(topics.fixes, numbers, keys, pack(encoded))
        keys, values = encode_records(rejects, value_format)
        return outgoing + Outgoing.dealt(
            topics.rejects, partitions_of(keys, self._counts[topics.rejects]), keys, values
        )
