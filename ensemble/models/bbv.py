"""The weighted model of Barrat, Barthélemy and Vespignani, exactly, in O(m) per edge.

A reinforcement multiplies all edges of a vertex by one factor, so w(i, j) = c(i, j) f(i) f(j), with
c fixed at the edge's birth. Each vertex keeps the sum of c f over its younger neighbours, and reads
its m older ones directly: its exact strength costs O(m).

Draws are by rejection from an urn, in which each vertex has tokens enough to cover its strength.
When a hub's f grows, all its younger neighbours grow stronger. They are covered in advance,
up to a ceiling on that f, and are visited only when f passes the ceiling, which then doubles.
As f grows no faster than about the root of the degree, the visits are O(1) per edge.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import prefetch, row_of
from ensemble.compiling.jit import constant, inline, inline_source, kernel
from ensemble.compiling.pages import large_empty, large_zeros
from ensemble.containers.targets import Growth, has_given_start, is_taken, stamps_size, take
from ensemble.containers.urn import (
    BLOCK,
    Urn,
    draw_ahead,
    new_urn,
    next_token,
    put,
    put_if,
    token_at,
)
from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LinearLaw
from ensemble.typing import Rng

_HEADROOM = 2.0  # A new ceiling, over f.
_TOKENS = 4  # For the weight that one step adds.
# A vertex's edges from younger ones are chained, each to the sixth before it. So there are six
# chains, and the reads that follow them overlap in the memory system.
_CHAINS = 6
_AHEAD = 64  # Edges between a prefetch and its use.

# A vertex fills one cache line.
_VERTEX = np.dtype(
    [
        ("f", float),
        ("ceiling", float),  # of f
        ("younger", float),  # the sum of c f over younger neighbours
        ("older_bound", float),  # the sum of c times the ceiling over older ones
        ("cover", float),  # the worth of its tokens
        ("latest", np.uint32, _CHAINS),  # one more than its latest edges from younger vertices
    ],
    align=True,
)

_WEIGHED_VERTEX = np.dtype([("f", float), ("younger", float)], align=True)


class _State(NamedTuple):
    """An edge is an entry of the flat table. Indices are unsigned, to spare numba's sign checks.

    The usual starting graph's padding has c = 0, so that all rows have m entries.
    """

    worth: float
    table: NDArray[np.int32]
    c: Floats
    previous: NDArray[np.uint32]  # one more than the edge before it in its chain
    vertex: Any  # of _VERTEX
    urn: Urn
    start_ends: NDArray[np.int32]
    start_rows: NDArray[np.int64]  # Where each vertex of a given start has its edges in the table.


class _Weights(NamedTuple):
    """As much of a `_State` as it takes to work out the weights when the targets are known."""

    table: NDArray[np.int32]
    c: Floats
    vertex: Any  # of _WEIGHED_VERTEX
    start_rows: NDArray[np.int64]


class _Rows(NamedTuple):
    """The table's shape. Where these are constants, the loops over a row are unrolled."""

    m: int
    given: int  # The vertices of a given starting graph, whose rows differ in length.


@inline
def _row(state: _State | _Weights, v: int, rows: _Rows) -> tuple[int, int]:
    """The edges from v to older vertices: the first one's entry, and their number."""
    if uint64(v) < uint64(rows.given):
        return state.start_rows[v], state.start_rows[v + 1] - state.start_rows[v]
    return v * rows.m, rows.m


@inline
def _younger_end(state: _State, e: uint64, rows: _Rows) -> uint64:
    if rows.given and e >= uint64(state.start_rows[0]):
        return uint64(state.start_ends[e - uint64(state.start_rows[0]), 0])
    return e // uint64(rows.m)


@inline
def _older_end(state: _State | _Weights, e: int) -> tuple[uint64, float]:
    """An edge's older end, and its c."""
    return uint64(max(state.table[uint64(e)], 0)), state.c[uint64(e)]


@inline
def _strength(state: _State | _Weights, v: int, rows: _Rows) -> float:
    total = state.vertex[uint64(v)].younger
    first, count = _row(state, v, rows)
    for i in range(count):
        older, c = _older_end(state, first + i)
        total += c * state.vertex[older].f
    return state.vertex[uint64(v)].f * total


@inline
def _cover(state: _State, v: uint64) -> None:
    """Give v tokens until they cover its strength while its older neighbours stay in bounds."""
    vertex = state.vertex[v]
    cover = vertex.cover
    bound = vertex.f * (vertex.younger + vertex.older_bound)
    put_if(state.urn, v, cover < bound)  # More than one is rare.
    cover += state.worth * (cover < bound)
    while cover < bound:
        cover += state.worth
        put(state.urn, v)
    vertex.cover = cover


