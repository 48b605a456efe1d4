"""Each vertex's degree k, neighbours' total degree R and triangles M, from the table of targets.

Going from the youngest vertex to the oldest, a vertex's degree is final when it is reached, so one
pass hands it to its targets and finds the triangles of which it is the youngest corner. A second
pass fetches the targets' degrees. k and R share a word, so the first pass updates both in one
access, and the second reads a copy of k that is small enough to stay in the cache.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.kernels.intrinsics import LANES, count_bits, prefetch, shared_entries
from ensemble.kernels.jit import constant, inline, kernel
from ensemble.kernels.targets import Targets

# k < N < 2**31 and R <= 2 E < 2**33.
DEGREE_BITS = uint64(31)
DEGREE_MASK = uint64(2**31 - 1)
STRENGTH, Q, TRIANGLE_WEIGHT = range(3)

_CACHED = 30_000  # Up to this N the arrays stay in the cache, and prefetching only costs.
_LONG = 2**16 - 1
_AHEAD = 48  # Edges between a prefetch and its use.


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
            weigh(targets, weights, self)

    @property
    def degree(self) -> NDArray[np.int64]:
        return (self.packed & DEGREE_MASK).view(np.int64)

    @property
    def R(self) -> NDArray[np.int64]:
        return (self.packed >> DEGREE_BITS).view(np.int64)


@inline
def _at(table: Targets, v: int, m: int, i: int) -> Any:
    """Target i of v. Unsigned indices spare numba's check for negative ones."""
    return uint32(table[uint64(v * m + i)])


@inline
def _triangles_by_lanes(table: Targets, M: Any, v: int, m: int) -> None:
    links = 0  # Bit 8 i + j says that target i has target j in its row.
    for i in range(m):
        links |= shared_entries(table, v * m, _at(table, v, m, i) * m, m) << (LANES * i)
    if links:
        M[uint64(v)] += count_bits(links)
        for i in range(m):
            row_and_column = (0xFF << (LANES * i)) | (0x0101010101010101 << i)
            M[_at(table, v, m, i)] += count_bits(links & row_and_column)


@inline
def _triangles_by_marks(table: Targets, M: Any, marks: Any, v: int, m: int) -> None:
    for i in range(m):
        marks[_at(table, v, m, i)] = True
    for i in range(m):
        t, found = _at(table, v, m, i), 0
        for j in range(min(t, m)):
            if marks[_at(table, t, m, j)]:
                M[_at(table, t, m, j)] += 1
                found += 1
        if found:
            M[v] += found
            M[t] += found
    for i in range(m):
        marks[_at(table, v, m, i)] = False


@inline
def _add_to_targets(table: Targets, packed: Any, short: Any, v: int, m: int) -> None:
    """Complete v's degree, and add one edge and that degree to each of its targets."""
    packed[uint64(v)] += uint64(m)
    k = packed[uint64(v)] & DEGREE_MASK
    short[uint64(v)] = min(k, uint64(_LONG))
    for i in range(m):
        packed[_at(table, v, m, i)] += (k << DEGREE_BITS) | uint64(1)


@inline
def _sum_target_degrees(table: Targets, packed: Any, short: Any, v: int, m: int) -> None:
    total = uint64(0)
    for i in range(m):
        t = _at(table, v, m, i)
        total += uint64(short[t]) if short[t] < _LONG else packed[t] & DEGREE_MASK
    packed[uint64(v)] += total << DEGREE_BITS


