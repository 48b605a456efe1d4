"""A graph that can change, in arrays that Python has allocated.

It always has a list of its edges and each vertex's degrees, which is enough to add edges and to
draw by degree. Four indices are optional, so that a model pays only for what it uses:

- the lookup, a hash table that finds an edge from its ends. An edge of the newest vertex is found
  without it, among the last of the list.
- the stamps, for when those are many: each vertex notes its edges to and from the newest.
- the adjacency lists. Each vertex has one of outgoing and one of incoming edges, as a block in a
  pool. A full list moves to a block twice the size, and the old one is used again.
- the list of the living vertices, once one has been removed.

New edges are entered in the lookup and the lists only when one of these is next needed. By then
their places have been prefetched, so that growth seldom waits for the memory.

An operation that lacks an index, or room, raises `Lacking`. Python then provides it and grows the
realization again from its seed. No result depends on the room or on which indices there are.

Python may watch one size. It is called when a vertex is about to be added to so many living ones.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import uint64
from numpy.typing import DTypeLike, NDArray

from ensemble.arrays import Floats
from ensemble.compiling.handles import call_back, reader_of
from ensemble.compiling.intrinsics import leading_zeros, prefetch
from ensemble.compiling.jit import inline, large_operation, operation
from ensemble.compiling.pages import aligned_bytes
from ensemble.containers.attributes import CompiledAttributes
from ensemble.randomness.stream import Stream, check_interrupt

int64: Any = np.int64  # Every index is made one, so that each operation is compiled once.

# The entries of `counts`. The edges of the newest vertex are all at NEWEST_EDGES or after it.
# Those before INDEXED are in the lookup and the lists.
# BAD_VERTEX is for the message of a `Misuse`, and LACKING is one of the seven below, or 0.
# WATCHER is the address of the function to call at the size WATCHED.
ADDRESS, N, M, DIRECTED, WATCHER, WATCHED = range(6)
BORN, ALIVE, EDGES, NEWEST_EDGES, INDEXED, POOL_USED, BAD_VERTEX, LACKING = range(6, 14)
VERTEX_ROOM, EDGE_ROOM, POOL_ROOM, LOOKUP, STAMPS, LISTS, LIVING = range(1, 8)

OUT, IN = range(2)  # An edge's source is its end OUT, and its target its end IN.
_REMOVED = -1  # In place of a vertex's out-degree.
_MOST_SCANNED = 16
_BEGIN, _SIZE, _FILLED = range(1, 4)  # Of a block. They follow the degrees in a vertex's record.
# A strength is a running total, whose rounding errors are in proportion to its peak. Once it has
# fallen so far below that, they could reach its tenth digit, and its weights are summed anew.
_TOTAL, _PEAK = range(2)
_FARTHEST_FALL = 2.0**18


class Lacking(Exception):
    """The arrays lack what `counts[LACKING]` says."""


class Stopped(Exception):
    """The watcher has ended growth."""


class Misuse(Exception):
    """A model has asked the impossible of its graph. `{v}` in the message is a vertex."""


class Arrays(NamedTuple):
    """An index that is absent has arrays of length 0, and so have absent weights."""

    counts: NDArray[np.int64]
    ends: NDArray[np.int32]  # (edge, end)
    degree: NDArray[np.int32]  # (vertex, end). It shares its memory with `blocks`.
    weights: Floats
    strength: Floats  # (vertex, total or peak)
    attributes: CompiledAttributes
    slots: NDArray[np.uint64]  # The lookup: an edge's hash in the high half, and its number + 1.
    stamps: NDArray[np.uint32]  # (vertex, end): an edge's number, which may be out of date.
    blocks: NDArray[np.uint32]  # (vertex, field, end)
    pool: NDArray[np.uint32]  # Edge numbers.
    rank: NDArray[np.int32]  # (edge, end): where the edge is in that end's list.
    free: NDArray[np.uint32]  # For each power of 2, the first free block, which names the next.
    living: NDArray[np.int32]
    place: NDArray[np.int32]  # Where each vertex is in `living`.
    rng: Stream  # Only to notice an interrupt.


def new_arrays(
    vertices: int,
    edges: int,
    pool: int,
    indices: frozenset[int],
    weighted: bool,
    rng: Stream,
    attributes: Sequence[str] = (),
) -> Arrays:
    """With room for so many vertices and edges, and with these of the optional indices."""

    def optional(present: bool, size: int, dtype: DTypeLike, *rest: int) -> np.ndarray:
        return np.empty((size if present else 0, *rest), dtype)

    lists, living = LISTS in indices, LIVING in indices
    counts = np.zeros(LACKING + 1, int64)
    counts[WATCHED] = -1
    width = 8 if lists else 2
    records = aligned_bytes(4 * width * vertices).view(np.int32).reshape(vertices, width)
    return Arrays(
        counts=counts,
        ends=np.empty((edges, 2), np.int32),
        degree=records,
        weights=optional(weighted, edges, float),
        strength=optional(weighted, vertices, float, 2),
        attributes=CompiledAttributes.empty(attributes, vertices),
        slots=optional(LOOKUP in indices, edges + edges // 2 + 1, np.uint64),
        stamps=optional(STAMPS in indices and LOOKUP not in indices, vertices, np.uint32, 2),
        blocks=records[: vertices if lists else 0].view(np.uint32).reshape(-1, 4, 2),
        pool=optional(lists, pool, np.uint32),
        rank=optional(lists, edges, np.int32, 2),
        free=np.zeros(33, np.uint32),
        living=optional(living, vertices, np.int32),
        place=optional(living, vertices, np.int32),
        rng=rng,
    )


# A large operation is given the address of the arrays, since passing them all would take longer
# than its work.
arrays_at = reader_of(numba.typeof(new_arrays(0, 0, 0, frozenset(), False, Stream(True))))


@inline
def _lack(g: Arrays, what: int) -> None:
    g.counts[LACKING] = what
    raise Lacking


@operation
def check_vertex(g: Arrays, v: int) -> None:
    check_interrupt(g.rng)
    if not 0 <= v < g.counts[BORN]:
        g.counts[BAD_VERTEX] = v
        raise Misuse("there is no vertex {v}")
    if g.degree[uint64(v), OUT] == _REMOVED:
        g.counts[BAD_VERTEX] = v
        raise Misuse("vertex {v} has been removed")


@operation
def degree(g: Arrays, v: int) -> int:
    return int64(g.degree[uint64(v), OUT]) + g.degree[uint64(v), IN]


@inline
def prefetch_vertex(g: Arrays, v: int) -> None:
    prefetch(g.degree, v * g.degree.shape[1])


# The lookup, with linear probing.


@inline
def _joins(g: Arrays, e: int, u: int, v: int) -> bool:
    source, target = g.ends[uint64(e), OUT], g.ends[uint64(e), IN]
    reversed_too = g.counts[DIRECTED] == 0
    return ((source == u) & (target == v)) | (reversed_too & (source == v) & (target == u))


@inline
def _hash(g: Arrays, u: int, v: int) -> uint64:
    if not g.counts[DIRECTED]:
        u, v = min(u, v), max(u, v)
    mixed = (uint64(u) << uint64(32) | uint64(v)) * uint64(0x9E3779B97F4A7C15)
    return ((mixed ^ mixed >> uint64(32)) * uint64(0xD6E8FEB86659FD93)) >> uint64(32)


@inline
def _home(g: Arrays, hashed: uint64) -> int:
    return int64(hashed * uint64(len(g.slots)) >> uint64(32))


@inline
def prefetch_edge(g: Arrays, u: int, v: int) -> None:
    prefetch(g.slots, _home(g, _hash(g, u, v)))


@inline
def _after(g: Arrays, slot: int) -> int:
    return slot + 1 if slot + 1 < len(g.slots) else 0


@inline
def _edge_in(g: Arrays, slot: int) -> int:
    return int64(g.slots[uint64(slot)] & uint64(2**32 - 1)) - 1


@inline
def _slot_of(g: Arrays, u: int, v: int) -> int:
    """The slot that holds this edge, or the empty one where it would go."""
    hashed = _hash(g, u, v)
    slot = _home(g, hashed)
    while g.slots[uint64(slot)]:
        if g.slots[uint64(slot)] >> uint64(32) == hashed and _joins(g, _edge_in(g, slot), u, v):
            break
        slot = _after(g, slot)
    return slot


@inline
def _enter(g: Arrays, u: int, v: int, e: int) -> None:
    g.slots[uint64(_slot_of(g, u, v))] = _hash(g, u, v) << uint64(32) | uint64(e + 1)


@inline
def _erase(g: Arrays, hole: int) -> None:
    """Later entries move up into the hole, unless that would put them before their home."""
    slot = _after(g, hole)
    while g.slots[slot]:
        # Unsigned, a difference that goes round the table's end is still the larger one.
        if uint64(slot - _home(g, g.slots[slot] >> uint64(32))) >= uint64(slot - hole):
            g.slots[hole], hole = g.slots[slot], slot
        slot = _after(g, slot)
    g.slots[hole] = 0


@inline
def _stamp(g: Arrays, e: int) -> None:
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
        _update_indices(g)
        return _edge_in(g, _slot_of(g, u, v))
    if not is_newest:
        _lack(g, LOOKUP)
    if len(g.stamps):
        for end in range(2):
            e = int64(g.stamps[uint64(min(u, v)), end])
            if first <= e < stop and _joins(g, e, u, v):
                return e
        return -1
    if stop - first > _MOST_SCANNED:
        _lack(g, STAMPS)
    for e in range(first, stop):
        if _joins(g, e, u, v):
            return e
    return -1


# The adjacency lists.


@inline
def _place(g: Arrays, v: int, end: int, rank: int) -> uint64:
    """Where an entry of v's list lies in the pool."""
    return uint64(g.blocks[uint64(v), _BEGIN, end] + rank)


