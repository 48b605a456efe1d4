"""The data variables of a dataset, and the bins along which they lie at each point."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ensemble.dataset.estimates import Estimates, count_name
from ensemble.observables.bins import EDGES, PAIR_EDGES, coarse_starts, pair_side
from ensemble.observables.variables import (
    BASIC,
    COORDINATES,
    COUNTS,
    PAIR,
    PAIR_DIMENSIONS,
    Variable,
)

Coordinates = dict[str, tuple[str, NDArray[Any], dict[str, str]]]  # dimension, values, attributes

REALIZATION = "realization"  # The axis of samples.


@dataclass(frozen=True)
class Field:
    """One data variable: a mean, an error, a count, or a variable's samples."""

    name: str
    axis: str
    long_name: str
    is_count: bool = False
    variable: Variable | None = None  # For a mean or for samples.

    @property
    def dimensions(self) -> tuple[str, ...]:
        return {"point": (), PAIR: tuple(PAIR_DIMENSIONS)}.get(self.axis, (self.axis,))

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<i8" if self.is_count else "<f8")

    @property
    def fill(self) -> float:
        """Its value at a point that was not run."""
        return 0 if self.is_count else np.nan

    @property
    def attributes(self) -> dict[str, str]:
        """Beyond the basic variables, they tell the plots all that they need."""
        attributes, variable = {"long_name": self.long_name}, self.variable
        if variable and variable.part != BASIC:
            attributes |= {"symbol": variable.symbol, "kind": variable.kind}
            attributes["binned_by"] = "degree" if variable.by_degree else "other"
        return attributes


def fields_of(variables: Mapping[str, Variable]) -> list[Field]:
    fields = [Field(name, axis, text, is_count=True) for name, (axis, text) in COUNTS.items()]
    for name, variable in variables.items():
        fields.append(Field(name, variable.axis, variable.long_name, variable=variable))
        fields.append(Field(f"{name}_err", variable.axis, f"standard error of {name}"))
    for part in dict.fromkeys(variable.part for variable in variables.values()):
        if part != BASIC and count_name(part) not in variables:
            fields.append(
                Field(count_name(part), "point", f"realizations of {part}", is_count=True)
            )
    return fields


def sample_fields(variables: Mapping[str, Variable]) -> list[Field]:
    of_point = [variable for variable in variables.values() if variable.axis == "point"]
    return [Field(v.name, REALIZATION, v.long_name, variable=v) for v in of_point]


class Bins:
    """The coordinates that these fields have at each point, given the stored bins of each axis."""

    def __init__(
        self,
        fields: list[Field],
        stored: Mapping[str, int],
        has_k_0: bool,
        per_decade: float | None,
    ) -> None:
        self._first = {"k": 0 if has_k_0 else 1, "s": 1, PAIR: 1}  # The first bin that is shown.
        self.coordinates: Coordinates = {}
        for axis, field in {field.axis: field for field in fields if field.variable}.items():
            if axis in ("k", "s"):
                edges = EDGES[coarse_starts(stored[axis], per_decade)]
                self._add(axis, f"{axis}_width", edges[self._first[axis] :], axis)
            elif axis == PAIR:
                side = max(pair_side(stored[axis]), 2)
                edges = PAIR_EDGES[coarse_starts(side, per_decade, PAIR_EDGES)]
                for dimension, width in PAIR_DIMENSIONS.items():
                    self._add(dimension, width, edges[1:], "k")
            elif axis == REALIZATION:
                self.coordinates[axis] = axis, np.arange(stored[axis]), {"long_name": axis}
            elif field.variable and field.variable.values:
                self.coordinates[axis] = axis, np.array(field.variable.values), {"long_name": axis}

    def _add(self, dimension: str, width: str, edges: NDArray[np.int64], like: str) -> None:
        self.coordinates[dimension] = dimension, edges[:-1], {"long_name": COORDINATES[like]}
        about_width = {"long_name": COORDINATES[f"{like}_width"]}
        self.coordinates[width] = dimension, np.diff(edges), about_width

    def shape(self, field: Field) -> tuple[int, ...]:
        """That of a field at one point."""
        return tuple(len(self.coordinates[name][1]) for name in field.dimensions)

    def row(self, field: Field, estimates: Estimates) -> Any:
        """A point's values in these bins, or its one value."""
        if field.name not in estimates:
            return field.fill
        if field.axis == "point":
            return estimates[field.name][0]
        # Above the largest degree seen, a density was measured too, and is 0.
        is_density = field.variable is not None and field.variable.kind == "density"
        row = np.full(self.shape(field), 0 if is_density else field.fill, field.dtype)
        first = self._first.get(field.axis, 0)
        values = estimates[field.name][tuple(slice(first, first + size) for size in row.shape)]
        row[tuple(map(slice, values.shape))] = values
        return row
