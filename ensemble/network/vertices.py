"""Each vertex's degree k, neighbours' total degree R and triangles M, from the table of targets.

Going from the youngest vertex to the oldest, a vertex's degree is final when it is reached, so a
first pass hands it to its targets. k and R share a word, and one access updates both. A second pass
fetches the targets' degrees, from a copy that is small enough to stay in the cache. A third finds
the triangles, each from its youngest corner. Every pass reads one array at random, which in a large
network is faster than one pass that reads several.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy import int64, uint8, uint32, uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import (
    LANES,
    count_bits,
    find_in_rows,
    prefetch,
    prefetch_far,
    row_of,
    trailing_zeros,
)
from ensemble.compiling.jit import inline, pointed_at
from ensemble.compiling.numba_internals import Compiled
from ensemble.containers.targets import Targets

# k < N < 2**31 and R <= 2 E < 2**33.
DEGREE_BITS = uint64(31)
DEGREE_MASK = uint64(2**31 - 1)
STRENGTH, Q, TRIANGLE_WEIGHT = range(3)

_CACHED = 60_000  # Up to this N the arrays stay in the cache, and prefetching only costs.
_LONG = 2**16 - 1
_AHEAD = 192  # Edges between a prefetch and its use.
_NEAR = 16  # The same, where an edge's work is a whole long row.

_Row = tuple[int, ...]
_Packed = NDArray[np.uint64]
_Counts = NDArray[np.uint32]
_Short = NDArray[np.uint16]
_Marks = NDArray[np.uint8]


class Vertices(NamedTuple):
    """The per-vertex quantities of one network. `weighted` has no rows if it has no weights."""

    packed: NDArray[np.uint64]  # k in the low bits, R above
    M: NDArray[np.uint32]
    short: NDArray[np.uint16]  # Scratch: k, up to _LONG.
    weighted: Floats  # strength, Q, and the sum over triangles of the vertex's own two weights

    @classmethod
    def empty(cls, N: int, weighted: bool) -> "Vertices":
        return cls(
            np.empty(N, uint64),
            np.empty(N, uint32),
            np.empty(N, np.uint16),
            np.empty((N if weighted else 0, 3)),
        )

    @classmethod
    def grown(cls, targets: Targets, weights: Floats | None) -> "Vertices":
        """Measure a table of targets, whose weights, if any, are a table of the same shape."""
        vertices = cls.empty(len(targets), weights is not None and len(weights) > 0)
        vertices.fill(targets, weights)
        return vertices

    def fill(self, targets: Targets, weights: Floats | None) -> None:
        measuring_kernel(targets.shape[1])(targets, self)
        if len(self.weighted):
            weighing_kernel(targets.shape[1])(targets, weights, self)

    @property
    def degree(self) -> NDArray[np.int64]:
        return (self.packed & DEGREE_MASK).view(np.int64)

    @property
    def R(self) -> NDArray[np.int64]:
        return (self.packed >> DEGREE_BITS).view(np.int64)


@functools.cache
def measuring_kernel(fixed_m: int) -> Compiled:
    """The function (targets, vertices) that fills in k, R and M.

    Up to m = LANES there is one for each m, whose loops over a row have a constant length. The
    starting graph is complete, and is counted in closed form.
    """
    if fixed_m > LANES + 1:
        return measuring_kernel(LANES + 1)
    wide = fixed_m > LANES

    def measure(targets: Targets, vertices: Vertices) -> None:
        table, N, (packed, M, short, _) = targets.reshape(-1), len(targets), vertices
        if wide:
            m = targets.shape[1]
            marks = np.zeros(N + 1, uint8)
        else:
            m = fixed_m
        ahead = 1 + _AHEAD // m

        for v in range(N):
            packed[v] = 0
        for v in range(N - 1, m, -1):
            if N > _CACHED:
                _prefetch_targets(packed, table, max(v - ahead, 0), m)
            _add_to_targets(table, packed, short, v, m)
        _add_starting_graph(packed, M, short, m)

        for v in range(m + 1, N):
            if N > 4 * _CACHED:
                _prefetch_targets(short, table, min(v + ahead, N - 1), m)
            _sum_target_degrees(table, packed, short, v, m)

        for v in range(m + 1, N):
            if wide:
                _triangles_by_marks(table, M, marks, v, m)
            else:
                if N > _CACHED:
                    _prefetch_rows(table, min(v + ahead, N - 1), m)
                _triangles_by_lanes(table, M, v, row_of(table, v, fixed_m))

    return pointed_at(measure)


@inline
def _at(table: Targets, v: int, m: int, i: int) -> uint32:
    """Target i of v. Unsigned indices spare numba's check for negative ones."""
    return uint32(table[uint64(v * m + i)])


