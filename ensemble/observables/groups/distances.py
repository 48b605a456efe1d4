"""The mean distance in the largest component.

One breadth-first search serves 64 sources, each with a bit of its own in every vertex's word.
"""

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ensemble.compiling.intrinsics import count_bits, prefetch
from ensemble.compiling.jit import kernel
from ensemble.network.any_graph import Adjacency
from ensemble.network.network import Network
from ensemble.observables.axes import POINT
from ensemble.observables.declaration import group
from ensemble.observables.groups.components import roots_of
from ensemble.observables.tally import Totals, value_totals
from ensemble.observables.variables import Variable
from ensemble.typing import Rng

SOURCES = 64
_SEEN, _ARRIVING = range(2)  # Of a vertex: the sources that have reached it, or do in this step.


@group(
    Variable("mean_distance", POINT, "mean distance", r"\ell"),
    is_random=True,
    cost=10,
    bytes_per_edge=32,
)
def distances(network: Network) -> Totals:
    """the mean distance between two vertices of the largest component"""
    roots = roots_of(network.N, network.ends)
    members = np.flatnonzero(roots == np.bincount(roots).argmax())
    pairs = min(len(members), SOURCES) * (len(members) - 1)
    sources = _some_of(members, network.stream("distances"))
    total = _total_distance(network.adjacency, sources, np.zeros((network.N, 2), uint64))
    return value_totals(POINT, "mean_distance", total / pairs if pairs else np.nan)


@kernel
def _some_of(members: NDArray[np.intp], rng: Rng) -> NDArray[np.intp]:
    for i in range(min(len(members), SOURCES)):
        j = i + rng.integers(len(members) - i)
        members[i], members[j] = members[j], members[i]
    return members[:SOURCES]


@kernel
def _total_distance(
    adjacency: Adjacency, sources: NDArray[np.intp], state: NDArray[np.uint64]
) -> float:
    N = len(state)
    front = np.empty(N, np.int32)
    bits = np.empty(N, uint64)
    reached = np.empty(N + 1, np.int32)
    for i, v in enumerate(sources):
        front[i] = v
        bits[i] = state[v, _SEEN] = uint64(1) << uint64(i)
    size = len(sources)
    distance = 0
    total = 0.0
    while size:
        count = 0
        distance = distance + 1
        for i in range(size):
            prefetch(adjacency.first, front[min(i + 16, size - 1)])
            prefetch(adjacency.neighbors, adjacency.first[front[min(i + 8, size - 1)]])
            for e in range(adjacency.first[front[i]], adjacency.first[front[i] + 1]):
                u = adjacency.neighbors[e]
                new = bits[i] & ~state[u, _SEEN]
                reached[count] = u  # It stays in the list only if these are its first new bits.
                count += (new != 0) & (state[u, _ARRIVING] == 0)
                state[u, _ARRIVING] |= new
        for i in range(count):
            u = front[i] = reached[i]
            bits[i] = state[u, _ARRIVING]
            state[u, _ARRIVING] = 0
            state[u, _SEEN] |= bits[i]
            total += distance * count_bits(np.int64(bits[i]))
        size = count
    return total
