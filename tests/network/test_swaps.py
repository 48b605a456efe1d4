"""The null models, against the enumeration of all graphs and against longer mixing.

False alarms: 1e-5 for each statistical test.
"""

import collections
import itertools
import random

import igraph
import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble.network.swaps import ATTEMPTS_PER_EDGE, swapped, swapped_across, swapped_arcs
from ensemble.randomness.stream import Stream
from tests.reference.chance import assert_frequencies, assert_same_means


def measure(graph, *groups, **options):
    return ensemble.measure(graph, weight=False, observe=groups, **options)


def stream(index):
    return Stream().begin(bytes(16), index)


def swap(edges, index, **options):
    ends = np.array(edges, np.int32)
    return swapped(ends, np.bincount(ends.ravel()), stream(index), **options)


def test_swaps_are_uniform_over_all_graphs_of_a_degree_sequence():
    edges = [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (1, 5), (3, 5)]
    degrees = np.bincount(np.ravel(edges)).tolist()
    candidates = itertools.combinations(itertools.combinations(range(6), 2), len(edges))
    graphs = [one for one in candidates if np.bincount(np.ravel(one)).tolist() == degrees]
    seen = collections.Counter(
        tuple(sorted(map(tuple, np.sort(swap(edges, i)).tolist()))) for i in range(4000)
    )
    assert len(graphs) > 10
    assert seen.keys() == set(graphs)
    assert_frequencies([seen[one] for one in graphs], np.full(len(graphs), 1 / len(graphs)))


def test_swaps_keep_every_degree_and_the_usual_number_is_enough_with_large_hubs():
    net = ensemble.grow("lpa", N=2000, m=3, a=-2.7, seed=1)
    assert net.degree.max() > 500

    def statistics(per_edge, first):
        found = collections.defaultdict(list)
        for index in range(first, first + 150):
            graph = igraph.Graph(net.N, swap(net.edges, index, per_edge=per_edge))
            assert graph.is_simple() and graph.degree() == net.degree.tolist()
            found["assortativity"].append(graph.assortativity_degree())
            found["transitivity"].append(graph.transitivity_undirected())
        return found

    mixed = statistics(6 * ATTEMPTS_PER_EDGE, 1000)
    assert_same_means(statistics(ATTEMPTS_PER_EDGE, 0), mixed)
    with pytest.raises(AssertionError):
        assert_same_means(statistics(1, 0), mixed)


@pytest.mark.parametrize("graph", [nx.star_graph(50), nx.complete_graph(9), nx.empty_graph(3)])
def test_a_graph_that_swaps_cannot_change_is_not_tried(graph, monkeypatch):
    monkeypatch.setattr("ensemble.network.swaps._swap", None)
    ds = measure(graph, "randomized", "rich_club")
    for name in ("knn", "clustering", "transitivity", "rich_club"):
        np.testing.assert_array_equal(ds[f"{name}_randomized"], ds[name])


def test_a_null_model_of_a_given_network_follows_from_its_seed():
    graph = nx.disjoint_union(nx.karate_club_graph(), nx.complete_graph(6))
    one, same, other = (
        measure(graph, "randomized", "samples", realizations=50, seed=seed) for seed in (1, 1, 2)
    )
    assert one.identical(same)
    assert one.transitivity_randomized != other.transitivity_randomized
    assert one.transitivity_randomized + 10 * one.transitivity_randomized_err < one.transitivity
    assert one.transitivity_randomized_samples.mean() == pytest.approx(one.transitivity_randomized)


def assert_uniform(arcs, allowed, shuffled, count):
    """Over all sets of the allowed arcs that have the in-degrees and out-degrees of these."""

    def degrees(one):
        return [sorted(ends) for ends in zip(*one, strict=True)]

    candidates = itertools.combinations(sorted(allowed), len(arcs))
    graphs = [one for one in candidates if degrees(one) == degrees(arcs)]
    seen = collections.Counter(
        tuple(sorted(map(tuple, shuffled(stream(i)).tolist()))) for i in range(100 * count)
    )
    assert len(graphs) == count
    assert seen.keys() == set(graphs)
    assert_frequencies([seen[one] for one in graphs], np.full(count, 1 / count))


