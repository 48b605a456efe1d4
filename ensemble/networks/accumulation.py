"""Growing and measuring realizations of one point, one after another, into one set of sums."""

import functools
import socket
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from ensemble.errors import RunError
from ensemble.kernels.jit import kernel
from ensemble.kernels.stream import Stream, initial_states
from ensemble.kernels.targets import MODEL_SIGNATURE, Growth, empty_growth, first_fault, start
from ensemble.models.interface import Model
from ensemble.networks.growing import compiled, crash_text, failure, fault_text, realize
from ensemble.networks.realization import Network
from ensemble.observables.bins import bin_of
from ensemble.observables.custom import Observable
from ensemble.observables.sums import GROUPS, OVERFLOW, Sums
from ensemble.observables.tally import add_exactly, tables_of, tally
from ensemble.observables.variables import columns
from ensemble.observables.vertices import Vertices, measuring_kernel, weigh
from ensemble.plugins.shipping import Payload
from ensemble.point import Point, Ranges
from ensemble.store.record import Record

_OVERFLOWED = -1
_TRIAL_VERTICES = 500
_repeatable: set[Model | Observable] = set()


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to grow and measure realizations of one point."""

    point: Point
    seed: int
    model: Payload
    revision: int
    observables: tuple[Payload, ...]


class Overflow(RunError):
    """A realization was added in part, so the sums are spoilt."""


@kernel
def _accumulate(
    grow: Any,
    check: Any,
    measure: Any,
    weigh: Any,
    add: Any,
    net: Growth,
    parameter: float,
    blank: bool,
    states: Any,
    vertices: Vertices,
    tables: Any,
    cursor: Any,
) -> tuple[int, int]:
    """The loop over realizations, free of the GIL. `cursor[0]` is the index of the one at hand."""
    for i in range(len(states)):
        start(net, blank)
        grow(net, parameter, Stream(states[i]))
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


def _compiled_loop(steps: list[Any], arguments: tuple[Any, ...]) -> Any:
    """The loop for these steps, which it calls by pointer: so each is compiled only once."""
    net, _, _, _, vertices, tables, _ = kinds = [numba.typeof(value) for value in arguments]
    table = numba.int32[:, ::1]
    signatures = [
        MODEL_SIGNATURE,
        numba.types.UniTuple(numba.int64, 2)(net),
        numba.void(table, vertices),
        numba.void(table, numba.float64[:, ::1], vertices),
        numba.boolean(vertices, tables, numba.int64),
    ]
    pointers = []
    for step, signature in zip(steps, signatures, strict=True):
        if step:
            step.compile(signature)
        pointers.append(numba.types.FunctionType(signature) if step else numba.types.none)
    return functools.partial(_accumulate.compile((*pointers, *kinds)), *steps)


class Accumulation:
    """The sums of the realizations from `first` up to `stop`, which `advance` moves on."""

    def __init__(self, recipe: Recipe, first: int) -> None:
        model, point, seed = recipe.model.unpack(), recipe.point, recipe.seed
        if model.revision != recipe.revision:
            raise RunError(
                f"a worker on {socket.gethostname()} has revision {model.revision} of the model "
                f"'{model.name}', and the driver has {recipe.revision}; install one version on both"
            )
        observables = [payload.unpack() for payload in recipe.observables]
        self._first = first
        self.model, self.observables, self.point, self.seed = model, observables, point, seed
        grow = compiled(model, point, first)
        names = tuple(observable.name for observable in observables)
        self.sums = Sums.zeros(columns(model.weighted, names), point.N)
        self._cursor = np.array([first], np.int64)
        self._growth = empty_growth(point.N, point.m, model.weighted)
        self._vertices = Vertices.empty(point.N, model.weighted)
        check = None if model.built_in else first_fault
        steps = [grow, check, measuring_kernel(point.m), weigh if model.weighted else None, tally]
        self._loop = _compiled_loop(steps, self._arguments(0))
        if not model.built_in:
            self._check_repeatable(model)
        for observable in observables:
            self._check_repeatable(observable)

    @property
    def stop(self) -> int:
        return int(self._cursor[0])

    def record(self, seconds: float) -> Record:
        """What has been added so far, which took so many seconds."""
        return Record(self.point, Ranges([(self._first, self.stop)]), seconds, self.sums.trimmed())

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

    def _arguments(self, count: int) -> tuple[Any, ...]:
        states = initial_states(self.point.digest(self.seed), self.stop, count)
        rest = states, self._vertices, tables_of(self.sums), self._cursor
        return self._growth, self.point.parameter, not self.model.built_in, *rest

    def _add_many(self, count: int) -> None:
        model = self.model
        try:
            fault, vertex = self._loop(*self._arguments(count))
        except Exception as error:
            raise self._failure(crash_text(model, error)) from None
        if fault == _OVERFLOWED:
            raise OverflowError
        if fault:
            raise self._failure(fault_text(model, fault, vertex))

    def _add_observed(self) -> None:
        """A user's observables are Python, so their realizations go one by one."""
        network = realize(self.model, self.point, self.seed, self.stop, self._growth)
        self._vertices.fill(self._growth.targets, self._growth.weights)
        bins, group = bin_of(self._vertices.degree), self.stop % GROUPS
        totals = [item.totals(self._observe(item, network), bins) for item in self.observables]
        fits = tally(self._vertices, tables_of(self.sums), group)
        table, own = self.sums.tables["k"], np.hstack(totals)  # Their columns are the last.
        own = np.pad(own, [(0, 0), (table.shape[2] - own.shape[1], 0)])
        if not (fits and add_exactly(table, group, np.ascontiguousarray(own))):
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
                "from its rng, and an observable only from a generator seeded by its network"
            )
        _repeatable.add(item)

    def _outputs(self, item: Model | Observable, point: Point) -> bytes:
        network = realize(self.model, point, self.seed, self.stop)
        if isinstance(item, Observable):
            return bytes(self._observe(item, network).tobytes())
        return network.targets.tobytes() + np.asarray(network.weights, float).tobytes()

    def _failure(self, what: str) -> RunError:
        return failure(self.model, self.point, self.stop, what)
