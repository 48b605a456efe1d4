"""A user's own observable."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from ensemble.arrays import Floats
from ensemble.compiling.numba_internals import options_of
from ensemble.errors import InputError, brief
from ensemble.models.interface import checked_name
from ensemble.network.compiled import CompiledNetwork
from ensemble.observables.axes import DEGREE, POINT, Binned, declared_axis
from ensemble.observables.declaration import Observable, declared
from ensemble.observables.tally import Totals, mean_totals, value_totals
from ensemble.observables.variables import COORDINATES, COUNTS, SAMPLES, VARIABLES, Variable

MOST_VALUES = 10_000  # On an axis of its own.
# A user's observable may have the name of any other variable, and then takes its place.
_TAKEN = {name.lower() for name in [*VARIABLES, *COUNTS, *COORDINATES, "ledger"]} - {"mean_degree"}


@dataclass(frozen=True, eq=False)
class OwnObservable(Observable):
    """Made by `observable`. Call it with a network to see its values."""

    is_own = True

    def __call__(self, network: Any, rng: np.random.Generator | None = None) -> Floats:
        variable, function = self.variables[0], self.function
        arguments = [rng or network.generator(self.name)] if self.is_random else []
        if is_jitted(function):
            result = without_gil(function)(CompiledNetwork.of(network), *arguments)
        else:
            result = function(network, *arguments)
        if result is None:
            raise ValueError("it returned nothing")
        values = np.asarray(result, float)
        shape, meaning = self._expected(network.N)
        if values.shape != shape:
            raise ValueError(
                f"it must return {meaning}, of the shape {shape}, not the shape {values.shape}"
            )
        if np.isinf(values).any():
            raise ValueError(f"it returned an infinity; return NaN where {variable.name} has none")
        return values

    def _expected(self, N: int) -> tuple[tuple[int, ...], str]:
        variable = self.variables[0]
        if variable.axis == POINT:
            return (), "one number"
        if variable.values:
            return (len(variable.values),), f"a value for each {variable.axis.name}"
        return (N,), f"{N} values, one per vertex"

    def totals(self, network: Any) -> Totals:
        axis, values = self.variables[0].axis, self(network)
        if not isinstance(axis, Binned):
            return value_totals(axis, self.name, values)
        keys = network.degree if axis == DEGREE else np.arange(1, network.N + 1)
        return mean_totals(axis, self.name, keys, np.array(values))


@functools.cache
def without_gil(function: Any) -> Any:
    options = {**options_of(function), "nogil": True, "boundscheck": True}
    return numba.jit(locals=function.locals, **options)(function.py_func)


def observable(
    function: Callable[..., Any] | None = None, *, along: str | Mapping[str, ArrayLike] = "k"
) -> Any:
    """Make an observable of a function of a `Network`.

    Its mean, with an error, appears in the dataset under the function's name. A value that is NaN
    is left out. The first line of the docstring becomes the long name.

    Parameters
    ----------
    function : callable
        ``function(net)``, or ``function(net, rng)`` to get a numpy Generator that is fixed by the
        realization and the function's name. One that is marked `numba.njit` runs without the GIL.
    along : {"k", "s", "point"} or dict
        For "k" and "s" the function returns one value per vertex, which is averaged in the bins of
        the degree or of the birth time. For "point" it returns one number. With a dict of one
        name and its values, it returns a curve on an axis of its own.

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
    >>> ensemble.measure([(0, 1), (1, 2), (2, 0)], observe=[moments]).moments.values.tolist()
    [2.0, 4.0]
    """
    axis, values = _checked_axis(along)

    def decorate(function: Any) -> OwnObservable:
        plain = getattr(function, "py_func", function)
        if not inspect.isfunction(plain):
            raise InputError("@ensemble.observable takes a function of (net) or of (net, rng)")
        name = checked_name(plain.__name__, "an observable")
        if name.lower() in _TAKEN or name.lower().endswith("_err") or (values and name == axis):
            raise InputError(f"the dataset already uses the name '{name}'; rename the observable")
        long_name = (inspect.getdoc(plain) or name).partition("\n")[0]
        variables = declared(name, [Variable(name, declared_axis(axis, "", values), long_name)])
        needed = plain.__code__.co_argcount - len(plain.__defaults__ or ())
        if needed > 2:
            raise InputError(f"the observable '{name}' must be a function of (net) or (net, rng)")
        return OwnObservable(name, long_name, variables, function, is_random=needed == 2)

    return decorate if function is None else decorate(function)


def _checked_axis(along: Any) -> tuple[str, tuple[float, ...]]:
    if isinstance(along, str) and along in ("k", "s", "point"):
        return along, ()
    if not isinstance(along, Mapping) or len(along) != 1:
        raise InputError(
            'along must be "k", "s", "point" or one axis with its values, such as '
            f'{{"p": [0, 0.5, 1]}}, not {brief(along)}'
        )
    ((name, given),) = along.items()
    if checked_name(name, "an axis").lower() in {*_TAKEN, "point", SAMPLES, "realization"}:
        raise InputError(f"the dataset already uses the name '{name}'; rename the axis")
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    is_flat = values.ndim == 1 and 0 < len(values) <= MOST_VALUES
    if not (is_flat and np.isfinite(values).all() and len(set(values)) == len(values)):
        raise InputError(f"the axis '{name}' must list 1 to {MOST_VALUES:,} different numbers")
    # Rounded like a sweep's ranges, so that selecting 0.3 finds the value that linspace gave.
    rounded = tuple(float(f"{value:.12g}") for value in values)
    return name, rounded if len(set(rounded)) == len(values) else tuple(values.tolist())
