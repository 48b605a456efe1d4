"""Where a dataset has results, and which of those places make up each curve."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ensemble.arrays import Floats
from ensemble.errors import InputError, brief
from ensemble.observables.axes import POINT, Axis
from ensemble.plots import labels
from ensemble.plots.curves import Curve, curves_of
from ensemble.plots.subjects import PARAMETERS, Subject, our_name

MOST_CURVES = 8
_MOST_CELLS = 10**7  # A larger grid is not searched for the points that were run.
_SELECT = "select first, as in ds.sel(model='lpa', m=4, parameter=-2)"


class Places:
    """The places at which a variable has results. `table` has a row of coordinates for each."""

    def __init__(self, dataset: xr.Dataset, variable: str, axis: Axis = POINT) -> None:
        """With an `axis`, a place is a whole curve along it."""
        self.variable = variable
        self.axis = axis
        dimensions = [str(name) for name in dataset[variable].dims if name not in axis.dimensions]
        if math.prod(dataset.sizes[name] for name in dimensions) > _MOST_CELLS:
            raise InputError(f"the dataset's grid is too large to search; {_SELECT}")
        self._dimensions = dimensions
        # A dimension without a coordinate gets the numbers from 0, which name its curves.
        self._data = dataset.assign_coords(
            {name: dataset[name] for name in dimensions if name not in dataset.coords}
        )
        self._cells = np.argwhere(self._has_results().transpose(*dimensions).values)
        if not len(self._cells):
            raise InputError(
                f"no point of this selection has values of {variable}; select another, or run it"
            )
        columns = {}
        for name, values in self._data.coords.items():
            if not values.ndim:
                columns[name] = values.values.item()
            elif values.ndim == 1 and values.dims[0] in dimensions:
                columns[name] = values.values[self._cells[:, dimensions.index(values.dims[0])]]
        self.table = pd.DataFrame(columns, index=range(len(self._cells)))

    def _has_results(self) -> xr.DataArray:
        """The count of realizations tells this of a whole curve, which then need not be read."""
        counts = self._data.get("realizations")
        if self.axis == POINT or counts is None or not set(self._dimensions) <= set(counts.dims):
            return (abs(self._data[self.variable]) < np.inf).any(self.axis.dimensions)
        return (counts > 0).any(set(counts.dims) - set(self._dimensions))  # `where` broadcasts it.

    def name(self, coordinate: str) -> str:
        """A parameter goes by its own name, if all models here have the same."""
        names = set(self.table.get(f"{coordinate}_name", [])) - {""}
        return names.pop() if len(names) == 1 else coordinate.lstrip("_")

    def coordinate(self, name: str) -> str:
        """The coordinate that a user's name stands for."""
        known = {self.name(column): column for column in self.table} | {c: c for c in self.table}
        if not isinstance(name, str) or name not in known:
            listed = ", ".join([*self.axis.dimensions, *map(self.name, self._choices())])
            raise InputError(
                f"{self.variable} has no dimension {brief(name)}; use one of: {listed}"
            )
        return str(known[name])

    def _choices(self) -> list[str]:
        hidden = {our_name(self._data, "point"), *filter(self._has_a_twin, PARAMETERS)}
        return [c for c in self.table if not (c.endswith(("_name", "_width")) or c in hidden)]

    def _has_a_twin(self, generic: str) -> bool:
        """Whether a generic parameter is also there under its own names, or stands for none."""
        return set(self.table.get(f"{generic}_name", [generic])) - {""} <= set(self.table)

    def only_varying(self, used: Sequence[str | None]) -> str:
        names = {self.name(name) for name in used if name}
        varying = _varying(self.table, self._choices())
        varying = [name for name in varying if self.name(name) not in names]
        if len(varying) != 1:
            point = [name for name in self._dimensions if name == our_name(self._data, "point")]
            listed = ", ".join([*map(self.name, varying or self._choices()), *point])
            raise InputError(f"choose x for {self.variable} among: {listed}")
        return varying[0]

    def check_nothing_is_left(self, used: list[str]) -> None:
        """No two results may fall on one spot, and no curve may pass through several models."""
        apart = [name for name in used if name in self.table]
        spots = self.table.groupby(apart, dropna=False) if apart else [((), self.table)]
        if apart and not self.table.duplicated(apart).any():
            spots = []
        crowded = next((rows for _, rows in spots if len(rows) > 1), self.table[:1])
        left = _varying(crowded, self._choices()) or _varying(crowded, self.table)
        kinds = {"model", our_name(self._data, "start")}
        if not left and self.axis == POINT and "model" in self.table and kinds.isdisjoint(used):
            left = _varying(self.table, ["model"])
        if left:
            name = self.name(left[0])
            values = ", ".join(map(brief, self.table[left[0]].drop_duplicates()[:8]))
            others = f" (and so is {', '.join(map(self.name, left[1:]))})" if left[1:] else ""
            raise InputError(
                f"{name} is left over{others}; make it hue, col or y, or select one of {values}"
            )

    def split(self, rows: pd.DataFrame, by: str | None, most: int, what: str) -> list[pd.DataFrame]:
        if by is not None and (count := rows[by].nunique(dropna=False)) > most:
            raise InputError(
                f"{self.name(by)} has {count} values, and {most} {what} fit; select some, or draw "
                "a map with y"
            )
        return [rows] if by is None else [part for _, part in rows.groupby(by, dropna=False)]

    def subject(self, rows: pd.DataFrame, apart_from: str = "") -> Subject:
        """What some places have in common, with the data of the first."""
        cell = dict(zip(self._dimensions, self._cells[rows.index[0]], strict=True))
        dropped = _varying(rows, self.table)
        dropped += [name for name in self.table if self.name(name) == apart_from]
        # A stacked dimension is named by its levels.
        indexes = [self._data.get_index(name) for name in self._dimensions]
        named = [str(level) for index in indexes for level in index.names]
        return Subject.of(self._data.isel(cell).drop_vars(dropped), named)

    def subjects(self) -> list[Subject]:
        return [self.subject(self.table.loc[[row]]) for row in self.table.index]

    def values(self, rows: pd.DataFrame, variable: str) -> Floats:
        if variable not in self._data:
            return np.full(len(rows), np.nan)
        values = self._data[variable].transpose(*self._dimensions).values
        return np.atleast_1d(values[tuple(self._cells[rows.index].T)]).astype(float)

    def curves_along(self) -> list[Curve]:
        """The curve along the axis at each place."""
        if (count := len(self.table)) > MOST_CURVES:
            raise InputError(f"{count} curves are more than the {MOST_CURVES} that fit; {_SELECT}")
        return curves_of(self.subjects(), self.variable, self.axis)

    def curves_across(self, lines: Sequence[pd.DataFrame], variable: str, x: str) -> list[Curve]:
        """A curve through each of these sets of places, against their coordinate x."""
        name = self.name(x)
        curves = []
        for rows in lines:
            subject = self.subject(rows, apart_from=name)
            y = self.values(rows, variable)
            error = self.values(rows, f"{variable}_err")
            names = labels.dimension_label(name), subject.long_label(variable)
            curves.append(Curve(subject, variable, rows[x].to_numpy(), y, error, *names, name))
        return curves


def _varying(rows: pd.DataFrame, among: Iterable[str]) -> list[str]:
    return [name for name in among if len(rows) > 1 and rows[name].nunique(dropna=False) > 1]
