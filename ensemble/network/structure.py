"""One network as the observables see it. Each form of it is made when it is first needed."""

import copy
import hashlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import kernel
from ensemble.containers.targets import Growth, edges_of
from ensemble.network.any_graph import Ends, degrees_of, vertices_of
from ensemble.network.swaps import swapped
from ensemble.network.vertices import Vertices
from ensemble.randomness.stream import Stream

WeightedEnds = tuple[Ends, Floats | None]


class Adjacency(NamedTuple):
    """The neighbours of v are ``neighbors[first[v] : first[v + 1]]``."""

    first: NDArray[np.int64]
    neighbors: NDArray[np.int32]


class Structure:
    """A simple graph on the vertices 0 to N - 1, and the random numbers that go with it.

    If it is `directed`, two of its edges may join one pair of vertices in opposite directions.
    `key` and `index` stand for the seed, the point and the realization.
    """

    def __init__(
        self,
        N: int,
        edges: Growth | WeightedEnds,
        directed: bool = False,
        key: bytes = b"",
        index: int = 0,
    ) -> None:
        self.N, self.directed, self.key, self.index = N, directed, key, index
        self._edges = edges

    @property
    def table(self) -> Growth | None:
        """The table of targets, if the network is all in one."""
        is_table = isinstance(self._edges, Growth) and len(self._edges.targets) == self.N
        return self._edges if is_table else None  # type: ignore[return-value]

    @property
    def is_weighted(self) -> bool:
        edges = self._edges
        return len(edges.weights) > 0 if isinstance(edges, Growth) else edges[1] is not None

    @property
    def edge_count(self) -> int:
        if (table := self.table) is not None:
            return table.m * table.N - table.m * (table.m + 1) // 2
        return len(self.arcs[0])

    def without_weights(self) -> "Structure":
        edges = self._edges
        bare = (
            edges._replace(weights=edges.weights[:0])
            if isinstance(edges, Growth)
            else (edges[0], None)
        )
        return Structure(self.N, bare, self.directed, self.key, self.index)

    @cached_property
    def arcs(self) -> WeightedEnds:
        """The edges as (source, target), and their weights."""
        return edges_of(self._edges) if isinstance(self._edges, Growth) else self._edges

    @cached_property
    def underlying(self) -> WeightedEnds:
        """The same without direction: two opposite edges are one, with the sum of their weights."""
        return without_direction(self.N, *self.arcs, np.add) if self.directed else self.arcs

    @property
    def ends(self) -> Ends:
        return self.underlying[0]

    @cached_property
    def vertices(self) -> Vertices:
        if self.table is not None:
            return Vertices.grown(self.table.targets, self.table.weights)
        return vertices_of(self.N, *self.underlying)

    @cached_property
    def degree(self) -> NDArray[np.int64]:
        return degrees_of(self.N, self.ends).astype(np.int64)

    @cached_property
    def adjacency(self) -> Adjacency:
        found = Adjacency(np.zeros(self.N + 2, np.int64), np.empty(2 * len(self.ends), np.int32))
        np.cumsum(self.degree, out=found.first[2:])
        _fill_adjacency(self.ends, found)
        return Adjacency(found.first[:-1], found.neighbors)

    @cached_property
    def randomized(self) -> "Structure":
        """The same vertices after degree-preserving swaps, without weights or direction."""
        ends = swapped(self.ends, self.degree, self.stream("randomized"))
        return Structure(self.N, (ends, None))

    def with_numbers(self, key: bytes, index: int) -> "Structure":
        """The same graph, as far as it has been worked out, with other random numbers."""
        other = copy.copy(self)
        other.key, other.index = key, index
        vars(other).pop("randomized", None)
        return other

    def stream(self, name: str) -> Stream:
        """Random numbers for compiled code, fixed by the realization and the name."""
        return Stream().begin(self._key_for(name), self.index)

    def generator(self, name: str) -> np.random.Generator:
        """The same for Python."""
        return generator(self._key_for(name), self.index)

    def _key_for(self, name: str) -> bytes:
        return hashlib.sha256(self.key + name.encode()).digest()[:16]


def generator(key: bytes, index: int) -> np.random.Generator:
    seed = np.random.SeedSequence(int.from_bytes(key, "little"), spawn_key=(index,))
    return np.random.Generator(np.random.SFC64(seed))


def without_direction(
    N: int, ends: Ends, weights: Floats | None, join: Callable[..., Floats]
) -> WeightedEnds:
    """Of two opposite edges the first is kept, and the ufunc `join` makes one of their weights."""
    keys = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int64) * N + np.maximum(*ends.T)
    order = np.argsort(keys, kind="stable")
    repeats = np.flatnonzero(np.diff(keys[order]) == 0)
    firsts, seconds = order[repeats], order[repeats + 1]
    if weights is not None:
        weights = weights.copy()
        weights[firsts] = join(weights[firsts], weights[seconds])
        weights = np.delete(weights, seconds)
    return np.delete(ends, seconds, axis=0), weights


@kernel
def _fill_adjacency(ends: Ends, adjacency: Adjacency) -> None:
    """`first` comes shifted by one place, and serves as each vertex's next free place."""
    free = adjacency.first[1:]
    for e in range(len(ends)):
        for end in range(2):
            v = ends[e, end]
            adjacency.neighbors[free[v]] = ends[e, 1 - end]
            free[v] += 1
