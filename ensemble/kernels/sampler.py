"""Drawing by weights that rise and fall.

The weights are the leaves of a tree in which each node holds the sum of its eight children, which
fill one cache line. After a change, the sums above it are added up anew rather than corrected, so
rounding errors cannot pile up. The root is at place 7, and the children of the node at place p are
at 8 (p - 6) and the seven places after it.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    register_model,
)
from numpy import uint64

from ensemble.arrays import Floats
from ensemble.kernels.handles import method
from ensemble.kernels.intrinsics import pick
from ensemble.kernels.jit import INLINE_OPTIONS, inline, kernel

_ROOT, _CHILDREN = 7, 8


class Sampler:
    """Draws an index with a probability that is proportional to its weight.

    It works in compiled models and observables, and in plain Python. Setting a weight and drawing
    both take O(log size) steps, and are exact however the weights rise and fall.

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
        self._tree = _new_tree(size)

    def set(self, i: int, weight: float) -> None:
        """Give index i a weight, which is 0 or positive."""
        _set_from_python(self._tree, i, weight)

    def draw(self, rng: np.random.Generator) -> int:
        """An index. The weights stay as they are."""
        return int(_locate_from_python(self._tree, rng.random()))

    @property
    def total(self) -> float:
        return float(self._tree.sums[_ROOT])


class _Tree(NamedTuple):
    sums: Floats
    first_leaf: int
    size: int


@kernel
def _new_tree(size: int) -> _Tree:
    if size < 0:
        raise ValueError("a Sampler's size cannot be negative")
    first_leaf, leaves = _CHILDREN, _CHILDREN
    while leaves < size:
        first_leaf, leaves = first_leaf + leaves, leaves * _CHILDREN
    memory = np.zeros(first_leaf + size + 2 * _CHILDREN)
    to_cache_line = -np.int64(memory.ctypes.data // uint64(8)) % _CHILDREN
    return _Tree(memory[to_cache_line:], first_leaf, size)


@inline
def _pairs(sums: Floats, first: Any) -> tuple[float, float, float, float]:
    return (
        sums[first] + sums[first + uint64(1)],
        sums[first + uint64(2)] + sums[first + uint64(3)],
        sums[first + uint64(4)] + sums[first + uint64(5)],
        sums[first + uint64(6)] + sums[first + uint64(7)],
    )


@inline
def _set(tree: _Tree, i: int, weight: float) -> None:
    if not 0 <= i < tree.size:
        raise IndexError("Sampler.set got an index outside its size")
    if not 0 <= weight < math.inf:
        raise ValueError("Sampler.set got a weight that is negative or not finite")
    sums, place = tree.sums, uint64(tree.first_leaf + i)
    sums[place] = weight
    while place > _ROOT:
        a, b, c, d = _pairs(sums, place & ~uint64(_CHILDREN - 1))
        place = place // uint64(_CHILDREN) + uint64(6)
        sums[place] = (a + b) + (c + d)


@inline
def _halve(x: float, left: float, right: float) -> tuple[bool, float]:
    """Whether x lies beyond `left`, and what is left of it. Rounding never picks a weight of 0."""
    beyond = (x >= left) & (right > 0)
    return beyond, pick(beyond, x - left, x)


@inline
def _locate(tree: _Tree, uniform: float) -> int:
    sums, place = tree.sums, uint64(_ROOT)
    if not sums[place] > 0:
        raise ValueError("Sampler.draw has no weight left to draw by")
    if sums[place] == math.inf:
        raise ValueError("a Sampler's weights add up to infinity; scale them down")
    x = uniform * sums[place]
    while place < uint64(tree.first_leaf):
        place = uint64(_CHILDREN) * (place - uint64(6))
        a, b, c, d = _pairs(sums, place)
        upper, x = _halve(x, a + b, c + d)
        second, x = _halve(x, pick(upper, c, a), pick(upper, d, b))
        place += uint64(4 * upper + 2 * second)
        odd, x = _halve(x, sums[place], sums[place + uint64(1)])
        place += uint64(odd)
    return int(np.int64(place)) - tree.first_leaf


@kernel
def _set_from_python(tree: _Tree, i: int, weight: float) -> None:
    _set(tree, i, weight)


@kernel
def _locate_from_python(tree: _Tree, uniform: float) -> int:
    return _locate(tree, uniform)


# In compiled code, a Sampler is a type of its own that holds the tree.

METHODS = ["set", "draw", "total"]
_TREE = numba.typeof(_Tree(np.zeros(1), 0, 0))


class _SamplerType(types.Type):
    pass


_SAMPLER = _SamplerType("Sampler")
register_model(_SamplerType)(
    lambda manager, type_: models.StructModel(manager, type_, [("tree", _TREE)])
)
make_attribute_wrapper(_SamplerType, "tree", "_tree")


@intrinsic
def _holding(typing_context: Any, tree: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.nrt.incref(builder, tree, arguments[0])
        return builder.insert_value(context.get_constant_null(_SAMPLER), arguments[0], 0)

    return _SAMPLER(tree), emit


@overload(Sampler, strict=False)
def _new_sampler(size: Any) -> Any:
    return lambda size: _holding(_new_tree(np.int64(size)))


@method(_SamplerType, "set")
def _set_method(sampler: Any, i: Any, weight: Any) -> Any:
    if isinstance(i, types.Integer):
        return lambda sampler, i, weight: _set(sampler._tree, np.int64(i), np.float64(weight))
    return None


@method(_SamplerType, "draw")
def _draw_method(sampler: Any, rng: Any) -> Any:
    return lambda sampler, rng: _locate(sampler._tree, rng.random())


@overload_attribute(_SamplerType, "total", jit_options=INLINE_OPTIONS, strict=False)
def _total(sampler: Any) -> Any:
    return lambda sampler: sampler._tree.sums[_ROOT]