@inline
def _edge_at(g: Arrays, v: int, end: int, rank: int) -> int:
    return int64(g.pool[_place(g, v, end, rank)])


@inline
def _put_in_list(g: Arrays, v: int, end: int, rank: int, e: int) -> None:
    g.pool[_place(g, v, end, rank)] = e
    g.rank[uint64(e), end] = rank


@inline
def _free_block(g: Arrays, v: int, end: int) -> None:
    begin, size = g.blocks[v, _BEGIN, end], int64(g.blocks[v, _SIZE, end])
    if size:
        power = 63 - leading_zeros(size)
        g.pool[begin], g.free[power] = g.free[power], begin


@inline
def _enlarge_list(g: Arrays, v: int, end: int) -> None:
    filled = int64(g.blocks[v, _FILLED, end])
    size = max(2 * filled, 4)
    power = 63 - leading_zeros(size)
    begin = int64(g.free[power])
    if begin:
        g.free[power] = g.pool[begin]
    else:
        begin = g.counts[POOL_USED]
        if begin + size > len(g.pool):
            _lack(g, POOL_ROOM)
        g.counts[POOL_USED] += size
    for rank in range(filled):
        g.pool[uint64(begin + rank)] = _edge_at(g, v, end, rank)
    _free_block(g, v, end)
    g.blocks[v, _BEGIN, end], g.blocks[v, _SIZE, end] = begin, size


