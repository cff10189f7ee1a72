"""The compiled loops. They share one file because Numba's disk cache misses edits to other files.

The unknown is y, the coordinates of Ax in an orthogonal basis Q of A with unit-RMS columns. Q is
stored as float32 tiles (tile, column, real or imaginary, TILE voxels). One pass over a tile computes
Qy, its cost and the back-projection while the tile is in the L1 cache. The vectors are explicit LLVM
vectors, so one compilation serves every column count.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from shimstudio._base.arrays import Array


def _vector_lanes() -> int:
    try:
        return 16 if binding.get_host_cpu_features().get("avx512f") else 8
    except RuntimeError:
        return 8


LANES = _vector_lanes()
# Four vectors give enough independent sums to hide the latency of a multiply-add.
TILE = 4 * LANES
_CACHE_LINE = 16
# Float32 sums are moved to float64 this often, so that their error does not grow with the ROI.
_FLUSH_TILES = 32


def _compiled(function: Callable[..., Any]) -> Any:
    # Nothing here allocates, so reference counts are off: they would take a tenth of a small step.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No folder is writable: compile at each launch instead.
        return numba.njit(**options)(function)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(f"float32x{LANES}")


_vector = _VectorType()
_IR_VECTOR = ir.VectorType(ir.FloatType(), LANES)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _IR_VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _IR_VECTOR.as_pointer())


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    function_type = ir.FunctionType(_IR_VECTOR, [_IR_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{LANES}f32")
    return builder.call(function, args)


@intrinsic
def _load(_typing: Any, array: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _vector(array, types.intp), emit


@intrinsic
def _store(_typing: Any, array: Any, _index: Any, _value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return types.void(array, types.intp, _vector), emit


@intrinsic
def _prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    """Ask for a cache line. An address past the array's end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, args), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], function_type)
        read, keep_near, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, read, keep_near, data])

    return types.void(array, types.intp), emit


