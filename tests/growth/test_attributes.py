"""The attributes of vertices in the three kinds of model, and in starting graphs."""

import json
from pathlib import Path

import networkx as nx
import numba
import numpy as np
import pytest

import ensemble
from ensemble import InputError, RunError
from ensemble.containers.attributes import CompiledAttributes, NoAttribute
from ensemble.settings.given_start import read_start
from ensemble.settings.sweep import load_sweep
from tests.support import assert_same_bits, run, small


@ensemble.model(attributes=("eta", "hits"))
def lucky(net, rng):
    for t in range(net.m + 1, net.N):
        net.attributes["eta"][t] = t + 0.5
        v = net.targets[t, 0] = rng.integers(t)
        net.attributes["hits"][v] += 1


@ensemble.model(kind="graph", parameters=("r", "fault"), defaults={"fault": 0}, attributes=("eta",))
def mortal(g, r, fault, rng):
    """Each newcomer's eta is its number plus a half, and is written before it is born."""
    eta, born = g.attributes["eta"], g.vertex_count
    while g.vertex_count < g.N:
        target = g.random_vertex(rng)
        eta[born] += born + 0.5 + (len(eta) if fault == 1 else 0)
        g.add_edge(g.add_vertex(), target)
        born += 1
        if rng.random() < r:
            g.remove_vertex(g.random_vertex(rng))
    if fault == 2:
        g.attributes["etta"][0] = 1
    if fault == 3:
        g.attributes["colour"][0] = 1


@ensemble.observable(along="point")
def first_eta(net):
    return net.attributes["eta"][:3].sum()


@ensemble.observable(along="point")
def hits(net):
    return net.attributes["hits"].sum()


def test_a_table_s_attributes_begin_at_0_in_every_realization():
    net = ensemble.grow(lucky, N=50, m=1, seed=1)
    assert list(net.attributes) == ["eta", "hits"]
    assert net.attributes["eta"].tolist() == [0, 0, *np.arange(2.5, 50)]
    assert np.array_equal(net.attributes["hits"][2:], net.degree[2:] - 1)
    ds = run(small(plugins=[hits], models=[{"model": lucky, "m": 1}]))
    assert (ds.hits.item(), ds.hits_err.item()) == (198, 0)


@pytest.mark.parametrize("r", [0, 0.5, 0.9])
def test_a_value_follows_its_vertex_through_deletion_and_more_room(r):
    for seed in range(3):
        net = ensemble.grow(mortal, N=300, m=1, r=r, seed=seed)
        assert (net.birth[-1] > 300) == (r > 0)
        assert np.array_equal(net.attributes["eta"], np.where(net.birth < 2, 0, net.birth + 0.5))


def assert_same(one, other):
    assert np.array_equal(one.edges, other.edges)
    assert np.array_equal(one.weights, other.weights)
    assert str(one.attributes) == str(other.attributes)


@pytest.mark.parametrize(("model", "values"), [(lucky, {}), (mortal, {"r": 0.5})])
def test_both_compiled_kinds_make_the_same_network_as_plain_python(model, values):
    options = {"N": 40, "m": 1, "seed": 3, "realization": 2, **values}
    assert_same(ensemble.grow(model, **options), ensemble.grow(model, compiled=False, **options))


def test_a_rule_that_depends_on_the_spare_room_is_refused(monkeypatch):
    monkeypatch.setattr("ensemble.growth.graph_kind._indifferent", set())
    monkeypatch.setattr("ensemble.growth.base._repeatable", set())
    with pytest.raises(RunError, match=r"depends on the length of an array of g\.attributes"):
        ensemble.grow(mortal, N=300, m=1, r=0.5, fault=1, seed=1)


@pytest.mark.parametrize(
    ("fault", "words"),
    [(2, "'etta', which it has not declared; did you mean 'eta'"), (3, r"=\('eta', 'colour'\)")],
)
def test_an_undeclared_attribute_is_named_with_its_line(fault, words):
    with pytest.raises(RunError, match=rf"realization 0: .*{words}.*\n.*line \d+: g.attributes"):
        ensemble.grow(mortal, N=10, m=1, r=0, fault=fault)


def test_compiled_code_finds_a_name_that_is_written_out_or_passed():
    @numba.njit
    def look(attributes, name):
        found = "b" in attributes, "text" in attributes, attributes.given("b")
        return found, attributes["b"][1], attributes[name].sum()

    arrays = {"a": np.array([1, 2]), "text": np.array(["x", "y"], object), "b": np.array([4.0, 8])}
    assert look(CompiledAttributes.of(arrays, 2), "a") == ((True, False, 2), 8, 3)
    with pytest.raises(NoAttribute, match="no attribute 'text' that holds numbers"):
        look(CompiledAttributes.of(arrays, 2), "text")


def ring(**attributes):
    graph = nx.cycle_graph(3)
    for name, values in attributes.items():
        nx.set_node_attributes(graph, dict(enumerate(values)), name)
    return graph


@ensemble.model(kind="python", parameters=("case",), attributes=("eta",))
def returned(N, m, case, rng):
    return [ring(eta=[3, 1, 2], other="abc"), ring(), ring(eta="abc")][int(case)]


def test_a_python_model_s_attributes_come_from_its_graph():
    net = ensemble.grow(returned, N=3, m=1, case=0)
    assert {name: x.tolist() for name, x in net.attributes.items()} == {"eta": [3, 1, 2]}
    with pytest.raises(RunError, match="lack the declared attribute 'eta'"):
        ensemble.grow(returned, N=3, m=1, case=1)
    with pytest.raises(RunError, match="'eta' holds text such as 'a'"):
        ensemble.grow(returned, N=3, m=1, case=2)


def test_a_start_s_attributes_are_kept_in_the_store_and_in_the_sweep_s_copy():
    nx.write_graphml(ring(Eta=[3.0, 1.0, 2.0], other="abc"), "three.graphml")
    block = {"model": mortal, "m": 1, "r": 0, "start": "three.graphml"}
    sweep = small(realizations=2, N=20, plugins=[mortal, first_eta], models=[block])
    ds = run(sweep)
    assert ds.first_eta.item() == 6

    kept = json.loads(ds.provenance)["models"]["mortal+three"]["start"]
    net = ensemble.grow(mortal, N=5, m=1, r=0, start=kept)
    assert net.attributes["eta"].tolist() == [3, 1, 2, 3.5, 4.5]
    copy = json.loads(json.dumps(load_sweep(sweep).frozen(7)))
    Path("three.graphml").unlink()
    assert_same_bits(run({**copy, "plugins": sweep["plugins"]}, "copy.zarr"), ds)

    nx.write_graphml(ring(eta=[3.0, 1.0, 2.5]), "three.graphml")
    with pytest.raises(InputError, match="another starting graph"):
        run(sweep)


def test_attributes_that_the_model_does_not_declare_leave_a_start_as_it_was():
    assert read_start(ring(eta=[1, 2, 3])).to_json() == read_start(ring()).to_json()


def test_a_start_with_an_attribute_at_some_vertices_only_is_refused():
    with pytest.raises(InputError, match="start: the attribute 'eta' is missing at 1 of its"):
        ensemble.grow(mortal, N=5, m=1, r=0, start=ring(eta=[1, 2]))
