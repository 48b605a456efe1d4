"""Attachment by a power of the degree.

The m vertices of highest degree are the hubs. They are drawn exactly, and taken out of the draw
once chosen, since one may hold nearly all the weight. All others are drawn by rejection from an
urn. None of them outweighs a hub, and a hub is always left, so at most half the draws are repeats.
The urn is refilled, with tokens of a new worth, when it overflows or the network has doubled.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import constant, inline
from ensemble.compiling.pages import large_empty
from ensemble.containers.targets import Growth, Targets, add_start_degrees
from ensemble.containers.urn import (
    BLOCK,
    RANGE,
    SIZE,
    Urn,
    draw_ahead,
    new_urn,
    next_token,
    put,
    token_at,
)
from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.models.traits import KernelLaw
from ensemble.randomness.stream import fill
from ensemble.typing import Rng

_TOKENS = 3  # For the mean weight, at a refill.
_MOST_TOKENS = 10  # A vertex, on average.
# Hubs this heavy are chosen before any vertex of the urn, so only their order is affected.
_HEAVIEST = 1e280
_WEIGHTS_AT_ONCE = 64  # Powers are cheaper when none waits for another.
# Of a vertex: its degree; its tokens; the last step that chose it, or _HUB.
_VERTEX = np.dtype([("degree", uint32), ("held", uint32), ("chosen", uint32)], align=True)
_HUB = 2**32 - 1


class _State(NamedTuple):
    vertex: np.ndarray  # of _VERTEX
    weight: Floats  # by degree, as far as it is needed
    hubs: NDArray[np.uint32]
    free: Floats  # along `hubs`: the weight, or 0 once chosen in this step
    uniforms: Floats
    urn: Urn


@inline
def _weight(state: _State, v: int) -> float:
    return state.weight[state.vertex[uint64(v)].degree]


@inline
def _tabulate(state: _State, lowest: int, highest: int, m: int, alpha: float) -> None:
    for k in range(lowest, highest + 1):
        state.weight[k] = min((k / m) ** alpha, _HEAVIEST)


@inline
def _cover(state: _State, v: int, worth: float, t: int) -> bool:
    """Give v the tokens that its weight needs. Returns False if the urn would overflow."""
    while state.vertex[uint64(v)].held * worth < _weight(state, v):
        if state.urn.at[SIZE] >= _MOST_TOKENS * (t + 1):
            return False
        put(state.urn, v)
        state.vertex[uint64(v)].held += 1
    return True


@inline
def _refill(state: _State, t: int) -> float:
    """Fill the urn anew for the vertices before t, and return a token's worth."""
    total = 0.0
    for v in range(t):
        state.vertex[v].held = 0
        total += _weight(state, v) if state.vertex[v].chosen != _HUB else 0.0
    state.urn.at[SIZE] = state.urn.at[RANGE] = 0
    worth = total / (_TOKENS * (t - len(state.hubs))) if total > 0 else 1.0
    for v in range(t):
        if state.vertex[v].chosen != _HUB:
            _cover(state, v, worth, t)
    return worth


@inline
def _urn_weight(state: _State, worth: float, rng: Rng) -> float:
    if draw_ahead(state.urn, rng):
        for j in range(BLOCK):
            prefetch(state.vertex, token_at(state.urn, j))
    return state.urn.at[RANGE] * worth


@inline
def _draw(state: _State, t: int, m: int, worth: float, u: float, rng: Rng) -> int:
    """One target of t. The uniform u decides the first attempt."""
    in_hubs = 0.0
    for h in range(m):
        in_hubs += state.free[h]
    while True:
        in_urn = _urn_weight(state, worth, rng)
        x = u * (in_urn + in_hubs)
        if x >= in_urn:
            hub = 0
            passed = 0.0
            beyond = x - in_urn
            for h in range(m):
                before = passed
                passed = passed + state.free[h]
                hub += passed <= beyond
                state.free[h] = 0.0 if (before <= beyond) & (beyond < passed) else state.free[h]
            if hub < m:  # Else rounding has overshot.
                return int(state.hubs[uint64(hub)])
        else:
            v = next_token(state.urn)
            free = v >= 0 and state.vertex[uint64(v)].chosen < t
            if free and rng.random() * state.vertex[uint64(v)].held * worth < _weight(state, v):
                state.vertex[uint64(v)].chosen = t
                return v
        u = rng.random()


