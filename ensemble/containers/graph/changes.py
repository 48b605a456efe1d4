"""Adding and removing vertices and edges, from the beginning of a realization to its end."""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.handles import call_back
from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import large_operation, operation
from ensemble.containers.graph.indices import find_edge, need_lists, stamp, update_indices
from ensemble.containers.graph.layout import (
    ALIVE,
    BEGIN,
    BORN,
    EDGE_ROOM,
    EDGES,
    FILLED,
    IN,
    INDEXED,
    LACKING,
    LIVING,
    NEWEST_EDGES,
    OUT,
    POOL_USED,
    REMOVED,
    SIZE,
    VERTEX_ROOM,
    WATCHED,
    WATCHER,
    Arrays,
    Stopped,
    arrays_at,
    check_vertex,
    degree,
    int64,
    lack,
    prefetch_vertex,
)
from ensemble.containers.graph.lists import (
    edge_at,
    free_block,
    place_in_pool,
    prefetch_edges,
    put_in_list,
)
from ensemble.containers.graph.lookup import enter, erase, prefetch_edge, slot_of
from ensemble.containers.graph.weights import (
    PEAK,
    TOTAL,
    add_to_strength,
)
from ensemble.randomness.stream import check_interrupt


@operation
def add_vertex(g: Arrays) -> int:
    check_interrupt(g.rng)
    if g.counts[ALIVE] == g.counts[WATCHED] and call_back(g.counts[WATCHER]):
        raise Stopped
    v = g.counts[BORN]
    if v == len(g.degree):
        lack(g, VERTEX_ROOM)
    g.degree[v, OUT] = g.degree[v, IN] = 0
    if len(g.strength):
        g.strength[v, TOTAL] = g.strength[v, PEAK] = 0.0
    if len(g.blocks):
        for end in range(2):
            g.blocks[v, BEGIN, end] = g.blocks[v, SIZE, end] = g.blocks[v, FILLED, end] = 0
    if len(g.living):
        g.living[g.counts[ALIVE]] = v
        g.place[v] = g.counts[ALIVE]
    g.counts[BORN] += 1
    g.counts[ALIVE] += 1
    g.counts[NEWEST_EDGES] = g.counts[EDGES]
    return v


@operation
def _append_edge(g: Arrays, u: int, v: int, weight: float) -> None:
    e = g.counts[EDGES]
    if e == len(g.ends):
        lack(g, EDGE_ROOM)
    g.ends[uint64(e), OUT] = u
    g.ends[uint64(e), IN] = v
    if len(g.slots):
        prefetch_edge(g, u, v)
    if len(g.blocks):
        prefetch(g.pool, place_in_pool(g, u, OUT, int64(g.degree[uint64(u), OUT])))
        prefetch(g.pool, place_in_pool(g, v, IN, int64(g.degree[uint64(v), IN])))
    if len(g.stamps):
        stamp(g, e)
    if len(g.weights):
        g.weights[e] = weight
        add_to_strength(g, u, weight)
        add_to_strength(g, v, weight)
    g.degree[uint64(u), OUT] += 1
    g.degree[uint64(v), IN] += 1
    g.counts[EDGES] += 1


@operation
def add_edge(g: Arrays, u: int, v: int) -> bool:
    if u == v:
        check_vertex(g, u)
        return False
    if find_edge(g, u, v) >= 0:
        return False
    _append_edge(g, u, v, 1.0)
    return True


@operation
def _delete_edge(g: Arrays, e: int) -> None:
    """The last entry of each list, that of all edges included, takes the place of this one."""
    if len(g.slots):
        erase(g, slot_of(g, int64(g.ends[e, OUT]), int64(g.ends[e, IN])))
    for end in range(2):
        v = int64(g.ends[e, end])
        g.degree[v, end] -= 1
        if len(g.blocks):
            g.blocks[v, FILLED, end] -= 1
            moved = edge_at(g, v, end, int64(g.degree[v, end]))
            put_in_list(g, v, end, int64(g.rank[e, end]), moved)
        if len(g.weights):
            g.strength[v, TOTAL] -= g.weights[e]
            if not degree(g, v):
                g.strength[v, TOTAL] = g.strength[v, PEAK] = 0.0
    last = g.counts[EDGES] = g.counts[INDEXED] = g.counts[EDGES] - 1
    if e < last:
        g.ends[e, OUT], g.ends[e, IN] = g.ends[last, OUT], g.ends[last, IN]
        if len(g.slots):
            enter(g, int64(g.ends[e, OUT]), int64(g.ends[e, IN]), e)
        if len(g.stamps):
            stamp(g, e)
        if len(g.blocks):
            for end in range(2):
                put_in_list(g, int64(g.ends[e, end]), end, int64(g.rank[last, end]), e)
        if len(g.weights):
            g.weights[e] = g.weights[last]
    g.counts[NEWEST_EDGES] = min(g.counts[NEWEST_EDGES], e)


@large_operation
def remove_edge(address: int, u: int, v: int) -> bool:
    g = arrays_at(address)
    prefetch_vertex(g, v)
    e = find_edge(g, u, v)
    if e >= 0:
        update_indices(g)
        _delete_edge(g, e)
    return e >= 0


@large_operation
def remove_vertex(address: int, v: int) -> None:
    g = arrays_at(address)
    check_vertex(g, v)
    need_lists(g)
    if not len(g.living):
        lack(g, LIVING)
    prefetch(g.place, v)
    prefetch_edges(g, v)
    for end in range(2):
        while g.degree[v, end]:
            _delete_edge(g, edge_at(g, v, end, g.degree[v, end] - 1))
        free_block(g, v, end)
    g.degree[v, OUT] = REMOVED
    g.counts[ALIVE] -= 1
    last = g.living[g.counts[ALIVE]]
    g.living[g.place[v]] = last
    g.place[last] = g.place[v]


@large_operation
def begin(address: int, vertices: int, ends: NDArray[np.int32], weights: Floats) -> None:
    """Make it the starting graph."""
    g = arrays_at(address)
    for count in range(BORN, LACKING + 1):
        g.counts[count] = 0
    g.counts[POOL_USED] = 1  # A block that begins at 0 stands for none.
    for slot in range(len(g.slots)):
        g.slots[slot] = 0
    for power in range(len(g.free)):
        g.free[power] = 0
    for _ in range(vertices):
        add_vertex(g)
    for e in range(len(ends)):
        _append_edge(g, int64(ends[e, OUT]), int64(ends[e, IN]), weights[e])


@large_operation
def renumber(
    address: int, number: NDArray[np.int32], birth: NDArray[np.int32], ends: NDArray[np.int32]
) -> None:
    """Fill in each survivor's `number` from 0, the inverse `birth`, and the edges in these numbers.

    If the three are the graph's own `place`, `living` and `ends`, it cannot grow any further.
    """
    g = arrays_at(address)
    survivors = 0
    for v in range(g.counts[BORN]):
        if g.degree[v, OUT] != REMOVED:
            number[v] = survivors
            birth[survivors] = v
            survivors += 1
    for e in range(g.counts[EDGES]):
        for end in range(2):
            ends[e, end] = number[uint64(g.ends[e, end])]
