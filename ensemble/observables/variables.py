"""Every variable of a dataset, declared once. Each is a ratio of two columns of the sums."""

from collections.abc import Mapping
from dataclasses import dataclass

AXES = ("k", "s", "point")


@dataclass(frozen=True)
class Variable:
    """A mean: the column of its own name over the column `over`, in the table of its axis."""

    name: str
    axis: str
    long_name: str
    symbol: str
    over: str = "vertices"
    least_k: int = 0  # Below this degree it is not defined.
    weighted: bool = False


def _scalar(name: str, long_name: str, symbol: str, over: str = "realizations") -> Variable:
    return Variable(name, "point", long_name, symbol, over)


# The kernel in `tally` fills the columns in this order. Weighted ones come last on their axis.
_DECLARED = [
    Variable("pk", "k", "degree distribution", r"P(k)"),
    Variable("k_mean", "k", "mean degree in the bin", r"\bar{k}"),
    Variable("knn", "k", "mean degree of the neighbours", r"\bar{k}_{nn}(k)", least_k=1),
    Variable("clustering", "k", "clustering coefficient", r"\bar{c}(k)", least_k=2),
    Variable(
        "knn_w", "k", "weighted mean degree of the neighbours", r"\bar{k}^w_{nn}(k)",
        least_k=1, weighted=True,
    ),
    Variable(
        "clustering_w", "k", "weighted clustering coefficient", r"\bar{c}^w(k)",
        least_k=2, weighted=True,
    ),
    Variable("strength", "k", "strength", r"\bar{\sigma}(k)", weighted=True),
    Variable("k_s", "s", "degree", r"k_s"),
    Variable("R_s", "s", "total degree of the neighbours", r"R_s"),
    Variable("M_s", "s", "edges among the neighbours", r"M_s"),
    Variable("strength_s", "s", "strength", r"\sigma_s", weighted=True),
    Variable("Q_s", "s", "weighted total degree of the neighbours", r"Q_s", weighted=True),
    _scalar("mean_clustering", "mean clustering coefficient", r"C"),
    _scalar("k2", "mean squared degree", r"\langle k^2 \rangle"),
    _scalar("k_max", "largest degree", r"k_\mathrm{max}"),
    _scalar("transitivity", "transitivity", r"T", over="transitivity/count"),
    _scalar("assortativity", "degree assortativity", r"r", over="assortativity/count"),
]  # fmt: skip
VARIABLES = {variable.name: variable for variable in _DECLARED}

COUNTS = {"vertices": ("k", "vertices seen"), "realizations": ("point", "realizations")}
COORDINATES = {
    "model": "model",
    "m": "links of a new vertex",
    "parameter": "the model's parameter",
    "parameter_name": "name of the model's parameter",
    "N": "vertices in a network",
    "k": "degree",
    "k_width": "degrees in the bin",
    "s": "birth time",
    "s_width": "birth times in the bin",
}


def variables_with(observables: Mapping[str, str]) -> dict[str, Variable]:
    """The built-in variables, then a user's observables, given as name: long name."""
    own = {
        name: Variable(name, "k", long_name, "", over=f"{name}/count")
        for name, long_name in sorted(observables.items())
    }
    return {**VARIABLES, **own}


def columns(weighted: bool, observables: tuple[str, ...] = ()) -> dict[str, tuple[str, ...]]:
    """The columns of each axis's table of sums."""
    names: dict[str, list[str]] = {axis: [] for axis in AXES}
    for variable in variables_with(dict.fromkeys(observables, "")).values():
        if weighted or not variable.weighted:
            names[variable.axis] += [variable.over, variable.name]
    # pk is made from the counts of vertices alone.
    return {axis: tuple(dict.fromkeys(n for n in names[axis] if n != "pk")) for axis in AXES}
