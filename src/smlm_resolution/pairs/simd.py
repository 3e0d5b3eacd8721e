"""The vector steps of the pair counter, written as LLVM vectors.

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
GROUP = 15
"""This many lag thresholds are searched at once. Those between them are then compared one by one."""

_I32 = ir.IntType(32)
_INTEGERS = ir.VectorType(_I32, LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_HALF = ir.VectorType(_I32, LANES // 2)
_BITS = ir.IntType(LANES)
# Callers leave out the first argument, which numba's own type hints do not know.
_step: Any = intrinsic


class _Lanes:
    """Emits vector instructions."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder
        # Only AVX-512 packs chosen lanes in one instruction; elsewhere it is cheaper to keep them all.
        features = context.codegen().magic_tuple()[2]
        self.packs, self.permutes = "+avx512f" in features, "+avx2" in features

    def splat(self, value: Any) -> Any:
        vector = self.builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _I32(0))
        return self.builder.shuffle_vector(vector, vector, _INTEGERS(None))

    def address(self, array_type: Any, array: Any, index: Any) -> Any:
        data = self.context.make_array(array_type)(self.context, self.builder, array).data
        vector = ir.VectorType(self.context.get_data_type(array_type.dtype), LANES)
        return self.builder.bitcast(self.builder.gep(data, [index]), vector.as_pointer())

    def load(self, array_type: Any, array: Any, index: Any) -> Any:
        return self.builder.load(self.address(array_type, array, index), align=4)

    def differences(self, array_type: Any, array: Any, index: Any, origin: Any) -> Any:
        subtract = self.builder.fsub if isinstance(array_type.dtype, types.Float) else self.builder.sub
        return subtract(self.load(array_type, array, index), self.splat(origin))

    def call(self, name: str, *args: Any) -> Any:
        signature = ir.FunctionType(args[0].type, [arg.type for arg in args])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, signature, name), args)

    def store_kept(self, vector: Any, mask: Any, array_type: Any, array: Any, index: Any) -> None:
        b, dtype = self.builder, array_type.dtype
        if not self.packs:
            b.store(vector, self.address(array_type, array, index), align=4)
            return
        width = 512 // dtype.bitwidth
        kind = f"v{width}{'f' if isinstance(dtype, types.Float) else 'i'}{dtype.bitwidth}"
        for first in range(0, LANES, width):
            order = ir.VectorType(_I32, width)(list(range(first, first + width)))
            piece = b.shuffle_vector(vector, vector, order)
            bits = b.trunc(b.lshr(mask, mask.type(first)), ir.IntType(width))
            lanes = b.bitcast(bits, ir.VectorType(ir.IntType(1), width))
            packed = self.call(f"llvm.x86.avx512.mask.compress.{kind}", piece, piece.type(None), lanes)
            b.store(
                packed, b.bitcast(self.address(array_type, array, index), packed.type.as_pointer()), align=4
            )
            index = b.add(index, b.zext(b.ctpop(bits), index.type))

    def add_rows(self, place: Any, lags: Any, search_type: Any, search: Any) -> Any:
        """Add one row for each threshold that |lag| reaches.

        `search` is (every mth threshold, the others as [m - 1, LANES], the length of a row).
        """
        b = self.builder
        group, between, row = cgutils.unpack_tuple(b, search)
        lags = b.select(b.icmp_signed("<", lags, lags.type(None)), b.neg(lags), lags)
        rank = self._rank(lags, cgutils.unpack_tuple(b, group))
        others = self.context.make_array(search_type[1])(self.context, b, between)
        count = b.udiv(others.nitems, others.nitems.type(LANES))
        stride = b.mul(row, b.add(b.trunc(count, _I32), _I32(1)))
        total = cgutils.alloca_once_value(b, b.add(place, b.mul(rank, self.splat(stride))))
        with cgutils.for_range(b, count) as loop:
            edges = self.load(search_type[1], between, b.mul(loop.index, count.type(LANES)))
            reached = b.icmp_signed(">=", lags, self._pick(edges, rank))
            b.store(b.add(b.load(total), b.select(reached, self.splat(row), _INTEGERS(None))), total)
        return b.load(total)

    def _halves(self, vector: Any) -> list[Any]:
        orders = (_HALF(list(range(first, first + 8))) for first in (0, 8))
        return [self.builder.shuffle_vector(vector, vector, order) for order in orders]

    def _joined(self, halves: list[Any]) -> Any:
        return self.builder.shuffle_vector(*halves, _INTEGERS(list(range(LANES))))

    def _pick(self, table: Any, index: Any) -> Any:
        """``table[index[lane]]``."""
        b = self.builder
        if self.packs and table.type == _INTEGERS:
            return self.call("llvm.x86.avx512.permvar.si.512", table, index)
        if self.permutes and table.type == _INTEGERS:
            low, high = (
                self._joined([self.call("llvm.x86.avx2.permd", part, own) for own in self._halves(index)])
                for part in self._halves(table)
            )
            return b.select(b.icmp_signed(">", index, self.splat(_I32(7))), high, low)
        picked = table
        for lane in map(_I32, range(LANES)):
            picked = b.insert_element(picked, b.extract_element(table, b.extract_element(index, lane)), lane)
        return picked

    def _rank(self, lags: Any, edges: list[Any]) -> Any:
        """How many `edges` each lag reaches.

        A binary search without loads or branches: each level picks its edge by the comparisons so far.
        """
        if self.permutes and lags.type == _INTEGERS:
            if self.packs:
                return self._rank_by_permutes(lags, edges)
            return self._joined([self._rank_of_half(half, edges) for half in self._halves(lags)])
        b, rank, edges = self.builder, _INTEGERS(None), [self.splat(edge) for edge in edges]
        while edges:
            half = len(edges) // 2
            above = b.icmp_signed(">=", lags, edges[half])
            rank = b.select(above, b.add(rank, self.splat(_I32(half + 1))), rank)
            edges = [b.select(above, edges[half + 1 + k], edges[k]) for k in range(half)]
        return rank

    def _rank_of_half(self, lags: Any, edges: list[Any]) -> Any:
        """With AVX2, a register holds 8 lanes, which is just enough for the last level's edges."""
        b, rank = self.builder, _HALF(None)
        for level in range(4):
            table = _HALF(None)
            for lane in range(8):
                edge = edges[((2 * (lane % 2**level) + 1) << (3 - level)) - 1]
                # Less one, since AVX2 can only test for "greater".
                table = b.insert_element(table, b.sub(edge, _I32(1)), _I32(lane))
            if level == 3:
                table = self.call("llvm.x86.avx2.permd", table, rank)
            elif level:
                floats = b.bitcast(table, ir.VectorType(ir.FloatType(), 8))
                table = b.bitcast(self.call("llvm.x86.avx.vpermilvar.ps.256", floats, rank), _HALF)
            rank = b.sub(b.add(rank, rank), b.sext(b.icmp_signed(">", lags, table), _HALF))
        return rank

    def _rank_by_permutes(self, lags: Any, edges: list[Any]) -> Any:
        """With AVX-512, one instruction picks a level's thresholds from a register."""
        b, rank = self.builder, _INTEGERS(None)
        for half in (8, 4, 2, 1):
            table = self.splat(edges[half - 1])
            for below in range(2 * half, LANES, 2 * half):
                table = b.insert_element(table, edges[below + half - 1], _I32(below))
            chosen = table if half == 8 else self.call("llvm.x86.avx512.permvar.si.512", table, rank)
            rank = b.select(b.icmp_signed(">=", lags, chosen), b.add(rank, self.splat(_I32(half))), rank)
        return rank


