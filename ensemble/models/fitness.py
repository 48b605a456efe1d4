"""Attachment by fitness times degree."""

import math

import numpy as np

from ensemble.containers.sampler import Sampler
from ensemble.models.interface import model, with_traits
from ensemble.models.start import Start
from ensemble.typing import Graph, Rng


def _check_start(start: Start, m: int, theta: float) -> str | None:
    eta = np.asarray(start.network.attributes.get("eta", 1.0), float)
    if not ((eta >= 0) & (eta <= 1)).all():
        return "its attribute eta must be a number from 0 to 1 at every vertex"
    attractive = np.count_nonzero(eta * start.degree)
    if attractive < m:
        return f"a newcomer needs m = {m} vertices that can attract links, and it has {attractive}"
    return None


@with_traits(cost=15, check_start=_check_start)
@model(
    kind="graph",
    parameters=("theta",),
    defaults={"theta": 0},
    attributes=("eta",),
    requires="theta > -1",
    valid=lambda m, theta: theta > -1,
    scratch_bytes=lambda m: 24,
)
def fitness(g: Graph, theta: float, rng: Rng) -> None:
    """Links to m vertices with probability proportional to their fitness eta times their degree.

    The attribute eta has the density (theta + 1) (1 - eta)**theta on [0, 1]. Parameter: theta > -1,
    by default 0. Above theta = 1, a finite share of the links condenses on the fittest vertices.
    The usual start is the complete graph on m + 1 vertices.

    After Bianconi and Barabási, Europhys. Lett. 54, 436 and Phys. Rev. Lett. 86, 5632 (2001).
    """
    eta = g.attributes["eta"]
    for v in range(g.attributes.given("eta"), g.N):
        eta[v] = -math.expm1(-rng.exponential() / (theta + 1))  # 1 - u**(1 / (theta + 1))
    sampler = Sampler(g.N)
    for v in range(g.vertex_count):
        sampler.set(v, eta[v] * g.degree(v))
    targets = np.empty(g.m, np.int64)
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        for i in range(g.m):
            targets[i] = sampler.draw(rng)
            sampler.set(targets[i], 0.0)  # The targets are distinct.
        for target in targets:
            g.add_edge(newcomer, target)
            sampler.set(target, eta[target] * g.degree(target))
        sampler.set(newcomer, eta[newcomer] * g.m)
