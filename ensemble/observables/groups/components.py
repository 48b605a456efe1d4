"""The connected components."""

import numpy as np
from numpy.typing import NDArray

from ensemble.compiling.jit import inline, kernel
from ensemble.network.any_graph import Ends
from ensemble.network.network import Network
from ensemble.observables.axes import POINT
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, value_totals
from ensemble.observables.variables import Variable


@group(
    Variable("giant", POINT, "share of the largest component", r"S"),
    Variable("components", POINT, "number of components", r"n_c"),
    Variable("mean_component", POINT, "size of a vertex's small component", r"\langle s \rangle"),
    cost=1,
    bytes_per_edge=12,
)
def components(network: Network) -> Totals:
    """the sizes of the connected components"""
    sizes = np.bincount(roots_of(network.N, network.ends))
    sizes = np.sort(sizes[sizes > 0]).astype(float)
    small = sizes[:-1]
    values = {
        "giant": sizes[-1] / network.N,
        "components": len(sizes),
        "mean_component": (small * small).sum() / small.sum() if len(small) else np.nan,
    }
    return {k: v for name in values for k, v in value_totals(POINT, name, values[name]).items()}


@inline
def _root(parent: NDArray[np.int32], v: int) -> int:
    while parent[v] != v:
        parent[v] = parent[parent[v]]  # Halves the path for the next time.
        v = parent[v]
    return v


@kernel
def roots_of(N: int, ends: Ends) -> NDArray[np.int32]:
    """For each vertex, the lowest one in its component."""
    parent = np.arange(N, dtype=np.int32)
    for e in range(len(ends)):
        one = _root(parent, ends[e, 0])
        other = _root(parent, ends[e, 1])
        parent[max(one, other)] = min(one, other)
    for v in range(N):
        parent[v] = parent[parent[v]]
    return parent
