"""Randomizing a simple graph by swaps that keep every degree.

An attempt picks two uniform edges and one of the two ways to cross them. If that would make a loop
or a repeat, the graph stays as it is and the attempt still counts: only so are all graphs with
these degrees equally likely in the end. Attempts are drawn ahead, so that their reads of the edges
and of the hash table overlap in the memory system.
"""

from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, kernel
from ensemble.network.any_graph import Ends
from ensemble.randomness import distributions  # noqa: F401 (for rng.integers)

ATTEMPTS_PER_EDGE = 10
_FEWEST_ATTEMPTS = 2000  # On a tiny graph, most attempts fail.
_BLOCK = 16

Slots = NDArray[np.uint64]  # A set of edges with linear probing. 0 is an empty slot.


def swapped(
    ends: Ends, degree: NDArray[np.int64], rng: Any, per_edge: int = ATTEMPTS_PER_EDGE
) -> Ends:
    if _has_one_graph(np.sort(degree)):
        return ends
    changed, slots = ends.copy(), np.zeros(1 << (3 * len(ends)).bit_length(), uint64)
    _swap(changed, slots, max(per_edge * len(ends), _FEWEST_ATTEMPTS), rng)
    return changed


@kernel
def _has_one_graph(ascending: NDArray[np.int64]) -> bool:
    """It has if one can always take away a vertex that is linked to all others, or to none."""
    low, high, hubs_gone = 0, len(ascending) - 1, 0
    while low <= high:
        if ascending[low] == hubs_gone:
            low += 1
        elif ascending[high] - hubs_gone == high - low:
            high, hubs_gone = high - 1, hubs_gone + 1
        else:
            return False
    return True


@inline
def _key(u: int, v: int) -> Any:
    return uint64(min(u, v)) << uint64(32) | uint64(max(u, v))


@inline
def _home(slots: Slots, key: Any) -> Any:
    mixed = key * uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> uint64(32)) * uint64(0xD6E8FEB86659FD93)
    return (mixed >> uint64(28)) & uint64(len(slots) - 1)


@inline
def _find(slots: Slots, key: Any) -> Any:
    """The slot that holds the key, or the empty one where it would go."""
    slot = _home(slots, key)
    while (slots[slot] != key) & (slots[slot] != 0):
        slot = (slot + uint64(1)) & uint64(len(slots) - 1)
    return slot


@inline
def _remove(slots: Slots, key: Any) -> None:
    """Later keys move up into the hole, unless that would put them before their home."""
    mask, hole = uint64(len(slots) - 1), _find(slots, key)
    slot = (hole + uint64(1)) & mask
    while slots[slot]:
        if ((slot - _home(slots, slots[slot])) & mask) >= ((slot - hole) & mask):
            slots[hole], hole = slots[slot], slot
        slot = (slot + uint64(1)) & mask
    slots[hole] = 0


@inline
def _vertices(flat: Ends, one: Any, other: Any) -> Any:
    """The edges (a, b) and (c, d), where a and c are the ends at these places of the flat list."""
    return flat[one], flat[one ^ uint64(1)], flat[other], flat[other ^ uint64(1)]


@inline
def _attempt(flat: Ends, slots: Slots, one: Any, other: Any) -> None:
    """Turn (a, b) and (c, d) into (c, b) and (a, d)."""
    a, b, c, d = _vertices(flat, one, other)
    if c == b or a == d or slots[_find(slots, _key(c, b))] or slots[_find(slots, _key(a, d))]:
        return
    flat[one], flat[other] = c, a
    _remove(slots, _key(a, b))
    _remove(slots, _key(c, d))
    slots[_find(slots, _key(c, b))] = _key(c, b)
    slots[_find(slots, _key(a, d))] = _key(a, d)


@kernel
def _swap(ends: Ends, slots: Slots, attempts: int, rng: Any) -> None:
    """Each round carries out one attempt, prefetches a later one's slots, and draws a third."""
    for e in range(len(ends)):
        coming = min(e + _BLOCK, len(ends) - 1)
        prefetch(slots, _home(slots, _key(ends[coming, 0], ends[coming, 1])))
        slots[_find(slots, _key(ends[e, 0], ends[e, 1]))] = _key(ends[e, 0], ends[e, 1])
    flat, planned = ends.reshape(-1), np.zeros((2 * _BLOCK, 2), uint64)
    for n in range(-2 * _BLOCK, attempts):
        now, soon = uint64(n % (2 * _BLOCK)), uint64((n + _BLOCK) % (2 * _BLOCK))
        if n >= 0:
            _attempt(flat, slots, planned[now, 0], planned[now, 1])
        a, b, c, d = _vertices(flat, planned[soon, 0], planned[soon, 1])
        for key in (_key(a, b), _key(c, d), _key(c, b), _key(a, d)):
            prefetch(slots, _home(slots, key))
        for i in range(2):
            planned[now, i] = rng.integers(len(flat))
            prefetch(flat, planned[now, i])
