"""Record batches against aiokafka's own pure-Python builder and reader, which are the slow twins."""

import gzip
import random
import struct

import numpy as np
import pytest
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.record._crc32c import crc as slow_crc
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy, _DefaultRecordBatchPy

from wakeline.kernels.codecs.kafka_bytes import crc32c, has_crc_instruction
from wakeline.kernels.codecs.packed import pack
from wakeline.service.kafka.client import batches
from wakeline.service.kafka.client.batches import Stamp, partitions_of, read_batches, write_batch

STAMP = Stamp(7, 3, 11, True, 1_700_000_000_000)
CODECS = ["none", "gzip", "snappy", "lz4", "zstd"]
SIZES = [0, 1, 2, 57, 63, 64, 65, 127, 128, 8191, 8192, 8193, 20_000]


def strings(seed, count):
    rng = random.Random(seed)
    return [rng.randbytes(rng.choice(SIZES)) for _ in range(count)]


def built(records, base=0, codec=0, producer=-1, headers=()):
    builder = _DefaultRecordBatchBuilderPy(2, codec, producer >= 0, producer, 0, 0, 1 << 30)
    for place, (key, value) in enumerate(records):
        builder.append(place, 5000 - place, key, value, list(headers))
    return struct.pack(">q", base) + bytes(builder.build())[8:]


def resealed(batch, flags=0, count=None, body=None):
    batch = bytearray(batch if body is None else batch[:61] + body)
    batch[22] |= flags
    struct.pack_into(">i", batch, 8, len(batch) - 12)
    if count is not None:
        struct.pack_into(">i", batch, 57, count)
    struct.pack_into(">I", batch, 17, slow_crc(bytes(batch[21:])))
    return bytes(batch)


def marker(base, producer, commit):
    return resealed(built([(struct.pack(">hh", 0, commit), bytes(6))], base, producer=producer), flags=32)


@pytest.mark.parametrize("compression", CODECS)
def test_written_batches_are_read_by_the_twin(compression):
    keys, values = strings(1, 150), strings(2, 150)
    rows, seen = np.random.default_rng(0).permutation(150), []
    left = rows
    while len(left):
        batch, count = write_batch(pack(keys), pack(values), left, STAMP, 300_000, compression)
        assert len(batch) <= 300_000 or compression != "none"
        twin = _DefaultRecordBatchPy(bytes(batch))
        assert twin.validate_crc()
        assert (twin.producer_id, twin.producer_epoch, twin.base_sequence) == (7, 3, 11)
        assert twin.is_transactional and twin.last_offset_delta == count - 1
        records = list(twin)
        assert [(r.offset, r.timestamp) for r in records] == [(n, STAMP.timestamp_ms) for n in range(count)]
        seen += [(r.key, r.value) for r in records]
        left = left[count:]
    assert seen == [(keys[row] or None, values[row] or None) for row in rows]


def test_a_record_over_the_limit_gets_a_batch_to_itself():
    batch, count = write_batch(pack([b"a", b"b"]), pack([bytes(5000)] * 2), np.arange(2), STAMP, 1000)
    assert count == 1 and next(_DefaultRecordBatchPy(bytes(batch))).value == bytes(5000)


@pytest.mark.parametrize("codec", range(5), ids=CODECS)
def test_batches_of_the_twin_are_read(codec):
    records = [(None, None), (b"", b""), *[(b"key", b"text" * n) for n in SIZES]]
    fetched = built(records, 100, codec, headers=[("topic", b"ais/1"), ("none", None)]) + built(records, 200)
    read = read_batches(fetched + built(records, 300)[:-1], 101)
    assert list(zip(read.keys(), read.values(), strict=True)) == records[1:] + records
    assert read.offsets.tolist() == [*range(101, 115), *range(200, 215)]
    assert (read.next_offset, read.unreadable) == (215, [])
    assert (read.key(1), read.timestamp(1)) == (b"key", 4.998)
    assert read.headers(1) == [("topic", b"ais/1"), ("none", b"")] and read.headers(20) == []
    assert read.before(103).values() == [b"", b""]


