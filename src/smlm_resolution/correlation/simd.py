"""The two vector steps of the pair search, written as LLVM vectors.

A point has only tens of candidates in a slice, too few for an auto-vectorised loop, whose scalar remainder
would do most of the work. These steps always take `LANES` candidates, and LLVM maps them onto AVX-512,
AVX2, SSE or NEON. Their arrays must be padded by `LANES`.

numba notices a change only in a kernel's own file: after editing this one, delete ``__pycache__``.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16

_I32 = ir.IntType(32)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_BITS = ir.IntType(LANES)


def _can_compress(context: Any) -> bool:
    """Only AVX-512 packs chosen lanes in one instruction; elsewhere it is cheaper to keep them all."""
    return "+avx512f" in context.codegen().magic_tuple()[2]


def _splat(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _I32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, LANES)(None))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


def _differences(context: Any, builder: Any, array_type: Any, array: Any, first: Any, origin: Any) -> Any:
    values = builder.load(_address(context, builder, array_type, array, first), align=4)
    subtract = builder.fsub if isinstance(array_type.dtype, types.Float) else builder.sub
    return subtract(values, _splat(builder, origin))


@intrinsic
def choose(_: Any, x: Any, y: Any, first: Any, stop: Any, x0: Any, y0: Any, reach_squared: Any) -> Any:
    """Which of the candidates from `first` to keep, as a bit mask and its count.

    None at or after `stop` is kept, and every other within reach of (x0, y0) is. Some beyond reach may be.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        xs, ys, start, end, own_x, own_y, limit = args
        floats = ir.VectorType(ir.FloatType(), LANES)
        dx = builder.sitofp(_differences(context, builder, x, xs, start, own_x), floats)
        dy = builder.sitofp(_differences(context, builder, y, ys, start, own_y), floats)
        squared = builder.fadd(builder.fmul(dx, dx), builder.fmul(dy, dy))
        near = builder.bitcast(builder.fcmp_ordered("<", squared, _splat(builder, limit)), _BITS)
        left = builder.sub(end, start)
        left = builder.select(builder.icmp_signed("<", left, left.type(LANES)), left, left.type(LANES))
        valid = builder.sub(builder.shl(left.type(1), left), left.type(1))
        mask = builder.and_(builder.zext(near, left.type), valid)
        if _can_compress(context):
            count = builder.ctpop(mask)
        else:
            # Keep all lanes up to the last one within reach.
            count = builder.sub(mask.type(64), builder.ctlz(mask, ir.IntType(1)(0)))
        return context.make_tuple(builder, signature.return_type, [mask, count])

    result = types.UniTuple(types.int64, 2)
    return result(x, y, types.int64, types.int64, types.int32, types.int32, types.float32), generate


@intrinsic
def append(_: Any, values: Any, first: Any, origin: Any, mask: Any, out: Any, at: Any) -> Any:
    """Write ``values[first + lane] - origin`` for the lanes that `choose` kept, from ``out[at]`` on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, start, own, bits, target, index = args
        vector = _differences(context, builder, values, array, start, own)
        if _can_compress(context):
            kind = "f" if isinstance(values.dtype, types.Float) else "i"
            compress = cgutils.get_or_insert_function(
                builder.module,
                ir.FunctionType(vector.type, [vector.type, _MASK, vector.type]),
                f"llvm.experimental.vector.compress.v{LANES}{kind}{values.dtype.bitwidth}",
            )
            lanes = builder.bitcast(builder.trunc(bits, _BITS), _MASK)
            vector = builder.call(compress, [vector, lanes, vector.type(ir.Undefined)])
        builder.store(vector, _address(context, builder, out, target, index), align=4)
        return context.get_dummy_value()

    return types.void(values, types.int64, values.dtype, types.int64, out, types.int64), generate
