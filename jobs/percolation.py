"""An observable of one's own, on an axis of its own. `percolation.toml` runs it."""

import numba
import numpy as np

import ensemble

OCCUPIED = np.linspace(0, 1, 51)


@numba.njit
def root(parent, v):
    while parent[v] != v:
        parent[v] = parent[parent[v]]
        v = parent[v]
    return v


@ensemble.observable(along={"occupied": OCCUPIED})
@numba.njit
def percolation(net, rng):
    """share of the vertices in the largest cluster

    Edges are occupied one by one in a random order, so one pass gives the largest cluster for
    every number of them. That number is then drawn from the binomial law of each probability.
    After Newman and Ziff, Phys. Rev. Lett. 85, 4104 (2000).
    """
    edges = len(net.edges)
    parent, size = np.arange(net.N), np.ones(net.N, np.int64)
    largest, order = np.ones(edges + 1), np.arange(edges)
    for n in range(edges):
        chosen = n + int(rng.random() * (edges - n))
        order[n], order[chosen] = order[chosen], order[n]
        u, v = root(parent, net.edges[order[n], 0]), root(parent, net.edges[order[n], 1])
        if u != v:
            if size[u] < size[v]:
                u, v = v, u
            parent[v] = u
            size[u] += size[v]
        largest[n + 1] = max(largest[n], size[u])
    return np.array([largest[rng.binomial(edges, p)] for p in OCCUPIED]) / net.N
