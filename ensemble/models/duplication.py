"""Growth by duplication and divergence, as of proteins."""

from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LEAST_BIRTH_CHANCE
from ensemble.typing import Graph, Rng


@with_traits(
    cost=30,
    # A low guess: from sigma = 1/2 on, it grows with N.
    mean_degree=lambda m, sigma: 2 + 4 * sigma,
    check_start=lambda start, m, sigma: None if len(start.edges) else "it has no edge to copy",
)
@model(
    kind="graph",
    parameters=("sigma",),
    uses_m=False,
    requires="1e-10 < sigma <= 1, so that copies are kept",
    valid=lambda m, sigma: LEAST_BIRTH_CHANCE < sigma <= 1,
    scratch_bytes=lambda m: 0,
)
def duplication(g: Graph, sigma: float, rng: Rng) -> None:
    """Copies a uniform vertex, and keeps each of its edges with probability sigma.

    A copy with no edge is discarded. Parameter: sigma in (0, 1]; there is no m. Above sigma = 1/2
    the edges grow faster than N. The usual start is one edge.

    After Ispolatov, Krapivsky and Yuryev, Phys. Rev. E 71, 061911 (2005).
    """
    while g.vertex_count < g.N:
        kept = [v for v in g.neighbors(g.random_vertex(rng)) if rng.random() < sigma]
        if kept:
            copy = g.add_vertex()
            for v in kept:
                g.add_edge(copy, v)
