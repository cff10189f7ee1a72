"""Pieces of LLVM code for vectors of any kind, and unchecked access to memory."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def pointer(context: Any, builder: Any, signature: Any, args: Any, to: Any, offset: int = 0) -> Any:
    """To the element of the array args[0] at the flat index args[1] + offset, unchecked."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(builder.gep(data, [args[1]]), [args[1].type(offset)]), to.as_pointer())


def call_llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = args[0].type
    name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * len(args)), name)
    return builder.call(function, args)


def shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.VectorType(cgutils.int32_t, len(lanes))(lanes))


def broadcast(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(ir.Undefined), value, cgutils.int32_t(0))
    return shuffle(builder, first, [0] * kind.count)


def fold(builder: Any, value: Any, width: int) -> Any:
    """Add the halves of a register until `width` lanes are left."""
    while (half := value.type.count // 2) >= width:
        lanes = list(range(2 * half))
        value = builder.fadd(shuffle(builder, value, lanes[:half]), shuffle(builder, value, lanes[half:]))
    return value


@intrinsic
def prefetch(_typing: Any, array: Any, _index: Any) -> Any:
    """Ask for a cache line. An address past the array's end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = pointer(context, builder, signature, args, cgutils.int8_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], function_type)
        read, keep_near, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, read, keep_near, data])

    return types.void(array, types.intp), emit


@intrinsic
def item(_typing: Any, array: Any, _index: Any) -> Any:
    """array.flat[index], without the test for a negative index that would crowd an inner loop."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(pointer(context, builder, signature, args, context.get_value_type(array.dtype)))

    return array.dtype(array, types.intp), emit