@inline
def _prefetch_targets(table: Targets, packed: Any, v: int, m: int) -> None:
    for i in range(m):
        t = _at(table, v, m, i)
        prefetch(packed, t)
        prefetch(table, t * m)
        if m not in (1, 2, 4):  # The row may cross cache lines.
            for line in range((m + 15) // 16):
                prefetch(table, t * m + m - 1 - 16 * line)


@inline
def _clear(packed: Any, M: Any, m: int) -> None:
    """Leave only the starting graph, which is complete, and is counted in closed form."""
    for v in range(len(packed)):
        packed[v] = M[v] = 0
    for v in range(m + 1):
        packed[v], M[v] = m, m * (m - 1) // 2


@inline
def _sum_all_target_degrees(table: Targets, packed: Any, short: Any, m: int) -> None:
    N, total = len(packed), uint64(0)
    for v in range(m + 1):
        short[v] = min(packed[v] & DEGREE_MASK, uint64(_LONG))
    for v in range(m + 1, N):
        if N > 8 * _CACHED:
            for i in range(m):
                prefetch(short, _at(table, min(v + 1 + _AHEAD // m, N - 1), m, i))
        _sum_target_degrees(table, packed, short, v, m)
    for v in range(m + 1):
        total += packed[v] & DEGREE_MASK
    for v in range(m + 1):
        packed[v] += (total - (packed[v] & DEGREE_MASK)) << DEGREE_BITS


@functools.cache
def measuring_kernel(fixed_m: int) -> Any:
    """The function (targets, vertices) that fills in k, R and M.

    Up to m = LANES there is one for each m, whose loops over a row have a constant length.
    """
    if fixed_m > LANES + 1:
        return measuring_kernel(LANES + 1)
    wide = fixed_m > LANES

    def measure(targets: Targets, vertices: Vertices) -> None:
        table, packed, M, N = targets.reshape(-1), vertices.packed, vertices.M, len(targets)
        if wide:
            m, marks = targets.shape[1], np.zeros(N, np.bool_)
        else:
            m = constant(fixed_m)
        _clear(packed, M, m)
        for v in range(N - 1, m, -1):
            if N > _CACHED or wide:
                _prefetch_targets(table, packed, max(v - 1 - _AHEAD // m, 0), m)
            _add_to_targets(table, packed, vertices.short, v, m)
            if wide:
                _triangles_by_marks(table, M, marks, v, m)
            else:
                _triangles_by_lanes(table, M, v, m)
        _sum_all_target_degrees(table, packed, vertices.short, m)

    return kernel(measure)


@kernel
def weigh(targets: Targets, weights: Floats, vertices: Vertices) -> None:
    """Fill in the weighted quantities, once k and M are known."""
    (N, m), packed, out = targets.shape, vertices.packed, vertices.weighted
    table, w = targets.reshape(-1), weights.reshape(-1)
    for v in range(N):
        out[v, STRENGTH] = out[v, Q] = out[v, TRIANGLE_WEIGHT] = 0.0
    place = np.zeros(N, uint32)  # One more than a vertex's place in v's row.
    for v in range(N):
        for i in range(min(v, m)):
            coming = _at(table, min(v + 1 + _AHEAD // m, N - 1), m, i)
            prefetch(out, 3 * coming)
            prefetch(packed, coming)
            t, weight = _at(table, v, m, i), w[uint64(v * m + i)]
            for end, other in ((uint32(v), t), (t, uint32(v))):
                out[end, STRENGTH] += weight
                out[end, Q] += weight * np.int64(packed[other] & DEGREE_MASK)
            prefetch(table, m * coming)
        if vertices.M[v]:
            _weigh_triangles(table, w, out, place, v, m)


@inline
def _weigh_triangles(table: Targets, w: Floats, out: Floats, place: Any, v: int, m: int) -> None:
    for i in range(min(v, m)):
        place[_at(table, v, m, i)] = i + 1
    for i in range(min(v, m)):
        t = _at(table, v, m, i)
        for j in range(min(t, m)):
            u = _at(table, t, m, j)
            if place[u]:
                vt, vu = w[uint64(v * m + i)], w[uint64(v * m + place[u] - 1)]
                tu = w[uint64(t * m + j)]
                out[uint64(v), TRIANGLE_WEIGHT] += vt + vu
                out[t, TRIANGLE_WEIGHT] += vt + tu
                out[u, TRIANGLE_WEIGHT] += vu + tu
    for i in range(min(v, m)):
        place[_at(table, v, m, i)] = 0