@large_operation
def _index_new_edges(address: int) -> None:
    g = arrays_at(address)
    if g.counts[LACKING]:  # The rule has caught that error, and an edge may be entered in part.
        raise Lacking
    for e in range(g.counts[INDEXED], g.counts[EDGES]):
        if len(g.slots):
            _enter(g, int64(g.ends[e, OUT]), int64(g.ends[e, IN]), e)
        for end in range(2 if len(g.blocks) else 0):
            v = uint64(g.ends[uint64(e), end])
            rank = int64(g.blocks[v, _FILLED, end])
            if rank == g.blocks[v, _SIZE, end]:
                _enlarge_list(g, v, end)
            _put_in_list(g, int64(v), end, rank, e)
            g.blocks[v, _FILLED, end] += 1
    g.counts[INDEXED] = g.counts[EDGES]


@inline
def _update_indices(g: Arrays) -> None:
    if g.counts[INDEXED] < g.counts[EDGES]:
        _index_new_edges(g.counts[ADDRESS])


@inline
def _need_lists(g: Arrays) -> None:
    if not len(g.blocks):
        _lack(g, LISTS)
    _update_indices(g)


@operation
def neighbor(g: Arrays, v: int, i: int) -> int:
    """The i-th neighbour of v. Those that it points to come first."""
    _need_lists(g)
    outgoing = g.degree[v, OUT]
    end = int64(i >= outgoing)
    e = _edge_at(g, v, end, i - end * outgoing)
    prefetch(g.rank, 2 * e)  # The edge may be about to be removed.
    return int64(g.ends[e, 1 - end])


