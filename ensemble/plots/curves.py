"""From a dataset of any origin to the curves that it holds."""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief, suggestion
from ensemble.models.catalog import RESERVED
from ensemble.observables.variables import PAIR_DIMENSIONS, VARIABLES
from ensemble.plots import labels
from ensemble.point import MOST_PARAMETERS, Point, parameter_dimensions
from ensemble.theory.scaling import Scaling, scaling

MOST_CURVES = 8
_MOST_CELLS = 10**7  # A larger grid is not searched for the points that were run.
_PARAMETERS = parameter_dimensions(MOST_PARAMETERS)
_DIMENSIONS = ("model", "m", *_PARAMETERS, "N")
_SELECT = "select first, as in ds.sel(model='lpa', m=4, parameter=-2)"


@dataclass(frozen=True)
class Subject:
    """One point of a sweep, or one measured network."""

    data: xr.Dataset
    parts: labels.Parts
    N: int | None
    point: Point | None  # None for a measured network, or if a selection dropped part of it.
    parameter_names: tuple[str, ...]
    hides_below_m: bool = False  # Whether spectra leave out the degrees that no newcomer has.

    @classmethod
    def of(cls, data: xr.Dataset, other_dimensions: tuple[str, ...] = ()) -> "Subject":
        """`other_dimensions` are those that the user has added, as by concatenating."""
        known = {str(name): x.values.item() for name, x in data.coords.items() if not x.ndim}
        parameters = _parameters(known)
        others = [name for name in other_dimensions if name not in {*_DIMENSIONS, *parameters}]
        parts = {name: labels.literal(f"{name} = {known[name]}") for name in others}
        if name := known.get("model") or PurePath(data.attrs.get("source", "")).name:
            parts["model"] = labels.literal(name)
        if known.get("m"):
            parts["m"] = labels.equation("m", known["m"])
        for dimension, (name, value) in zip(_PARAMETERS, parameters.items(), strict=False):
            if value is not None:
                parts[dimension] = labels.equation(labels.parameter_symbol(name), value)
        N, point = known.get("N", data.attrs.get("N")), None
        if N is not None:
            parts["N"] = labels.equation("N", labels.size_symbol(int(N)))
        values = tuple(parameters.values())
        if known.keys() >= {"model", "m", "N", "parameter_name"} and None not in values:
            point = Point(known["model"], known["m"], values or (0.0,), known["N"])
        return cls(data, parts, N, point, tuple(parameters))

    @property
    def parameter_name(self) -> str:
        return self.parameter_names[0] if self.parameter_names else ""

    @property
    def model(self) -> str | None:
        """The built-in model's name, without its start. A user's may have the same name."""
        if self.point is None:
            return None
        name = self.point.model.partition("+")[0]
        is_own = self._entry["fingerprint"] if self._entry else name not in RESERVED
        return None if is_own else name

    @property
    def start(self) -> Any:
        """The starting graph as `grow` and `predict` take it, or None for the usual one."""
        name = self.point.model.partition("+")[2] if self.point else ""
        if ":" in name:  # A shape, such as star:20, needs no more than its name.
            return name
        return self._entry.get("start") or name or None

    @property
    def _entry(self) -> dict[str, Any]:
        """What the store's provenance says of the model."""
        models = _models_in(self.data.attrs.get("provenance", "{}"))
        return models.get(self.point.model, {}) if self.point else {}

    @property
    def laws(self) -> Scaling | None:
        point, model = self.point, self.model
        return scaling(model, point.m, point.parameter) if point and model else None

    def curve(self, variable: str, axis: str) -> "Curve":
        x, y = self._places(variable, axis), np.asarray(self.data[variable].values, float)
        errors = self.data.get(f"{variable}_err")
        error = np.full(y.shape, np.nan) if errors is None else errors.values
        is_density = variable == "pk" or self.data[variable].attrs.get("kind") == "density"
        keep = y > 0 if is_density else np.isfinite(y)
        omitted = Omitted()
        if axis == "k":
            omitted.at_zero = float(y[keep & (x == 0)].sum()) if is_density else 0.0
            keep &= x > 0
            if self.hides_below_m and self.point and _is_by_degree(self.data[variable]):
                below = self.data.k.values + self.data.k_width.values <= self.point.m
                omitted.below_m = bool((keep & below).any())
                keep &= ~below
        # Among points with bars, one without would pass for exact, when it is the least known.
        if np.isfinite(error[keep]).any():
            keep &= np.isfinite(error)
        if is_density and keep.any():
            omitted.sparse_bins = int(np.ptp(np.flatnonzero(keep)) + 1 - keep.sum())
        return Curve(self, variable, x[keep], y[keep], error[keep], omitted)

    def _places(self, variable: str, axis: str) -> Floats:
        """Where each bin's vertices lie on average, which is not at its lower edge."""
        if axis not in ("k", "s") or self.data[variable].attrs.get("kind") == "threshold":
            return self.data[axis].values.astype(float)
        if axis == "k" and "k_mean" in self.data and _is_by_degree(self.data[variable]):
            return self.data.k_mean.values
        low = self.data[axis].values.astype(float)
        high = low + np.asarray(self.data.coords.get(f"{axis}_width", 1)) - 1
        return (low + np.minimum(high, self.N or math.inf)) / 2


