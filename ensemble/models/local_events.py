"""Growth with new links and rewiring between old vertices."""

from ensemble.models.interface import model, with_traits
from ensemble.models.traits import LEAST_BIRTH_CHANCE
from ensemble.typing import Graph, Rng


@with_traits(
    cost=20,
    mean_degree=lambda m, p, q: 2 * m * (1 - q) / (1 - p - q),
    check_start=lambda start, m, p, q: start.lacks_targets(m, 1),
)
@model(
    kind="graph",
    parameters=("p", "q"),
    requires="p >= 0, q >= 0 and p + q < 1 - 1e-10, so that vertices are added",
    valid=lambda m, p, q: p >= 0 and q >= 0 and 1 - p - q > LEAST_BIRTH_CHANCE,
    scratch_bytes=lambda m: 0,
)
def local_events(g: Graph, p: float, q: float, rng: Rng) -> None:
    """Adds m links with probability p, rewires m with probability q, or else adds a vertex.

    To add a link, a uniform vertex links to a non-neighbour with probability proportional to k + 1,
    if it has one. To rewire, a uniform vertex, unless it is isolated, drops a uniform edge of its
    own and then links in the same way. So does a newcomer, m times. Parameters: p >= 0 and q >= 0,
    with p + q < 1. The usual start is the complete graph on m + 1 vertices.

    After Albert and Barabási, Phys. Rev. Lett. 85, 5234 (2000).
    """

    def link(v: int) -> None:
        if g.degree(v) < g.vertex_count - 1:
            while not g.add_edge(v, g.preferential(rng, 1)):
                pass

    while g.vertex_count < g.N:
        event = rng.random()
        if event < p:
            for _ in range(g.m):
                link(g.random_vertex(rng))
        elif event < p + q:
            for _ in range(g.m):
                v = g.random_vertex(rng)
                if g.degree(v) > 0:
                    g.remove_edge(v, g.random_neighbor(v, rng))
                    link(v)
        else:
            newcomer = g.add_vertex()
            for _ in range(g.m):
                link(newcomer)
