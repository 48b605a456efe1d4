"""Results as tidy CSV: one row for each occupied bin."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ensemble.dataset.fields import REALIZATION, Field
from ensemble.dataset.opening import OpenedStore
from ensemble.errors import InputError
from ensemble.observables.axes import DEGREE, Numbers

Table = Mapping[str, Numbers]  # Some rows, by column.

_ROWS_AT_ONCE = 2**14


def write_csv(path: Path, tables: Iterable[Table]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for number, table in enumerate(tables):
            if number == 0:
                writer.writerow(table)
            rows = zip(*(values.tolist() for values in table.values()), strict=True)
            writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    """NaN is left empty, and text that a spreadsheet would run as a formula gets a leading '."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value if value == value else ""


def store_rows(opened: OpenedStore, fields: Sequence[Field]) -> Iterator[Table]:
    """For each point that was run, and each of its snapshots, the rows of its occupied bins."""
    grid, dimensions = opened.grid, fields[0].dimensions
    if not grid.cells:
        raise InputError("the store has no results yet; run its sweep first")
    shape = grid.bins.shape(fields[0]) or (1,)
    bins = {
        name: values.reshape([-1 if d == dimension else 1 for d in dimensions])
        for name, (dimension, values, _) in grid.bins.coordinates.items()
        if dimension in dimensions
    }
    means = {field.name: field.variable.kind for field in fields if field.variable}
    for cell, estimates in opened.filled():
        indices = dict(zip(grid.dimensions, cell, strict=True))
        table = {n: v[indices[d]] for n, (d, v, _) in grid.coordinates.items() if d in indices}
        if not grid.view.samples:
            table["realizations"] = estimates.get("realizations", [0])[0]
        table |= bins | {field.name: grid.bins.row(field, estimates) for field in fields}
        columns = {name: np.broadcast_to(values, shape) for name, values in table.items()}
        seen = _occupied(columns, means)
        yield {name: values[seen] for name, values in columns.items()}


def network_rows(dataset: xr.Dataset) -> Iterator[Table]:
    """Those of a measured network along k."""
    names = [str(name) for name in dataset if DEGREE.name in dataset[name].dims]
    frame = dataset[names].to_dataframe(dataset.vertices.dims).reset_index()
    columns = {name: frame[name].to_numpy() for name in [*frame.columns.drop(names), *names]}
    densities = [name for name in names if dataset[name].attrs.get("kind") == "density"]
    seen = _occupied(columns, dict.fromkeys(["vertices", *densities], "density"))
    yield {name: values[seen] for name, values in columns.items()}


def realization_rows(draws: xr.Dataset) -> Iterator[Table]:
    """Those of a sweep with priors. Each entry of the profile is a column."""
    (profile,) = (str(n) for n in draws if draws[n].dims[-1] != REALIZATION)
    entries = draws[draws[profile].dims[-1]]
    along = draws[profile].dims[:-2]
    for place in np.ndindex(draws[profile].shape[:-2]):
        for first in range(0, draws.sizes[REALIZATION], _ROWS_AT_ONCE):
            chosen = {REALIZATION: slice(first, first + _ROWS_AT_ONCE)}
            some = draws.isel(chosen | dict(zip(along, place, strict=True))).compute()
            table = {str(name): some[name].values for name in [*some.coords, *some.data_vars]}
            table |= zip(table.pop(str(entries.name)), table.pop(profile).T, strict=True)
            seen = np.isfinite(table["k_max"])
            yield {name: np.broadcast_to(x, seen.shape)[seen] for name, x in table.items()}


def _occupied(columns: Table, kinds: Mapping[str, str]) -> NDArray[np.bool_]:
    """The bins in which a density is positive, or a mean is defined."""
    occupied = [
        columns[name] > 0 if kind == "density" else np.isfinite(columns[name])
        for name, kind in kinds.items()
    ]
    return np.asarray(np.any(occupied, axis=0))
