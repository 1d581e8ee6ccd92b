"""Raw byte moves, which numba has no fast spelling for. The caller makes sure of the room.

Arrays are contiguous, and places are in bytes from their start. A word is eight bytes, lowest first.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe import numbers

intrinsic: Any = extending.intrinsic  # its callers do not pass the first parameter
leading_zeros: Any = numbers.leading_zeros  # bits
trailing_zeros: Any = numbers.trailing_zeros
_BYTE, _WORD, _FLAG = ir.IntType(8), ir.IntType(64), ir.IntType(32)


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, of: Any = _BYTE) -> Any:
    data = builder.bitcast(context.make_array(kind)(context, builder, array).data, _BYTE.as_pointer())
    return builder.bitcast(builder.gep(data, [offset]), of.as_pointer())


@intrinsic
def copy_bytes(_: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    """Returns `at + count`. A slice assignment costs ten times as much for a short string."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        into = _address(context, builder, target, values[0], values[1])
        cgutils.raw_memcpy(builder, into, _address(context, builder, source, *values[2:4]), values[4], 1)
        return builder.add(values[1], values[4])

    return types.int64(target, types.int64, source, types.int64, types.int64), generate


@intrinsic
def get_word(_: Any, source: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, source, values[0], values[1], _WORD), align=1)

    return types.int64(source, types.int64), generate


@intrinsic
def put_word(_: Any, target: Any, at: Any, word: Any, count: Any) -> Any:
    """Writes all eight bytes, of which `count` are meant. Returns `at + count`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, target, values[0], values[1], _WORD), align=1)
        return builder.add(values[1], values[3])

    return types.int64(target, types.int64, types.int64, types.int64), generate


@intrinsic
def swap_bytes(_: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, values: builder.bswap(values[0])


@intrinsic
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Start bringing this place into the cache. It may lie outside the array."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [_BYTE.as_pointer(), _FLAG, _FLAG, _FLAG])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [_address(context, builder, array, *values), _FLAG(0), _FLAG(3), _FLAG(1)])

    return types.void(array, types.int64), generate
