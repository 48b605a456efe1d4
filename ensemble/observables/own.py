"""A user's own observable."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast, overload

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from ensemble.arrays import Floats
from ensemble.compiling.numba_internals import options_of
from ensemble.errors import InputError, brief
from ensemble.models.interface import checked_name
from ensemble.network.compiled import CompiledNetwork
from ensemble.network.network import Network
from ensemble.observables.axes import (
    BIRTH_TIME,
    DEGREE,
    POINT,
    REALIZATIONS,
    Axis,
    Binned,
    Edges,
    Integers,
    Logarithmic,
    rounded,
)
from ensemble.observables.declaration import Observable, declared
from ensemble.observables.results import as_floats, by_name, in_order, x_and_y
from ensemble.observables.sums import ALONE
from ensemble.observables.tally import Totals, mean_totals, value_totals
from ensemble.observables.variables import COORDINATES, COUNTS, SAMPLES, VARIABLES, Variable

MOST_VALUES = 10_000  # On an axis of its own.
# A user's observable may have the name of any other variable, and then takes its place.
_TAKEN = {name.lower() for name in [*VARIABLES, *COUNTS, *COORDINATES, "ledger"]} - {"mean_degree"}
_OUTSIDE = "_outside"

Function = Callable[..., Any]
Values = Floats | tuple[Floats, Floats]  # Those of one variable; with bins, x or x and y.


@dataclass(frozen=True, eq=False)
class OwnObservable(Observable):
    """Made by `observable`. Call it with a network to see its values."""

    names: tuple[str, ...] = ()  # Its `variables`, if it gives its results by name.

    is_own = True

    def __call__(
        self, network: Network, rng: np.random.Generator | None = None
    ) -> Values | dict[str, Values]:
        found = self._values(network, rng)
        return found if self.names else found[self.name]

    def totals(self, network: Network) -> Totals:
        axis = self.variables[0].axis
        totals: Totals = {}
        for name, values in self._values(network, None).items():
            if self.variables[0].kind == "either":
                totals |= _binned_totals(axis, name, values)  # type: ignore[arg-type]
            elif isinstance(axis, Binned):
                x = network.degree if axis == DEGREE else np.arange(1, network.N + 1)
                totals |= mean_totals(axis, name, x, np.array(values))
            else:
                totals |= value_totals(axis, name, values)
        return totals

    def _values(self, network: Network, rng: np.random.Generator | None) -> dict[str, Values]:
        arguments = [rng or network.generator(self.name)] if self.is_random else []
        if is_jitted(self.function):
            result = without_gil(self.function)(CompiledNetwork.of(network), *arguments)
        else:
            result = self.function(network, *arguments)
        has_bins = self.variables[0].kind == "either"
        results = by_name(result, self.names, in_turn=not has_bins) if self.names else [result]
        found: dict[str, Values] = {}
        for variable, one in zip(self.variables, results, strict=False):
            x, y = x_and_y(one) if has_bins else (None, _along(variable.axis, one, network))
            if y is not None and np.isinf(y).any():
                raise ValueError(
                    f"it returned an infinity; return NaN where {variable.name} has none"
                )
            found[variable.name] = y if x is None else x if y is None else (x, y)  # type: ignore[assignment]
        return found


def _along(axis: Axis, result: object, network: Network) -> Floats:
    """One value for each place of an axis, or for each vertex."""
    shape: tuple[int, ...]
    if axis == POINT:
        shape = ()
        meaning = "one number"
        values = as_floats(result)
    elif axis.values:
        shape = (len(axis.values),)
        meaning = f"a value for each {axis.name}"
        places = [np.array(axis.values), np.arange(len(axis.values))]
        values = in_order(result, places, f"the values of {axis.name}")
    else:
        shape = (network.N,)
        meaning = f"{network.N} values, one per vertex"
        values = in_order(result, [np.arange(network.N), network.birth], "the vertices 0 to N - 1")
    if values.shape != shape:
        raise ValueError(
            f"it must return {meaning}, of the shape {shape}, not the shape {values.shape}"
        )
    return values


def _binned_totals(axis: Binned, name: str, values: Values) -> Totals:
    """The columns of the mean of y or of the density of x. The other's stay empty."""
    totals = {(axis.name, name + end): np.empty(0) for end in ("/count", "", ALONE)}
    if isinstance(values, tuple):
        totals |= mean_totals(axis, name, *values)
        counts = totals[axis.name, f"{name}/count"]
    else:
        counts = totals[axis.name, name + ALONE] = np.bincount(axis.bin_of(values)).astype(float)
    if isinstance(axis, Edges):
        totals[POINT.name, name + _OUTSIDE] = counts[:1].sum(keepdims=True)
        totals[POINT.name, f"{name}{_OUTSIDE}/count"] = counts.sum(keepdims=True)
    return totals


