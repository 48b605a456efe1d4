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
from ensemble.kernels.intrinsics import prefetch
from ensemble.kernels.jit import constant, inline
from ensemble.kernels.targets import Growth, is_taken, stamps_size, take
from ensemble.kernels.urn import BLOCK, NEXT, Urn, draw_ahead, new_urn, next_token, put, token_at
from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LinearLaw

_HEADROOM = 2.0  # A new ceiling, over f.
_TOKENS = 4  # For the weight that one step adds.
_AHEAD = 4  # Draws between a prefetch and its use.

# Of a vertex: f and its ceiling; the sum of c f over younger neighbours; the sum of c times the
# ceiling over older ones; the worth of its tokens; one more than its latest younger edge.
_F, _CEILING, _YOUNGER, _OLDER_BOUND, _COVER, _LATEST = range(6)


class _State(NamedTuple):
    """An edge is an entry of the flat table. Indices are unsigned, to spare numba's sign checks.

    A starting vertex's padding has c = 0, so every row can be read whole.
    """

    worth: float
    table: NDArray[np.int32]
    c: Floats
    previous: NDArray[np.uint32]  # one more than the edge before it at its older end
    vertex: Floats
    urn: Urn


@inline
def _older_end(state: _State, v: int, m: int, i: int) -> Any:
    """The older end of v's i-th edge, and the edge's c."""
    e = uint64(v * m + i)
    return uint64(max(state.table[e], 0)), state.c[e]


@inline
def _strength(state: _State, v: int, m: int) -> float:
    total = state.vertex[uint64(v), _YOUNGER]
    for i in range(m):
        older, c = _older_end(state, v, m, i)
        total += c * state.vertex[older, _F]
    return state.vertex[uint64(v), _F] * total


@inline
def _cover(state: _State, v: Any) -> None:
    """Give v tokens until they cover its strength while its older neighbours stay in bounds."""
    vertex = state.vertex
    bound = vertex[v, _F] * (vertex[v, _YOUNGER] + vertex[v, _OLDER_BOUND])
    while vertex[v, _COVER] < bound:
        vertex[v, _COVER] += state.worth
        put(state.urn, v)


@inline
def _raise_ceiling(state: _State, s: Any, m: int) -> None:
    rise = _HEADROOM * state.vertex[s, _F] - state.vertex[s, _CEILING]
    state.vertex[s, _CEILING] += rise
    following = int(state.vertex[s, _LATEST])
    while following:
        e = uint64(following - 1)
        younger, following = e // uint64(m), int(state.previous[e])
        state.vertex[younger, _OLDER_BOUND] += state.c[e] * rise
        _cover(state, younger)


@inline
def _reinforce(state: _State, s: int, m: int, delta: float) -> None:
    vertex = state.vertex
    rise = vertex[uint64(s), _F] * delta / _strength(state, s, m)
    vertex[uint64(s), _F] += rise
    for i in range(m):
        older, c = _older_end(state, s, m, i)
        vertex[older, _YOUNGER] += c * rise
        _cover(state, older)
    if vertex[uint64(s), _F] > vertex[uint64(s), _CEILING]:
        _raise_ceiling(state, uint64(s), m)


@inline
def _link(state: _State, t: Any, e: Any) -> None:
    """Add edge e of the newest vertex t, whose f is still 1, with weight 1."""
    s, vertex = uint64(state.table[e]), state.vertex
    c = state.c[e] = 1.0 / vertex[s, _F]
    vertex[s, _YOUNGER] += c
    vertex[t, _OLDER_BOUND] += c * vertex[s, _CEILING]
    state.previous[e] = int(vertex[s, _LATEST])
    vertex[s, _LATEST] = int(e) + 1
    _cover(state, s)


@inline
def _draw(state: _State, t: int, m: int, rng: Any) -> int:
    """A vertex by strength. At the first step all are equal, and tokens may be far too large."""
    while t > m + 1:
        draw_ahead(state.urn, rng)
        coming = token_at(state.urn, min(state.urn.at[NEXT] + _AHEAD, BLOCK - 1))
        prefetch(state.vertex, coming * (_LATEST + 1))
        prefetch(state.vertex, coming * (_LATEST + 1) + _LATEST)
        prefetch(state.table, coming * m)
        prefetch(state.c, coming * m)
        v = next_token(state.urn)
        if v >= 0 and rng.random() * state.vertex[uint64(v), _COVER] < _strength(state, v, m):
            return v
    return rng.integers(t)


@inline
def _grow(state: _State, stamps: Any, m: int, delta: float, rng: Any) -> None:
    for t in range(len(state.vertex)):
        state.vertex[t, _F] = state.vertex[t, _CEILING] = 1.0
        i = 0
        while t > m and i < m:
            v = _draw(state, t, m, rng)
            if not is_taken(state.table, stamps, t, m, i, v):
                take(state.table, stamps, t, m, i, v)
                i += 1
        for i in range(m):
            e = uint64(t * m + i)
            if t > m:
                _reinforce(state, int(state.table[e]), m, delta)
            if i < t:
                _link(state, uint64(t), e)
            else:
                state.c[e] = 0.0
        _cover(state, uint64(t))


@with_traits(
    cost=10,
    mean_weight=lambda m, delta: 1 + delta,
    law=LinearLaw(
        lambda m, delta: -2 * m * delta / (2 * delta + 1),
        logarithmic_term=r"\frac{m}{2\delta+1}\ln\frac{(2\delta+1)k}{m}",
    ),
    methods=("asymptotic", "rate", "master"),
)
@model(
    parameter="delta",
    weighted=True,
    requires="delta >= 0",
    valid=lambda m, delta: delta >= 0,
    scratch_bytes=lambda m: 108 + 4 * m,
)
def bbv(net: Growth, delta: float, rng: Any) -> None:
    """Links by strength; each target's edges then share a further weight delta.

    Barrat, Barthélemy and Vespignani, Phys. Rev. Lett. 92, 228701 (2004).
    """
    N, m = net.N, net.m
    # The total strength is 2 _TOKENS tokens per vertex; the half at younger ends has headroom.
    urn = new_urn(int(N * (_TOKENS * (1 + _HEADROOM) + 2)))
    table, c, vertex = net.targets.reshape(-1), net.weights.reshape(-1), np.zeros((N, _LATEST + 1))
    state = _State(m * (1 + delta) / _TOKENS, table, c, np.empty(N * m, np.uint32), vertex, urn)
    stamps = np.zeros(stamps_size(net), np.int32)
    if m == 4:  # With m a constant, the loops over a row are unrolled.
        _grow(state, stamps, constant(4), delta, rng)
    else:
        _grow(state, stamps, m, delta, rng)
    for t in range(N):
        for e in range(t * m, t * m + min(t, m)):
            c[e] *= vertex[t, _F] * vertex[table[e], _F]
