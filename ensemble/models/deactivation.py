"""Growth in which only a few vertices are active, and can gain links."""

import numpy as np

from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.typing import Graph, Rng


def _check_start(start: Start, m: int, a: float) -> str | None:
    if m > start.N:
        return f"m = {m} vertices must be active, and it has {start.N}"
    if a + start.degree[-m:].min() + 1 - m <= 0:
        return "a + k - m would not be positive for one of its youngest m vertices"
    return None


@with_traits(cost=4, check_start=_check_start)
@model(
    kind="graph",
    parameters=("a",),
    requires="a > 0",
    valid=lambda m, a: a > 0,
    scratch_bytes=lambda m: 0,
)
def deactivation(g: Graph, a: float, rng: Rng) -> None:
    """Links to the m active vertices; then one of these or the newcomer retires.

    The newcomer becomes active, and one of the m + 1 retires with probability proportional to
    1/(a + k - m). At first the youngest m are active. Parameter: a > 0. The usual start is the
    complete graph on m + 1 vertices.

    After Klemm and Eguíluz, Phys. Rev. E 65, 036123 (2002).
    """
    m = g.m
    a = max(a, 1e-300)  # A newcomer's weight 1/a would overflow; it retires for certain anyway.
    active = np.arange(g.vertex_count - m, g.vertex_count + 1)
    while g.vertex_count < g.N:
        newcomer = active[m] = g.add_vertex()
        for i in range(m):
            g.add_edge(newcomer, active[i])
        # Each takes the choice over with its share of the weight so far.
        retiring, total = 0, 0.0
        for i in range(m + 1):
            weight = 1 / (a + (g.degree(active[i]) - m))
            total += weight
            if rng.random() * total < weight:
                retiring = i
        active[retiring] = newcomer
