"""Preferential attachment in which vertices also leave."""

from typing import Any

from ensemble.models.interface import model, with_traits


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
    requires="0 <= r < 1 and a > 0",
    valid=lambda m, r, a: 0 <= r < 1 and a > 0,
    scratch_bytes=lambda m: 0,
)
def deletion(g: Any, r: float, a: float, rng: Any) -> None:
    """Links to m vertices by k + a; then, with probability r, a uniform vertex leaves.

    The vertex that leaves may be the newcomer, and takes its edges along. Growth ends after the
    first step that leaves N vertices. Parameters: r in [0, 1); and a > 0, by default 1. The usual
    start is the complete graph on m + 1 vertices.

    After Moore, Ghoshal and Newman, Phys. Rev. E 74, 036121 (2006).
    """
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        while g.degree(newcomer) < g.m:
            g.add_edge(newcomer, g.preferential(rng, a))
        if rng.random() < r:
            g.remove_vertex(g.random_vertex(rng))
