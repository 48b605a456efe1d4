"""Every way to a number gives the same one, and no call changes its arguments."""

import json
import random
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import ensemble
from ensemble.plugins.fingerprint import Fingerprint
from ensemble.plugins.loading import load_plugin
from ensemble.settings.sweep import load_sweep
from tests.support import assert_same_bits, run, small

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Models that can share a block, and the keys that they then share.
FAMILIES = [
    (["bbv", "random_growth"], {"delta": [0.5, 1]}),
    (["lpa", "deactivation"], {"a": [0.5, 2]}),
    (["ba", "dms"], {}),
    (["deletion"], {"r": [0, 0.3]}),
    (["web"], {"alpha": [0.3], "beta": [0.2, 0.5], "delta_in": [1], "delta_out": [0.5]}),
]
WITHOUT_M = {"random_growth", "web"}
GROUPS = ["joint", "cores", "components", "distances", "rich_club", "randomized", "directed"]
PLUGIN = """
import ensemble

@ensemble.model(kind="graph", parameter="delta", directed=True)
def pointing(g, delta, rng):
    while g.vertex_count < g.N:
        target = g.preferential(rng, delta)
        g.add_edge(g.add_vertex(), target)

@ensemble.observable(along="s")
def noisy(net, rng):
    return net.degree + rng.random(net.N)
"""


def a_start(chance, number):
    """A ring with chords, in one of the forms that a sweep takes."""
    edges = [
        (v, (v + step) % 7, chance.choice([0.5, 2, 3.25])) for v in range(7) for step in (1, 2)
    ]
    table = pd.DataFrame(edges, columns=["source", "target", "weight"])
    table.to_csv(file := f"start{number}.csv", index=False)
    directed = nx.from_pandas_edgelist(table, edge_attr="weight", create_using=nx.DiGraph)
    grown = ensemble.grow("bbv", N=8, m=2, delta=1, seed=number)
    return chance.choice([None, "ring:6", file, {f"table{number}": table}, directed, grown])


def a_block(chance, number):
    models, values = chance.choice(FAMILIES)
    if "bbv" in models:  # With one that has no weights, and one that has directions.
        models = chance.choice([["bbv", "pointing"], ["pointing", "bbv"], ["random_growth"]])
    block = {"model": chance.sample(models, len(models)), "N": 20 + number}
    block |= {key: chance.sample(one, chance.randint(1, len(one))) for key, one in values.items()}
    if not WITHOUT_M & set(models):
        block["m"] = 2
    start = a_start(chance, number)
    return block if start is None else {**block, "start": start}


def measured_one_by_one(block, sweep, own):
    """For each point of a block, its place in the store's dataset and `measure` of `grow`."""
    names = [key for key in block if key not in ("model", "m", "N", "start")]
    rest = {key: block[key] for key in ("m", "N", "start") if key in block}
    for model in block["model"]:
        for values in pd.MultiIndex.from_product([block[n] for n in names] or [[0]]):
            named = dict(zip(names, values, strict=False))
            net = ensemble.grow(own.get(model, model), seed=sweep["seed"], **rest, **named)
            place = {"m": net.m, "N": block["N"], **net.parameters}
            yield net.model, place, ensemble.measure(net, observe=[*sweep["observe"], own["noisy"]])


@pytest.mark.parametrize("seed", range(3))
def test_run_the_submitted_copy_and_single_networks_agree(seed):
    chance = random.Random(seed)
    Path("own.py").write_text(PLUGIN)
    blocks = [a_block(chance, number) for number in range(12)]
    sweep = {"seed": seed, "realizations": 1, "plugins": ["own.py"], "models": blocks}
    sweep["observe"] = chance.sample(GROUPS, 3)
    before = Fingerprint(sweep).digest

    run(sweep)
    loaded = load_sweep(sweep)
    Path("copy.json").write_text(json.dumps(loaded.frozen(seed)))
    run("copy.json", "copy.zarr")
    assert_same_bits("copy.zarr", "reference.zarr")

    own = {item.name: item for item in load_plugin(PLUGIN, "own.py")}
    for block in blocks:
        for model, place, alone in measured_one_by_one(block, sweep, own):
            stored = ensemble.open("reference.zarr", model=model).sel(place)
            for name in set(alone) & set(stored):
                ours, theirs = (x[name].reindex_like(alone[name]).values for x in (alone, stored))
                known = np.isfinite(ours) & (ours != 0)
                assert ours[known].tobytes() == theirs[known].tobytes(), (model, place, name)
    assert Fingerprint(sweep).digest == before


def test_no_public_call_changes_its_arguments():
    grown = ensemble.grow("bbv", N=200, m=2, delta=1, seed=1)
    graph = grown.to_networkx()
    table = nx.to_pandas_edgelist(graph).assign(time=lambda t: t[["source", "target"]].max(axis=1))
    matrix = sparse.coo_array(([1.0, 2, 0, 3], ([0, 0, 1, 2], [1, 1, 2, 0])), shape=(3, 3))
    array = np.array(grown.edges[::-1])
    degrees = np.array([8.0, 2, 4])
    sweep = small(observe=["samples"], models=[{"model": "bbv", "m": [2], "delta": [1, 0]}])
    sweep["models"].append({"model": "ba", "m": 2, "start": nx.karate_club_graph()})
    site = {"cores": 2, "directives": ["--nice=1"]}
    dataset = run(sweep).sel(model="bbv", m=2, parameter=1)
    given = [grown, graph, table, matrix, array, degrees, sweep, site, dataset.to_dict()]
    before = [Fingerprint(one).digest for one in given]
    measured = ensemble.measure(grown)

    ensemble.measure([grown, graph, grown.to_igraph()], observe=["randomized", "cores"])
    ensemble.measure(grown, weight=False, observe="randomized", realizations=3)
    for network in (graph, table, array):
        ensemble.measure(network, observe="directed" if network is array else "cores")
        ensemble.grow("bbv", N=300, m=2, delta=1, start=network)
    ensemble.measure(matrix, repeats="sum")
    ensemble.attachment(table, time="time")
    ensemble.attachment(grown)
    ensemble.compare(grown, "reference.zarr")
    ensemble.predict("ba", N=1000, m=2, k=degrees, s=degrees)
    ensemble.plan(sweep, "reference.zarr", site=site)
    ensemble.submit(sweep, "reference.zarr", site=site, dry_run=True)
    ensemble.plot_spectrum(dataset, "knn")
    ensemble.plot_birth_times(dataset, "k_s")
    plt.close("all")

    given[-1] = dataset.to_dict()
    assert [Fingerprint(one).digest for one in given] == before
    assert ensemble.measure(grown).identical(measured)
