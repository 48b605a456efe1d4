"""Processor instructions that numba does not offer. LLVM emulates them where they lack."""

import functools
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 8
_INT32 = ir.IntType(32)


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to load ``array.flat[index]`` into the cache. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        offset = context.cast(builder, arguments[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        for_reading, every_level, of_data = _INT32(0), _INT32(3), _INT32(1)
        builder.call(function, [address, for_reading, every_level, of_data])

    return types.void(array, index), emit


@intrinsic
def shared_entries(typing_context: Any, table: Any, one: Any, other: Any, m: Any) -> Any:
    """For two rows of m <= LANES int32 that start at these places of a flat table: a mask whose
    bit i says that entry i of the one is in the other. Each entry is a single vector compare.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        length, word = arguments[3], ir.IntType(64)

        def entry(start: Any, i: int) -> Any:  # Beyond the row's end, its first entry again.
            offset = builder.select(builder.icmp_signed("<", word(i), length), word(i), word(0))
            return builder.load(builder.gep(data, [builder.add(start, offset)]))

        def vector(values: list[Any]) -> Any:
            result = ir.Constant(ir.VectorType(_INT32, LANES), ir.Undefined)
            for lane, value in enumerate(values):
                result = builder.insert_element(result, value, _INT32(lane))
            return result

        mine = vector([entry(arguments[1], i) for i in range(LANES)])
        theirs = (vector([entry(arguments[2], j)] * LANES) for j in range(LANES))
        equal = functools.reduce(builder.or_, [builder.icmp_signed("==", mine, x) for x in theirs])
        mask = builder.zext(builder.bitcast(equal, ir.IntType(LANES)), word)
        return builder.and_(mask, builder.sub(builder.shl(word(1), length), word(1)))

    return types.int64(table, types.int64, types.int64, types.int64), emit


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
