"""`measure` against igraph, against a sweep, and across the kinds of input."""

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import ensemble
from ensemble import InputError
from ensemble.network import any_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPECTRA = ["pk", "knn", "clustering", "vertices", "k_mean"]
WEIGHTED = ["strength", "knn_w", "clustering_w"]
OVERALL = ["mean_clustering", "transitivity", "assortativity", "k2", "k_max"]


def weighed(graph):
    rng = np.random.default_rng(1)
    nx.set_edge_attributes(graph, {edge: rng.lognormal(0, 2) for edge in graph.edges}, "weight")
    return graph


def with_hubs():
    """Several hubs share a bin that is wider than 1."""
    graph = nx.gnm_random_graph(900, 2000, seed=3)
    for hub, reach in enumerate([300, 301, 302, 700]):
        graph.add_edges_from((hub, v) for v in range(900 - reach, 900))
    return graph


GRAPHS = {
    "karate": nx.karate_club_graph,
    "Les Misérables": nx.les_miserables_graph,
    "sparse, with isolated vertices": lambda: weighed(nx.gnm_random_graph(400, 500, seed=1)),
    "dense": lambda: weighed(nx.gnp_random_graph(60, 0.6, seed=2)),
    "clustered": lambda: weighed(nx.powerlaw_cluster_graph(1500, 4, 0.7, seed=3)),
    "hubs": lambda: weighed(with_hubs()),
    "complete": lambda: weighed(nx.complete_graph(7)),
    "one edge": lambda: weighed(nx.path_graph(2)),
}


def by_igraph(graph):
    """A table of each vertex's quantities, and the overall values."""
    g = igraph.Graph.from_networkx(graph)
    k = np.array(g.degree())
    vertices = {
        "k_mean": k,
        "knn": g.knn()[0],
        "clustering": g.transitivity_local_undirected(),
        "strength": g.strength(weights="weight"),
        "knn_w": g.knn(weights="weight")[0],
        "clustering_w": g.transitivity_local_undirected(weights="weight"),
    }
    overall = {
        "mean_clustering": g.transitivity_avglocal_undirected(mode="zero"),
        "transitivity": g.transitivity_undirected(),
        "assortativity": g.assortativity_degree(directed=False),
        "k2": np.mean(k**2),
        "k_max": k.max(),
    }
    return pd.DataFrame(vertices), overall


def assert_close(ours, theirs, name=""):
    np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-14, err_msg=name)


def assert_same(one, other, variables):
    for name in variables:
        assert_close(one[name], other[name], name)


@pytest.mark.parametrize("bins_per_decade", [None, 4])
@pytest.mark.parametrize("weight", [None, False])
@pytest.mark.parametrize("name", GRAPHS)
def test_equals_igraph(name, weight, bins_per_decade):
    graph = GRAPHS[name]()
    one = ensemble.measure(graph, weight=weight, bins_per_decade=bins_per_decade)
    vertices, overall = by_igraph(graph)
    if weight is False:
        vertices[WEIGHTED] = np.nan
    bins = vertices.groupby(np.searchsorted(one.k, vertices.k_mean, side="right") - 1)
    means = bins.mean().reindex(range(one.sizes["k"]))
    for variable in vertices:
        assert_close(one[variable], means[variable], variable)
    counts = bins.size().reindex(range(one.sizes["k"]), fill_value=0)
    assert one.vertices.values.tolist() == counts.tolist()
    assert_close(one.pk, counts / len(graph) / one.k_width.values)
    assert_same(one, overall, OVERALL)
    assert (one.attrs["N"], one.attrs["edges"]) == (len(graph), len(graph.edges))
    assert "s" not in one.dims


@pytest.mark.parametrize(
    ("model", "parameter"), [("lpa", {"a": -2}), ("dms", {}), ("bbv", {"delta": 2})]
)
def test_a_grown_network_equals_a_sweep_of_that_realization(tmp_path, model, parameter):
    sweep = {"seed": 7, "realizations": 1, "N": 3000, "models": [{"model": model, "m": 4}]}
    sweep["models"][0].update(parameter)
    swept = ensemble.run(sweep, tmp_path / "one.zarr", workers=1)
    swept = swept.isel(model=0, m=0, parameter=0, N=0)
    network = ensemble.grow(model, N=3000, m=4, seed=7, realization=0, **parameter)
    one = ensemble.measure(network)
    variables = SPECTRA + OVERALL + (WEIGHTED if model == "bbv" else [])
    for name in [*variables, "k_s", "R_s", "M_s"]:
        xr.testing.assert_equal(one[name].variable, swept[name].sel(one[name].indexes).variable)
    assert int(one.vertices.sum()) == int(swept.vertices.sum()) == 3000
    # The same network without its birth order takes the other kernels.
    assert_same(ensemble.measure(network.to_scipy()), one, variables)
    assert ensemble.measure(network, weight=False).strength.isnull().all()


