"""Raw byte moves for the kernels that write records. The caller has made sure of the room."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _byte_pointer(context: Any, builder: Any, kind: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, ir.IntType(8).as_pointer()), [offset])


@intrinsic
def _copy_bytes(typing: Any, target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        into = _byte_pointer(context, builder, signature.args[0], values[0], values[1])
        out_of = _byte_pointer(context, builder, signature.args[2], values[2], values[3])
        cgutils.raw_memcpy(builder, into, out_of, values[4], 1)
        return builder.add(values[1], values[4])

    return types.int64(target, types.int64, source, types.int64, types.int64), generate


# copy_bytes(target, at, source, start, count) -> at + count. Both arrays are contiguous, and places
# are in bytes from their start. A numba slice assignment costs ten times as much for a short string.
copy_bytes: Any = _copy_bytes
