"""The built-in groups against networkx and igraph, exact results, and their own error bars.

False alarms: 1e-5 for each statistical test.
"""

import collections
import itertools

import igraph
import networkx as nx
import numpy as np
import pytest

import ensemble
from tests.reference.chance import (
    assert_honest,
    assert_within_errors,
)
from tests.support import run, small

GRAPHS = {
    "pieces": nx.disjoint_union_all(
        [nx.empty_graph(3), nx.path_graph(4), nx.karate_club_graph(), nx.complete_graph(6)]
    ),
    "sparse": nx.gnm_random_graph(90, 60, seed=1),
    "hubs": nx.barabasi_albert_graph(60, 5, seed=1),
    "ring": nx.cycle_graph(64),
}


@pytest.fixture(params=GRAPHS)
def graph(request):
    return GRAPHS[request.param]


def measure(graph, *groups, **options):
    return ensemble.measure(graph, weight=False, observe=groups, **options)


def along_k(values):
    return {int(k): x for k, x in zip(values.k, values.values, strict=True) if not np.isnan(x)}


def test_cores_and_the_rich_club(graph):
    ds, cores = measure(graph, "cores", "rich_club"), nx.core_number(graph)
    by_degree = collections.defaultdict(list)
    for v, k in graph.degree:
        by_degree[k].append(cores[v])
    assert along_k(ds.coreness) == pytest.approx({k: np.mean(x) for k, x in by_degree.items()})
    assert ds.core_max == max(cores.values())
    expected = nx.rich_club_coefficient(graph, normalized=False)
    assert along_k(ds.rich_club) == pytest.approx(
        {k: x for k, x in expected.items() if k >= ds.k[0]}
    )


def test_components_and_distances(graph):
    ds = measure(graph, "components", "distances")
    *rest, giant = sorted(nx.connected_components(graph), key=len)
    assert (ds.giant, ds.components) == (pytest.approx(len(giant) / len(graph)), len(rest) + 1)
    own_sizes = [len(piece) for piece in rest for _ in piece]
    assert (
        ds.mean_component == pytest.approx(np.mean(own_sizes))
        if rest
        else ds.mean_component.isnull()
    )
    assert len(giant) <= 64
    assert ds.mean_distance == pytest.approx(nx.average_shortest_path_length(graph.subgraph(giant)))


def test_the_distance_from_sampled_sources_is_unbiased():
    graph = nx.disjoint_union(nx.lollipop_graph(20, 200), nx.path_graph(9))
    ds = measure(graph, "distances", realizations=640, seed=1)
    exact = igraph.Graph.from_networkx(graph).components().giant().average_path_length()
    assert ds.distances_realizations == 640
    assert_within_errors(ds.mean_distance.values, ds.mean_distance_err.values, exact)


@pytest.mark.parametrize("bins_per_decade", [None, 3])
def test_the_joint_distribution(graph, bins_per_decade):
    ds = measure(graph, "joint", bins_per_decade=bins_per_decade)
    pairs = np.array(list(nx.node_degree_xy(graph)))
    edges = np.append(ds.k1, ds.k1[-1] + ds.k1_width[-1]) - 0.5
    expected = np.histogram2d(*pairs.T, [edges, edges], density=True)[0]
    np.testing.assert_allclose(ds.pkk, expected, atol=1e-15)
    assert (ds.pkk * ds.k1_width * ds.k2_width).sum() == pytest.approx(1)
    assert ds.k2.dims == ()  # The mean squared degree keeps its name.


def test_the_first_moment_of_the_joint_distribution_is_knn():
    ds = run(small(observe="joint", models=[{"model": "random_growth", "delta": 0.3}])).squeeze()
    assert ds.k1_width.max() == 1
    knn = (ds.pkk * ds.k2_bin).sum("k2_bin") / ds.pkk.sum("k2_bin")
    np.testing.assert_allclose(knn, ds.knn.sel(k=knn.k1), rtol=1e-12)


