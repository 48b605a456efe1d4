"""The variables of a dataset. Each is a ratio of two columns of the sums.

The basic ones, which every sweep measures, are declared here. The others are declared by their
observable, and a store keeps the declaration.
"""

from collections import Counter
from collections.abc import Collection, Container, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from pydantic_core import CoreSchema, core_schema

from ensemble.errors import InputError
from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR, POINT, Axis, declared_axis
from ensemble.observables.sums import ALONE, GROUPS, NUMBER_BYTES
from ensemble.point import parameter_dimensions

# A point's results are kept in parts, each with realizations of its own: the basic variables, each
# observable under its name, and the samples of any of these.
BASIC = "basic variables"
SAMPLES, MOST_SAMPLES = "samples", 10_000


@dataclass(frozen=True)
class Variable:
    """The column of its own name over the column `over`, in the table of its axis.

    Coarser bins pool a "mean". A "density" has only the column `over`, which is divided by its own
    total and by the bin's width. A "threshold" belongs to the lowest k of its bin. A user's
    observable with bins is "either" a density or a mean, as only its results can tell.
    """

    name: str
    axis: Axis
    long_name: str
    symbol: str = ""
    over: str = "vertices"
    least_k: int = 0  # Below this degree it is not defined.
    weighted: bool = False
    kind: Literal["mean", "density", "threshold", "either"] = "mean"
    by_degree: bool = True  # Along k, its vertices are binned by their degree, so `k_mean` holds.
    part: str = BASIC

    @property
    def columns(self) -> tuple[str, ...]:
        if self.kind == "either":
            return self.over, self.name, self.name + ALONE
        return (self.over,) if self.kind == "density" else (self.over, self.name)

    def settled(self, alone: Container[str]) -> "Variable":
        """A density or a mean in place of "either", given the columns that have counted x alone."""
        if self.kind != "either":
            return self
        if self.name + ALONE in alone:
            return replace(self, kind="density", over=self.name + ALONE)
        return replace(self, kind="mean")

    def to_json(self) -> dict[str, Any]:
        return vars(self) | dict(zip(_AXIS_KEYS, self.axis.declaration(), strict=True))

    @classmethod
    def from_json(cls, stored: "Variable | Mapping[str, Any]") -> "Variable":
        """Format 2 declares an axis by its name and its values alone."""
        if isinstance(stored, Variable):
            return stored
        fields = dict(stored)
        declaration = [fields.pop(key, "") for key in _AXIS_KEYS]
        return cls(axis=declared_axis(*declaration), **fields)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        to_json = core_schema.plain_serializer_function_ser_schema(cls.to_json)
        return core_schema.no_info_plain_validator_function(cls.from_json, serialization=to_json)


_AXIS_KEYS = ("axis", "bins", "values", "axis_long_name", "axis_symbol")


def samples_part(part: str) -> str:
    return f"{part}/{SAMPLES}"


def _scalar(name: str, long_name: str, symbol: str, over: str = "realizations") -> Variable:
    return Variable(name, POINT, long_name, symbol, over)


