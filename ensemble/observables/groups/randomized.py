"""The null models: the same network after swaps that keep its degrees, or its directed ones."""

from collections.abc import Iterable
from dataclasses import replace

from ensemble.network.network import Network
from ensemble.observables.declaration import group
from ensemble.observables.groups.directed import directed
from ensemble.observables.groups.rich_club import rich_club
from ensemble.observables.tally import Totals, basic_totals
from ensemble.observables.variables import VARIABLES, Variable

_NAMES = ("knn", "clustering", "mean_clustering", "transitivity", "assortativity")
_BASIC = [VARIABLES[name] for name in _NAMES]
_CORRELATIONS = [variable for variable in directed.variables if variable.name.startswith("knn")]
_PLAIN = "randomized"
_DIRECTED = "randomized_directed"


def _twins(variables: Iterable[Variable], null: str) -> list[Variable]:
    """Directed swaps make and break pairs of opposite edges, so they do not keep k itself."""
    return [
        replace(
            variable,
            name=f"{variable.name}_{null}",
            long_name=f"{variable.long_name} after {'' if null == _PLAIN else 'directed '}swaps",
            symbol=rf"{variable.symbol}\ \mathrm{{randomized}}",
            by_degree=variable.by_degree and null == _PLAIN,
        )
        for variable in variables
    ]


def _twin_totals(variables: Iterable[Variable], null: str, totals: Totals) -> Totals:
    twins = Totals()
    for variable in variables:
        axis = variable.axis.name
        twins[axis, f"{variable.name}_{null}"] = totals[axis, variable.name]
        twins[axis, f"{variable.name}_{null}/count"] = totals[axis, variable.over]
    return twins


@group(*_twins(_BASIC, _PLAIN), is_random=True, cost=60, bytes_per_edge=72)
def randomized(network: Network) -> Totals:
    """the correlations and the clustering that the degrees alone give"""
    return _twin_totals(_BASIC, _PLAIN, basic_totals(network.randomized.vertices))


@group(
    *_twins(rich_club.variables, _PLAIN),
    implied_by=(_PLAIN, "rich_club"),
    is_random=True,
    cost=1,
    bytes_per_edge=12,
)
def rich_club_randomized(network: Network) -> Totals:
    """the rich-club coefficient that the degrees alone give"""
    return _twin_totals(rich_club.variables, _PLAIN, rich_club.totals(network.randomized))


@group(*_twins(_BASIC, _DIRECTED), is_random=True, cost=80, bytes_per_edge=96)
def randomized_directed(network: Network) -> Totals:
    """the correlations and the clustering that the in-degrees and out-degrees alone give"""
    return _twin_totals(_BASIC, _DIRECTED, basic_totals(network.randomized_directed.vertices))


@group(
    *_twins(rich_club.variables, _DIRECTED),
    implied_by=(_DIRECTED, "rich_club"),
    is_random=True,
    cost=1,
    bytes_per_edge=12,
)
def rich_club_randomized_directed(network: Network) -> Totals:
    """the rich-club coefficient that the in-degrees and out-degrees alone give"""
    totals = rich_club.totals(network.randomized_directed)
    return _twin_totals(rich_club.variables, _DIRECTED, totals)


@group(
    *_twins(_CORRELATIONS, _DIRECTED),
    implied_by=(_DIRECTED, "directed"),
    is_random=True,
    cost=3,
    bytes_per_edge=24,
)
def directed_randomized(network: Network) -> Totals:
    """the directed correlations that the in-degrees and out-degrees alone give"""
    return _twin_totals(_CORRELATIONS, _DIRECTED, directed.totals(network.randomized_directed))
