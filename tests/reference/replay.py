"""Following a grown table of targets by the literal rule, one draw after another."""

import numba
import numpy as np

from tests.reference.literal import by_weight

jit = numba.njit(cache=True)
DEGREE_CLASSES, AGE_CLASSES = 10, 16


@jit
def _empty(N, m):
    """Weights by edge, strengths, and each vertex's edges as a linked list of edge ends."""
    return np.zeros(N * m), np.zeros(N), np.full(N, -1), np.full((2 * N * m, 2), -1)


@jit
def _add_vertex(graph, row, t, delta):
    """Target by target: its edges share delta by their weights, then the new edge comes."""
    weights, strength, first, ends = graph  # An end is (the next end, the neighbour).
    m = len(row)
    for i in range(min(t, m)):
        s, edge = row[i], t * m + i
        sigma, end = strength[s], first[s]
        while t > m and delta > 0 and end >= 0:
            gain = delta * weights[end // 2] / sigma
            weights[end // 2] += gain
            strength[s] += gain
            strength[ends[end, 1]] += gain
            end = ends[end, 0]
        weights[edge] = 1
        for end, here, there in ((2 * edge, s, t), (2 * edge + 1, t, s)):
            ends[end, 0], ends[end, 1], first[here] = first[here], there, end
            strength[here] += 1


@jit
def _weights(table, delta):
    graph = _empty(*table.shape)
    for t in range(len(table)):
        _add_vertex(graph, table[t], t, delta)
    return graph[0]


def bbv_weights(table, delta):
    """The weights of the edges, in the order of their birth."""
    return _weights(table.astype(np.int64), float(delta))[table.ravel() >= 0]


@jit
def _class(v, t, degree, m, octave):
    """An octave of k - m, and an octave of age."""
    return min(octave[degree[v] - m], DEGREE_CLASSES - 1), octave[t] - octave[v]


def _octaves(N):
    assert N < 2 ** (AGE_CLASSES - 1)
    return np.array([n.bit_length() for n in range(N)])


def _with_unions(counts):
    """Two rows of counts by class, with the totals along each axis of the classes added."""
    for axis in range(1, counts.ndim):
        counts = np.concatenate([counts, counts.sum(axis, keepdims=True)], axis)
    return np.maximum(counts, 0).reshape(2, -1)


@jit
def _count_by_strength(table, delta, octave, observed, expected):
    N, m = table.shape
    graph, degree = _empty(N, m), np.full(N, m)
    strength = graph[1]
    for t in range(N):
        if t > m:
            share = np.zeros((DEGREE_CLASSES, AGE_CLASSES))
            for v in range(t):
                share[_class(v, t, degree, m, octave)] += strength[v]
            for i, v in enumerate(table[t]):
                later, total = min(i, 1), share.sum()
                observed[later][_class(v, t, degree, m, octave)] += 1
                for k in range(DEGREE_CLASSES):
                    for age in range(AGE_CLASSES):
                        expected[later, k, age] += share[k, age] / total
                share[_class(v, t, degree, m, octave)] -= strength[v]
                degree[v] += 1
        _add_vertex(graph, table[t], t, delta)


def bbv_draws(tables, delta):
    """How many draws fell in each class, and how many the rule expects given all before them.

    A step's first draw is counted apart from its later ones.
    """
    counts, octave = np.zeros((2, 2, DEGREE_CLASSES, AGE_CLASSES)), _octaves(tables.shape[1])
    for table in tables.astype(np.int64):
        _count_by_strength(table, float(delta), octave, *counts)
    return _with_unions(counts)


@jit
def _count_by_degree(table, appeal, octave, observed, literal, rng):
    N, m = table.shape
    degree, weights = np.full(N, m), np.full(N, appeal[m])
    for t in range(m + 1, N):
        row = np.empty(m, np.int64)
        by_weight(row, weights[:t], rng)
        for v in row:
            literal[_class(v, t, degree, m, octave)] += 1
        for v in table[t]:
            observed[_class(v, t, degree, m, octave)] += 1
            degree[v] += 1
            weights[v] = appeal[degree[v]]


def targets_by_degree(tables, appeal, rng):
    """How many targets fell in each class, and how many of a literal step from the same state.

    That step draws by appeal(degree). The order within a row plays no part.
    """
    N = tables.shape[1]
    counts, octave = np.zeros((2, DEGREE_CLASSES, AGE_CLASSES)), _octaves(N)
    for table in tables.astype(np.int64):
        _count_by_degree(table, appeal(np.arange(float(N))), octave, *counts, rng)
    return _with_unions(counts)
