"""The records inside a Kafka record batch (format 2), written and read without an object for each."""

from typing import Any

import numpy as np

from wakeline.kernels.codecs.byte_moves import copy_bytes
from wakeline.kernels.codecs.kafka_bytes import crc32c
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, inline, int64, kernel

RECORD_OVERHEAD = 24  # the most that a written record adds to its key and value
# Columns of the table that `index_records` fills. A length of -1 is null.
OFFSET, TIMESTAMP, KEY, KEY_LENGTH, VALUE, VALUE_LENGTH, END = range(7)
# Columns of the table of batches that it reads. Where the broker stamped a batch, STAMPED is 1.
START, STOP, COUNT, BASE_OFFSET, BASE_TIMESTAMP, STAMPED = range(6)
HEADER, CHECKED_FROM, SHORTEST_RECORD = 61, 21, 7  # the checksum covers a batch from the second on
CODEC_BITS, STAMPED_BIT, TRANSACTIONAL_BIT, CONTROL_BIT = 7, 8, 16, 32


@inline
def _varint_size(number: int) -> int:
    size = 1
    while number >= 64 << 7 * (size - 1):
        size += 1
    return size


@inline
def _put_varint(out: Array, at: int, number: int) -> int:
    rest = (number << 1) ^ (number >> 63)
    while rest >= 128:
        out[np.uint64(at)] = rest & 127 | 128
        rest >>= 7
        at += 1
    out[np.uint64(at)] = rest
    return at + 1


@inline
def _get_varint(data: Array, at: int, end: int) -> tuple[int, int]:
    """The number and the place after it, which is past `end` if the number is cut short."""
    number: Any = 0
    shift = 0
    while at < end and shift < 64:
        byte = np.int64(data[np.uint64(at)])
        number |= (byte & 127) << shift
        at += 1
        if byte < 128:
            return (number >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(number & 1), at
        shift += 7
    return 0, end + 1


@kernel
def write_records(keys: Packed, values: Packed, rows: Array, out: Array) -> tuple[int, int]:
    """Write as many of the rows as fit, an empty key or value as null. Gives rows and bytes written."""
    key_data, key_bounds = keys
    value_data, value_bounds = values
    at = 0
    for count in range(len(rows)):
        row = rows[count]
        key_start, value_start = key_bounds[row], value_bounds[row]
        key, value = key_bounds[row + 1] - key_start, value_bounds[row + 1] - value_start
        if at + key + value + RECORD_OVERHEAD > len(out):
            return count, at
        size = 3 + _varint_size(count) + _varint_size(key) + key + _varint_size(value) + value
        at = _put_varint(out, at, size)
        out[at] = out[at + 1] = 0  # attributes, and time since the batch's own
        at = _put_varint(out, at + 2, count)
        at = _put_varint(out, at, key if key else -1)
        copy_bytes(out, at, key_data, key_start, key)
        at = _put_varint(out, at + key, value if value else -1)
        copy_bytes(out, at, value_data, value_start, value)
        out[at + value] = 0  # no headers
        at += value + 1
    return len(rows), at


@inline
def _number(data: Array, at: int, size: int) -> int:
    """Signed, with the highest byte first."""
    number = int64(np.int8(data[at]))
    for place in range(at + 1, at + size):
        number = number << 8 | int64(data[place])
    return number


@kernel
def list_plain_batches(data: Array, at: int, to: int, room: tuple[int, int], rows: Array) -> tuple[int, ...]:
    """Fill a row for each batch from `at` on, until one is compressed, damaged or cut short.

    The rows' places are as if `at` were moved `to`. It also stops once it has the bytes or records of `room`.
    Gives where it stopped, the rows, their records, and the offset after them.
    """
    first, listed, records, next_offset = at, 0, 0, 0
    while at + HEADER <= len(data) and at - first < room[0] and records < room[1]:
        stop, flags, count = at + 12 + _number(data, at + 8, 4), data[at + 22], _number(data, at + 57, 4)
        if not at + HEADER + max(count, 0) * SHORTEST_RECORD <= stop <= len(data) or data[at + 16] != 2:
            break
        if flags & CODEC_BITS or count > room[1]:
            break
        if crc32c(data[at + CHECKED_FROM : stop]) != _number(data, at + 17, 4) & 0xFFFFFFFF:
            break
        base, stamped = _number(data, at, 8), int64(flags & STAMPED_BIT != 0)
        next_offset = max(next_offset, base + _number(data, at + 23, 4) + 1)
        if count > 0 and not flags & CONTROL_BIT:
            row = rows[listed]
            row[START], row[STOP], row[COUNT] = at - first + to + HEADER, stop - first + to, count
            row[BASE_OFFSET], row[BASE_TIMESTAMP] = base, _number(data, at + 27 + 8 * stamped, 8)
            row[STAMPED], listed, records = stamped, listed + 1, records + count
        at = stop
    return at, listed, records, next_offset


@kernel
def index_records(data: Array, batches: Array, first_offset: int, table: Array) -> int:
    """Locate the records from `first_offset` on. Gives their count, or -1 - n if batch n is damaged."""
    found = 0
    for batch in range(len(batches)):
        at, batch_end = batches[batch, START], batches[batch, STOP]
        for _ in range(batches[batch, COUNT]):
            size, at = _get_varint(data, at, batch_end)
            if size < 0 or size > batch_end - at:
                return -1 - batch
            end = at + size
            delay, at = _get_varint(data, at + 1, end)
            place, at = _get_varint(data, at, end)
            for start in (KEY, VALUE):
                length, at = _get_varint(data, at, end)
                if length < -1 or max(length, 0) > end - at:
                    return -1 - batch
                table[found, start], table[found, start + 1] = at, length
                at += max(length, 0)
            table[found, OFFSET] = batches[batch, BASE_OFFSET] + place
            table[found, TIMESTAMP] = batches[batch, BASE_TIMESTAMP] + delay * (1 - batches[batch, STAMPED])
            table[found, END] = at = end
            found += table[found, OFFSET] >= first_offset
    return found


@kernel
def write_msgpack_list(data: Array, starts: Array, lengths: Array, out: Array) -> int:
    """Spans of `data` as a msgpack array, which a decoder turns into a list faster than slicing can."""
    out[0] = 0xDD
    for place in range(4):
        out[1 + place] = len(starts) >> 8 * (3 - place) & 255
    at = 5
    for row in range(len(starts)):
        length = lengths[row]
        if length < 0:
            out[at] = 0xC0
            at += 1
            continue
        out[at] = 0xC6
        for place in range(4):
            out[at + 1 + place] = length >> 8 * (3 - place) & 255
        copy_bytes(out, at + 5, data, starts[row], length)
        at += 5 + length
    return at
