"""Running a rule of a compiled kind as plain Python, so that it can be debugged.

Only the user's own code is left uncompiled. Each call on `g` or `rng` goes to the same compiled
method as ever, so the draws and the network are the same.
"""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from types import CellType, FunctionType

import numpy as np
from numba.extending import is_jitted

from ensemble.containers.attributes import CompiledAttributes
from ensemble.containers.graph import methods as graph_methods
from ensemble.containers.graph.methods import Graph
from ensemble.errors import suggestion
from ensemble.growth.compiled_calls import call_method, read_property
from ensemble.models.interface import Model
from ensemble.plugins.generators import check_compiled, uses_in
from ensemble.plugins.inspection import names_in
from ensemble.plugins.shipping import Payload
from ensemble.randomness import distributions
from ensemble.randomness.stream import Stream

_COUNTS = ("N", "m", "vertex_count", "edge_count")


@dataclasses.dataclass(frozen=True)
class Uncompiled(Payload):
    """A model that stays in this process, so that it sees its module as the user does."""

    model: Model | None = None

    @classmethod
    def holding(cls, model: Model) -> "Uncompiled":
        function = model.function
        assert isinstance(function, FunctionType)
        check_compiled(model.rule_name, function, uses_in([function]))
        return cls(model.rule_name, True, model.revision, model=model)

    def unpack(self) -> Model | None:
        return self.model


def plain_rule(function: Callable[..., None]) -> Callable[..., None]:
    """A function that takes the arguments of the compiled rule, and runs it as Python."""
    plain = _with_plain_helpers(function, {})

    def rule(network: object, *arguments: object) -> None:
        *values, stream = arguments
        first = _PlainGraph(network) if isinstance(network, Graph) else network
        plain(first, *values, _PlainRng(stream))

    return rule


def _with_plain_helpers(
    function: Callable[..., None], done: dict[object, FunctionType]
) -> Callable[..., None]:
    """The function, or a copy of it in which each `numba.njit` helper that it names is Python."""
    assert isinstance(function, FunctionType)
    if function in done:
        return done[function]
    names = names_in(function.__code__)
    helpers = [name for name in names if is_jitted(function.__globals__.get(name))]
    scope = dict(function.__globals__) if helpers else function.__globals__
    cells = tuple(
        CellType(cell.cell_contents) if is_jitted(cell.cell_contents) else cell
        for cell in function.__closure__ or ()
    )
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, cells)
    done[function] = copy
    for name in helpers:
        scope[name] = _with_plain_helpers(scope[name].py_func, done)
    for cell in cells:
        if is_jitted(cell.cell_contents):
            cell.cell_contents = _with_plain_helpers(cell.cell_contents.py_func, done)
    return copy


class _PlainRng(Stream):
    def __init__(self, stream: object) -> None:
        vars(self).update(vars(stream))

    def __getattr__(self, name: str) -> Callable[..., object]:
        return _method_of(self, "rng", name, distributions.METHODS)

    def shuffle(self, x: np.ndarray | list[object]) -> None:
        """It takes the same numbers as `permutation`, and that can order a list as well."""
        order = call_method(self, "permutation", len(x))
        assert isinstance(order, np.ndarray)
        x[:] = x[order] if isinstance(x, np.ndarray) else [x[i] for i in order]


class _PlainGraph(Graph):
    def __init__(self, g: Graph) -> None:
        vars(self).update(vars(g))

    @property
    def attributes(self) -> CompiledAttributes:
        return self.arrays.attributes

    def __getattr__(self, name: str) -> object:
        if name in _COUNTS:
            return read_property(self, name)
        return _method_of(self, "g", name, graph_methods.METHODS)


def _method_of(owner: object, title: str, name: str, known: Sequence[str]) -> Callable[..., object]:
    if name not in known:
        raise AttributeError(f"{title} has no '{name}'; {suggestion(name, known)}")
    return functools.partial(call_method, owner, name)
