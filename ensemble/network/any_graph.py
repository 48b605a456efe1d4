"""What is worked out from the edges of any simple graph: degrees, neighbours and triangles.

Each edge is filed under its end of lower degree. No vertex then has more than √(2E) edges, so the
triangles are found in O(E^1.5) steps at worst, each once from its lowest vertex, and a hub costs no
more than its edges. A graph whose edges happen to form a table of targets is measured as one, which
is several times faster.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import kernel
from ensemble.containers.targets import Targets
from ensemble.network.vertices import DEGREE_BITS, STRENGTH, TRIANGLE_WEIGHT, Q, Vertices

Ends = NDArray[np.int32]  # (edge, end)
WeightedEnds = tuple[Ends, Floats | None]

_AHEAD = 16  # Edges between a prefetch and its use.
_SIEVE = uint32(2048)
_LEAST_TABLE = 3000  # edges


class Adjacency(NamedTuple):
    """The neighbours of v are ``neighbors[first[v] : first[v + 1]]``."""

    first: NDArray[np.int64]
    neighbors: NDArray[np.int32]


class _Rows(NamedTuple):
    """The edges from first[u] up to first[u + 1] lead to u's higher neighbours."""

    first: NDArray[np.uint32]
    higher: NDArray[np.uint32]
    weights: Floats  # Empty if there are none.


def vertices_of(N: int, ends: Ends, weights: Floats | None) -> Vertices:
    m = len(ends) // max(N, 1) + 1
    if weights is None and may_be_table(N, len(ends), m) and (found := table_vertices(N, ends, m)):
        return found
    vertices = Vertices.empty(N, weights is not None)
    degree = degrees_of(N, ends)
    given = np.empty(0) if weights is None else weights
    rows = _Rows(np.zeros(N + 2, uint32), np.empty(len(ends), uint32), np.empty(len(given)))
    _file_edges(ends, given, degree, rows)
    _neighbour_sums(rows, degree, vertices)
    _triangles(rows, np.zeros(N, uint32), vertices)
    return vertices


def may_be_table(N: int, edges: int, m: int) -> bool:
    """Whether the counts are those of a table, and one that repays compiling its kernel."""
    return edges == N * m - m * (m + 1) // 2 >= _LEAST_TABLE


def table_vertices(N: int, ends: Ends, m: int) -> Vertices | None:
    targets = np.empty((N, m), np.int32)
    return Vertices.grown(targets, None) if _fill_table(ends, targets) else None


@kernel
def _fill_table(ends: Ends, targets: Targets) -> bool:
    """Whether the vertices link to older ones in turn, each to as many as its row may hold."""
    m = targets.shape[1]
    e = uint64(0)
    for v in range(len(targets)):
        for i in range(m):
            if i < v:
                if ends[e, 0] != v or ends[e, 1] >= v:
                    return False
                targets[v, i] = ends[e, 1]
                e += uint64(1)
            else:
                targets[v, i] = -1
    return True


def degrees_of(N: int, ends: Ends) -> NDArray[np.uint32]:
    counts = np.zeros(N, uint32)
    _count(ends.reshape(-1), counts)
    return counts


def without_direction(N: int, ends: Ends, weights: Floats | None, join: np.ufunc) -> WeightedEnds:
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


def adjacency_of(ends: Ends, degree: NDArray[np.int64]) -> Adjacency:
    found = Adjacency(np.zeros(len(degree) + 2, np.int64), np.empty(2 * len(ends), np.int32))
    np.cumsum(degree, out=found.first[2:])
    _fill_adjacency(ends, found)
    return Adjacency(found.first[:-1], found.neighbors)


@kernel
def _fill_adjacency(ends: Ends, adjacency: Adjacency) -> None:
    """`first` comes shifted by one place, and serves as each vertex's next free place."""
    free = adjacency.first[1:]
    for e in range(len(ends)):
        for end in range(2):
            v = ends[e, end]
            adjacency.neighbors[free[v]] = ends[e, 1 - end]
            free[v] += 1


