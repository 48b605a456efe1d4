"""`Sampler`, in Python and in compiled code. `levels` does the work."""

import operator
from collections.abc import Callable
from typing import NoReturn, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    register_model,
)

from ensemble.compiling.handles import method
from ensemble.compiling.jit import INLINE_OPTIONS, inline
from ensemble.compiling.numba_internals import Builder, Context, Intrinsic, Values
from ensemble.containers import levels
from ensemble.randomness import distributions  # noqa: F401 (for rng.random)
from ensemble.randomness.stream import STATE_WORDS, Stream
from ensemble.typing import Rng

METHODS = ["set", "draw", "total"]


class Sampler:
    """Draws an index with a probability that is proportional to its weight.

    It works in compiled models and observables, and in plain Python. Setting a weight and drawing
    both take a few steps whatever the size, and are exact however the weights rise and fall.

    Parameters
    ----------
    size : int
        The indices are 0 to size - 1. All weights start at 0.

    Attributes
    ----------
    total : float
        The sum of the weights.

    Examples
    --------
    >>> import ensemble, numpy as np
    >>> sampler = ensemble.Sampler(10)
    >>> sampler.set(3, 2.5)
    >>> sampler.draw(np.random.default_rng(1)), sampler.total
    (3, 2.5)
    """

    def __init__(self, size: int) -> None:
        self._memory = levels.allocate(int(size))
        self._stream = Stream()

    def set(self, i: int | np.integer, weight: float) -> None:
        """Give index i a weight, from 0 to 1e280."""
        levels.set_weight_from_python(self._memory.ctypes.data, operator.index(i), float(weight))

    def draw(self, rng: Rng | np.random.Generator) -> int:
        """An index. The weights stay as they are."""
        if isinstance(rng, Stream):  # That of a rule which is run with compiled=False.
            return int(levels.draw_index(self._memory.ctypes.data, rng))
        bits = cast(np.random.Generator, rng).bit_generator
        self._stream.words[:STATE_WORDS] = bits.random_raw(STATE_WORDS)
        return int(levels.draw_index(self._memory.ctypes.data, self._stream))

    @property
    def total(self) -> float:
        return float(levels.total_weight(self._memory.ctypes.data))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Sampler cannot be copied; make it inside the function that uses it")


# In compiled code, a Sampler is a type of its own that holds the memory.


class _SamplerType(types.Type):
    pass


_SAMPLER = _SamplerType("Sampler")
_MEMORY = types.int64[::1]
register_model(_SamplerType)(
    lambda manager, type_: models.StructModel(manager, type_, [("memory", _MEMORY)])
)
make_attribute_wrapper(_SamplerType, "memory", "_memory")


@intrinsic
def _holding(_: object, memory: types.Type) -> Intrinsic:
    def emit(context: Context, builder: Builder, _: object, arguments: Values) -> ir.Value:
        context.nrt.incref(builder, memory, arguments[0])
        return builder.insert_value(context.get_constant_null(_SAMPLER), arguments[0], 0)

    return _SAMPLER(memory), emit


@inline
def address_of(sampler: Sampler) -> np.int64:
    return np.int64(sampler._memory.ctypes.data)


@overload(Sampler, strict=False)
def _new_sampler(size: types.Type) -> Callable[..., Sampler]:
    return lambda size: _holding(levels.allocate(np.int64(size)))


@method(_SamplerType, "set")
def _set(sampler: types.Type, i: types.Type, weight: types.Type) -> Callable[..., None] | None:
    def set_weight(sampler: Sampler, i: int, weight: float) -> None:
        levels.set_weight(address_of(sampler), np.int64(i), np.float64(weight))

    return set_weight if isinstance(i, types.Integer) else None


@method(_SamplerType, "draw")
def _draw(sampler: types.Type, rng: types.Type) -> Callable[..., int]:
    return lambda sampler, rng: levels.draw_index(address_of(sampler), rng)


@overload_attribute(_SamplerType, "total", jit_options=INLINE_OPTIONS, strict=False)
def _total(sampler: types.Type) -> Callable[..., float]:
    return lambda sampler: levels.total_weight(address_of(sampler))
