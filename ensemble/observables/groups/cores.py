"""The k-cores, by the method of Batagelj and Zaveršnik, arXiv:cs/0310049.

Vertices are taken away in order of the degree that they have left. They stay sorted by it, since a
vertex that loses an edge only has to change places with the first one of its degree.
"""

import numpy as np
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import prefetch
from ensemble.compiling.jit import kernel
from ensemble.network.any_graph import Adjacency
from ensemble.network.network import Network
from ensemble.observables.axes import DEGREE, POINT
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, mean_totals, value_totals
from ensemble.observables.variables import Variable


@group(
    Variable("coreness", DEGREE, "coreness", r"\bar{k}_\mathrm{core}(k)"),
    Variable("core_max", POINT, "highest coreness", r"k_\mathrm{core}^\mathrm{max}"),
    cost=4,
    bytes_per_edge=28,
)
def cores(network: Network) -> Totals:
    """the highest k for which a vertex belongs to the k-core"""
    state = np.empty((network.N, 2), np.int32)
    state[:, _LEFT] = network.degree
    _peel(network.adjacency, state, np.empty(network.N, np.int32))
    coreness = state[:, _LEFT].astype(float)
    along_k = mean_totals(DEGREE, "coreness", network.degree, coreness)
    return along_k | value_totals(POINT, "core_max", coreness.max())


_LEFT, _PLACE = range(2)  # Of a vertex: the degree that it has left, and its place in the order.


@kernel
def _peel(adjacency: Adjacency, state: NDArray[np.int32], order: NDArray[np.int32]) -> None:
    """In the end, the degree that each vertex has left is its coreness."""
    first_of = np.zeros(state[:, _LEFT].max() + 3, np.int64)  # The first place of each degree.
    for v in range(len(state)):
        first_of[state[v, _LEFT] + 2] += 1
    for k in range(1, len(first_of)):
        first_of[k] += first_of[k - 1]
    for v in range(len(state)):
        state[v, _PLACE] = first_of[state[v, _LEFT] + 1]
        order[state[v, _PLACE]] = v
        first_of[state[v, _LEFT] + 1] += 1
    for place in range(len(order)):
        v = order[place]
        prefetch(adjacency.neighbors, adjacency.first[order[min(place + 8, len(order) - 1)]])
        for e in range(adjacency.first[v], adjacency.first[v + 1]):
            u = adjacency.neighbors[e]
            k = state[u, _LEFT]
            if k > state[v, _LEFT]:
                front = order[first_of[k]]
                order[state[u, _PLACE]] = front
                order[first_of[k]] = u
                state[front, _PLACE] = state[u, _PLACE]
                state[u, _PLACE] = first_of[k]
                state[u, _LEFT] = k - 1
                first_of[k] += 1
