"""Growth and measures apart, each beside its fastest peer and beside the memory system's floor."""

import itertools
from collections.abc import Callable
from typing import Any

import networkit
import numba
import numpy as np
import rustworkx
from timing import heading, igraph_growth, igraph_measures, is_quick, mean_time, ms, row, timed

from ensemble.compiling.intrinsics import prefetch
from ensemble.containers.targets import empty_growth, reset
from ensemble.models.catalog import find_model
from ensemble.network.vertices import Vertices
from ensemble.observables.sums import Sums
from ensemble.observables.tally import add_network, tables_of
from ensemble.observables.variables import VARIABLES, columns
from ensemble.randomness.stream import Stream


def our_stages(name: str, N: int, m: int, seconds: float) -> tuple[float, float]:
    model, net, vertices = find_model(name), empty_growth(N, m, False), Vertices.empty(N, False)
    tables, indices = tables_of(Sums.zeros(columns(VARIABLES.values()), N)), itertools.count()

    def grow() -> None:
        reset(net, False)
        model.compiled(net, 0.0, Stream().begin(b"", next(indices)))

    def measure() -> None:
        vertices.fill(net.targets, None)
        add_network(vertices, tables, 0, np.empty(6))

    return usual(grow, seconds), usual(measure, seconds)


def usual(function: Callable[[], Any], seconds: float) -> float:
    function()
    return mean_time(lambda: timed(function)[0], seconds)


@numba.njit
def read_at_random(table: Any, count: int) -> int:
    """Independent reads, each prefetched 64 reads ahead; without that they are slower."""
    state, total, size = np.uint64(1), 0, np.uint64(len(table))
    coming = np.zeros(64, np.uint64)
    for i in range(count):
        state = state * np.uint64(6364136223846793005) + np.uint64(1)
        total += table[coming[i % 64]]
        coming[i % 64] = ((state >> np.uint64(32)) * size) >> np.uint64(32)
        prefetch(table, coming[i % 64])
    return total


def main() -> None:
    N, seconds = (1000, 0.0) if is_quick(__doc__) else (10**6, 3.0)
    networkit.setNumberOfThreads(1)
    generators = networkit.generators
    growth, measures = our_stages("ba", N, 4, seconds)
    table = np.ones(4 * N, np.int32)
    floor = usual(lambda: read_at_random(table, 3 * len(table)), seconds)
    graph = igraph_growth(N, 4)[1]
    peers = [
        ("ba", 4, "NetworKit", lambda: generators.BarabasiAlbertGenerator(4, N, 5).generate()),
        ("ba", 4, "rustworkx", lambda: rustworkx.barabasi_albert_graph(N, 4)),
        ("dms", 2, "NetworKit", lambda: generators.DorogovtsevMendesGenerator(N).generate()),
    ]
    heading(f"N = {N:.0e}", "ensemble", "peer", "its time", "its time over ours")
    for model, m, peer, function in peers:
        ours, theirs = our_stages(model, N, m, seconds)[0], usual(function, seconds)
        row(f"growth, {model}, m = {m}", ms(ours), peer, ms(theirs), f"{theirs / ours:.3g}")
    theirs = mean_time(lambda: igraph_measures(graph.copy()), seconds)
    row("measures, ba, m = 4", ms(measures), "igraph", ms(theirs), f"{theirs / measures:.3g}")
    both = growth + measures
    row("both", ms(both), "three random reads per edge", ms(floor), f"{floor / both:.3g}")


if __name__ == "__main__":
    main()
