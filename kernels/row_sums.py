"""A vector times a small matrix, in vector instructions. The compiler leaves such short loops scalar."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

LANES = 8
_intrinsic: Any = extending.intrinsic  # its callers do not pass the first parameter
_VECTOR, _WORD = ir.VectorType(ir.FloatType(), LANES), ir.IntType(64)


@_intrinsic
def sum_rows(_: Any, out: Any, weights: Any, rows: Any) -> Any:
    """`out[:] = weights @ rows[: len(weights)]`, for contiguous float32 with a multiple of LANES columns."""
    if not all(each.dtype == types.float32 and each.layout == "C" for each in (out, weights, rows)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        target, scales, source = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, values, strict=True)
        )
        into, out_of = (builder.bitcast(each.data, _VECTOR.as_pointer()) for each in (target, source))
        blocks, total = builder.udiv(target.nitems, _WORD(LANES)), cgutils.alloca_once(builder, _VECTOR)
        with cgutils.for_range(builder, blocks) as block:
            builder.store(_VECTOR(None), total)
            with cgutils.for_range(builder, scales.nitems) as row:
                scale = builder.load(builder.gep(scales.data, [row.index]))
                first = builder.insert_element(_VECTOR(None), scale, _WORD(0))
                spread = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
                place = builder.add(builder.mul(row.index, blocks), block.index)
                term = builder.fmul(
                    spread, builder.load(builder.gep(out_of, [place]), align=4), flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
            builder.store(builder.load(total), builder.gep(into, [block.index]), align=4)

    return types.void(out, weights, rows), generate
