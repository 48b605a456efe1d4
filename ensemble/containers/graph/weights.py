"""The weights of a changing graph's edges, and its vertices' strengths."""

import numpy as np

from ensemble.compiling.jit import inline, large_operation, operation
from ensemble.containers.graph.indices import find_edge, need_lists
from ensemble.containers.graph.layout import (
    ADDRESS,
    BAD_VERTEX,
    Arrays,
    Misuse,
    arrays_at,
    check_vertex,
    degree,
)
from ensemble.containers.graph.lists import (
    edge_at,
)

# A strength is a running total, whose rounding errors are in proportion to its peak. Once it has
# fallen so far below that, they could reach its tenth digit, and its weights are summed anew.
TOTAL, PEAK = range(2)
_FARTHEST_FALL = 2.0**18


@inline
def add_to_strength(g: Arrays, v: int, change: float) -> None:
    total = g.strength[v, TOTAL] = g.strength[v, TOTAL] + change
    g.strength[v, PEAK] = max(g.strength[v, PEAK], total)


@operation
def check_weighted(g: Arrays) -> None:
    if not len(g.weights):
        raise Misuse("its edges have no weights; mark the model weighted=True")


@operation
def weighted_edge(g: Arrays, u: int, v: int) -> int:
    check_weighted(g)
    e = find_edge(g, u, v)
    if e < 0:
        g.counts[BAD_VERTEX] = u
        raise Misuse("the weight of an edge of vertex {v} was used, but there is no such edge")
    return e


@operation
def set_weight(g: Arrays, u: int, v: int, weight: float) -> None:
    e = weighted_edge(g, u, v)
    if not 0 < weight < np.inf:
        g.counts[BAD_VERTEX] = u
        raise Misuse("an edge of vertex {v} got a weight that is not a positive, finite number")
    change = weight - g.weights[e]
    g.weights[e] = weight
    add_to_strength(g, u, change)
    add_to_strength(g, v, change)


@large_operation
def _sum_strength(address: int, v: int) -> None:
    g = arrays_at(address)
    need_lists(g)
    total = 0.0
    for end in range(2):
        for rank in range(g.degree[v, end]):
            total += g.weights[edge_at(g, v, end, rank)]
    g.strength[v, TOTAL] = g.strength[v, PEAK] = total


@operation
def strength(g: Arrays, v: int) -> float:
    check_weighted(g)
    check_vertex(g, v)
    is_sound = g.strength[v, TOTAL] > g.strength[v, PEAK] / _FARTHEST_FALL
    if not is_sound and degree(g, v):
        _sum_strength(g.counts[ADDRESS], v)
    return g.strength[v, TOTAL]
