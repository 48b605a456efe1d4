"""In-degrees, out-degrees and their correlations. Each edge points as it was added."""

import numpy as np
from numpy.typing import NDArray

from ensemble.arrays import Floats
from ensemble.compiling.jit import kernel
from ensemble.network.any_graph import Ends
from ensemble.network.network import Network
from ensemble.observables.axes import DEGREE
from ensemble.observables.declaration import group
from ensemble.observables.tally import Totals, mean_totals
from ensemble.observables.variables import Variable

_ENDS = {"out": 0, "in": 1}  # Which end of an edge counts towards such a degree.
_PAIRS = [(own, theirs) for own in ("in", "out") for theirs in ("in", "out")]


@group(
    *(
        Variable(
            f"pk_{own}", DEGREE, f"{own}-degree distribution", rf"P(k_\mathrm{{{own}}})",
            kind="density", by_degree=False,
        )
        for own in ("in", "out")
    ),
    *(
        Variable(
            f"knn_{own}_{theirs}", DEGREE, f"mean {theirs}-degree of the {own}-neighbours",
            rf"\bar{{k}}_{{nn}}^\mathrm{{{theirs}}}(k_\mathrm{{{own}}})",
            least_k=1, by_degree=False,
        )
        for own, theirs in _PAIRS
    ),
    cost=3,
    bytes_per_edge=24,
)  # fmt: skip
def directed(network: Network) -> Totals:
    """the distributions and correlations of in-degrees and out-degrees"""
    arcs = network.arcs[0]
    totals = Totals()
    degrees = {name: _degrees(network.N, arcs, end) for name, end in _ENDS.items()}
    for own in _ENDS:
        totals |= mean_totals(DEGREE, f"pk_{own}", degrees[own], np.zeros(network.N))
    for own, theirs in _PAIRS:
        knn = _neighbours_means(arcs, _ENDS[own], degrees[own], degrees[theirs])
        totals |= mean_totals(DEGREE, f"knn_{own}_{theirs}", degrees[own], knn)
    return totals


@kernel
def _degrees(N: int, arcs: Ends, end: int) -> NDArray[np.int64]:
    counts = np.zeros(N, np.int64)
    for e in range(len(arcs)):
        counts[arcs[e, end]] += 1
    return counts


@kernel
def _neighbours_means(
    arcs: Ends, end: int, degree: NDArray[np.int64], values: NDArray[np.int64]
) -> Floats:
    """Over the edges that have each vertex at this end, the mean value at the other; or NaN."""
    means = np.zeros(len(degree))
    for e in range(len(arcs)):
        means[arcs[e, end]] += values[arcs[e, 1 - end]]
    for v in range(len(degree)):
        means[v] /= degree[v]
    return means