@inline
def _prefetch_edges(g: Arrays, v: int) -> None:
    """What deleting an edge reads is a chain. Here all of v's edges go along it side by side."""
    for link in range(4):
        for i in range(degree(g, v)):
            end = int64(i >= g.degree[v, OUT])
            e = _edge_at(g, v, end, i - end * g.degree[v, OUT])
            if link == 0:
                prefetch(g.ends, 2 * e)
                prefetch(g.rank, 2 * e)
                continue
            other, far = int64(g.ends[e, 1 - end]), 1 - end
            if link == 1:
                prefetch_vertex(g, other)
            elif link == 2:
                prefetch(g.pool, _place(g, other, far, g.degree[other, far] - 1))
                prefetch(g.pool, _place(g, other, far, int64(g.rank[e, far])))
            else:
                prefetch(g.rank, 2 * _edge_at(g, other, far, g.degree[other, far] - 1))


# Changes.


@inline
def _add_to_strength(g: Arrays, v: int, change: float) -> None:
    total = g.strength[v, _TOTAL] = g.strength[v, _TOTAL] + change
    g.strength[v, _PEAK] = max(g.strength[v, _PEAK], total)


@operation
def add_vertex(g: Arrays) -> int:
    check_interrupt(g.rng)
    if g.counts[ALIVE] == g.counts[WATCHED] and call_back(g.counts[WATCHER]):
        raise Stopped
    v = g.counts[BORN]
    if v == len(g.degree):
        _lack(g, VERTEX_ROOM)
    g.degree[v, OUT] = g.degree[v, IN] = 0
    if len(g.strength):
        g.strength[v, _TOTAL] = g.strength[v, _PEAK] = 0.0
    if len(g.blocks):
        for end in range(2):
            g.blocks[v, _BEGIN, end] = g.blocks[v, _SIZE, end] = g.blocks[v, _FILLED, end] = 0
    if len(g.living):
        g.living[g.counts[ALIVE]], g.place[v] = v, g.counts[ALIVE]
    g.counts[BORN] += 1
    g.counts[ALIVE] += 1
    g.counts[NEWEST_EDGES] = g.counts[EDGES]
    return v