def test_the_joint_distribution_of_lpa_follows_its_recurrence():
    m, a, N = 2, 3, 100_000
    beta, n, pk = m / (2 * m + a), np.zeros((9, 9)), np.zeros(9)
    for k in range(m, 9):
        pk[k] = ((k == m) + beta * (k - 1 + a) * pk[k - 1]) / (1 + beta * (k + a))
    for k, older in itertools.product(range(m, 9), range(m + 1, 9)):
        gain = (k - 1 + a) * n[k - 1, older] + (older - 1 + a) * n[k, older - 1]
        gain += (k == m) * (older - 1 + a) * pk[older - 1]
        n[k, older] = beta * gain / (1 + beta * (k + older + 2 * a))
    assert [n[2, 3], n[3, 3], n[2, 6]] == pytest.approx([0.1420, 0.0458, 0.0854], abs=5e-5)
    block = {"model": "lpa", "m": m, "a": a}
    ds = run(small(N=N, realizations=64, observe="joint", models=[block])).squeeze()
    ds = ds.sel(k1=slice(3, 8), k2_bin=slice(2, 8))
    exact = ((n + n.T) / (2 * m))[3:, 2:]
    assert_within_errors(ds.pkk.values, ds.pkk_err.values, exact, allowance=1 / N)


def test_the_directed_variables():
    graph = nx.gnm_random_graph(70, 200, seed=2, directed=True)
    graph.add_nodes_from([70, 71])
    ds = measure(graph, "directed")
    assert nx.reciprocity(graph) > 0
    for own, theirs in itertools.product(["in", "out"], repeat=2):
        expected = nx.average_degree_connectivity(graph, own, theirs)
        del expected[0]  # networkx gives 0 where there is no neighbour.
        assert along_k(ds[f"knn_{own}_{theirs}"]) == pytest.approx(expected)
        degrees = [k for _, k in getattr(graph, f"{own}_degree")]
        np.testing.assert_allclose(ds[f"pk_{own}"], np.bincount(degrees, minlength=len(ds.k)) / 72)
    np.testing.assert_allclose(ds.knn, ensemble.measure(graph.to_undirected()).knn)
    with pytest.raises(ensemble.InputError, match="no direction"):
        measure(graph.to_undirected(), "directed")


def test_a_table_s_edges_point_from_younger_to_older():
    ds = run(small(observe="directed")).squeeze()
    assert ds.pk_out.sel(k=[0, 1, 2]).values.tolist() == pytest.approx([0.005, 0.005, 0.99])
    assert ds.pk_in.sel(k=0) == pytest.approx(ds.pk.sel(k=2).item(), abs=0.01)


def test_counts(graph):
    ds = measure(graph, "counts")
    assert (ds["edges"], ds.triangles) == (len(graph.edges), sum(nx.triangles(graph).values()) / 3)
    assert ds.attrs["edges"] == len(graph.edges)


def test_opposite_edges_count_as_two_and_close_one_triangle():
    ds = measure(nx.complete_graph(4, nx.DiGraph), "counts", "directed")
    assert (ds["edges"], ds.triangles) == (12, 4)


@pytest.mark.parametrize("unit", [1, 1e-40])
@pytest.mark.parametrize("bins_per_decade", [None, 3])
def test_the_distributions_of_weight_and_strength(unit, bins_per_decade):
    graph = GRAPHS["sparse"].copy()
    values = unit * np.random.default_rng(1).lognormal(0, 3, len(graph.edges))
    nx.set_edge_attributes(graph, dict(zip(graph.edges, values, strict=True)), "weight")
    ds = ensemble.measure(graph, observe="weights", bins_per_decade=bins_per_decade)
    strengths = [strength for _, strength in graph.degree(weight="weight") if strength]
    for name, axis, x in [("pw", "w", values), ("p_strength", "sigma", strengths)]:
        edges = np.append(ds[axis], ds[axis][-1] + ds[f"{axis}_width"][-1])
        assert edges[0] <= min(x) and max(x) < edges[-1]
        np.testing.assert_allclose(ds[name], np.histogram(x, edges, density=True)[0])


def test_the_new_error_bars_are_honest():
    """Points whose delta differs by 1e-9 have one law and their own streams. The truth is the mean
    of all of them, whose own error changes the coverage by 0.2%.
    """
    block = {"model": "random_growth", "delta": [0.9 + 1e-9 * i for i in range(120)]}
    groups = ["joint", "rich_club", "cores", "components", "distances", "directed", "randomized"]
    groups += ["counts", "spectrum", "randomized_directed"]
    ds = run(small(N=80, realizations=64, observe=groups, models=[block])).squeeze()
    ds = ds.sel(k=slice(2, 4), k1=slice(1, 3), k2_bin=slice(4, 5))
    names = "pkk rich_club coreness giant components mean_component mean_distance pk_in knn_in_out "
    names += "knn_randomized assortativity_randomized rich_club_randomized mean_degree "
    names += "edges lambda_max ipr knn_out_in_randomized_directed"
    assert_honest(
        {n: (abs(ds[n] - ds[n].mean("parameter")) < ds[f"{n}_err"]).values for n in names.split()}
    )