@inline
def _prefetch_targets(array: _Packed | _Short, table: Targets, v: int, m: int) -> None:
    for i in range(m):
        prefetch_far(array, _at(table, v, m, i))


@inline
def _prefetch_rows(table: Targets, v: int, m: int) -> None:
    for i in range(m):
        t = _at(table, v, m, i)
        prefetch_far(table, t * m)
        if m == 3 or m > 4:  # The row may cross cache lines.
            for line in range((m + 15) // 16):
                prefetch_far(table, t * m + m - 1 - 16 * line)


@inline
def _add_to_targets(table: Targets, packed: _Packed, short: _Short, v: int, m: int) -> None:
    """Complete v's degree, and add one edge and that degree to each of its targets."""
    packed[uint64(v)] += uint64(m)
    k = packed[uint64(v)] & DEGREE_MASK
    short[uint64(v)] = min(k, uint64(_LONG))
    for i in range(m):
        packed[_at(table, v, m, i)] += (k << DEGREE_BITS) | uint64(1)


@inline
def _add_starting_graph(packed: _Packed, M: _Counts, short: _Short, m: int) -> None:
    total = uint64(0)
    for v in range(m + 1):
        packed[v] += uint64(m)
        short[v] = min(packed[v] & DEGREE_MASK, uint64(_LONG))
        M[v] = m * (m - 1) // 2
        total += packed[v] & DEGREE_MASK
    for v in range(m + 1):
        packed[v] += (total - (packed[v] & DEGREE_MASK)) << DEGREE_BITS


@inline
def _sum_target_degrees(table: Targets, packed: _Packed, short: _Short, v: int, m: int) -> None:
    total = uint64(0)
    for i in range(m):
        t = _at(table, v, m, i)
        total += uint64(short[t]) if short[t] < _LONG else packed[t] & DEGREE_MASK
    packed[uint64(v)] += total << DEGREE_BITS


@inline
def _links_among(table: Targets, row: _Row) -> int:
    """Bit m i + j says that entry j in the row of the i-th target is one of the targets too."""
    links = 0
    for i in range(len(row)):
        links |= find_in_rows(table, row, row[i])
    return links


@inline
def _triangles_by_lanes(table: Targets, M: _Counts, v: int, row: _Row) -> None:
    m = len(row)
    links = _links_among(table, row)
    M[uint64(v)] = count_bits(links)
    if links:
        for i in range(m):
            to_younger = find_in_rows(table, row, row[i])
            to_older = (links >> (m * i)) & ((1 << m) - 1)
            M[row[i]] += count_bits(to_younger) + count_bits(to_older)


@inline
def _set_marks(table: Targets, marks: _Marks, v: int, m: int, value: int) -> None:
    """A vertex's mark is at its number + 1, so that the -1 of a starting row has a place too."""
    for i in range(m):
        marks[uint64(table[uint64(v * m + i)] + 1)] = value


@inline
def _marked(table: Targets, marks: _Marks, first: int, count: int) -> int64:
    """Bit j says that the table's entry first + j is marked. There are 1 to 64 of them.

    They are read in eights, with no branch. What is read of the next row is masked off.
    """
    bits = int64(0)
    for begin in range(0, count, 8):
        eight = int64(0)
        for j in range(8):
            eight = 2 * eight + marks[uint64(table[uint64(first + begin + 7 - j)] + 1)]
        bits |= eight << begin
    return bits & ~(-2 << (count - 1))


@inline
def _triangles_by_marks(table: Targets, M: _Counts, marks: _Marks, v: int, m: int) -> None:
    M[v] = 0
    _set_marks(table, marks, v, m, uint8(1))
    for i in range(m):
        coming = table[uint64(min(v * m + i + _NEAR, len(table) - 1))] * m
        for j in range(0, m + 15, 16):  # Each cache line of that row.
            prefetch(table, coming + min(j, m - 1))
        t = _at(table, v, m, i)
        for first in range(0, m, 64):
            links = _marked(table, marks, t * m + first, min(m - first, 64))
            while links:
                M[v] += 1
                M[t] += 1
                M[_at(table, t, m, first + trailing_zeros(links))] += 1
                links &= links - 1
    _set_marks(table, marks, v, m, uint8(0))


@functools.cache
def weighing_kernel(fixed_m: int) -> Compiled:
    """The function (targets, weights, vertices) that fills in `weighted`, once k is known.

    The order of its additions decides the last bits of the results, so it must stay.
    """
    if fixed_m > LANES + 1:
        return weighing_kernel(LANES + 1)
    wide = fixed_m > LANES

    def weigh(targets: Targets, weights: Floats, vertices: Vertices) -> None:
        table = targets.reshape(-1)
        w = weights.reshape(-1)
        out = vertices.weighted
        N = len(targets)
        m = targets.shape[1] if wide else fixed_m
        place = np.zeros(N if wide else m + 1, uint32)  # One more than a vertex's place in v's row.
        for v in range(N):
            coming = min(v + 1 + _AHEAD // (4 * m), N - 1)
            for i in range(m):
                prefetch_far(out, 3 * _at(table, coming, m, i))
                prefetch_far(out, 3 * _at(table, coming, m, i) + 2)
            _prefetch_targets(vertices.packed, table, coming, m)
            _prefetch_rows(table, coming, m)
            _weigh_edges(table, w, vertices.packed, out, v, m)
            if wide or v <= m:
                if vertices.M[v]:
                    _weigh_triangles_by_marks(table, w, out, place, v, m)
            elif not wide:
                _weigh_triangles_by_lanes(table, w, out, v, row_of(table, v, fixed_m))

    return pointed_at(weigh)


@inline
def _weigh_edges(table: Targets, w: Floats, packed: _Packed, out: Floats, v: int, m: int) -> None:
    degree = int64(packed[uint64(v)] & DEGREE_MASK)
    strength = 0.0
    q = 0.0
    for i in range(m):
        if i < v:  # A row of the starting graph is not full.
            t = _at(table, v, m, i)
            weight = w[uint64(v * m + i)]
            strength += weight
            q += weight * int64(packed[t] & DEGREE_MASK)
            out[t, STRENGTH] += weight
            out[t, Q] += weight * degree
    out[uint64(v), STRENGTH] = strength
    out[uint64(v), Q] = q
    out[uint64(v), TRIANGLE_WEIGHT] = 0.0


@inline
def _weigh_triangle(table: Targets, w: Floats, out: Floats, v: int, m: int, places: _Row) -> None:
    """The triangle of v, its i-th target t and its k-th target u, which is the j-th of t."""
    i, j, k = places
    t = _at(table, v, m, i)
    u = _at(table, v, m, k)
    vt, vu, tu = w[uint64(v * m + i)], w[uint64(v * m + k)], w[uint64(t * m + j)]
    out[uint64(v), TRIANGLE_WEIGHT] += vt + vu
    out[t, TRIANGLE_WEIGHT] += vt + tu
    out[u, TRIANGLE_WEIGHT] += vu + tu


@inline
def _weigh_triangles_by_lanes(table: Targets, w: Floats, out: Floats, v: int, row: _Row) -> None:
    m = len(row)
    links = _links_among(table, row)
    while links:
        bit = uint64(trailing_zeros(links))
        i = int64(bit // uint64(m))
        j = int64(bit % uint64(m))
        u = _at(table, _at(table, v, m, i), m, j)
        k = 0
        for place in range(m):
            k += place * (row[place] == u)
        _weigh_triangle(table, w, out, v, m, (i, j, k))
        links &= links - 1


@inline
def _weigh_triangles_by_marks(
    table: Targets, w: Floats, out: Floats, place: _Counts, v: int, m: int
) -> None:
    for i in range(min(v, m)):
        place[_at(table, v, m, i)] = i + 1
    for i in range(min(v, m)):
        t = _at(table, v, m, i)
        for j in range(min(t, m)):
            k = int64(place[_at(table, t, m, j)]) - 1
            if k >= 0:
                _weigh_triangle(table, w, out, v, m, (i, j, k))
    for i in range(min(v, m)):
        place[_at(table, v, m, i)] = 0
