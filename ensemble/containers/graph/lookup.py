"""The lookup: a hash table, with linear probing, that finds an edge from its ends."""

from numpy import uint64

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline
from ensemble.containers.graph.layout import (
    DIRECTED,
    IN,
    OUT,
    Arrays,
    int64,
)


@inline
def joins(g: Arrays, e: int, u: int, v: int) -> bool:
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
def edge_in(g: Arrays, slot: int) -> int:
    return int64(g.slots[uint64(slot)] & uint64(2**32 - 1)) - 1


@inline
def slot_of(g: Arrays, u: int, v: int) -> int:
    """The slot that holds this edge, or the empty one where it would go."""
    hashed = _hash(g, u, v)
    slot = _home(g, hashed)
    while g.slots[uint64(slot)]:
        if g.slots[uint64(slot)] >> uint64(32) == hashed and joins(g, edge_in(g, slot), u, v):
            break
        slot = _after(g, slot)
    return slot


@inline
def enter(g: Arrays, u: int, v: int, e: int) -> None:
    g.slots[uint64(slot_of(g, u, v))] = _hash(g, u, v) << uint64(32) | uint64(e + 1)


@inline
def erase(g: Arrays, hole: int) -> None:
    """Later entries move up into the hole, unless that would put them before their home."""
    slot = _after(g, hole)
    while g.slots[slot]:
        # Unsigned, a difference that goes round the table's end is still the larger one.
        if uint64(slot - _home(g, g.slots[slot] >> uint64(32))) >= uint64(slot - hole):
            g.slots[hole] = g.slots[slot]
            hole = slot
        slot = _after(g, slot)
    g.slots[hole] = 0
