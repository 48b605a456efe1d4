"""One realization: the network that (seed, point, index) stand for."""

import functools
import secrets
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.errors import InputError, RunError
from ensemble.kernels.growth import FAULTS, Growth, empty_growth, first_fault, start
from ensemble.kernels.stream import Stream, initial_states
from ensemble.machine import check_fits, usable_memory
from ensemble.models.catalog import resolve_point
from ensemble.models.interface import Model
from ensemble.plugins.shipping import Parcel
from ensemble.point import Point, brief, whole
from ensemble.sizes import check_size, memory_needed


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


def checked_seed(seed: object) -> int:
    if (number := whole(seed, "seed", least=0)) >= 2**128:
        raise InputError(f"seed must be below 2**128, not {brief(seed)}")
    return number


def new_seed() -> int:
    return secrets.randbits(63)  # The most that a TOML integer holds.


def failure(model: Model, point: Point, realization: int, what: str) -> RunError:
    return RunError(f"{point.label(model.parameter)}, realization {realization}: {what}")


def fault_text(model: Model, fault: int, vertex: int) -> str:
    return f"the model '{model.name}' broke a rule: vertex {vertex} {FAULTS[fault]}"


def crash_text(model: Model, error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; lower N or the number of workers"
    return f"the model '{model.name}' raised {type(error).__name__}: {error}"


def compiled(model: Model, point: Point, realization: int) -> Any:
    """The model's kernel, or an error that says why there is none."""
    try:
        return model.compiled
    except Exception as error:
        lines = [line for line in str(error).partition("During:")[0].splitlines() if line.strip()]
        words = "\n".join(line for line in lines if "nopython mode pipeline" not in line)[:1500]
        what = f"the model '{model.name}' does not compile:\n{words}"
        raise failure(model, point, realization, what) from None


def realize(
    model: Model, point: Point, seed: int, realization: int, growth: Growth | None = None
) -> Network:
    """Grow a realization, in the tables of `growth` if they are given."""
    function = compiled(model, point, realization)
    growth = growth or empty_growth(point.N, point.m, model.weighted)
    start(growth, not model.built_in)
    state = initial_states(point.digest(seed), realization, 1)[0]
    try:
        function(growth, point.parameter, Stream(state))
    except Exception as error:
        raise failure(model, point, realization, crash_text(model, error)) from None
    if not model.built_in and (fault := first_fault(growth))[0]:
        raise failure(model, point, realization, fault_text(model, *fault))
    return Network(*point, seed, realization, growth)


def grow(
    model: str | Model,
    *,
    N: float,
    m: int,
    seed: int | None = None,
    realization: int = 0,
    **parameter: float,
) -> Network:
    """Grow one network: the very one that a sweep with this seed grows under this index.

    Parameters
    ----------
    model : str or model
        A built-in model's name, or a function marked with `model`.
    N, m : int
        The number of vertices, and the links that each new one makes.
    seed : int, optional
        By default one is drawn, and kept in the result.
    realization : int
        The index, from 0.
    **parameter
        The model's parameter, under its own name.

    Examples
    --------
    >>> import ensemble
    >>> net = ensemble.grow("lpa", N=1000, m=4, a=-2, seed=2004, realization=17)
    >>> net.edges.shape
    (3990, 2)
    """
    found, point = resolve_point(model, N, m, parameter)
    check_size(found, point, 1)
    check_fits(point.label(found.parameter), memory_needed(found, point, False), usable_memory())
    seed = new_seed() if seed is None else checked_seed(seed)
    if (index := whole(realization, "realization", least=0)) >= 2**53:
        raise InputError(f"realization must be below 2**53, not {brief(realization)}")
    return realize(Parcel.of(found).unpack(), point, seed, index)
