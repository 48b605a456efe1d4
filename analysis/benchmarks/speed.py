"""Growth plus all measures through `ensemble.run` on one core, beside peers in the same run."""

import networkx
from literal_bbv import reinforce_literally
from timing import (
    heading,
    igraph_seconds,
    is_quick,
    mean_time,
    ms,
    one_core,
    row,
    run_seconds,
    seconds_each,
    timed,
)

import ensemble


def compare(case: str, ours: float, peer: float) -> None:
    row(case, ms(ours), ms(peer), f"{peer / ours:.0f}×")


def against_igraph(shrink: int, seconds: float) -> None:
    heading("lpa", "ensemble", "igraph", "ratio")
    cases = [(4, a, N) for N in (10**6, 10**5, 10**4) for a in (-2, 0, 5)] + [(32, 0, 10**5)]
    for m, a, size in cases:
        N = max(size // shrink, 50)
        ours = seconds_each({"model": "lpa", "m": m, "a": a}, N, seconds)
        peer = mean_time(lambda: igraph_seconds(N, m, a), seconds / 3)  # noqa: B023
        compare(f"m = {m}, a = {a}, N = {N:.0e}", ours, peer)
    count = 10**6 // shrink
    with one_core():
        ours = run_seconds({"model": "lpa", "m": 4, "a": 0}, 1000, count) / count
    peer = mean_time(lambda: igraph_seconds(1000, 4), seconds / 3)
    compare(f"m = 4, a = 0, N = 1e+03, {count:.0e} realizations", ours, peer)


def networkx_holme_kim(N: int) -> float:
    seconds, graph = timed(networkx.powerlaw_cluster_graph, N, 4, 0.5)
    measures = networkx.average_degree_connectivity, networkx.clustering
    return seconds + sum(timed(measure, graph)[0] for measure in measures)


def literal_bbv(N: int) -> float:
    net = ensemble.grow("bbv", N=N, m=4, delta=5)
    return timed(reinforce_literally, net.edges, N, 4, 5.0)[0]


def other_models(shrink: int, seconds: float) -> None:
    heading("m = 4", "ensemble", "peer", "ratio")
    N = 10**5 // shrink
    literal_bbv(10)
    ours = seconds_each({"model": "bbv", "m": 4, "delta": 5}, N, seconds)
    peer = mean_time(lambda: literal_bbv(N), 2 * seconds)
    compare(f"bbv, δ = 5, N = {N:.0e}; the literal rule in numba", ours, peer)
    ours = seconds_each({"model": "holme_kim", "m": 4, "p": 0.5}, N, seconds)
    compare(f"holme_kim, p = 0.5, N = {N:.0e}; networkx", ours, networkx_holme_kim(N))
    N = 10**6 // shrink
    for alpha in (0.5, 1.5, 3):
        ours = seconds_each({"model": "nonlinear", "m": 4, "alpha": alpha}, N, seconds)
        peer = mean_time(lambda: igraph_seconds(N, 4, power=alpha), seconds / 3)  # noqa: B023
        compare(f"nonlinear, α = {alpha}, N = {N:.0e}; igraph", ours, peer)


def two_threads(shrink: int) -> None:
    block, N, count = {"model": "lpa", "m": 4, "a": 0}, 10**5 // shrink, 10**4 // shrink
    one, two = (run_seconds(block, N, count, workers) for workers in (1, 2))
    print(f"\nTwo threads over one, N = {N:.0e}: {one / two:.2f}× ({one:.1f} s, {two:.1f} s)")


def main() -> None:
    shrink, seconds = (1000, 0.0) if is_quick(__doc__) else (1, 10.0)
    against_igraph(shrink, seconds)
    other_models(shrink, seconds)
    two_threads(shrink)


if __name__ == "__main__":
    main()
