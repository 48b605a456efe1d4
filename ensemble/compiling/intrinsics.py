"""Processor instructions that numba does not offer. LLVM emulates them where they lack."""

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ensemble.compiling.numba_internals import Builder, Compiled, Context, Intrinsic, Values

LANES = 8  # The longest row that `find_in_rows` takes.
_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_DEFINED_AT_ZERO = ir.IntType(1)(0)


def _prefetching(locality: int) -> Compiled:
    @intrinsic
    def prefetch(_: object, array: types.Type, index: types.Type) -> Intrinsic:
        def emit(context: Context, builder: Builder, _: object, arguments: Values) -> None:
            data = context.make_array(array)(context, builder, arguments[0]).data
            offset = context.cast(builder, arguments[1], index, types.intp)
            address = builder.bitcast(builder.gep(data, [offset]), ir.IntType(8).as_pointer())
            kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
            function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
            for_reading = _INT32(0)
            of_data = _INT32(1)
            builder.call(function, [address, for_reading, _INT32(locality), of_data])

        return types.void(array, index), emit

    return prefetch


# `prefetch(array, index)` starts to load `array.flat[index]` into the cache. Any index is harmless.
prefetch = _prefetching(3)
# This loads into the second level only, which can wait for far more loads at once than the first.
prefetch_far = _prefetching(2)


@intrinsic
def opaque(_: object, value: types.Type) -> Intrinsic:
    """The same integer, at no cost, with its origin hidden from the optimizer.

    That keeps LLVM from rearranging a short loop into one that takes twice as long.
    """

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.asm(kind, "", "=r,0", arguments, side_effect=False)

    return value(value), emit


@intrinsic(prefer_literal=True)
def row_of(_: object, table: types.Type, v: types.Type, m: types.Type) -> Intrinsic:
    """Row v of a flat table of 32-bit integers, as a tuple of unsigned ones. m is a literal.

    A tuple's length is part of its type, so loops over it are unrolled, and it stays in registers.
    """
    row = types.UniTuple(types.uint32, m.literal_value)

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        data = context.make_array(table)(context, builder, arguments[0]).data
        start = builder.gep(data, [builder.mul(arguments[1], _INT64(row.count))])
        entries = [builder.load(builder.gep(start, [_INT64(i)])) for i in range(row.count)]
        return context.make_tuple(builder, row, entries)

    return row(table, types.int64, m), emit


@intrinsic
def find_in_rows(_: object, table: types.Type, row: types.Type, value: types.Type) -> Intrinsic:
    """Look for a value in all m rows that a `row_of` the table names, by one vector compare.

    Bit m i + j of the result says that it is entry j of the i-th.
    """
    m = row.count

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        data = context.make_array(table)(context, builder, arguments[0]).data

        def named_row(i: int) -> list[ir.Value]:
            number = builder.zext(builder.extract_value(arguments[1], i), _INT64)
            start = builder.gep(data, [builder.mul(number, _INT64(m))])
            whole = builder.bitcast(start, ir.VectorType(_INT32, m).as_pointer())
            entries = builder.load(whole, align=4)
            return [builder.extract_element(entries, _INT32(j)) for j in range(m)]

        def vector(values: list[ir.Value]) -> ir.Value:
            result = ir.Constant(ir.VectorType(_INT32, m * m), ir.Undefined)
            for lane, entry in enumerate(values):
                result = builder.insert_element(result, entry, _INT32(lane))
            return result

        entries = vector([entry for i in range(m) for entry in named_row(i)])
        equal = builder.icmp_signed("==", entries, vector([arguments[2]] * m * m))
        return builder.zext(builder.bitcast(equal, ir.IntType(m * m)), _INT64)

    return types.int64(table, row, types.uint32), emit


@intrinsic
def count_bits(_: object, value: types.Type) -> Intrinsic:
    """How many bits of an int64 are set."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctpop(values[0])


@intrinsic
def leading_zeros(_: object, value: types.Type) -> Intrinsic:
    """How many bits of an int64 lie above its highest set one."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.ctlz(
        values[0], _DEFINED_AT_ZERO
    )


@intrinsic
def trailing_zeros(_: object, value: types.Type) -> Intrinsic:
    """How many bits of an int64 lie below its lowest set one."""
    return types.int64(types.int64), lambda context, builder, _, values: builder.cttz(
        values[0], _DEFINED_AT_ZERO
    )
