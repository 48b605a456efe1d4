"""Objects that compiled code knows by their address alone, such as a model's `rng` and its graph.

Numba counts the references to every array that it passes on, which would take longer than drawing
a number or adding an edge. A handle is a bare address. The Python object behind it owns the memory,
and outlives the call.
"""

import ctypes
from collections.abc import Callable
from typing import TypeVar

from llvmlite import ir
from numba import types
from numba.extending import (
    NativeValue,
    intrinsic,
    models,
    overload_method,
    register_model,
    unbox,
)

from ensemble.compiling.jit import ALLOCATING_OPTIONS, INLINE_OPTIONS
from ensemble.compiling.numba_internals import (
    Builder,
    Compiled,
    Context,
    Intrinsic,
    Unboxing,
    Values,
)

_Chooser = TypeVar("_Chooser", bound=Callable[..., object])
_ADDRESS = ir.IntType(64)
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int64)


class Handle(types.Type):
    """The numba type of a Python object that has the attribute `address`."""


def handle_type(kind: type[types.Type]) -> type[types.Type]:
    """Make a subclass of `Handle` known to numba."""
    register_model(kind)(lambda manager, type_: models.PrimitiveModel(manager, type_, _ADDRESS))

    @unbox(kind)
    def unbox_address(type_: types.Type, value: ir.Value, context: Unboxing) -> NativeValue:
        number = context.pyapi.object_getattr_string(value, "address")
        address = context.pyapi.long_as_longlong(number)
        context.pyapi.decref(number)
        return NativeValue(address)

    return kind


def method(
    kind: type[types.Type], name: str, allocates: bool = False
) -> Callable[[_Chooser], _Chooser]:
    """Give a numba type a method. The decorated function gets the types of the arguments, and
    returns the function to compile for them, or None if they do not fit.
    """
    options = ALLOCATING_OPTIONS if allocates else INLINE_OPTIONS
    return overload_method(kind, name, jit_options=options, strict=False, prefer_literal=False)


def reader_of(content: types.Type) -> Compiled:
    """A compiled function that reads a value of this numba type at a handle's address."""

    @intrinsic
    def read(_: object, handle: types.Type) -> Intrinsic:
        def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
            pointer = context.get_value_type(content).as_pointer()
            return builder.load(builder.inttoptr(arguments[0], pointer))

        return content(handle), emit

    return read


@intrinsic
def write_into(_: object, buffer: types.Type, value: types.Type) -> Intrinsic:
    """Put a value, such as a tuple of arrays, at the start of an array, for `reader_of` to read."""

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> None:
        data = context.make_array(buffer)(context, builder, arguments[0]).data
        builder.store(arguments[1], builder.bitcast(data, arguments[1].type.as_pointer()))

    return types.void(buffer, value), emit


@intrinsic
def borrowed(_: object, arrays: types.Type) -> Intrinsic:
    """A tuple of arrays that was read at an address, made safe for code that counts references."""

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        value = arguments[0]
        for place, array in enumerate(arrays):
            for owner in ("meminfo", "parent"):
                at = [place, context.data_model_manager[array].get_field_position(owner)]
                value = builder.insert_value(value, builder.extract_value(value, at).type(None), at)
        return value

    return arrays(arrays), emit


@intrinsic
def call_back(_: object, address: types.Type) -> Intrinsic:
    """Call the `CALLBACK` at this address. It is Python, and takes the GIL by itself."""

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        kind = ir.FunctionType(_ADDRESS, []).as_pointer()
        return builder.call(builder.inttoptr(arguments[0], kind), [])

    return types.int64(types.int64), emit


@intrinsic
def words_at(_: object, handle: types.Type) -> Intrinsic:
    """The 64-bit words at a handle's address, as a pointer that can be indexed."""

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        return builder.inttoptr(arguments[0], _ADDRESS.as_pointer())

    return types.CPointer(types.uint64)(handle), emit


@intrinsic
def is_raised(_: object, words: types.Type, index: types.Type) -> Intrinsic:
    """Whether another thread has set this word. It is read anew each time."""

    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        word = builder.load_atomic(builder.gep(arguments[0], [arguments[1]]), "monotonic", 8)
        return builder.icmp_unsigned("!=", word, _ADDRESS(0))

    return types.boolean(words, types.int64), emit