def _is_by_degree(values: xr.DataArray) -> bool:
    """Whether its k is the degree, and not an in-degree or a threshold, for example."""
    return values.attrs.get("binned_by") != "other"


def _parameters(known: dict[str, Any]) -> dict[str, Any]:
    """A point's parameters by their own names. One that a selection has dropped is None."""
    if "parameter_name" not in known:
        return {name: known[name] for name in _PARAMETERS if name in known}
    names = {generic: known.get(f"{generic}_name") for generic in _PARAMETERS}
    return {own: known.get(generic, known.get(own)) for generic, own in names.items() if own}


@functools.lru_cache(maxsize=4)
def _models_in(provenance: str) -> dict[str, dict[str, Any]]:
    return dict(json.loads(provenance).get("models", {}))


@dataclass
class Omitted:
    """What a curve lacks of its data, which the legend must tell."""

    at_zero: float = 0.0  # The share of the vertices at k = 0, if it is a distribution.
    below_m: bool = False
    sparse_bins: int = 0  # Of a distribution, between its first and last symbol.


@dataclass(frozen=True)
class Curve:
    subject: Subject
    variable: str
    x: Floats
    y: Floats
    error: Floats
    omitted: Omitted


def subjects_of(dataset: Any, variable: Any, axis: str) -> list[Subject]:
    """The points of a dataset that have results."""
    _check(dataset, variable, axis)
    dimensions = [str(name) for name in dataset[variable].dims if name not in _bin_dimensions(axis)]
    if math.prod(dataset.sizes[name] for name in dimensions) > _MOST_CELLS:
        raise InputError(f"the dataset's grid is too large to search; {_SELECT}")
    counts = dataset.get("realizations")
    if counts is None:
        counts = dataset[variable].count(_bin_dimensions(axis))
    elif axis in counts.dims:  # `where` has broadcast it.
        counts = counts.fillna(0).max(axis)
    cells = np.argwhere(counts.transpose(*dimensions).values > 0)
    if not len(cells):
        raise InputError("no point of this selection has results; select another, or run it first")
    if len(cells) > MOST_CURVES:
        raise InputError(f"{len(cells)} curves are more than the {MOST_CURVES} that fit; {_SELECT}")
    names = [name for name in (variable, f"{variable}_err", "k_mean") if name in dataset]
    others = tuple(dimensions)
    # A dimension without a coordinate gets the numbers from 0, which name its curves.
    dataset = dataset.assign_coords({n: dataset[n] for n in others})
    chosen = (dataset[names].isel(dict(zip(dimensions, cell, strict=True))) for cell in cells)
    return [Subject.of(data.compute(), others) for data in chosen]


def _bin_dimensions(axis: str) -> list[str]:
    return list(PAIR_DIMENSIONS) if axis in PAIR_DIMENSIONS else [axis]


def variables_along(dataset: xr.Dataset, axis: str) -> list[str]:
    """The means along an axis: the basic ones in their order, other distributions, and the rest."""
    names = [str(name) for name, values in dataset.data_vars.items() if axis in values.dims]
    means = {n for n in names if not n.endswith("_err")} - {"vertices", "k_mean"}
    others = sorted(means - VARIABLES.keys())
    others.sort(key=lambda name: dataset[name].attrs.get("kind") != "density")
    return [name for name in VARIABLES if name in means] + others


def _check(dataset: Any, variable: Any, axis: str) -> None:
    if isinstance(dataset, xr.DataArray):
        raise InputError("a DataArray has no errors; give the dataset, and the variable's name")
    if not isinstance(dataset, xr.Dataset):
        raise InputError(
            f"a dataset is needed, not a {type(dataset).__name__}; "
            "use ensemble.open(store, bins_per_decade=8) or ensemble.measure(network)"
        )
    if "method" in dataset.attrs:
        raise InputError("this is a prediction; give it as theory=, beside a dataset of results")
    if axis not in dataset.dims:
        hint = f"select a range of {axis}" if axis in dataset.coords else "use a grown network"
        raise InputError(f"the dataset has no axis {axis}; {hint}")
    if not isinstance(variable, str) or variable not in dataset.data_vars:
        hint = _how_to_measure(variable) or suggestion(
            str(variable), variables_along(dataset, axis)
        )
        raise InputError(f"there is no variable {brief(variable)}; {hint}")
    if axis not in dataset[variable].dims:
        hints = {"k": "use plot_spectrum", "s": "use plot_birth_times"}
        fitting = (hint for name, hint in hints.items() if name in dataset[variable].dims)
        by_hand = f"ax.errorbar(x, ds.{variable}, ds.{variable}_err)"
        hint = next(fitting, f"the command ensemble plot draws it, and so does {by_hand}")
        raise InputError(f"{variable} is not along {axis}; {hint}")


def _how_to_measure(variable: Any) -> str | None:
    """A hint, if the variable is one of a built-in group."""
    from ensemble.observables.groups import built_in_groups  # Slow to import, and seldom needed.

    for group in built_in_groups().values():
        if any(declared.name == str(variable) for declared in group.variables):
            return f"measure it with observe = {json.dumps(group.implied_by or [group.name])}"
    return None
