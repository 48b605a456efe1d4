import json
import math
from fractions import Fraction
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import ensemble
from ensemble import InputError
from ensemble.point import Point
from ensemble.settings.sweep import load_sweep
from tests.support import ROOT, refused, small, write

CLEAN = """# Barabási
seed = 2004
realizations = 10
N = [1e3, 2_000]

[[models]]
model = "lpa"
m = 4
a = [-2, 0.5]
"""


def block(**keys):
    return small(models=[{"model": "lpa", "m": 4, "a": 0, **keys}])


def parameters(a):
    return sorted(point.parameter for point in load_sweep(block(a=a)).counts)


def test_a_block_expands_to_the_product_of_its_lists_and_may_override():
    blocks = [{"model": "dms", "m": [2, 4]}, {"model": "ba", "m": 1, "N": 9, "realizations": 3}]
    assert load_sweep(small(N=[10, 1e2], models=blocks)).counts == {
        **{Point("dms", m, (0.0,), N): 40 for m in (2, 4) for N in (10, 100)},
        Point("ba", 1, (0.0,), 9): 3,
    }


def test_a_point_named_twice_is_run_once_to_the_larger_count():
    blocks = [
        {"model": "lpa", "m": 4, "a": [-2, -0.0], "realizations": 50},
        {"model": "lpa", "m": 4.0, "a": [-2.0, 0]},
    ]
    counts = load_sweep(small(models=blocks)).counts
    assert list(counts.values()) == [50, 50]
    assert [math.copysign(1, point.parameter) for point in counts] == [-1, 1]


def test_ranges_give_the_numbers_that_one_would_type():
    assert parameters({"from": -0.3, "to": 0.3, "count": 7}) == [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]
    assert parameters({"from": 0.1, "to": 100, "count": 4, "scale": "log"}) == [0.1, 1, 10, 100]
    assert parameters({"from": 0, "to": 1, "count": 4})[1] == 0.333333333333
    sizes = load_sweep(small(N={"from": 1e3, "to": 1e4, "count": 3, "scale": "log"})).counts
    assert [point.N for point in sizes] == [1000, 3162, 10000]


@pytest.mark.filterwarnings("error")
def test_a_snapshot_that_no_point_of_a_model_reaches_gets_a_warning():
    sizes = {"from": 2, "to": 200, "count": 3, "scale": "log"}
    with pytest.warns(UserWarning, match="lpa has none of size 2 or 200.*`open` gives"):
        load_sweep(block(snapshots=sizes))
    load_sweep(block(snapshots=sizes, m=[1, 4], N=[200, 201]))


def test_groups_may_be_separated_by_commas():
    sweep = load_sweep(small(observe="joint, cores,samples"))
    assert (list(sweep.observables), sweep.samples) == (["cores", "joint"], True)


def test_a_dict_may_hold_arrays_and_ranges():
    sweep = load_sweep(block(a=np.array([0.5, 1]), m=range(1, 3), N=np.int64(50)))
    assert len(sweep.counts) == 4
    assert sweep.table["models"] == [{"model": "lpa", "m": [1, 2], "a": [0.5, 1], "N": 50}]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
        CLEAN.replace(" = ", "\xa0=\xa0").encode(),
    ],
    ids=range(9),
)
def test_a_file_as_people_save_it_reads_as_the_clean_one(content):
    Path("clean.toml").write_text(CLEAN, encoding="utf-8")
    Path("saved.toml").write_bytes(content)
    clean, other = load_sweep("clean.toml"), load_sweep("saved.toml")
    assert (other.seed, other.counts) == (2004, clean.counts)


UNTIL = {"variable": "knn", "relative_error": 0.1, "k_max": 9, "max_realizations": 99}


