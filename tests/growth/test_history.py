"""The past of grown networks, against rules that copy their network at each size."""

import gc
import pickle
import threading

import networkx as nx
import numba
import numpy as np
import pytest

import ensemble
from ensemble import InputError
from ensemble.growth.graph_kind import GraphGrower
from ensemble.growth.growers import grower_for
from ensemble.models.catalog import built_in_models
from ensemble.plugins.past import why_unknown
from ensemble.plugins.shipping import Payload
from ensemble.settings.model_values import resolve_point
from tests.growth.test_attributes import lucky, returned
from tests.support import run, small, wait_for

CLUB = nx.karate_club_graph()


@ensemble.model(kind="graph", weighted=True, directed=True, attributes=("mood",))
def restless(g, rng):
    """Everything changes, and the graph ends smaller than it has been."""
    while g.vertex_count < g.N + 5:
        old = g.random_vertex(rng)
        new = g.add_vertex()
        g.add_edge(new, old)
        g.add_edge(old, g.random_vertex(rng))
        g.attributes["mood"][old] += rng.random()
        u, v = g.random_edge(rng)
        if rng.random() < 0.2:
            g.remove_edge(u, v)
        else:
            g.set_weight(u, v, g.weight(u, v) + rng.random())
        if rng.random() < 0.4:
            g.remove_vertex(g.random_vertex(rng))
    while g.vertex_count > g.N:
        g.remove_vertex(g.random_vertex(rng))


class Copying:
    """A rule's `g` that does all twice, and copies its own graph before each new size is left."""

    def __init__(self, g, copies):
        self.g, self.copies = g, copies
        self.mirror = nx.DiGraph()
        self.mirror.add_nodes_from(range(g.vertex_count))
        for v in list(self.mirror):
            self.mirror.add_edges_from(((v, u) for u in g.successors(v)), weight=1.0)

    def __getattr__(self, name):
        return getattr(self.g, name)

    def add_vertex(self):
        if len(self.mirror) not in self.copies:
            copy = self.copies[len(self.mirror)] = self.mirror.copy()
            for name in self.names:
                nx.set_node_attributes(copy, {v: self.g.attributes[name][v] for v in copy}, name)
        self.mirror.add_node(v := self.g.add_vertex())
        return v

    def add_edge(self, u, v):
        if added := self.g.add_edge(u, v):
            self.mirror.add_edge(u, v, weight=1.0)
        return added

    def remove_edge(self, u, v):
        self.mirror.remove_edge(*((u, v) if self.mirror.has_edge(u, v) else (v, u)))
        return self.g.remove_edge(u, v)

    def remove_vertex(self, v):
        self.mirror.remove_node(v)
        self.g.remove_vertex(v)

    def set_weight(self, u, v, w):
        self.mirror.edges[u, v]["weight"] = w
        self.g.set_weight(u, v, w)


def literal_past(model, **values):
    """The model's own function, run as plain Python on a graph that keeps copies."""
    copies, point = {}, resolve_point(model, 60, 2, values)[1]

    def rule(g, rng):
        copies.clear()
        copying = Copying(g, copies)
        copying.names = model.attributes
        model.function(copying, *point.parameters[: len(model.parameters)], rng)

    rule.__name__ = model.name
    flags = {key: getattr(model, key) for key in ("kind", "weighted", "directed", "attributes")}
    if model.parameters:  # They are part of what fixes the random numbers.
        inner = rule

        def rule(g, first, second, rng):
            inner(g, rng)

        rule.__name__ = model.name
    twin = ensemble.model(rule, parameters=model.parameters, **flags)
    ensemble.grow(twin, N=60, m=2, seed=1, compiled=False, **values)
    return copies


def assert_is(past, copy):
    assert past.birth.tolist() == sorted(copy)
    weights = [1.0] * len(past.edges) if past.weights is None else past.weights
    edges = zip(*past.birth[past.edges].T, weights, strict=True)
    assert sorted(edges) == sorted(copy.edges(data="weight"))
    for name, values in past.attributes.items():
        assert values.tolist() == [copy.nodes[v][name] for v in past.birth]


