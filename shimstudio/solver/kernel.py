"""The compiled loops. They share one file because Numba's disk cache misses edits to other files.

The unknown is y, the coordinates of Ax in an orthogonal basis Q of A with unit-RMS columns. Q is
stored as float32 tiles (tile, column, real or imaginary, TILE voxels). One pass over a tile computes
Qy, its cost and the back-projection while the tile is in the L1 cache. The vectors are explicit LLVM
vectors, so one compilation serves every column count.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_jitable, register_model

from shimstudio._base.arrays import Array
from shimstudio.solver import tiling

TILING = tiling.for_numba()
LANES, VECTORS, SPAN = TILING.lanes, TILING.vectors, TILING.span
TILE = VECTORS * LANES
_CACHE_LINE = 16
# Float32 sums are moved to float64 this often, so that their error does not grow with the ROI.
_FLUSH_TILES = 128 // VECTORS
# Floats of each column: the head of a tile is prefetched during the tile before, and the tail just in time.
_HEAD = TILING.head * _CACHE_LINE
_TAIL = max(0, 2 * TILE - _HEAD)
# `work` holds three registers of sums for each column, and then two points. A point is what a pass
# keeps for one y: a tile of squared errors, the gain, and three weights for each column.
_GAIN, _WEIGHTS = TILE, TILE + 1
# A minibatch's Gram matrix is summed in bands of rows, over a panel of the batch that stays in the cache.
_BAND, _PANEL_ROWS = 4, 48


def _compiled(function: Callable[..., Any]) -> Any:
    # The cache's files take this name, so code for one tiling is never loaded for the arrays of another.
    function.__qualname__ += "".join(f"_{each}" for each in TILING)
    # Nothing here allocates, so reference counts are off: they would take a tenth of a small step.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile at each launch instead.
        return numba.njit(**options)(function)


class _VectorType(types.Type):
    """`count` registers of float32. Each operation is written out for one register after another."""

    def __init__(self, count: int) -> None:
        super().__init__(f"float32x{LANES}x{count}")
        self.count = count


_vector, _register = _VectorType(VECTORS), _VectorType(1)
_IR_REGISTER = ir.VectorType(ir.FloatType(), LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, ir.ArrayType(_IR_REGISTER, front_type.count))


def _pointer(context: Any, builder: Any, signature: Any, args: Any, to: Any, offset: int = 0) -> Any:
    """To the element of the array args[0] at the flat index args[1] + offset, unchecked."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(builder.gep(data, [args[1]]), [args[1].type(offset)]), to.as_pointer())


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(args)), name)
    return builder.call(function, args)


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(cgutils.int32_t, len(lanes))(lanes))


def _broadcast(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, cgutils.int32_t(0))
    return _shuffle(builder, first, [0] * kind.count)


def _fold(builder: Any, value: Any, width: int) -> Any:
    """Add the halves of a register until `width` lanes are left."""
    while (half := value.type.count // 2) >= width:
        lanes = list(range(2 * half))
        value = builder.fadd(_shuffle(builder, value, lanes[:half]), _shuffle(builder, value, lanes[half:]))
    return value


def _registers(context: Any, builder: Any, signature: Any, args: Any, count: int, offset: int = 0) -> Any:
    for at in range(offset, offset + count * LANES, LANES):
        yield builder.load(_pointer(context, builder, signature, args, _IR_REGISTER, at), align=4)


def _lanewise(kind: Any, arity: int, operation: Callable[..., Any]) -> Any:
    """The signature and code of an intrinsic that applies `operation(builder, *registers)`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        operands = zip(*(cgutils.unpack_tuple(builder, each) for each in args), strict=True)
        return cgutils.pack_array(builder, [operation(builder, *each) for each in operands])

    return kind(*[kind] * arity), emit


def _loading(kind: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, list(_registers(context, builder, signature, args, kind.count)))

    return kind(array, types.intp), emit


@intrinsic
def _load(_typing: Any, array: Any, _index: Any) -> Any:
    return _loading(_vector, array)


@intrinsic
def _load_register(_typing: Any, array: Any, _index: Any) -> Any:
    return _loading(_register, array)


@intrinsic
def _store(_typing: Any, array: Any, _index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for index, each in enumerate(cgutils.unpack_tuple(builder, args[2])):
            builder.store(
                each, _pointer(context, builder, signature, args, _IR_REGISTER, index * LANES), align=4
            )

    return types.void(array, types.intp, value), emit


@intrinsic
def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    """Ask for a cache line. An address past the array's end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _pointer(context, builder, signature, args, cgutils.int8_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], function_type)
        read, keep_near, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, read, keep_near, data])

    return types.void(array, types.intp), emit


