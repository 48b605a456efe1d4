"""Directed preferential attachment, as of pages on the web."""

from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.models.traits import LEAST_BIRTH_CHANCE
from ensemble.typing import Graph, Rng


def _check_start(start: Start, m: int, *parameters: float) -> str | None:
    if len(start.edges) or min(parameters[2:]) > 0:
        return None
    return "without an edge, delta_in and delta_out must be positive"


@with_traits(
    cost=15,
    mean_degree=lambda m, alpha, beta, *deltas: 2 / (1 - beta),
    check_start=_check_start,
)
@model(
    kind="graph",
    parameters=("alpha", "beta", "delta_in", "delta_out"),
    uses_m=False,
    directed=True,
    requires="none negative, alpha + beta <= 1 and beta < 1 - 1e-10, so that vertices are added",
    valid=lambda m, alpha, beta, *deltas: (
        min(alpha, beta, *deltas) >= 0
        and alpha + beta <= 1 + 1e-12
        and 1 - beta > LEAST_BIRTH_CHANCE
    ),
    scratch_bytes=lambda m: 0,
)
def web(g: Graph, alpha: float, beta: float, delta_in: float, delta_out: float, rng: Rng) -> None:
    """Adds one directed edge: from a newcomer, between old vertices, or to a newcomer.

    The three have the probabilities alpha, beta and 1 - alpha - beta. An old source is drawn by its
    out-degree + delta_out, and an old target by its in-degree + delta_in. A loop or a repeat adds
    nothing. No parameter is negative, and there is no m. The usual start is the edge 1 → 0.

    After Bollobás, Borgs, Chayes and Riordan, Proc. 14th SODA, 132 (2003).
    """

    def old_vertex(end: int, delta: float) -> int:
        """The source (0) or the target (1) of a uniform edge, or else a uniform vertex."""
        if rng.random() * (g.edge_count + delta * g.vertex_count) < g.edge_count:
            return g.random_edge(rng)[end]
        return g.random_vertex(rng)

    while g.vertex_count < g.N:
        event = rng.random()
        if event < alpha:
            target = old_vertex(1, delta_in)
            g.add_edge(g.add_vertex(), target)
        elif event < alpha + beta:
            g.add_edge(old_vertex(0, delta_out), old_vertex(1, delta_in))
        else:
            source = old_vertex(0, delta_out)
            g.add_edge(source, g.add_vertex())
