"""A growing random graph, with no preference at all."""

from ensemble.models.interface import model, with_traits
from ensemble.typing import Graph, Rng


@with_traits(
    cost=10,
    mean_degree=lambda m, delta: 2 * delta,
)
@model(
    kind="graph",
    parameters=("delta",),
    uses_m=False,
    requires="0 <= delta <= 1",
    valid=lambda m, delta: 0 <= delta <= 1,
    scratch_bytes=lambda m: 0,
)
def random_growth(g: Graph, delta: float, rng: Rng) -> None:
    """Adds an isolated vertex; then, with probability delta, joins two uniform vertices.

    The two are distinct, and nothing is added if they are joined already. Parameter: delta in
    [0, 1]; there is no m. The usual start is one edge.

    After Callaway, Hopcroft, Kleinberg, Newman and Strogatz, Phys. Rev. E 64, 041902 (2001).
    """
    while g.vertex_count < g.N:
        g.add_vertex()
        if rng.random() < delta:
            u = v = g.random_vertex(rng)
            while v == u:
                v = g.random_vertex(rng)
            g.add_edge(u, v)
