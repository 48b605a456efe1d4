"""A grown network, as users and their observables see it."""

import functools
import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.network.structure import Structure


@dataclass(frozen=True, eq=False)
class Network:
    """A grown network. Its vertices are numbered from 0 in their order of birth.

    Attributes
    ----------
    model, m, parameters, seed, realization
        What `grow` needs to make it again. `parameters` is a dict, and `parameter` the first.
    N : int
        The vertices that exist. A model of your own may end with fewer than were asked for.
    edges : (E, 2) int64
        (source, target), as each was added; so in a table, (younger, older). They are in the order
        of their birth, unless some were removed.
    weights : (E,) float64 or None
        The edges' weights, for a weighted model.
    directed : bool
        Whether u → v and v → u are two edges.
    degree : (N,) int64
        Each vertex's neighbours, whichever way the edges point.
    targets : (N, m) int32
        Each vertex's older neighbours; -1 fills its row. It is wider if some have more than m.

    Examples
    --------
    >>> import ensemble
    >>> net = ensemble.grow("ba", N=4, m=2, seed=1)
    >>> net.edges[:3].tolist(), int(net.degree.sum())
    ([[1, 0], [2, 0], [2, 1]], 10)
    """

    model: str
    m: int
    parameter: float
    N: int
    seed: int
    realization: int
    parameters: Mapping[str, float]
    directed: bool
    _structure: Structure = field(repr=False)

    @functools.cached_property
    def edges(self) -> NDArray[np.int64]:
        return _read_only(self._structure.arcs[0].astype(np.int64))

    @functools.cached_property
    def weights(self) -> NDArray[np.float64] | None:
        weights = self._structure.arcs[1]
        return None if weights is None else _read_only(weights)

    @functools.cached_property
    def degree(self) -> NDArray[np.int64]:
        return _read_only(self._structure.degree)

    @functools.cached_property
    def targets(self) -> NDArray[np.int32]:
        if (table := self._structure.table) is not None:
            return _read_only(table.targets)
        older, younger = np.sort(self._structure.ends).T
        order = np.argsort(younger, kind="stable")
        counts = np.bincount(younger, minlength=self.N)
        columns = np.arange(len(order)) - (np.cumsum(counts) - counts)[younger[order]]
        rows = np.full((self.N, max(self.m, counts.max())), -1, np.int32)
        rows[younger[order], columns] = older[order]
        return _read_only(rows)

    def to_networkx(self) -> Any:
        """A `networkx.Graph` or `DiGraph`, with any weights as the edge attribute "weight"."""
        networkx = _optional("networkx")
        graph = networkx.empty_graph(self.N, networkx.DiGraph if self.directed else networkx.Graph)
        if self.weights is None:
            graph.add_edges_from(self.edges.tolist())
        else:
            columns = [*self.edges.T.tolist(), self.weights.tolist()]
            graph.add_weighted_edges_from(zip(*columns, strict=True))
        return graph

    def to_igraph(self) -> Any:
        """An `igraph.Graph`, with any weights as the edge attribute "weight"."""
        graph = _optional("igraph").Graph(self.N, self.edges, self.directed)
        if self.weights is not None:
            graph.es["weight"] = self.weights.tolist()
        return graph

    def to_scipy(self) -> Any:
        """The adjacency matrix as a `scipy.sparse.csr_array` of weights, or of ones.

        It is symmetric, unless the network is directed: then each row is a source.
        """
        from scipy import sparse

        values = np.ones(len(self.edges)) if self.weights is None else self.weights
        matrix = sparse.csr_array((values, tuple(self.edges.T)), shape=(self.N, self.N))
        return matrix if self.directed else matrix + matrix.T


def _optional(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"to_{package} needs {package}: pip install {package}") from None


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
