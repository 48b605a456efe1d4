"""Growing and measuring realizations of one point, one after another, into one set of sums."""

import functools
from typing import Any

import numba
import numpy as np

from ensemble.errors import RunError
from ensemble.kernels.growth import MODEL_SIGNATURE, Growth, empty_growth, first_fault, start
from ensemble.kernels.jit import kernel
from ensemble.kernels.stream import Stream, initial_states
from ensemble.models.interface import Model
from ensemble.network import Network, compiled, crash_text, failure, fault_text, realize
from ensemble.observables.bins import bin_of
from ensemble.observables.custom import Observable
from ensemble.observables.sums import GROUPS, OVERFLOW, Sums
from ensemble.observables.tally import add_exactly, tables_of, tally
from ensemble.observables.variables import columns
from ensemble.observables.vertices import Vertices, measuring_kernel
from ensemble.point import Point

_OVERFLOWED = -1
_TRIAL_VERTICES = 500
_repeatable: set[Model | Observable] = set()


class Overflow(RunError):
    """A realization was added in part, so the sums are spoilt."""


@kernel
def _accumulate(
    grow: Any,
    measure: Any,
    add: Any,
    net: Growth,
    parameter: float,
    checked: bool,
    states: Any,
    vertices: Vertices,
    tables: Any,
    cursor: Any,
) -> tuple[int, int]:
    """The loop over realizations, free of the GIL. `cursor[0]` is the index of the one at hand."""
    for i in range(len(states)):
        start(net, checked)
        grow(net, parameter, Stream(states[i]))
        if checked:
            fault, vertex = first_fault(net)
            if fault:
                return fault, vertex
        measure(net.targets, net.weights, vertices)
        if not add(vertices, tables, cursor[0] % GROUPS):
            return _OVERFLOWED, 0
        cursor[0] += 1
    return 0, 0


@functools.cache
def _loop(weighted: bool) -> Any:
    """The loop, given the model. Its steps come as pointers, so each is compiled only once."""
    net, vertices = numba.typeof(empty_growth(2, 1, True)), numba.typeof(Vertices.empty(2, True))
    tables = numba.typeof(tables_of(Sums.zeros(columns(True), 2)))
    measure = measuring_kernel(weighted)
    steps = [
        MODEL_SIGNATURE,
        numba.void(numba.int32[:, ::1], numba.float64[:, ::1], vertices),
        numba.boolean(vertices, tables, numba.int64),
    ]
    measure.compile(steps[1])
    tally.compile(steps[2])
    rest = [net, numba.float64, numba.boolean, numba.uint64[:, ::1], vertices, tables]
    loop = _accumulate.compile((*map(numba.types.FunctionType, steps), *rest, numba.int64[::1]))
    return lambda grow, *arguments: loop(grow, measure, tally, *arguments)


class Accumulation:
    """The sums of the realizations from `first` up to `stop`, which `advance` moves on."""

    def __init__(
        self, model: Model, observables: list[Observable], point: Point, seed: int, first: int
    ) -> None:
        self.model, self.observables, self.point, self.seed = model, observables, point, seed
        self._grow, self._loop = compiled(model, point, first), _loop(model.weighted)
        names = tuple(observable.name for observable in observables)
        self.sums = Sums.zeros(columns(model.weighted, names), point.N)
        self._cursor = np.array([first], np.int64)
        self._growth = empty_growth(point.N, point.m, model.weighted)
        self._vertices = Vertices.empty(point.N, model.weighted)
        if not model.built_in:
            self._check_repeatable(model)
        for observable in observables:
            self._check_repeatable(observable)

    @property
    def stop(self) -> int:
        return int(self._cursor[0])

    def advance(self, count: int) -> None:
        """Add the next realizations. After a RunError, exactly those before `stop` are in."""
        try:
            if self.observables:
                for _ in range(count):
                    self._add_observed()
            else:
                self._add_many(count)
        except OverflowError:
            raise Overflow(self._failure(OVERFLOW)) from None

    def _add_many(self, count: int) -> None:
        model, point = self.model, self.point
        states = initial_states(point.digest(self.seed), self.stop, count)
        rest = not model.built_in, states, self._vertices, tables_of(self.sums), self._cursor
        try:
            fault, vertex = self._loop(self._grow, self._growth, point.parameter, *rest)
        except Exception as error:
            raise self._failure(crash_text(model, error)) from None
        if fault == _OVERFLOWED:
            raise OverflowError
        if fault:
            raise self._failure(fault_text(model, fault, vertex))

    def _add_observed(self) -> None:
        """A user's observables are Python, so their realizations go one by one."""
        network = realize(self.model, self.point, self.seed, self.stop, self._growth)
        measuring_kernel(self.model.weighted)(
            self._growth.targets, self._growth.weights, self._vertices
        )
        bins, group = bin_of(self._vertices.degree), self.stop % GROUPS
        totals = [item.totals(self._observe(item, network), bins) for item in self.observables]
        fits = tally(self._vertices, tables_of(self.sums), group)
        for observable, pair in zip(self.observables, totals, strict=True):
            column = self.sums.columns["k"].index(observable.name) - 1  # Its count comes first.
            fits &= add_exactly(self.sums.tables["k"], group, column, pair)
        if not fits:
            raise OverflowError
        self._cursor[0] += 1

    def _observe(self, observable: Observable, network: Network) -> Any:
        try:
            return observable(network)
        except Exception as error:
            what = f"the observable '{observable.name}' failed: {type(error).__name__}: {error}"
            raise self._failure(what) from None

    def _check_repeatable(self, item: Model | Observable) -> None:
        """Once in a process, try a user's function twice on a small network."""
        if item in _repeatable:
            return
        small = self.point._replace(N=min(self.point.N, self.point.m + _TRIAL_VERTICES))
        try:
            one, two = (self._outputs(item, small) for _ in range(2))
        except RunError:
            return  # If the real realization fails too, the message is about that one.
        if one != two:
            raise self._failure(
                f"'{item.name}' gave two different results for one seed; a model may draw only "
                "from its rng, and an observable may seed a generator with net.seed"
            )
        _repeatable.add(item)

    def _outputs(self, item: Model | Observable, point: Point) -> bytes:
        network = realize(self.model, point, self.seed, self.stop)
        if isinstance(item, Observable):
            return bytes(self._observe(item, network).tobytes())
        return network.targets.tobytes() + np.asarray(network.weights, float).tobytes()

    def _failure(self, what: str) -> RunError:
        return failure(self.model, self.point, self.stop, what)
