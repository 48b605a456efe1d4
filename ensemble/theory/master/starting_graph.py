"""What the master equation needs to know of the graph from which a network grows."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ensemble.arrays import Floats
from ensemble.models.start import Start


@dataclass(frozen=True, eq=False)
class StartingGraph:
    """Each array has a value for each vertex."""

    k: Floats
    R: Floats
    M: Floats
    strength: Floats
    U: Floats  # The neighbours' total strength.
    Q: Floats
    deficit: Floats  # By how much the neighbours' k + a is below 0, in total.

    @classmethod
    def of(cls, start: Start, a: float) -> "StartingGraph":
        def matrix(edges: NDArray[np.integer], values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, (edges[:, 0], edges[:, 1])), shape=(start.N, start.N))

        edges, ones = start.edges, np.ones(len(start.edges))
        linked, weighted = matrix(edges, ones), matrix(edges, start.weights)
        # With each edge pointing to its end of higher degree, a hub adds few paths to look at.
        rank = np.argsort(np.argsort(start.degree))
        upwards = rank[edges[:, 0]] < rank[edges[:, 1]]
        up = matrix(np.where(upwards[:, None], edges, edges[:, ::-1]), ones)
        # These count the triangles on each edge, by the ranks that its ends have in them.
        lowest_to_highest, middle_to_highest = (up @ up) * up, (up.T @ up) * up
        M = (lowest_to_highest + lowest_to_highest.T + middle_to_highest).sum(axis=1)

        linked, weighted = linked + linked.T, weighted + weighted.T
        k, strength = linked.sum(axis=1), weighted.sum(axis=1)
        deficit = linked @ np.maximum(-a - k, 0)
        return cls(k, linked @ k, M, strength, linked @ strength, weighted @ k, deficit)

    @classmethod
    @functools.lru_cache(maxsize=16)
    def complete(cls, m: int) -> "StartingGraph":
        """The default, of m + 1 vertices. It is kept, so that solutions from it can be too."""
        k = np.full(m + 1, float(m))
        return cls(k, k * k, k * (k - 1) / 2, k, k * k, k * k, np.zeros_like(k))
