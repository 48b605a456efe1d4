"""One network, as models grow it, readers read it and observables measure it."""

import hashlib
import importlib
import os
import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.containers.targets import Growth, edges_of
from ensemble.errors import InputError, brief
from ensemble.network import saving
from ensemble.network.any_graph import (
    Adjacency,
    Ends,
    WeightedEnds,
    adjacency_of,
    degrees_of,
    vertices_of,
    without_direction,
)
from ensemble.network.attributes import Attributes, Values, read_only
from ensemble.network.history import History, PastOf, UnknownPast
from ensemble.network.swaps import swapped, swapped_across, swapped_arcs
from ensemble.network.vertices import Vertices
from ensemble.randomness.stream import Stream

if TYPE_CHECKING:
    import igraph
    import networkx
    from scipy.sparse import csr_array

_SHOWN = ["model", "m", "parameter", "N", "seed", "realization", "parameters", "directed"]
_ARRAYS = ["edges", "weights", "degree", "targets", "attributes", "birth"]
_METHODS = ["at", "save", "to_networkx", "to_igraph", "to_scipy"]
_NO_TIMES = UnknownPast("its edges have no times")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A simple graph that cannot be changed. Its vertices are numbered from 0 in order of birth.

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
    attributes : mapping of (N,) arrays
        The vertices' own values by name, such as the "eta" of `fitness`.
    birth : (N,) int64
        Each vertex's number during growth, which is the same in the network and in all its past.

    Examples
    --------
    >>> import ensemble
    >>> net = ensemble.grow("ba", N=4, m=2, seed=1)
    >>> net.edges[:3].tolist(), int(net.degree.sum())
    ([[1, 0], [2, 0], [2, 1]], 10)
    """

    N: int
    links: Growth | WeightedEnds  # A table of targets, or the edges and their weights.
    _: KW_ONLY
    directed: bool = False
    attributes: Mapping[str, Values] = field(default_factory=dict)
    birth_numbers: NDArray[np.integer] | None = None  # None stands for 0 to N - 1.
    sides: NDArray[np.bool_] | None = None  # Each vertex's, if it is known to be bipartite.
    history: History = _NO_TIMES
    model: str = ""
    m: int = 0
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    parameter_numbers: tuple[float, ...] = (0.0,)  # As a point has them, with a choice's index.
    seed: int = 0
    realization: int = 0
    key: bytes = b""  # With `index`, it fixes the random numbers of the network's observables.
    index: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "attributes", Attributes(self.attributes))

    def __repr__(self) -> str:
        return f"Network({', '.join(f'{name}={getattr(self, name)!r}' for name in _SHOWN)})"

    def __getstate__(self) -> dict[str, object]:
        """What has been worked out is left behind, since its copy could be written to."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def __dir__(self) -> list[str]:
        """A notebook offers only these names. The others are the package's own, and may change."""
        return [*_SHOWN, *_ARRAYS, *_METHODS]

    @property
    def parameter(self) -> float:
        return self.parameter_numbers[0]

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        return read_only(self.arcs[0].astype(np.int64))

    @cached_property
    def weights(self) -> Floats | None:
        weights = self.arcs[1] if self.is_weighted else None
        return None if weights is None else read_only(weights)

    @cached_property
    def degree(self) -> NDArray[np.int64]:
        return read_only(degrees_of(self.N, self.ends).astype(np.int64))

    @cached_property
    def birth(self) -> NDArray[np.int64]:
        given = self.birth_numbers
        return read_only(np.arange(self.N) if given is None else given.astype(np.int64))

    @cached_property
    def targets(self) -> NDArray[np.int32]:
        if self.table is not None:
            return read_only(self.table.targets)
        older, younger = np.sort(self.ends).T
        order = np.argsort(younger, kind="stable")
        counts = np.bincount(younger, minlength=self.N)
        columns = np.arange(len(order)) - (np.cumsum(counts) - counts)[younger[order]]
        rows = np.full((self.N, max(self.m, counts.max())), -1, np.int32)
        rows[younger[order], columns] = older[order]
        return read_only(rows)

    def at(self, size: float) -> "Network":
        """The network as it stood when a vertex was first about to be added to `size` living ones.

        Parameters
        ----------
        size : int
            The number of vertices. If growth ended there, the result is the network itself. A real
            network's past may have fewer, since what came at one time is never split.

        Returns
        -------
        Network
            With the edges, weights and attributes of that time. `birth` says which vertex is which.

        Raises
        ------
        InputError
            If the network never had that size, or if its past cannot be known.

        Examples
        --------
        >>> import ensemble
        >>> ensemble.grow("ba", N=100, m=2, seed=1).at(10).edges.shape
        (17, 2)
        """
        is_number = isinstance(size, Real) and not isinstance(size, bool)
        if not (is_number and 1 <= size < 2**63 and size == int(size)):
            raise InputError(f"a size must be a whole number from 1, not {brief(size)}")
        past = self.past(int(size))
        if past is None and size != self.N:
            raise InputError(
                f"the network never grew on from {int(size):,} vertices; a size must be at least "
                f"that of its start, and it now has {self.N:,}"
            )
        return past or self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the network to a file, with its direction, weights, attributes and all vertices.

        A warning names any of these that the format cannot hold.

        Parameters
        ----------
        path : path
            Its suffix names the format: .graphml, .gml, .mtx or .csv.

        Examples
        --------
        >>> import ensemble
        >>> ensemble.grow("ba", N=100, m=2, seed=1).save("net.graphml")
        >>> ensemble.measure("net.graphml").attrs["edges"]
        197
        """
        if notice := saving.save(self, path):
            warnings.warn(notice, stacklevel=2)

    def to_networkx(self) -> "networkx.Graph":
        """A `networkx.Graph` or `DiGraph` with the vertices' attributes, and any "weight"."""
        networkx = _optional("networkx")
        graph = networkx.empty_graph(self.N, networkx.DiGraph if self.directed else networkx.Graph)
        for name, values in self.attributes.items():
            networkx.set_node_attributes(graph, dict(enumerate(values.tolist())), name)
        if self.weights is None:
            graph.add_edges_from(self.edges.tolist())
        else:
            columns = [*self.edges.T.tolist(), self.weights.tolist()]
            graph.add_weighted_edges_from(zip(*columns, strict=True))
        return graph

    def to_igraph(self) -> "igraph.Graph":
        """An `igraph.Graph` with the vertices' attributes, and any "weight" of the edges."""
        graph = _optional("igraph").Graph(self.N, self.edges, self.directed)
        for name, values in self.attributes.items():
            graph.vs[name] = values.tolist()
        if self.weights is not None:
            graph.es["weight"] = self.weights.tolist()
        return graph

    def to_scipy(self) -> "csr_array":
        """The adjacency matrix as a `scipy.sparse.csr_array` of weights, or of ones.

        It is symmetric, unless the network is directed: then each row is a source.
        """
        from scipy import sparse

        values = np.ones(len(self.edges)) if self.weights is None else self.weights
        matrix = sparse.csr_array((values, tuple(self.edges.T)), shape=(self.N, self.N))
        return matrix if self.directed else matrix + matrix.T

    # The rest is for the package. Each form of the network is made when it is first needed.

    @property
    def table(self) -> Growth | None:
        """The table of targets, if the network is all in one."""
        links = self.links
        return links if isinstance(links, Growth) and len(links.targets) == self.N else None

    @property
    def is_weighted(self) -> bool:
        links = self.links
        return len(links.weights) > 0 if isinstance(links, Growth) else links[1] is not None

    @property
    def edge_count(self) -> int:
        if (table := self.table) is not None:
            return table.m * table.N - table.m * (table.m + 1) // 2
        return len(self.arcs[0])

    @cached_property
    def arcs(self) -> WeightedEnds:
        """The edges as (source, target), and their weights."""
        return edges_of(self.links) if isinstance(self.links, Growth) else self.links

    @cached_property
    def underlying(self) -> WeightedEnds:
        """The same without direction: two opposite edges are one, with the sum of their weights."""
        if not self.directed or isinstance(self.links, Growth):  # A table has no opposite edges.
            return self.arcs
        return without_direction(self.N, *self.arcs, np.add)

    @property
    def ends(self) -> Ends:
        return self.underlying[0]

    @cached_property
    def vertices(self) -> Vertices:
        if self.table is not None:
            return Vertices.grown(self.table.targets, self.table.weights)
        return vertices_of(self.N, *self.underlying)

    @cached_property
    def adjacency(self) -> Adjacency:
        return adjacency_of(self.ends, self.degree)

    @property
    def known_sides(self) -> NDArray[np.bool_] | None:
        """Its `sides`, or else those that a model's attribute "bipartite" marks, if they fit."""
        if self.sides is not None or "bipartite" not in self.attributes:
            return self.sides
        marks = self.attributes["bipartite"]
        sides: NDArray[np.bool_] = marks == marks[0]
        return sides if (sides[self.ends[:, 0]] != sides[self.ends[:, 1]]).all() else None

    @cached_property
    def randomized(self) -> "Network":
        """The same vertices after swaps that keep degrees and sides, but no weight or direction."""
        rng = self.stream("randomized")
        sides = self.known_sides
        if sides is None:
            return Network(self.N, (swapped(self.ends, self.degree, rng), None))
        return Network(self.N, (swapped_across(self.ends, sides, rng), None))

    @cached_property
    def randomized_directed(self) -> "Network":
        """The same after swaps that keep every in-degree and out-degree."""
        arcs = swapped_arcs(self.arcs[0], self.known_sides, self.stream("randomized_directed"))
        return Network(self.N, (arcs, None), directed=True)

    def past(self, size: int) -> "Network | None":
        """Like `at`, but None where no vertex was ever added to so many."""
        past = self.history.at(self, size)
        if past is None:
            return None
        final = self.history.final if isinstance(self.history, PastOf) else self
        key = final._key_for(f"at {size}")
        past = past._copy(history=PastOf(final, size), key=key, index=self.index)
        return past if self.is_weighted else past.without_weights()

    def without_weights(self) -> "Network":
        if not self.is_weighted:
            return self
        links = self.links
        if isinstance(links, Growth):
            return replace(self, links=links._replace(weights=links.weights[:0]))
        return replace(self, links=(links[0], None))

    def with_numbers(self, key: bytes, index: int) -> "Network":
        """The same network, as far as it has been worked out, with other random numbers."""
        return self._copy(key=key, index=index)

    def with_vertices(self, vertices: Vertices) -> "Network":
        """The same network, whose basic variables are summed from these."""
        return self._copy(vertices=vertices)

    def _copy(self, **changes: object) -> "Network":
        """Unlike `replace`, it keeps the forms that have been made, but for the random ones."""
        other = object.__new__(Network)
        kept = {name: x for name, x in vars(self).items() if not name.startswith("randomized")}
        vars(other).update(kept | changes)
        return other

    def stream(self, name: str) -> Stream:
        """Random numbers for compiled code, fixed by the realization and the name."""
        return Stream().begin(self._key_for(name), self.index)

    def generator(self, name: str) -> np.random.Generator:
        """The same for Python."""
        return generator(self._key_for(name), self.index)

    def _key_for(self, name: str) -> bytes:
        return hashlib.sha256(self.key + name.encode()).digest()[:16]


def generator(key: bytes, index: int) -> np.random.Generator:
    seed = np.random.SeedSequence(int.from_bytes(key, "little"), spawn_key=(index,))
    return np.random.Generator(np.random.SFC64(seed))


def _optional(package: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(f"to_{package} needs {package}: pip install {package}") from None
