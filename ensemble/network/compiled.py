"""A network as a user's observable sees it, if numba compiles that."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.containers.attributes import CompiledAttributes
from ensemble.network.attributes import read_only
from ensemble.network.network import Network


class CompiledNetwork(NamedTuple):
    """The neighbours of v are ``neighbors[first[v] : first[v + 1]]``. No weights are ones."""

    N: int
    m: int
    parameter: float
    parameters: Floats
    realization: int
    edges: NDArray[np.int64]
    weights: Floats
    degree: NDArray[np.int64]
    first: NDArray[np.int64]
    neighbors: NDArray[np.int32]
    attributes: CompiledAttributes
    birth: NDArray[np.int64]

    @classmethod
    def of(cls, network: Network) -> "CompiledNetwork":
        weights = np.ones(network.edge_count) if network.weights is None else network.weights
        return cls(
            N=network.N,
            m=network.m,
            parameter=network.parameter,
            parameters=np.array(network.parameter_numbers[: len(network.parameters)], float),
            realization=network.realization,
            edges=network.edges,
            weights=read_only(weights),
            degree=network.degree,
            first=read_only(network.adjacency.first),
            neighbors=read_only(network.adjacency.neighbors),
            attributes=CompiledAttributes.of(network.attributes, network.N),
            birth=network.birth,
        )
