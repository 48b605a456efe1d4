"""Growth plus all measures through `ensemble.run` on one core, beside peers in the same run."""

from collections.abc import Callable
from functools import partial
from typing import Any

import networkx
from literal_bbv import reinforce_literally
from timing import (
    heading,
    igraph_seconds,
    is_quick,
    mean_time,
    ms,
    one_core,
    realizations_in,
    row,
    run_seconds,
    timed,
)

import ensemble

TURNS = 2


def in_turns(
    block: dict[str, Any], N: int, peer: Callable[[], float], seconds: float, count: int = 0
) -> tuple[float, float]:
    """Our time for a network, and the peer's. We take turns, as a shared machine's speed drifts.

    A turn of ours is one run.
    """
    turns, count = (1, count) if count else (TURNS, realizations_in(seconds, block, N))
    with one_core():
        ours, theirs = 0.0, mean_time(peer, seconds / 4) / (turns + 1)
        for _ in range(turns):
            ours += run_seconds(block, N, count) / count / turns
            theirs += mean_time(peer, seconds / 4) / (turns + 1)
    return ours, theirs


def compare(
    case: str,
    block: dict[str, Any],
    N: int,
    peer: Callable[[], float],
    seconds: float,
    count: int = 0,
) -> None:
    ours, theirs = in_turns(block, N, peer, seconds, count)
    row(case, ms(ours), ms(theirs), f"{theirs / ours:.1f}×")


def against_igraph(shrink: int, seconds: float) -> None:
    heading("lpa", "ensemble", "igraph", "ratio")
    cases = [(4, a, N, 0) for N in (10**6, 10**5, 10**4) for a in (-2, 0, 5)]
    for m, a, size, count in [*cases, (32, 0, 10**5, 0), (4, 0, 1000, 10**6 // shrink)]:
        N = max(size // shrink, 50)
        case = f"m = {m}, a = {a}, N = {N:.0e}" + f", {count:.0e} realizations" * bool(count)
        peer = partial(igraph_seconds, N, m, a)
        compare(case, {"model": "lpa", "m": m, "a": a}, N, peer, seconds, count)


def networkx_holme_kim(N: int) -> float:
    seconds, graph = timed(networkx.powerlaw_cluster_graph, N, 4, 0.5)
    measures = networkx.average_degree_connectivity, networkx.clustering
    return seconds + sum(timed(measure, graph)[0] for measure in measures)


def literal_bbv(N: int) -> float:
    net = ensemble.grow("bbv", N=N, m=4, delta=5)
    return timed(reinforce_literally, net.edges, N, 4, 5.0)[0]


def other_models(shrink: int, seconds: float) -> None:
    heading("m = 4", "ensemble", "peer", "ratio")
    literal_bbv(10)
    N, large = 10**5 // shrink, 10**6 // shrink
    cases = [
        ("bbv", {"delta": 5}, N, "the literal rule in numba", partial(literal_bbv, N)),
        ("holme_kim", {"p": 0.5}, N, "networkx", partial(networkx_holme_kim, N)),
    ]
    for alpha in (0.5, 1.5, 3):
        igraph = partial(igraph_seconds, large, 4, power=alpha)
        cases.append(("nonlinear", {"alpha": alpha}, large, "igraph", igraph))
    for model, given, size, name, peer in cases:
        ((key, value),) = given.items()
        case = f"{model}, {key} = {value}, N = {size:.0e}; {name}"
        compare(case, {"model": model, "m": 4, **given}, size, peer, seconds)


def two_threads(shrink: int, seconds: float) -> None:
    block, N = {"model": "lpa", "m": 4, "a": 0}, 10**5 // shrink
    count = realizations_in(3 * seconds, block, N)
    turns = [[run_seconds(block, N, count, workers) for workers in (1, 2)] for _ in range(TURNS)]
    one, two = map(sum, zip(*turns, strict=True))
    print(f"\nTwo threads over one, N = {N:.0e}: {one / two:.2f}×")


def main() -> None:
    shrink, seconds = (1000, 0.0) if is_quick(__doc__) else (1, 4.0)
    against_igraph(shrink, seconds)
    other_models(shrink, seconds)
    two_threads(shrink, seconds)


if __name__ == "__main__":
    main()
