"""The largest eigenvalue of an adjacency matrix and its eigenvector, by Lanczos's method.

The search starts from the uniform vector. That overlaps the leading eigenvector of every component,
since such a vector has no negative entry. So the largest eigenvalue cannot be missed, and if
several components share it, the result is the part of the uniform vector that belongs to it. The
basis loses its orthogonality only once an eigenvalue has converged, so that is never restored.

BLAS and LAPACK add in an order that depends on the processor and on the threads. They are not used.
"""

import math

import numpy as np
from numpy import uint32

from ensemble.arrays import Floats
from ensemble.compiling.jit import inline, kernel
from ensemble.network.any_graph import Ends

_TOLERANCE = 1e-11  # Of the residual, over the eigenvalue.
_KEPT_PER_EDGE = 8  # Entries of the basis. The vectors beyond are made again when they are needed.
_ALWAYS_KEPT = 2**20
_BLOCK = 512  # Long sums are added in blocks, which keeps their rounding below the tolerance.


def leading_mode(N: int, ends: Ends, weights: Floats | None) -> tuple[float, Floats]:
    """The eigenvalue and its vector of length 1, for an undirected graph that has an edge."""
    unit = 1.0 if weights is None else 2.0 ** math.frexp(weights.max())[1]  # No square overflows.
    scaled = np.empty(0) if weights is None else weights / unit
    tolerance = max(_TOLERANCE, 1e-17 * len(ends))  # A hub's sum is not added in blocks.
    most_kept = 2 + max(_KEPT_PER_EDGE * len(ends), _ALWAYS_KEPT) // N
    basis = [np.zeros(N), np.full(N, 1 / math.sqrt(N))]
    before, now = basis
    diagonal = []
    beside = [0.0]
    next_check = 1
    while True:
        following, alpha, beta = _step(ends, scaled, before, now, beside[-1])
        diagonal.append(alpha)
        beside.append(beta)
        if len(diagonal) >= next_check or beta <= tolerance * diagonal[0]:
            value, shares = _leading_pair(np.array(diagonal), np.array(beside))
            if beta * shares[-1] <= tolerance * value:
                break
            next_check = len(diagonal) + 1 + len(diagonal) // 32
        before, now = now, following
        if len(basis) < most_kept:
            basis.append(now)

    vector = np.zeros(N)
    for j, share in enumerate(shares):
        if j + 1 < len(basis):
            before, now = basis[j : j + 2]
        else:
            before, now = now, _step(ends, scaled, before, now, beside[j - 1])[0]
        _add_multiple(vector, share, now)
    return value * unit, vector / math.sqrt(dot(vector, vector))


@kernel
def _step(
    ends: Ends, weights: Floats, before: Floats, now: Floats, last_beta: float
) -> tuple[Floats, float, float]:
    """The basis's next vector, and the next entries on and beside the diagonal of its matrix."""
    following = -last_beta * before
    for e in range(len(ends)):
        u = uint32(ends[e, 0])
        v = uint32(ends[e, 1])
        weight = weights[e] if len(weights) else 1.0
        following[u] += weight * now[v]
        following[v] += weight * now[u]
    alpha = dot(following, now)
    _add_multiple(following, -alpha, now)
    beta = math.sqrt(dot(following, following))
    following *= 1 / beta
    return following, alpha, beta


@kernel
def dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for first in range(0, len(one), _BLOCK):
        part = 0.0
        for i in range(uint32(first), uint32(min(first + _BLOCK, len(one)))):
            part += one[i] * other[i]
        total += part
    return total


@kernel
def _add_multiple(total: Floats, factor: float, vector: Floats) -> None:
    for i in range(len(total)):
        total[i] += factor * vector[i]


@kernel
def _leading_pair(diagonal: Floats, beside: Floats) -> tuple[float, Floats]:
    """The same for the tridiagonal matrix T, by bisection and then by inverse iteration.

    `beside[i]` joins the rows i - 1 and i.
    """
    size = len(diagonal)
    pivots = np.empty(size)
    low = diagonal.max()
    high = 2 * (low + beside.max())
    middle = (low + high) / 2
    while low < middle < high:
        if _lies_above(middle, diagonal, beside, pivots):
            high = middle
        else:
            low = middle
        middle = (low + high) / 2
    _lies_above(high * (1 + 1e-15), diagonal, beside, pivots)
    vector = np.zeros(size)
    vector[0] = 1.0
    for _ in range(3):
        for i in range(1, size):
            vector[i] += beside[i] * vector[i - 1] / pivots[i - 1]
        vector[-1] /= pivots[-1]
        for i in range(size - 2, -1, -1):
            vector[i] = (vector[i] + beside[i + 1] * vector[i + 1]) / pivots[i]
        vector *= 1 / math.sqrt(dot(vector, vector))
    return low, vector


@inline
def _lies_above(x: float, diagonal: Floats, beside: Floats, pivots: Floats) -> bool:
    """Whether x is above all eigenvalues of T. Then all pivots of x - T are positive."""
    for i in range(len(diagonal)):
        pivots[i] = x - diagonal[i] - (beside[i] * beside[i] / pivots[i - 1] if i else 0.0)
        if not pivots[i] > 0:
            return False
    return True
