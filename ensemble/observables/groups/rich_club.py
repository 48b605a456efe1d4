"""How densely the vertices above each degree are linked to each other."""

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import kernel
from ensemble.network.any_graph import Ends
from ensemble.network.network import Network
from ensemble.observables.axes import DEGREE
from ensemble.observables.bins import EDGES, bin_of
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, value_totals
from ensemble.observables.variables import Variable


@group(
    Variable(
        "rich_club", DEGREE, "rich-club coefficient", r"\phi(k)", kind="threshold", by_degree=False
    ),
    cost=1,
    bytes_per_edge=12,
)
def rich_club(network: Network) -> Totals:
    """the share of pairs that are linked, among the vertices of degree above k"""
    lower_edges = EDGES[: bin_of(network.degree.max()) + 1]
    return value_totals(
        DEGREE, "rich_club", _linked_shares(network.ends, network.degree)[lower_edges]
    )


@kernel
def _linked_shares(ends: Ends, degree: NDArray[np.int64]) -> Floats:
    vertices = np.zeros(degree.max() + 1)
    edges = np.zeros(degree.max() + 1)
    for k in degree:
        vertices[k] += 1
    for e in range(len(ends)):
        edges[min(degree[ends[e, 0]], degree[ends[e, 1]])] += 1
    shares = np.full(len(vertices), np.nan)
    members = 0.0
    links = 0.0
    for k in range(len(shares) - 1, -1, -1):
        if members >= 2:
            shares[k] = 2 * links / (members * (members - 1))
        members += vertices[k]
        links += edges[k]
    return shares
