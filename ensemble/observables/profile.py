"""The profile of one network: a few dozen numbers, which `profile_names` names.

Logarithms come from a table, good to 3e-4, and all sums are of integers. So a profile has the same
bits on every processor, and however the vertices are numbered.
"""

import math

import numpy as np
from numpy import int64, uint32, uint64
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import leading_zeros
from ensemble.compiling.jit import inline, kernel
from ensemble.network.vertices import DEGREE_BITS, DEGREE_MASK, STRENGTH, Q, Vertices
from ensemble.observables.profile_names import BY_CLASS, CLASSES, DIRECTED, OVERALL, WEIGHTED

Profile = NDArray[np.float32]
_Sums = NDArray[np.int64]

_FRACTION_BITS = 20
_ONE = 2.0**_FRACTION_BITS
_TABLE_BITS = 12
_LOGS = np.rint(_ONE * np.log(np.arange(2**_TABLE_BITS + 1).clip(1))).astype(np.int32)
_LOG_2 = int(_LOGS[2])

_CLASSES = len(CLASSES)
_HUB = CLASSES[-1]
_CLASS_OF = np.searchsorted(CLASSES, np.arange(_HUB + 1), side="right") - 1
_FIRST_OVERALL = len(BY_CLASS) * _CLASSES
_FIRST_WEIGHTED = _FIRST_OVERALL + len(OVERALL)
_WEIGHTED = len(WEIGHTED)
_DIRECTED = len(DIRECTED)


def profile_of(vertices: Vertices, arcs: NDArray[np.int32] | None = None) -> Profile:
    """One network's profile. `arcs` are its edges as (source, target), if it is directed.

    A mean over a class that has no vertices is NaN.
    """
    profile: Profile = undirected_profile(vertices)
    if arcs is None:
        return profile
    return np.concatenate([profile, _directions(len(vertices.packed), arcs)])


@kernel
def undirected_profile(vertices: Vertices) -> Profile:
    """`profile_of` a network without direction, which compiled code may call."""
    sums = np.zeros(_FIRST_WEIGHTED + (_WEIGHTED if len(vertices.weighted) else 0), int64)
    _add_vertices(vertices, np.zeros((_HUB, 6), int64), sums)
    _add_weights(vertices, sums)
    profile = np.empty(len(sums), np.float32)
    for i in range(len(sums)):
        is_of_class = _CLASSES <= i < _FIRST_OVERALL
        count = sums[i % _CLASSES] if is_of_class else _ONE * len(vertices.packed)
        profile[i] = sums[i] / count if count else np.nan
    return profile


@inline
def _fixed_log(x: int) -> int:
    """ln x in fixed point, and 0 for x = 0."""
    if x < 2**_TABLE_BITS:
        return int64(_LOGS[uint64(x)])  # type: ignore[return-value]
    shift = 64 - _TABLE_BITS - leading_zeros(x)
    return int64(_LOGS[((x >> (shift - 1)) + 1) >> 1]) + shift * _LOG_2


@inline
def _log(x: float) -> float:
    mantissa, exponent = math.frexp(x)
    nearest = int(mantissa * 2**_TABLE_BITS + 0.5)
    return float(_LOGS[nearest] + (exponent - _TABLE_BITS) * _LOG_2) / _ONE


@inline
def _add(sums: _Sums, first: int, terms: tuple[float, ...]) -> None:
    for i in range(len(terms)):
        sums[first + i] += int64(terms[i] * _ONE)


@inline
def _add_vertices(vertices: Vertices, by_degree: _Sums, sums: _Sums) -> None:
    """Nearly all vertices have a small degree. What depends on it is worked out once for all."""
    for v in range(len(vertices.packed)):
        k = vertices.packed[v] & DEGREE_MASK
        log_R = _fixed_log(int64(vertices.packed[v] >> DEGREE_BITS))
        M = int64(vertices.M[v])
        totals = (1, log_R, (log_R * log_R) >> _FRACTION_BITS, M, _fixed_log(1 + M), min(M, 1))
        if k < uint64(_HUB):
            for i in range(len(totals)):
                by_degree[k, i] += totals[i]
        else:
            _add_degree(sums, int64(k), totals)
    for degree in range(_HUB):
        row = by_degree[degree]
        if row[0]:
            _add_degree(sums, degree, (row[0], row[1], row[2], row[3], row[4], row[5]))


@inline
def _add_degree(sums: _Sums, k: int, totals: tuple[int, int, int, int, int, int]) -> None:
    """Add n vertices of degree k, from their totals. The neighbours' mean degree is R/k."""
    n, log_R, log_R_squared, M, log_M, in_triangles = totals
    log_k = _fixed_log(k) / _ONE
    x = _fixed_log(1 + k) / _ONE
    log_knn = log_R / _ONE - n * log_k
    log_knn_squared = (log_R_squared - 2 * log_k * log_R) / _ONE + n * log_k * log_k
    clustering = 2.0 * M / (k * (k - 1.0)) if k > 1 else 0.0
    by_class = (float(n), log_knn, clustering)
    for i in range(len(by_class)):
        sums[i * _CLASSES + _CLASS_OF[min(k, _HUB)]] += int64(by_class[i] * _ONE)
    of_degree = (n * x, n * x * x, n / (1 + k), n * k * log_k)
    of_neighbours = (log_knn, log_knn_squared, log_knn * x, log_M / _ONE, float(in_triangles))
    _add(sums, _FIRST_OVERALL, of_degree + of_neighbours)


@inline
def _add_weights(vertices: Vertices, sums: _Sums) -> None:
    for v in range(len(vertices.weighted)):
        k = int64(vertices.packed[v] & DEGREE_MASK)
        strength = vertices.weighted[v, STRENGTH]
        if strength > 0 and math.isfinite(strength + vertices.weighted[v, Q]):
            log_w = _log(strength / k)
            log_knn_w = _log(vertices.weighted[v, Q] / strength)
            x = _fixed_log(1 + k) / _ONE
            _add(sums, _FIRST_WEIGHTED, (log_w, log_w * log_w, log_w * x, log_knn_w))


@kernel
def _directions(N: int, arcs: NDArray[np.int32]) -> Profile:
    degrees = np.zeros((N, 2), uint32)
    for e in range(len(arcs)):
        degrees[arcs[e, 0], 0] += 1
        degrees[arcs[e, 1], 1] += 1
    sums = np.zeros(_DIRECTED, int64)
    for v in range(N):
        k_out = int64(degrees[v, 0])
        k_in = int64(degrees[v, 1])
        x = _fixed_log(1 + k_in) / _ONE
        y = _fixed_log(1 + k_out) / _ONE
        inward = (1.0 * (k_in == 0), 1.0 * (k_in == 1), x, x * x)
        outward = (1.0 * (k_out == 0), 1.0 * (k_out == 1), y, y * y)
        _add(sums, 0, inward + outward + (x * y, float(k_out)))
    profile = np.empty(_DIRECTED, np.float32)
    for i in range(_DIRECTED):
        profile[i] = sums[i] / (_ONE * N)
    return profile