@pytest.mark.parametrize(
    ("model", "values"),
    [
        (restless, {}),
        (built_in_models()["deletion"], {"r": 0.5, "a": 1}),
        (built_in_models()["local_events"], {"p": 0.3, "q": 0.4}),
    ],
)
def test_a_graph_s_past_is_the_copy_of_that_time(model, values):
    copies, net = literal_past(model, **values), ensemble.grow(model, N=60, m=2, seed=1, **values)
    assert len(copies) >= 57
    for size in [*copies, 40, 40, 7, 59, 3]:
        assert_is(net.at(size), copies[size])
    assert_is(net.at(50).at(20), copies[20])
    assert_is(pickle.loads(pickle.dumps(net)).at(30), copies[30])
    for size in (2, 66):
        with pytest.raises(InputError, match="never grew on from"):
            net.at(size)


def test_snapshots_take_one_growth_and_outlive_more_room_and_the_next_realization(monkeypatch):
    copies, later = literal_past(restless), ensemble.grow(restless, N=60, m=2, seed=1)
    monkeypatch.setattr("ensemble.growth.graph_room._needed", {})
    monkeypatch.setattr("ensemble.growth.graph_room._padded", lambda count: 3)
    grower = grower_for(Payload.of(restless), resolve_point(restless, 60, 2, {})[1], seed=1)
    grower.prepare()
    net = grower.grow(0, snapshots=[59, 1, 3, 20, 1000])
    assert np.array_equal(net.edges, later.edges)
    grower.grow(1)
    assert_is(net.past(33), copies[33])
    monkeypatch.delattr(GraphGrower, "replay")
    for size in (3, 20, 59):
        assert_is(net.past(size), copies[size])
    assert net.past(1) is net.past(1000) is None


def test_rising_sizes_take_one_more_growth_whose_thread_ends_with_the_network(monkeypatch):
    threads, replay = [], GraphGrower.replay

    def counted(*arguments):
        threads.append(threading.current_thread())
        replay(*arguments)

    monkeypatch.setattr(GraphGrower, "replay", counted)
    net = ensemble.grow("deletion", N=200, m=2, r=0.3)
    assert [net.at(size).N for size in range(3, 200)] == list(range(3, 200))
    assert len(threads) == 1
    del net
    gc.collect()
    wait_for(lambda: not threads[0].is_alive())


def test_a_question_that_is_interrupted_ends_its_growth_and_can_be_asked_again(monkeypatch):
    def press_ctrl_c(replay):
        threads.append(replay._thread)
        raise KeyboardInterrupt

    threads, net = [], ensemble.grow("deletion", N=200, m=2, r=0.3)
    expected = net.at(150).edges
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("ensemble.growth.graph_history._Replay._answer", press_ctrl_c)
        net.at(100)
    wait_for(lambda: not threads[0].is_alive())
    assert np.array_equal(net.at(150).edges, expected)


@ensemble.observable(along="point")
def changes_of_hub(net):
    pasts = (net.at(size) for size in range(5, net.N + 1))
    return np.count_nonzero(np.diff([past.birth[past.degree.argmax()] for past in pasts]))


@pytest.mark.parametrize("block", [{"model": "lpa", "a": 1}, {"model": "deletion", "r": 0.3}])
def test_an_observable_sees_each_realization_s_own_past(block):
    ds = run(small(realizations=6, N=50, plugins=[changes_of_hub], models=[{**block, "m": 2}]))
    grown = [ensemble.grow(**block, N=50, m=2, seed=7, realization=i) for i in range(6)]
    counts = [changes_of_hub(net) for net in grown]
    assert len(set(map(float, counts))) > 1
    assert ds.changes_of_hub.item() == pytest.approx(np.mean(counts))


@pytest.mark.parametrize(
    ("m", "delta", "start"), [(1, 3, None), (4, 0.5, None), (2, 2, CLUB), (3, 1, "star:9")]
)
def test_the_past_of_bbv_has_the_weights_of_the_literal_rule(m, delta, start):
    net = ensemble.grow("bbv", N=90, m=m, delta=delta, start=start, seed=1)
    graph = {None: nx.complete_graph(m + 1), "star:9": nx.star_graph(8)}.get(start, start)
    first, matrix = len(graph), np.zeros((90, 90))
    matrix[:first, :first] = nx.to_numpy_array(graph)
    for t in range(first, 90):
        np.testing.assert_allclose(net.at(t).to_scipy().toarray(), matrix[:t, :t], rtol=1e-12)
        for s in net.edges[net.edges[:, 0] == t, 1]:
            matrix[s] = matrix[:, s] = matrix[s] * (1 + delta / matrix[s].sum())
            matrix[s, t] = matrix[t, s] = 1
    np.testing.assert_allclose(net.to_scipy().toarray(), matrix, rtol=1e-12)
    with pytest.raises(InputError, match="never grew on from"):
        net.at(first - 1)


