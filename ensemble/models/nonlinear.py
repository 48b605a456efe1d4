"""Attachment by a power of the degree.

Vertices are kept sorted into tiers of degree, within which k**alpha varies by less than a factor
1.5. A draw picks a tier by its size times its top weight, then a uniform member, and accepts it
with its share of the top weight. A chosen vertex is set aside at the front of its tier, so a hub
that holds nearly all the weight is not drawn again, and no weight is ever subtracted.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.kernels.growth import Floats, Growth
from ensemble.kernels.jit import inline
from ensemble.models.interface import model

_SPREAD = 1.5
_VERTEX, _DEGREE = range(2)
_START, _STOP, _ASIDE, _TOP = range(4)  # Of a tier: its part of `order`, and its highest degree.


class _Tiers(NamedTuple):
    order: NDArray[np.int32]  # (vertex, degree), highest tier first
    tier: NDArray[np.int32]
    tier_of: NDArray[np.int32]  # by degree
    share: Floats  # by degree: its weight over its tier's top weight
    live: NDArray[np.int32]  # the tiers that have members, highest first
    weight: Floats  # along `live`: the top weight, relative to a tier that is in the draw
    reach: Floats  # along `live`: the running total of weights


@inline
def _describe(tiers: _Tiers, k: int, c: int, alpha: float, N: int) -> None:
    """Extend the tables to degree k, which lies in tier c."""
    if tiers.tier[c, _TOP] == 0:
        top = k * _SPREAD ** min(1 / alpha, 100.0)
        tiers.tier[c, _TOP] = int(min(top, N))
    tiers.tier_of[k] = c
    tiers.share[k] = (k / tiers.tier[c, _TOP]) ** alpha


@inline
def _weigh(tiers: _Tiers, count: int, alpha: float) -> None:
    """Weigh the live tiers against the highest one still in the draw, so that none overflows."""
    unit = 0
    for j in range(count):
        c = tiers.live[j]
        if unit == 0 and tiers.tier[c, _START] + tiers.tier[c, _ASIDE] < tiers.tier[c, _STOP]:
            unit = tiers.tier[c, _TOP]
        tiers.weight[j] = (tiers.tier[c, _TOP] / unit) ** alpha if unit else 0.0


@inline
def _list_live(tiers: _Tiers, size: int) -> int:
    count = position = 0
    while position < size:
        c = tiers.tier_of[tiers.order[position, _DEGREE]]
        tiers.live[count] = c
        position = tiers.tier[c, _STOP]
        count += 1
    return count


@inline
def _accumulate(tiers: _Tiers, count: int) -> float:
    total = 0.0
    for j in range(count):
        c = tiers.live[j]
        size = tiers.tier[c, _STOP] - tiers.tier[c, _START] - tiers.tier[c, _ASIDE]
        total += size * tiers.weight[j]
        tiers.reach[j] = total
    return total


@inline
def _swap(order: NDArray[np.int32], i: int, j: int) -> None:
    for field in range(2):
        order[i, field], order[j, field] = order[j, field], order[i, field]


@inline
def _draw(tiers: _Tiers, count: int, total: float, rng: Any) -> int:
    """Draw a vertex and set it aside."""
    while True:
        x, j = rng.random() * total, 0
        for below in range(count - 1):
            j += tiers.reach[below] <= x
        c = tiers.live[j]
        front = tiers.tier[c, _START] + tiers.tier[c, _ASIDE]
        position = front + rng.integers(tiers.tier[c, _STOP] - front)
        if rng.random() < tiers.share[tiers.order[position, _DEGREE]]:
            _swap(tiers.order, position, front)
            tiers.tier[c, _ASIDE] += 1
            return tiers.order[front, _VERTEX]


@inline
def _raise_aside(tiers: _Tiers, c: int, alpha: float, N: int) -> bool:
    """Add a link to each vertex set aside in tier c. Returns whether the live tiers changed."""
    tier, changed = tiers.tier, False
    for position in range(tier[c, _START], tier[c, _START] + tier[c, _ASIDE]):
        k = tiers.order[position, _DEGREE] + 1
        tiers.order[position, _DEGREE] = k
        leaves = k > tier[c, _TOP]
        if tiers.share[k] == 0:
            _describe(tiers, k, c + leaves, alpha, N)
        if leaves:
            _swap(tiers.order, position, tier[c, _START])
            changed |= tier[c + 1, _START] == tier[c + 1, _STOP]
            tier[c, _START] += 1
            tier[c + 1, _STOP] += 1
            changed |= tier[c, _START] == tier[c, _STOP]
    tier[c, _ASIDE] = 0
    return changed


@model(
    parameter="alpha",
    requires="alpha >= 0",
    valid=lambda m, alpha: alpha >= 0,
    scratch_bytes=lambda m: 36,
)
def nonlinear(net: Growth, alpha: float, rng: Any) -> None:
    """Links to vertices with probability proportional to k**alpha.

    Krapivsky, Redner and Leyvraz, Phys. Rev. Lett. 85, 4629 (2000).
    """
    N, m = net.N, net.m
    tiers = _Tiers(
        np.empty((N, 2), np.int32),
        np.zeros((N + 1, 4), np.int32),
        np.empty(N + 1, np.int32),
        np.zeros(N + 1),
        np.empty(N, np.int32),
        np.empty(N),
        np.empty(N),
    )
    _describe(tiers, m, 0, alpha, N)
    count, stale = 0, True
    for t in range(N):
        if t > m:
            if stale:
                count, stale = _list_live(tiers, t), False
                _weigh(tiers, count, alpha)
            for i in range(m):
                total = _accumulate(tiers, count)
                if total < 1e-200:  # With the hubs set aside, the rest could underflow.
                    _weigh(tiers, count, alpha)
                    total, stale = _accumulate(tiers, count), True
                net.targets[t, i] = _draw(tiers, count, total, rng)
            for j in range(count):
                stale |= _raise_aside(tiers, tiers.live[j], alpha, N)
        tiers.order[t, _VERTEX], tiers.order[t, _DEGREE] = t, m
        stale |= tiers.tier[0, _START] == t
        tiers.tier[0, _STOP] = t + 1
