"""A grown network, as users and their observables see it."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.kernels.targets import Growth


@dataclass(frozen=True, eq=False)
class Network:
    """A grown network. Vertices are numbered from 0 in their order of birth.

    Attributes
    ----------
    model, N, m, parameter, seed, realization
        What `grow` needs to make it again.
    targets : (N, m) int32
        Each vertex's older neighbours. A starting vertex has fewer than m; -1 fills its row.
    edges : (E, 2) int64
        (younger, older), in the order of their birth.
    weights : (E,) float64 or None
        The edges' weights, for a weighted model.
    degree : (N,) int64
    """

    model: str
    m: int
    parameter: float
    N: int
    seed: int
    realization: int
    _growth: Growth = field(repr=False)

    @property
    def targets(self) -> NDArray[np.int32]:
        return _read_only(self._growth.targets.view())

    @functools.cached_property
    def edges(self) -> NDArray[np.int64]:
        younger = np.repeat(np.arange(self.N), np.minimum(np.arange(self.N), self.m))
        return _read_only(np.column_stack([younger, self.targets[self.targets >= 0]]))

    @functools.cached_property
    def weights(self) -> NDArray[np.float64] | None:
        table = self._growth.weights
        return _read_only(table[self.targets >= 0]) if len(table) else None

    @functools.cached_property
    def degree(self) -> NDArray[np.int64]:
        younger = np.bincount(self.targets[self.m + 1 :].reshape(-1), minlength=self.N)
        return _read_only(younger + self.m)

    def to_networkx(self) -> Any:
        """An undirected `networkx.Graph`, with weights as the edge attribute "weight"."""
        try:
            import networkx
        except ImportError:
            raise ImportError("to_networkx needs networkx: pip install networkx") from None
        graph = networkx.empty_graph(self.N)
        if self.weights is None:
            graph.add_edges_from(self.edges.tolist())
        else:
            columns = [*self.edges.T.tolist(), self.weights.tolist()]
            graph.add_weighted_edges_from(zip(*columns, strict=True))
        return graph

    def to_scipy(self) -> Any:
        """The symmetric adjacency matrix as a `scipy.sparse.csr_array` of weights, or of ones."""
        from scipy import sparse

        values = np.ones(len(self.edges)) if self.weights is None else self.weights
        lower = sparse.csr_array((values, tuple(self.edges.T)), shape=(self.N, self.N))
        return lower + lower.T


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