@kernel
def _count(vertices: NDArray[np.int32], counts: NDArray[np.uint32]) -> None:
    for v in vertices:
        counts[uint32(v)] += 1


@kernel
def _file_edges(ends: Ends, weights: Floats, degree: NDArray[np.uint32], rows: _Rows) -> None:
    """In three passes, so that no address waits for a random read."""
    first = rows.first
    last = len(ends) - 1
    lower = np.empty(len(ends), np.uint8)  # Between equal degrees, the vertices' numbers decide.
    for e in range(len(ends)):
        u = uint64(ends[e, 0])
        v = uint64(ends[e, 1])
        lower[e] = (uint64(degree[u]) << uint64(32)) + u > (uint64(degree[v]) << uint64(32)) + v
    for e in range(len(ends)):
        first[uint64(ends[e, lower[e]] + 2)] += 1
    for i in range(2, len(first)):
        first[i] += first[i - 1]
    free = first[1:]
    for e in range(len(ends)):
        far = min(e + 4 * _AHEAD, last)
        near = min(e + 2 * _AHEAD, last)
        prefetch(free, ends[far, lower[far]])
        prefetch(rows.higher, free[uint64(ends[near, lower[near]])])
        u = uint64(ends[e, lower[e]])
        rows.higher[free[u]] = ends[e, 1 - lower[e]]
        if len(weights):
            rows.weights[free[u]] = weights[e]
        free[u] += 1


@kernel
def _neighbour_sums(rows: _Rows, degree: NDArray[np.uint32], vertices: Vertices) -> None:
    """Fill in k and R, and with weights the strength and Q."""
    packed, weighted = vertices.packed, vertices.weighted
    for u in range(len(degree)):
        packed[u] = degree[u]
        vertices.M[u] = 0
    weighted.fill(0.0)
    for u in range(len(degree)):
        for e in range(rows.first[u], rows.first[u + 1]):
            v = rows.higher[e]
            prefetch(packed, rows.higher[min(e + 2 * _AHEAD, len(rows.higher) - 1)])
            prefetch(degree, rows.higher[min(e + 2 * _AHEAD, len(rows.higher) - 1)])
            packed[u] += uint64(degree[v]) << DEGREE_BITS
            packed[v] += uint64(degree[u]) << DEGREE_BITS
            if len(weighted):
                weighted[u, STRENGTH] += rows.weights[e]
                weighted[v, STRENGTH] += rows.weights[e]
                weighted[u, Q] += rows.weights[e] * degree[v]
                weighted[v, Q] += rows.weights[e] * degree[u]


@kernel
def _triangles(rows: _Rows, edge_to: NDArray[np.uint32], vertices: Vertices) -> None:
    """Fill in M, and with weights the sum of a vertex's own two in each triangle.

    `edge_to` holds one more than the latest edge that led to each vertex. Edges ascend with u, so
    old marks need no erasing. `sieve` is the same modulo its length, and stays in the cache.
    """
    (first, higher, w), M, weighted = rows, vertices.M, vertices.weighted
    last = len(higher) - 1
    sieve = np.zeros(_SIEVE, uint32)
    for u in range(len(M)):
        begin, end = first[u], first[u + 1]
        for uv in range(begin, end):
            edge_to[higher[uv]] = sieve[higher[uv] % _SIEVE] = uv + 1
            prefetch(edge_to, higher[min(uv + _AHEAD, last)])
            prefetch(first, higher[min(uv + 2 * _AHEAD, last)])
            prefetch(higher, first[higher[min(uv + _AHEAD, last)]])
        for uv in range(begin, end):
            v = higher[uv]
            for vx in range(first[v], first[v + 1]):
                x = higher[vx]
                if sieve[x % _SIEVE] > begin and edge_to[x] > begin:
                    M[u] += 1
                    M[v] += 1
                    M[x] += 1
                    if len(w):
                        ux = edge_to[x] - 1
                        weighted[u, TRIANGLE_WEIGHT] += w[uv] + w[ux]
                        weighted[v, TRIANGLE_WEIGHT] += w[uv] + w[vx]
                        weighted[x, TRIANGLE_WEIGHT] += w[ux] + w[vx]
