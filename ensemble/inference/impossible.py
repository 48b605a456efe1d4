"""When a model is rejected, and what a network has that none of a model's realizations has.

Distances miss such things, since they rest on what scatters.
"""

from collections.abc import Mapping

import numpy as np

from ensemble.arrays import Floats
from ensemble.network.network import Network

LEAST_P_VALUE = 0.01  # At this p-value or below, a model is said not to fit.
SKEWED = ("k2", "k_max")  # These variables are compared by their logarithms.


def spare_edges(m: int, edges: float) -> float:
    """So many edges more or fewer may come from another starting graph, or from cleaning data."""
    return (m + 1) ** 2 + edges / 200


def why_impossible(
    network: Network,
    values: Mapping[str, float],
    samples: Mapping[str, Floats],
    least_degree: int,
    m: int,
) -> str:
    """Why the model cannot have made the network, or "" if it may have.

    `values` are the network's variables of the point, and `samples` those of the realizations.
    None of their vertices has fewer than `least_degree` neighbours.
    """
    shared = {name: x[0] for name, x in samples.items() if np.allclose(x, x[0], 1e-12, 1e-15)}
    if "mean_degree" in shared and (reason := beyond_mean_degrees(values, samples, network.N, m)):
        return reason
    if least_degree and (isolated := np.sum(network.degree == 0)):
        return f"it makes no isolated vertices, and the network has {isolated:,}"
    # Up to m vertices of another starting graph may never gain an edge.
    if (below := np.sum(network.degree < least_degree)) > m:
        return f"it makes no degree below {least_degree}, and {below:,} vertices have one"
    for name, value in shared.items():
        if name != "mean_degree" and abs(values[name] - value) > 1e-9 * abs(value) + 1e-12:
            return f"its {name} is always {value:.4g}, and the network's is {values[name]:.4g}"
    return ""


def beyond_mean_degrees(
    values: Mapping[str, float], samples: Mapping[str, Floats], N: int, m: int
) -> str:
    """Says so if the network's mean degree lies outside those of all realizations."""
    if "mean_degree" not in samples:  # A user's observable has taken the name.
        return ""
    own = values["mean_degree"]
    spare = 2 * spare_edges(m, own * N / 2) / N
    low = samples["mean_degree"].min()
    high = samples["mean_degree"].max()
    if low - spare <= own <= high + spare:
        return ""
    theirs = " to ".join(dict.fromkeys([f"{low:.4g}", f"{high:.4g}"]))
    return f"the mean degree alone rules it out: it makes {theirs}, and the network has {own:.4g}"
