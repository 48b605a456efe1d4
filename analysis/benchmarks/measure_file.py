"""Time `ensemble.measure` on an edge-list file against igraph reading and measuring the same file.

Both run on one core, after a warm-up on a small file, and must agree on the result.
"""

import argparse
import math
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import igraph
import numpy as np
import pandas as pd

import ensemble

M = 4
KINDS = ("numbers", "names")


def write_edges(path: Path, edges: int, kind: str) -> None:
    """A scale-free network in random order, as numbers, or as names with weights."""
    rng = np.random.default_rng(1)
    network = ensemble.grow("lpa", N=edges // M, m=M, a=-1, seed=1)
    ends = rng.permutation(network.N)[rng.permutation(network.edges)]
    table = pd.DataFrame(ends)
    if kind == "names":
        table = pd.DataFrame(np.array([f"v{v}" for v in range(network.N)], object)[ends])
        table[2] = rng.uniform(0.1, 10, len(ends)).round(4)
    table.to_csv(path, sep=" ", header=False, index=False)


def by_ensemble(path: Path, kind: str) -> list[float]:
    one = ensemble.measure(path, weight=3 if kind == "names" else False)
    return [float(one.mean_clustering), float(one.transitivity), float(one.assortativity)]


def by_igraph(path: Path, kind: str) -> list[float]:
    """The per-vertex quantities, left unbinned, and the overall values."""
    if kind == "names":
        graph = igraph.Graph.Read_Ncol(str(path), names=False, weights=True, directed=False)
    else:
        graph = igraph.Graph.Read_Edgelist(str(path), directed=False)
    if not graph.is_simple():
        graph.simplify(combine_edges="first")
    k = np.array(graph.degree(), float)
    graph.knn()
    clustering = np.array(graph.transitivity_local_undirected(mode="zero"))
    if kind == "names":
        graph.strength(weights="weight")
        graph.knn(weights="weight")
        graph.transitivity_local_undirected(weights="weight")
    # The transitivity follows from these, which spares igraph a second search for triangles.
    transitivity = np.average(clustering, weights=k * (k - 1))
    return [clustering.mean(), transitivity, graph.assortativity_degree(directed=False)]


def timed(work: Callable[[Path, str], list[float]], path: Path, kind: str) -> tuple[float, list]:
    start = time.perf_counter()
    result = work(path, kind)
    return time.perf_counter() - start, result


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    parser.add_argument("--kind", choices=KINDS, help="only this kind of file")
    options = parser.parse_args(arguments)
    edges = 10**3 if options.quick else 10**7
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.txt"
        for kind in [options.kind] if options.kind else KINDS:
            write_edges(path, 10**3, kind)
            by_ensemble(path, kind)
            write_edges(path, edges, kind)
            ours, found = timed(by_ensemble, path, kind)
            theirs, expected = timed(by_igraph, path, kind)
            if not all(map(math.isclose, found, expected)):
                raise SystemExit(f"the results differ: {found} and igraph's {expected}")
            print(
                f"{edges:.0e} edges, {kind}: ensemble {ours:.2f} s, igraph {theirs:.2f} s, "
                f"ratio {ours / theirs:.2f}"
            )


if __name__ == "__main__":
    main()
