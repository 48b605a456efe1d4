"""The distributions of the edges' weights and of the vertices' strengths."""

import numpy as np

from ensemble.network.network import Network
from ensemble.observables.axes import Logarithmic
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, density_totals
from ensemble.observables.variables import Variable

WEIGHT = Logarithmic("w", long_name="weight", symbol="w")
STRENGTH = Logarithmic("sigma", long_name="strength", symbol=r"\sigma")


@group(
    Variable("pw", WEIGHT, "distribution of weights", r"P(w)", kind="density", weighted=True),
    Variable(
        "p_strength", STRENGTH, "distribution of strengths", r"P(\sigma)",
        kind="density", weighted=True,
    ),
    cost=8,
    bytes_per_edge=48,
)  # fmt: skip
def weights(network: Network) -> Totals:
    """the distributions of weight and of strength"""
    arcs, values = network.arcs
    if values is None:
        return {}
    strength = np.bincount(arcs[:, 0], values, network.N) + np.bincount(
        arcs[:, 1], values, network.N
    )
    of_edges = density_totals(WEIGHT, "pw", values)
    return of_edges | density_totals(STRENGTH, "p_strength", strength[strength > 0])
