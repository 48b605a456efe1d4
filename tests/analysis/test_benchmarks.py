"""The benchmarks still run. What they measure is not judged here."""

import importlib.util
import runpy
import sys

import numpy as np
import pytest

import ensemble
from tests.support import ROOT

FOLDER = ROOT / "analysis/benchmarks"


NAMES = """
speed stages sizes scale cluster commands rules groups waiting targets history points inference
""".split()  # noqa: SIM905


@pytest.mark.parametrize("name", NAMES)
def test_a_benchmark_prints_its_table(name, monkeypatch, capsys):
    if name == "stages" and not importlib.util.find_spec("networkit"):
        pytest.skip("its peers come with the extra [benchmarks]")
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", [name, "--quick"])
    importlib.import_module(name).main()
    assert capsys.readouterr().out.count("|\n") >= 3


def test_the_literal_peer_does_the_same_job():
    literal = runpy.run_path(FOLDER / "literal_bbv.py")["reinforce_literally"]
    net = ensemble.grow("bbv", N=300, m=4, delta=5, seed=1)
    assert np.allclose(literal(net.edges, net.N, net.m, 5.0), net.weights, rtol=1e-10, atol=0)
