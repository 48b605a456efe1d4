"""Random sequences of operations on a model's graph, against networkx."""

import itertools

import networkx as nx
import numba
import numpy as np
import pytest

from ensemble.containers.graph import changes, layout
from ensemble.containers.graph.layout import new_arrays
from ensemble.containers.graph.methods import Graph
from ensemble.randomness import distributions  # noqa: F401
from ensemble.randomness.stream import Stream
from tests.reference.chance import assert_frequencies

ADD_VERTEX, REMOVE_VERTEX, ADD_EDGE, REMOVE_EDGE, SET_WEIGHT = range(5)
ALL_INDICES = frozenset([layout.LOOKUP, layout.LISTS, layout.LIVING])


@numba.njit
def change(g, what, u, v, w):
    if what == ADD_VERTEX:
        return g.add_vertex()
    if what == ADD_EDGE:
        return g.add_edge(u, v)
    if what == REMOVE_EDGE:
        return g.remove_edge(u, v)
    if what == REMOVE_VERTEX:
        g.remove_vertex(u)
    else:
        g.set_weight(u, v, w)
    return 0


@numba.njit
def look(g, u, v):
    counts = g.vertex_count, g.edge_count, g.degree(u), g.out_degree(u), g.in_degree(u)
    weight = g.weight(u, v) if g.has_edge(u, v) else 0.0
    return counts, g.strength(u), weight, g.neighbors(u), g.successors(u), g.predecessors(u)


@numba.njit
def draws(g, rng, v, a, count):
    out = np.empty((count, 5), np.int64)
    for i in range(count):
        out[i, 0], out[i, 1] = g.random_edge(rng)
        out[i, 2], out[i, 3] = g.random_vertex(rng), g.random_neighbor(v, rng)
        out[i, 4] = g.preferential(rng, a)
    return out


@numba.njit
def directed_draws(g, rng, v, count):
    return [(g.random_successor(v, rng), g.random_predecessor(v, rng)) for _ in range(count)]


def empty(directed, indices=ALL_INDICES):
    rng = Stream(interruptible=True).begin(bytes(16), 0)
    g = Graph(new_arrays(2000, 400, 20_000, indices, True, rng))
    g.arrays.counts[layout.DIRECTED] = directed
    changes.begin(g.address, 2, np.empty((0, 2), np.int32), np.empty(0))
    return g, rng


def shuffled(directed, steps):
    """After each step: the graph, its rng, and a DiGraph with each edge as it was added."""
    (g, rng), mirror = empty(directed), nx.empty_graph(2, nx.DiGraph)
    chance, born = np.random.default_rng(directed), itertools.count(2)
    for _ in range(steps):
        what = int(
            chance.choice(
                5,
                p=[
                    0.06,
                    0.002 * min(len(mirror), 40),
                    0.6,
                    0.2,
                    0.14 - 0.002 * min(len(mirror), 40),
                ],
            )
        )
        u, v = (int(x) for x in chance.choice(list(mirror), 2))
        edge = (u, v) if directed or mirror.has_edge(u, v) else (v, u)
        w, present = float(chance.uniform(0.1, 9)), mirror.has_edge(*edge)
        if what == ADD_VERTEX and len(mirror) < 20:
            mirror.add_node(new := next(born))
            assert change(g, what, u, v, w) == new
        elif what == REMOVE_VERTEX and len(mirror) > 2:
            mirror.remove_node(u)
            change(g, what, u, v, w)
        elif what == ADD_EDGE:
            added = u != v and not present
            assert change(g, what, u, v, w) == added
            mirror.add_edges_from([(u, v)] * added, weight=1.0)
        elif what == REMOVE_EDGE:
            assert change(g, what, u, v, w) == present
            mirror.remove_edges_from([edge])
        elif what == SET_WEIGHT and present:
            mirror.edges[edge]["weight"] = w
            change(g, what, u, v, w)
        yield g, rng, mirror


