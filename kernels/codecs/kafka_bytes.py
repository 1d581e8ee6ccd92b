"""The two hashes that Kafka fixes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from wakeline.kernels.codecs.byte_moves import get_word, intrinsic
from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, inline, int64, kernel

_POLYNOMIAL, _LANE = 0x82F63B78, 1024


@intrinsic
def _crc_of_word(_: Any, crc: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse42.crc32.64.64"), values
        )

    return types.int64(types.int64, types.int64), generate


def _lane_shifts() -> Array:
    """What each bit of a running checksum has become after a lane of zeros."""
    shifts = [1 << 31]
    for _ in range(8 * _LANE + 31):
        shifts.append(shifts[-1] >> 1 ^ _POLYNOMIAL * (shifts[-1] & 1))
    return np.array(shifts[:-33:-1], np.int64)


_SHIFTS = _lane_shifts()


def has_crc_instruction() -> bool:
    """Whether `crc32c` can be compiled for the processor that numba targets."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple.startswith("x86_64") and ("+crc32" in features.split(",") or name.startswith("x86-64-v"))


@inline
def _after_lane(crc: int) -> int:
    shifted = 0
    for bit in range(32):
        shifted ^= _SHIFTS[bit] & -(crc >> bit & 1)
    return shifted


@kernel
def crc32c(data: Array) -> int:
    """The instruction takes three cycles, so three lanes run side by side and are then joined."""
    crc: Any = int64(0xFFFFFFFF)
    in_lanes, whole = len(data) - len(data) % (3 * _LANE), len(data) & ~7
    for start in range(0, in_lanes, 3 * _LANE):
        second = third = int64(0)
        for at in range(start, start + _LANE, 8):
            crc = _crc_of_word(crc, get_word(data, at))
            second = _crc_of_word(second, get_word(data, at + _LANE))
            third = _crc_of_word(third, get_word(data, at + 2 * _LANE))
        crc = _after_lane(_after_lane(crc) ^ second) ^ third
    for at in range(in_lanes, whole, 8):
        crc = _crc_of_word(crc, get_word(data, at))
    for at in range(whole, len(data)):
        crc ^= np.int64(data[at])
        for _ in range(8):
            crc = (crc >> 1) ^ (_POLYNOMIAL * (crc & 1))
    return crc ^ 0xFFFFFFFF


@kernel
def assign_partitions(keys: Packed, partitions: int, out: Array) -> None:
    """The partition that Kafka's Java client gives each key: murmur2, made positive, modulo the count."""
    data, mix, mask = keys.data, 0x5BD1E995, 0xFFFFFFFF
    for row in range(len(out)):
        at, stop = keys.bounds[row], keys.bounds[row + 1]
        state = 0x9747B28C ^ (stop - at)
        while at < stop:
            word: Any = 0
            for place in range(min(4, stop - at)):
                word |= np.int64(data[at + place]) << (8 * place)
            if stop - at >= 4:
                word = word * mix & mask
                state = (state * mix ^ (word ^ word >> 24) * mix) & mask
            else:
                state = (state ^ word) * mix & mask
            at += 4
        state = (state ^ state >> 13) * mix & mask
        out[row] = ((state ^ state >> 15) & 0x7FFFFFFF) % partitions
