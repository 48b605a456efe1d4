"""From a dataset of any origin to the points or networks that it holds, and their names."""

import functools
import json
import textwrap
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import xarray as xr

from ensemble.errors import InputError, brief, suggestion
from ensemble.models.parameters import FLOAT, ParameterType
from ensemble.observables.axes import BIRTH_TIME, DEGREE, PAIR, POINT, Axis, axis_of
from ensemble.observables.variables import VARIABLES
from ensemble.plots import labels
from ensemble.point import MOST_PARAMETERS, Point, parameter_dimensions

if TYPE_CHECKING:
    from ensemble.theory.scaling import Form, Scaling

PARAMETERS = parameter_dimensions(MOST_PARAMETERS)


@dataclass(frozen=True)
class Subject:
    """One point of a sweep, or one measured network, or a snapshot of either."""

    data: xr.Dataset
    parts: labels.Parts
    N: int | None  # That of a snapshot is its own size.
    point: Point | None  # None for a measured network, a prior, or if a selection dropped a part.
    parameter_names: tuple[str, ...]
    # Whether spectra leave out the few vertices of the start below m, where degrees only grow.
    hides_below_m: bool = False

    @classmethod
    def of(cls, data: xr.Dataset, other_dimensions: Collection[str] = ()) -> "Subject":
        """`other_dimensions` are those that the user may have added, as by concatenating."""
        known = {str(name): x.values.item() for name, x in data.coords.items() if not x.ndim}
        start, snapshot, prior = (
            known.pop(our_name(data, name), None) for name in ("start", "snapshot", "prior")
        )
        if start not in (None, "usual") and "+" not in known.get("model", "+"):
            known["model"] += f"+{start}"
        parameters = _parameters(known)
        named = {"model", "m", "N", *PARAMETERS, *parameters, our_name(data, "point")}
        others = [name for name in other_dimensions if name in known.keys() - named]
        parts = {name: labels.literal(f"{name} = {known[name]}") for name in others}
        if name := known.get("model") or PurePath(data.attrs.get("source", "")).name:
            parts["model"] = labels.literal(name)
        if known.get("m"):
            parts["m"] = labels.equation("m", known["m"])
        types = _entry(data, known.get("model")).get("declared_types", [])
        numbers = []
        for place, (name, value) in enumerate(parameters.items()):
            kind = ParameterType(**types[place]) if types else FLOAT
            if value is not None:
                numbers.append(kind.to_number(value, name) if isinstance(value, str) else value)
                parts[PARAMETERS[place]] = labels.parameter(name, kind.from_number(numbers[-1]))
        if prior:
            parts["prior"] = labels.literal(prior)
        N = known.get("N", data.attrs.get("N"))
        if N is not None:
            parts["N"] = labels.equation("N", labels.size_symbol(int(N)))
        if snapshot:
            parts["snapshot"] = f"snapshot ${labels.size_symbol(snapshot)}$"
        point = None
        is_named = known.keys() >= {"model", "m", "N", "parameter_name"}
        if is_named and len(numbers) == len(parameters):
            values = list(map(float, numbers)) or [0.0]
            point = Point.named(known["model"], known["m"], values, snapshot or known["N"])
        return cls(data, parts, snapshot or N, point, tuple(parameters))

    def symbol(self, variable: str) -> str:
        """A user's observable has none, even if it has the name of a basic variable."""
        usual = VARIABLES[variable].symbol if variable in VARIABLES else ""
        return str(self.data[variable].attrs.get("symbol", usual))

    def label(self, variable: str) -> str:
        """A variable's symbol, or else its words."""
        if symbol := self.symbol(variable):
            return f"${symbol}$"
        long_name = self.data[variable].attrs.get("long_name") or variable
        return labels.literal(textwrap.fill(long_name, 32, max_lines=2, placeholder="…"))

    def long_label(self, variable: str) -> str:
        """A variable's words and symbol. A symbol that is also a parameter's is left out."""
        symbol = self.symbol(variable)
        long_name = str(self.data[variable].attrs.get("long_name", ""))
        if not (symbol and long_name):
            return self.label(variable)
        if symbol in self.parameter_names:
            return long_name
        words, after, _ = long_name.rpartition(" after ")
        if after:  # The symbol says "randomized".
            return f"{words}\n${symbol}$"
        return f"{textwrap.fill(long_name, 28)} ${symbol}$"

    @property
    def model(self) -> str | None:
        """The built-in model's name, without its start. A user's may have the same name."""
        from ensemble.models.catalog import RESERVED  # The models are slow to import.

        if self.point is None:
            return None
        entry = _entry(self.data, self.point.model)
        is_own = entry["fingerprint"] if entry else self.point.rule not in RESERVED
        return None if is_own else self.point.rule

    @property
    def start(self) -> str | dict[str, object] | None:
        """The starting graph as `grow` and `predict` take it, or None for the usual one."""
        if self.point is None:
            return None
        if ":" in self.point.start:  # A shape, such as star:20, needs no more than its name.
            return self.point.start
        return _entry(self.data, self.point.model).get("start") or self.point.start or None

    @property
    def laws(self) -> "Scaling | None":
        from ensemble.theory.scaling import scaling  # It imports the models.

        point, model = self.point, self.model
        return scaling(model, point.m, *point.parameters) if point and model else None

    def forms(self, variable: str) -> "tuple[Form, ...]":
        """A variable's scaling forms. A user's observable has none, whatever its name is."""
        laws = self.laws
        return laws.forms(variable) if laws and self.symbol(variable) else ()


