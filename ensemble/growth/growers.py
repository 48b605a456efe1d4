"""Growing a point's realizations, by each of the three kinds of model."""

import contextlib
import functools
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from ensemble.containers import graph
from ensemble.containers.graph import new_arrays
from ensemble.containers.graph_methods import Graph
from ensemble.containers.targets import (
    FAULTS,
    empty_growth,
    first_fault,
    reset,
    reset_to_given_start,
)
from ensemble.errors import InputError, RunError
from ensemble.growth.graph_room import GraphRoom
from ensemble.models.interface import Model
from ensemble.models.start import Start
from ensemble.network.network import Network
from ensemble.network.structure import Structure, generator, without_direction
from ensemble.observables.declaration import Observable
from ensemble.plugins.diagnosis import noting_lines, where_it_raised, why_it_does_not_compile
from ensemble.plugins.generators import IGRAPH, SAFE_USE
from ensemble.plugins.python_calls import PythonCalls, not_repeatable
from ensemble.plugins.shipping import Payload
from ensemble.point import Point
from ensemble.randomness.stream import Interrupted, Stream

_TRIAL_VERTICES = 500
_repeatable: set[object] = set()  # The compiled functions that this process has tried twice.


class Grower:
    """Grows one realization after another, in the same memory.

    A RunError says what went wrong, but not at which point or realization.
    """

    used_rng = True

    def __init__(
        self, code: Payload, point: Point, seed: int, observables: Collection[Observable] = ()
    ) -> None:
        self.code, self.point, self.seed, self.key = code, point, seed, point.digest(seed)
        self.model: Model = code.unpack()
        self.arguments = self.model.arguments(point.m, point.parameters)
        self.rng, self.calls = Stream(self.model.interruptible), PythonCalls()
        self._observables = observables

    def prepare(self) -> None:
        """Compile and allocate."""

    def release(self) -> None:
        """Say that no more realizations follow."""

    def interrupt(self) -> None:
        self.rng.interrupt()
        self.calls.interrupt()

    def grow(self, index: int) -> Network:
        N, edges = self._grow(index)
        model, point = self.model, self.point
        if not 0 < N <= point.N:
            raise RunError(
                f"the model '{model.name}' ended with {N:,} vertices; it must have 1 to N"
            )
        structure = Structure(N, edges, model.directed and model.kind != "table", self.key, index)
        named = dict(zip(model.parameters, point.parameters, strict=False))
        sizes = point.m, point.parameter, N
        return Network(model.name, *sizes, self.seed, index, named, model.directed, structure)

    def _grow(self, index: int) -> tuple[int, Any]:
        """The number of vertices, and the edges in either form that a `Structure` takes."""
        raise NotImplementedError

    def crash(self, error: Exception, line: int = 0) -> RunError:
        if isinstance(error, MemoryError):
            return RunError("out of memory; lower N or the number of workers")
        own = not self.model.built_in
        place = where_it_raised(self.model.function, error, line) if own else ""
        what = f"raised {type(error).__name__}: {error}"
        if isinstance(error, graph.Misuse):
            what = f"cannot go on: {error}"
        return RunError(f"the model '{self.model.name}' {what}{place}")


class _CompiledGrower(Grower):
    def prepare(self) -> None:
        self._function = self._compile(self.model)

    def _compile(self, model: Model) -> Any:
        try:
            return model.compiled.get_overload(model.signature)
        except Exception as error:
            why = why_it_does_not_compile(model.function, error)
            raise RunError(f"the model '{model.name}' does not compile: {why}") from None

    def _grow(self, index: int) -> tuple[int, Any]:
        self.check_repeatable(index)
        try:
            return self._run(self._function, index)
        except RunError:
            raise
        except Exception as error:
            raise self.explained(error, index) from None

    def _run(self, function: Any, index: int) -> tuple[int, Any]:
        raise NotImplementedError

    def explained(self, error: Exception, index: int) -> RunError:
        """Compiled code leaves no traceback, so a copy that notes its lines is run to the fault."""
        if self.rng.interrupted:
            raise Interrupted from None
        if not (self.model.built_in or isinstance(error, MemoryError)):
            with contextlib.suppress(Exception):
                copy = replace(self.model, function=noting_lines(self.model.function))
                self._run(self._compile(copy), index)
        return self.crash(error, self.rng.noted_line)

    def check_repeatable(self, index: int) -> None:
        """Once in a process, try a user's model twice on a small network. That catches what a look
        at its code cannot, such as an array that is read before it is filled.
        """
        function = self.model.function
        if self.model.built_in or function in _repeatable:
            return
        N = min(self.point.N, self.model.start_size(self.point.m) + _TRIAL_VERTICES)
        trial = type(self)(self.code, self.point._replace(N=N), self.seed)
        trial.rng = self.rng
        trial.prepare()
        try:
            one, two = (_bits(*trial._run(self._function, index)) for _ in range(2))
        except Exception:
            return  # If the real realization fails too, the message is about that one.
        finally:
            trial.release()
        if one != two:
            raise not_repeatable(self.model.name)
        _repeatable.add(function)


