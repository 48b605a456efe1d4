"""The history of a real network whose edges have times.

A vertex is born with its first edge, unless its source gives it an earlier time. What shares a time
has no known order, so a snapshot holds all of a time or none of it, and may fall short of its size.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ensemble.network.network import Network
from ensemble.readers.any_network import network_of
from ensemble.readers.edges import Edges
from ensemble.readers.request import Request

_UNDATED = np.iinfo(np.int64).max


@dataclass(frozen=True, eq=False)
class DatedHistory:
    listed: Edges  # With their repeats, so that a pair has the weight that it had at the time.
    times: NDArray[np.integer]  # Those of the listed edges.
    born: NDArray[np.int64]  # The rising times of the vertices. Any undated ones follow them.
    request: Request

    def at(self, network: Network, size: int) -> Network | None:
        if size >= len(self.born) or self.born[size] == self.born[0]:
            return None
        N = int(np.searchsorted(self.born, self.born[size]))
        earlier = _of_vertices(self.listed.take(self.times < self.born[size]), np.arange(N))
        return network_of(earlier, replace(self.request, notices=[]))

    def last_time(self, size: int) -> str:
        """The latest time that the snapshot of this size holds, as it was understood."""
        rank = int(self.born[size]) - 1
        return str(rank) if self.listed.timeline is None else self.listed.timeline.label(rank)


def dated_network(listed: Edges, times: NDArray[np.integer], request: Request) -> Network:
    """The network with its history, and with its vertices in the order of their birth."""
    born = np.full(listed.N, _UNDATED)
    if listed.vertex_times is not None:
        np.copyto(born, listed.vertex_times, where=listed.vertex_times >= 0)
    for end in listed.ends.T:
        np.minimum.at(born, end, times.astype(np.int64))
    order = np.argsort(born, kind="stable")
    numbers = np.argsort(order).astype(np.int32)
    listed = _of_vertices(replace(listed, ends=numbers[listed.ends]), order)
    history = DatedHistory(listed, times, np.sort(born[born != _UNDATED]), replace(request))
    return replace(network_of(listed, request), history=history)


def _of_vertices(edges: Edges, vertices: NDArray[np.integer]) -> Edges:
    """The same edges, with the attributes and the sides of these vertices alone."""
    return replace(
        edges,
        N=len(vertices),
        attributes={name: values[vertices] for name, values in edges.attributes.items()},
        sides=None if edges.sides is None else edges.sides[vertices],
        labels=None,
        vertex_times=None,
    )
