"""Drawing a vertex or an edge of a changing graph."""

import numpy as np
from numpy import uint64

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, large_operation, operation
from ensemble.containers.graph.indices import neighbor
from ensemble.containers.graph.layout import (
    ADDRESS,
    ALIVE,
    BAD_VERTEX,
    EDGES,
    IN,
    OUT,
    Arrays,
    Misuse,
    arrays_at,
    check_vertex,
    degree,
    int64,
    prefetch_vertex,
)
from ensemble.randomness.stream import state_of, step
from ensemble.typing import Rng

_CACHED = 100_000  # Up to so many ends of edges, prefetching only costs.
_NEAR, _FAR = 3, 9  # The random numbers by which a vertex, and an edge, are prefetched.


@inline
def _living_vertex(g: Arrays, i: int) -> int:
    return int64(g.living[uint64(i)]) if len(g.living) else i


@operation
def random_vertex(g: Arrays, rng: Rng) -> int:
    if not g.counts[ALIVE]:
        raise Misuse("random_vertex has no vertex left to draw")
    return _living_vertex(g, int(rng.random() * g.counts[ALIVE]))


@operation
def random_edge(g: Arrays, rng: Rng) -> tuple[int, int]:
    if not g.counts[EDGES]:
        raise Misuse("random_edge has no edge to draw")
    e = uint64(rng.integers(g.counts[EDGES]))
    return int64(g.ends[e, OUT]), int64(g.ends[e, IN])


@operation
def random_neighbor(g: Arrays, v: int, rng: Rng) -> int:
    check_vertex(g, v)
    if not degree(g, v):
        g.counts[BAD_VERTEX] = v
        raise Misuse("random_neighbor has nothing to draw, as vertex {v} is isolated")
    return neighbor(g, v, rng.integers(degree(g, v)))


@operation
def random_successor(g: Arrays, v: int, rng: Rng) -> int:
    check_vertex(g, v)
    if not g.degree[v, OUT]:
        g.counts[BAD_VERTEX] = v
        raise Misuse("random_successor has nothing to draw, as vertex {v} points to none")
    return neighbor(g, v, rng.integers(int64(g.degree[v, OUT])))


@operation
def random_predecessor(g: Arrays, v: int, rng: Rng) -> int:
    check_vertex(g, v)
    if not g.degree[v, IN]:
        g.counts[BAD_VERTEX] = v
        raise Misuse("random_predecessor has nothing to draw, as none points to vertex {v}")
    return neighbor(g, v, g.degree[v, OUT] + rng.integers(int64(g.degree[v, IN])))


@inline
def _end_at(g: Arrays, i: int) -> int:
    """Of all the edges' ends, the i-th. A uniform one is a vertex drawn by degree."""
    return int64(g.ends[uint64(i) >> uint64(1), uint64(i) & uint64(1)])


@large_operation
def _prefetch_draws(address: int, rng: Rng, total: float) -> None:
    """What the coming random numbers would pick, if each draw until then adds one edge."""
    g = arrays_at(address)
    state = state_of(rng)
    stride = 3 if len(g.blocks) else 1  # A rule that needs the lists draws more for each edge.
    for ahead in range(_FAR + 1):
        uniform, state = step(state)
        end = int(min(uniform * (total + 2 * ahead), 2.0 * g.counts[EDGES] - 1))
        place = int(uniform * g.counts[ALIVE])
        if ahead > _FAR - stride:
            prefetch(g.ends, end)
            if len(g.living):
                prefetch(g.living, place)
        elif _NEAR - stride < ahead <= _NEAR:
            prefetch_vertex(g, _living_vertex(g, place) if len(g.slots) else _end_at(g, end))


@operation
def preferential(g: Arrays, rng: Rng, a: float) -> int:
    """The weight k + a is k ends of edges, and a share a of a uniform vertex."""
    ends = 2 * g.counts[EDGES]
    total = ends + a * g.counts[ALIVE]
    if not (a >= 0 and 0 < total < np.inf):
        return _preferential_by_rejection(g.counts[ADDRESS], rng, a)
    if ends > _CACHED:
        _prefetch_draws(g.counts[ADDRESS], rng, total)
    x = rng.random() * total
    return _end_at(g, int(x)) if x < ends else random_vertex(g, rng)


@large_operation
def _preferential_by_rejection(address: int, rng: Rng, a: float) -> int:
    """For a < 0. If as many draws fail as there are vertices, it goes through them all."""
    g = arrays_at(address)
    if not abs(a) * g.counts[ALIVE] < np.inf:
        raise Misuse("preferential needs a finite a")
    for _ in range(g.counts[ALIVE] if g.counts[EDGES] else 0):
        v = _end_at(g, rng.integers(2 * g.counts[EDGES]))
        if rng.random() * degree(g, v) < degree(g, v) + a:
            return v
    chosen = -1
    total = 0.0
    for i in range(g.counts[ALIVE]):
        weight = degree(g, _living_vertex(g, i)) + a
        if weight > 0:
            total += weight
            if rng.random() * total < weight:
                chosen = _living_vertex(g, i)
    if chosen < 0:
        raise Misuse("preferential has no weight left to draw by: k + a is positive for no vertex")
    return chosen
