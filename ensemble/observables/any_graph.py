"""The per-vertex quantities of any simple graph.

Each edge points from the end of lower degree to that of higher degree. No vertex then has more than
√(2E) edges pointing out, so the triangles are found in O(E^1.5) steps at worst, each once from its
lowest vertex, and a hub costs no more than its edges.
"""

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.kernels.jit import kernel
from ensemble.observables.vertices import Vertices

Integers = NDArray[np.integer]


def vertices_of(N: int, ends: Integers, given_weights: Floats | None) -> Vertices:
    """The quantities of a simple graph's vertices, in order of degree."""
    degree = np.bincount(ends.ravel(), minlength=N)
    order = np.argsort(degree, kind="stable")
    rank = np.empty(N, np.int32)
    rank[order] = np.arange(N, dtype=np.int32)
    degree = degree[order]
    # An empty array stands for no weights, so that one compiled kernel serves both cases.
    weights = np.empty(0) if given_weights is None else given_weights
    rows = _oriented(rank[ends], weights, N)
    weighted = np.zeros((N if len(weights) else 0, 3))
    R = _neighbour_sums(*rows, degree, weighted)
    M = _triangles(*rows, weighted)
    return Vertices.of(degree, R, M, weighted if len(weights) else None)


@kernel
def _oriented(ends: Integers, weights: Floats, N: int) -> tuple[Integers, Integers, Floats]:
    """Compressed rows: the edges from first[u] up to first[u + 1] lead to u's higher neighbours."""
    first = np.zeros(N + 2, np.int64)
    for edge in range(len(ends)):
        first[min(ends[edge, 0], ends[edge, 1]) + 2] += 1
    for u in range(2, N + 2):
        first[u] += first[u - 1]
    higher = np.empty(len(ends), np.int32)
    w = np.empty(len(weights))
    for edge in range(len(ends)):
        u = min(ends[edge, 0], ends[edge, 1])
        place = first[u + 1]
        first[u + 1] += 1
        higher[place] = max(ends[edge, 0], ends[edge, 1])
        if len(weights):
            w[place] = weights[edge]
    return first[:-1], higher, w


@kernel
def _neighbour_sums(
    first: Integers, higher: Integers, w: Floats, degree: Integers, weighted: Floats
) -> Integers:
    """R. The strength and Q go into the first two columns of `weighted`."""
    R = np.zeros(len(degree), np.int64)
    for u in range(len(degree)):
        for edge in range(first[u], first[u + 1]):
            v = higher[edge]
            R[u] += degree[v]
            R[v] += degree[u]
            if len(w):
                weighted[u, 0] += w[edge]
                weighted[v, 0] += w[edge]
                weighted[u, 1] += w[edge] * degree[v]
                weighted[v, 1] += w[edge] * degree[u]
    return R


@kernel
def _triangles(first: Integers, higher: Integers, w: Floats, weighted: Floats) -> Integers:
    """M. The weights of a vertex's own two edges in each go into the last column of `weighted`."""
    N = len(first) - 1
    M = np.zeros(N, np.int64)
    # The latest edge that led to each vertex. Edges ascend with u, so old marks need no erasing.
    edge_to = np.full(N, -1, np.int32)
    for u in range(N):
        begin, end = first[u], first[u + 1]
        for uv in range(begin, end):
            edge_to[higher[uv]] = uv
        for uv in range(begin, end):
            v = higher[uv]
            for vx in range(first[v], first[v + 1]):
                x = higher[vx]
                ux = edge_to[x]
                if ux >= begin:
                    M[u] += 1
                    M[v] += 1
                    M[x] += 1
                    if len(w):
                        weighted[u, 2] += w[uv] + w[ux]
                        weighted[v, 2] += w[uv] + w[vx]
                        weighted[x, 2] += w[ux] + w[vx]
    return M