@functools.cache
def without_gil(function: Dispatcher) -> Dispatcher:
    options = {**options_of(function), "nogil": True, "boundscheck": True}
    return numba.jit(locals=function.locals, **options)(function.py_func)


@overload
def observable(function: Function) -> OwnObservable: ...
@overload
def observable(
    function: Function | None = None,
    *,
    along: str | Mapping[str, ArrayLike] = "k",
    bins: Mapping[str, ArrayLike] | None = None,
    variables: Iterable[str] | None = None,
) -> Any: ...
def observable(
    function: Function | None = None,
    *,
    along: str | Mapping[str, ArrayLike] = "k",
    bins: Mapping[str, ArrayLike] | None = None,
    variables: Iterable[str] | None = None,
) -> OwnObservable | Callable[[Function], OwnObservable]:
    """Make an observable of a function of a `Network`.

    Its mean, with an error, appears in the dataset under the function's name. A value that is NaN
    or masked is left out. The first line of the docstring becomes the long name.

    Parameters
    ----------
    function : callable
        ``function(net)``, or ``function(net, rng)`` to get a numpy Generator that is fixed by the
        realization and the function's name. One that is marked `numba.njit` runs without the GIL.
    along : {"k", "s", "point"} or dict
        For "k" and "s" the function returns one value per vertex, which is averaged in the bins of
        the degree or of the birth time. For "point" it returns one number. With a dict of one
        name and its values, it returns a curve on an axis of its own.
    bins : dict, optional
        In place of `along`: the name of a quantity x, and its bins. They are a list of edges, as
        in `numpy.histogram`; "integer", for whole numbers from 0; or "log", for positive numbers.
        The function returns an array x, to get its density, or two arrays x and y, to get the
        mean of y in the bins of x. NAME_outside is the share of x beyond the edges.
    variables : sequence of str, optional
        The names of several results of one computation, which the function returns as a dict.

    Returns
    -------
    observable
        To put in a sweep's ``plugins``, or to call with a network.

    Examples
    --------
    >>> import ensemble, numpy as np
    >>> @ensemble.observable
    ... def age(net):
    ...     '''steps since birth'''
    ...     return net.N - 1 - np.arange(net.N)
    >>> age(ensemble.grow("ba", N=3, m=1, seed=1)).tolist()
    [2.0, 1.0, 0.0]
    >>> @ensemble.observable(along={"power": [1, 2]})
    ... def moments(net):
    ...     return [np.mean(net.degree**power) for power in (1, 2)]
    >>> @ensemble.observable(bins={"gap": "integer"})
    ... def gaps(net):
    ...     return abs(net.edges[:, 0] - net.edges[:, 1])
    >>> ring = ensemble.measure([(0, 1), (1, 2), (2, 3), (3, 0)], observe=[moments, gaps])
    >>> ring.moments.values.tolist(), ring.gaps.values.tolist()
    ([2.0, 4.0], [0.75, 0.0, 0.25])
    """
    if bins is not None and not (isinstance(along, str) and along == DEGREE.name):
        raise InputError("bins gives the observable its axis; leave along out")
    axis = _checked_axis(along) if bins is None else _checked_bins(bins)
    names = () if variables is None else _checked_variables(variables)

    def decorate(function: Function) -> OwnObservable:
        plain = getattr(function, "py_func", function)
        if not inspect.isfunction(plain):
            raise InputError("@ensemble.observable takes a function of (net) or of (net, rng)")
        name = checked_name(plain.__name__, "an observable")
        long_name = (inspect.getdoc(plain) or name).partition("\n")[0]
        needed = plain.__code__.co_argcount - len(plain.__defaults__ or ())
        if needed > 2:
            raise InputError(f"the observable '{name}' must be a function of (net) or (net, rng)")
        long_names = dict(zip(names, names, strict=True)) or {name: long_name}
        own = declared(name, _variables(long_names, axis, has_bins=bins is not None))
        return OwnObservable(name, long_name, own, function, is_random=needed == 2, names=names)

    return decorate if function is None else decorate(function)


