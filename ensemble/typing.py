"""The types of a compiled rule's arguments, for editors and type checkers.

Annotations change nothing when a rule runs. With them, an editor completes ``g.`` and ``rng.``,
and mypy finds a misspelt method before numba does.

Examples
--------
>>> import ensemble
>>> from ensemble.typing import Graph, Rng
>>> @ensemble.model(kind="graph", uses_m=False)
... def tree(g: Graph, rng: Rng) -> None:
...     while g.vertex_count < g.N:
...         target = g.random_vertex(rng)
...         g.add_edge(g.add_vertex(), target)
"""

from collections.abc import MutableSequence, Sequence
from typing import Protocol, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ensemble.arrays import Floats

__all__ = ["Graph", "Rng", "Table"]

_Size = int | tuple[int, ...]
_Integers = NDArray[np.int64]
_Vertex = int | np.integer
_Item = TypeVar("_Item")
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Rng(Protocol):
    """The random numbers of a compiled rule. Each method is spelt as in numpy's Generator."""

    @overload
    def random(self) -> float: ...
    @overload
    def random(self, size: _Size) -> Floats: ...

    @overload
    def integers(self, low: float, high: float | None = None, *, endpoint: bool = False) -> int: ...
    @overload
    def integers(
        self, low: float, high: float | None = None, size: _Size = ..., endpoint: bool = False
    ) -> _Integers: ...

    @overload
    def uniform(self, low: float = 0.0, high: float = 1.0) -> float: ...
    @overload
    def uniform(self, low: float = 0.0, high: float = 1.0, size: _Size = ...) -> Floats: ...

    @overload
    def normal(self, loc: float = 0.0, scale: float = 1.0) -> float: ...
    @overload
    def normal(self, loc: float = 0.0, scale: float = 1.0, size: _Size = ...) -> Floats: ...

    @overload
    def standard_normal(self) -> float: ...
    @overload
    def standard_normal(self, size: _Size) -> Floats: ...

    @overload
    def exponential(self, scale: float = 1.0) -> float: ...
    @overload
    def exponential(self, scale: float = 1.0, size: _Size = ...) -> Floats: ...

    @overload
    def gamma(self, shape: float, scale: float = 1.0) -> float: ...
    @overload
    def gamma(self, shape: float, scale: float = 1.0, size: _Size = ...) -> Floats: ...

    @overload
    def beta(self, a: float, b: float) -> float: ...
    @overload
    def beta(self, a: float, b: float, size: _Size) -> Floats: ...

    @overload
    def poisson(self, lam: float = 1.0) -> int: ...
    @overload
    def poisson(self, lam: float = 1.0, size: _Size = ...) -> _Integers: ...

    @overload
    def binomial(self, n: float, p: float) -> int: ...
    @overload
    def binomial(self, n: float, p: float, size: _Size) -> _Integers: ...

    @overload
    def geometric(self, p: float) -> int: ...
    @overload
    def geometric(self, p: float, size: _Size) -> _Integers: ...

    @overload
    def choice(self, a: int, *, p: ArrayLike | None = None) -> int: ...
    @overload
    def choice(self, a: NDArray[_Scalar], *, p: ArrayLike | None = None) -> _Scalar: ...
    @overload
    def choice(self, a: Sequence[_Item], *, p: ArrayLike | None = None) -> _Item: ...
    @overload
    def choice(
        self, a: ArrayLike, size: _Size, replace: bool = True, p: ArrayLike | None = None
    ) -> np.ndarray: ...

    def shuffle(self, x: np.ndarray | MutableSequence[_Item]) -> None: ...

    def permutation(self, x: ArrayLike) -> np.ndarray: ...


class Attributes(Protocol):
    """The floats that each vertex carries, under the names that the model declares."""

    def __getitem__(self, name: str) -> Floats: ...

    def __contains__(self, name: str) -> bool: ...

    def given(self, name: str) -> int:
        """How many of the first vertices have their value from the starting graph."""


class Table(Protocol):
    """The `net` of a model of the table kind."""

    @property
    def N(self) -> int:
        """The number of vertices, and of rows."""

    @property
    def m(self) -> int:
        """The number of targets in each row."""

    @property
    def targets(self) -> NDArray[np.int32]:
        """Row t is to be filled with m distinct older vertices, for each t from m + 1 on."""

    @property
    def weights(self) -> Floats:
        """The weight of each entry of `targets`, if the model is weighted. They start at 1."""

    @property
    def attributes(self) -> Attributes:
        """An array with a float for each vertex, under each name that the model declares."""


class Graph(Protocol):
    """The `g` of a model of the graph kind. It begins as the starting graph."""

    @property
    def N(self) -> int:
        """The number of vertices that the sweep asks for."""

    @property
    def m(self) -> int:
        """The m of the sweep, which is 0 for a model that uses none."""

    @property
    def vertex_count(self) -> int:
        """The number of vertices that are alive now."""

    @property
    def edge_count(self) -> int:
        """The number of edges that there are now."""

    @property
    def attributes(self) -> Attributes:
        """An array with a float for each vertex, under each name that the model declares."""

    def add_vertex(self) -> int:
        """Add a vertex, and return its number. Numbers rise with birth, and are used once."""

    def remove_vertex(self, v: _Vertex) -> None:
        """Remove v with its edges."""

    def add_edge(self, u: _Vertex, v: _Vertex) -> bool:
        """Add u → v, unless it is a loop or a repeat. Returns whether it was added."""

    def remove_edge(self, u: _Vertex, v: _Vertex) -> bool:
        """Remove u → v. Returns whether there was such an edge."""

    def has_edge(self, u: _Vertex, v: _Vertex) -> bool:
        """Whether there is an edge u → v, or v → u if the model is not directed."""

    def degree(self, v: _Vertex) -> int:
        """The number of edges at v, in both directions."""

    def in_degree(self, v: _Vertex) -> int:
        """The number of edges that point to v."""

    def out_degree(self, v: _Vertex) -> int:
        """The number of edges that point from v."""

    def neighbors(self, v: _Vertex) -> _Integers:
        """A new array of the other ends of all edges at v."""

    def predecessors(self, v: _Vertex) -> _Integers:
        """A new array of the vertices that point to v."""

    def successors(self, v: _Vertex) -> _Integers:
        """A new array of the vertices that v points to."""

    def random_vertex(self, rng: Rng) -> int:
        """A uniform living vertex."""

    def random_edge(self, rng: Rng) -> tuple[int, int]:
        """The source and the target of a uniform edge."""

    def random_neighbor(self, v: _Vertex, rng: Rng) -> int:
        """The other end of a uniform edge at v."""

    def random_predecessor(self, v: _Vertex, rng: Rng) -> int:
        """A uniform one of the vertices that point to v."""

    def random_successor(self, v: _Vertex, rng: Rng) -> int:
        """A uniform one of the vertices that v points to."""

    def preferential(self, rng: Rng, a: float = 0.0) -> int:
        """A vertex with a probability that is proportional to max(k + a, 0)."""

    def weight(self, u: _Vertex, v: _Vertex) -> float:
        """The weight of the edge u → v. A new edge weighs 1."""

    def set_weight(self, u: _Vertex, v: _Vertex, w: float) -> None:
        """Give the edge u → v a positive weight."""

    def strength(self, v: _Vertex) -> float:
        """The sum of the weights of the edges at v."""