@_step
def append_near(
    _: Any, columns: Any, first: Any, stop: Any, point: Any, reach_squared: Any, out: Any, at: Any
) -> Any:
    """Choose among the candidates from `first`, and write their squared distances from ``out[at]`` on.

    None at or after `stop` is kept, and every other within reach of `point` is. Some beyond reach may be.
    `columns` and `point` are (x, y). Returns the choice as a bit mask, and its count.
    """

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        arrays, start, end, own, limit, target, index = args
        lanes, squares = _Lanes(context, b), []
        for axis in range(2):
            values, origin = b.extract_value(arrays, axis), b.extract_value(own, axis)
            step = b.sitofp(lanes.differences(columns[0], values, start, origin), _FLOATS)
            squares.append(b.fmul(step, step))
        squared = b.fadd(*squares)
        near = b.bitcast(b.fcmp_ordered("<", squared, lanes.splat(limit)), _BITS)
        left, word = b.sub(end, start), end.type
        left = b.select(b.icmp_signed("<", left, word(LANES)), left, word(LANES))
        mask = b.and_(b.zext(near, word), b.sub(b.shl(word(1), left), word(1)))
        lanes.store_kept(squared, mask, out, target, index)
        # Without packing, all lanes up to the last one within reach are kept.
        count = b.ctpop(mask) if lanes.packs else b.sub(word(64), b.ctlz(mask, ir.IntType(1)(0)))
        return context.make_tuple(b, signature.return_type, [mask, count])

    word = types.int64
    return types.UniTuple(word, 2)(columns, word, word, point, types.float32, out, word), generate


