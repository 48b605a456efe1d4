"""Preferential attachment in two groups, whose members favour or shun their own."""

import numpy as np

from ensemble.containers.sampler import Sampler
from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.typing import Graph, Rng


def _check_start(start: Start, m: int, f: float, h: float) -> str | None:
    if not np.isin(start.network.attributes.get("minority", 0), (0, 1)).all():
        return "its attribute minority must be 0 or 1 at every vertex"
    return start.lacks_targets(m)


@with_traits(cost=15, check_start=_check_start)
@model(
    kind="graph",
    parameters=("f", "h"),
    attributes=("minority",),
    requires="0 <= f <= 1 and 0 < h < 1",
    valid=lambda m, f, h: 0 <= f <= 1 and 0 < h < 1,
    scratch_bytes=lambda m: 48,
)
def homophily(g: Graph, f: float, h: float, rng: Rng) -> None:
    """Links to m vertices, by h k in its own group and by (1 - h) k in the other.

    The attribute minority is 1 with probability f, and else 0. Parameters: f in [0, 1]; and the
    homophily h in (0, 1), of which h = 1/2 is the rule of ba. The usual start is the complete graph
    on m + 1 vertices.

    After Karimi, Génois, Wagner, Singer and Strohmaier, Sci. Rep. 8, 11077 (2018).
    """
    minority = g.attributes["minority"]
    for v in range(g.attributes.given("minority"), g.N):
        minority[v] = rng.random() < f
    # Each group has a draw by degree, and the total degree of the vertices that are in the draw.
    samplers = (Sampler(g.N), Sampler(g.N))
    total = np.zeros(2, np.int64)

    def enter(v: int, group: int) -> None:
        samplers[group].set(v, g.degree(v))
        total[group] += g.degree(v)

    for v in range(g.vertex_count):
        enter(v, int(minority[v]))
    targets = np.empty(g.m, np.int64)
    groups = np.empty(g.m, np.int64)
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        own = int(minority[newcomer])
        for i in range(g.m):
            same = h * total[own]
            other = (1 - h) * total[1 - own]
            groups[i] = own if rng.random() < same / (same + other) else 1 - own
            targets[i] = samplers[groups[i]].draw(rng)
            samplers[groups[i]].set(targets[i], 0.0)  # The targets are distinct.
            total[groups[i]] -= g.degree(targets[i])
        for i in range(g.m):
            g.add_edge(newcomer, targets[i])
            enter(targets[i], groups[i])
        enter(newcomer, own)