def test_every_kind_of_input_gives_the_same(tmp_path):
    graph = nx.les_miserables_graph()
    numbered = nx.convert_node_labels_to_integers(graph)
    array = np.array(list(numbered.edges(data="weight")))
    matrix = nx.to_scipy_sparse_array(graph)
    nx.write_weighted_edgelist(graph, tmp_path / "edges.gz")
    nx.write_edgelist(graph, tmp_path / "edges.txt")
    expected = ensemble.measure(graph)
    for network, options in [
        (matrix, {}),
        (sparse.coo_matrix(matrix), {}),
        (sparse.tril(matrix), {}),
        (array, {"weight": 3}),
        (array * [10**15, 10**15, 1] - [5, 5, 0], {"weight": True}),
        (array.astype(float), {"weight": 3}),
        (list(graph.edges(data="weight")), {"weight": 3}),
        (nx.to_pandas_edgelist(graph), {}),
        (nx.to_pandas_edgelist(graph)[["weight", "target", "source"]], {}),
        (tmp_path / "edges.gz", {"weight": 3}),
        (str(tmp_path / "edges.txt"), {"weight": 3}),
    ]:
        assert_same(ensemble.measure(network, **options), expected, SPECTRA + WEIGHTED + OVERALL)
    for network in (array[:, :2], array[:, :2].astype(np.uint8), matrix > 0):
        one = ensemble.measure(network)
        assert_same(one, expected, SPECTRA + OVERALL)
        assert one.strength.isnull().all()


@pytest.mark.parametrize("unit", [1e-40, 1e40])
def test_the_unit_of_the_weights_does_not_matter(unit):
    matrix = nx.to_scipy_sparse_array(nx.les_miserables_graph())
    one, scaled = (ensemble.measure(x, observe="spectrum") for x in (matrix, matrix * unit))
    assert_close(scaled.lambda_max / unit, one.lambda_max)
    assert_close(scaled.strength / unit, one.strength)
    assert_same(scaled, one, ["knn_w", "clustering_w"])


def test_weights_too_far_apart_for_the_sums_are_noticed():
    with pytest.warns(UserWarning, match="strength is only good to"):
        ensemble.measure([(0, 1, 1e-60), (1, 2, 1.0), (2, 3, 1.0), (3, 1, 1.0)], weight=3)


def test_loops_and_repeats_are_dropped_and_counted():
    simple = [(0, 1), (1, 2), (2, 0), (2, 3)]
    with pytest.warns(UserWarning, match="dropped 2 loops and 3 repeated or reversed edges"):
        one = ensemble.measure([*simple, (1, 1), (4, 4), (1, 0), (0, 1), (3, 2)])
    assert (one.loops_dropped, one.repeats_dropped, one.edges) == (2, 3, 4)
    graph = nx.Graph(simple)
    graph.add_node(4)
    assert_same(one, ensemble.measure(graph), SPECTRA + OVERALL)
    assert one.vertices.sel(k=0) == 1


@pytest.mark.parametrize(
    ("repeats", "expected"), [("sum", 9), ("mean", 3), ("max", 6), ("first", 2)]
)
def test_the_weight_of_repeats(repeats, expected):
    edges = [(0, 1, 2), (0, 0, 50), (1, 0, 6), (0, 1, 1)]
    with pytest.raises(InputError, match="repeats='sum'"):
        ensemble.measure(edges, weight=3)
    with pytest.warns(UserWarning, match=f"the {repeats} of its weights"):
        assert ensemble.measure(edges, weight=3, repeats=repeats).strength.sel(k=1) == expected


def test_equal_weights_of_both_directions_count_once():
    graph = nx.karate_club_graph()
    with pytest.warns(UserWarning, match="78 repeated or reversed edges; their equal weights"):
        one = ensemble.measure(graph.to_directed())
    assert_same(one, ensemble.measure(graph), WEIGHTED)


