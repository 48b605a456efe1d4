"""Per-vertex quantities equal igraph's on the same graphs."""

import numpy as np
import pytest

from ensemble.network import any_graph
from ensemble.network.vertices import STRENGTH, TRIANGLE_WEIGHT, Q, Vertices
from tests.reference import sampling
from tests.reference.measures import per_vertex

MODELS = [
    ("lpa", -0.9),
    ("ba", 0),
    ("dms", 0),
    ("bbv", 3),
    ("holme_kim", 0.8),
    ("nonlinear", 3),
    ("copying", 0.7),
]


def assert_like_igraph(net, weights):
    table = None
    if weights is not None:
        table = np.full(net.targets.shape, np.nan)  # What pads a starting row must not be read.
        table[net.targets >= 0] = weights
    found = Vertices.grown(net.targets.copy(), table)
    expected, _ = per_vertex(net.N, net.edges, weights)
    k = expected["k"]
    np.testing.assert_array_equal(found.degree, k)
    np.testing.assert_array_equal(found.R, expected["R"])
    np.testing.assert_array_equal(found.M, expected["M"])
    if weights is not None:
        strength = found.weighted[:, STRENGTH]
        np.testing.assert_allclose(strength, expected["strength"], rtol=1e-12)
        np.testing.assert_allclose(found.weighted[:, Q] / strength, expected["knn_w"], rtol=1e-12)
        barrat = np.nan_to_num(expected["clustering_w"]) * strength * (k - 1)
        np.testing.assert_allclose(found.weighted[:, TRIANGLE_WEIGHT], barrat, rtol=1e-12)


@pytest.mark.parametrize("m", [1, 2, 3, 4, 5, 7, 8, 9, 31, 32, 33, 64, 70])
@pytest.mark.parametrize(("model", "parameter"), MODELS)
def test_every_model(model, parameter, m):
    m += m % 2 * (model == "dms")
    for N in (m + 1, m + 2, 400 if m < 10 else 90):
        net = sampling.grow(model, m, parameter, N)
        assert_like_igraph(net, net.weights)


@pytest.mark.parametrize("m", [1, 2, 4, 8, 9, 33])
def test_arbitrary_weights(m):
    rng = np.random.default_rng(m)
    for N in (m + 1, 150):
        net = sampling.grow("holme_kim", m, 0.7, N)
        assert_like_igraph(net, rng.lognormal(0, 2, len(net.edges)))


def test_rows_of_more_than_64_targets():
    assert_like_igraph(sampling.grow("lpa", 70, 0, 200), None)


@pytest.mark.parametrize("change", ["none", "an edge turned", "two edges swapped", "an edge moved"])
def test_a_list_of_edges_is_measured_as_a_table_only_if_it_is_one(change):
    net = sampling.grow("holme_kim", 4, 0.7, 1000)
    ends = np.array(net.edges, np.int32)
    if change == "an edge turned":
        ends[-1] = ends[-1, ::-1]
    elif change == "two edges swapped":
        ends[[50, -1]] = ends[[-1, 50]]
    elif change == "an edge moved":
        ends[50, 1] = min(set(range(500, 1000)) - set(ends[ends[:, 1] == ends[50, 0], 0]))
    assert any_graph.may_be_table(net.N, len(ends), 4)
    assert (any_graph.table_vertices(net.N, ends, 4) is not None) == (change == "none")
    found = any_graph.vertices_of(net.N, ends, None)
    expected, _ = per_vertex(net.N, ends, None)
    np.testing.assert_array_equal(found.degree, expected["k"])
    np.testing.assert_array_equal(found.R, expected["R"])
    np.testing.assert_array_equal(found.M, expected["M"])


def test_a_hub_of_a_degree_beyond_16_bits():
    net = sampling.grow("nonlinear", 2, 3, 70_000)
    assert net.degree.max() > 2**16
    assert_like_igraph(net, None)
