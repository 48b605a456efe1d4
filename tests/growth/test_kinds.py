"""Users' models of the three kinds, starting graphs, and all that follows a sweep of them."""

import csv
import json
import shutil
import signal
import warnings
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble import InputError, RunError
from ensemble.models.start import Start
from ensemble.resources import machine, needs
from ensemble.settings.given_start import read_start
from tests.reference import measures
from tests.support import (
    ROOT,
    assert_same_bits,
    cli,
    finish,
    refused,
    run,
    saved,
    small,
    started,
    wait_for,
    write,
)

PLUGIN = """
import os
import time

import networkx

import ensemble


@ensemble.model(parameters=("alpha", "k"), defaults={"k": 1})
def table(net, alpha, k, rng):
    for t in range(net.m + 1, net.N):
        net.targets[t, 0] = int(t * rng.random() ** (alpha * k))


@ensemble.model(kind="graph", parameters=("c",), uses_m=False, directed=True, weighted=True)
def changing(g, c, rng):
    for _ in range(g.N - 2):
        target = g.preferential(rng, 1)
        g.add_edge(g.add_vertex(), target)
        for _ in range(rng.poisson(c)):
            u, v = g.random_edge(rng)
            if g.add_edge(v, u):
                g.set_weight(v, u, 1 + rng.random())
    g.remove_vertex(rng.integers(5))


@ensemble.model(kind="python", parameters=("p",))
def small_world(N, m, p, rng):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return networkx.watts_strogatz_graph(N, 2 * m, p, seed=rng)
"""
BLOCKS = [
    {"model": "table", "m": 1, "alpha": [1, 2]},
    {"model": "changing", "c": 0.5},
    {"model": "small_world", "m": 2, "p": 0.2},
    {"model": "lpa", "m": 2, "a": 0, "start": ["ring:5", "kite.txt"]},
]
SWEEP = small(N=60, plugins=["kinds.py"], models=BLOCKS)


def prepare(folder=Path()):
    (folder / "kinds.py").write_text(PLUGIN)
    (folder / "kite.txt").write_text("a b\nb c\nc a\nc d\n")
    return write(folder / "kinds.toml", SWEEP)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kinds")
    run(prepare(folder), folder / "kinds.zarr")
    return folder / "kinds.zarr"


def test_the_dataset_has_a_dimension_for_each_parameter(store):
    ds = ensemble.open(store)
    assert ds.knn.dims == ("model", "m", "parameter", "parameter2", "N", "k")
    assert ds.model.values.tolist() == [
        "changing",
        "lpa+kite",
        "lpa+ring:5",
        "small_world",
        "table",
    ]
    assert ds.parameter2_name.values.tolist() == ["", "", "", "", "k"]
    assert ds.realizations.sel(model="changing", m=0, parameter=0.5, parameter2=0) == 40
    assert ds.k[0] == 0
    assert_same_bits(xr.open_zarr(store), ds)


def test_one_model_opens_with_its_own_names(store):
    table = ensemble.open(store, model="Table")
    assert table.knn.dims == ("m", "alpha", "parameter2", "N", "k")  # Its k is taken.
    assert table.k[0] == 1
    everything = ensemble.open(store).sel(model="table", m=1, parameter=2, parameter2=1)
    assert table.k2.sel(m=1, alpha=2, parameter2=1) == everything.k2
    assert "\\alpha = 2" in ensemble.plot_spectrum(table).get_legend().get_texts()[1].get_text()
    with pytest.raises(InputError, match="did you mean 'lpa\\+kite'"):
        ensemble.open(store, model="lpa+kit")


def test_a_graph_s_sums_are_those_of_its_underlying_networks(store):
    scope = {}
    exec(PLUGIN, scope)
    grown = [
        ensemble.grow(scope["changing"], N=60, c=0.5, seed=7, realization=i) for i in range(40)
    ]
    ds = ensemble.open(store, model="changing").squeeze()
    strengths, graphs = [], [net.to_networkx() for net in grown]
    assert {net.N for net in grown} == {59}
    assert any(nx.reciprocity(graph) for graph in graphs)
    for net, graph in zip(grown, graphs, strict=True):
        assert sorted(net.to_igraph().get_edgelist()) == sorted(graph.edges)
        assert net.degree.tolist() == [k for _, k in graph.to_undirected().degree]
        strengths.append([s for _, s in graph.degree(weight="weight")])
    degrees = np.array([net.degree for net in grown])
    np.testing.assert_allclose(ds.pk[:5], np.bincount(degrees.ravel())[:5] / degrees.size)
    np.testing.assert_allclose(ds.strength_s[:59], np.mean(strengths, axis=0))
    assert ds.mean_degree == pytest.approx(degrees.mean())
    pooled = ensemble.measure(grown)
    for name in ("knn", "knn_w_err", "pk", "assortativity_err"):
        np.testing.assert_array_equal(pooled[name], ds[name])


