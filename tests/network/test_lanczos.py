"""The group `spectrum` against dense diagonalization and exact results."""

import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble.network import lanczos
from ensemble.network.lanczos import leading_mode


def weighed(graph, sigma):
    rng = np.random.default_rng(1)
    nx.set_edge_attributes(graph, {e: rng.lognormal(0, sigma) for e in graph.edges}, "weight")
    return graph


GRAPHS = {
    "one edge": nx.path_graph(2),
    "karate, with weights": nx.karate_club_graph(),
    "bipartite": nx.complete_bipartite_graph(3, 11),
    "tree": nx.barabasi_albert_graph(300, 1, seed=1),
    "path": nx.path_graph(301),
    "lattice": nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 17)),
    "regular": nx.random_regular_graph(3, 50, seed=1),
    "the small component leads": nx.disjoint_union(nx.cycle_graph(300), nx.complete_graph(4)),
    "a close second": nx.disjoint_union(nx.path_graph(150), nx.path_graph(151)),
    "isolated vertices": nx.gnm_random_graph(200, 90, seed=1),
    "weights of many decades": weighed(nx.gnm_random_graph(200, 600, seed=1), 8),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_equals_dense_diagonalization(name):
    values, vectors = np.linalg.eigh(nx.to_numpy_array(GRAPHS[name]))
    ds = ensemble.measure(GRAPHS[name], observe="spectrum")
    assert ds.lambda_max == pytest.approx(values[-1], rel=1e-13)
    assert ds.ipr == pytest.approx(np.sum(vectors[:, -1] ** 4), rel=1e-7)


def test_equal_components_share_the_eigenvector():
    ds = ensemble.measure(nx.disjoint_union_all([nx.star_graph(9)] * 4), observe="spectrum")
    assert (ds.lambda_max, ds.ipr) == pytest.approx((3, (1 + 1 / 9) / 4 / 4))


def test_without_edges_no_vector_leads():
    ds = ensemble.measure(nx.empty_graph(3), observe="spectrum")
    assert ds.lambda_max == 0
    assert ds.ipr.isnull()


def test_a_large_star():
    leaves = 500_000
    ends = np.column_stack([np.arange(1, leaves + 1), np.zeros(leaves)]).astype(np.int32)
    value, vector = leading_mode(leaves + 1, ends, None)
    assert (value**2, vector[0] ** 2) == pytest.approx((leaves, 0.5), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_the_weights_does_not_matter(unit):
    ends = np.array([[0, 1], [1, 2]], np.int32)
    assert leading_mode(3, ends, np.array([3.0, 4.0]) * unit)[0] / unit == pytest.approx(5)


def test_the_bits_do_not_depend_on_how_much_of_the_basis_is_kept(monkeypatch):
    net = ensemble.grow("lpa", N=2000, m=1, a=5, seed=1)
    value, vector = leading_mode(net.N, *net.underlying)
    monkeypatch.setattr(lanczos, "_ALWAYS_KEPT", 0)
    again = leading_mode(net.N, *net.underlying)
    assert (value, vector.tobytes()) == (again[0], again[1].tobytes())


@pytest.mark.filterwarnings("ignore:.*direction")
def test_a_directed_network_is_taken_without_direction():
    graph = nx.gnm_random_graph(40, 200, seed=1, directed=True)
    expected = np.linalg.eigvalsh(nx.to_numpy_array(graph.to_undirected()))[-1]
    ds = ensemble.measure(graph, observe=["spectrum", "directed"])
    assert ds.lambda_max == pytest.approx(expected, rel=1e-13)
