"""Measuring networks with the observables that are asked for, and adding up their totals."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence

import numba
import numpy as np
from numba.extending import is_jitted

from ensemble.containers.targets import edges_of, empty_growth, reset
from ensemble.errors import RunError
from ensemble.network.compiled import CompiledNetwork
from ensemble.network.network import Network
from ensemble.observables.axes import POINT
from ensemble.observables.declaration import BASIC_VARIABLES, Observable
from ensemble.observables.own import OwnObservable, without_gil
from ensemble.observables.sums import ALONE, GROUPS, Sums
from ensemble.observables.tally import Totals, add_totals, noting_lost
from ensemble.observables.variables import BASIC, SAMPLES, columns, sample_columns, samples_part
from ensemble.plugins.diagnosis import where_it_raised, why_it_does_not_compile
from ensemble.plugins.python_calls import PythonCalls
from ensemble.plugins.shipping import Payload
from ensemble.point import Ranges
from ensemble.store.record import Part


class Observer:
    """Fills these parts with the totals of one network after another."""

    def __init__(
        self,
        codes: Iterable[Payload],
        parts: Sequence[str],
        weighted: bool,
        calls: PythonCalls,
        also: Collection[str] = (),
    ) -> None:
        """The observables named in `also` are measured even if they fill no part."""
        self._codes = {code.name: code for code in codes}
        self._weighted = weighted
        self._calls = calls
        known = {BASIC: BASIC_VARIABLES} | {n: code.unpack() for n, code in self._codes.items()}
        self._sums: dict[str, Sums] = {}
        self._done: dict[str, Ranges] = dict.fromkeys(parts, Ranges())
        self._is_alone: dict[str, bool] = {}
        self._observables: list[Observable] = []
        for name, observable in known.items():
            if name in parts:
                self._sums[name] = Sums.zeros(columns(observable.variables, weighted))
            if samples_part(name) in parts:
                self._sums[samples_part(name)] = Sums.zeros(sample_columns(observable.variables))
            if name in parts or name in also or samples_part(name) in parts:
                self._observables.append(observable)

    def compile(self, table_width: int | None) -> None:
        """Have all kernels ready, so that their compilation is not taken for a network's time."""
        for observable in self._observables:
            _compile(observable, self._weighted, table_width and min(table_width, 9))

    def compile_own(self) -> None:
        for observable in self._observables:
            if isinstance(observable, OwnObservable):
                _compile(observable, False, None)

    def parts(self) -> dict[str, Part]:
        return {name: Part(self._done[name], sums.trimmed()) for name, sums in self._sums.items()}

    def measure(self, network: Network, index: int, only_random: bool = False) -> dict[str, Totals]:
        """The totals of each observable. Nothing is added yet, so a failure spoils no sums."""
        chosen = [one for one in self._observables if one.is_random or not only_random]
        return {one.name: self._totals(one, network, index) for one in chosen}

    def add_found(self, found: Mapping[str, Totals], index: int) -> None:
        for name, totals in found.items():
            self._add(name, totals, index, first_bin=0)
            if name in self._sums and name in self._codes and self._codes[name].code:
                self._sums[name] = noting_lost(self._sums[name], totals)
            if samples_part(name) in self._sums:
                values = {(SAMPLES, c): x for (axis, c), x in totals.items() if axis == POINT.name}
                self._add(samples_part(name), values, index, first_bin=index // GROUPS)

    def _add(self, part: str, totals: Totals, index: int, first_bin: int) -> None:
        if part in self._sums:
            self._sums[part] = add_totals(self._sums[part], totals, index % GROUPS, first_bin)
            self._done[part] |= Ranges([(index, index + 1)])

    def _totals(self, observable: Observable, network: Network, index: int) -> Totals:
        if not isinstance(observable, OwnObservable):
            return observable.totals(network)

        def call() -> Totals:
            try:
                return self._of_one_form(observable.totals(network))
            except Exception as error:
                place = where_it_raised(observable.function, error)
                what = f"{type(error).__name__}: {error}{place}"
                raise RunError(f"the observable '{observable.name}' failed: {what}") from None

        code = self._codes[observable.name]
        return self._calls.call(code, index, call, lambda totals: list(totals.values()))

    def _of_one_form(self, totals: Totals) -> Totals:
        """Refuse a variable that is a density in one network, and a mean in another."""
        for (axis, column), alone in totals.items():
            name = column.removesuffix(ALONE)
            is_alone = len(alone) > 0
            has_values = name != column and (is_alone or len(totals[axis, name]) > 0)
            if has_values and self._is_alone.setdefault(name, is_alone) != is_alone:
                raise ValueError("it returned x alone for one network, and x and y for another")
        return totals


@functools.cache
def _compile(observable: Observable, weighted: bool, table_width: int | None) -> None:
    if not isinstance(observable, OwnObservable):
        network = _tiny_network(weighted, table_width)
        sums = Sums.zeros(columns(observable.variables, weighted))
        add_totals(sums, observable.totals(network), 0)
    elif is_jitted(observable.function):
        arguments = [CompiledNetwork.of(_tiny_network(False, None)), np.random.default_rng(0)]
        try:
            kinds = tuple(map(numba.typeof, arguments[: 1 + observable.is_random]))
            without_gil(observable.function).compile(kinds)
        except Exception as error:
            why = why_it_does_not_compile(observable.function, error)
            raise RunError(f"the observable '{observable.name}' does not compile: {why}") from None


def _tiny_network(weighted: bool, table_width: int | None) -> Network:
    """A chain, in which each vertex links to the m before it."""
    m = table_width or 1
    table = empty_growth(2 * m + 4, m, weighted)
    reset(table, True)
    for t in range(m + 1, table.N):
        table.targets[t] = range(t - m, t)
    return Network(table.N, table if table_width else edges_of(table), m=m)
