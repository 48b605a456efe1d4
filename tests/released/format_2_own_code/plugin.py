"""The models and observables of store.zip, which commit d0a0a84 wrote. Never change them."""

import functools
from dataclasses import dataclass

import networkx as nx
import numba
import numpy as np

import ensemble

BOOSTS = np.array([1.0, 1.25, 1.5])


@dataclass
class Power:
    exponent: float

    def __call__(self, x):
        return x**self.exponent


ROOT = Power(0.5)


@numba.njit
def boost(rng):
    return BOOSTS[rng.integers(len(BOOSTS))]


@functools.cache
def links(m):
    return m + 1


@ensemble.model(kind="graph", parameters=("a", "gain", "leave"), defaults={"a": 1}, weighted=True)
def reinforced(g, a, gain, leave, rng):
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        while g.degree(newcomer) < g.m:
            v = g.preferential(rng, a)
            if g.add_edge(newcomer, v):
                g.set_weight(newcomer, v, boost(rng) + gain * g.strength(v) / g.degree(v))
        if rng.random() < leave:
            g.remove_vertex(g.random_vertex(rng))


@ensemble.model(kind="graph", parameter="p", directed=True, uses_m=False)
def citing(g, p, rng):
    sampler = ensemble.Sampler(g.N)
    for v in range(g.vertex_count):
        sampler.set(v, 1.0)
    while g.vertex_count < g.N:
        cited = sampler.draw(rng)
        newcomer = g.add_vertex()
        g.add_edge(newcomer, cited)
        for v in g.successors(cited):
            if rng.random() < p:
                g.add_edge(newcomer, v)
        sampler.set(cited, g.in_degree(cited) + 1.0)
        sampler.set(newcomer, rng.uniform(0.5, 1.5))


@ensemble.model(kind="python", parameters=("p", "w"), weighted=True)
def shortcuts(N, m, p, w, rng):
    graph = nx.circulant_graph(N, range(1, links(m)))
    for u, v in rng.integers(N, size=(int(p * N), 2)).tolist():
        if u != v:
            graph.add_edge(u, v)
    nx.set_edge_attributes(graph, w, "weight")
    return graph


@ensemble.model(kind="python", uses_m=False)
def regrown(N, rng):
    """One model may grow another."""
    return ensemble.grow(citing, N=N, p=0.5, seed=int(rng.integers(2**62)))


@ensemble.observable
def root_degree(net):
    return ROOT(net.degree)


@ensemble.observable(along="s")
def squared_root(net):
    """One observable may call another."""
    return root_degree(net) ** 2


@ensemble.observable(along="point")
@numba.njit
def triangles(net, rng):
    """A name that later versions use too."""
    v = rng.integers(0, net.N)
    return net.first[v + 1] - net.first[v] + net.weights.sum() + net.parameters.sum()


@ensemble.observable(along={"w": [0, 0.5, 1]})
def survivors(net, rng):
    return [np.sum(rng.random(len(net.edges)) < share) for share in (0, 0.5, 1)]