@intrinsic
def _item(_typing: Any, array: Any, _index: Any) -> Any:
    """array.flat[index], without the test for a negative index that would crowd an inner loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args, context.get_value_type(array.dtype)))

    return array.dtype(array, types.intp), emit


@intrinsic
def _splat(_typing: Any, _value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [_broadcast(builder, args[0], _IR_REGISTER)] * VECTORS)

    return _vector(types.float32), emit


@intrinsic
def _total(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        summed = reduce(builder.fadd, cgutils.unpack_tuple(builder, args[0]))
        return builder.extract_element(_fold(builder, summed, 1), cgutils.int32_t(0))

    return types.float32(value), emit


@intrinsic
def _add(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fadd)


@intrinsic
def _sub(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fsub)


@intrinsic
def _mul(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fmul)


@intrinsic
def _div(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fdiv)


@intrinsic
def _sqrt(_typing: Any, a: Any) -> Any:
    return _lanewise(a, 1, lambda builder, a: _llvm(builder, "sqrt", a))


@intrinsic
def _add_product(_typing: Any, total: Any, _a: Any, _b: Any) -> Any:
    return _lanewise(total, 3, lambda builder, total, a, b: _llvm(builder, "fmuladd", a, b, total))


@intrinsic
def _sub_product(_typing: Any, total: Any, _a: Any, _b: Any) -> Any:
    return _lanewise(
        total, 3, lambda builder, total, a, b: _llvm(builder, "fmuladd", builder.fneg(a), b, total)
    )


@intrinsic
def _gather(_typing: Any, tiles: Any, _at: Any, sums: Any, factors: Any) -> Any:
    """Add a column times `factors` to `sums`, a complex product as Gauss's three real ones.

    Sums of one register take all of the tile's voxels, and longer ones keep them apart.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        totals, weights = (
            [cgutils.unpack_tuple(builder, each) for each in cgutils.unpack_tuple(builder, three)]
            for three in args[2:]
        )
        reals, imags = (_registers(context, builder, signature, args, VECTORS, at) for at in (0, TILE))
        for index, (real, imag) in enumerate(zip(reals, imags, strict=True)):
            to = index % sums.dtype.count
            for term, value in ((1, real), (2, imag), (0, builder.fadd(real, imag))):
                totals[term][to] = _llvm(builder, "fmuladd", value, weights[term][index], totals[term][to])
        return context.make_tuple(builder, sums, [cgutils.pack_array(builder, each) for each in totals])

    return sums(tiles, types.intp, sums, factors), emit