# The kernel in `tally` fills the columns in this order. Weighted ones come last on their axis.
_DECLARED = [
    Variable("pk", DEGREE, "degree distribution", r"P(k)", kind="density"),
    Variable("k_mean", DEGREE, "mean degree in the bin", r"\bar{k}"),
    Variable("knn", DEGREE, "mean degree of the neighbours", r"\bar{k}_{nn}(k)", least_k=1),
    Variable("clustering", DEGREE, "clustering coefficient", r"\bar{c}(k)", least_k=2),
    Variable(
        "knn_w", DEGREE, "weighted mean degree of the neighbours", r"\bar{k}^w_{nn}(k)",
        least_k=1, weighted=True,
    ),
    Variable(
        "clustering_w", DEGREE, "weighted clustering coefficient", r"\bar{c}^w(k)",
        least_k=2, weighted=True,
    ),
    Variable("strength", DEGREE, "strength", r"\bar{\sigma}(k)", weighted=True),
    Variable("k_s", BIRTH_TIME, "degree", r"k_s"),
    Variable("R_s", BIRTH_TIME, "total degree of the neighbours", r"R_s"),
    Variable("M_s", BIRTH_TIME, "edges among the neighbours", r"M_s"),
    Variable("strength_s", BIRTH_TIME, "strength", r"\sigma_s", weighted=True),
    Variable("Q_s", BIRTH_TIME, "weighted total degree of the neighbours", r"Q_s", weighted=True),
    _scalar("mean_clustering", "mean clustering coefficient", r"C"),
    _scalar("k2", "mean squared degree", r"\langle k^2 \rangle"),
    _scalar("k_max", "largest degree", r"k_\mathrm{max}"),
    _scalar("transitivity", "transitivity", r"T", over="transitivity/count"),
    _scalar("assortativity", "degree assortativity", r"r", over="assortativity/count"),
    _scalar("mean_degree", "mean degree", r"\langle k \rangle"),
]  # fmt: skip
VARIABLES = {variable.name: variable for variable in _DECLARED}

COUNTS = {"vertices": (DEGREE, "vertices seen"), "realizations": (POINT, "realizations")}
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
            names.setdefault(variable.axis.name, []).extend(variable.columns)
    return {axis: tuple(dict.fromkeys(listed)) for axis, listed in names.items()}


def sample_columns(variables: Iterable[Variable]) -> dict[str, tuple[str, ...]]:
    """Samples are a table like that of the point, in which realization i has bin i // 32."""
    of_point = columns(variables).get(POINT.name)
    return {SAMPLES: of_point} if of_point else {}


def merged(built_in: Iterable[Variable], own: Collection[Variable]) -> dict[str, Variable]:
    """The basic variables, those of built-in groups, and users' own, which win a shared name."""
    for name, count in Counter(variable.name for variable in own).items():
        if count > 1:
            parts = " and ".join(variable.part for variable in own if variable.name == name)
            raise InputError(f"the observables {parts} both have a variable '{name}'; rename one")
    axes = {variable.axis for variable in own}
    names = {variable.name for variable in own}
    coordinates = {name for axis in axes for name in axis.coordinate_names}

    def gives_way(variable: Variable) -> bool:
        can_share = variable.axis in axes or variable.axis == PAIR
        is_taken = not (names | coordinates).isdisjoint(variable.axis.coordinate_names)
        return variable.name in coordinates or (is_taken and not can_share)

    kept = [variable for variable in built_in if not gives_way(variable)]
    return VARIABLES | {variable.name: variable for variable in [*kept, *own]}


def most_bytes(variables: Iterable[Variable], N: int, weighted: bool = True) -> int:
    """A bound on the sums of these variables at one point, before they are compressed."""
    variables = list(variables)
    bins = {variable.axis.name: variable.axis.most_bins_at(N) for variable in variables}
    numbers = sum(bins[axis] * len(names) for axis, names in columns(variables, weighted).items())
    return numbers * GROUPS * NUMBER_BYTES


def check_names(variables: Mapping[str, Variable], parameters: int) -> None:
    """Refuse variables that cannot stand in one dataset with so many dimensions of parameters."""
    first_on: dict[str, Variable] = {}
    for variable in variables.values():
        first = first_on.setdefault(variable.axis.name, variable)
        if first.axis != variable.axis:
            what = "bins" if first.axis.bins or variable.axis.bins else "values"
            raise InputError(
                f"two observables give other {what} for '{variable.axis.name}' ({first.part} and "
                f"{variable.part}); give both the same, or rename one axis"
            )
    others = parameter_dimensions(parameters)[1:]
    names = [*others, *(f"{name}_name" for name in others)]
    names += [name for first in first_on.values() for name in first.axis.coordinate_names]
    names += [*variables, *(f"{name}_err" for name in variables)]
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"the dataset would use the name '{name}' twice; rename yours")