def our_name(data: xr.Dataset, name: str) -> str:
    """The name of a coordinate such as `snapshot`, which gives way to a user's; or else ""."""
    if f"_{name}" in data.coords:
        return f"_{name}"
    is_ours = name in data.coords and (
        name == POINT.name or data[name].attrs.get("long_name") != name
    )
    return name if is_ours else ""


def _parameters(known: Mapping[str, Any]) -> dict[str, float | str | None]:
    """A point's parameters by their own names. One that is drawn or was dropped is None."""
    names = {generic: generic for generic in PARAMETERS if generic in known}
    if "parameter_name" in known:
        names = {generic: known.get(f"{generic}_name", "") for generic in PARAMETERS}
    found = {own: known.get(generic, known.get(own)) for generic, own in names.items() if own}
    return {name: value if value == value else None for name, value in found.items()}


def _entry(data: xr.Dataset, model: str | None) -> dict[str, Any]:
    """What the store's provenance says of a model."""
    return _models_in(data.attrs.get("provenance", "{}")).get(model or "", {})


@functools.lru_cache(maxsize=4)
def _models_in(provenance: str) -> dict[str, dict[str, Any]]:
    return dict(json.loads(provenance).get("models", {}))


def axis_in(dataset: xr.Dataset, variable: str) -> Axis:
    """The axis along which a variable lies at each point."""
    of_points = {"model", "m", "N", *PARAMETERS}
    counts = dataset.get("realizations")
    for name in map(str, reversed(dataset[variable].dims)):
        about = dataset[name].attrs
        is_listed = (
            about.get("long_name") == name and counts is not None and name not in counts.dims
        )
        is_built_in = name in (DEGREE.name, BIRTH_TIME.name, *PAIR.dimensions)
        if (is_built_in or is_listed or "bins" in about) and name not in of_points:
            return axis_of(name, about)
    return POINT


def variables_along(dataset: xr.Dataset, axis: Axis | None = None) -> list[str]:
    """The means along an axis: the basic ones in their order, other distributions, and the rest."""
    wanted = set(axis.dimensions if axis else ())
    names = [str(name) for name, values in dataset.data_vars.items() if wanted <= set(values.dims)]
    means = {n for n in names if not n.endswith(("_err", "realizations"))} - {"vertices", "k_mean"}
    others = sorted(means - VARIABLES.keys())
    others.sort(key=lambda name: dataset[name].attrs.get("kind") != "density")
    return [name for name in VARIABLES if name in means] + others


def check_variable(dataset: object, variable: object, axis: Axis | None = None) -> None:
    """Refuse what is no dataset of results, or lacks the variable. `axis` narrows the hint."""
    if isinstance(dataset, xr.DataArray):
        raise InputError("a DataArray has no errors; give the dataset, and the variable's name")
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"a dataset is needed, not a {type(dataset).__name__}; "
            "use ensemble.open(store, bins_per_decade=8) or ensemble.measure(network)"
        )
    if "method" in dataset.attrs:
        raise InputError("this is a prediction; give it as theory=, beside a dataset of results")
    if isinstance(variable, str) and variable in dataset.data_vars:
        return
    if axis and axis.name not in dataset.coords:
        raise InputError(f"the dataset has no axis {axis.name}; use a grown network")
    from ensemble.observables.groups import groups_for  # It is slow to import, and seldom needed.

    hint = suggestion(str(variable), variables_along(dataset, axis))
    if needed := groups_for(str(variable)):
        hint = f"measure it with observe = {json.dumps(needed)}"
    raise InputError(f"there is no variable {brief(variable)}; {hint}")
