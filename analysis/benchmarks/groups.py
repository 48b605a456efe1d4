"""The built-in groups beside igraph and scipy on one network, and how many swaps are enough."""

from collections.abc import Callable
from functools import partial
from typing import Any

import igraph
import numpy as np
from scipy.sparse.linalg import eigsh
from timing import heading, is_quick, ms, row, timed

import ensemble
from ensemble.network.swaps import swapped
from ensemble.observables.groups import built_in_groups
from ensemble.randomness.stream import Stream


def our_seconds(name: str, N: int) -> float:
    """On a network that has just been grown, so with its edge list and its adjacency lists."""
    return timed(built_in_groups()[name].totals, ensemble.grow("lpa", N=N, m=3, a=0, seed=1))[0]


def beside_igraph(N: int) -> None:
    net = ensemble.grow("lpa", N=N, m=3, a=0, seed=1)
    graph, sources = net.to_igraph(), range(0, N, max(1, N // 64))
    peers: dict[str, Callable[[], Any]] = {
        "joint": partial(joint_in_igraph, graph),
        "cores": graph.coreness,
        "components": graph.connected_components,
        "distances": lambda: [graph.bfs(source) for source in sources],
    }
    heading(f"{len(net.edges):.0e} edges", "ensemble", "igraph", "ratio")
    for name, peer in peers.items():
        our_seconds(name, 100)
        ours, theirs = our_seconds(name, N), timed(peer)[0]
        row(name, ms(ours), ms(theirs), f"{theirs / ours:.1f}×")
    our_seconds("randomized", 100)
    ends, stream = net.edges.astype(np.int32), Stream().begin(b"", 0)
    ours = timed(swapped, ends, np.array(net.degree), stream)[0] / 10
    theirs = timed(graph.rewire, len(ends))[0]
    row("one attempted swap per edge", ms(ours), ms(theirs), f"{theirs / ours:.1f}×")


def joint_in_igraph(graph: igraph.Graph) -> Any:
    """Its Python interface has no joint distribution, so numpy counts the pairs."""
    pairs = np.array(graph.degree())[np.array(graph.get_edgelist())]
    return np.unique(pairs[:, 0] * graph.vcount() + pairs[:, 1], return_counts=True)


def beside_eigsh(edges: int) -> None:
    """scipy gets its matrix ready made, while our time includes listing the edges."""
    heading(f"spectrum, {edges:.0e} edges", "ensemble", "eigsh", "ratio", "difference in λ")
    our_seconds("spectrum", 100)
    points = [("lpa", 1, {"a": 100}), ("lpa", 3, {"a": 0}), ("lpa", 20, {"a": 0})]
    for model, m, values in [*points, ("bbv", 2, {"delta": 1})]:
        net, same = (ensemble.grow(model, N=edges // m, m=m, seed=1, **values) for _ in range(2))
        ours, totals = timed(built_in_groups()["spectrum"].totals, net)
        theirs, (largest, _) = timed(eigsh, same.to_scipy(), k=1, which="LA")
        difference = abs(totals["point", "lambda_max"][0] / largest[0] - 1)
        row(f"{model}, m = {m}", ms(ours), ms(theirs), f"{theirs / ours:.1f}×", f"{difference:.0e}")


def mixing(N: int, repeats: int) -> None:
    net = ensemble.grow("lpa", N=N, m=4, a=-3.5, seed=1)
    heading(f"Attempts per edge; k_max = {net.degree.max()}", "assortativity", "transitivity")
    for per_edge in (1, 3, 10, 30):
        streams = (Stream().begin(bytes([per_edge]), index) for index in range(repeats))
        ends = net.edges.astype(np.int32)
        ds = ensemble.measure([swapped(ends, np.array(net.degree), s, per_edge) for s in streams])
        names = "assortativity", "transitivity"
        row(per_edge, *(f"{ds[n].item():.6f} ± {ds[n + '_err'].item():.6f}" for n in names))


def main() -> None:
    quick = is_quick(__doc__)
    beside_igraph(1000 if quick else 10**6)
    beside_eigsh(1000 if quick else 10**6)
    mixing(*((100, 2) if quick else (20_000, 32)))


if __name__ == "__main__":
    main()
