"""What an observable is, for the built-in groups and for users' own."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from ensemble.network.structure import Structure
from ensemble.observables.tally import Totals, basic_totals
from ensemble.observables.variables import BASIC, VARIABLES, Variable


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

    def totals(self, network: Any) -> Totals:
        totals: Totals = self.function(network._structure)
        return totals


def declared(name: str, variables: list[Variable]) -> tuple[Variable, ...]:
    """Each gets a count of its own, and belongs to the part of this name."""
    return tuple(replace(v, over=f"{v.name}/count", part=name) for v in variables)


def group(*variables: Variable, **fields: Any) -> Callable[[Callable[..., Totals]], Observable]:
    """Make a built-in group of a function from a `Structure` to its variables' totals."""

    def decorate(function: Callable[[Structure], Totals]) -> Observable:
        name, long_name = function.__name__, (function.__doc__ or "").partition("\n")[0]
        return Observable(name, long_name, declared(name, list(variables)), function, **fields)

    return decorate


BASIC_VARIABLES = Observable(
    BASIC, BASIC, tuple(VARIABLES.values()), lambda graph: basic_totals(graph.vertices)
)
