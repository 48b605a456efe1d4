"""The adjacency lists, which are blocks in a pool."""

from numpy import uint64

from ensemble.compiling.intrinsics import leading_zeros, prefetch
from ensemble.compiling.jit import inline
from ensemble.containers.graph.layout import (
    BEGIN,
    FILLED,
    OUT,
    POOL_ROOM,
    POOL_USED,
    SIZE,
    Arrays,
    degree,
    int64,
    lack,
    prefetch_vertex,
)


@inline
def place_in_pool(g: Arrays, v: int, end: int, rank: int) -> uint64:
    """Where an entry of v's list lies in the pool."""
    return uint64(g.blocks[uint64(v), BEGIN, end] + rank)


@inline
def edge_at(g: Arrays, v: int, end: int, rank: int) -> int:
    return int64(g.pool[place_in_pool(g, v, end, rank)])


@inline
def put_in_list(g: Arrays, v: int, end: int, rank: int, e: int) -> None:
    g.pool[place_in_pool(g, v, end, rank)] = e
    g.rank[uint64(e), end] = rank


@inline
def free_block(g: Arrays, v: int, end: int) -> None:
    begin = g.blocks[v, BEGIN, end]
    size = int64(g.blocks[v, SIZE, end])
    if size:
        power = 63 - leading_zeros(size)
        g.pool[begin] = g.free[power]
        g.free[power] = begin


@inline
def enlarge_list(g: Arrays, v: int, end: int) -> None:
    filled = int64(g.blocks[v, FILLED, end])
    size = max(2 * filled, 4)
    power = 63 - leading_zeros(size)
    begin = int64(g.free[power])
    if begin:
        g.free[power] = g.pool[begin]
    else:
        begin = g.counts[POOL_USED]
        if begin + size > len(g.pool):
            lack(g, POOL_ROOM)
        g.counts[POOL_USED] += size
    for rank in range(filled):
        g.pool[uint64(begin + rank)] = edge_at(g, v, end, rank)
    free_block(g, v, end)
    g.blocks[v, BEGIN, end] = begin
    g.blocks[v, SIZE, end] = size


@inline
def prefetch_edges(g: Arrays, v: int) -> None:
    """What deleting an edge reads is a chain. Here all of v's edges go along it side by side."""
    for link in range(4):
        for i in range(degree(g, v)):
            end = int64(i >= g.degree[v, OUT])
            e = edge_at(g, v, end, i - end * g.degree[v, OUT])
            if link == 0:
                prefetch(g.ends, 2 * e)
                prefetch(g.rank, 2 * e)
                continue
            other = int64(g.ends[e, 1 - end])
            far = 1 - end
            if link == 1:
                prefetch_vertex(g, other)
            elif link == 2:
                prefetch(g.pool, place_in_pool(g, other, far, g.degree[other, far] - 1))
                prefetch(g.pool, place_in_pool(g, other, far, int64(g.rank[e, far])))
            else:
                prefetch(g.rank, 2 * edge_at(g, other, far, g.degree[other, far] - 1))
