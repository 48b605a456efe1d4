import numpy as np
import pytest

import ensemble


def test_a_network_converts_to_networkx_and_scipy():
    net = ensemble.grow("bbv", N=50, m=3, delta=1, seed=1)
    graph, matrix = net.to_networkx(), net.to_scipy()
    assert [degree for _, degree in graph.degree] == net.degree.tolist()
    assert [graph[u][v]["weight"] for u, v in net.edges] == net.weights.tolist()
    assert (matrix != matrix.T).nnz == 0
    assert np.array_equal(matrix[net.edges[:, 0], net.edges[:, 1]], net.weights)
    plain = ensemble.grow("ba", N=50, m=3, seed=1)
    assert plain.weights is None
    assert np.array_equal(plain.to_scipy().sum(axis=0), plain.degree)


def test_a_drawn_seed_grows_the_same_network_again():
    net = ensemble.grow("ba", N=100, m=2)
    assert np.array_equal(ensemble.grow("ba", N=100, m=2, seed=net.seed).edges, net.edges)
    assert ensemble.grow("ba", N=100, m=2).seed != net.seed


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({}, "give a"), ({"a": 0, "realization": -1}, "at least 0"), ({"alpha": 1}, "parameter is a")],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(ensemble.InputError, match=words):
        ensemble.grow("lpa", N=10, m=2, **arguments)
