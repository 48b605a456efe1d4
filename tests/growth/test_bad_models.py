"""Blocks, declarations and rules that are wrong, and the words that they get."""

import traceback
import warnings

import igraph
import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble import InputError, RunError
from tests.support import (
    refused,
    run,
    small,
    write,
)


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
        (1, r"vertex 0 has been removed\n.*test_bad_models.py, line \d+: g.add_edge\(0, 1\)"),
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


def test_an_error_ends_with_the_call_that_repeats_it():
    with pytest.raises(RunError) as caught:
        ensemble.grow(faulty, N=10, fault=2, seed=5, realization=3, start="ring:4")
    call = str(caught.value).rpartition("\nTo repeat it as plain Python: ")[2]
    assert call.endswith("start='ring:4', seed=5, realization=3, compiled=False)")
    with pytest.raises(Exception, match="there is no vertex 7") as repeated:
        eval(call, {"ensemble": ensemble, "faulty": faulty})
    assert "g.degree(7)" in [frame.line for frame in traceback.extract_tb(repeated.tb)]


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