@pytest.mark.parametrize(
    ("model", "values"),
    [("deletion", {"r": 0.3, "a": 1}), ("bbv", {"delta": 1, "start": "star:9"})],
)
def test_every_variable_of_a_network_that_is_not_a_table(model, values):
    ds = run(small(realizations=3, N=400, models=[{"model": model, "m": 3, **values}])).squeeze()
    grown = [ensemble.grow(model, N=400, m=3, seed=7, realization=i, **values) for i in range(3)]
    measures.assert_variables(ds, grown)


def test_a_kill_shards_and_processes_give_the_same_bits(store):
    sweep = prepare()
    with started("run", sweep, "--shard", "0/2", "-o", "a.zarr", PAUSE=0.5) as process:
        wait_for(lambda: saved("a.zarr"))
        process.send_signal(signal.SIGKILL)
        finish(process, -signal.SIGKILL)
    cli("run", sweep, "--shard", "1/2", "-o", "b.zarr")
    Path("kite.txt").rename("elsewhere.txt")
    cli("merge", "a.zarr", "b.zarr", "-o", "both.zarr")
    Path("elsewhere.txt").rename("kite.txt")
    assert_same_bits(run(sweep, "both.zarr", processes=True, workers=1), store)


def test_the_commands_follow(store):
    shutil.copytree(store, "kinds.zarr")
    write("more.toml", {**SWEEP, "N": 2000})
    prepare()
    assert "changing, c = 0.5, N = 2000" in cli("plan", "more.toml", "-o", "kinds.zarr")
    assert "table, m = 1, alpha = 2, k = 1, N = 60" in cli("status", "kinds.zarr")
    with ensemble.export(store, "points.csv", along="point").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert [last[key] for key in ("model", "parameter", "parameter2", "parameter2_name")] == [
        "table", "2.0", "1.0", "k",
    ]  # fmt: skip
    assert_same_bits(xr.load_dataset(ensemble.export(store, "all.nc")), store)
    fit = ensemble.fit_exponent(store, "k_s", s=(2, 30), model="table", alpha=2, parameter2=1)
    assert fit.exponent < 0


def test_the_store_keeps_a_starting_graph_and_refuses_another(store):
    ds = ensemble.open(store, model="lpa+kite")
    kept = json.loads(ds.provenance)["models"]["lpa+kite"]["start"]
    grown = [
        ensemble.grow("lpa", N=60, m=2, a=0, start=kept, seed=7, realization=i) for i in range(40)
    ]
    assert ds.k_max.item() == pytest.approx(np.mean([net.degree.max() for net in grown]))
    assert grown[0].edges[:4].tolist() == [[1, 0], [2, 0], [2, 1], [3, 2]]
    shutil.copytree(store, "kinds.zarr")
    sweep = prepare()
    Path("kite.txt").write_text("a b\nb c\nc a\na d\n")
    assert "another starting graph for the model 'lpa+kite'" in refused("run", sweep)


def test_a_start_in_memory_may_be_of_any_form():
    path = [(0, 1), (1, 2), (2, 3)]
    forms = [path, np.array(path), nx.path_graph(4), igraph.Graph(path)]
    ds = run(small(models=[{"model": "ba", "m": 2, "start": [*forms, None]}]))
    assert [name[:9] for name in ds.model.values] == ["ba", "ba+graph-"]


def test_a_start_takes_the_name_that_it_is_given():
    club, wheel = nx.karate_club_graph(), nx.wheel_graph(34)
    starts = {"club": club, "wheel": wheel, "hub": "star:34"}
    ds = run(small(N=34, models=[{"model": "ba", "m": 2, "start": starts}])).squeeze()
    assert ds.k_max.to_series().to_dict() == {"ba+club": 17, "ba+hub": 33, "ba+wheel": 33}
    assert ds.mean_degree.sel(model="ba+wheel") == pytest.approx(4 * 33 / 34)

    nx.write_edgelist(club, "club.txt", data=False)
    from_file, named = (
        ensemble.grow("ba", N=99, m=2, seed=1, start=start)
        for start in ("club.txt", {"club": club})
    )
    assert np.array_equal(from_file.edges, named.edges)


