"""What the built-in groups assume, and the notices that say where it fails."""

from collections.abc import Iterator, Mapping

import numpy as np

from ensemble.network.network import Network
from ensemble.observables.declaration import Observable
from ensemble.observables.groups.components import roots_of
from ensemble.observables.groups.distances import SOURCES

_FEWEST_CYCLES = 20  # So many independent cycles are all even by chance once in a million times.


def groups_among(observables: Mapping[str, Observable]) -> set[str]:
    """The names of the built-in ones. A user's observable may have such a name too."""
    return {name for name, observable in observables.items() if not observable.is_own}


def direction_notices(observables: Mapping[str, Observable]) -> Iterator[str]:
    """What to say of these observables of a directed network."""
    groups = groups_among(observables)
    if "randomized" in groups and "randomized_directed" not in groups:
        yield (
            "the group randomized ignores the edges' direction, so what the in-degrees and "
            "out-degrees alone cause will look like structure; the group randomized_directed "
            "keeps them"
        )
    if "spectrum" in groups:
        yield "the group spectrum ignores the edges' direction: its matrix is symmetric"


def sides_notices(observables: Mapping[str, Observable], network: Network) -> Iterator[str]:
    """What to say if the network is bipartite, and its source does not tell."""
    swaps = groups_among(observables) & {"randomized", "randomized_directed"}
    if swaps and network.known_sides is None and _is_plainly_bipartite(network):
        yield (
            "every edge joins two sides, but swaps will also join the vertices of one side; to "
            "keep the sides, give the vertices an attribute 'bipartite' that is 0 or 1"
        )


def sampling_notices(observables: Mapping[str, Observable], network: Network) -> Iterator[str]:
    """What to say if the network is measured only once, so that no error shows a sample as one."""
    if "distances" in groups_among(observables):
        largest = int(np.bincount(roots_of(network.N, network.ends)).max())
        if largest > SOURCES:
            yield (
                f"mean_distance is a sample, from {SOURCES} of {largest:,} vertices; more "
                "realizations give it an error"
            )


def _is_plainly_bipartite(network: Network) -> bool:
    """Take two copies of each vertex, and let each edge change from one copy to the other. Then
    a cycle of odd length would join a vertex's copies.
    """
    N = network.N
    if network.vertices.M.any() or 2 * N >= 2**31:
        return False
    ends = network.ends
    shift = np.array([0, N], np.int32)
    roots = roots_of(2 * N, np.concatenate([ends + shift, ends + shift[::-1]]))
    components = np.count_nonzero(roots == np.arange(2 * N)) // 2
    return bool((roots[:N] != roots[N:]).all() and len(ends) - N + components >= _FEWEST_CYCLES)
