"""A network cannot be changed, and carries its attributes to observables and other libraries."""

import pickle

import networkx as nx
import numba
import numpy as np
import pytest

import ensemble
from ensemble import InputError, Network

ENDS = np.array([[1, 0], [2, 1]], np.int32)
ATTRIBUTES = {"eta": np.array([0.5, 1.5, 4.0]), "name": np.array(["x", "007", "é"], object)}


def test_measure_leaves_the_caller_s_network_as_it_was():
    net = ensemble.grow("bbv", N=100, m=2, delta=1, seed=1)
    before = ensemble.measure(net)
    ensemble.measure([net, nx.karate_club_graph()], observe="randomized")
    assert ensemble.measure(net).identical(before)
    assert (before.strength * before.vertices).sum() == pytest.approx(2 * net.weights.sum())


@pytest.mark.parametrize("is_copied", [False, True])
def test_nothing_of_it_can_be_written_to(is_copied):
    net = Network(3, (ENDS, np.ones(2)), attributes=ATTRIBUTES)
    assert net.degree.tolist() == [1, 2, 1]
    if is_copied:
        net = pickle.loads(pickle.dumps(net))
    for array in (
        net.edges,
        net.weights,
        net.degree,
        net.targets,
        net.birth,
        net.attributes["eta"],
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 9
    with pytest.raises(TypeError):
        net.attributes["other"] = np.zeros(3)
    with pytest.raises(AttributeError):
        net.N = 2


def test_what_other_libraries_get_is_their_own():
    net = Network(3, (ENDS, np.ones(2)), directed=True, attributes=ATTRIBUTES)
    matrix = net.to_scipy()
    matrix.data *= 2
    assert net.weights.tolist() == [1, 1]
    for name, values in ATTRIBUTES.items():
        assert net.to_igraph().vs[name] == values.tolist()
        assert nx.get_node_attributes(net.to_networkx(), name) == dict(enumerate(values))


def test_observables_see_attributes_whether_compiled_or_not():
    graph = Network(3, (ENDS, None), attributes=ATTRIBUTES).to_networkx()

    @ensemble.observable(along="point")
    @numba.njit
    def compiled(net):
        return net.attributes["eta"][net.birth[2]]

    @ensemble.observable(along="point")
    def plain(net):
        return net.attributes["name"].tolist().index("007")

    @ensemble.observable
    def misspelt(net):
        return net.attributes["etta"]

    ds = ensemble.measure(graph, observe=[compiled, plain])
    assert (ds.compiled, ds.plain) == (4, 1)
    with pytest.raises(ensemble.RunError, match="no attribute 'etta'; did you mean 'eta'"):
        ensemble.measure(graph, observe=[misspelt])


def test_the_sizes_that_have_a_past():
    net = ensemble.grow("lpa", N=100, m=3, a=0, seed=1)
    assert net.at(1e2) is net
    assert net.at(50).at(20).edges.tolist() == net.edges[net.edges[:, 0] < 20].tolist()
    for one, size in [(net, 2), (net, 101), (net.at(50), 60)]:
        with pytest.raises(InputError, match=f"never grew on from {size} vertices"):
            one.at(size)
    for size in (0, 2.5, "9", True, np.nan, np.inf):
        with pytest.raises(InputError, match="whole number"):
            net.at(size)
    with pytest.raises(InputError, match="past cannot be known: its edges have no times"):
        Network(3, (ENDS, None)).at(2)
