"""The joint distribution of the degrees at the two ends of an edge."""

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import kernel
from ensemble.network.any_graph import Ends
from ensemble.network.network import Network
from ensemble.observables.axes import PAIR
from ensemble.observables.bins import PAIR_EDGES
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals
from ensemble.observables.variables import Variable


@group(
    Variable("pkk", PAIR, "joint degree distribution", r"P(k, k')", kind="density"),
    cost=1,
    bytes_per_edge=12,
)
def joint(network: Network) -> Totals:
    """the degrees at the two ends of an edge"""
    degrees = np.arange(network.degree.max() + 1)
    bins = (np.searchsorted(PAIR_EDGES, degrees, side="right") - 1).astype(np.uint8)
    counts = _count_pairs(network.ends, bins[network.degree], int(bins[-1]) + 1)
    return {(PAIR.name, "pkk/count"): counts}


@kernel
def _count_pairs(ends: Ends, bins: NDArray[np.uint8], side: int) -> Floats:
    counts = np.zeros(side * (side + 1) // 2)
    for e in range(len(ends)):
        one = np.int64(bins[ends[e, 0]])
        other = np.int64(bins[ends[e, 1]])
        high = max(one, other)
        low = min(one, other)
        counts[high * (high + 1) // 2 + low] += 1
    return counts
