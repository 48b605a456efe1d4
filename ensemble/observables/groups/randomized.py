"""The null model: the same network after degree-preserving swaps."""

from dataclasses import replace

from ensemble.network.network import Network
from ensemble.observables.declaration import group
from ensemble.observables.groups.rich_club import linked_shares, rich_club
from ensemble.observables.tally import Totals, basic_totals, value_totals
from ensemble.observables.variables import VARIABLES, Variable

_NAMES = ("knn", "clustering", "mean_clustering", "transitivity", "assortativity")


def _twin(variable: Variable) -> Variable:
    return replace(
        variable,
        name=f"{variable.name}_randomized",
        long_name=f"{variable.long_name} after swaps",
        symbol=rf"{variable.symbol}\ \mathrm{{randomized}}",
    )


@group(*(_twin(VARIABLES[name]) for name in _NAMES), is_random=True, cost=60, bytes_per_edge=72)
def randomized(network: Network) -> Totals:
    """the correlations and the clustering that the degrees alone give"""
    basic, totals = basic_totals(network.randomized.vertices), {}
    for name in _NAMES:
        axis, over = VARIABLES[name].axis, VARIABLES[name].over
        totals[axis, f"{name}_randomized"] = basic[axis, name]
        totals[axis, f"{name}_randomized/count"] = basic[axis, over]
    return totals


@group(
    _twin(rich_club.variables[0]),
    implied_by=("randomized", "rich_club"),
    is_random=True,
    cost=1,
    bytes_per_edge=12,
)
def rich_club_randomized(network: Network) -> Totals:
    """the rich-club coefficient that the degrees alone give"""
    return value_totals("k", "rich_club_randomized", linked_shares(network.randomized))
