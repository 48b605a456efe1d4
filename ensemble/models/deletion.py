"""Preferential attachment in which vertices also leave."""

from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LEAST_BIRTH_CHANCE
from ensemble.typing import Graph, Rng


@with_traits(
    cost=30,
    mean_degree=lambda m, r, a: 2 * m / (1 + r),
    births=lambda m, r, a: 1 / (1 - r),
    check_start=lambda start, m, r, a: start.lacks_targets(m, a),
)
@model(
    kind="graph",
    parameters=("r", "a"),
    defaults={"a": 1},
    requires="a > 0 and 0 <= r < 1 - 1e-10, so that the network grows",
    valid=lambda m, r, a: r >= 0 and 1 - r > LEAST_BIRTH_CHANCE and a > 0,
    scratch_bytes=lambda m: 0,
)
def deletion(g: Graph, r: float, a: float, rng: Rng) -> None:
    """Links to m vertices by k + a; then, with probability r, a uniform vertex leaves.

    The vertex that leaves may be the newcomer, and takes its edges along. Growth ends after the
    first step that leaves N vertices. Parameters: r in [0, 1); and a > 0, by default 1. The usual
    start is the complete graph on m + 1 vertices.

    After Moore, Ghoshal and Newman, Phys. Rev. E 74, 036121 (2006).
    """
    a = min(a, 1e100)  # The degree is then lost in rounding, and the total weight could overflow.
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        while g.degree(newcomer) < g.m:
            g.add_edge(newcomer, g.preferential(rng, a))
        if rng.random() < r:
            g.remove_vertex(g.random_vertex(rng))
