"""The weighted model of Barrat, Barthélemy and Vespignani, exactly, in O(m) an edge.

A reinforcement multiplies all edges of a vertex by one factor, so w(i, j) = c(i, j) f(i) f(j), with
c fixed at the edge's birth. Each vertex keeps the sum of c f over its younger neighbours, and reads
its m older ones directly: its exact strength costs O(m).

Draws are by rejection from an urn of equal tokens, of which each vertex holds enough to cover its
strength. When a hub's f grows, all its younger neighbours grow stronger. They are covered in
advance, up to a ceiling on that f, and are visited only when f passes the ceiling, which then
doubles. As f grows no faster than about the root of the degree, the visits are O(1) an edge.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.kernels.growth import Floats, Growth, is_taken, stamps_size, take
from ensemble.kernels.hints import prefetch
from ensemble.kernels.jit import inline
from ensemble.models.interface import model

_HEADROOM = 2.0  # A new ceiling, over f.
_TOKENS = 4  # For the weight that one step adds.
_AHEAD = 16  # Tokens drawn at once, so that their reads overlap. The stream depends on it.

# Of a vertex: f and its ceiling; the sum of c f over younger neighbours; the sum of c times the
# ceiling over older ones; the worth of its tokens; its latest edge from a younger vertex.
_F, _CEILING, _YOUNGER, _OLDER_BOUND, _COVER, _LATEST = range(6)


class _State(NamedTuple):
    m: int
    token: float
    table: NDArray[np.int32]
    c: Floats  # by edge, which is an entry of the flat table
    previous: NDArray[np.uint32]  # by edge: one more than the edge before it at its older end
    vertex: Floats
    urn: NDArray[np.int32]
    tokens: NDArray[np.int64]  # the one number of tokens in the urn


@inline
def _strength(state: _State, v: int) -> float:
    total = state.vertex[v, _YOUNGER]
    for e in range(v * state.m, v * state.m + min(v, state.m)):
        total += state.c[e] * state.vertex[state.table[e], _F]
    return state.vertex[v, _F] * total


@inline
def _cover(state: _State, v: int) -> None:
    """Give v tokens until they cover its strength while its older neighbours stay in bounds."""
    vertex = state.vertex
    bound = vertex[v, _F] * (vertex[v, _YOUNGER] + vertex[v, _OLDER_BOUND])
    while vertex[v, _COVER] < bound:
        vertex[v, _COVER] += state.token
        state.urn[state.tokens[0]] = v
        state.tokens[0] += 1


@inline
def _raise_ceiling(state: _State, s: int) -> None:
    rise = _HEADROOM * state.vertex[s, _F] - state.vertex[s, _CEILING]
    state.vertex[s, _CEILING] += rise
    e = np.int64(state.vertex[s, _LATEST]) - 1
    while e >= 0:
        younger = np.uint32(e) // np.uint32(state.m)
        state.vertex[younger, _OLDER_BOUND] += state.c[e] * rise
        _cover(state, younger)
        e = np.int64(state.previous[e]) - 1


@inline
def _reinforce(state: _State, s: int, delta: float) -> None:
    rise = state.vertex[s, _F] * delta / _strength(state, s)
    state.vertex[s, _F] += rise
    for e in range(s * state.m, s * state.m + min(s, state.m)):
        state.vertex[state.table[e], _YOUNGER] += state.c[e] * rise
        _cover(state, state.table[e])
    if state.vertex[s, _F] > state.vertex[s, _CEILING]:
        _raise_ceiling(state, s)


@inline
def _link(state: _State, t: int, e: int) -> None:
    """Add edge e of the newest vertex t, whose f is still 1, with weight 1."""
    s, vertex = state.table[e], state.vertex
    state.c[e] = 1.0 / vertex[s, _F]
    vertex[s, _YOUNGER] += state.c[e]
    vertex[t, _OLDER_BOUND] += state.c[e] * vertex[s, _CEILING]
    state.previous[e] = vertex[s, _LATEST]
    vertex[s, _LATEST] = e + 1
    _cover(state, s)


@inline
def _draw(state: _State, stamps: Any, drawn: Any, t: int, rng: Any) -> None:
    """Draw t's targets by strength. At the first step all strengths are equal."""
    m, i = state.m, 0
    while i < m:
        count = min(m - i + m // 2, _AHEAD)
        for j in range(count):
            drawn[j] = state.urn[rng.integers(state.tokens[0])] if t > m + 1 else rng.integers(t)
        for j in range(count):
            prefetch(state.vertex, drawn[j] * state.vertex.shape[1])
            prefetch(state.table, drawn[j] * m)
            prefetch(state.c, drawn[j] * m)
        for j in range(count):
            v = drawn[j]
            if i == m or is_taken(state.table, stamps, t, m, i, v):
                continue
            if t == m + 1 or rng.random() * state.vertex[v, _COVER] < _strength(state, v):
                take(state.table, stamps, t, m, i, v)
                i += 1


@model(
    parameter="delta",
    weighted=True,
    requires="delta >= 0",
    valid=lambda m, delta: delta >= 0,
    scratch_bytes=lambda m: 112 + 4 * m,
)
def bbv(net: Growth, delta: float, rng: Any) -> None:
    """Links by strength; each target's edges then share a further weight delta.

    Barrat, Barthélemy and Vespignani, Phys. Rev. Lett. 92, 228701 (2004).
    """
    N, m = net.N, net.m
    # The total strength is 2 _TOKENS tokens a vertex; the half at younger ends has headroom.
    most_tokens = int(N * (_TOKENS * (1 + _HEADROOM) + 2))
    state = _State(
        m,
        m * (1 + delta) / _TOKENS,
        net.targets.reshape(-1),
        net.weights.reshape(-1),
        np.empty(N * m, np.uint32),
        np.zeros((N, 6)),
        np.empty(most_tokens, np.int32),
        np.zeros(1, np.int64),
    )
    stamps, drawn = np.zeros(stamps_size(net), np.int32), np.empty(_AHEAD, np.int64)
    for t in range(N):
        state.vertex[t, _F] = state.vertex[t, _CEILING] = 1.0
        if t > m:
            _draw(state, stamps, drawn, t, rng)
        for e in range(t * m, t * m + min(t, m)):
            if t > m:
                _reinforce(state, state.table[e], delta)
            _link(state, t, e)
        _cover(state, t)
    for t in range(N):
        for e in range(t * m, t * m + min(t, m)):
            state.c[e] *= state.vertex[t, _F] * state.vertex[state.table[e], _F]
