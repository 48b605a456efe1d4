"""The protocols of `ensemble.typing` say what compiled code offers, no more and no less."""

import ast
import inspect
import typing
from types import SimpleNamespace

import pytest

from ensemble.containers.attributes import CompiledAttributes
from ensemble.containers.graph import methods as graph_methods
from ensemble.containers.targets import Growth
from ensemble.randomness import distributions
from ensemble.typing import Attributes, Graph, Rng, Table

ALIAS = ("integers", "n")  # It still compiles, but numpy has no such name.


def members(protocol):
    return {name for name in vars(protocol) if not name.startswith("_")}


def arguments(function):
    """The names after the first."""
    return list(inspect.signature(function).parameters)[1:]


def test_the_protocols_have_the_compiled_names():
    assert members(Graph) == set(graph_methods.METHODS)
    assert members(Rng) == set(distributions.METHODS)
    assert members(Table) <= set(dir(Growth))
    assert members(Attributes) <= set(dir(CompiledAttributes))


def test_the_methods_of_g_have_the_compiled_arguments():
    source = ast.parse(inspect.getsource(graph_methods))
    compiled = {node.name: node for node in source.body if isinstance(node, ast.FunctionDef)}
    methods = [name for name in members(Graph) if inspect.isfunction(getattr(Graph, name))]
    assert len(methods) > 15
    for name in methods:
        assert arguments(getattr(Graph, name)) == [a.arg for a in compiled[name].args.args[1:]]


@pytest.mark.parametrize("name", distributions.METHODS)
def test_the_methods_of_rng_have_the_compiled_arguments(name):
    compiled = arguments(getattr(distributions, f"_{name}_method"))
    forms = typing.get_overloads(
        SimpleNamespace(__module__=Rng.__module__, __qualname__=f"Rng.{name}")
    )
    declared = [arguments(form) for form in forms or [getattr(Rng, name)]]
    assert declared[-1] == [argument for argument in compiled if (name, argument) != ALIAS]
    assert all(set(form) <= set(compiled) for form in declared)
