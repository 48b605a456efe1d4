"""What an observable is, for the built-in groups and for users' own."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from ensemble.network.network import Network
from ensemble.observables.tally import Totals, basic_totals
from ensemble.observables.variables import BASIC, VARIABLES, Variable, merged


@dataclass(frozen=True, eq=False)
class Observable:
    """Variables that are measured together, and the function that gives one network's totals.

    The sums, errors, bins, exports and plots all follow from `variables`.
    """

    name: str
    long_name: str
    variables: tuple[Variable, ...]
    function: Callable[..., Any]
    is_random: bool = False
    cost: float = 0.0  # Its time per edge, over that of growing and measuring `lpa`.
    bytes_per_edge: int = 0
    implied_by: tuple[str, ...] = ()  # It is measured when all of these are, and has no name.
    revision: int = 1  # Raise it when the values change, so that no store mixes old and new.

    is_own: ClassVar[bool] = False

    def totals(self, network: Network) -> Totals:
        totals: Totals = self.function(network)
        return totals


def declared(name: str, variables: list[Variable]) -> tuple[Variable, ...]:
    """Each gets a count of its own, and belongs to the part of this name."""
    return tuple(replace(v, over=f"{v.name}/count", part=name) for v in variables)


def group(*variables: Variable, **fields: Any) -> Callable[[Callable[..., Totals]], Observable]:
    """Make a built-in group of a function from a `Network` to its variables' totals."""

    def decorate(function: Callable[[Network], Totals]) -> Observable:
        name = function.__name__
        long_name = (function.__doc__ or "").partition("\n")[0]
        return Observable(name, long_name, declared(name, list(variables)), function, **fields)

    return decorate


def variables_of(observables: Iterable[Observable]) -> dict[str, Variable]:
    """The basic variables and those of these observables, by name."""
    observables = list(observables)
    built_in = [v for one in observables if not one.is_own for v in one.variables]
    return merged(built_in, [v for one in observables if one.is_own for v in one.variables])


BASIC_VARIABLES = Observable(
    BASIC, BASIC, tuple(VARIABLES.values()), lambda graph: basic_totals(graph.vertices)
)