@operation
def _append_edge(g: Arrays, u: int, v: int, weight: float) -> None:
    e = g.counts[EDGES]
    if e == len(g.ends):
        _lack(g, EDGE_ROOM)
    g.ends[uint64(e), OUT], g.ends[uint64(e), IN] = u, v
    if len(g.slots):
        prefetch_edge(g, u, v)
    if len(g.blocks):
        prefetch(g.pool, _place(g, u, OUT, int64(g.degree[uint64(u), OUT])))
        prefetch(g.pool, _place(g, v, IN, int64(g.degree[uint64(v), IN])))
    if len(g.stamps):
        _stamp(g, e)
    if len(g.weights):
        g.weights[e] = weight
        _add_to_strength(g, u, weight)
        _add_to_strength(g, v, weight)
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
        _erase(g, _slot_of(g, int64(g.ends[e, OUT]), int64(g.ends[e, IN])))
    for end in range(2):
        v = int64(g.ends[e, end])
        g.degree[v, end] -= 1
        if len(g.blocks):
            g.blocks[v, _FILLED, end] -= 1
            moved = _edge_at(g, v, end, int64(g.degree[v, end]))
            _put_in_list(g, v, end, int64(g.rank[e, end]), moved)
        if len(g.weights):
            g.strength[v, _TOTAL] -= g.weights[e]
            if not degree(g, v):
                g.strength[v, _TOTAL] = g.strength[v, _PEAK] = 0.0
    last = g.counts[EDGES] = g.counts[INDEXED] = g.counts[EDGES] - 1
    if e < last:
        g.ends[e, OUT], g.ends[e, IN] = g.ends[last, OUT], g.ends[last, IN]
        if len(g.slots):
            _enter(g, int64(g.ends[e, OUT]), int64(g.ends[e, IN]), e)
        if len(g.stamps):
            _stamp(g, e)
        if len(g.blocks):
            for end in range(2):
                _put_in_list(g, int64(g.ends[e, end]), end, int64(g.rank[last, end]), e)
        if len(g.weights):
            g.weights[e] = g.weights[last]
    g.counts[NEWEST_EDGES] = min(g.counts[NEWEST_EDGES], e)


@large_operation
def remove_edge(address: int, u: int, v: int) -> bool:
    g = arrays_at(address)
    prefetch_vertex(g, v)
    e = find_edge(g, u, v)
    if e >= 0:
        _update_indices(g)
        _delete_edge(g, e)
    return e >= 0


@large_operation
def remove_vertex(address: int, v: int) -> None:
    g = arrays_at(address)
    check_vertex(g, v)
    _need_lists(g)
    if not len(g.living):
        _lack(g, LIVING)
    prefetch(g.place, v)
    _prefetch_edges(g, v)
    for end in range(2):
        while g.degree[v, end]:
            _delete_edge(g, _edge_at(g, v, end, g.degree[v, end] - 1))
        _free_block(g, v, end)
    g.degree[v, OUT] = _REMOVED
    g.counts[ALIVE] -= 1
    last = g.living[g.counts[ALIVE]]
    g.living[g.place[v]], g.place[last] = last, g.place[v]


# Weights.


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
    _add_to_strength(g, u, change)
    _add_to_strength(g, v, change)


@large_operation
def _sum_strength(address: int, v: int) -> None:
    g = arrays_at(address)
    _need_lists(g)
    total = 0.0
    for end in range(2):
        for rank in range(g.degree[v, end]):
            total += g.weights[_edge_at(g, v, end, rank)]
    g.strength[v, _TOTAL] = g.strength[v, _PEAK] = total


@operation
def strength(g: Arrays, v: int) -> float:
    check_weighted(g)
    check_vertex(g, v)
    is_sound = g.strength[v, _TOTAL] > g.strength[v, _PEAK] / _FARTHEST_FALL
    if not is_sound and degree(g, v):
        _sum_strength(g.counts[ADDRESS], v)
    return g.strength[v, _TOTAL]


# The beginning and the end of a realization.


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
        if g.degree[v, OUT] != _REMOVED:
            number[v] = survivors
            birth[survivors] = v
            survivors += 1
    for e in range(g.counts[EDGES]):
        for end in range(2):
            ends[e, end] = number[uint64(g.ends[e, end])]
