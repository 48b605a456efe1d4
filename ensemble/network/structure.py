"""The older spelling of a `Network`."""

from ensemble.containers.targets import Growth
from ensemble.network.any_graph import WeightedEnds, without_direction
from ensemble.network.network import Network, generator

__all__ = ["Structure", "generator", "without_direction"]


def Structure(
    N: int, edges: Growth | WeightedEnds, directed: bool = False, key: bytes = b"", index: int = 0
) -> Network:
    return Network(N, edges, directed=directed, key=key, index=index)