@intrinsic
def _splat(_typing: Any, _value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(_IR_VECTOR(ir.Undefined), args[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    return _vector(types.float32), emit


@intrinsic
def _total(_typing: Any, _value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        value, width = args[0], LANES
        while width > 1:
            width //= 2
            order = ir.VectorType(ir.IntType(32), LANES)([(lane + width) % LANES for lane in range(LANES)])
            value = builder.fadd(value, builder.shuffle_vector(value, value, order))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(_vector), emit


@intrinsic
def _add_product(_typing: Any, _sum: Any, _a: Any, _b: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _llvm(builder, "fmuladd", args[1], args[2], args[0])

    return _vector(_vector, _vector, _vector), emit


@intrinsic
def _sub_product(_typing: Any, _sum: Any, _a: Any, _b: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _llvm(builder, "fmuladd", builder.fneg(args[1]), args[2], args[0])

    return _vector(_vector, _vector, _vector), emit


@intrinsic
def _add(_typing: Any, _a: Any, _b: Any) -> Any:
    return _vector(_vector, _vector), lambda _context, builder, _signature, args: builder.fadd(*args)


@intrinsic
def _sub(_typing: Any, _a: Any, _b: Any) -> Any:
    return _vector(_vector, _vector), lambda _context, builder, _signature, args: builder.fsub(*args)


@intrinsic
def _project(_typing: Any, _real: Any, _imag: Any, _target: Any) -> Any:
    """For m = real + i·imag, return the two parts of target·m/|m|, and |m|."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # The nudge makes 0/|0| = 1 without a branch; m has unit RMS, so it moves nothing else.
        real = builder.fadd(args[0], _IR_VECTOR([1e-12] * LANES))
        square = _llvm(builder, "fmuladd", args[1], args[1], _IR_VECTOR([1e-36] * LANES))
        magnitude = _llvm(builder, "sqrt", _llvm(builder, "fmuladd", real, real, square))
        factor = builder.fdiv(args[2], magnitude)
        parts = [builder.fmul(real, factor), builder.fmul(args[1], factor), magnitude]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_vector, 3)(_vector, _vector, _vector), emit


@numba.njit(inline="always")
def _gather(tiles: Array, at: int, sums: Any, factors: Any) -> Any:
    """Add a complex product as Gauss's three real ones; the addition runs beside the multipliers."""
    real, imag = _load(tiles, at), _load(tiles, at + TILE)
    return (
        _add_product(sums[0], _add(real, imag), factors[0]),
        _add_product(sums[1], real, factors[1]),
        _add_product(sums[2], imag, factors[2]),
    )


@numba.njit(inline="always")
def _misfit(target: Array, at: int, sums: Any, gain: Any, squares: Any) -> Any:
    """From the sums of Qy, the factors of Qᴴ(b·z), and `squares` with these voxels' errors added."""
    wanted = _load(target, at)
    real, imag, magnitude = _project(_sub(sums[0], sums[2]), _add(sums[0], sums[1]), wanted)
    residual = _sub_product(wanted, gain, magnitude)
    return (real, _add(imag, real), _sub(imag, real)), _add_product(squares, residual, residual)


@_compiled
def sweep(tiles: Array, target: Array, rows: int, y: Array, back: Array, project: bool, work: Array) -> float:
    """Return the mean of (|Qy| − b)², and with `project` set `back` to Qᴴ(b·z)/rows.

    A column of Q beyond the length of y is a fixed field, with weight 1.
    """
    rank, columns = y.size, tiles.shape[1]
    norm = float(columns - rank)
    for c in range(rank):
        norm += y[c].real ** 2 + y[c].imag ** 2
    # Unit-norm weights keep float32 in range for a start of any size.
    norm = math.sqrt(norm)
    inverse = 1.0 / norm if norm > 0 else 0.0
    weights_at = 3 * LANES * columns
    for c in range(columns):
        weight = (y[c] if c < rank else 1.0 + 0j) * inverse
        work[weights_at + 3 * c] = weight.real
        work[weights_at + 3 * c + 1] = weight.imag - weight.real
        work[weights_at + 3 * c + 2] = weight.imag + weight.real
    for c in range(rank):
        back[c] = 0
    zero, gain = _splat(0.0), _splat(norm)
    cost, share = 0.0, 1.0 / rows
    for first in range(0, tiles.shape[0], _FLUSH_TILES):
        for c in range(3 * rank):
            _store(work, c * LANES, zero)
        squares = zero
        for tile in range(first, min(first + _FLUSH_TILES, tiles.shape[0])):
            m0 = m1 = m2 = m3 = (zero, zero, zero)
            for c in range(columns):
                at, to = (tile * columns + c) * 2 * TILE, weights_at + 3 * c
                weights = _splat(work[to]), _splat(work[to + 1]), _splat(work[to + 2])
                m0 = _gather(tiles, at, m0, weights)
                m1 = _gather(tiles, at + LANES, m1, weights)
                m2 = _gather(tiles, at + 2 * LANES, m2, weights)
                m3 = _gather(tiles, at + 3 * LANES, m3, weights)
            z0, squares = _misfit(target, tile * TILE, m0, gain, squares)
            z1, squares = _misfit(target, tile * TILE + LANES, m1, gain, squares)
            z2, squares = _misfit(target, tile * TILE + 2 * LANES, m2, gain, squares)
            z3, squares = _misfit(target, tile * TILE + 3 * LANES, m3, gain, squares)
            if not project:
                continue
            for c in range(rank):
                at, to = (tile * columns + c) * 2 * TILE, 3 * c * LANES
                sums = _load(work, to), _load(work, to + LANES), _load(work, to + 2 * LANES)
                sums = _gather(tiles, at, sums, z0)
                sums = _gather(tiles, at + LANES, sums, z1)
                sums = _gather(tiles, at + 2 * LANES, sums, z2)
                sums = _gather(tiles, at + 3 * LANES, sums, z3)
                _store(work, to, sums[0])
                _store(work, to + LANES, sums[1])
                _store(work, to + 2 * LANES, sums[2])
                for line in range(0, 2 * TILE, _CACHE_LINE):  # The next tile arrives while the bus is idle.
                    _prefetch(tiles, at + columns * 2 * TILE + line)
        cost += _total(squares)
        if project:
            for c in range(rank):
                to = 3 * c * LANES
                shared = _load(work, to)
                real = _total(_add(shared, _load(work, to + 2 * LANES)))
                imag = _total(_sub(_load(work, to + LANES), shared))
                back[c] += complex(real * share, imag * share)
    return cost * share


@_compiled
def evaluate(basis: Any, y: Array, step: Array, project: bool, work: Array) -> float:
    """Return the cost of y, and with `project` set `step` to the exact GS update of y."""
    cost = sweep(basis.tiles, basis.target, basis.rows, y, step, project, work) + basis.fixed_penalty
    for c in range(y.size):
        cost += basis.penalty[c] * (y[c].real ** 2 + y[c].imag ** 2)
        step[c] = (step[c] - basis.fixed_back[c]) * (1.0 / (1.0 + basis.penalty[c]))
    return cost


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


@_compiled
def _solve_ridge(gram: Array, right: Array, size: int, ridge: float) -> None:
    """Overwrite `right` with (gram + ridge·I)⁻¹ right, by Cholesky on the lower triangle."""
    trace = 0.0
    for i in range(size):
        trace += gram[i, i].real
    # The floor stands in for the pseudo-inverse when β = 0 meets dependent rows.
    ridge = max(ridge, 1e-14 * trace, 1e-200)
    for i in range(size):
        pivot = gram[i, i].real + ridge
        for j in range(i):
            value = gram[i, j]
            for k in range(j):
                value -= gram[i, k] * gram[j, k].conjugate()
            value *= gram[j, j].real
            gram[i, j] = value
            pivot -= value.real**2 + value.imag**2
            right[i] -= value * right[j]
        gram[i, i] = 1.0 / math.sqrt(max(pivot, ridge))
        right[i] *= gram[i, i].real
    for i in range(size - 1, -1, -1):
        right[i] *= gram[i, i].real
        for j in range(i):
            right[j] -= gram[i, j].conjugate() * right[i]


@_compiled
def _multiply(matrix: Array, vector: Array, out: Array) -> None:
    for i in range(matrix.shape[0]):
        value = 0j
        for j in range(matrix.shape[1]):
            value += matrix[i, j] * vector[j]
        out[i] = value


@_compiled
def _minibatch_step(rows: Any, batch: Array, y: Array, out: Array, small: Array) -> None:
    """The GS step on the rows `batch` alone, in float64."""
    a, columns = rows.matrix, rows.matrix.shape[1]
    x, right = small[columns], small[columns + 1]
    _multiply(rows.from_basis, y, x)
    wide = batch.size < columns
    for i in range(columns):
        right[i] = 0
        for j in range(i + 1):
            small[i, j] = 0
    for slot in range(batch.size):
        row = batch[slot]
        fixed = rows.fixed_field[row] if rows.fixed_field.size else 0j
        field = fixed
        for c in range(columns):
            field += a[row, c] * x[c]
        magnitude = math.sqrt(field.real**2 + field.imag**2)
        wanted = rows.target[row] * (field * (1.0 / magnitude) if magnitude > 0 else 1.0 + 0j) - fixed
        if wide:  # With fewer rows than columns, AAᴴ is the matrix of full rank.
            right[slot] = wanted
            for other in range(slot + 1):
                for c in range(columns):
                    small[slot, other] += a[row, c] * a[batch[other], c].conjugate()
        else:
            for i in range(columns):
                left = a[row, i].conjugate()
                right[i] += left * wanted
                for j in range(i + 1):
                    small[i, j] += left * a[row, j]
    _solve_ridge(small, right, min(batch.size, columns), rows.beta * batch.size)
    if wide:
        for c in range(columns):
            x[c] = 0
            for slot in range(batch.size):
                x[c] += a[batch[slot], c].conjugate() * right[slot]
    _multiply(rows.to_basis, x if wide else right, out)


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
    for k in range(first, last + 1):
        if interval and k % interval == 0:
            draw_rows(key, k, scratch.taken, scratch.batch)
            _minibatch_step(rows, scratch.batch, history[k - 1], history[k], scratch.small)
        else:
            for c in range(scratch.step.size):
                history[k, c] = scratch.step[c]
        exact_next = k == last or interval == 0 or (k + 1) % interval != 0
        costs[k] = evaluate(basis, history[k], scratch.step, exact_next, scratch.work)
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