@pytest.mark.parametrize("directed", [False, True])
def test_every_operation_agrees_with_networkx(directed):
    chance = np.random.default_rng(5)
    for g, _, mirror in shuffled(directed, 6000):
        u, v = (int(x) for x in chance.choice(list(mirror), 2))
        counts, strength, weight, *lists = look(g, u, v)
        degrees = mirror.degree(u), mirror.out_degree(u), mirror.in_degree(u)
        assert counts == (len(mirror), mirror.size(), *degrees)
        assert strength == pytest.approx(mirror.degree(u, weight="weight"))
        seen = mirror if directed else mirror.to_undirected(as_view=True)
        assert weight == seen.get_edge_data(u, v, {"weight": 0})["weight"]
        expected = nx.all_neighbors(mirror, u), mirror.successors(u), mirror.predecessors(u)
        assert [sorted(found) for found in lists] == [sorted(found) for found in expected]
    changes.renumber(g.address, g.arrays.place, g.arrays.living, g.arrays.ends)
    renumbered = nx.convert_node_labels_to_integers(mirror, ordering="sorted")
    assert sorted(map(tuple, g.arrays.ends[: mirror.size()])) == sorted(renumbered.edges)


@pytest.mark.parametrize("directed", [False, True])
def test_the_stamps_find_the_newest_vertex_s_edges_as_others_come_and_go(directed):
    g, _ = empty(directed, frozenset([layout.STAMPS, layout.LISTS, layout.LIVING]))
    chance, living, edges = np.random.default_rng(1), [0, 1], set()
    for _ in range(40):
        new = change(g, ADD_VERTEX, 0, 0, 0.0)
        for step in range(40):
            u, v = chance.permutation([new, chance.choice(living)]).tolist()
            edge = (u, v) if directed else (max(u, v), min(u, v))
            what = ADD_EDGE if chance.random() < 0.7 else REMOVE_EDGE
            assert change(g, what, u, v, 0.0) == ((edge in edges) == (what == REMOVE_EDGE))
            edges = edges | {edge} if what == ADD_EDGE else edges - {edge}
            if step == 20 and len(living) > 12:
                change(g, REMOVE_VERTEX, gone := living.pop(chance.integers(12)), 0, 0.0)
                edges = {edge for edge in edges if gone not in edge}
        living.append(new)


def star(weights):
    g, _ = empty(False)
    for weight in weights:
        leaf = change(g, ADD_VERTEX, 0, 0, 0.0)
        change(g, ADD_EDGE, leaf, 0, 0.0)
        change(g, SET_WEIGHT, leaf, 0, weight)
    return g


def test_a_strength_is_the_sum_of_its_weights_however_far_they_fall():
    weights = np.array([1.1, 0.7, 1.3])
    g = star(weights)
    for _ in range(2000):
        weights *= 0.9
        for leaf, weight in enumerate(weights, 2):
            change(g, SET_WEIGHT, leaf, 0, weight)
        assert look(g, 0, 1)[1] == pytest.approx(weights.sum(), rel=1e-9, abs=0)


@pytest.mark.parametrize("heavy", [[1e20], [1e308, 1e308]])
def test_a_strength_recovers_when_heavy_edges_go(heavy):
    g = star([0.3, *heavy])
    for leaf in range(3, 3 + len(heavy)):
        change(g, REMOVE_EDGE, leaf, 0, 0.0)
    assert look(g, 0, 1)[1] == 0.3


def test_a_new_edge_may_be_far_lighter_than_the_1_that_it_begins_with():
    assert look(star([1e-30, 2e-30]), 0, 1)[1] == 1e-30 + 2e-30


@pytest.mark.parametrize("excess", [2.5, 0, -3.5, "all but the hub"])
def test_the_draws_have_their_laws(excess):
    """False alarms: 6e-5."""
    *_, (g, rng, mirror) = shuffled(False, 1500)
    vertices, k = np.array(list(mirror.degree)).T
    hub = int(vertices[k.argmax()])
    a = -float(np.unique(k)[-3]) if isinstance(excess, str) else float(excess)
    source, target, uniform, neighbor, by_degree = draws(g, rng, hub, a, 100_000).T

    def assert_law(drawn, values, weights):
        counts = np.array([(drawn == value).sum() for value in values])
        assert counts[weights > 0].sum() == len(drawn)
        assert_frequencies(counts[weights > 0], weights[weights > 0] / weights.sum())

    assert_law(
        source * 9999 + target, [u * 9999 + v for u, v in mirror.edges], np.ones(mirror.size())
    )
    assert_law(uniform, vertices, np.ones(len(k)))
    assert_law(neighbor, list(nx.all_neighbors(mirror, hub)), np.ones(k.max()))
    assert_law(by_degree, vertices, np.maximum(k + a, 0))
    successor, predecessor = np.array(directed_draws(g, rng, hub, 5000)).T
    assert_law(successor, list(mirror.successors(hub)), np.ones(mirror.out_degree(hub)))
    assert_law(predecessor, list(mirror.predecessors(hub)), np.ones(mirror.in_degree(hub)))
