"""A user's code gives no wrong number in silence, and fails with its file and line."""

import json
import random
import signal
import threading
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pytest

import ensemble
from ensemble import InputError, RunError
from ensemble.plugins.loading import load_plugin
from ensemble.plugins.shipping import Payload
from ensemble.randomness.stream import Interrupted
from ensemble.settings.model_values import resolve_point
from ensemble.settings.sweep import load_sweep
from ensemble.worker.accumulation import Accumulation, Recipe
from tests.support import assert_same_bits, cli, finish, refused, run, small, started, write

HEAD = "import random\nimport numba\nimport numpy as np\nimport ensemble\n"
TABLE = """
@ensemble.model
def mine(net, rng):
    {first}
    for t in range(2, net.N):
        net.targets[t, 0] = {draw}
"""
GRAPH = """
@ensemble.model(kind="graph")
def mine(g, rng):
    {first}
    for t in range(2, g.N):
        g.add_edge(g.add_vertex(), {draw})
"""
PYTHON = """
@ensemble.model(kind="python")
def mine(N, m, rng):
    {first}
    return [(t, {draw}) for t in range(1, N)]
"""
KINDS = {"table": TABLE, "graph": GRAPH, "python": PYTHON}
MINE = small(N=900, plugins=["mine.py"], models=[{"model": "mine", "m": 1}])


def source_of(kind, draw="rng.integers(t)", first="pass", above=""):
    return HEAD + above + KINDS[kind].format(first=first, draw=draw)


def sweep_of(*arguments, **options):
    Path("mine.py").write_text(source_of(*arguments, **options))
    return write("mine.toml", MINE)


def model_of(*arguments, **options):
    return load_plugin(source_of(*arguments, **options), "mine.py")[0]


HELPER = "from numpy.random import rand\n@numba.njit\ndef pick(t):\n    return int(t * rand())\n"
FOREIGN = [
    (
        {"first": "np.random.seed(42)", "draw": "np.random.randint(t)"},
        "line 8: 'mine' uses np.random.seed",
    ),
    ({"draw": "rng.integers(t) if t < 800 else random.randrange(t)"}, "uses random.randrange"),
    ({"above": HELPER, "draw": "pick(t)"}, "line 8: 'mine' uses np.random.rand"),
]


@pytest.mark.parametrize("kind", ["table", "graph"])
@pytest.mark.parametrize(("parts", "words"), FOREIGN, ids=["seeded", "late", "helper"])
def test_a_foreign_generator_in_compiled_code_is_found_by_looking(kind, parts, words):
    message = refused("run", sweep_of(kind, **parts))
    assert words in message
    assert "argument rng" in message
    with pytest.raises(InputError, match=words):
        ensemble.grow(model_of(kind, **parts), N=9, m=1)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (FOREIGN[0][0], "would all be one network"),
        (FOREIGN[1][0], "two different results"),
        ({"first": "own = np.random.default_rng()", "draw": "own.integers(t)"}, "two different"),
    ],
    ids=["seeded", "late", "own"],
)
def test_a_foreign_generator_in_python_is_found_by_repeating(parts, words):
    message = cli("run", sweep_of("python", **parts), code=1)
    assert words in message
    assert "igraph.set_random_number_generator" in message
    with pytest.raises(RunError, match=words):
        ensemble.grow(model_of("python", **parts), N=900, m=1)


def test_a_rare_foreign_draw_never_reaches_the_store():
    rare = "rng.integers(t) if rng.random() > 1e-4 else np.random.randint(t)"
    assert "two different results" in cli("run", sweep_of("python", rare), "--workers", 1, code=1)
    assert 0 < ensemble.open("mine.zarr").realizations < 40


@pytest.mark.parametrize("kind", ["table", "python"])
def test_a_global_generator_that_rng_has_seeded_is_legal(kind):
    sweep = sweep_of(kind, "np.random.randint(t)", "np.random.seed(rng.integers(2**32))")
    assert run(sweep, workers=2).k_max_err > 0
    assert_same_bits(run(sweep, "alone.zarr", workers=1), "reference.zarr")


def test_realizations_that_are_all_alike_are_legal_but_noticed():
    @ensemble.model(kind="python")
    def frozen(N, m, rng):
        return nx.barabasi_albert_graph(N, m, seed=42)

    with pytest.warns(
        UserWarning, match="never drew from its rng, so all its realizations are one"
    ):
        assert run(small(models=[{"model": frozen, "m": 2}])).k_max_err == 0


def test_an_observable_that_seeds_igraph_does_not_race():
    @ensemble.observable(along="point")
    def rewired(net, rng):
        igraph.set_random_number_generator(random.Random(int(rng.integers(2**63))))
        threading.Event().wait(0.002)  # Another thread would now seed it again.
        graph = net.to_igraph()
        graph.rewire(200)
        return graph.transitivity_undirected()

    sweep = small(N=[200, 201, 202, 203], plugins=[rewired])
    try:
        assert_same_bits(run(sweep, "four.zarr", workers=4), run(sweep, workers=1))
    finally:
        igraph.set_random_number_generator(random)


