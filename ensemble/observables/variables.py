"""The variables of a dataset. Each is a ratio of two columns of the sums.

The basic ones, which every sweep measures, are declared here. The others are declared by their
observable, and a store keeps the declaration.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from ensemble.errors import InputError
from ensemble.point import parameter_dimensions

AXES = ("k", "s", "point")  # Those of the basic variables.
PAIR = "k1 and k2"  # The axis of the degrees at the two ends of an edge.
# Its dimensions and their widths. The name k2 is that of the mean squared degree.
PAIR_DIMENSIONS = {"k1": "k1_width", "k2_bin": "k2_width"}

# A point's results are kept in parts, each with realizations of its own: the basic variables, each
# observable under its name, and the samples of any of these.
BASIC = "basic variables"
SAMPLES, MOST_SAMPLES = "samples", 10_000


@dataclass(frozen=True)
class Variable:
    """The column of its own name over the column `over`, in the table of its axis.

    Coarser bins pool a "mean". A "density" has only the column `over`, which is divided by its own
    total and by the bin's width. A "threshold" belongs to the lowest k of its bin.
    """

    name: str
    axis: str
    long_name: str
    symbol: str = ""
    over: str = "vertices"
    least_k: int = 0  # Below this degree it is not defined.
    weighted: bool = False
    kind: Literal["mean", "density", "threshold"] = "mean"
    by_degree: bool = True  # Its vertices are binned by their degree, so `k_mean` is their k.
    values: tuple[float, ...] = ()  # Those of an axis of its own.
    part: str = BASIC


def samples_part(part: str) -> str:
    return f"{part}/{SAMPLES}"


def _scalar(name: str, long_name: str, symbol: str, over: str = "realizations") -> Variable:
    return Variable(name, "point", long_name, symbol, over)


# The kernel in `tally` fills the columns in this order. Weighted ones come last on their axis.
_DECLARED = [
    Variable("pk", "k", "degree distribution", r"P(k)", kind="density"),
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
    _scalar("mean_degree", "mean degree", r"\langle k \rangle"),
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


def columns(variables: Iterable[Variable], weighted: bool = False) -> dict[str, tuple[str, ...]]:
    """The columns of each axis's table of sums."""
    names: dict[str, list[str]] = {}
    for variable in variables:
        if weighted or not variable.weighted:
            own = [] if variable.kind == "density" else [variable.name]
            names.setdefault(variable.axis, []).extend([variable.over, *own])
    return {axis: tuple(dict.fromkeys(listed)) for axis, listed in names.items()}


def sample_columns(variables: Iterable[Variable]) -> dict[str, tuple[str, ...]]:
    """Samples are a table like that of the point, in which realization i has bin i // 32."""
    of_point = columns(variables).get("point")
    return {SAMPLES: of_point} if of_point else {}


def check_names(variables: Mapping[str, Variable], parameters: int) -> None:
    """Refuse variables that cannot stand in one dataset with so many dimensions of parameters."""
    others = parameter_dimensions(parameters)[1:]
    names = [*others, *(f"{name}_name" for name in others)]
    if any(variable.axis == PAIR for variable in variables.values()):
        names += [*PAIR_DIMENSIONS, *PAIR_DIMENSIONS.values()]
    axes: dict[str, tuple[float, ...]] = {}
    for variable in variables.values():
        if variable.values and axes.setdefault(variable.axis, variable.values) != variable.values:
            raise InputError(f"two observables give other values for '{variable.axis}'; rename one")
    names += [*axes, *variables, *(f"{name}_err" for name in variables)]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"the dataset would use the name '{name}' twice; rename yours")