def test_a_start_that_was_kept_for_another_model_is_read_as_this_one_takes_it():
    arrows = nx.DiGraph([(0, 1), (1, 0), (1, 2), (0, 3)])
    nx.set_edge_attributes(arrows, 2.0, "weight")
    kept = read_start({"arrows": arrows}, weighted=True, directed=True).to_json()
    with pytest.warns(UserWarning, match="dropped 1 repeated"):
        assert read_start(kept, False).to_json() == read_start({"arrows": arrows}, False).to_json()
    for edges in ([[1, 1]], [[1, 0], [1, 0]], [[2, 0]]):
        with pytest.raises(InputError, match="give a shape"):
            read_start(Start.of("bad", 2, np.array(edges)).to_json())


def test_a_start_that_needs_an_option_is_refused_with_the_header_that_would_do():
    rows = "1 2 0.5\n2 3 2\n3 1 1.5\n3 4 2\n"
    Path("w.txt").write_text(rows)
    with pytest.raises(InputError, match=r"no such option.*'source target weight'"):
        ensemble.grow("bbv", N=4, m=2, delta=1, start="w.txt")
    Path("w.txt").write_text("source target weight\n" + rows)
    assert ensemble.grow("bbv", N=4, m=2, delta=1, start="w.txt").weights.sum() == 6


def test_a_store_of_format_1_takes_the_new_models():
    shutil.unpack_archive(ROOT / "tests/released/format_1/store.zip", "old.zarr")
    before = ensemble.open("old.zarr", model="bbv")
    block = {"model": "web", "alpha": 0.3, "beta": 0.3, "delta_in": 1, "delta_out": 1}
    ds = run({"realizations": 3, "N": 40, "models": [block]}, "old.zarr")
    assert ds.realizations.sum() == 30
    assert_same_bits(ensemble.open("old.zarr", model="bbv"), before)
    assert_same_bits(xr.open_zarr("old.zarr"), ds)


def test_until_stops_a_model_without_m():
    until = {"variable": "giant", "relative_error": 0.004, "max_realizations": 2000}
    block = {"model": "random_growth", "delta": 0.7}
    ds = run(small(until=until, observe="components", models=[block])).squeeze()
    assert 40 < ds.realizations < 2000
    assert ds.giant_err < 0.004 * ds.giant


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (
            {"model": "lpa", "m": 2, "a": -1.5, "start": "star:9"},
            "that can attract links, and it has 1",
        ),
        ({"model": "dms", "m": 4, "start": "star:9"}, "2 edges that do not touch"),
        ({"model": "deletion", "m": 4, "r": 0, "start": "ring:3"}, "cannot begin on its starting"),
        ({"model": "ba", "m": 2, "start": "ring:201"}, "must be at least 201"),
        ({"model": "ba", "m": 2, "start": "stra:20"}, "did you mean 'star'"),
        ({"model": "ba", "m": 2, "start": "ring"}, "how many vertices"),
        ({"model": "ba", "m": 2, "start": "ring(12)"}, 'as in "ring:12"'),
        ({"model": "ba", "m": 2, "start": 12}, "give a shape"),
        ({"model": "ba", "m": 2, "start": []}, "give a shape"),
        ({"model": "ba", "m": 2, "start": {'"star:9"': "ring:9"}}, "cannot name a graph"),
        ({"model": "ba+ring:9", "m": 2}, "use 'ba', and give a start"),
        ({"model": "ba", "m": 2, "start": "absent.txt"}, "absent.txt"),
        ({"model": "copying", "m": 2, "p": 1, "start": "ring:9"}, "takes no start: its rule needs"),
        ({"model": "duplication", "m": 2, "sigma": 1}, "has no m"),
        ({"model": "web", "alpha": 1}, "give beta, delta_in, delta_out"),
        ({"model": "aging", "m": 1, "alhpa": 1}, "did you mean 'alpha'"),
    ],
)
def test_a_bad_block_is_refused(block, words):
    assert words in refused("run", write("bad.toml", small(models=[block])))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parameters": tuple("abcdefg")}, "at most 6 parameters"),
        ({"parameters": ("b", "a")}, "in that order"),
        ({"parameters": ("a", "b"), "defaults": {"c": 1}}, "'c' is no parameter"),
        ({"parameters": ("a", "b"), "kind": "grpah"}, "did you mean 'graph'"),
        ({"parameters": ("a",)}, r"function of \(net, a, rng\)"),
    ],
)
def test_a_bad_declaration_is_refused(options, words):
    def rule(net, a, b, rng):
        pass

    with pytest.raises(InputError, match=words):
        ensemble.model(rule, **options)


