"""Estimates as an xarray dataset."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from ensemble.observables.sums import Sums
from ensemble.observables.variables import VARIABLES
from ensemble.point import Point
from ensemble.settings.values import checked_bins
from ensemble.statistics.estimates import Estimates, estimate
from ensemble.statistics.grid import (
    DIMENSIONS,
    Coordinates,
    Field,
    Grid,
    bin_coordinates,
    fields_of,
)
from ensemble.statistics.xarray_internals import lazy_array

_EAGER_BYTES = 256 * 2**20


class _SparseArray:
    """A field that fills only the cells that are asked for: the whole grid may not fit."""

    def __init__(self, grid: Grid, field: Field, estimates: Callable[[Point], Estimates]) -> None:
        self.grid, self.field, self.estimates = grid, field, estimates
        self.shape, self.dtype = grid.shape + grid.tail(field), field.dtype

    def select(self, key: tuple[Any, ...]) -> Any:
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        wanted = [np.unique(indices) for indices in picked[:4]]
        places = [{int(index): i for i, index in enumerate(axis)} for axis in wanted]
        tail = tuple(np.atleast_1d(indices) for indices in picked[4:])
        out = np.full([len(axis) for axis in (*wanted, *tail)], self.field.fill, self.dtype)
        cells = self.grid.cells
        few = math.prod(map(len, places)) < len(cells)
        for cell in itertools.product(*places) if few else cells:
            spot = tuple(place.get(index) for place, index in zip(places, cell, strict=True))
            if cell in cells and None not in spot:
                row = self.grid.row(self.field, self.estimates(cells[cell]))
                out[spot] = row[tail] if np.ndim(row) else row
        for axis, (unique, indices) in enumerate(zip(wanted, picked, strict=False)):
            if not np.array_equal(unique, np.atleast_1d(indices)):
                out = out.take(np.searchsorted(unique, indices), axis)
        return out.reshape([len(indices) for indices in picked if np.ndim(indices)])


def lazy_dataset(grid: Grid, estimates: Callable[[Point], Estimates]) -> xr.Dataset:
    """The dataset, whose points are estimated when they are read."""
    variables = {}
    for field in grid.fields:
        array = _SparseArray(grid, field, estimates)
        variables[field.name] = xr.Variable(
            DIMENSIONS + field.dimensions,
            lazy_array(array.shape, array.dtype, array.select),
            {"long_name": field.long_name},
        )
    return xr.Dataset(variables, grid.coordinates, grid.attributes)


def is_small(dataset: xr.Dataset) -> bool:
    return dataset.nbytes <= _EAGER_BYTES


def single_dataset(
    sums: Sums, bins_per_decade: float | None = None, birth_order: bool = False
) -> xr.Dataset:
    """The dataset of one network, along k and, if its vertices are in birth order, along s."""
    bins_per_decade = checked_bins(bins_per_decade)
    variables = {name: v for name, v in VARIABLES.items() if birth_order or v.axis != "s"}
    estimates = estimate(sums, variables, bins_per_decade)
    first = {"k": 0 if estimates["vertices"][0] else 1, "s": 1, "point": 0}
    coordinates: Coordinates = {}
    for axis in ("k", "s") if birth_order else ("k",):
        bins = sums.tables[axis].shape[1]
        coordinates |= bin_coordinates(axis, bins, bins_per_decade, first[axis])
    data = {}
    for field in fields_of(variables):
        shape = [len(coordinates[name][1]) for name in field.dimensions]
        row = field.row(estimates, math.prod(shape), first[field.axis])
        values = np.full(shape, row, field.dtype)
        data[field.name] = field.dimensions, values, {"long_name": field.long_name}
    return xr.Dataset(data, coordinates)
