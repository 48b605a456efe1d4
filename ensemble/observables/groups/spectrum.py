"""The leading mode of the adjacency matrix, with any weights and without direction."""

import math

from ensemble.network.lanczos import dot, leading_mode
from ensemble.network.network import Network
from ensemble.observables.axes import POINT
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, value_totals
from ensemble.observables.variables import Variable


@group(
    Variable("lambda_max", POINT, "largest eigenvalue of the adjacency matrix", r"\lambda_1"),
    Variable("ipr", POINT, "inverse participation ratio", r"\mathrm{IPR}"),
    cost=30,
    bytes_per_edge=136,
)
def spectrum(network: Network) -> Totals:
    """the largest eigenvalue of the adjacency matrix, and how localized its eigenvector is"""
    largest = 0.0
    ipr = math.nan
    if network.edge_count:
        largest, vector = leading_mode(network.N, *network.underlying)
        squares = vector * vector
        ipr = dot(squares, squares)
    return value_totals(POINT, "lambda_max", largest) | value_totals(POINT, "ipr", ipr)
