"""Models of the graph kind, and users' own, with all measures on one core, beside their peers.

With the argument `attributes`, it times only the models with attributes and the forest fire.
"""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import igraph
import networkx
import numpy as np
from speed import compare
from timing import (
    command,
    core_seconds,
    heading,
    igraph_seconds,
    is_quick,
    ms,
    realizations_in,
    row,
    run_seconds,
    sweep,
    timed,
)

import ensemble
from ensemble.typing import Graph, Rng, Table

BLOCKS: dict[str, dict[str, Any]] = {
    "aging": {"m": 4, "alpha": 0.5},
    "deactivation": {"m": 4, "a": 4},
    "local_events": {"m": 2, "p": 0.4, "q": 0.2},
    "deletion": {"m": 4, "r": 0.3},
    "duplication": {"sigma": 0.4},
    "random_growth": {"delta": 1},
    "web": {"alpha": 0.41, "beta": 0.54, "delta_in": 0.2, "delta_out": 0},
    "fitness": {"m": 4},
    "homophily": {"m": 4, "f": 0.2, "h": 0.8},
    "popularity_similarity": {"m": 4, "beta": 0.6},
    "forest_fire": {"p": 0.35, "r": 0.6},
}
WITH_ATTRIBUTES = [
    ("fitness", {}),
    ("fitness", {"theta": 3}),
    ("homophily", {}),
    ("popularity_similarity", {}),
]
IN_NETWORKX = {
    "duplication": lambda N: networkx.duplication_divergence_graph(N, 0.4),
    "local_events": lambda N: networkx.extended_barabasi_albert_graph(N, 2, 0.4, 0.2),
    "web": lambda N: networkx.scale_free_graph(N),
}


@ensemble.model(kind="graph")
def own_ba(g: Graph, rng: Rng) -> None:
    while g.vertex_count < g.N:
        newcomer = g.add_vertex()
        while g.degree(newcomer) < g.m:
            g.add_edge(newcomer, g.preferential(rng))


@ensemble.model
def own_root(net: Table, rng: Rng) -> None:
    degree, sampler = np.full(net.N, net.m, np.int32), ensemble.Sampler(net.N)
    for v in range(net.m + 1):
        sampler.set(v, net.m**0.5)
    for t in range(net.m + 1, net.N):
        for i in range(net.m):
            v = net.targets[t, i] = sampler.draw(rng)
            sampler.set(v, 0)
            degree[v] += 1
        for i in range(net.m):
            v = net.targets[t, i]
            sampler.set(v, degree[v] ** 0.5)
        sampler.set(t, net.m**0.5)


def users_models(N: int, seconds: float) -> None:
    heading(f"A user's model, N = {N:.0e}, m = 4; peer", "its time", "the peer's", "ratio")
    compare("ba; igraph", {"model": own_ba, "m": 4}, N, partial(igraph_seconds, N, 4), seconds)
    built_in = {"model": "nonlinear", "m": 4, "alpha": 0.5}
    count = realizations_in(seconds / 2, built_in, N)

    def peer() -> float:
        return run_seconds(built_in, N, count) / count

    compare("k**0.5 by Sampler; nonlinear", {"model": own_root, "m": 4}, N, peer, seconds)


def networkx_seconds(name: str, N: int) -> float:
    seconds, graph = timed(IN_NETWORKX[name], N)
    graph = networkx.Graph(graph)  # Making the web's multigraph simple is not timed.
    measures = networkx.average_degree_connectivity, networkx.clustering
    return seconds + sum(timed(measure, graph)[0] for measure in measures)


def nanoseconds_per_edge(block: dict[str, Any], N: int, realizations: int) -> float:
    ds = ensemble.run(sweep(block, N, realizations), workers=1, progress=False)
    return 2e9 * core_seconds(ds) / (realizations * N * ds.mean_degree.item())


def in_a_process(block: dict[str, Any], N: int) -> tuple[float, int]:
    """The nanoseconds per edge of one realization, and the whole process's peak bytes."""
    with tempfile.TemporaryDirectory() as folder:
        file, store = Path(folder, "sweep.json"), Path(folder, "s.zarr")
        file.write_text(json.dumps(sweep(block, N, 1)))
        peak = command("run", file, "-o", store, "--workers", "1")[1]
        ds = ensemble.open(store)
    return 2e9 * core_seconds(ds) / (N * ds.mean_degree.item()), peak


def with_attributes(small: int, large: int) -> None:
    heading("ns per edge", f"N = {small:.0e}", f"N = {large:.0e}", "ratio (at most 3)")
    for name, other in WITH_ATTRIBUTES:
        block = {"model": name, **BLOCKS[name], **other}
        nanoseconds_per_edge(block, small, 1)  # It compiles.
        times = [nanoseconds_per_edge(block, N, 2 * large // N) for N in (small, large)]
        label = ", ".join([name, *(f"{key} = {value}" for key, value in other.items())])
        row(label, *(f"{time:.0f}" for time in times), f"{times[1] / times[0]:.1f}")


def forest_fires(largest: int) -> None:
    """Growth alone, as igraph's generator measures nothing. The second fire densifies."""
    heading("forest_fire, growth alone", "ensemble", "igraph", "ratio (at most 1)")
    ensemble.grow("forest_fire", N=10, p=0.35, r=0.6)  # It compiles.
    for N, p, r in [(largest // 100, 0.35, 0.6), (largest, 0.35, 0.6), (largest // 10, 0.37, 0.86)]:
        seeds = range(max(2, largest // N // 5))
        ours = [timed(ensemble.grow, "forest_fire", N=N, p=p, r=r, seed=i)[0] for i in seeds]
        theirs = [timed(igraph.Graph.Forest_Fire, N, p, r, directed=True)[0] for _ in seeds]
        times = [sum(ours) / len(seeds), sum(theirs) / len(seeds)]
        row(f"N = {N:.0e}, p = {p}, r = {r}", *map(ms, times), f"{times[0] / times[1]:.2f}")


def main() -> None:
    only_attributes = "attributes" in sys.argv
    if only_attributes:
        sys.argv.remove("attributes")
    quick = is_quick(__doc__)
    shrink, seconds = (1000, 0.0) if quick else (1, 3.0)
    with_attributes(10**4 // shrink, 10**6 // shrink)
    forest_fires(10**6 // shrink)
    if only_attributes:
        return
    users_models(10**6 // shrink, seconds)
    heading("Beside networkx", "ensemble", "networkx", "ratio")
    for name in IN_NETWORKX:
        N = 30 if quick else 3000
        block, peer = {"model": name, **BLOCKS[name]}, partial(networkx_seconds, name, N)
        compare(f"{name}, N = {N}", block, N, peer, seconds / 3)
    sizes = [10**power // shrink for power in (4, 5, 6, 7)]
    heading("ns per edge", *(f"N = {N:.0e}" for N in sizes), "peak memory")
    for name in list(BLOCKS)[: 1 if quick else None]:
        block = {"model": name, **BLOCKS[name]}
        times = [nanoseconds_per_edge(block, N, sizes[2] // N) for N in sizes[:3]]
        largest, peak = in_a_process(block, sizes[3])
        row(name, *(f"{time:.0f}" for time in [*times, largest]), f"{peak / 1e9:.1f} GB")


if __name__ == "__main__":
    main()