@pytest.mark.parametrize(
    ("arcs", "count"),
    [
        ([(0, 1), (1, 2), (2, 0)], 2),  # Only the triangle's reversal leads to the other graph.
        ([(0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)], 2),
        ([(0, 1), (1, 2), (2, 3), (3, 4), (4, 0)], 44),  # The derangements of five.
        ([(0, 1), (1, 0), (1, 2), (2, 0), (2, 3), (3, 1)], 6),
    ],
)
def test_directed_swaps_are_uniform(arcs, count):
    ends = np.array(arcs, np.int32)
    allowed = itertools.permutations(range(ends.max() + 1), 2)
    assert_uniform(arcs, allowed, lambda rng: swapped_arcs(ends, None, rng), count)


def test_swaps_that_keep_sides_are_uniform():
    sides = np.array([True, False, True, False, True, False, False])
    arcs = [(0, 1), (0, 3), (0, 5), (2, 1), (2, 6), (4, 3)]
    ends = np.array([arc[:: (-1) ** i] for i, arc in enumerate(arcs)], np.int32)
    allowed = itertools.product([0, 2, 4], [1, 3, 5, 6])
    assert_uniform(arcs, allowed, lambda rng: swapped_across(ends, sides, rng), 8)


def test_directed_swaps_keep_sides_too():
    sides = np.arange(5) < 2
    arcs = [(0, 2), (0, 3), (1, 4), (2, 1), (3, 0)]
    allowed = [(u, v) for u, v in itertools.permutations(range(5), 2) if sides[u] != sides[v]]
    assert_uniform(arcs, allowed, lambda rng: swapped_arcs(np.array(arcs, np.int32), sides, rng), 6)


@pytest.mark.parametrize(
    "graph",
    [
        nx.complement(nx.circulant_graph(100, [1, 2])),
        nx.compose(nx.star_graph(3000), nx.circulant_graph(60, [1, 2])),
    ],
    ids=["nearly complete", "nearly a star"],
)
def test_a_graph_in_which_most_swaps_fail_is_mixed_too(graph):
    """Few pairs are free to change: the missing edges, or those among the leaves."""
    is_dense = nx.density(graph) > 0.5
    kept = []
    for index in range(5):
        mixed = nx.Graph(swap(list(graph.edges), index).tolist())
        ring = nx.circulant_graph(100 if is_dense else 60, [1, 2]).edges
        kept += [mixed.has_edge(u, v) != is_dense for u, v in ring if u and v]
    # Chance keeps 4% or 6%, and what is left unmixed 5%. With 10 attempts per edge, half stay.
    assert np.mean(kept) < 0.25


def test_the_directed_null_model_against_igraph():
    random.seed(1)  # igraph draws from this generator.
    graph = igraph.Graph.Barabasi(150, 3, directed=True)
    groups = "randomized_directed", "directed", "rich_club", "samples"
    ds = measure(graph, *groups, realizations=100, seed=1)
    theirs = collections.defaultdict(list)
    for _ in range(100):
        graph.rewire(20 * graph.ecount())
        plain = graph.as_undirected()
        theirs["transitivity"].append(plain.transitivity_undirected())
        theirs["assortativity"].append(plain.assortativity_degree())
    assert_same_means({n: ds[f"{n}_randomized_directed_samples"].values for n in theirs}, theirs)
    assert ds.rich_club_randomized_directed.sel(k=8) > 0
    # The mean in-degree at the head of an edge is fixed by the degrees.
    for name in ("knn_out_in", "knn_out_in_randomized_directed"):
        heads = (ds[name] * ds.pk_out * ds.k).sum() * 150
        assert heads == pytest.approx(np.sum(np.square(graph.indegree())))
