"""What `read_network` promises for every input: the order of the vertices, and direction."""

import igraph
import networkx as nx
import numpy as np
import pytest

from ensemble.readers.request import Request
from ensemble.readers.sources import read_network

ARCS = [(0, 1), (1, 0), (2, 1), (2, 1), (3, 3), (3, 0)]


def pairs_of(edges):
    return sorted(map(tuple, edges.ends.tolist()))


def saved(path, pairs, top=""):
    path.write_text(top + "".join(f"{u} {v}\n" for u, v in pairs))
    return path


def test_direction_is_kept_only_when_asked_for(tmp_path):
    graphs = [nx.MultiDiGraph(ARCS), igraph.Graph(ARCS, directed=True)]
    for network in [ARCS, np.array(ARCS), saved(tmp_path / "arcs", ARCS), *graphs]:
        edges = read_network(network, Request(directed=True))
        assert pairs_of(edges) == [(0, 1), (1, 0), (2, 1), (3, 0)]
        assert (edges.directed, edges.loops_dropped, edges.repeats_dropped) == (True, 1, 1)
        edges = read_network(network, Request())
        assert pairs_of(edges) == [(1, 0), (2, 1), (3, 0)]
        assert (edges.directed, edges.repeats_dropped) == (False, 2)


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