def test_the_input_is_left_as_it_was():
    matrix = sparse.csr_array(([2.0, 0.0, 3.0, 2.0], [1, 2, 1, 0], [0, 3, 4, 4]), shape=(3, 3))
    with pytest.warns(UserWarning, match="1 repeated"):
        one = ensemble.measure(matrix, repeats="max")
    assert (one.edges, float(one.strength.sel(k=1))) == (1, 5)
    assert matrix.data.tolist() == [2, 0, 3, 2]


def test_a_graph_without_edges():
    one = ensemble.measure(nx.empty_graph(3))
    assert one.pk.sel(k=0) == 1
    assert one.transitivity.isnull()


@pytest.mark.parametrize("hub", [0, 2500, 5000])
def test_a_hub_costs_no_more_than_its_edges(monkeypatch, hub):
    """Counts the steps of the search for triangles, wherever the hub's label lies."""
    steps, search = [], any_graph._triangles

    def counting(rows, *others):
        steps.append(np.diff(rows.first)[rows.higher].sum())
        return search(rows, *others)

    monkeypatch.setattr(any_graph, "_triangles", counting)
    wheel = (np.array(nx.wheel_graph(5001).edges) + hub) % 5001
    assert ensemble.measure(wheel).clustering.sel(k=3) == pytest.approx(2 / 3)
    assert steps[0] <= 2 * len(wheel)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (42, {}, "cannot measure a"),
        ([], {}, "no edges"),
        (nx.Graph(), {}, "no vertices"),
        ([1, 2], {}, "pair of vertices"),
        ([(1, 2), (1, 2, 3)], {}, "differ in length"),
        (np.arange(4), {}, "shape"),
        (np.arange(20).reshape(2, 10), {}, "transpose"),
        (np.ones((5, 5)), {"weight": False}, "adjacency matrix"),
        (sparse.eye_array(2, 3), {}, "square"),
        ([(0, 1, 5), (1, 2, 6)], {}, "weight=3"),
        ([(0, 1, 5), (1, 2, -6)], {"weight": 3}, "-6 is not a positive"),
        ([(0, 1, 5), (1, 2, 1e300)], {"weight": 3}, "scale them"),
        ([(0, 1), (1, None)], {}, "missing"),
        ([(0, 1), (1, 2.5)], {}, "whole number"),
        ([(0, 1), (1, 2)], {"weight": True}, "0 columns"),
        ([(0, 1), (1, 2)], {"columns": (0, 1)}, "count from 1"),
        ([(0, 1), (1, 2)], {"repeats": "add"}, "one of sum"),
        ([(0, 1), (1, 2)], {"header": True}, "describe a file"),
        ([(0, 1), (1, 2)], {"bins_per_decade": 0}, "above 0"),
        (nx.Graph([(0, 1, {"weight": 1}), (1, 2)]), {}, r"\(1, 2\) has no attribute"),
        (nx.Graph([(0, 1, {"km": "far"})]), {"weight": "km"}, "far is not a positive"),
    ],
)
def test_bad_input_is_refused(network, options, message):
    with pytest.raises(InputError, match=message):
        ensemble.measure(network, **options)


def test_several_networks_are_pooled_over_all_their_degrees():
    pooled = ensemble.measure([nx.star_graph(9), nx.cycle_graph(10), [(1, 2), (2, 3)]])
    assert pooled.pk.sel(k=[1, 2, 9]).values.tolist() == pytest.approx([11 / 23, 11 / 23, 1 / 23])
    assert pooled.realizations == 3
    assert pooled.k_max_err == pytest.approx(np.std([9, 2, 2], ddof=1) / np.sqrt(3))


@pytest.mark.parametrize("observe", [[], ["spectrum", "samples"]])
def test_tiny_weights_of_a_grown_network_are_measured_in_full(observe):
    @ensemble.model(kind="python", parameters=("unit",), weighted=True)
    def club(N, m, unit, rng):
        return nx.to_scipy_sparse_array(nx.karate_club_graph()) * unit

    nets = (ensemble.grow(club, N=34, m=1, unit=unit) for unit in (1, 1e-18))
    one, scaled = (ensemble.measure(net, observe=observe) for net in nets)
    of_groups = ["lambda_max", "lambda_max_samples"] if observe else []
    for name in ["strength", "strength_s", "Q_s", *of_groups]:
        assert_close(scaled[name] * 1e18, one[name], name)
