"""Randomizing a simple graph by swaps that keep every degree.

An attempt picks two uniform edges and one of the two ways to cross them. If that would make a loop
or a repeat, the graph stays as it is and the attempt still counts: only so are all graphs with
these degrees equally likely in the end. Attempts are drawn ahead, so that their reads of the edges
and of the hash table overlap in the memory system.

Directed edges exchange their targets, which keeps every in-degree and out-degree. That alone cannot
reverse a triangle, so two edges that follow each other in one reverse it instead.
"""

import math

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline, kernel
from ensemble.network.any_graph import Ends
from ensemble.randomness import distributions  # noqa: F401 (for rng.integers)
from ensemble.randomness.stream import Stream
from ensemble.typing import Rng

ATTEMPTS_PER_EDGE = 10
_FEWEST_ATTEMPTS = 2000  # On a tiny graph, most attempts fail.
_ENOUGH_FREE = 0.15  # With this share of free pairs, the usual attempts mix a graph.
_LEAST_FREE = 0.005  # A smaller share gets no more attempts than this one.
_BLOCK = 16

Slots = NDArray[np.uint64]  # A set of edges with linear probing. 0 is an empty slot.
Sides = NDArray[np.bool_]


def swapped(
    ends: Ends, degree: NDArray[np.int64], rng: Stream, per_edge: int = ATTEMPTS_PER_EDGE
) -> Ends:
    return ends if _has_one_graph(np.sort(degree)) else _mixed(ends, False, rng, per_edge)


def swapped_across(ends: Ends, sides: Sides, rng: Stream) -> Ends:
    """Every edge still joins the two sides."""
    from_one_side = np.where(sides[ends[:, :1]], ends, ends[:, ::-1])
    return _mixed(from_one_side, True, rng, ATTEMPTS_PER_EDGE)


def swapped_arcs(arcs: Ends, sides: Sides | None, rng: Stream) -> Ends:
    """Every vertex keeps its in-degree and its out-degree, and every edge joins any two sides."""
    kinds = [arcs] if sides is None else [arcs[sides[arcs[:, 0]] == side] for side in (0, 1)]
    return np.concatenate([_mixed(kind, True, rng, ATTEMPTS_PER_EDGE) for kind in kinds])


def _mixed(ends: Ends, directed: bool, rng: Stream, per_edge: int) -> Ends:
    """Where nearly all attempts fail, more are made.

    In a graph that is nearly complete, or nearly a star, a share f of the pairs is free to change.
    Then f² of the attempts succeed, and each free pair is moved 2 f times for an attempt per edge.
    """
    changed = np.array(ends, order="C")
    if len(ends) < 2:
        return changed
    slots = np.zeros(1 << (3 * len(ends)).bit_length(), uint64)
    attempts = max(per_edge * len(ends), _FEWEST_ATTEMPTS)
    free = math.sqrt(_swap(changed, directed, slots, attempts, rng) / attempts)
    needed = int(per_edge * len(ends) * _ENOUGH_FREE / max(free, _LEAST_FREE))
    if needed > attempts:
        _swap(changed, directed, slots, needed - attempts, rng)
    return changed


@kernel
def _has_one_graph(ascending: NDArray[np.int64]) -> bool:
    """It has if one can always take away a vertex that is linked to all others, or to none."""
    low = 0
    high = len(ascending) - 1
    hubs_gone = 0
    while low <= high:
        if ascending[low] == hubs_gone:
            low += 1
        elif ascending[high] - hubs_gone == high - low:
            high = high - 1
            hubs_gone = hubs_gone + 1
        else:
            return False
    return True


@inline
def _key(u: int, v: int, directed: bool) -> uint64:
    if directed:
        return uint64(u) << uint64(32) | uint64(v)
    return uint64(min(u, v)) << uint64(32) | uint64(max(u, v))


@inline
def _home(slots: Slots, key: uint64) -> uint64:
    mixed = key * uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> uint64(32)) * uint64(0xD6E8FEB86659FD93)
    return (mixed >> uint64(28)) & uint64(len(slots) - 1)