class TableGrower(_CompiledGrower):
    def prepare(self) -> None:
        super().prepare()
        start, point = self.model.start, self.point
        given = (start.N, start.edges) if start else None
        self.table = empty_growth(point.N, point.m, self.model.weighted, given)

    def _run(self, function: Any, index: int) -> tuple[int, Any]:
        if self.model.start:
            reset_to_given_start(self.table, self.model.start.weights)
        else:
            reset(self.table, not self.model.built_in)
        function(self.table, *self.arguments, self.rng.begin(self.key, index))
        if not self.model.built_in and (fault := first_fault(self.table))[0]:
            raise self.broken_rule(*fault)
        return self.point.N, self.table

    def broken_rule(self, fault: int, vertex: int) -> RunError:
        name = self.model.name
        return RunError(f"the model '{name}' broke a rule: vertex {vertex} {FAULTS[fault]}")


class GraphGrower(_CompiledGrower):
    def prepare(self) -> None:
        super().prepare()
        self._start = self.model.start or Start.complete(self.model.start_size(self.point.m))
        self._room = GraphRoom(self.model, self.point, self._observables, self.rng)
        _compile_graph_steps()

    def release(self) -> None:
        self._room.release()

    def _run(self, function: Any, index: int) -> tuple[int, Any]:
        while not self._attempt(function, index):
            self._room.provide()
        arrays = self._room.graph.arrays
        graph.renumber(arrays)
        N, E = int(arrays.counts[graph.ALIVE]), int(arrays.counts[graph.EDGES])
        return N, (arrays.ends[:E], arrays.weights[:E] if self.model.weighted else None)

    def _attempt(self, function: Any, index: int) -> bool:
        """Whether the graph had all that the model needed, even if that has caught the error."""
        g, start = self._room.graph, self._start
        try:
            graph.begin(g.arrays, start.N, start.edges, start.weights)
            function(g, *self.arguments, self.rng.begin(self.key, index))
        except Exception as error:
            if isinstance(error, graph.Misuse):
                error.args = (str(error).format(v=g.arrays.counts[graph.BAD_VERTEX]),)
            if not g.arrays.counts[graph.LACKING]:
                raise
        return not g.arrays.counts[graph.LACKING]


@functools.cache
def _compile_graph_steps() -> None:
    g, start = Graph(new_arrays(2, 1, 0, frozenset(), False, Stream(True))), Start.complete(2)
    graph.begin(g.arrays, start.N, start.edges, start.weights)
    graph.renumber(g.arrays)


class PythonGrower(Grower):
    used_rng = False

    def _grow(self, index: int) -> tuple[int, Any]:
        grown = self.calls.call(self.code, index, lambda: self._call(index), lambda x: _bits(*x))
        if self.code.generators - {IGRAPH} and not self.used_rng:
            raise RunError(
                f"the model '{self.model.name}' draws from a global generator and never from rng, "
                f"so its realizations would all be one network; {SAFE_USE}"
            )
        return grown

    def _call(self, index: int) -> tuple[int, Any]:
        rng = generator(self.key, index)
        before = _position(rng)
        try:
            result = self.model.function(self.point.N, *self.arguments, rng)
        except Exception as error:
            raise self.crash(error) from None
        self.used_rng |= _position(rng) != before
        try:
            return self._edges_of(result)
        except InputError as error:
            why = "it returned None" if result is None else error
            raise RunError(f"the model '{self.model.name}' returned no network: {why}") from None

    def _edges_of(self, result: Any) -> tuple[int, Any]:
        from ensemble.readers.request import Request
        from ensemble.readers.sources import read_network  # The readers take a while to import.

        model = self.model
        if isinstance(result, Network):
            N, (ends, weights), directed = result.N, result._structure.arcs, True
        else:
            read = read_network(result, Request(None if model.weighted else False, directed=True))
            N, ends, weights, directed = read.N, read.ends, read.weights, read.directed
        if not directed:  # From the younger end to the older, as in a table.
            ends = np.ascontiguousarray(np.sort(ends)[:, ::-1])
        if not model.weighted:
            weights = None
        elif weights is None:
            weights = np.ones(len(ends))
        if directed and not model.directed:
            return N, without_direction(N, ends, weights, np.maximum)
        return N, (ends, weights)


def _position(rng: np.random.Generator) -> Any:
    """It changes with a draw, and when the generator spawns another."""
    bits: Any = rng.bit_generator
    return bits.state["state"]["state"].tolist(), bits.seed_seq.n_children_spawned


def _bits(N: int, edges: Any) -> tuple[int, bytes, bytes]:
    ends, weights = Structure(N, edges).arcs
    return N, ends.tobytes(), b"" if weights is None else weights.tobytes()


def grower_for(
    code: Payload, point: Point, seed: int, observables: Collection[Observable] = ()
) -> Grower:
    kinds = {"table": TableGrower, "graph": GraphGrower, "python": PythonGrower}
    return kinds[code.unpack().kind](code, point, seed, observables)
