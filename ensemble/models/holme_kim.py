"""Holme and Kim's model: attachment by degree, with triads.

A uniform neighbour needs adjacency lists. A vertex's older neighbours are its row of the table;
its younger ones lie together in a pool, and move to a block twice the size when theirs is full.
"""

import numpy as np
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline
from ensemble.compiling.pages import large_empty, large_zeros
from ensemble.containers.targets import Growth, Targets, is_taken, stamps_size, take
from ensemble.models.interface import model
from ensemble.models.lpa import draw, rule_of
from ensemble.typing import Rng

_BLOCK, _COUNT = range(2)  # Of a vertex's list of neighbours that came after the starting graph.


@inline
def _neighbour(
    table: Targets, lists: NDArray[np.int64], pool: NDArray[np.int32], v: int, m: int, rng: Rng
) -> int:
    i = rng.integers(m + lists[v, _COUNT])
    if i >= m:
        return pool[lists[v, _BLOCK] + i - m]
    return table[v * m + i] if v > m else i + (i >= v)


@inline
def _append(lists: NDArray[np.int64], pool: NDArray[np.int32], used: int, v: int, t: int) -> int:
    """Add t to v's list, and return how much of the pool is now used."""
    count = lists[v, _COUNT]
    if count == 0 or (count >= 4 and count & (count - 1) == 0):
        for i in range(count):
            pool[used + i] = pool[lists[v, _BLOCK] + i]
        lists[v, _BLOCK] = used
        used += max(4, 2 * count)
    pool[lists[v, _BLOCK] + count] = t
    lists[v, _COUNT] = count + 1
    return used


@model(
    parameter="p",
    requires="0 <= p <= 1",
    valid=lambda m, p: 0 <= p <= 1,
    scratch_bytes=lambda m: 20 + 16 * m,
)
def holme_kim(net: Growth, p: float, rng: Rng) -> None:
    """Links by degree, or with probability p to a neighbour of the latest target found that way.

    The first of the m links is always by degree. That target has at least m neighbours, so one is
    free. Parameter: p in [0, 1]. It starts from the complete graph on m + 1 vertices.

    Holme and Kim, Phys. Rev. E 65, 026107 (2002).
    """
    m = net.m
    table = net.targets.reshape(-1)
    stamps = np.zeros(stamps_size(net), np.int32)
    lists = large_zeros(2 * net.N, np.int64).reshape(net.N, 2)
    pool = large_empty(4 * net.N * m, np.int32)  # A list of n has had at most 4 n places.
    by_degree = rule_of(net, 0.0)
    used = 0
    anchor = 0
    for t in range(m + 1, net.N):
        for i in range(m):
            triad = i > 0 and rng.random() < p
            while True:
                if triad:
                    v = _neighbour(table, lists, pool, anchor, m, rng)
                else:
                    v = anchor = draw(table, t, by_degree, rng)
                if not is_taken(table, stamps, t, m, i, v):
                    break
            take(table, stamps, t, m, i, v)
            prefetch(lists, 2 * v)
            prefetch(table, m * v)
        for i in range(m):
            used = _append(lists, pool, used, table[t * m + i], t)
