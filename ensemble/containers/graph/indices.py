"""Finding an edge or a neighbour, in indices that are brought up to date for it."""

from numpy import uint64

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, large_operation, operation
from ensemble.containers.graph.layout import (
    ADDRESS,
    BORN,
    EDGES,
    FILLED,
    IN,
    INDEXED,
    LACKING,
    LISTS,
    LOOKUP,
    NEWEST_EDGES,
    OUT,
    SIZE,
    STAMPS,
    Arrays,
    Lacking,
    arrays_at,
    check_vertex,
    int64,
    lack,
)
from ensemble.containers.graph.lists import edge_at, enlarge_list, put_in_list
from ensemble.containers.graph.lookup import edge_in, enter, joins, prefetch_edge, slot_of

_MOST_SCANNED = 16


@large_operation
def _index_new_edges(address: int) -> None:
    g = arrays_at(address)
    if g.counts[LACKING]:  # The rule has caught that error, and an edge may be entered in part.
        raise Lacking
    for e in range(g.counts[INDEXED], g.counts[EDGES]):
        if len(g.slots):
            enter(g, int64(g.ends[e, OUT]), int64(g.ends[e, IN]), e)
        for end in range(2 if len(g.blocks) else 0):
            v = uint64(g.ends[uint64(e), end])
            rank = int64(g.blocks[v, FILLED, end])
            if rank == g.blocks[v, SIZE, end]:
                enlarge_list(g, v, end)
            put_in_list(g, int64(v), end, rank, e)
            g.blocks[v, FILLED, end] += 1
    g.counts[INDEXED] = g.counts[EDGES]


@inline
def update_indices(g: Arrays) -> None:
    if g.counts[INDEXED] < g.counts[EDGES]:
        _index_new_edges(g.counts[ADDRESS])


@inline
def need_lists(g: Arrays) -> None:
    if not len(g.blocks):
        lack(g, LISTS)
    update_indices(g)


@inline
def stamp(g: Arrays, e: int) -> None:
    for end in range(2):
        if g.ends[uint64(e), 1 - end] == g.counts[BORN] - 1:
            g.stamps[uint64(g.ends[uint64(e), end]), end] = e


@operation
def find_edge(g: Arrays, u: int, v: int) -> int:
    """The number of the edge from u to v, or -1."""
    check_vertex(g, u)
    check_vertex(g, v)
    first, stop = g.counts[NEWEST_EDGES], g.counts[EDGES]
    is_newest = max(u, v) == g.counts[BORN] - 1
    if len(g.slots) and not (is_newest and stop - first <= _MOST_SCANNED):
        prefetch_edge(g, u, v)
        update_indices(g)
        return edge_in(g, slot_of(g, u, v))
    if not is_newest:
        lack(g, LOOKUP)
    if len(g.stamps):
        for end in range(2):
            e = int64(g.stamps[uint64(min(u, v)), end])
            if first <= e < stop and joins(g, e, u, v):
                return e
        return -1
    if stop - first > _MOST_SCANNED:
        lack(g, STAMPS)
    for e in range(first, stop):
        if joins(g, e, u, v):
            return e
    return -1


@operation
def neighbor(g: Arrays, v: int, i: int) -> int:
    """The i-th neighbour of v. Those that it points to come first."""
    need_lists(g)
    outgoing = g.degree[v, OUT]
    end = int64(i >= outgoing)
    e = edge_at(g, v, end, i - end * outgoing)
    prefetch(g.rank, 2 * e)  # The edge may be about to be removed.
    return int64(g.ends[e, 1 - end])
