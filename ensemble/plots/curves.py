"""From a dataset of any origin to the curves that it holds."""

import math
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief, suggestion
from ensemble.observables.variables import VARIABLES
from ensemble.plots import labels
from ensemble.point import Point
from ensemble.statistics.grid import DIMENSIONS
from ensemble.theory.scaling import Scaling, scaling

MOST_CURVES = 8
_MOST_CELLS = 10**7  # Of a sparse grid that is searched for the points that were run.
_SELECT = "select first, as in ds.sel(model='lpa', m=4, parameter=-2)"


@dataclass(frozen=True)
class Subject:
    """One point of a sweep, or one measured network."""

    data: xr.Dataset
    parts: labels.Parts
    N: int | None
    point: Point | None  # None for a measured network, or if a selection dropped part of it.
    parameter_name: str

    @classmethod
    def of(cls, data: xr.Dataset, other_dimensions: tuple[str, ...] = ()) -> "Subject":
        known = {
            name: data[name].values.item()
            for name in (*DIMENSIONS, "parameter_name", *other_dimensions)
            if name in data.coords and not data[name].ndim
        }
        N, parameter_name = (
            known.get("N", data.attrs.get("N")),
            known.get("parameter_name", "parameter"),
        )
        parts = {name: labels.literal(f"{name} = {known[name]}") for name in other_dimensions}
        if name := known.get("model") or PurePath(data.attrs.get("source", "")).name:
            parts["model"] = labels.literal(name)
        if "m" in known:
            parts["m"] = labels.equation("m", known["m"])
        if "parameter" in known and parameter_name:
            parts["parameter"] = labels.equation(
                labels.parameter_symbol(parameter_name), known["parameter"]
            )
        if N is not None:
            parts["N"] = labels.equation("N", labels.size_symbol(int(N)))
        complete = known.keys() >= {*DIMENSIONS, "parameter_name"}
        point = (
            Point(known["model"], known["m"], (known["parameter"],), known["N"])
            if complete
            else None
        )
        return cls(data, parts, N, point, parameter_name)

    @property
    def laws(self) -> Scaling | None:
        return scaling(self.point.model, self.point.m, self.point.parameter) if self.point else None

    def curve(self, variable: str, axis: str) -> "Curve":
        x, y = self._places(axis), np.asarray(self.data[variable].values, float)
        errors = self.data.get(f"{variable}_err")
        error = np.full(y.shape, np.nan) if errors is None else errors.values
        keep = np.isfinite(y) & (x > 0)
        if variable == "pk":
            keep &= y > 0
        # Among points with bars, one without would pass for exact, when it is the least known.
        if np.isfinite(error[keep]).any():
            keep &= np.isfinite(error)
        return Curve(self, variable, x[keep], y[keep], error[keep])

    def _places(self, axis: str) -> Floats:
        """Where each bin's vertices lie on average, which is not at its lower edge."""
        if axis == "k" and "k_mean" in self.data:
            return self.data.k_mean.values
        low = self.data[axis].values.astype(float)
        high = low + np.asarray(self.data.coords.get(f"{axis}_width", 1)) - 1
        return (low + np.minimum(high, self.N or math.inf)) / 2


@dataclass(frozen=True)
class Curve:
    subject: Subject
    variable: str
    x: Floats
    y: Floats
    error: Floats


def subjects_of(dataset: Any, variable: Any, axis: str) -> list[Subject]:
    """The points of a dataset that have results."""
    _check(dataset, variable, axis)
    dimensions = [str(name) for name in dataset[variable].dims if name != axis]
    if math.prod(dataset.sizes[name] for name in dimensions) > _MOST_CELLS:
        raise InputError(f"the dataset's grid is too large to search; {_SELECT}")
    counts = dataset.get("realizations")
    if counts is None:
        counts = dataset[variable].count(axis)
    elif axis in counts.dims:  # `where` has broadcast it.
        counts = counts.fillna(0).max(axis)
    cells = np.argwhere(counts.transpose(*dimensions).values > 0)
    if not len(cells):
        raise InputError("no point of this selection has results; select another, or run it first")
    if len(cells) > MOST_CURVES:
        raise InputError(f"{len(cells)} curves are more than the {MOST_CURVES} that fit; {_SELECT}")
    names = [name for name in (variable, f"{variable}_err", "k_mean") if name in dataset]
    others = tuple(name for name in dimensions if name not in DIMENSIONS)
    dataset = dataset.assign_coords({n: dataset[n] for n in others})  # Numbers them, if need be.
    chosen = (dataset[names].isel(dict(zip(dimensions, cell, strict=True))) for cell in cells)
    return [Subject.of(data.compute(), others) for data in chosen]


def variables_along(dataset: xr.Dataset, axis: str) -> list[str]:
    """The means along an axis: the built-in ones in their order, then a user's own."""
    names = [str(name) for name, values in dataset.data_vars.items() if axis in values.dims]
    means = {n for n in names if not n.endswith("_err")} - {"vertices", "k_mean"}
    return [name for name in VARIABLES if name in means] + sorted(means - VARIABLES.keys())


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
        hint = suggestion(str(variable), variables_along(dataset, axis))
        raise InputError(f"there is no variable {brief(variable)}; {hint}")
    if axis not in dataset[variable].dims:
        hints = {"k": "use plot_spectrum", "s": "use plot_birth_times"}
        fitting = (hint for name, hint in hints.items() if name in dataset[variable].dims)
        hint = next(fitting, f"draw it with ds.{variable}.plot()")
        raise InputError(f"{variable} is not along {axis}; {hint}")
