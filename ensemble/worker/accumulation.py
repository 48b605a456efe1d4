"""Growing and measuring realizations of one point, one after another, into one set of sums."""

import functools
from dataclasses import dataclass
from typing import Any, cast

import numba
import numpy as np

from ensemble.compiling.jit import large_operation
from ensemble.containers.targets import Growth, first_fault, reset
from ensemble.errors import RunError
from ensemble.growth.growers import TableGrower, grower_for
from ensemble.growth.growing import naming
from ensemble.measurement.observer import Observer
from ensemble.network.vertices import Vertices, measuring_kernel, weighing_kernel
from ensemble.observables.sums import GROUPS, OVERFLOW, Sums
from ensemble.observables.tally import tables_of, tally
from ensemble.observables.variables import BASIC, VARIABLES, columns
from ensemble.plugins.shipping import Payload
from ensemble.point import Point, Ranges
from ensemble.randomness.stream import Interrupted, check_interrupt, initial_states, set_state
from ensemble.store.record import Part, Record

_OVERFLOWED = -1
_loops: dict[object, Any] = {}  # Setting one up takes longer than many small networks do.


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to grow realizations of one point, and to fill these parts."""

    point: Point
    seed: int
    model: Payload
    observables: tuple[Payload, ...] = ()
    parts: tuple[str, ...] = (BASIC,)


class Overflow(RunError):
    """A realization was added in part, so the sums are spoilt."""


class Accumulation:
    """The sums of the realizations from `first` up to `stop`, which `advance` moves on.

    Making one compiles what it needs, but runs none of a user's code.
    """

    def __init__(self, recipe: Recipe, first: int) -> None:
        self._first, self._cursor = first, np.array([first], np.int64)
        observables = [code.unpack() for code in recipe.observables]
        self._grower = grower = grower_for(recipe.model, recipe.point, recipe.seed, observables)
        self._loop: _TableLoop | None = None
        with naming(grower, first):
            grower.prepare()
            in_table = isinstance(grower, TableGrower) and not grower.model.start
            if in_table and recipe.parts == (BASIC,):
                self._loop = _TableLoop(cast(TableGrower, grower), self._cursor)
            else:
                weighted = grower.model.weighted
                self._observer = Observer(recipe.observables, recipe.parts, weighted, grower.calls)
                self._observer.compile(recipe.point.m if in_table else None)

    @property
    def stop(self) -> int:
        return int(self._cursor[0])

    @property
    def progress(self) -> int:
        """The index of the realization at hand. Any thread may read it."""
        return self.stop

    def interrupt(self) -> None:
        """From any thread: make `advance` raise `randomness.stream.Interrupted`, now or when it is
        next called. That is a BaseException, and `record` still holds all before `stop`.

        It reaches compiled code through its rng or its graph, and Python code anywhere. A built-in
        table, and a built-in observable, first finish the realization at hand.
        """
        self._grower.interrupt()

    def record(self, seconds: float) -> Record:
        """What has been added, which took so many seconds. This ends the accumulation."""
        self._grower.release()
        if self._loop:
            parts = {BASIC: Part(Ranges([(self._first, self.stop)]), self._loop.sums.trimmed())}
        else:
            parts = self._observer.parts()
        return Record(self._grower.point, seconds, parts, self._grower.used_rng)

    def advance(self, count: int) -> None:
        """Add the next realizations. After a RunError, exactly those before `stop` are in."""
        try:
            if self._loop:
                self._loop.run(count)
            else:
                for _ in range(count):
                    if self._grower.rng.interrupted:
                        raise Interrupted
                    self._observer.add(self._grower.grow(self.stop), self.stop)
                    self._cursor[0] += 1
        except (RunError, OverflowError) as error:
            with naming(self._grower, self.stop):
                raise Overflow(OVERFLOW) if isinstance(error, OverflowError) else error from None


@large_operation
def _accumulate(
    grow: Any,
    check: Any,
    measure: Any,
    weigh: Any,
    add: Any,
    net: Growth,
    arguments: Any,
    rng: Any,
    states: Any,
    vertices: Vertices,
    tables: Any,
    cursor: Any,
) -> tuple[int, int]:
    """`cursor[0]` is the index of the realization at hand."""
    for i in range(len(states)):
        check_interrupt(rng)
        reset(net, check is not None)
        set_state(rng, states, i)
        grow(*((net,) + arguments + (rng,)))  # noqa: RUF005 (numba has no other way)
        if check is not None:
            fault, vertex = check(net)
            if fault:
                return fault, vertex
        measure(net.targets, vertices)
        if weigh is not None:
            weigh(net.targets, net.weights, vertices)
        if not add(vertices, tables, cursor[0] % GROUPS):
            return _OVERFLOWED, 0
        cursor[0] += 1
    return 0, 0


class _TableLoop:
    """The loop over realizations in compiled code, for a table and the basic variables alone.

    It calls its steps by pointer, so that each is compiled only once.
    """

    def __init__(self, grower: TableGrower, cursor: Any) -> None:
        model, point = grower.model, grower.point
        self._grower, self._cursor = grower, cursor
        self.sums = Sums.zeros(columns(VARIABLES.values(), model.weighted), point.N)
        self._vertices = Vertices.empty(point.N, model.weighted)
        kernels = model.function, model.weighted, measuring_kernel(point.m)
        if kernels not in _loops:
            _loops[kernels] = self._compile()
        self._loop = _loops[kernels]

    def _compile(self) -> Any:
        model, point = self._grower.model, self._grower.point
        kinds = [numba.typeof(value) for value in self._arguments(0)]
        net, vertices, tables, table = kinds[0], kinds[-3], kinds[-2], numba.int32[:, ::1]
        weigh = weighing_kernel(point.m) if model.weighted else None
        steps = [
            (model.compiled, model.signature),
            (None if model.built_in else first_fault, numba.types.UniTuple(numba.int64, 2)(net)),
            (measuring_kernel(point.m), numba.void(table, vertices)),
            (weigh, numba.void(table, numba.float64[:, ::1], vertices)),
            (tally, numba.boolean(vertices, tables, numba.int64)),
        ]
        pointers = []
        for step, signature in steps:
            if step:
                step.compile(signature)
            pointers.append(numba.types.FunctionType(signature) if step else numba.types.none)
        loop = _accumulate.compile((*pointers, *kinds))
        return functools.partial(loop, *(step for step, _ in steps))

    def _arguments(self, count: int) -> tuple[Any, ...]:
        grower = self._grower
        states = initial_states(grower.key, int(self._cursor[0]), count)
        rest = states, self._vertices, tables_of(self.sums), self._cursor
        return grower.table, grower.arguments, grower.rng, *rest

    def run(self, count: int) -> None:
        self._grower.check_repeatable(int(self._cursor[0]))
        try:
            fault, vertex = self._loop(*self._arguments(count))
        except Exception as error:
            raise self._grower.explained(error, int(self._cursor[0])) from None
        if fault == _OVERFLOWED:
            raise OverflowError
        if fault:
            raise self._grower.broken_rule(fault, vertex)
