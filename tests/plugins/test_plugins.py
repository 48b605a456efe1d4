"""Users' own models and observables."""

import importlib
import re
import shutil
import statistics
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import xarray as xr

import ensemble
from ensemble.point import Ranges
from ensemble.settings.sweep import load_sweep
from ensemble.store.ledger import Ledger
from tests.support import PAUSE, ROOT, assert_same_bits, cli, refused, run, small, status, write

UNIFORM = """
import numba
import numpy as np

import ensemble

REACH = 10


@numba.njit
def pick(t, rng):
    return t - 1 - rng.integers(min(t, REACH))


@ensemble.model
def mine(net, parameter, rng):
    for t in range(net.m + 1, net.N):
        net.targets[t, 0] = pick(t, rng)
        net.targets[t, 1] = (net.targets[t, 0] + 1) % t
    # FAULT
"""
MINE = small(plugins=["mine.py"], models=[{"model": "mine", "m": 2}])


def plugin(source=UNIFORM, fault="", sweep=MINE):
    Path("mine.py").write_text(source.replace("# FAULT", fault))
    return write("mine.toml", sweep)


def test_a_user_s_model_takes_the_place_of_a_built_in_one():
    ds = run(ROOT / "tests/plugins/example/fitness.toml").sel(m=4, N=1000)
    assert (
        xr.open_zarr("reference.zarr").knn_older.long_name == "mean degree of the older neighbours"
    )
    degrees, values = [], []
    for index in range(100):
        graph = ensemble.grow("ba", N=1000, m=4, seed=2001, realization=index).to_networkx()
        degree = dict(graph.degree)
        for v in range(1, 1000):
            degrees.append(degree[v])
            values.append(statistics.fmean([degree[u] for u in graph[v] if u < v]))
    expected = xr.DataArray(values, {"k": degrees}).groupby("k").mean().sel(k=slice(0, 255))
    ba = ds.sel(model="ba", parameter=0)
    assert np.allclose(ba.knn_older.sel(k=expected.k), expected, rtol=1e-12)
    assert ba.knn_older_err.sel(k=4) == pytest.approx(ba.knn_err.sel(k=4).item(), rel=1e-9)
    # The fitter the rest, the less the fittest stand out.
    hubs = ds.k_max.sel(model="fitness").values
    assert hubs[0] > hubs[1] > ba.k_max


def test_an_imported_module_resumes_a_store_on_a_worker_that_cannot_see_it(monkeypatch):
    file = ROOT / "tests/plugins/example/fitness.py"
    sweep = small(plugins=[str(file)], models=[{"model": "fitness", "m": 3, "theta": 1}])
    run({**sweep, "realizations": 15}, "far.zarr")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(file.parent)
        module = importlib.import_module("fitness")
    imported = {**sweep, "plugins": [module.fitness, module.knn_older]}
    assert_same_bits(run(imported, "far.zarr", processes=True, workers=1), run(sweep))
    del sys.modules["fitness"]


def test_a_weighted_model_from_a_notebook():
    @numba.njit
    def weight(rng):
        return 1 + rng.exponential()

    @ensemble.model(parameter="scale", weighted=True)
    def ring(net, scale, rng):
        for t in range(net.m + 1, net.N):
            for i in range(net.m):
                net.targets[t, i], net.weights[t, i] = t - 1 - i, scale * weight(rng)

    ds = run(small(realizations=1, models=[{"model": ring, "m": 2, "scale": 3}])).squeeze()
    net = ensemble.grow(ring, N=200, m=2, scale=3, seed=7)
    assert ds.parameter_name == "scale"
    assert net.weights[3:].min() > 3
    assert np.allclose(ds.strength_s.sel(s=slice(1, 200)), net.to_scipy().sum(axis=0), rtol=1e-12)


@pytest.fixture(scope="module")
def stores(tmp_path_factory):
    """A folder with the stores of 9 and of 40 realizations of the plugin as it stands."""
    folder = tmp_path_factory.mktemp("uniform")
    (folder / "mine.py").write_text(UNIFORM)
    for count in (9, 40):
        run(write(folder / "mine.toml", {**MINE, "realizations": count}), folder / f"{count}.zarr")
    return folder


@pytest.mark.parametrize(
    ("old", "new"),
    [("REACH = 10", "REACH = 11"), ("t - 1 - rng", "0 + rng"), ("+ 1) % t", "- 1) % t")],
)
def test_changed_code_is_refused(stores, old, new):
    shutil.copytree(stores / "9.zarr", "mine.zarr")
    assert "other code for the model 'mine'" in refused("run", plugin(UNIFORM.replace(old, new)))


