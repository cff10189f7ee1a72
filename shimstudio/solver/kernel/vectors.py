"""Float32 arithmetic on a tile of voxels, as explicit LLVM vectors."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from shimstudio.solver.kernel.compiling import TILING
from shimstudio.solver.kernel.emitting import broadcast, call_llvm, fold, pointer

LANES, VECTORS = TILING.lanes, TILING.vectors
TILE = VECTORS * LANES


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


def _registers(context: Any, builder: Any, signature: Any, args: Any, count: int, offset: int = 0) -> Any:
    for at in range(offset, offset + count * LANES, LANES):
        yield builder.load(pointer(context, builder, signature, args, _IR_REGISTER, at), align=4)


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
def load(_typing: Any, array: Any, _index: Any) -> Any:
    return _loading(_vector, array)


@intrinsic
def load_register(_typing: Any, array: Any, _index: Any) -> Any:
    return _loading(_register, array)


@intrinsic
def store(_typing: Any, array: Any, _index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for index, each in enumerate(cgutils.unpack_tuple(builder, args[2])):
            builder.store(
                each, pointer(context, builder, signature, args, _IR_REGISTER, index * LANES), align=4
            )

    return types.void(array, types.intp, value), emit


@intrinsic
def splat(_typing: Any, _value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [broadcast(builder, args[0], _IR_REGISTER)] * VECTORS)

    return _vector(types.float32), emit


@intrinsic
def lane_sum(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        summed = reduce(builder.fadd, cgutils.unpack_tuple(builder, args[0]))
        return builder.extract_element(fold(builder, summed, 1), cgutils.int32_t(0))

    return types.float32(value), emit


@intrinsic
def add(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fadd)


@intrinsic
def sub(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fsub)


@intrinsic
def mul(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fmul)


@intrinsic
def div(_typing: Any, a: Any, _b: Any) -> Any:
    return _lanewise(a, 2, ir.IRBuilder.fdiv)


@intrinsic
def sqrt(_typing: Any, a: Any) -> Any:
    return _lanewise(a, 1, lambda builder, a: call_llvm(builder, "sqrt", a))


@intrinsic
def add_product(_typing: Any, total: Any, _a: Any, _b: Any) -> Any:
    return _lanewise(total, 3, lambda builder, total, a, b: call_llvm(builder, "fmuladd", a, b, total))


@intrinsic
def sub_product(_typing: Any, total: Any, _a: Any, _b: Any) -> Any:
    return _lanewise(
        total, 3, lambda builder, total, a, b: call_llvm(builder, "fmuladd", builder.fneg(a), b, total)
    )


@intrinsic
def gather(_typing: Any, tiles: Any, _at: Any, sums: Any, factors: Any) -> Any:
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
                totals[term][to] = call_llvm(
                    builder, "fmuladd", value, weights[term][index], totals[term][to]
                )
        return context.make_tuple(builder, sums, [cgutils.pack_array(builder, each) for each in totals])

    return sums(tiles, types.intp, sums, factors), emit
