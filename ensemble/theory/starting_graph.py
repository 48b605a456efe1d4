"""What the master equation needs to know of the graph from which a network grows."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ensemble.arrays import Floats


@dataclass(frozen=True, eq=False)
class StartingGraph:
    """Each array has a value for each vertex."""

    k: Floats
    R: Floats
    M: Floats
    strength: Floats
    U: Floats  # The neighbours' total strength.
    Q: Floats

    @classmethod
    def of(cls, size: int, edges: NDArray[np.integer], weights: Floats | None) -> "StartingGraph":
        def matrix(pairs: NDArray[np.integer], values: Floats) -> sparse.csr_array:
            return sparse.csr_array((values, (pairs[:, 0], pairs[:, 1])), shape=(size, size))

        ones = np.ones(len(edges))
        linked, weighted = matrix(edges, ones), matrix(edges, ones if weights is None else weights)
        linked, weighted = linked + linked.T, weighted + weighted.T
        k, strength = linked.sum(axis=1), weighted.sum(axis=1)
        # With each edge pointing to its end of higher degree, a hub adds few paths to look at.
        rank = np.argsort(np.argsort(k))
        upwards = rank[edges[:, 0]] < rank[edges[:, 1]]
        up = matrix(np.where(upwards[:, None], edges, edges[:, ::-1]), ones)
        lowest_to_highest, middle_to_highest = (up @ up) * up, (up.T @ up) * up
        M = (lowest_to_highest + lowest_to_highest.T + middle_to_highest).sum(axis=1)
        return cls(k, linked @ k, M, strength, linked @ strength, weighted @ k)

    @classmethod
    @functools.lru_cache(maxsize=16)
    def complete(cls, m: int) -> "StartingGraph":
        """The default, of m + 1 vertices. It is kept, so that solutions from it can be too."""
        k = np.full(m + 1, float(m))
        return cls(k, k * k, k * (k - 1) / 2, k, k * k, k * k)
