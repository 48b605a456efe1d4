"""Every edit that can change a result changes the fingerprint."""

import importlib
import sys
from pathlib import Path

import pytest

import ensemble
from ensemble.plugins.loading import load_plugin
from ensemble.plugins.shipping import Payload

CASES = {
    "array": "VALUE = np.arange(KNOB)",
    "distribution": "from scipy import stats\nVALUE = stats.expon(scale=KNOB)",
    "sparse matrix": "from scipy import sparse\nVALUE = KNOB * sparse.eye_array(3).tocsr()",
    "fraction": "from fractions import Fraction\nVALUE = Fraction(1, KNOB)",
    "closure": "def make(x):\n    return lambda: x\nVALUE = make(KNOB)",
    "default": "def VALUE(x=KNOB):\n    return VALUE(x)",
    "method": "class A:\n    def f(self):\n        return KNOB\nVALUE = A().f",
    "base": "class A:\n    def __call__(self):\n        return KNOB\nclass B(A): pass\nVALUE = B()",
    "property": "class A:\n    @property\n    def x(self):\n        return KNOB\nVALUE = A()",
    "wrapper": "from functools import wraps\ndef f(): pass\n@wraps(f)\ndef VALUE(): return KNOB",
}


def fingerprint(definition, parameter_name):
    source = f"import ensemble, numpy as np\n{definition}\n".replace("KNOB", str(parameter_name))
    (item,) = load_plugin(source + "@ensemble.observable\ndef mine(net):\n    return VALUE\n", "p")
    return Payload.of(item).whole_fingerprint


@pytest.mark.parametrize("case", CASES)
def test_what_a_function_uses_counts(case):
    assert fingerprint(CASES[case], 2) == fingerprint(CASES[case], 2) != fingerprint(CASES[case], 3)


@pytest.fixture
def importable(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in ("lab", "lab.settings", "lab_code"):
        sys.modules.pop(name, None)


def test_a_constant_in_a_package_of_one_s_own_counts(importable):
    Path("lab").mkdir()
    Path("lab/settings.py").write_text("BIAS = 1")
    definition = "import lab.settings\nVALUE = lambda: lab.settings.BIAS"
    before = fingerprint(definition, 0)
    sys.modules["lab.settings"].BIAS = 2
    assert fingerprint(definition, 0) != before


def test_code_in_memory_does_not_pass_for_its_edited_file(importable):
    source = "import ensemble\n@ensemble.observable\ndef mine(net):\n    return net.degree + {}\n"
    Path("lab_code.py").write_text(source.format(1))
    module = importlib.import_module("lab_code")
    Path("lab_code.py").write_text(source.format(22))
    stale = Payload.of(module.mine).fingerprint
    assert stale != Payload.of(importlib.reload(module).mine).fingerprint


def test_a_model_is_compiled_once_and_again_when_its_settings_change():
    def rule(net, parameter, rng):
        net.targets[2:] = 0

    first = ensemble.model(rule)
    assert Payload.of(first).unpack() is Payload.of(first).unpack()
    assert Payload.of(ensemble.model(rule, revision=2)).unpack().revision == 2
    with pytest.raises(ensemble.InputError, match="valid must be a function"):
        ensemble.model(rule, valid=lambda p: p > 0)
