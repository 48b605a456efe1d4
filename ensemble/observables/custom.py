"""A user's own observable."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ensemble.errors import InputError
from ensemble.models.interface import checked_name
from ensemble.observables.variables import COORDINATES, COUNTS, VARIABLES


@dataclass(frozen=True, eq=False)
class Observable:
    """A function from a network to one value per vertex. Made by `observable`."""

    name: str
    long_name: str
    function: Callable[[Any], ArrayLike]

    def __call__(self, network: Any) -> NDArray[np.float64]:
        values = np.asarray(self.function(network), float)
        if values.shape != (network.N,):
            raise ValueError(f"it must return {network.N} values, not the shape {values.shape}")
        if np.isinf(values).any():
            raise ValueError("it returned an infinity; return NaN where it is not defined")
        return values

    @staticmethod
    def totals(values: NDArray[np.float64], bins: NDArray[np.intp]) -> NDArray[np.float64]:
        """For each bin, the number of vertices at which it is defined, and their total."""
        defined = ~np.isnan(values)
        counts, totals = np.bincount(bins, defined), np.bincount(bins, np.where(defined, values, 0))
        return np.column_stack([counts, totals])


def observable(function: Callable[[Any], ArrayLike]) -> Observable:
    """Make an observable of a function from a `Network` to one value per vertex.

    Its mean along k, with an error, appears in the dataset under the function's name. A vertex
    whose value is NaN is left out. The first line of the docstring becomes the long name.

    Examples
    --------
    >>> import ensemble, numpy as np
    >>> @ensemble.observable
    ... def age(net):
    ...     '''steps since birth'''
    ...     return net.N - 1 - np.arange(net.N)
    >>> age(ensemble.grow("ba", N=3, m=1, seed=1)).tolist()
    [2.0, 1.0, 0.0]
    """
    if not inspect.isfunction(function):
        raise InputError(
            "@ensemble.observable takes a plain function of a network; call compiled code from it"
        )
    name = checked_name(function.__name__, "an observable")
    taken = {known.lower() for known in [*VARIABLES, *COUNTS, *COORDINATES, "ledger"]}
    if name.lower() in taken or name.lower().endswith("_err"):
        raise InputError(f"the dataset already uses the name '{name}'; rename the observable")
    return Observable(name, (inspect.getdoc(function) or name).partition("\n")[0], function)