@_step
def append_steps(_: Any, values: Any, first: Any, origin: Any, mask: Any, out: Any, at: Any) -> Any:
    """Write ``values[first + lane] - origin`` for the kept candidates, from ``out[at]`` on."""

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        array, start, own, bits, target, index = args
        lanes = _Lanes(context, b)
        lanes.store_kept(lanes.differences(values, array, start, own), bits, out, target, index)
        return context.get_dummy_value()

    return types.void(values, types.int64, values.dtype, types.int64, out, types.int64), generate


@_step
def add_rows(_: Any, lags: Any, first: Any, search: Any, out: Any) -> Any:
    """Add to ``out[first + lane]`` a row for each threshold of `search` that the lane's lag reaches."""

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        array, start, thresholds, target = args
        lanes = _Lanes(context, b)
        place = lanes.add_rows(
            lanes.load(out, target, start), lanes.load(lags, array, start), search, thresholds
        )
        b.store(place, lanes.address(out, target, start), align=4)
        return context.get_dummy_value()

    return types.void(lags, types.int64, search, out), generate


@_step
def even_bins(_: Any, squares: Any, lags: Any, first: Any, rings: Any, search: Any, out: Any) -> Any:
    """Set ``out[first + lane]`` to the lane's even ring, plus a row for each threshold its lag reaches.

    `rings` is (rings a unit, rings skipped, ring for outside).
    """

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        squared, steps, start, scale, thresholds, target = args
        lanes = _Lanes(context, b)
        per_unit, offset, outside = (lanes.splat(value) for value in cgutils.unpack_tuple(b, scale))
        distance = lanes.call(f"llvm.sqrt.v{LANES}f32", lanes.load(squares, squared, start))
        # Read as unsigned bits, a negative float is larger than any other, so one test serves both ends.
        ring, outside = (
            b.bitcast(v, _INTEGERS) for v in (b.fsub(b.fmul(distance, per_unit), offset), outside)
        )
        ring = b.bitcast(b.select(b.icmp_unsigned("<", ring, outside), ring, outside), _FLOATS)
        place = lanes.add_rows(b.fptosi(ring, _INTEGERS), lanes.load(lags, steps, start), search, thresholds)
        b.store(place, lanes.address(out, target, start), align=4)
        return context.get_dummy_value()

    return types.void(squares, lags, types.int64, rings, search, out), generate
