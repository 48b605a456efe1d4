"""Users' models of the three kinds, and all that follows a sweep of them."""

import csv
import json
import shutil
import signal
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble import InputError
from ensemble.settings.sweep import load_sweep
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


def prepare(store, folder=Path(), **changes):
    """Every sweep names the one plugin beside the store, so that its rules are compiled once."""
    (folder / "kite.txt").write_text("a b\nb c\nc a\nc d\n")
    sweep = small(N=60, plugins=[str(store.with_name("kinds.py"))], models=BLOCKS)
    return write(folder / "kinds.toml", sweep | changes)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("kinds") / "kinds.zarr"
    path.with_name("kinds.py").write_text(PLUGIN)
    run(prepare(path, path.parent), path)
    return path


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
    changing = load_sweep(prepare(store)).models["changing"]
    grown = [ensemble.grow(changing, N=60, c=0.5, seed=7, realization=i) for i in range(40)]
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
    sweep = prepare(store, models=BLOCKS[2:])  # The new process then has nothing to compile.
    with started("run", sweep, "--shard", "0/2", "-o", "a.zarr", PAUSE=0.5) as process:
        wait_for(lambda: saved("a.zarr"))
        process.send_signal(signal.SIGKILL)
        finish(process, -signal.SIGKILL)
    cli("run", prepare(store), "--shard", "1/2", "-o", "b.zarr")
    Path("kite.txt").rename("elsewhere.txt")
    cli("merge", "a.zarr", "b.zarr", "-o", "both.zarr")
    Path("elsewhere.txt").rename("kite.txt")
    assert_same_bits(run(sweep, "both.zarr", processes=True, workers=1), store)


def test_the_commands_follow(store):
    shutil.copytree(store, "kinds.zarr")
    more = prepare(store, N=200, models=BLOCKS[2:])
    assert "small_world, m = 2, p = 0.2, N = 200" in cli("plan", more)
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
    sweep = prepare(store)
    Path("kite.txt").write_text("a b\nb c\nc a\na d\n")
    assert "another starting graph for the model 'lpa+kite'" in refused("run", sweep)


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


def test_a_python_model_s_network_keeps_its_sides():
    @ensemble.model(kind="python")
    def two_sides(N, m, rng):
        return nx.complete_bipartite_graph(2, 3)

    @ensemble.model(kind="python")
    def regrown(N, m, rng):
        return ensemble.grow(two_sides, N=N, m=m, seed=1)

    for model in (two_sides, regrown):
        assert ensemble.grow(model, N=5, m=1).sides.tolist() == [False, False, True, True, True]
