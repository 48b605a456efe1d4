"""The axes of a dataset, and where each point and variable lies on them."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.observables.bins import EDGES, bin_of, coarse_starts
from ensemble.observables.variables import COORDINATES, COUNTS, Variable
from ensemble.point import Point
from ensemble.statistics.estimates import Estimates
from ensemble.store.manifest import FORMAT_VERSION, Manifest
from ensemble.store.record import Header

DIMENSIONS = ("model", "m", "parameter", "N")

Cell = tuple[int, ...]
Coordinates = dict[str, tuple[str, NDArray[Any], dict[str, str]]]  # dimension, values, attributes


@dataclass(frozen=True)
class Field:
    """One data variable: a mean, an error or a count."""

    name: str
    axis: str
    long_name: str

    @property
    def dimensions(self) -> tuple[str, ...]:
        return () if self.axis == "point" else (self.axis,)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<i8" if self.name in COUNTS else "<f8")

    @property
    def fill(self) -> float:
        """Its value at a point that was not run."""
        return 0 if self.name in COUNTS else np.nan

    def row(self, estimates: Estimates, length: int, first: int = 1) -> Any:
        """A point's values in `length` bins from bin `first`, or its one value."""
        if self.name not in estimates:
            return self.fill
        if self.axis == "point":
            return estimates[self.name][0]
        # Above the largest degree seen, P(k) was measured too, and is 0.
        row = np.full(length, 0 if self.name == "pk" else self.fill, self.dtype)
        values = estimates[self.name][first : first + length]
        row[: len(values)] = values
        return row


def fields_of(variables: Mapping[str, Variable]) -> list[Field]:
    fields = [Field(name, axis, long_name) for name, (axis, long_name) in COUNTS.items()]
    for name, variable in variables.items():
        fields.append(Field(name, variable.axis, variable.long_name))
        fields.append(Field(f"{name}_err", variable.axis, f"standard error of {name}"))
    return fields


def bin_coordinates(axis: str, bins: int, per_decade: float | None, first: int = 1) -> Coordinates:
    """The coordinate `axis` and its widths, from bin `first`, over `bins` stored bins."""
    edges = EDGES[coarse_starts(bins, per_decade)][first:]
    values = {axis: edges[:-1], f"{axis}_width": np.diff(edges)}
    return {name: (axis, values[name], {"long_name": COORDINATES[name]}) for name in values}


class Grid:
    """The axes that hold the points which are done and those which the latest sweep wants."""

    def __init__(
        self,
        manifest: Manifest,
        headers: Mapping[Point, Header],
        bins_per_decade: float | None = None,
    ) -> None:
        points = {*headers, *manifest.wanted}
        axes = {name: sorted({getattr(p, name) for p in points}) for name in DIMENSIONS}
        places = [{value: i for i, value in enumerate(axis)} for axis in axes.values()]
        self.cells: dict[Cell, Point] = {
            tuple(
                place[getattr(point, name)] for place, name in zip(places, axes, strict=True)
            ): point
            for point in sorted(headers)
        }
        self.shape = tuple(map(len, places))
        self.fields = fields_of(manifest.variables)

        parameter_names = [manifest.models[name].parameter for name in axes["model"]]
        self.coordinates: Coordinates = {}
        for name, values in {**axes, "parameter_name": parameter_names}.items():
            dtype = {"parameter": float, "m": np.int64, "N": np.int64}.get(name, object)
            dimension = name if name in axes else "model"
            attributes = {"long_name": COORDINATES[name]}
            self.coordinates[name] = dimension, np.array(values, dtype), attributes
        k_bins = max((header.layout["k"]["bins"] for header in headers.values()), default=2)
        self.coordinates |= bin_coordinates("k", k_bins, bins_per_decade)
        s_bins = int(bin_of(max(axes["N"], default=1))) + 1
        self.coordinates |= bin_coordinates("s", s_bins, bins_per_decade)

        provenance = manifest.provenance(math.fsum(h.seconds for h in headers.values()))
        self.attributes = {"format_version": FORMAT_VERSION, "provenance": json.dumps(provenance)}

    def tail(self, field: Field) -> tuple[int, ...]:
        """The shape of a field at one point."""
        return tuple(len(self.coordinates[name][1]) for name in field.dimensions)

    def row(self, field: Field, estimates: Estimates) -> Any:
        return field.row(estimates, math.prod(self.tail(field)))
