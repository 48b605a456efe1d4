"""The numbers of edges and of triangles."""

import numpy as np

from ensemble.network.network import Network
from ensemble.observables.axes import POINT
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, value_totals
from ensemble.observables.variables import Variable


@group(
    Variable("edges", POINT, "number of edges", r"E"),
    Variable("triangles", POINT, "number of triangles", r"n_\triangle"),
    bytes_per_edge=12,
)
def counts(network: Network) -> Totals:
    """the numbers of edges and of triangles"""
    triangles = int(network.vertices.M.sum(dtype=np.int64)) // 3
    edges = value_totals(POINT, "edges", network.edge_count)
    return edges | value_totals(POINT, "triangles", triangles)