@register_jitable(inline="always")
def _point_size(columns: int) -> int:
    return -(-(_WEIGHTS + 3 * columns) // _CACHE_LINE) * _CACHE_LINE


def work_size(columns: int) -> int:
    """The floats of scratch that `sweep` needs."""
    return 3 * LANES * columns + 2 * _point_size(columns)


@numba.njit(inline="always")
def _misfit(target: Array, at: int, sums: Any, work: Array, point: int) -> Any:
    """From a tile's sums of Qy/gain, add its squared errors to the point's, and return the factors of b·z."""
    gain = _splat(_item(work, point + _GAIN))
    wanted = _load(target, at)
    # The nudge makes 0/|0| = 1 without a branch; the field has unit RMS, so it moves nothing else.
    real, imag = _add(_sub(sums[0], sums[2]), _splat(1e-12)), _add(sums[0], sums[1])
    magnitude = _sqrt(_add_product(_add_product(_splat(1e-36), imag, imag), real, real))
    residual = _sub_product(wanted, gain, magnitude)
    # In a variable, LLVM would put this sum off until after the back-projection, and crowd its registers.
    _store(work, point, _add_product(_load(work, point), residual, residual))
    factor = _div(wanted, magnitude)
    real, imag = _mul(real, factor), _mul(imag, factor)
    return real, _add(imag, real), _sub(imag, real)


@numba.njit(inline="always")
def _field(tiles: Array, at: int, columns: int, work: Array, point: int, ahead: int) -> Any:
    """The three sums of Qy/gain on the tile that starts at `at`."""
    sums = _splat(0.0), _splat(0.0), _splat(0.0)
    for c in range(columns):
        to = point + _WEIGHTS + 3 * c
        weights = _splat(_item(work, to)), _splat(_item(work, to + 1)), _splat(_item(work, to + 2))
        sums = _gather(tiles, at + c * 2 * TILE, sums, weights)
        for line in range(0, _TAIL, _CACHE_LINE):
            _prefetch(tiles, ahead + c * _TAIL + line)
    return sums


@numba.njit(inline="always")
def _project_back(tiles: Array, at: int, rank: int, z: Any, work: Array, ahead: int) -> None:
    """Add Qᴴz on the tile that starts at `at` to the three sums of each column."""
    for c in range(rank):
        first, second, third = 3 * c * LANES, (3 * c + 1) * LANES, (3 * c + 2) * LANES
        sums = _load_register(work, first), _load_register(work, second), _load_register(work, third)
        sums = _gather(tiles, at + c * 2 * TILE, sums, z)
        _store(work, first, sums[0])
        _store(work, second, sums[1])
        _store(work, third, sums[2])
        for line in range(0, _HEAD, _CACHE_LINE):
            _prefetch(tiles, ahead + c * _HEAD + line)


@_compiled
def _set_point(y: Array, columns: int, work: Array, point: int) -> None:
    norm = float(columns - y.size)
    for c in range(y.size):
        norm += y[c].real ** 2 + y[c].imag ** 2
    # Unit-norm weights keep float32 in range for a start of any size.
    norm = math.sqrt(norm)
    inverse = 1.0 / norm if norm > 0 else 0.0
    work[point + _GAIN] = norm
    for c in range(columns):
        weight, to = (y[c] if c < y.size else 1.0 + 0j) * inverse, point + _WEIGHTS + 3 * c
        work[to] = weight.real
        work[to + 1] = weight.imag - weight.real
        work[to + 2] = weight.imag + weight.real


@_compiled
def _sweep_both(
    tiles: Array, target: Array, rows: int, y: Array, other: Array, back: Array, project: bool, work: Array
) -> tuple[float, float]:
    """`sweep`, and in the same reading of Q the misfit of `other`, unless that is empty."""
    # Neither is ever 0. Saying so spares each tile the code for an empty loop.
    rank, columns = max(y.size, 1), max(tiles.shape[1], 1)
    point = 3 * LANES * columns
    other_point = point + _point_size(columns)
    _set_point(y, columns, work, point)
    if other.size:
        _set_point(other, columns, work, other_point)
    for c in range(rank):
        back[c] = 0
    cost, other_cost, share = 0.0, 0.0, 1.0 / rows
    for first in range(0, tiles.shape[0], _FLUSH_TILES):
        for c in range(3 * LANES * rank):
            work[c] = 0
        _store(work, point, _splat(0.0))
        _store(work, other_point, _splat(0.0))
        for tile in range(first, min(first + _FLUSH_TILES, tiles.shape[0])):
            at, after = tile * columns * 2 * TILE, (tile + 1) * columns * 2 * TILE
            field = _field(tiles, at, columns, work, point, at + columns * _HEAD)
            z = _misfit(target, tile * TILE, field, work, point)
            if project:
                _project_back(tiles, at, rank, z, work, after)
            if other.size:
                field = _field(tiles, at, columns, work, other_point, after + columns * _HEAD)
                _misfit(target, tile * TILE, field, work, other_point)
        cost += _total(_load(work, point))
        other_cost += _total(_load(work, other_point))
        if project:
            for c in range(rank):
                to = 3 * c * LANES
                shared = _load_register(work, to)
                real = _total(_add(shared, _load_register(work, to + 2 * LANES)))
                imag = _total(_sub(_load_register(work, to + LANES), shared))
                back[c] += complex(real * share, imag * share)
    return cost * share, other_cost * share


@_compiled
def sweep(tiles: Array, target: Array, rows: int, y: Array, back: Array, project: bool, work: Array) -> float:
    """Return the mean of (|Qy| − b)², and with `project` set `back` to Qᴴ(b·z)/rows.

    A column of Q beyond the length of y is a fixed field, with weight 1.
    """
    return _sweep_both(tiles, target, rows, y, y[:0], back, project, work)[0]


@_compiled
def _evaluate_both(
    basis: Any, y: Array, other: Array, step: Array, project: bool, work: Array
) -> tuple[float, float]:
    cost, other_cost = _sweep_both(basis.tiles, basis.target, basis.rows, y, other, step, project, work)
    for c in range(y.size):
        step[c] = (step[c] - basis.fixed_back[c]) * (1.0 / (1.0 + basis.penalty[c]))
    return cost + _penalty(basis, y), other_cost + _penalty(basis, other)


@numba.njit(inline="always")
def _penalty(basis: Any, y: Array) -> float:
    total = basis.fixed_penalty
    for c in range(y.size):
        total += basis.penalty[c] * (y[c].real ** 2 + y[c].imag ** 2)
    return total


@_compiled
def evaluate(basis: Any, y: Array, step: Array, project: bool, work: Array) -> float:
    """Return the cost of y, and with `project` set `step` to the exact GS update of y."""
    return _evaluate_both(basis, y, y[:0], step, project, work)[0]


@_compiled
def draw_rows(key: int, iteration: int, taken: Array, batch: Array) -> None:
    """Fill `batch` uniformly without replacement (Floyd's method) from the rows of all-false `taken`.

    The generator is SplitMix64 started from key and iteration, so any draw can be made again alone.
    """
    state = np.uint64(key) + np.uint64(iteration) * np.uint64(0xD1B54A32D192ED03)
    for slot in range(batch.size):
        last = taken.size - batch.size + slot
        state += np.uint64(0x9E3779B97F4A7C15)
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        row = int(((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53 * (last + 1))
        if taken[row]:
            row = last
        taken[row] = True
        batch[slot] = row
    for slot in range(batch.size):
        taken[batch[slot]] = False


class _SpanType(types.Type):
    """SPAN neighbouring complex128 numbers, with their parts interleaved as in an array."""


_span = _SpanType(f"complex128x{SPAN}")
_IR_SPAN = ir.VectorType(ir.DoubleType(), 2 * SPAN)


@register_model(_SpanType)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _IR_SPAN)


def _span_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return _pointer(context, builder, signature, args, _IR_SPAN)


def _swap_parts(builder: Any, span: Any) -> Any:
    return _shuffle(builder, span, [lane ^ 1 for lane in range(2 * SPAN)])


@intrinsic
def _zero_span(_typing: Any) -> Any:
    return _span(), lambda *_: _IR_SPAN(None)


@intrinsic
def _load_span(_typing: Any, array: Any, _index: Any) -> Any:
    return _span(array, types.intp), lambda *code: code[1].load(_span_at(*code), align=8)


@intrinsic
def _store_span(_typing: Any, array: Any, _index: Any, _value: Any, _scale: Any) -> Any:
    """Store a span times a real scale."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scaled = builder.fmul(args[2], _broadcast(builder, args[3], _IR_SPAN))
        builder.store(scaled, _span_at(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _span, types.float64), emit


@intrinsic
def _add_to(_typing: Any, array: Any, _index: Any, _value: Any, _scale: Any) -> Any:
    """Add a span times a real scale to the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, scale = _span_at(context, builder, signature, args), _broadcast(builder, args[3], _IR_SPAN)
        builder.store(
            _llvm(builder, "fmuladd", args[2], scale, builder.load(address, align=8)), address, align=8
        )

    return types.void(array, types.intp, _span, types.float64), emit


def _conjugate_product(negate: bool) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total, number, span = args
        real, imag = (
            _broadcast(builder, each, _IR_SPAN) for each in cgutils.unpack_tuple(builder, number, 2)
        )
        # Flipping sign bits leaves the multipliers free.
        flips = ir.VectorType(ir.IntType(64), 2 * SPAN)([-(2**63) * negate, -(2**63) * (not negate)] * SPAN)
        turned = builder.bitcast(
            builder.xor(builder.bitcast(_swap_parts(builder, span), flips.type), flips), _IR_SPAN
        )
        total = _llvm(builder, "fmuladd", real, builder.fneg(span) if negate else span, total)
        return _llvm(builder, "fmuladd", imag, turned, total)

    return _span(_span, types.complex128, _span), emit


@intrinsic
def _add_conjugate(_typing: Any, _total: Any, _number: Any, _span: Any) -> Any:
    """total + conj(number)·span."""
    return _conjugate_product(negate=False)


@intrinsic
def _sub_conjugate(_typing: Any, _total: Any, _number: Any, _span: Any) -> Any:
    """total − conj(number)·span."""
    return _conjugate_product(negate=True)


@intrinsic
def _dot_spans(_typing: Any, a: Any, _a_at: Any, b: Any, _b_at: Any, _spans: Any) -> Any:
    """The sum of a·b over whole spans, from two flat indices."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        starts = [_span_at(context, builder, types.void(*signature.args[at:]), args[at:]) for at in (0, 2)]
        alike, across = (cgutils.alloca_once_value(builder, _IR_SPAN(None)) for _ in range(2))
        with cgutils.for_range(builder, args[4]) as loop:
            left, right = (builder.load(builder.gep(each, [loop.index]), align=8) for each in starts)
            for total, factor in ((alike, right), (across, _swap_parts(builder, right))):
                builder.store(_llvm(builder, "fmuladd", left, factor, builder.load(total)), total)
        (real_real, imag_imag), (real_imag, imag_real) = (
            [builder.extract_element(folded, cgutils.int32_t(lane)) for lane in (0, 1)]
            for folded in (_fold(builder, builder.load(each), 2) for each in (alike, across))
        )
        parts = builder.fsub(real_real, imag_imag), builder.fadd(real_imag, imag_real)
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex128(a, types.intp, b, types.intp, types.intp), emit


@numba.njit(inline="always")
def _dot(a: Array, a_at: int, b: Array, b_at: int, length: int) -> complex:
    total = _dot_spans(a, a_at, b, b_at, length // SPAN)
    for i in range(length - length % SPAN, length):
        total += _item(a, a_at + i) * _item(b, b_at + i)
    return total


@_compiled
def _multiply(matrix: Array, vector: Array, out: Array) -> None:
    for i in range(matrix.shape[0]):
        out[i] = _dot(matrix, i * matrix.shape[1], vector, 0, matrix.shape[1])


@_compiled
def _add_gram_rows(gram: Array, first: int, panel: Array, count: int, sign: float) -> None:
    """Add sign·PᴴP to four rows of `gram`, from the diagonal on. P is the first `count` rows of `panel`."""
    width = gram.shape[1]
    for j in range(first - first % SPAN, width, SPAN):
        s0 = s1 = s2 = s3 = _zero_span()
        for k in range(count):
            span, at = _load_span(panel, k * width + j), k * width + first
            s0 = _add_conjugate(s0, _item(panel, at), span)
            s1 = _add_conjugate(s1, _item(panel, at + 1), span)
            s2 = _add_conjugate(s2, _item(panel, at + 2), span)
            s3 = _add_conjugate(s3, _item(panel, at + 3), span)
        to = first * width + j
        _add_to(gram, to, s0, sign)
        _add_to(gram, to + width, s1, sign)
        _add_to(gram, to + 2 * width, s2, sign)
        _add_to(gram, to + 3 * width, s3, sign)


@_compiled
def _solve_ridge(gram: Array, size: int, ridge: float, out: Array) -> None:
    """Set `out` to (G + ridge·I)⁻¹r by Cholesky, where `gram` holds G's upper triangle and then the column r.

    What lies below the diagonal is computed along with the rest of its span, and never used.
    """
    width, trace = gram.shape[1], 0.0
    for i in range(size):
        trace += gram[i, i].real
    # The floor stands in for the pseudo-inverse when β = 0 meets dependent rows.
    ridge = max(ridge, 1e-14 * trace, 1e-200)
    for first in range(0, size, _BAND):
        _add_gram_rows(gram, first, gram, first, -1.0)
        for i in range(first, min(first + _BAND, size)):
            pivot = _item(gram, i * width + i).real + ridge
            for k in range(first, i):
                above = _item(gram, k * width + i)
                pivot -= above.real**2 + above.imag**2
            inverse = 1.0 / math.sqrt(max(pivot, ridge))
            for j in range(first - first % SPAN, width, SPAN):
                span = _load_span(gram, i * width + j)
                for k in range(first, i):
                    span = _sub_conjugate(span, _item(gram, k * width + i), _load_span(gram, k * width + j))
                _store_span(gram, i * width + j, span, inverse)
            out[i] = inverse
    for i in range(size - 1, -1, -1):
        known = _dot(gram, i * width + i + 1, out, i + 1, size - i - 1)
        out[i] = (gram[i, size] - known) * out[i].real


@numba.njit(inline="always")
def _wanted(rows: Any, row: int, x: Array) -> complex:
    """What the free columns should give in this row: b·z less the fixed field."""
    fixed = rows.fixed_field[row] if rows.fixed_field.size else 0j
    field = fixed + _dot(rows.matrix, row * x.size, x, 0, x.size)
    magnitude = math.sqrt(field.real**2 + field.imag**2)
    return rows.target[row] * (field * (1.0 / magnitude) if magnitude > 0 else 1.0 + 0j) - fixed


def small_shape(columns: int, batchsize: int) -> tuple[int, int]:
    """Of a minibatch step's complex scratch: a Gram matrix with its right side, a panel and a solution."""
    multiple = max(SPAN, _BAND)
    width = (min(columns, batchsize) // multiple + 1) * multiple
    return width + _PANEL_ROWS + 1, width


@_compiled
def _minibatch_step(rows: Any, batch: Array, y: Array, out: Array, x: Array, small: Array) -> None:
    """The GS step on the rows `batch` alone, in float64. `small` must have begun as zeros."""
    a, columns, width = rows.matrix, x.size, small.shape[1]
    gram, panel, solution = small[:width], small[width:-1], small[-1]
    _multiply(rows.from_basis, y, x)
    # With fewer rows than columns, AAᴴ is the matrix of full rank.
    wide = batch.size < columns
    size, length = min(batch.size, columns), max(batch.size, columns)
    for at in range(0, gram.size, SPAN):
        _store_span(gram, at, _zero_span(), 1.0)
    for first in range(0, length, _PANEL_ROWS):
        count = min(_PANEL_ROWS, length - first)
        if wide:
            for slot in range(size):
                for k in range(count):
                    panel[k, slot] = _item(a, batch[slot] * columns + first + k).conjugate()
        else:
            for k in range(count):
                at = batch[first + k] * columns
                for c in range(0, columns - SPAN + 1, SPAN):
                    _store_span(panel, k * width + c, _load_span(a, at + c), 1.0)
                for c in range(columns - columns % SPAN, columns):
                    panel[k, c] = _item(a, at + c)
            for k in range(count):
                panel[k, size] = _wanted(rows, batch[first + k], x)
        for band in range(0, size, _BAND):
            _add_gram_rows(gram, band, panel, count, 1.0)
    if wide:
        for slot in range(size):
            gram[slot, size] = _wanted(rows, batch[slot], x)
    _solve_ridge(gram, size, rows.beta * batch.size, solution)
    if wide:
        for c in range(columns):
            x[c] = 0
        for slot in range(size):
            row, weight = batch[slot], solution[slot]
            for c in range(columns):
                x[c] += _item(a, row * columns + c).conjugate() * weight
    _multiply(rows.to_basis, x if wide else solution, out)


@_compiled
def iterate(
    basis: Any,
    rows: Any,
    scratch: Any,
    history: Array,
    costs: Array,
    first: int,
    last: int,
    interval: int,
    key: int,
    tolerance: float,
) -> int:
    """Fill iterations first…last of `history` and `costs`; interval 0 takes exact steps only.

    `scratch.step` holds the exact update of the iterate before, on entry and on return. Returns the
    iteration at which the tolerance was met, or 0.
    """
    owed = False
    for k in range(first, last + 1):
        if interval and k % interval == 0:
            draw_rows(key, k, scratch.taken, scratch.batch)
            _minibatch_step(rows, scratch.batch, history[k - 1], history[k], scratch.x, scratch.small)
        else:
            for c in range(scratch.step.size):
                history[k, c] = scratch.step[c]
        exact_next = k == last or interval == 0 or (k + 1) % interval != 0
        # A minibatch step does not wait for the cost before it, so the two costs share one pass.
        if not (exact_next or owed or tolerance):
            owed = True
            continue
        before = history[k - 1][: history.shape[1] if owed else 0]
        costs[k], cost_before = _evaluate_both(
            basis, history[k], before, scratch.step, exact_next, scratch.work
        )
        if owed:
            costs[k - 1], owed = cost_before, False
        if abs(costs[k - 1] - costs[k]) < tolerance * costs[k - 1]:
            return k
    return 0


@_compiled
def descend(
    basis: Any, y: Array, inverse: Array, steps: int, work: Array, points: Array, vectors: Array
) -> tuple[float, int, bool]:
    """Take up to `steps` BFGS steps on y, in place. Returns the cost, the passes and convergence.

    `inverse` is the inverse Hessian over interleaved real and imaginary parts. While it is zero, it
    is set so that the first step is the exact GS step. `points` (2, rank) and the real `vectors`
    (4, 2·rank) are scratch.
    """
    size = 2 * y.size
    trial, step = points[0], points[1]
    gradient, direction, change, bent = vectors[0], vectors[1], vectors[2], vectors[3]
    cost = evaluate(basis, y, step, np.bool_(True), work)
    for c in range(y.size):
        slope = (y[c] - step[c]) * (1.0 + basis.penalty[c])
        gradient[2 * c], gradient[2 * c + 1] = slope.real, slope.imag
        if inverse[2 * c, 2 * c] == 0:
            inverse[2 * c, 2 * c] = inverse[2 * c + 1, 2 * c + 1] = 1.0 / (1.0 + basis.penalty[c])
    passes = 1
    for _ in range(steps):
        gain = 0.0
        for i in range(size):
            value = 0.0
            for j in range(size):
                value -= inverse[i, j] * gradient[j]
            direction[i] = value
            gain -= value * gradient[i]
        # Below this the float32 cost can no longer tell better from worse.
        if gain < 2e-8 * cost + 1e-15:
            return cost, passes, True
        length = 1.0
        while True:
            for c in range(y.size):
                trial[c] = y[c] + length * complex(direction[2 * c], direction[2 * c + 1])
            trial_cost = evaluate(basis, trial, step, np.bool_(True), work)
            passes += 1
            if trial_cost <= cost - 1e-4 * length * gain + 2e-7 * cost:
                break
            length *= 0.3
            if length < 1e-3:
                return cost, passes, True
        cost = trial_cost
        for c in range(y.size):
            y[c] = trial[c]
            slope = (y[c] - step[c]) * (1.0 + basis.penalty[c])
            change[2 * c], change[2 * c + 1] = slope.real - gradient[2 * c], slope.imag - gradient[2 * c + 1]
            gradient[2 * c], gradient[2 * c + 1] = slope.real, slope.imag
        curvature = bend = 0.0
        for i in range(size):
            direction[i] *= length
            value = 0.0
            for j in range(size):
                value += inverse[i, j] * change[j]
            bent[i] = value
            curvature += direction[i] * change[i]
            bend += value * change[i]
        if curvature > 1e-8 * length * gain:
            for i in range(size):
                along = ((1.0 + bend / curvature) * direction[i] - bent[i]) / curvature
                across = direction[i] / curvature
                for j in range(size):
                    inverse[i, j] += along * direction[j] - across * bent[j]
        else:  # Downhill from a saddle: stretch the step along the way that it went.
            for i in range(size):
                for j in range(size):
                    inverse[i, j] += direction[i] * direction[j] / (length * length * gain)
    return cost, passes, False
