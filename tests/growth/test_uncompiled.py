"""Debugging a rule: as plain Python it makes the same network, and it prints each line once."""

import contextlib
import gc
import os
import subprocess
import sys
import traceback

import numba
import pytest

import ensemble
from ensemble.growth import graph_history, printing
from ensemble.growth.growers import grower_for
from ensemble.plugins.shipping import Payload
from ensemble.randomness.stream import Interrupted
from ensemble.settings.model_values import resolve_point
from tests.growth.test_attributes import assert_same, lucky

SEEN = []


@numba.njit
def ratio(a, b):
    return a / b


@ensemble.model(kind="graph", weighted=True)
def talkative(g, rng):
    sampler, order = ensemble.Sampler(g.N), [0, 1, 2]
    rng.shuffle(order)
    for v in order:
        sampler.set(v, v + 1.0)
    while g.vertex_count < g.N:
        print("step", g.vertex_count)
        target, new = sampler.draw(rng), g.add_vertex()
        g.add_edge(new, target)
        g.add_edge(target, g.preferential(rng, a=1))  # The graph starts anew to get its lookup.
        g.set_weight(new, target, ratio(1.0 + rng.integers(1, high=9), g.degree(target)))
        sampler.set(new, rng.random())


def test_a_trace_is_printed_once_and_is_the_same_both_ways(capsys):
    output, grown = sys.stdout, []
    for compiled in (True, False):
        grown.append(ensemble.grow(talkative, N=30, m=2, seed=1, compiled=compiled))
        grown[-1].at(10)
        assert capsys.readouterr().out.splitlines() == [f"step {n}" for n in range(3, 30)]
    assert_same(*grown)
    assert sys.stdout is output


@pytest.mark.parametrize("compiled", [True, False])
def test_a_dropped_network_s_waiting_growth_ends_without_touching_stdout(compiled, monkeypatch):
    """It ends on its own thread, at a moment that the user's program cannot know."""
    net = ensemble.grow(talkative, N=30, m=2, seed=1, compiled=compiled)
    net.at(10)
    thread = graph_history._waiting.replays[net.history]._thread
    filtered = []

    class Noted(printing._Output):
        __init__ = filtered.append

    monkeypatch.setattr(printing, "_Output", Noted)
    del net
    gc.collect()
    thread.join()
    assert not filtered


@ensemble.model(kind="python")
def pair(N, m, rng):
    print("called")
    return [(0, 1)]


def test_a_python_model_prints_once(capsys):
    ensemble.grow(pair, N=2, m=1)
    assert capsys.readouterr().out == "called\n"


def test_an_interrupt_just_as_a_python_model_returns_leaves_stdout_as_it_was(monkeypatch):
    grower = grower_for(Payload.of(pair), resolve_point(pair, 2, 1, {})[1], seed=1)
    set_filter = printing._set_filter

    def interrupted_first(wanted):
        if wanted is None:
            grower.interrupt()
        set_filter(wanted)

    monkeypatch.setattr(printing, "_set_filter", interrupted_first)
    output = sys.stdout
    with contextlib.suppress(Interrupted):
        grower.grow(0)
    assert sys.stdout is output


def test_plain_python_sees_its_module_and_leaves_a_traceback_into_its_helpers():
    @ensemble.model
    def noting(net, rng):
        SEEN.append({"any": object()})
        ratio(1, 0)

    with pytest.raises(ZeroDivisionError) as caught:
        ensemble.grow(noting, N=5, m=1, compiled=False)
    assert [frame.name for frame in traceback.extract_tb(caught.tb)][-2:] == ["noting", "ratio"]
    assert len(SEEN) == 1


def test_a_parameter_may_still_be_called_compiled():
    @ensemble.model(kind="python", parameters=("compiled",))
    def path(N, m, compiled, rng):
        return [(v, v + 1) for v in range(N - 1)]

    assert ensemble.grow(path, N=3, m=1, compiled=0).parameters == {"compiled": 0}


PROGRAM = """
import ensemble

@ensemble.model(attributes=("eta", "hits"))
def lucky(net, rng):
    object()  # Numba could not compile this.
    for t in range(net.m + 1, net.N):
        net.targets[t, 0] = rng.integers(t)

print(ensemble.grow(lucky, N=40, m=1, seed=3).edges.tolist())
print(ensemble.grow("deletion", N=9, m=1, r=0.5, seed=3).edges.tolist())
sweep = {"seed": 3, "N": 40, "realizations": 1, "models": [{"model": lucky, "m": 1}]}
print(ensemble.run(sweep, workers=1, progress=False).k_max.item())
"""


def test_numba_s_own_switch_gives_the_same_draws():
    variables = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], env=variables, text=True)
    own = ensemble.grow(lucky, N=40, m=1, seed=3, compiled=False)
    built_in = ensemble.grow("deletion", N=9, m=1, r=0.5, seed=3)
    expected = own.edges.tolist(), built_in.edges.tolist(), float(own.degree.max())
    assert printed.splitlines() == list(map(str, expected))
