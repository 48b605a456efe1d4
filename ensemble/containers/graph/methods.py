"""What a model of the graph kind can ask of its `g`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload_attribute, register_jitable, typeof_impl
from numpy import int64
from numpy.typing import NDArray

from ensemble.compiling.handles import Handle, borrowed, handle_type, method, write_into
from ensemble.compiling.jit import INLINE_OPTIONS, inline, kernel
from ensemble.containers.graph import changes, draws, indices, layout, weights
from ensemble.containers.graph.layout import IN, OUT, Arrays
from ensemble.containers.graph.layout import arrays_at as _arrays
from ensemble.randomness.stream import check_interrupt
from ensemble.typing import Rng

METHODS: list[str] = []
# The optional indices that a method is sure to need.
NEEDS = {
    **dict.fromkeys(["neighbors", "successors", "predecessors"], (layout.LISTS,)),
    **dict.fromkeys(["random_neighbor", "random_successor", "random_predecessor"], (layout.LISTS,)),
    "remove_edge": (layout.LOOKUP,),
    "remove_vertex": (layout.LISTS, layout.LIVING),
}


@handle_type
class GraphType(Handle):
    pass


GRAPH = GraphType("graph")


class Graph:
    """The `g` of a model: a handle on its arrays."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self._fields = np.zeros(16 * len(arrays), np.uint64)
        _write_fields(self._fields, arrays)
        self.address = arrays.counts[layout.ADDRESS] = self._fields.ctypes.data


@kernel
def _write_fields(fields: NDArray[np.uint64], arrays: Arrays) -> None:
    write_into(fields, arrays)


typeof_impl.register(Graph)(lambda value, context: GRAPH)


@inline
def _address(g: Graph) -> int:
    return _arrays(g).counts[layout.ADDRESS]


def _property(name: str, read: Callable[[Graph], object]) -> None:
    METHODS.append(name)
    overload_attribute(GraphType, name, jit_options=INLINE_OPTIONS, strict=False)(lambda g: read)


def _count(name: str, entry: int) -> None:
    def read(g: Graph) -> int:
        check_interrupt(_arrays(g).rng)
        return _arrays(g).counts[entry]

    _property(name, read)


_count("N", layout.N)
_count("m", layout.M)
_count("vertex_count", layout.ALIVE)
_count("edge_count", layout.EDGES)
_property("attributes", lambda g: borrowed(_arrays(g).attributes))


def _method(function: Callable[..., object], allocates: bool = False) -> None:
    """Make a function a method of `g`. Its arguments u and v are vertices, so must be integers."""
    names = function.__code__.co_varnames

    def choose(*arguments: types.Type, **named: types.Type) -> Callable[..., object] | None:
        given = dict(zip(names, arguments, strict=False)) | named
        vertices = [given[name] for name in ("u", "v") if name in given]
        return function if all(isinstance(v, types.Integer) for v in vertices) else None

    choose.__wrapped__ = function  # type: ignore[attr-defined]
    if not function.__name__.startswith("_"):
        METHODS.append(function.__name__)
    method(GraphType, function.__name__, allocates)(choose)


def _array_method(function: Callable[..., object]) -> None:
    _method(function, allocates=True)


@_method
def add_vertex(g: Graph) -> int:
    return changes.add_vertex(_arrays(g))


@_method
def remove_vertex(g: Graph, v: int) -> None:
    changes.remove_vertex(_address(g), int64(v))


@_method
def add_edge(g: Graph, u: int, v: int) -> bool:
    return changes.add_edge(_arrays(g), int64(u), int64(v))


@_method
def remove_edge(g: Graph, u: int, v: int) -> bool:
    return changes.remove_edge(_address(g), int64(u), int64(v))


@_method
def has_edge(g: Graph, u: int, v: int) -> bool:
    return indices.find_edge(_arrays(g), int64(u), int64(v)) >= 0


@_method
def degree(g: Graph, v: int) -> int:
    layout.check_vertex(_arrays(g), int64(v))
    return layout.degree(_arrays(g), int64(v))


@_method
def out_degree(g: Graph, v: int) -> int64:
    layout.check_vertex(_arrays(g), int64(v))
    return int64(_arrays(g).degree[v, OUT])


@_method
def in_degree(g: Graph, v: int) -> int64:
    layout.check_vertex(_arrays(g), int64(v))
    return int64(_arrays(g).degree[v, IN])


@_method
def _neighbor(g: Graph, v: int, i: int) -> int:
    return indices.neighbor(_arrays(g), int64(v), i)


@register_jitable
def _neighbors(g: Any, v: int, first: int, stop: int) -> NDArray[int64]:
    """A copy, so that the model may change the graph while it goes through them."""
    found = np.empty(stop - first, int64)
    for i in range(first, stop):
        found[i - first] = g._neighbor(v, i)
    return found


@_array_method
def neighbors(g: Any, v: int) -> NDArray[int64]:
    return _neighbors(g, v, 0, g.degree(v))


@_array_method
def successors(g: Any, v: int) -> NDArray[int64]:
    return _neighbors(g, v, 0, g.out_degree(v))


@_array_method
def predecessors(g: Any, v: int) -> NDArray[int64]:
    return _neighbors(g, v, g.out_degree(v), g.degree(v))


@_method
def random_vertex(g: Graph, rng: Rng) -> int:
    return draws.random_vertex(_arrays(g), rng)


@_method
def random_edge(g: Graph, rng: Rng) -> tuple[int, int]:
    return draws.random_edge(_arrays(g), rng)


@_method
def random_neighbor(g: Graph, v: int, rng: Rng) -> int:
    return draws.random_neighbor(_arrays(g), int64(v), rng)


@_method
def random_successor(g: Graph, v: int, rng: Rng) -> int:
    return draws.random_successor(_arrays(g), int64(v), rng)


@_method
def random_predecessor(g: Graph, v: int, rng: Rng) -> int:
    return draws.random_predecessor(_arrays(g), int64(v), rng)


@_method
def preferential(g: Graph, rng: Rng, a: float = 0.0) -> int:
    return draws.preferential(_arrays(g), rng, np.float64(a))


@_method
def weight(g: Graph, u: int, v: int) -> float:
    return _arrays(g).weights[weights.weighted_edge(_arrays(g), int64(u), int64(v))]


@_method
def set_weight(g: Graph, u: int, v: int, w: float) -> None:
    weights.set_weight(_arrays(g), int64(u), int64(v), np.float64(w))


@_method
def strength(g: Graph, v: int) -> float:
    return weights.strength(_arrays(g), int64(v))
