"""Processor instructions that numba does not offer. LLVM emulates them where they lack."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_INT32 = ir.IntType(32)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load ``array.flat[index]`` into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, every_level, of_data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [address, for_reading, every_level, of_data])

    return types.void(array, index), emit


@intrinsic
def equal_lanes(typing_context: Any, lanes: Any, value: Any) -> Any:
    """A mask whose bit i says that ``lanes[i] == value``, for a tuple of int32, in one compare."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left = right = ir.Constant(ir.VectorType(_INT32, len(lanes)), ir.Undefined)
        for i in range(len(lanes)):
            left = builder.insert_element(left, builder.extract_value(arguments[0], i), _INT32(i))
            right = builder.insert_element(right, arguments[1], _INT32(i))
        mask = builder.bitcast(builder.icmp_signed("==", left, right), ir.IntType(len(lanes)))
        return builder.zext(mask, ir.IntType(64))

    return types.int64(types.UniTuple(types.int32, len(lanes)), types.int32), emit


@intrinsic
def count_bits(typing_context: Any, value: Any) -> Any:
    """How many bits of an int64 are set."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def leading_zeros(typing_context: Any, value: Any) -> Any:
    """How many bits of an int64 lie above its highest set one."""
    defined_at_zero = ir.IntType(1)(0)
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctlz(
        values[0], defined_at_zero
    )
