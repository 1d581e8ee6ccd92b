"""Byte moves that numba has no fast spelling for, and the two hashes that Kafka fixes."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target

from wakeline.kernels.codecs.packed import Packed
from wakeline.kernels.jit import Array, kernel

intrinsic: Any = extending.intrinsic  # its callers do not pass the first parameter


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def copy_bytes(_: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    """`target[at:at + count] = source[start:start + count]` for byte arrays, with no bounds check."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        to = _address(context, builder, target, values[0], values[1])
        cgutils.raw_memcpy(
            builder, to, _address(context, builder, source, values[2], values[3]), values[4], 1
        )

    return types.void(target, types.int64, source, types.int64, types.int64), generate


@intrinsic
def _crc_of_word(_: Any, crc: Any, data: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        word = ir.IntType(64)
        step = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(word, [word, word]), "llvm.x86.sse42.crc32.64.64"
        )
        pointer = builder.bitcast(_address(context, builder, data, values[1], values[2]), word.as_pointer())
        return builder.call(step, [values[0], builder.load(pointer, align=1)])

    return types.int64(types.int64, data, types.int64), generate


def has_crc_instruction() -> bool:
    """Whether `crc32c` can be compiled for the processor that numba targets."""
    triple, name, features = cpu_target.target_context.codegen().magic_tuple()
    return triple.startswith("x86_64") and ("+crc32" in features.split(",") or name.startswith("x86-64-v"))


@kernel
def crc32c(data: Array) -> int:
    crc: Any = 0xFFFFFFFF
    whole = len(data) & ~7
    for at in range(0, whole, 8):
        crc = _crc_of_word(crc, data, at)
    for at in range(whole, len(data)):
        crc ^= np.int64(data[at])
        for _ in range(8):
            crc = (crc >> 1) ^ (0x82F63B78 * (crc & 1))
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