@inline
def _choose(state: _State, targets: Targets, t: int, m: int, worth: float, rng: Rng) -> None:
    """If even the lightest hub would win each draw, all hubs are chosen, in whatever order."""
    fill(rng, state.uniforms, m)
    lightest = _HEAVIEST
    lowest = 1.0
    for h in range(m):
        state.free[h] = _weight(state, state.hubs[h])
        lightest = min(lightest, state.free[h])
        lowest = min(lowest, state.uniforms[h])
    in_urn = _urn_weight(state, worth, rng)
    all_hubs = lowest * (in_urn + lightest) >= in_urn
    for i in range(m):
        v = int(state.hubs[i]) if all_hubs else _draw(state, t, m, worth, state.uniforms[i], rng)
        targets[uint64(t), i] = v


@inline
def _promote(state: _State, v: int, m: int) -> int:
    """Let v replace the least hub, if it has passed it. Returns the one that is now in the urn."""
    least = 0
    for h in range(m):
        if state.vertex[state.hubs[h]].degree < state.vertex[state.hubs[least]].degree:
            least = h
    other = int(state.hubs[least])
    if state.vertex[v].degree <= state.vertex[other].degree:
        return v
    state.hubs[least] = v
    state.vertex[v].chosen = _HUB
    state.vertex[other].chosen = 0
    return other


@inline
def _begin(net: Growth, alpha: float, state: _State) -> int:
    """Enter the starting graph. Returns the highest degree whose weight is known."""
    m, vertex = net.m, state.vertex
    for v in range(net.first):
        vertex[v].degree = 0
        vertex[v].chosen = _HUB if v < m else 0
    add_start_degrees(net, vertex["degree"])
    known = m
    for v in range(net.first):
        known = max(known, int(vertex[v].degree))
        if v < m:
            state.hubs[v] = v
        else:
            _promote(state, v, m)
    _tabulate(state, 0, known, m, alpha)
    return known


@inline
def _grow(net: Growth, m: int, alpha: float, state: _State, known: int, rng: Rng) -> None:
    vertex = state.vertex
    worth = 0.0
    refill_at = 0
    for t in range(net.first, net.N):
        if t >= refill_at:
            worth = _refill(state, t)
            refill_at = 2 * t
        _choose(state, net.targets, t, m, worth, rng)
        least_hub = net.N
        for h in range(m):
            least_hub = min(least_hub, int(vertex[state.hubs[h]].degree))
        for i in range(m):
            v = uint64(net.targets[uint64(t), i])
            vertex[v].degree += 1
            if vertex[v].degree > known:
                _tabulate(state, known + 1, known + _WEIGHTS_AT_ONCE, m, alpha)
                known += _WEIGHTS_AT_ONCE
        vertex[t].degree = m
        vertex[t].held = 0
        vertex[t].chosen = 0
        fits = _cover(state, t, worth, t)
        for i in range(m):
            u = int(net.targets[uint64(t), i])
            if vertex[uint64(u)].chosen != _HUB:
                u = _promote(state, u, m) if vertex[uint64(u)].degree > least_hub else u
                fits &= _cover(state, u, worth, t)
        if not fits:
            refill_at = 0


def _check_start(start: Start, m: int, alpha: float) -> str | None:
    degrees = start.degree[start.degree > 0]
    if any(alpha * abs(math.log10(k / m)) > 100 for k in np.unique(degrees)):
        return "its weights (k/m)**alpha would lie outside 1e-100 to 1e100"
    return start.lacks_targets(m, 1.0 if alpha == 0 else 0.0)


@with_traits(
    check_start=_check_start,
    law=KernelLaw(lambda alpha: lambda k: k**alpha, lambda m, alpha: alpha <= 1, "alpha ≤ 1"),
)
@model(
    parameter="alpha",
    requires="alpha >= 0",
    valid=lambda m, alpha: alpha >= 0,
    scratch_bytes=lambda m: 20 + 4 * _MOST_TOKENS,
)
def nonlinear(net: Growth, alpha: float, rng: Rng) -> None:
    """Links to m vertices with probability proportional to k**alpha.

    Parameter: alpha >= 0. The usual start is the complete graph on m + 1 vertices.

    Krapivsky, Redner and Leyvraz, Phys. Rev. Lett. 85, 4629 (2000).
    """
    N, m = net.N, net.m
    urn = new_urn(_MOST_TOKENS * (N + 1))
    state = _State(
        large_empty(N, _VERTEX),
        large_empty(N + m + _WEIGHTS_AT_ONCE, np.float64),
        np.empty(m, uint32),
        np.empty(m),
        np.empty(m),
        urn,
    )
    known = _begin(net, alpha, state)
    if m == 4:  # With m a constant, the loops over the hubs are unrolled.
        _grow(net, constant(4), alpha, state, known, rng)
    else:
        _grow(net, m, alpha, state, known, rng)
