"""The degrees that the master equation follows: each small one, and coarse bins for the hubs.

A bin is a node of the grid. A vertex whose degree lies between nodes is shared among the six
nearest, with the weights of polynomial interpolation. That keeps the number of vertices and the
first five moments of their degree exact, so coarse bins do not spread the hubs out.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ensemble.arrays import Floats

# The nodes that share a degree, counted from the last node at or below it.
_NEAREST = np.arange(-2, 4)


class DegreeGrid:
    """Every degree from 0 to `last_single`, and then ever wider bins, up to `highest`.

    At large k, there are `resolution` bins for each factor e.

    Attributes
    ----------
    k, width : ndarray
        The degree of each node, and the number of degrees that it stands for.
    """

    def __init__(self, last_single: int, resolution: int, highest: float) -> None:
        self.last_single, self.resolution = last_single, resolution
        nodes = np.arange(math.ceil(self._position(np.array(float(highest)))) + len(_NEAREST))
        self.k = self._degree(nodes)
        self.width = np.cosh(np.maximum(nodes - last_single, 0) / self.resolution)
        # The weights come from distances, since k + 1 would be rounded to k in a huge network.
        nearest = nodes[:, None] + _NEAREST
        weights = _interpolation_weights(self._degree(nearest) - self.k[:, None] - 1)
        weights[:, _NEAREST == 0] = -weights[:, _NEAREST != 0].sum(axis=1, keepdims=True)
        self._one_up = self._matrix(nearest, weights).T.tocsr()

    def move_up(self, amounts: Floats) -> Floats:
        """The change at each node when these amounts, one row for each kind, go from k to k + 1."""
        return (self._one_up @ amounts.T).T

    def shares(self, k: Floats) -> sparse.csr_array:
        """A row for each of these degrees, with its share in each node.

        It interpolates from the nodes to these degrees, and its transpose puts vertices in bins.
        """
        nearest = np.floor(self._position(k)).astype(np.intp)[:, None] + _NEAREST
        return self._matrix(nearest, _interpolation_weights(self._degree(nearest) - k[:, None]))

    def _degree(self, node: NDArray[np.intp]) -> Floats:
        beyond = np.maximum(node - self.last_single, 0)
        return node - beyond + self.resolution * np.sinh(beyond / self.resolution)

    def _position(self, k: Floats) -> Floats:
        """The inverse of `_degree`."""
        beyond = np.maximum(k - self.last_single, 0) / self.resolution
        return np.minimum(k, self.last_single) + self.resolution * np.arcsinh(beyond)

    def _matrix(self, nearest: NDArray[np.intp], weights: Floats) -> sparse.csr_array:
        used = (weights != 0) & (nearest >= 0) & (nearest < len(self.k))
        entries = weights[used], (np.nonzero(used)[0], nearest[used])
        return sparse.csr_array(entries, shape=(len(nearest), len(self.k)))


def _interpolation_weights(distances: Floats) -> Floats:
    """Lagrange's weights for a point, from each node's degree less that of the point."""
    weights = np.ones_like(distances)
    for i in range(len(_NEAREST)):
        others = np.delete(distances, i, axis=1)
        weights[:, i] = (others / (others - distances[:, [i]])).prod(axis=1)
    return weights