def test_aborted_records_markers_and_empty_markers_are_passed_over():
    log = [
        built([(b"k", b"aborted")], 0, producer=1),
        built([(b"k", b"other")], 1, producer=2),
        marker(2, 1, commit=0),
        built([(b"k", b"committed")], 3, producer=1),
        marker(4, 1, commit=1),
        resealed(marker(5, 2, commit=0), count=0, body=b""),
    ]
    read = read_batches(b"".join(log), 0, aborted=[(1, 0)])
    assert (read.values(), read.next_offset) == ([b"other", b"committed"], 6)


def test_a_damaged_batch_costs_only_itself():
    good = built([(b"k", b"value")] * 3, 10)
    for bad in (good[:-1] + b"\1", resealed(good, count=4), resealed(good, flags=4), resealed(good, flags=7)):
        read = read_batches(built([(b"k", b"first")]) + bad + built([(b"k", b"last")], 20), 0)
        assert read.values() == [b"first", b"last"]
        assert [(lost.offset, lost.too_large) for lost in read.unreadable] == [(10, False)]


@pytest.mark.parametrize("codec", [1, 3, 4], ids=["gzip", "lz4", "zstd"])
def test_a_batch_that_unpacks_past_the_limit_is_refused(codec, monkeypatch):
    monkeypatch.setattr(batches, "MAX_BATCH_BYTES", 1 << 20)
    read = read_batches(built([(b"k", bytes(2 << 20))], 0, codec) + built([(b"k", b"next")], 1), 0)
    assert read.values() == [b"next"] and read.unreadable[0].too_large


def test_one_read_stops_early_when_compression_multiplies_it():
    log = b"".join(built([(b"k", bytes(3 << 20))], base, codec=4) for base in range(10))
    assert read_batches(log, 0).next_offset == 3


def test_damaged_bytes_inside_a_batch_stay_inside_it():
    """Wholly random bytes are never readable, so a sound body is damaged instead."""
    sound, rng = built([(b"key", b"a value")] * 3), np.random.default_rng(0)
    readable = 0
    for trial in range(300):
        body = bytearray(sound[61:])  # after the header
        for place in rng.integers(len(body), size=1 + trial % 3):
            body[place] = rng.integers(256)
        zipped = trial % 2
        read = read_batches(resealed(sound, zipped, 3, gzip.compress(body) if zipped else bytes(body)), 0)
        readable += not read.unreadable
        assert all(text is None or text in body for text in read.keys() + read.values())
    assert 30 < readable < 270


@pytest.mark.skipif(not has_crc_instruction(), reason="the processor has no checksum instruction")
def test_the_kernel_takes_batches_as_the_slow_way_does(monkeypatch):
    rng = random.Random(0)

    def any_batch(base):
        good = built([(b"k", rng.randbytes(9))] * rng.randint(1, 3), base, producer=rng.choice([-1, 1, 2]))
        odd = [good[:-1] + b"\1", good[:16] + b"\1" + good[17:], built([(b"k", b"zipped")], base, codec=1)]
        odd += [resealed(good, count=count) for count in (-1, 0, 4, 1 << 30)]
        return rng.choice(
            [good, good, resealed(good, flags=8), marker(base, 1, rng.randrange(2)), rng.choice(odd)]
        )

    for _ in range(200):
        log = b"".join(any_batch(base) for base in range(0, 30, 5))
        given, found = (log[: len(log) - rng.randrange(90)], 1, rng.choice([[], [(1, 5)]])), []
        for quick in (True, False):
            monkeypatch.setattr(batches, "_QUICK", quick)
            read = read_batches(*given)
            numbers = read.offsets.tolist(), read.timestamps.tolist(), read.next_offset
            found.append((read.keys(), read.values(), *numbers, read.unreadable))
        assert found[0] == found[1]


def test_checksum_equals_the_twin():
    checksum = crc32c if has_crc_instruction() else batches._checksum
    for text in [
        random.Random(size).randbytes(size) for size in (*range(40), 3071, 3072, 3073, 10_007)
    ] + strings(3, 10):
        assert checksum(np.frombuffer(bytearray(text), np.uint8)) == slow_crc(text)


def test_keys_go_where_the_java_client_puts_them():
    keys = [random.Random(size).randbytes(size % 23) for size in range(500)]
    for count in (1, 4, 7):
        expected = [DefaultPartitioner()(key, list(range(count)), []) for key in keys]
        assert partitions_of(pack(keys), count).tolist() == expected