HOLDERS = {
    "spline": "from scipy.interpolate import CubicSpline\nX = CubicSpline([0, 1], [0, {}])",
    "b-spline": "from scipy.interpolate import *\nX = make_interp_spline([0, 1], [0, {}], 1)",
    "slots": "from dataclasses import *\n@dataclass(slots=True)\nclass C:\n    x: int\nX = C({})",
    "deque": "import collections\nX = collections.deque([{}])",
    "itemgetter": "import operator\nX = operator.itemgetter({})",
    "method": "X = dict(a={}).get",
    "column": "import pandas\nX = pandas.Series([5], [{}])",
    "distribution": "from scipy import stats\nX = stats.gamma({})",
    "attribute": "def X():\n    pass\nX.scale = {}",
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_number_inside_an_object_changes_the_fingerprint(holder):
    def digest(number):
        source = HEAD + HOLDERS[holder].format(number) + "\n@ensemble.observable\ndef f(net): X"
        return Payload.of(load_plugin(source, "f.py")[0]).deep_fingerprint

    first = digest(1)
    np.random.random()
    assert first == digest(1) != digest(2)


def test_a_store_refuses_a_change_inside_an_object():
    def sweep(number):
        return sweep_of("python", "rng.integers(t) * X[0]", above=HOLDERS["deque"].format(number))

    cli("run", sweep(1))
    assert "other code for the model 'mine'" in refused("run", sweep(0))


def test_an_observable_that_calls_another_keeps_the_fingerprint_of_version_0_1():
    source = "import ensemble\n@ensemble.observable\ndef f(net): return net.degree\n"
    source += "@ensemble.observable\ndef g(net): return 2 * f(net)\n"
    assert (
        Payload.of(load_plugin(source, "f.py")[1]).fingerprint == "43bfbf4b9c40ab476d85e04ca5f92272"
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_failure_names_its_file_and_line(kind):
    message = cli("run", sweep_of(kind, "np.arange(5)[t] // 2"), code=1)
    assert "raised IndexError" in message
    assert f"mine.py, line {9 if kind == 'python' else 10}: " in message


def test_a_compile_error_names_its_line_and_the_calls_that_exist():
    message = cli("run", sweep_of("graph", "g.random_node(rng)"), code=1)
    assert "g has no 'random_node'" in message
    assert "add_vertex, remove_vertex, add_edge" in message
    assert "mine.py, line 10: g.add_edge(" in message
    assert "a vertex must be an integer" in cli("run", sweep_of("graph", "t / 2"), code=1)


def test_a_plugin_may_cache_a_helper_and_import_a_module_beside_it():
    def sweep(reach):
        Path("lab/shared.py").write_text(
            f"import functools\n@functools.cache\ndef reach(t):\n    return min(t, {reach})\n"
        )
        source = source_of("python", "rng.integers(shared.reach(t))", above="import shared\n")
        Path("lab/mine.py").write_text(source)
        return write("lab/mine.toml", MINE)

    Path("lab").mkdir()
    reference = run(sweep(3), "mine.zarr")
    assert reference.k_max > 250
    Path("copy.json").write_text(json.dumps(load_sweep(sweep(3)).frozen(7)))
    assert "other code" in refused("run", sweep(4))
    assert_same_bits(run("copy.json", processes=True, workers=1), reference)


ENDLESS = {
    "table": "while rng.random() < 2: pass",
    "graph": "while g.degree(0) > 0: pass",
    "python": "while True: pass",
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_interrupt_reaches_a_model_that_loops_for_ever(kind):
    model, point = resolve_point(model_of(kind, first=ENDLESS[kind]), 50, 1, {})
    work = Accumulation(Recipe(point, 1, Payload.of(model)), 0)
    threading.Timer(0.3, work.interrupt).start()
    with pytest.raises(Interrupted):
        work.advance(1)
    assert not work.record(0).done


def test_ctrl_c_ends_grow_and_leaves_no_thread_running():
    program = source_of("table", first=ENDLESS["table"]) + (
        "import threading, time\n"
        "def announce():\n"
        "    while threading.active_count() < 3: time.sleep(0.05)\n"
        "    print('growing', flush=True)\n"
        "threading.Thread(target=announce).start()\n"
        "try:\n    ensemble.grow(mine, N=9, m=1)\n"
        "except KeyboardInterrupt:\n"
        "    while threading.active_count() > 1: time.sleep(0.05)\n"
    )
    Path("program.py").write_text(program)
    with started(python=["program.py"]) as process:
        assert process.stdout.readline() == "growing\n"
        process.send_signal(signal.SIGINT)
        finish(process)


def test_a_rounding_error_in_a_parameter_is_kept_and_explained():
    with pytest.warns(UserWarning, match=r"0.30000000000000004 is kept .* np.round"):
        sweep = load_sweep(small(models=[{"model": "lpa", "m": 2, "a": np.arange(0, 0.35, 0.1)}]))
    assert max(point.parameter for point in sweep.counts) == 0.1 * 3
    with pytest.raises(InputError, match=r'from = 100, to = 10000, count = 5, scale = "log"'):
        load_sweep(small(N=np.logspace(2, 4, 5)))


@pytest.mark.filterwarnings("error")
def test_other_values_draw_no_warning():
    values = [1 / 3, 0.1, 1e-20, 5, np.pi]
    assert len(load_sweep(small(models=[{"model": "lpa", "m": 2, "a": values}])).counts) == 5