@pytest.mark.parametrize("start", [None, CLUB])
def test_a_table_s_past_is_its_first_vertices(start):
    net = ensemble.grow("lpa", N=100, m=3, a=1, start=start, seed=1)
    for size in (34, 35, 99):
        past, edges = net.at(size), net.edges[net.edges[:, 0] < size]
        assert np.array_equal(past.edges, edges)
        assert past.birth.tolist() == list(range(size))
        assert ensemble.measure(past).transitivity == ensemble.measure(edges).transitivity


def test_every_built_in_model_has_a_past():
    assert {why_unknown(model) for model in built_in_models().values()} == {None}


@numba.njit
def pick(values, t, rng):
    return rng.integers(t) if values[t - 1] < 0.5 else t - 1


@numba.njit
def fade(values):
    values *= 0.9


def at_birth(net, rng):
    m, targets, eta = net.m, net.targets, net.attributes["eta"]
    eta[:] = rng.random(net.N)
    for v in range(m + 1):
        eta[v] = 1
    for t in range(m + 1, net.N):
        targets[t, 0] = pick(eta, t, rng)
        eta[t] += eta[:t].mean() + np.sum(eta[:t] > 1) + eta[targets[t, 0]]


def of_the_target(net, rng):
    eta = net.attributes["eta"]
    for t in range(2, net.N):
        v = net.targets[t, 0] = rng.integers(t)
        eta[v] = t


def of_a_slice(net, rng):
    for t in range(2, net.N):
        net.targets[t, 0] = 0
        older = net.attributes["eta"][:t]
        older += 1


def in_a_helper(net, rng):
    eta = net.attributes["eta"]
    for t in range(2, net.N):
        net.targets[t, 0] = 0
        fade(eta[:t])


def in_the_end(net, rng):
    for t in range(2, net.N):
        net.targets[t, 0] = rng.integers(t)
    for t in range(net.N):
        net.attributes["eta"][t] = np.sum(net.targets == t)


def before_a_late_copy(net, rng):
    eta, chosen = net.attributes["eta"], np.zeros(net.N, np.int32)
    for t in range(2, net.N):
        chosen[t] = rng.integers(t)
        eta[chosen[t]] += 1
    net.targets[2:, 0] = chosen[2:]


def as_an_output(net, rng):
    eta = net.attributes["eta"]
    for t in range(2, net.N):
        net.targets[t, 0] = 0
        np.sqrt(eta, eta)


def in_an_inner_function(net, rng):
    def reward(v):
        net.attributes["eta"][v] = 1

    for t in range(2, net.N):
        net.targets[t, 0] = 0
        reward(t - 1)


def test_a_user_s_table_has_a_past_if_its_attributes_are_set_at_birth():
    net = ensemble.grow(ensemble.model(at_birth, attributes=("eta",)), N=20, m=1, compiled=False)
    assert np.array_equal(net.at(9).attributes["eta"], net.attributes["eta"][:9])


@pytest.mark.parametrize(
    ("rule", "code"),
    [
        (of_the_target, "eta[v] = t"),
        (of_a_slice, "older += 1"),
        (in_a_helper, "values *= 0.9"),
        (in_the_end, "net.attributes['eta'][t] = np.sum(net.targets == t)"),
        (before_a_late_copy, "eta[chosen[t]] += 1"),
        (as_an_output, "np.sqrt(eta, eta)"),
        (in_an_inner_function, "net.attributes['eta'][v] = 1"),
    ],
)
def test_a_table_that_may_change_an_attribute_later_has_no_past(rule, code):
    assert f"birth (in `{code}`)" in why_unknown(ensemble.model(rule, attributes=("eta",)))


def test_a_past_that_cannot_be_known_is_refused_with_the_reason():
    weighted = ensemble.model(at_birth, attributes=("eta",), weighted=True)
    for net, reason in [
        (ensemble.grow(lucky, N=9, m=1, compiled=False), "may change an attribute"),
        (ensemble.grow(returned, N=3, m=1, case=0), "shows only its final network"),
        (ensemble.grow(weighted, N=9, m=1, compiled=False), "only its final weights"),
    ]:
        with pytest.raises(InputError, match=f'cannot be known: .*{reason}.*kind="graph"'):
            net.at(2)
