"""`measure` says where a group's assumption fails, and is silent where it holds."""

import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble import InputError

pytestmark = [
    pytest.mark.filterwarnings("error::UserWarning"),
    pytest.mark.filterwarnings("ignore:.*dropped"),
]

DIRECTED = nx.gnm_random_graph(40, 200, seed=1, directed=True)
TWO_SIDED = nx.bipartite.gnmk_random_graph(20, 30, 120, seed=1)


@pytest.mark.parametrize("network", [DIRECTED, list(DIRECTED.edges)], ids=["declared", "pairs"])
def test_a_directed_network_is_pointed_to_its_null_model(network):
    with pytest.warns(UserWarning, match="the group randomized_directed keeps them"):
        ensemble.measure(network, observe="randomized")
    with pytest.warns(UserWarning, match="spectrum ignores the edges' direction"):
        ensemble.measure(network, observe="spectrum")
    ensemble.measure(network, observe=["randomized", "randomized_directed"])


def test_so_is_a_network_of_a_directed_model():
    net = ensemble.grow("web", N=50, alpha=0.4, beta=0.5, delta_in=1, delta_out=1, seed=1)
    with pytest.warns(UserWarning, match="randomized_directed"):
        ensemble.measure(net, observe="randomized")


@pytest.mark.parametrize(
    "network",
    [
        nx.petersen_graph(),
        nx.petersen_graph().to_directed(),
        list(nx.petersen_graph().edges),
        list(nx.petersen_graph().to_directed().edges),
        nx.to_scipy_sparse_array(nx.petersen_graph()),
        nx.barabasi_albert_graph(200, 1, seed=1),
        nx.cycle_graph(100),
    ],
)
def test_no_false_alarm(network):
    ensemble.measure(network, observe=["randomized", "spectrum"])


def test_a_bipartite_network_keeps_its_sides():
    ds = ensemble.measure(TWO_SIDED, observe=["randomized", "samples"], realizations=20, seed=1)
    assert ds.transitivity_randomized == 0
    assert ds.assortativity_randomized_samples.std() > 0


def test_so_does_that_of_a_model_that_marks_them():
    @ensemble.model(kind="python", attributes=("bipartite",))
    def two_sided(N, m, rng):
        return TWO_SIDED

    net = ensemble.grow(two_sided, N=50, m=1)
    assert ensemble.measure(net, observe="randomized").transitivity_randomized == 0


def test_so_does_a_file_that_marks_them():
    nx.write_graphml(TWO_SIDED, "two.graphml")
    assert ensemble.measure("two.graphml", observe="randomized").transitivity_randomized == 0


def test_sides_that_are_not_marked_are_noticed():
    with pytest.warns(UserWarning, match="every edge joins two sides"):
        ds = ensemble.measure(list(TWO_SIDED.edges), observe="randomized", seed=1)
    assert ds.transitivity_randomized > 0


def test_a_sampled_distance_is_called_so_unless_it_has_an_error():
    with pytest.warns(UserWarning, match="a sample, from 64 of 65 vertices"):
        ensemble.measure(nx.path_graph(65), observe="distances")
    ensemble.measure(nx.disjoint_union(nx.path_graph(64), nx.path_graph(9)), observe="distances")
    ds = ensemble.measure(nx.path_graph(99), observe="distances", realizations=9, seed=1)
    assert ds.mean_distance_err > 0


@pytest.mark.parametrize(
    ("group", "lacking"), [("weights", "weights"), ("randomized_directed", "direction")]
)
def test_a_group_that_does_not_suit_the_network_is_refused(group, lacking):
    with pytest.raises(InputError, match=f"no {lacking}; leave out the group {group}"):
        ensemble.measure(nx.path_graph(4), observe=group)


def test_a_user_s_names_win_over_those_of_the_groups():
    def own(name, **options):
        def function(net):
            return [2.0] if options else 7

        function.__name__ = name
        return ensemble.observable(function, **(options or {"along": "point"}))

    names = ["triangles", "edges", "randomized_directed", "lambda_max"]
    observe = [*map(own, names), own("curve", along={"w": [5]}), "counts", "weights", "spectrum"]
    ds = ensemble.measure(nx.karate_club_graph(), observe=observe)
    assert [ds[name] for name in names] == [7] * 4
    assert (ds.w.values.tolist(), ds.curve.item(), ds.attrs["edges"]) == ([5], 2, 78)
    assert np.isfinite(ds.ipr) and ds.p_strength.sum() > 0
    ds = ensemble.measure(nx.path_graph(4), observe=[own("counts"), own("weights"), "counts"])
    assert (ds.counts, ds.weights) == (7, 7)
