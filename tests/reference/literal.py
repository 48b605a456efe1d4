"""Each model's rule, word for word, on a dense matrix of weights: O(N) or more an edge.

A rule fills `row` with the targets of vertex t, from the state at the start of the step.
"""

import numba
import numpy as np

jit = numba.njit(cache=True)
MODELS = ("lpa", "ba", "nonlinear", "bbv", "dms", "holme_kim", "copying")


@jit
def _pick(weights, taken, rng):
    """One index by weight, among those not taken."""
    reach = weights.copy()
    for v in taken:
        reach[v] = 0
    for v in range(1, len(reach)):
        reach[v] += reach[v - 1]
    x, v = rng.random() * reach[-1], 0
    while reach[v] <= x:
        v += 1
    return v


@jit
def by_weight(row, weights, rng):
    for i in range(len(row)):
        row[i] = _pick(weights, row[:i], rng)


@jit
def _nonlinear(row, degree, alpha, rng):
    free = degree.copy()
    for i in range(len(row)):
        row[i] = _pick((free / free.max()) ** alpha, row[:i], rng)
        free[row[i]] = 0


@jit
def _dms(row, edges, rng):
    i = 0
    while i < len(row):
        u, v = edges[int(rng.random() * len(edges))]
        if u not in row[:i] and v not in row[:i]:
            row[i], row[i + 1] = u, v
            i += 2


@jit
def _holme_kim(row, matrix, degree, p, rng):
    latest = row[0] = _pick(degree, row[:0], rng)
    for i in range(1, len(row)):
        neighbours = matrix[latest, : len(degree)].copy()
        for v in row[:i]:
            neighbours[v] = 0
        if rng.random() < p and neighbours.sum() > 0:
            row[i] = _pick(neighbours, row[:i], rng)
        else:
            latest = row[i] = _pick(degree, row[:i], rng)


@jit
def _copying(row, earlier, p, rng):
    t = len(earlier)
    prototype = earlier[int(rng.random() * t)]
    for i in range(len(row)):
        v = prototype[i] if rng.random() < p else int(rng.random() * t)
        while v in row[:i]:
            v = int(rng.random() * t)
        row[i] = v


@jit
def _reinforce(matrix, strength, s, delta):
    sigma = matrix[s].sum()
    for v in range(len(matrix)):
        if matrix[s, v] > 0:
            gain = delta * matrix[s, v] / sigma
            matrix[s, v] = matrix[v, s] = matrix[s, v] + gain
            strength[s] += gain
            strength[v] += gain


@jit
def _grow(model, table, parameter, rng):
    N, m = table.shape
    matrix, strength = np.zeros((N, N)), np.zeros(N)  # Without weights, strength is degree.
    edges = [(0, 0) for _ in range(0)]
    for t in range(N):
        row = table[t]
        if t <= m:
            for i in range(m):
                row[i] = i if i < t else i + 1
        elif model in ("lpa", "ba"):
            by_weight(row, strength[:t] + parameter, rng)
        elif model == "bbv":
            by_weight(row, strength[:t], rng)
        elif model == "nonlinear":
            _nonlinear(row, strength[:t], parameter, rng)
        elif model == "dms":
            _dms(row, edges, rng)
        elif model == "holme_kim":
            _holme_kim(row, matrix, strength[:t], parameter, rng)
        else:
            _copying(row, table[:t], parameter, rng)
        for s in row[:t]:
            if model == "bbv" and t > m:
                _reinforce(matrix, strength, s, parameter)
            matrix[s, t] = matrix[t, s] = 1
            strength[s] += 1
            strength[t] += 1
            edges.append((s, t))


def tables(model, m, parameter, N, count, rng):
    """Targets by (realization, vertex, link). A starting vertex's are the other m."""
    assert model in MODELS
    out = np.empty((count, N, m), np.int64)
    for table in out:
        _grow(model, table, float(parameter), rng)
    return out
