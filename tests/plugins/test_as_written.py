"""A user's function runs as it was written, or is refused."""

from pathlib import Path

import numpy as np
import pytest

import ensemble
from ensemble import InputError, RunError
from ensemble.plugins.loading import load_plugin
from ensemble.plugins.shipping import Payload
from tests.support import finish, run, small, started, write

HEAD = """
import functools
import numba
import numpy as np
import ensemble
from numba.experimental import jitclass
from numba.extending import overload, register_jitable
"""
CALLER = "\n@ensemble.observable(along='point')\ndef mine(net):\n    return {}\n"
COMPILED_CALLER = CALLER.replace("def mine", "@numba.njit\ndef mine")
NET = [(0, 1), (1, 2)]


def plugin(source):
    return load_plugin(HEAD + source, "mine.py")


def value_of(source):
    return ensemble.measure(NET, observe=plugin(source)).mine.item()


HELPERS = {
    "signature": (
        "@numba.njit('float64(float64, float64)')\ndef power(k, a):\n    return k**a\n"
        "@numba.njit('float64(int64)')\ndef f(k):\n    return power(k, -1)",
        0.25,
    ),
    "locals": (
        "@numba.njit(locals={'a': numba.float64})\ndef f(k):\n    a = 3 - k\n    return k**a",
        0.25,
    ),
    "recursion": ("@numba.njit\ndef f(n):\n    return 1 if n < 2 else n * f(n - 1)", 24),
    "recursion with a signature": (
        "@numba.njit('int64(int64)')\ndef f(n):\n    return 1 if n < 2 else n * f(n - 1)",
        24,
    ),
    "mutual recursion": (
        "@numba.njit\ndef f(n):\n    if n < 1:\n        return 0\n    return 1 + g(n)\n"
        "@numba.njit\ndef g(n):\n    return 10 + f(n - 1)",
        44,
    ),
    "register_jitable": ("@register_jitable\ndef f(k):\n    return k + 1", 5),
    "overload": ("def f(k): ...\n@overload(f)\ndef compiled(k):\n    return lambda k: k + 2", 6),
    "jitclass": (
        "@jitclass([('x', numba.float64)])\nclass Inner:\n"
        "    def __init__(self, x):\n        self.x = x\n"
        "@jitclass\nclass Outer:\n    inner: Inner\n"
        "    def __init__(self, x):\n        self.inner = Inner(x)\n"
        "    def inverse(self):\n        return self.inner.x**-1\n"
        "@numba.njit\ndef f(k):\n    return Outer(k).inverse()",
        0.25,
    ),
}


@pytest.mark.parametrize("case", HELPERS)
def test_a_compiled_helper_gives_what_it_gives_outside(case):
    helper, expected = HELPERS[case]
    assert value_of(helper + COMPILED_CALLER.format("f(net.N + 1)")) == expected


def test_a_jitclass_that_cannot_be_copied_is_named():
    helper = (
        "@jitclass([('x', numba.int64)])\nclass Urn:\n    def __init__(self):\n        self.x = 1\n"
        "    def another(self):\n        return Urn()"
    )
    with pytest.raises(RunError, match="the methods of the jitclass Urn name the class itself"):
        value_of(helper + COMPILED_CALLER.format("Urn().x"))


def test_a_helper_that_never_returns_is_an_error_of_its_model():
    Path("mine.py").write_text(
        HEAD + "@numba.njit\ndef deeper(n):\n    return 0 if n < 0 else (deeper(n + 1) + 1) % n\n"
        "@ensemble.model\ndef mine(net, rng):\n    net.targets[2:] = deeper(1)\n"
    )
    sweep = write("mine.toml", small(plugins=["mine.py"], models=[{"model": "mine", "m": 1}]))
    with started("run", sweep) as process:
        assert "the model 'mine' raised RecursionError" in finish(process, code=1)


def test_a_dataclass_with_postponed_annotations_loads():
    source = "from __future__ import annotations\nimport dataclasses, ensemble\n"
    source += "@dataclasses.dataclass\nclass C:\n    x: int\n" + CALLER.format("C(3).x")
    assert ensemble.measure(NET, observe=load_plugin(source, "mine.py")).mine == 3


def test_a_class_of_the_user_s_is_left_as_it_was():
    scale = 2

    class Scaled:
        def value(self):
            return scale

    @ensemble.observable(along="point")
    def mine(net):
        return Scaled().value()

    assert ensemble.measure(NET, observe=mine).mine == 2
    scale = 3
    assert Scaled().value() == 3
    assert ensemble.measure(NET, observe=mine).mine == 3


# Each has two forms, which differ in what stands for KNOB.
EDITS = {
    "getattr": ("import shared\nf = lambda: getattr(shared, 'C')", "1", "2"),
    "module as an argument": ("import shared\nf = lambda: (lambda m: m.C)(shared)", "1", "2"),
    "listed module": ("import shared\nL = [shared]\ndef g(m): m.C\nf = lambda: g(L[0])", "1", "2"),
    "two lambdas": ("both = [lambda: 1, lambda: 2]\nf = both[KNOB]", "0", "1"),
    "nested lambdas": ("both = [lambda: lambda: 1, lambda: lambda: 2]\nf = both[KNOB]()", "0", "1"),
    "class as a decorator": (
        "class D:\n    def __init__(self, g):\n        functools.update_wrapper(self, g)\n"
        "    def __call__(self):\n        return KNOB * self.__wrapped__()\n@D\ndef f(): return 1",
        "1",
        "2",
    ),
    "error_model": ("@numba.njit(error_model='KNOB')\ndef f(): return 1", "numpy", "python"),
    "locals": ("@numba.njit(locals={'x': numba.KNOB})\ndef f(): x = 1", "int8", "int16"),
    "signature": ("@numba.njit('KNOB()')\ndef f(): return 1", "int8", "float64"),
    "overload": ("def f(): ...\n@overload(f)\ndef g(): return lambda: KNOB", "1", "2"),
    "jitclass": ("@jitclass([('x', numba.KNOB)])\nclass f:\n    def __init__(s): ...", "i4", "f8"),
    "wrapper of a library's": ("@functools.wraps(np.mean)\ndef f(): return KNOB", "1", "2"),
    "static method": ("class C:\n    @staticmethod\n    def g(): return KNOB\nf = C", "1", "2"),
    "setter": (
        "class f:\n    @property\n    def x(s): ...\n    @x.setter\n    def x(s, y): s.y = KNOB",
        "1",
        "2",
    ),
    "masked array": ("f = np.ma.array([1, 2], mask=[KNOB, 0])", "0", "1"),
}  # fmt: skip


