"""Estimates as an xarray dataset."""

import itertools
import math
from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from ensemble.dataset.estimates import Estimates, estimate_record, samples_of
from ensemble.dataset.fields import Bins, Field
from ensemble.dataset.grid import Grid, Values
from ensemble.dataset.xarray_internals import Key, lazy_array, plain_dataset
from ensemble.observables.variables import SAMPLES, Variable
from ensemble.point import Point
from ensemble.store.parts import Part
from ensemble.store.record import Record

_EAGER_BYTES = 256 * 2**20

Estimator = Callable[[Point], Estimates]


class _SparseArray:
    """A field that fills only the cells that are asked for: the whole grid may not fit."""

    def __init__(self, grid: Grid, field: Field, estimates: Estimator) -> None:
        self.grid = grid
        self.field = field
        self.estimates = estimates
        self.shape = grid.shape + grid.bins.shape(field)
        self.dtype = field.dtype

    def select(self, key: Key) -> Values:
        picked = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        wanted = [sorted({*indices.ravel().tolist()}) for indices in picked[: len(self.grid.shape)]]
        places = [{index: i for i, index in enumerate(axis)} for axis in wanted]
        tail = tuple(np.atleast_1d(indices) for indices in picked[len(wanted) :])
        out = np.full([*map(len, wanted), *map(len, tail)], self.field.fill, self.dtype)
        sizes = self.shape[len(wanted) :]
        whole_rows = [indices.tolist() for indices in tail] == [[*range(size)] for size in sizes]
        cells = self.grid.cells
        few = math.prod(map(len, places)) < len(cells)
        for cell in itertools.product(*places) if few else cells:
            spot = tuple(map(dict.get, places, cell))
            if cell in cells and None not in spot:
                row = self.grid.row(self.field, cell, self.estimates(cells[cell]))
                if row is not None:
                    out[spot] = row if whole_rows else np.asarray(row)[np.ix_(*tail)]
        for axis, (unique, indices) in enumerate(zip(wanted, picked, strict=False)):
            if unique != indices.ravel().tolist():
                out = out.take(np.searchsorted(unique, indices), axis)
        return out.reshape([len(indices) for indices in picked if np.ndim(indices)])


def lazy_dataset(grid: Grid, estimates: Estimator, scalars: Estimator | None = None) -> xr.Dataset:
    """The dataset, whose points are estimated when they are read.

    `scalars` may give the variables of the point, if that is quicker.
    """
    variables = {}
    for field in grid.fields:
        array = _SparseArray(grid, field, estimates if field.dimensions else scalars or estimates)
        variables[field.name] = xr.Variable(
            grid.dimensions + field.dimensions,
            lazy_array(array.shape, array.dtype, array.select),
            field.attributes,
        )
    return xr.Dataset(variables, grid.coordinates, grid.attributes)


def is_small(dataset: xr.Dataset) -> bool:
    return dataset.nbytes <= _EAGER_BYTES


def single_dataset(
    parts: dict[str, Part],
    variables: Mapping[str, Variable],
    bins_per_decade: float | None,
    attributes: Mapping[str, object],
) -> xr.Dataset:
    """The dataset of one point, without its dimensions. Any samples are called NAME_samples."""
    record = Record(Point("", 0, (0.0,), 0), 0.0, parts)
    estimates = estimate_record(record, variables, bins_per_decade)
    estimates |= {f"{name}_{SAMPLES}": x for name, x in samples_of(record, variables).items()}
    bins = Bins.of_record(variables, record, bins_per_decade)
    data = {f.name: (f.dimensions, bins.array(f, estimates), f.attributes) for f in bins.fields}
    return plain_dataset(data, bins.coordinates, dict(attributes))
