"""What `read_network` promises for every input: the order of the vertices, and direction."""

import pickle

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from ensemble import InputError
from ensemble.readers.any_network import read_network
from ensemble.readers.request import Request

ARCS = [(0, 1), (1, 0), (2, 1), (2, 1), (3, 3), (3, 0)]


def pairs_of(edges):
    return sorted(map(tuple, edges.edges.tolist()))


def saved(path, pairs, top=""):
    path.write_text(top + "".join(f"{u} {v}\n" for u, v in pairs))
    return path


def test_direction_is_kept_only_when_asked_for(tmp_path):
    graphs = [nx.MultiDiGraph(ARCS), igraph.Graph(ARCS, directed=True)]
    for network in [ARCS, np.array(ARCS), saved(tmp_path / "arcs", ARCS), *graphs]:
        edges = read_network(network, request := Request(directed=True))
        assert pairs_of(edges) == [(0, 1), (1, 0), (2, 1), (3, 0)]
        assert (edges.directed, request.loops_dropped, request.repeats_dropped) == (True, 1, 1)
        edges = read_network(network, request := Request())
        assert pairs_of(edges) == [(1, 0), (2, 1), (3, 0)]
        assert (edges.directed, request.repeats_dropped) == (False, 2)


def test_what_declares_itself_undirected_stays_so(tmp_path):
    konect = saved(tmp_path / "out.x", ARCS, "% sym unweighted\n")
    for network in [nx.Graph(ARCS), igraph.Graph(ARCS), konect]:
        edges = read_network(network, Request(directed=True))
        assert (edges.directed, pairs_of(edges)) == (False, [(1, 0), (2, 1), (3, 0)])


@pytest.mark.parametrize(
    ("labels", "numbers"),
    [([2, 0, 1], [2, 0, 1]), ([900, 7, 10**12], [1, 0, 2]), (["c", "a", "b"], [0, 1, 2])],
)
def test_numbers_ascend_and_names_come_as_they_appear(tmp_path, labels, numbers):
    path = [labels[:2], labels[1:]]
    for network in (path, saved(tmp_path / "path", path)):
        edges = read_network(network, Request(directed=True))
        assert pairs_of(edges) == sorted([tuple(numbers[:2]), tuple(numbers[1:])])


def test_it_is_reported_whether_the_input_declares_a_direction(tmp_path):
    one_way = sparse.csr_array([[0, 1, 0], [0, 0, 1], [1, 0, 0]])
    cases = [
        (nx.DiGraph(ARCS), True),
        (one_way, True),
        (saved(tmp_path / "out.a", ARCS, "% asym unweighted\n"), True),
        (nx.Graph(ARCS), False),
        (saved(tmp_path / "out.s", ARCS, "% sym unweighted\n"), False),
        (ARCS, None),
        (one_way + one_way.T, None),
        (saved(tmp_path / "bare", ARCS), None),
    ]
    for network, declared in cases:
        read_network(network, request := Request())
        assert request.declared_direction is declared, network


def test_nan_in_a_matrix_is_not_taken_for_a_missing_edge():
    ring = nx.to_numpy_array(nx.cycle_graph(6))
    one_lost = ring.copy()
    one_lost[0, 1] = one_lost[1, 0] = np.nan
    for matrix in (np.full((6, 6), np.nan), one_lost, sparse.csr_array(one_lost)):
        for weight in (None, False):
            with pytest.raises(InputError, match="NaN; put 0"):
                read_network(matrix, Request(weight))
    assert len(read_network(np.nan_to_num(one_lost), Request()).edges) == 5
    pivoted = pd.DataFrame(np.where(ring, ring, np.nan), list("abcdef"), list("abcdef"))
    assert len(read_network(pivoted, Request()).edges) == 6


def test_reading_changes_no_input_and_shares_no_memory_with_it():
    graph = nx.karate_club_graph()
    twice = sparse.coo_array(([1.0, 2.0, 0.0], ([1, 1, 0], [0, 0, 2])), shape=(3, 3))
    unsorted = sparse.csr_array(([1.0, 0.0, 2.0], [2, 1, 0], [0, 2, 3, 3]), shape=(3, 3))
    table = pd.DataFrame({"source": [0, "1"], "target": [1.0, 2.0], "weight": [2.0, 3.0]})
    pairs = np.array(ARCS, np.int32)
    people = pd.DataFrame({"id": [0, 1, 2], "age": [30.0, None, 50.0], "town": ["x", None, "y"]})
    for given in (igraph.Graph.from_networkx(graph), twice, unsorted, table, pairs, ARCS):
        before = pickle.dumps((given, people))
        network = read_network(given, Request(vertices=people, directed=True))
        assert pickle.dumps((given, people)) == before, type(given)
        assert not np.shares_memory(network.arcs[0], pairs)
        assert not np.shares_memory(network.attributes["age"], people["age"].to_numpy())
    read_network(graph, Request(vertices=people))
    assert nx.utils.graphs_equal(graph, nx.karate_club_graph())