def fingerprint(definition, knob, shared="C = KNOB"):
    source = HEAD + definition.replace("KNOB", knob) + CALLER.format("f()")
    (item,) = load_plugin(source, "mine.py", {"shared.py": shared.replace("KNOB", repr(knob))})
    return Payload.of(item).whole_fingerprint


@pytest.mark.parametrize("case", EDITS)
def test_an_edit_changes_the_fingerprint(case):
    definition, one, other = EDITS[case]
    assert fingerprint(definition, one) == fingerprint(definition, one)
    assert fingerprint(definition, one) != fingerprint(definition, other)


def test_what_is_not_read_does_not_count():
    definition = "import shared\nUNUSED = KNOB\ndef f():\n    return shared.D  # KNOB"
    assert len({fingerprint(definition, knob, "C = KNOB\nD = 5") for knob in "12"}) == 1


def test_a_rule_from_an_installed_package_is_read_like_any_other():
    def rule_with(target):
        scope = {"__name__": "numpy"}  # As if it had been written there.
        exec(f"def rule(net, rng):\n    net.targets[2:] = {target}", scope)
        return Payload.of(ensemble.model(scope["rule"]))

    assert rule_with(0).whole_fingerprint != rule_with(1).whole_fingerprint


def test_the_state_of_a_library_does_not_count(monkeypatch):
    definition = "import os\ndef f():\n    return os.environ.get('A')"
    before = fingerprint(definition, "")
    monkeypatch.setenv("SOMETHING_ELSE", "1")
    assert fingerprint(definition, "") == before


def test_a_store_refuses_such_an_edit():
    def sweep(knob):
        return small(
            plugins=plugin(EDITS["two lambdas"][0].replace("KNOB", knob) + CALLER.format("f()"))
        )

    assert run(sweep("0")).mine == 1
    with pytest.raises(InputError, match="other code for the observable 'mine'"):
        run(sweep("1"))


MODEL = """
{shared}
@ensemble.model(kind="python")
def lucky(N, m, rng):
    {write}
    return [(t, rng.integers(t)) for t in range(1, N)]
"""
HANDOVERS = {
    "array": ("ETA = np.zeros(200)", "ETA[:] = rng.random(N)", "ETA.mean()"),
    "alias": ("ETA = np.zeros(200)", "eta = ETA; rng.random(out=eta)", "ETA.mean()"),
    "global": ("ETA = 0", "global ETA; ETA = rng.random()", "ETA"),
    "class": ("class ETA:\n    x = 0", "ETA.x = rng.random()", "ETA.x"),
}


@pytest.mark.parametrize("case", HANDOVERS)
def test_values_that_a_model_leaves_for_an_observable_are_refused(case):
    shared, writing, reading = HANDOVERS[case]
    lucky, mine = plugin(MODEL.format(shared=shared, write=writing) + CALLER.format(reading))
    words = "'mine' reads the variable ETA, which 'lucky' changes.*attributes"
    with pytest.raises(RunError, match=words):
        run(small(plugins=[mine], models=[{"model": lucky, "m": 1}]))
    assert not ensemble.open("reference.zarr").realizations.any()
    with pytest.raises(RunError, match=words):
        ensemble.measure(ensemble.grow(lucky, N=200, m=1), observe=mine)


def test_a_shared_constant_and_a_shared_cache_are_legal():
    shared = "C = np.ones(3)\nSEEN = {}\ndef size(N):\n    return SEEN.setdefault(N, C.sum() * N)"
    source = MODEL.format(shared=shared, write="size(N)") + CALLER.format("size(net.N) + C[0]")
    lucky, mine = plugin(source)
    assert run(small(plugins=[mine], models=[{"model": lucky, "m": 1}])).mine == 601


def test_a_difference_in_the_last_digits_is_called_rounding():
    def drifting(step):
        return "import itertools\nCALLS = itertools.count()" + CALLER.format(
            f"1 + {step} * next(CALLS)"
        )

    with pytest.raises(RunError, match=r"differ only by rounding.*v0="):
        value_of(drifting(1e-15))
    with pytest.raises(RunError, match="two different results"):
        value_of(drifting(1e-3))


def test_the_advised_starting_vector_makes_eigsh_repeatable():
    source = "from scipy.sparse.linalg import eigsh" + CALLER.format(
        "eigsh(net.to_scipy(), 1, which='LA', v0=np.ones(net.N))[0][0]"
    )
    net = ensemble.grow("ba", N=200, m=2, seed=1)
    exact = np.linalg.eigvalsh(net.to_scipy().toarray())[-1]
    assert ensemble.measure(net, observe=plugin(source)).mine.item() == pytest.approx(exact)