def test_comments_layout_and_encoding_are_no_change(stores):
    shutil.copytree(stores / "9.zarr", "mine.zarr")
    sweep = plugin()
    edited = UNIFORM.replace("rng):\n", 'rng):\n    """Néw."""\n\n').replace(" - 1 - ", "-1-")
    Path("mine.py").write_text("# Hello\n" + edited, encoding="utf-16", newline="\r\n")
    assert_same_bits(run(sweep, "mine.zarr"), stores / "40.zarr")


RARE_FAULTS = {
    "net.targets[50, 0] = 50": "vertex 50 links to itself",
    "net.targets[50, 0] = net.targets[50, 1]": "a repeated edge",
    "net.targets[50, 0] = 51": "out of range",
    "net.targets[1, 1] = 0": "starting graph",
    "net.targets[net.N, 0] = 0": "raised IndexError: index is out of bounds\n",
}


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """One plugin, which is compiled once. Its parameter chooses the fault."""
    lines = [
        f"if parameter == {number} and rng.random() < 0.01: {statement}"
        for number, statement in enumerate(RARE_FAULTS)
    ]
    file = tmp_path_factory.mktemp("faulty") / "mine.py"
    source = UNIFORM.replace("@ensemble.model", "@ensemble.model(parameter='fault')")
    file.write_text(source.replace("# FAULT", "\n    ".join(lines)))
    return str(file)


@pytest.mark.parametrize(("fault", "words"), list(enumerate(RARE_FAULTS.values())))
def test_a_bad_realization_is_named_and_finished_work_stays(faulty, fault, words):
    values = {"m": 2, "fault": fault}
    blocks = [{"model": "mine", **values}]
    sweep = write("mine.toml", small(realizations=3000, plugins=[faulty], models=blocks))
    message = cli("run", sweep, "--workers", 1, code=1)
    index = int(re.search(r"m = 2, .*N = 200, realization (\d+): the model 'mine'", message)[1])
    with pytest.raises(ensemble.RunError, match=words):
        ensemble.grow(load_sweep(sweep).models["mine"], N=200, seed=7, realization=index, **values)
    (header,) = Ledger("mine.zarr").headers().values()
    assert header.done & Ranges([(index - 1, index + 1)]) == Ranges([(index - 1, index)])
    assert words in message
    assert words in status("mine.zarr")["error"]
    assert xr.open_zarr("mine.zarr").vertices.sum() == 200 * len(header.done)


def test_a_model_that_does_not_compile_can_be_mended():
    cli("run", write("ba.toml", small()), "-o", "mine.zarr")
    message = cli("run", plugin(fault="rng.poison()"), "--workers", 1, code=1)
    assert "N = 200, realization 0: the model 'mine' does not compile" in message
    assert "rng has no 'poison' (did you mean 'poisson'?). It has random, " in message
    assert "mine.py, line 20: rng.poison()" in message
    assert run(plugin(), "mine.zarr").realizations.sum() == 80


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda net: net.degree[1:], "must return 200 values"),
        (lambda net: np.full(net.N, np.inf), "an infinity"),
        (lambda net: net.degree.sort(), "read-only"),
        (lambda net: np.full(net.N, 1e30), "scale the weights or the observable down"),
    ],
)
def test_a_bad_observable_is_named(function, words):
    function.__name__ = "mine"
    with pytest.raises(ensemble.RunError, match=f"N = 200, realization 0: .*{words}"):
        run(small(plugins=[ensemble.observable(function)]), workers=1)
    assert ensemble.open("reference.zarr").realizations.sum() == 0


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("def broken(:\n", "mine.py, line 1: SyntaxError"),
        ("\nimport nothing_here\n", "mine.py, line 2: ModuleNotFoundError"),
        ("x = 1\n", "defines nothing"),
        (UNIFORM.replace("def mine", "def lpa"), "have the name 'lpa'"),
        (UNIFORM.replace("parameter, rng", "a, b, rng"), "a function of (net, rng)"),
        (UNIFORM.replace("@numba.njit", "@numba.njit(cache=True)"), "leave out cache=True"),
        ("import ensemble\n@ensemble.observable\ndef knn(net): pass", "already uses the name"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused(source, words):
    assert words in refused("run", plugin(source))


def test_opening_a_store_runs_no_code():
    cli("run", plugin(PAUSE + "\nopen('ran', 'w').close()", sweep=small(plugins=["mine.py"])))
    Path("ran").unlink()
    assert ensemble.open("mine.zarr").realizations == status("mine.zarr")["done"] == 40
    assert not Path("ran").exists()