@inline
def _find(slots: Slots, key: uint64) -> uint64:
    """The slot that holds the key, or the empty one where it would go."""
    slot = _home(slots, key)
    while (slots[slot] != key) & (slots[slot] != 0):
        slot = (slot + uint64(1)) & uint64(len(slots) - 1)
    return slot


@inline
def _remove(slots: Slots, key: uint64) -> None:
    """Later keys move up into the hole, unless that would put them before their home."""
    mask = uint64(len(slots) - 1)
    hole = _find(slots, key)
    slot = (hole + uint64(1)) & mask
    while slots[slot]:
        if ((slot - _home(slots, slots[slot])) & mask) >= ((slot - hole) & mask):
            slots[hole] = slots[slot]
            hole = slot
        slot = (slot + uint64(1)) & mask
    slots[hole] = 0


@inline
def _has(slots: Slots, key: uint64) -> bool:
    return slots[_find(slots, key)] != 0


@inline
def _insert(slots: Slots, key: uint64) -> None:
    slots[_find(slots, key)] = key


@inline
def _vertices(flat: Ends, one: uint64, other: uint64) -> tuple[int, int, int, int]:
    """The edges (a, b) and (c, d), where a and c are the ends at these places of the flat list."""
    return flat[one], flat[one ^ uint64(1)], flat[other], flat[other ^ uint64(1)]


@inline
def _attempt(flat: Ends, directed: bool, slots: Slots, one: uint64, other: uint64) -> bool:
    """Turn (a, b) and (c, d) into (c, b) and (a, d). Returns whether the graph has changed."""
    a, b, c, d = _vertices(flat, one, other)
    if c == b or a == d:
        return directed and a != d and _reverse_triangle(flat, slots, one, other)
    if _has(slots, _key(c, b, directed)) or _has(slots, _key(a, d, directed)):
        return False
    flat[one] = c
    flat[other] = a
    _remove(slots, _key(a, b, directed))
    _remove(slots, _key(c, d, directed))
    _insert(slots, _key(c, b, directed))
    _insert(slots, _key(a, d, directed))
    return True


@inline
def _reverse_triangle(flat: Ends, slots: Slots, one: uint64, other: uint64) -> bool:
    """Reverse a → b → c → a, if it is closed and none of its edges has an opposite one."""
    a, b, _, c = _vertices(flat, one, other)
    edges = (a, b), (b, c), (c, a)
    for u, v in edges:
        if not _has(slots, _key(u, v, True)) or _has(slots, _key(v, u, True)):
            return False
    third = 0
    while flat[third] != c or flat[third + 1] != a:  # This is too rare to be worth an index.
        third += 2
    flat[one + uint64(1)] = c
    flat[other + uint64(1)] = a
    flat[third + 1] = b
    for u, v in edges:
        _remove(slots, _key(u, v, True))
        _insert(slots, _key(v, u, True))
    return True


@kernel
def _swap(ends: Ends, directed: bool, slots: Slots, attempts: int, rng: Rng) -> int:
    """Each round carries out one attempt, prefetches a later one's slots, and draws a third.

    Returns how many attempts succeeded.
    """
    for e in range(len(ends)):
        coming = min(e + _BLOCK, len(ends) - 1)
        prefetch(slots, _home(slots, _key(ends[coming, 0], ends[coming, 1], directed)))
        _insert(slots, _key(ends[e, 0], ends[e, 1], directed))
    flat = ends.reshape(-1)
    planned = np.zeros((2 * _BLOCK, 2), uint64)
    places = ~1 if directed else ~0  # The mask leaves the places of sources, or all.
    successes = 0
    for n in range(-2 * _BLOCK, attempts):
        now = uint64(n % (2 * _BLOCK))
        soon = uint64((n + _BLOCK) % (2 * _BLOCK))
        if n >= 0:
            successes += _attempt(flat, directed, slots, planned[now, 0], planned[now, 1])
        a, b, c, d = _vertices(flat, planned[soon, 0], planned[soon, 1])
        for u, v in ((a, b), (c, d), (c, b), (a, d)):
            prefetch(slots, _home(slots, _key(u, v, directed)))
        for i in range(2):
            planned[now, i] = rng.integers(len(flat)) & places
            prefetch(flat, planned[now, i])
    return successes