@inline
def _raise_ceiling(state: _State, s: uint64, rows: _Rows) -> None:
    """Cover all younger neighbours of s anew, the latest first."""
    rise = _HEADROOM * state.vertex[s].f - state.vertex[s].ceiling
    state.vertex[s].ceiling += rise
    queue = row_of(state.vertex[s].latest, 0, _CHAINS)
    while queue[0]:
        e = uint64(queue[0] - 1)
        queue = queue[1:] + (state.previous[e],)  # noqa: RUF005 (numba has no other way)
        coming = int(queue[-1]) - 1
        prefetch(state.previous, coming)
        prefetch(state.c, coming)
        prefetch(state.vertex, coming // rows.m)
        younger = _younger_end(state, e, rows)
        state.vertex[younger].older_bound += state.c[e] * rise
        _cover(state, younger)


@inline
def _reinforce(state: _State, s: int, rows: _Rows, delta: float) -> None:
    vertex = state.vertex
    rise = vertex[uint64(s)].f * delta / _strength(state, s, rows)
    vertex[uint64(s)].f += rise
    first, count = _row(state, s, rows)
    for i in range(count):
        older, c = _older_end(state, first + i)
        vertex[older].younger += c * rise
        _cover(state, older)
    if vertex[uint64(s)].f > vertex[uint64(s)].ceiling:
        _raise_ceiling(state, uint64(s), rows)


@inline
def _link(state: _State, t: uint64, e: uint64) -> None:
    """Add edge e of the newest vertex t, whose f is still 1, with the weight that c holds."""
    s = uint64(state.table[e])
    vertex = state.vertex
    c = state.c[e] = state.c[e] / vertex[s].f
    vertex[s].younger += c
    vertex[t].older_bound += c * vertex[s].ceiling
    latest = vertex[s].latest
    before = row_of(vertex[s].latest, 0, _CHAINS)
    latest[0] = e + uint64(1)
    state.previous[e] = before[-1]
    for i in range(1, _CHAINS):
        latest[i] = before[i - 1]
    _cover(state, s)


@inline
def _prefetch_block(state: _State, m: int) -> None:
    """Fetch all that the strengths of the coming tokens' holders depend on."""
    for j in range(BLOCK):
        v = token_at(state.urn, j)
        prefetch(state.vertex, v)
        prefetch(state.table, v * m)
        prefetch(state.c, v * m)
        prefetch(state.c, v * m + m - 1)
    for j in range(BLOCK):
        v = max(token_at(state.urn, j), 0)
        for i in range(m):
            prefetch(state.vertex, state.table[uint64(v * m + i)])


@inline
def _draw(state: _State, m: int, rows: _Rows, rng: Rng) -> int:
    """A vertex by strength."""
    while True:
        if draw_ahead(state.urn, rng):
            _prefetch_block(state, m)
        v = next_token(state.urn)
        if v >= 0 and rng.random() * state.vertex[uint64(v)].cover < _strength(state, v, rows):
            return v


@inline
def _first_draw(
    state: _State, stamps: NDArray[np.int32], t: int, i: int, rows: _Rows, rng: Rng
) -> int:
    """The same at the first step, when tokens may be far larger than any strength."""
    if not rows.given:  # All are equally strong.
        return rng.integers(t)
    chosen, total = 0, 0.0
    for v in range(t):
        if not is_taken(state.table, stamps, t, rows.m, i, v):
            total += _strength(state, v, rows)
            if rng.random() * total < _strength(state, v, rows):
                chosen = v
    return chosen


@inline
def _begin(state: _State, first: int, rows: _Rows) -> None:
    for t in range(first):
        state.vertex[t].f = state.vertex[t].ceiling = 1.0
        entry, count = _row(state, t, rows)
        for e in range(entry, entry + count):
            if state.table[e] >= 0:
                _link(state, uint64(t), uint64(e))
            else:
                state.c[e] = 0.0
        _cover(state, uint64(t))


@inline
def _grow(
    state: _State, stamps: NDArray[np.int32], first: int, rows: _Rows, delta: float, rng: Rng
) -> None:
    m = rows.m
    for t in range(first, len(state.vertex)):
        state.vertex[t].f = state.vertex[t].ceiling = 1.0
        i = 0
        while i < m:
            if t > first:
                v = _draw(state, m, rows, rng)
            else:
                v = _first_draw(state, stamps, t, i, rows, rng)
            if not is_taken(state.table, stamps, t, m, i, v):
                take(state.table, stamps, t, m, i, v)
                i += 1
        for i in range(m):
            e = uint64(t * m + i)
            _reinforce(state, int(state.table[e]), rows, delta)
            _link(state, uint64(t), e)
        _cover(state, uint64(t))


@inline_source
def _start_rows(net: Growth, rows: _Rows) -> NDArray[np.int64]:
    start_rows = np.full(rows.given + 1, net.N * net.m)
    for j in range(len(net.start_ends)):
        start_rows[net.start_ends[j, 0] + 1] += 1
    for v in range(rows.given):
        start_rows[v + 1] += start_rows[v] - net.N * net.m
    return start_rows


@inline
def _multiply_out(state: _State | _Weights, rows: _Rows) -> None:
    """Turn each c into its edge's weight."""
    table, vertex = state.table, state.vertex
    for t in range(len(vertex)):
        entry, count = _row(state, t, rows)
        for e in range(entry, entry + count):
            prefetch(vertex, table[min(e + _AHEAD, len(table) - 1)])
            state.c[e] *= vertex[t].f * vertex[max(table[e], 0)].f


@inline
def _prefetch_strength(state: _Weights, e: int, m: int) -> None:
    """Fetch in two stages what the strengths of the targets after entry e depend on."""
    last = len(state.vertex) * m - 1
    later = state.table[uint64(min(e + _AHEAD // 2, last))]
    prefetch(state.vertex, later)
    prefetch(state.table, later * m)
    prefetch(state.c, later * m)
    sooner = state.table[uint64(min(e + _AHEAD // 4, last))]
    for i in range(m):
        prefetch(state.vertex, state.table[uint64(sooner * m + i)])


@kernel
def _reweigh(net: Growth, delta: float) -> None:
    """Repeat the reinforcements of a table whose targets are drawn, and whose weights are new."""
    rows = _Rows(net.m, net.first if has_given_start(net) else 0)
    table = net.targets.reshape(-1)
    c = net.weights.reshape(-1)
    vertex = large_zeros(net.N, _WEIGHED_VERTEX)
    state = _Weights(table, c, vertex, _start_rows(net, rows))
    for t in range(net.N):
        vertex[t].f = 1.0
        entry, count = _row(state, t, rows)
        for e in range(entry, entry + count):
            if table[e] < 0:
                c[e] = 0.0
                continue
            s = int(table[e])
            if t >= net.first:
                _prefetch_strength(state, e, net.m)
                rise = vertex[uint64(s)].f * delta / _strength(state, s, rows)
                vertex[uint64(s)].f += rise
                first, edges = _row(state, s, rows)
                for i in range(edges):
                    older, share = _older_end(state, first + i)
                    vertex[older].younger += share * rise
            c[e] /= vertex[uint64(s)].f
            vertex[uint64(s)].younger += c[e]
    _multiply_out(state, rows)


@with_traits(
    cost=10,
    reweigh=_reweigh,
    check_start=lambda start, m, delta: start.lacks_targets(m),
    mean_weight=lambda m, delta: 1 + delta,
    law=LinearLaw(
        lambda m, delta: -2 * m * delta / (2 * delta + 1),
        logarithmic_term=r"\frac{m}{2\delta+1}\ln\frac{(2\delta+1)k}{m}",
        reinforcement=lambda m, delta: delta,
        beta_formula=r"(2\delta+1)/(2\delta+2)",
    ),
)
@model(
    parameter="delta",
    weighted=True,
    requires="delta >= 0",
    valid=lambda m, delta: delta >= 0,
    scratch_bytes=lambda m: 124 + 4 * m,
)
def bbv(net: Growth, delta: float, rng: Rng) -> None:
    """Links to m vertices by strength; each target's edges then share a further weight delta.

    Target by target, each edge that it has grows by delta w/strength, and the new edge is added
    with weight 1. Parameter: delta >= 0. The usual start is the complete graph on m + 1 vertices,
    with weights 1.

    Barrat, Barthélemy and Vespignani, Phys. Rev. Lett. 92, 228701 (2004).
    """
    N, m, ends = net.N, net.m, net.start_ends
    table = net.targets.reshape(-1)
    c = net.weights.reshape(-1)
    vertex = large_zeros(N, _VERTEX)
    rows = _Rows(m, net.first if has_given_start(net) else 0)
    start_rows = _start_rows(net, rows)
    start_weight = 0.0
    for j in range(len(ends)):
        start_weight += c[N * m + j]
    worth = max(m * (1 + delta), start_weight / N) / _TOKENS
    # The total strength is 2 _TOKENS tokens per vertex; the half at younger ends has headroom.
    urn = new_urn(int((N * _TOKENS + start_weight / worth) * (1 + _HEADROOM) + 2 * N))
    state = _State(worth, table, c, large_empty(len(c), np.uint32), vertex, urn, ends, start_rows)
    stamps = np.zeros(stamps_size(net), np.int32)
    _begin(state, net.first, rows)
    if m == 4 and not rows.given:
        _grow(state, stamps, net.first, _Rows(constant(4), constant(0)), delta, rng)
    else:
        _grow(state, stamps, net.first, rows, delta, rng)
    _multiply_out(state, rows)
