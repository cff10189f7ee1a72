"""Complex128 arithmetic on a span of neighbouring numbers, as explicit LLVM vectors."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from shimstudio._base.arrays import Array
from shimstudio.solver.kernel.compiling import TILING, inlined
from shimstudio.solver.kernel.emitting import broadcast, call_llvm, fold, item, pointer, shuffle

SPAN = TILING.span


class _SpanType(types.Type):
    """SPAN neighbouring complex128 numbers, with their parts interleaved as in an array."""


_span = _SpanType(f"complex128x{SPAN}")
_IR_SPAN = ir.VectorType(ir.DoubleType(), 2 * SPAN)


@register_model(_SpanType)
class _SpanModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _IR_SPAN)


def _span_at(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return pointer(context, builder, signature, args, _IR_SPAN)


def _swap_parts(builder: Any, span: Any) -> Any:
    return shuffle(builder, span, [lane ^ 1 for lane in range(2 * SPAN)])


@intrinsic
def zero_span(_typing: Any) -> Any:
    return _span(), lambda *_: _IR_SPAN(None)


@intrinsic
def load_span(_typing: Any, array: Any, _index: Any) -> Any:
    return _span(array, types.intp), lambda *code: code[1].load(_span_at(*code), align=8)


@intrinsic
def store_span(_typing: Any, array: Any, _index: Any, _value: Any, _scale: Any) -> Any:
    """Store a span times a real scale."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        scaled = builder.fmul(args[2], broadcast(builder, args[3], _IR_SPAN))
        builder.store(scaled, _span_at(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _span, types.float64), emit


@intrinsic
def add_to(_typing: Any, array: Any, _index: Any, _value: Any, _scale: Any) -> Any:
    """Add a span times a real scale to the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, scale = _span_at(context, builder, signature, args), broadcast(builder, args[3], _IR_SPAN)
        builder.store(
            call_llvm(builder, "fmuladd", args[2], scale, builder.load(address, align=8)), address, align=8
        )

    return types.void(array, types.intp, _span, types.float64), emit


def _conjugate_product(negate: bool) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total, number, span = args
        real, imag = (broadcast(builder, each, _IR_SPAN) for each in cgutils.unpack_tuple(builder, number, 2))
        # Flipping sign bits leaves the multipliers free.
        flips = ir.VectorType(ir.IntType(64), 2 * SPAN)([-(2**63) * negate, -(2**63) * (not negate)] * SPAN)
        turned = builder.bitcast(
            builder.xor(builder.bitcast(_swap_parts(builder, span), flips.type), flips), _IR_SPAN
        )
        total = call_llvm(builder, "fmuladd", real, builder.fneg(span) if negate else span, total)
        return call_llvm(builder, "fmuladd", imag, turned, total)

    return _span(_span, types.complex128, _span), emit


@intrinsic
def add_conjugate(_typing: Any, lane_sum: Any, _number: Any, _span: Any) -> Any:
    """total + conj(number)·span."""
    return _conjugate_product(negate=False)


@intrinsic
def sub_conjugate(_typing: Any, lane_sum: Any, _number: Any, _span: Any) -> Any:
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
                builder.store(call_llvm(builder, "fmuladd", left, factor, builder.load(total)), total)
        (real_real, imag_imag), (real_imag, imag_real) = (
            [builder.extract_element(folded, cgutils.int32_t(lane)) for lane in (0, 1)]
            for folded in (fold(builder, builder.load(each), 2) for each in (alike, across))
        )
        parts = builder.fsub(real_real, imag_imag), builder.fadd(real_imag, imag_real)
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex128(a, types.intp, b, types.intp, types.intp), emit


@inlined
def dot(a: Array, a_at: int, b: Array, b_at: int, length: int) -> complex:
    total = _dot_spans(a, a_at, b, b_at, length // SPAN)
    for i in range(length - length % SPAN, length):
        total += item(a, a_at + i) * item(b, b_at + i)
    return total