@ensemble.model(kind="graph", parameters=("fault",), uses_m=False)
def faulty(g, fault, rng):
    if fault == 1:
        g.remove_vertex(0)
        g.add_edge(0, 1)
    elif fault == 2:
        g.degree(7)
    elif fault == 3:
        g.preferential(rng, -1)
    elif fault == 4:
        g.set_weight(0, 1, 2)
    elif fault == 5:
        for _ in range(g.N):
            g.add_vertex()
    elif fault == 6:
        while True:
            g.add_edge(g.add_vertex(), 0)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (1, r"vertex 0 has been removed\n.*test_kinds.py, line \d+: g.add_edge\(0, 1\)"),
        (2, "there is no vertex 7"),
        (3, "no weight left"),
        (4, "weighted=True"),
        (5, "ended with 12 vertices"),
        (6, "has 1,000,000 living vertices, far more than N"),
    ],
)
def test_a_misused_graph_is_named(fault, words):
    with pytest.raises(RunError, match=f"fault = {fault}, N = 10, realization 0: .*{words}"):
        ensemble.grow(faulty, N=10, fault=fault)


@pytest.mark.parametrize("result", [None, 42, [1, 2]])
def test_a_python_model_that_returns_no_network(result):
    @ensemble.model(kind="python")
    def nothing(N, m, rng):
        return result

    with pytest.raises(RunError, match="the model 'nothing' returned no network"):
        ensemble.grow(nothing, N=10, m=1)


@ensemble.model(kind="python", parameters=("case",), weighted=True)
def careless(N, m, case, rng):
    pairs = rng.integers(N, size=(N // 2, 2))
    bad_weight = nx.Graph([(0, 1, {"weight": -1})])
    return [pairs, igraph.Graph(N, pairs), np.full((N, N), np.nan), bad_weight][int(case)]


def test_a_python_model_s_network_keeps_its_sides():
    @ensemble.model(kind="python")
    def two_sides(N, m, rng):
        return nx.complete_bipartite_graph(2, 3)

    @ensemble.model(kind="python")
    def regrown(N, m, rng):
        return ensemble.grow(two_sides, N=N, m=m, seed=1)

    for model in (two_sides, regrown):
        assert ensemble.grow(model, N=5, m=1).sides.tolist() == [False, False, True, True, True]


def test_a_list_of_edges_that_loses_isolated_vertices_is_warned_of():
    cure = r"careless.*names fewer than N vertices.*igraph\.Graph\(N, edges\)"
    with pytest.warns(UserWarning, match=cure):
        assert ensemble.grow(careless, N=200, m=1, case=0).N < 200
    with pytest.warns(UserWarning, match=cure):
        run(small(realizations=2, models=[{"model": careless, "m": 1, "case": 0}]))
    with warnings.catch_warnings(action="error"):
        assert ensemble.grow(careless, N=200, m=1, case=1).N == 200


@pytest.mark.parametrize(
    ("case", "words"), [(2, "the array: "), (3, "-1 is not a positive number")]
)
def test_a_python_model_s_bad_numbers_are_refused_without_an_option_of_measure(case, words):
    with pytest.raises(RunError, match=words) as caught:
        ensemble.grow(careless, N=6, m=1, case=case)
    assert "weight=" not in str(caught.value)


@pytest.mark.parametrize(
    ("model", "values", "words"),
    [
        (
            "local_events",
            {"m": 2, "p": 1 - 1e-9, "q": 0},
            r"2e\+09 for each.*change p or q$",
        ),
        ("deletion", {"m": 2, "r": 1 - 1e-9}, r"1e\+10 vertices.*change r or a$"),
    ],
)
def test_a_small_network_that_takes_too_many_steps_is_not_told_to_lower_n(model, values, words):
    with pytest.raises(InputError, match=words):
        ensemble.grow(model, N=10, **values)


def test_a_graph_that_outgrows_memory_stops_with_its_size_and_finished_work_stays(monkeypatch):
    run(small())
    monkeypatch.setattr(machine, "usable_memory", lambda *limit: 30_000_000)
    with pytest.raises(RunError, match=r"outgrew the 30 MB .* at [\d,]+ vertices and [\d,]+ edges"):
        run(small(N=20_000, models=[{"model": "duplication", "sigma": 1}]), workers=1)
    assert ensemble.open("reference.zarr", model="ba").realizations == 40


def test_the_room_that_a_graph_had_changes_no_result(monkeypatch):
    options = {"N": 300, "m": 2, "p": 0.3, "q": 0.3, "seed": 1}
    roomy = ensemble.grow("local_events", **options)
    monkeypatch.setattr("ensemble.growth.graph_room._needed", {})
    monkeypatch.setattr("ensemble.growth.graph_room._padded", lambda count: 3)
    monkeypatch.setattr(needs, "indices_used", lambda model: frozenset())
    assert np.array_equal(ensemble.grow("local_events", **options).edges, roomy.edges)