@pytest.mark.parametrize(
    ("sweep", "words"),
    [
        (block(model="lap"), "unknown model 'lap'; did you mean 'lpa'?"),
        (block(realisations=3), "did you mean 'realizations'?"),
        (small(sed=3), "unknown key 'sed'; did you mean 'seed'?"),
        (block(delta=1), "its parameter is a"),
        (block(model="ba"), "it has no parameter"),
        (block(seed=1), "move it above the first block"),
        (small(start="star:9"), "start belongs to a block"),
        ({"N": 9, "realizations": 1, "model": "ba", "m": 2}, "below a line [[models]]"),
        (small(models=[{"model": "lpa", "m": 4}]), "give a (a > -m)"),
        (small(models=[{"model": "ba"}]), "m is missing"),
        (block(a=-4), "lpa needs a > -m, but m = 4 and a = -4"),
        (small(models=[{"model": "dms", "m": 3}]), "dms needs an even m"),
        (small(models=[{"model": "bbv", "m": 3, "delta": -1}]), "delta >= 0"),
        (small(models=[{"model": "copying", "m": 3, "p": 1.5}]), "0 <= p <= 1"),
        (block(N=4), "N = 4 must be larger than m = 4"),
        (block(N=100.5), "N must be a whole number"),
        (block(m=0), "m must be at least 1"),
        (block(m=True), "m must be a number"),
        (block(a=math.nan), "a must be a finite number"),
        (block(N=math.inf), "N must be a finite number"),
        (block(a=[]), "a is an empty list"),
        (small(models=[]), "models is empty"),
        (small(realizations=0), "realizations must be at least 1"),
        (small(seed=-1), "seed must be at least 0"),
        (block(N=3e9, m=1), "would overflow an index"),
        (block(N=2e9), "would overflow an index"),
        (block(N=1e9, realizations=1e6), "could overflow its sums; use at most"),
        (small(models=[{"model": "bbv", "m": 3, "delta": 1e300}]), "lower delta"),
        (block(a={"from": 0, "to": 1, "count": 1e12}), "over 100,000 points"),
        (block(a={"from": 0, "to": 1, "count": 400}, N=list(range(9, 400))), "over 100,000 points"),
        (block(a={"from": 0, "to": 1, "count": 3, "scale": "log"}), "cannot reach or cross 0"),
        (block(a={"from": 0, "to": 1, "cuont": 3}), "did you mean 'count'?"),
        (small(plugins=["nowhere.py"]), "nowhere.py: cannot be read"),
        (small(until={**UNTIL, "variable": "knm"}), "did you mean 'knn'?"),
        (small(until={**UNTIL, "variable": "giant"}), 'observe = ["components"]'),
        (small(until={**UNTIL, "variable": "knn_w"}), "needs a weighted model"),
        (small(until={**UNTIL, "relative_error": 0}), "relative_error must be above 0"),
        (small(until={**UNTIL, "k_max": 1}), "k_max must be given, and at least 2"),
        (small(until={**UNTIL, "max_realizations": 9}), "max_realizations must be at least"),
    ],
)
def test_bad_input_is_refused_with_the_file_the_key_and_the_cure(sweep, words):
    message = refused("run", write("bad.toml", sweep))
    assert "bad.toml: " in message
    assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model = lpa\n", 'put text in "quotes"'),
        ("model = “lpa”\n", "straight quotes"),
        ("a = 0,5\n", "decimal point"),
        ('plugins = ["code\\model.py"]\n', "single quotes"),
        ("N = 1\nn = 2\n", "N is given twice"),
        ("N = " + "[" * 5000, "nested too deeply"),
        ("a" + ".a" * 100_000 + " = 1", "nested too deeply"),
        ("#" * 5_000_000, "larger than the limit of 4 MiB"),
        ("", "models is missing"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_says_why(text, words):
    Path("bad.toml").write_text(text, encoding="utf-8")
    assert words in refused("run", "bad.toml")


def test_a_missing_file_and_a_wrong_type_are_refused():
    assert "none.toml: cannot be read" in refused("run", "none.toml")
    Path("results.zarr").mkdir()
    assert "To add to a store, edit its sweep" in refused("run", "results.zarr")
    with pytest.raises(InputError, match="a file's path or a dict"):
        load_sweep(3)


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.name)
def test_the_shipped_sweeps_load(path):
    assert load_sweep(path).counts


@pytest.mark.filterwarnings("ignore:start")
def test_the_copy_of_a_sweep_names_the_same_work_and_each_model_s_own_start():
    start = nx.DiGraph()
    start.add_weighted_edges_from([(0, 1, 2.5), (1, 2, 0.5), (2, 0, 4.0), (0, 2, 4.0)])
    blocks = [
        {"model": ["bbv"], "m": 2, "delta": Fraction(1, 3), "start": start, "snapshots": 20},
        {"model": ["dms", "ba"], "m": range(2, 5, 2), "N": np.array([1e2, 1e3])},
        {"model": "lpa", "points": pd.DataFrame({"m": [3, 1]}), "a": {"normal": [1, 0.1]}},
        {"model": [weighted, "ba"], "m": 1, "start": {"mine": start}, "snapshots": []},
        {"model": "forest_fire", "p": 0.1, "r": 1, "start": start, "realizations": 3},
    ]
    table = small(models=blocks, observe="samples,cores", snapshots=[5, 9], until=UNTIL)
    sweep = load_sweep(table)
    copy = json.loads(json.dumps(sweep.frozen(7)))
    copy = load_sweep({**copy, "plugins": [weighted]})
    for key in ("seed", "until", "counts", "on_grid", "snapshots", "with_rows", "samples"):
        assert getattr(copy, key) == getattr(sweep, key), key
    assert list(copy.listed) == list(sweep.listed)
    assert copy.observables == sweep.observables
    starts = [
        {name: m.start and m.start.digest for name, m in s.models.items()} for s in (sweep, copy)
    ]
    assert starts[0] == starts[1]
    assert starts[1]["weighted+mine"] != starts[1]["ba+mine"]


@ensemble.model(kind="graph", weighted=True)
def weighted(g, rng):
    raise AssertionError("it is never grown")