def _variables(long_names: Mapping[str, str], axis: Axis, has_bins: bool) -> list[Variable]:
    variables = []
    for name, long_name in long_names.items():
        if name.lower() in _TAKEN or name.lower().endswith("_err") or name in axis.coordinate_names:
            raise InputError(f"the dataset already uses the name '{name}'; rename the observable")
        variables.append(Variable(name, axis, long_name, kind="either" if has_bins else "mean"))
    if isinstance(axis, Edges):
        about = f"share of {axis.name} outside its bins"
        variables += [Variable(name + _OUTSIDE, POINT, about) for name in long_names]
    return variables


def _checked_variables(given: Iterable[str]) -> tuple[str, ...]:
    is_listed = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
    listed = given if is_listed else cast(list[str], [given])
    names = tuple(checked_name(name, "a variable") for name in listed)
    if not names or len(set(names)) < len(names):
        raise InputError(f"variables must list one or more different names, not {brief(given)}")
    return names


def _checked_axis(along: object) -> Axis:
    for axis in (DEGREE, BIRTH_TIME, POINT):
        if isinstance(along, str) and along == axis.name:
            return axis
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError(
            'along must be "k", "s", "point" or one axis with its values, such as '
            f'{{"p": [0, 0.5, 1]}}, not {brief(along)}'
        )
    ((name, given),) = along.items()
    values = _numbers(given)
    if not values or len(set(values)) < len(values):
        raise InputError(f"the axis '{name}' must list 1 to {MOST_VALUES:,} different numbers")
    return Axis(_axis_name(name), rounded(values))


def _checked_bins(bins: object) -> Binned:
    if not isinstance(bins, Mapping) or len(bins) != 1:
        raise InputError(
            'bins must name one quantity, as in {"eta": [0, 0.5, 1]}, {"size": "integer"} or '
            f'{{"load": "log"}}, not {brief(bins)}'
        )
    ((name, given),) = bins.items()
    for kind in (Integers, Logarithmic):
        if isinstance(given, str) and given.strip().lower() == kind.bins:
            return kind(_axis_name(name))
    edges = _numbers(given)
    if len(edges) < 2:
        raise InputError(
            f"""the bins of '{name}' must be "integer", "log", or a list of 2 to {MOST_VALUES:,} """
            f"finite edges, not {brief(given)}"
        )
    if (falls := np.flatnonzero(np.diff(edges) <= 0)).size:
        low, high = edges[falls[0] : falls[0] + 2]
        raise InputError(f"the bin edges of '{name}' must rise, but {high:g} follows {low:g}")
    return Edges(_axis_name(name), edges)


def _axis_name(name: str) -> str:
    if checked_name(name, "an axis").lower() in {*_TAKEN, POINT.name, SAMPLES, REALIZATIONS.name}:
        raise InputError(f"the dataset already uses the name '{name}'; rename the axis")
    return name


def _numbers(given: object) -> tuple[float, ...]:
    """The values of a flat list of finite numbers, or else none."""
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        return ()
    is_flat = values.ndim == 1 and len(values) <= MOST_VALUES
    return tuple(values.tolist()) if is_flat and np.isfinite(values).all() else ()
