"""Preferential attachment with aging.

Every weight changes at every step, so the sampler holds only a bound on each. A vertex that is
drawn is accepted with its true weight over its bound, and the bound is then tightened.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import inline
from ensemble.compiling.pages import large_empty
from ensemble.containers.graph.layout import arrays_at, prefetch_vertex
from ensemble.containers.levels import coming
from ensemble.containers.sampler import Sampler, address_of
from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.typing import Graph, Rng


def _check_start(start: Start, m: int, alpha: float, a: float) -> str | None:
    """The m vertices that age favours, among those that attract links, must be within reach."""
    if why := start.lacks_targets(m, a):
        return why
    ages = start.N - np.flatnonzero(start.degree + a > 0)
    if alpha > 0 and alpha * math.log10(ages[-m]) > 320:
        return "its vertices that attract links are so old that their weights would round to 0"
    return None


@inline
def _grow(
    g: Graph,
    alpha: float,
    a: float,
    rng: Rng,
    sampler: Sampler,
    bound: Floats,
    factor: Floats,
    targets: NDArray[np.int64],
) -> None:
    """`factor` is that of each age, and `bound` each vertex's greatest up to the time `horizon`."""
    horizon = 0

    def set_bound(v: int, t: int) -> None:
        """A weight that falls with age is greatest now, and one that rises at the horizon."""
        bound[v] = factor[(t if alpha >= 0 else horizon) - v]
        sampler.set(v, max(g.degree(v) + a, 0.0) * bound[v])

    for t in range(g.vertex_count, g.N):
        if t > horizon:
            horizon = g.N if alpha >= 0 else t + int((t - g.m) / (1 - alpha))
            unit = 1.0 if alpha >= 0 else float(horizon)  # So that no power overflows.
            for age in range(1, horizon + 1):
                factor[age] = (age / unit) ** -alpha
            for v in range(t):
                set_bound(v, t)
        g.add_vertex()
        while g.degree(t) < g.m:
            v = sampler.draw(rng)
            for later in coming(address_of(sampler)):
                prefetch(bound, later)
                prefetch(factor, t - later)
                prefetch(factor, t - later + 8)
                prefetch_vertex(arrays_at(g), later)
            if rng.random() * bound[v] < factor[t - v]:
                sampler.set(v, 0.0)  # The targets are distinct.
                targets[g.degree(t)] = v
                g.add_edge(t, v)
            else:
                set_bound(v, t)
        for i in range(g.m):
            set_bound(targets[i], t + 1)
        if t < horizon:
            set_bound(t, t + 1)


@with_traits(cost=20, check_start=_check_start)
@model(
    kind="graph",
    parameters=("alpha", "a"),
    defaults={"a": 0},
    requires="a > -m and (m + 1)**abs(alpha) < 1e100",
    valid=lambda m, alpha, a: a > -m and abs(alpha) * math.log10(m + 1) < 100,
    scratch_bytes=lambda m: 56,
)
def aging(g: Graph, alpha: float, a: float, rng: Rng) -> None:
    """Newcomer t links to m vertices v with probability proportional to (k + a) (t - v)**-alpha.

    Parameters: alpha, which makes old vertices less attractive if it is positive; and a > -m,
    by default 0. The usual start is the complete graph on m + 1 vertices.

    After Dorogovtsev and Mendes, Phys. Rev. E 62, 1842 (2000).
    """
    a = min(a, 1e280)  # A Sampler takes no more, and the degree is long lost in rounding.
    bound = large_empty(g.N, np.float64)
    factor = large_empty(2 * g.N, np.float64)  # No horizon lies farther.
    _grow(g, alpha, a, rng, Sampler(g.N), bound, factor, np.empty(g.m, np.int64))
